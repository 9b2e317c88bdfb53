"""`change` from file to file: closed-form volumes on any grid, zones as users draw them."""

import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import ogr
from support.files import UTM, read_raster, records, write_raster, write_vector
from support.sites import GRIDS, Site
from support.surveys import heap, noise, true_sd, waves
from support.terrain import hills

from orometry.core import InputError

FILL, CUT = np.pi * 200**2 * 9 / 3, np.pi * 120**2 * 4 / 3
WEST, EAST = (-503, -237, -41, 228), (155, -146, 461, 139)
FIELDS = [
    "area",
    "cut",
    "fill",
    "net",
    "net_error",
    "void_area",
    "significant_cut",
    "significant_fill",
]


def changed(x, y):
    return waves(x, y) + heap(x + 270, y, 200, 9) - heap(x - 310, y, 120, 4)


def noisy(x, y):
    return changed(x, y) + noise(x.shape, [(0, 0.01)], 0)


def size(west, south, east, north):
    return (east - west) * (north - south)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def pair(site):
    return {
        "INPUT": site.dem("later", changed),
        "REFERENCE": site.dem("earlier", waves),
        "OUTPUT": ".tif",
    }


@pytest.mark.parametrize("align", [0, 2])
@pytest.mark.parametrize("kind", GRIDS)
def test_closed_form_volumes_and_areas(run, tmp_path, kind, align):
    site = Site(tmp_path, kind)
    later = site.dem("later", lambda x, y: changed(x + 8 * align, y - 13 * align) + align)
    zones = site.polygons("zones", site.box(*WEST), site.box(*EAST))
    given = {
        "INPUT": later,
        "REFERENCE": site.dem("earlier", waves),
        "ZONES": zones,
        "ALIGN": align,
    }
    made = run("change", **given, OUTPUT=".tif", VOLUMES=".gpkg")
    found = [made[f"{name}_VOLUME"] for name in ("FILL", "CUT", "NET")]
    assert found == pytest.approx([FILL, CUT, FILL - CUT], rel=0.004 if align else 0.001)
    rows = records(made["VOLUMES"])
    assert [row["area"] for row in rows] == pytest.approx([size(*WEST), size(*EAST)], rel=0.001)
    assert [row["net"] for row in rows] == pytest.approx([FILL, -CUT], rel=0.002)
    assert [row["void_area"] for row in rows] == [0, 0]
    truth = read_raster(site.dem("truth", lambda x, y: changed(x, y) - waves(x, y)))
    assert_allclose(read_raster(made["OUTPUT"])[9:-9, 9:-9], truth[9:-9, 9:-9], atol=0.05)


@pytest.mark.parametrize(
    "grid", [{"nudge": 0.3}, {"crs": "EPSG:4326", "cell": (1e-4, 0, 0, -8e-5), "unit": "ft"}]
)
def test_an_earlier_survey_on_another_grid(run, site, pair, grid):
    pair["REFERENCE"] = site.dem("other", waves, **grid)
    made = run("change", **pair, ZONES=site.polygons("zones", site.box(*WEST)))
    assert made["NET_VOLUME"] == pytest.approx(FILL, rel=0.002)


def test_depths_give_the_volumes_of_the_true_ground(run, site, pair):
    pair["INPUT"] = site.dem("depths", lambda x, y: -changed(x, y), crs=f"{UTM}+5715")
    made = run("change", **pair)
    assert (made["FILL_VOLUME"], made["CUT_VOLUME"]) == pytest.approx((FILL, CUT), rel=0.001)
    assert np.min(read_raster(made["OUTPUT"])) == pytest.approx(-9, abs=0.05)


@pytest.mark.parametrize("extension", [".gpkg", ".shp", ".geojson", ".fgb"])
def test_zones_as_users_draw_them(run, site, pair, tmp_path, extension):
    crs = "EPSG:4326"
    west, east, half = (site.box(*box, crs) for box in (WEST, EAST, (-270, -237, 0, 228)))
    tie = site.ring([-500, -300, -500, -300], [300, 500, 500, 300], crs)
    shapes = [f"MULTIPOLYGON(({west}), ({east}))", f"POLYGON({half})", f"POLYGON({tie})"]
    shapes += [
        f"POLYGON({site.box(-700, -600, 700, -300, crs)}, {site.box(0, -500, 100, -400, crs)})"
    ]
    rows = [(shape, f"=A{at}<b>", 7.5) for at, shape in enumerate(shapes)]
    zones = write_vector(
        tmp_path / "z.gpkg", f"?crs={crs}&field=name:string&field=Area:double", rows
    )
    made = run("change", **pair, ZONES=zones, VOLUMES=extension, REPORT=".html")
    found, areas = records(made["VOLUMES"]), [size(*WEST) + size(*EAST), 270 * 465, 20_000, 410_000]
    assert [row["area"] for row in found] == pytest.approx(areas, rel=0.001)
    assert [row["net"] for row in found] == pytest.approx([FILL - CUT, FILL / 2, 0, 0], rel=0.002)
    assert made["NET_VOLUME"] == pytest.approx(FILL - CUT, rel=0.001)
    assert [(row["name"], row["area_1"]) for row in found] == [row[1:] for row in rows]
    for row, shape in zip(found, map(ogr.CreateGeometryFromWkt, shapes)):
        assert row["geometry"].GetEnvelope() == pytest.approx(shape.GetEnvelope(), abs=1e-9)
        assert row["geometry"].GetArea() == pytest.approx(shape.GetArea(), abs=1e-12)
    assert "<td>=A1&lt;b&gt;</td>" in Path(made["REPORT"]).read_text("utf-8")


def test_zones_with_heights_or_no_geometry_keep_their_rows(run, site, pair, tmp_path):
    ring = site.box(*WEST).replace(",", " 5,").replace(")", " 5)")
    rows = [(None, "none"), (f"POLYGONZ({ring})", "raised")]
    zones = write_vector(tmp_path / "z.gpkg", f"PolygonZ?crs={UTM}&field=name:string", rows)
    none, raised = records(run("change", **pair, ZONES=zones, VOLUMES=".gpkg")["VOLUMES"])
    assert (none["geometry"], none["net"], none["area"]) == (None, None, 0)
    assert (raised["geometry"].GetGeometryRef(0).GetZ(0), raised["net"]) == (
        5,
        pytest.approx(FILL, 0.001),
    )
    assert "1 of the 2 features of z have no area" in run.warnings


def test_voids_and_ground_off_the_grid_are_counted(run, site, pair):
    pair["REFERENCE"] = site.dem(
        "holed", lambda x, y: np.where((x > -270) & (x < 0), np.nan, waves(x, y))
    )
    boxes = WEST, (750, 0, 950, 100), (2000, 0, 2100, 100)
    made = run(
        "change",
        **pair,
        ZONES=site.polygons("z", *(site.box(*box) for box in boxes)),
        VOLUMES=".gpkg",
    )
    rows = records(made["VOLUMES"])
    assert [row["void_area"] for row in rows] == pytest.approx(
        [229 * 465, 10_000, 10_000], rel=0.005
    )
    assert [row["area"] for row in rows] == pytest.approx([size(*box) for box in boxes], rel=0.001)
    assert [row["net"] for row in rows] == [pytest.approx(FILL / 2, rel=0.003), 0, None]
    assert "3 of 3 zones have ground that one survey or both lack" in run.warnings
    assert "That leaves out 52% of the area, which is void" in run.log.infos[-1]


def test_one_row_for_all_and_the_maps(run, site, pair):
    pair["INPUT"] = site.dem("noisy", noisy)
    made = run("change", **pair, VOLUMES=".gpkg", SIGNIFICANT=".tif", REPORT=".html")
    (row,) = records(made["VOLUMES"])
    assert [*row][1:] == FIELDS
    assert (row["area"], row["geometry"].GetArea()) == (1500 * 1700, 1500 * 1700)
    assert (row["net"], row["net_error"]) == (made["NET_VOLUME"], made["NET_VOLUME_ERROR"])
    assert made["DETECTION_LIMIT"] == pytest.approx(0.196, rel=0.03)
    change, large = read_raster(made["OUTPUT"]), read_raster(made["SIGNIFICANT"])
    assert_allclose(large, np.where(np.abs(change) > made["DETECTION_LIMIT"], change, np.nan))
    assert row["significant_cut"] == pytest.approx(-100 * np.nansum(np.minimum(large, 0)))
    page = Path(made["REPORT"]).read_text("utf-8")
    assert f"gained {row['net']:,.0f} ± {row['net_error']:,.0f} m³" in page.partition("<h2")[0]
    assert page.count("<img") == 3


def test_a_zone_across_the_seam_of_a_globe(run, tmp_path):
    place = {"crs": "EPSG:4326", "transform": (0, 2, 0, 90, 0, -2)}
    z, sphere = hills((90, 180)), 4 * np.pi * 6_371_007.2**2
    earlier, later = (write_raster(tmp_path / f"{n}.tif", z + n, **place) for n in (0, 1))
    rows = [("POLYGON((-18 0, 18 0, 18 90, -18 90, -18 0))",)]
    zones = write_vector(tmp_path / "z.gpkg", "Polygon?crs=EPSG:4326", rows)
    made = run(
        "change", INPUT=later, REFERENCE=earlier, ZONES=zones, OUTPUT=".tif", VOLUMES=".gpkg"
    )
    (row,) = records(made["VOLUMES"])
    assert (row["net"], row["area"], row["void_area"]) == pytest.approx(
        (sphere / 20, sphere / 20, 0), rel=1e-3
    )


def test_many_tiles_and_zones_add_up_as_the_whole_does(run, tmp_path):
    shape, mixture = (700, 1100), [(0, 0.5), (4, 0.5)]
    z, errors = hills(shape), noise(shape, mixture, 0)
    earlier, later = (write_raster(tmp_path / f"{n}.tif", z + n * errors) for n in (0, 1))
    boxes = [(30, 40, 600, 700), *((row, 800, row + 9, 1090) for row in range(300, 690, 13))]
    corners = (
        [
            (5e5 + 10 * box[col], 5e6 - 10 * box[row])
            for row, col in ((0, 1), (0, 3), (2, 3), (2, 1), (0, 1))
        ]
        for box in boxes
    )
    rows = [(f"POLYGON(({', '.join(f'{x} {y}' for x, y in ring)}))",) for ring in corners]
    zones = write_vector(tmp_path / "z.gpkg", f"Polygon?crs={UTM}", rows)
    made = run(
        "change",
        INPUT=later,
        REFERENCE=earlier,
        ZONES=zones,
        ALIGN=1,
        OUTPUT=".tif",
        VOLUMES=".gpkg",
    )
    masks, change = np.zeros((len(boxes), *shape), bool), read_raster(made["OUTPUT"])
    for mask, (top, left, bottom, right) in zip(masks, boxes):
        mask[top:bottom, left:right] = True
    stable, found = ~masks.any(axis=0), records(made["VOLUMES"])
    assert [row["net"] for row in found] == pytest.approx(
        [100 * change[mask].sum() for mask in masks]
    )
    for row, mask in zip(found[:2], masks):
        ideal = 196 * true_sd(mask - stable * mask.sum() / stable.sum(), mixture)
        assert row["net_error"] == pytest.approx(ideal, rel=0.15)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda site: {"REFERENCE": site.dem("far", waves, nudge=400)}, "do not overlap"),
        (lambda site: {"ZONES": site.polygons("z", site.box(4e3, 0, 5e3, 500))}, "No zone lies"),
        (lambda site: {"ZONES": site.polygons("z")}, "z has no features"),
        (lambda site: {"STABLE": site.polygons("s", site.box(0, 0, 50, 50))}, "too little stable"),
        (
            lambda site: {"ZONES": site.polygons("z", site.box(-1e3, -1e3, 1e3, 1e3)), "ALIGN": 1},
            "Set STABLE",
        ),
    ],
)
def test_refusals_leave_nothing(run, site, pair, tmp_path, more, message):
    given = {**pair, **more(site), "VOLUMES": ".gpkg", "REPORT": ".html"}
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match=message):
        run("change", **given)
    assert set(tmp_path.iterdir()) == before


def test_the_zones_are_not_overwritten(run, site, pair):
    zones = site.polygons("z", site.box(*WEST))
    with pytest.raises(InputError, match="input"):
        run("change", **pair, ZONES=zones, VOLUMES=zones)
    assert [*records(zones)[0]] == ["geometry", "name"]


def test_the_sea_at_marengo_is_not_stable(run, data, tmp_path):
    def polygon(name, ring):
        return write_vector(
            tmp_path / f"{name}.gpkg", "Polygon?crs=EPSG:32754", [(f"POLYGON(({ring}))",)]
        )

    beach = polygon(
        "beach", "731465 5705150, 731500 5705150, 731525 5705330, 731490 5705330, 731465 5705150"
    )
    paddock = polygon(
        "paddock", "731415 5705160, 731445 5705160, 731455 5705260, 731420 5705260, 731415 5705160"
    )
    given = {
        "INPUT": data / "pairs/marengo_20180621_1m.tif",
        "REFERENCE": data / "marengo_uav_dsm_1m.tif",
    }
    rough = run("change", **given, ZONES=beach, OUTPUT=".tif")
    assert "not alike all over" in run.warnings
    assert "Set STABLE" in run.warnings
    calm = run("change", **given, ZONES=beach, STABLE=paddock, OUTPUT=".tif")
    assert calm["DETECTION_LIMIT"] < 0.15 < 0.4 < rough["DETECTION_LIMIT"]
    assert calm["NET_VOLUME"] == rough["NET_VOLUME"]


def test_sulphur_creek_has_volumes_and_no_error(run, data):
    later, earlier = (data / f"pairs/sulphur_creek_{when}.tif" for when in ("2006_02", "2005_12"))
    made = run("change", INPUT=later, REFERENCE=earlier, OUTPUT=".tif", REPORT=".html")
    assert math.isnan(made["NET_VOLUME_ERROR"])
    assert "error of the volumes is unknown" in run.warnings
    difference = read_raster(
        run("compare", INPUT=later, REFERENCE=earlier, DIFFERENCE=".tif")["DIFFERENCE"]
    )
    assert made["NET_VOLUME"] == pytest.approx(0.25 * np.nansum(difference), rel=1e-3)
    assert (
        run("change", INPUT=later, REFERENCE=earlier, NOISE=0.1, OUTPUT=".tif")["NET_VOLUME_ERROR"]
        > 0
    )


def test_zones_keep_their_keys(run, site, pair):
    zones = site.polygons("z", site.box(0, 300, 99, 399), site.box(*WEST), site.box(*EAST))
    made = run("change", **pair, ZONES=f"{zones}|subset=fid > 1", VOLUMES=".gpkg")
    dataset = ogr.Open(made["VOLUMES"])
    nets = {each.GetFID(): each["net"] for each in dataset.GetLayer()}
    assert nets == pytest.approx({2: FILL, 3: -CUT}, rel=0.002)
    assert run.log.steps == sorted(run.log.steps)


def test_zones_with_no_crs_get_the_dems(run, site, pair, tmp_path):
    zones = write_vector(tmp_path / "z.gpkg", "Polygon", [(f"POLYGON({site.box(*WEST)})",)])
    dataset = ogr.Open(run("change", **pair, ZONES=zones, VOLUMES=".geojson")["VOLUMES"])
    assert dataset.GetLayer().GetSpatialRef().GetAuthorityCode(None) == "32633"


def test_a_void_with_no_zones_is_named(run, site, pair):
    pair["REFERENCE"] = site.dem("holed", lambda x, y: np.where(y > 600, np.nan, waves(x, y)))
    run("change", **pair)
    assert "That leaves out 10% of the grid, which is void" in run.log.infos[-1]


def test_a_format_with_no_null_gets_a_warning(run, site, pair):
    zones = site.polygons("z", site.box(-1e3, -1e3, 1e3, 1e3))
    run("change", **pair, ZONES=zones, VOLUMES=".tab")
    assert "cannot hold an unknown number, and has 0 in its place" in run.warnings
