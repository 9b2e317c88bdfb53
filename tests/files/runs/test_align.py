"""`align` from file to file: on any grid, and on real pairs."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from support.files import UTM, read_raster, vector_layer, write_raster
from support.sites import GRIDS, Site
from support.surveys import resurveyed, waves
from support.terrain import hills
from support.ways import start_command

from orometry.core import InputError


def moved(x, y):
    return waves(x + 23, y - 14) - 2


def shift(made):
    return made["SHIFT_EAST"], made["SHIFT_NORTH"]


@pytest.mark.parametrize("kind", GRIDS)
def test_the_shift_is_in_metres_on_any_grid(run, tmp_path, kind):
    site = Site(tmp_path, kind)
    later, earlier = site.dem("later", moved), site.dem("earlier", waves)
    made = run("align", INPUT=later, REFERENCE=earlier, OUTPUT=".tif")
    up = 2 / 0.3048 if kind == "feet" else 2
    # A UTM metre is 0.04% short, and grid north is not quite true north.
    assert (*shift(made), made["SHIFT_UP"]) == pytest.approx((23, -14, up), abs=0.05)
    assert run.warnings == ""
    assert made["NMAD_AFTER"] < 0.01 * made["NMAD_BEFORE"]
    assert_allclose(read_raster(made["OUTPUT"]) - read_raster(later), made["SHIFT_UP"])
    again = run("align", INPUT=made["OUTPUT"], REFERENCE=earlier, OUTPUT=".tif")
    assert (*shift(again), again["SHIFT_UP"]) == pytest.approx((0, 0, 0), abs=0.05)


@pytest.mark.parametrize(
    "grid",
    [
        {"nudge": 0.27},
        {"crs": "EPSG:4326", "cell": (1.1e-4, 0, 0, -1e-4), "unit": "ft"},
        {"cell": (4, 0, 0, -4), "shape": (300, 300)},
        {"shape": (70, 60)},
    ],
)
def test_a_reference_on_another_grid(run, tmp_path, grid):
    site = Site(tmp_path)
    given = {"INPUT": site.dem("later", moved), "REFERENCE": site.dem("earlier", waves, **grid)}
    made = run("align", **given, OUTPUT=".tif")
    assert (*shift(made), made["SHIFT_UP"]) == pytest.approx((23, -14, 2), abs=0.1)


def test_a_fine_survey_on_a_coarse_reference(run, tmp_path):
    z = hills((640, 640), slope=-3.8)
    coarse = write_raster(tmp_path / "coarse.tif", z.reshape(40, 16, 40, 16).mean(axis=(1, 3)), 16)
    fine = write_raster(tmp_path / "fine.tif", z, transform=(500_019, 1, 0, 4_999_989, 0, -1))
    made = run("align", INPUT=fine, REFERENCE=coarse, OUTPUT=".tif")
    assert shift(made) == pytest.approx((-19, 11), abs=0.5)
    assert 0.01 < made["SHIFT_ERROR"] < 1


@pytest.mark.parametrize("cells", [0.25, 3.7, 41.3])
def test_rough_ground_with_wrong_georeferencing_is_put_back(run, tmp_path, cells):
    z = hills((200, 200), slope=-3).round().astype(np.int16)
    place = (500_000 + 10 * cells, 10, 0, 5_000_000 - 7 * cells, 0, -10)
    wrong, right = (
        write_raster(tmp_path / "a.tif", z, transform=place),
        write_raster(tmp_path / "b.tif", z),
    )
    made = run("align", INPUT=wrong, REFERENCE=right, OUTPUT=".tif")
    assert_allclose(
        *(gdal.Open(path).GetGeoTransform() for path in (made["OUTPUT"], right)), 0, 0.1
    )


@pytest.mark.parametrize(
    ("name", "box"), [("STABLE", (-2e3, -2e3, -450, 2e3)), ("UNSTABLE", (-450, -2e3, 2e3, 2e3))]
)
def test_polygons_in_another_crs_where_most_of_the_ground_slid(run, tmp_path, name, box):
    site = Site(tmp_path)
    later = site.dem("later", lambda x, y: np.where(x > -450, waves(x - 60, y + 40), moved(x, y)))
    area = site.polygons("area", site.box(*box, crs="EPSG:4326"), crs="EPSG:4326")
    made = run(
        "align", INPUT=later, REFERENCE=site.dem("earlier", waves), OUTPUT=".tif", **{name: area}
    )
    assert (*shift(made), made["SHIFT_UP"]) == pytest.approx((23, -14, 2), abs=0.05)


@pytest.mark.parametrize("kind", ["metres", "rotated", "south-up"])
def test_a_tilt_is_taken_off_the_heights(run, tmp_path, kind):
    site = Site(tmp_path, kind)
    later = site.dem("later", lambda x, y: moved(x, y) + 0.003 * x - 0.001 * y)
    made = run("align", INPUT=later, REFERENCE=site.dem("earlier", waves), TILT=True, OUTPUT=".tif")
    assert (made["TILT_EAST"], made["TILT_NORTH"]) == pytest.approx((-0.003, 0.001), abs=1e-5)
    assert_allclose(
        read_raster(made["OUTPUT"]), read_raster(site.dem("level", moved)) + 2, atol=0.01
    )


def test_depths_come_back_as_depths(run, tmp_path):
    site = Site(tmp_path)
    depths = site.dem("later", lambda x, y: -moved(x, y), crs=f"{UTM}+5715")
    made = run("align", INPUT=depths, REFERENCE=site.dem("earlier", waves), OUTPUT=".tif")
    assert (*shift(made), made["SHIFT_UP"]) == pytest.approx((23, -14, 2), abs=0.05)
    assert_allclose(read_raster(made["OUTPUT"]), read_raster(depths) - 2, atol=0.01)


def test_an_unknown_error_is_null_in_json(tmp_path):
    plane = Site(tmp_path).dem("plane", lambda x, y: 0.1 * x)
    words = "align", plane, tmp_path / "a.tif", "--reference", plane, "--json"
    printed, logged = start_command(tmp_path / "site", *words).communicate()
    assert [json.loads(printed)[key] for key in ("SHIFT_EAST", "SHIFT_ERROR")] == [0, None]
    assert "warning: The horizontal shift cannot be known" in logged


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda site: {"REFERENCE": site.dem("far", waves, nudge=400)}, "do not overlap"),
        (
            lambda site: {"STABLE": site.polygons("s", site.box(0, 0, 50, 50))},
            "too little.*25 cells",
        ),
        (
            lambda site: {"STABLE": site.polygons("s", site.box(4e3, 0, 5e3, 500))},
            "Check that STABLE",
        ),
        (lambda site: {"STABLE": site.polygons("s")}, "s has no features"),
        (lambda _: {"STABLE": vector_layer("Point", [("POINT(1 2)",)])}, "holds no polygon"),
    ],
)
def test_refusals_leave_nothing(run, tmp_path, more, message):
    site = Site(tmp_path)
    given = {
        "INPUT": site.dem("later", moved),
        "REFERENCE": site.dem("earlier", waves),
        **more(site),
    }
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match=message):
        run("align", **given, OUTPUT=".tif", REPORT=".html")
    assert set(tmp_path.iterdir()) == before


def test_nothing_to_leave_out_is_no_error(run, tmp_path):
    site = Site(tmp_path)
    given = {"INPUT": site.dem("later", moved), "REFERENCE": site.dem("earlier", waves)}
    made = run("align", **given, UNSTABLE=site.polygons("none"), OUTPUT=".tif", REPORT=".html")
    assert "is moved 23 m east and 14 m south" in Path(made["REPORT"]).read_text("utf-8")


def test_real_terrain_with_a_quarter_changed(run, data, tmp_path):
    z, off, stated = read_raster(data / "bigtujunga.tif")[100:500, 400:800], [], []
    for seed in range(8):
        later, earlier, truth = resurveyed(z, 3, seed)
        paths = (
            write_raster(tmp_path / f"{n}.tif", each, 30) for n, each in enumerate((later, earlier))
        )
        made = run("align", **dict(zip(("INPUT", "REFERENCE"), paths)), OUTPUT=".tif")
        off.append(np.hypot(*(np.array(shift(made)) / 30 - truth)))
        stated.append(made["SHIFT_ERROR"] / 30)
        assert made["SHIFT_UP"] == pytest.approx(-7, abs=0.45)
    assert max(off) < 0.03
    assert 1 / 1.8 < np.linalg.norm(stated) / np.linalg.norm(off) < 1.8


def test_aster_on_srtm(run, data):
    aster, srtm = (data / f"pairs/{name}_30m.tif" for name in ("aster", "srtm"))
    aligned = run("align", INPUT=aster, REFERENCE=srtm, OUTPUT=".tif")["OUTPUT"]
    before, after = (
        run("compare", INPUT=dem, REFERENCE=srtm, DIFFERENCE=".tif") for dem in (aster, aligned)
    )
    before, after = (np.nanstd(read_raster(made["DIFFERENCE"])) for made in (before, after))
    assert after < 0.76 * before


def test_the_shifts_round_three_surveys_close(run, data):
    names = "marengo_uav_dsm_1m", "pairs/marengo_20180621_1m", "pairs/marengo_20190516_1m"
    dems = [data / f"{name}.tif" for name in names]
    shifts = [
        shift(run("align", INPUT=dems[n - 1], REFERENCE=dems[n], OUTPUT=".tif")) for n in range(3)
    ]
    assert np.hypot(*np.sum(shifts, axis=0)) < 0.12 < np.abs(shifts).max()


def test_a_format_that_cannot_hold_it_is_refused_before_the_fit(run, tmp_path):
    site = Site(tmp_path, "rotated")
    given = {"INPUT": site.dem("later", moved), "REFERENCE": site.dem("earlier", waves)}
    with pytest.raises(InputError, match="cannot hold this output"):
        run("align", **given, OUTPUT=".asc")
    assert max(run.log.steps) < 10
