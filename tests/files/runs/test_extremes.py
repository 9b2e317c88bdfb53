"""Any number in any parameter gives a result or a readable refusal, and limits come first."""

import math
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import gdal
from support.cases import CASES, parameters, write_inputs
from support.disks import names
from support.ways import Run

from orometry.core import InputError
from orometry.declarations import declared
from orometry.files.rasters.band import Band

LARGEST = sys.float_info.max
EXTREMES = [0, 5e-324, 1e-300, 1e300, LARGEST, -1e300, math.inf, math.nan]
WHOLE_EXTREMES = [0, 2**31 - 1, 10**300, -(10**400)]
#: Settings under which other numbers play a part.
VARIANTS = {
    "generalize": [{"METHOD": 1}],
    "curvature": [{"METHOD": 2}],
    "interpolate": [{"METHOD": 1}, {"EXTENT": None}],
    "selectpoints": [{"TARGET": n, "VALUE": None} for n in (0, 1, 3)],
    "compress": [{"TARGET": n} for n in (0, 1, 2)] + [{"TARGET": 0, "METHOD": 1}],
    "trendsurface": [{"BASIS": 1}],
}
RUNS = [(case, more) for case in CASES for more in [{}, *VARIANTS.get(case, ())]]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, sample_dem):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder, sample_dem)
    gdal.Translate(
        str(folder / "small.tif"), str(folder / "dem.tif"), srcWin=[20, 15, 24, 20]
    ).FlushCache()
    return folder


def numbers(case):
    kinds = {"number": EXTREMES, "integer": WHOLE_EXTREMES, "band": WHOLE_EXTREMES}
    return {p.name: kinds[p.kind] for p in declared(case.split()[0]).parameters if p.kind in kinds}


def attempt(case, inputs, folder, changes):
    """Run a case with no report, unless that is among the `changes`."""
    run, chosen = Run(folder), {**parameters(case, inputs), "REPORT": None, **changes}
    if case.split()[0] in ("selectpoints", "compress"):
        chosen["INPUT"] = inputs / "small.tif"
    for each in declared(case.split()[0]).parameters:
        if each.name != "REPORT" and each.is_output and each.optional and "curvature" not in case:
            chosen.pop(each.name, None)
    chosen = {name: value for name, value in chosen.items() if value is not None}
    try:
        made = run(case.split()[0], **chosen)
    except InputError as error:
        said = str(error)
        assert (names(folder), "memory." in said[:40]) == ([], False), (changes, said)
    else:
        said = (
            re.sub(r"<img[^>]*>", "", Path(made["REPORT"]).read_text()) if "REPORT" in made else ""
        )
        unknown = {key for key, value in made.items() if value != value}
        assert unknown <= ({"SLOPE_RMSE"} if case == "compare points" else set()), changes
    said = "\n".join([said, run.infos, run.warnings]).replace(str(folder), "")
    assert not re.search(r"(\d,?){25}|\bnan\b(?<!not nan)", said), (changes, said)


@pytest.mark.parametrize(("case", "more"), RUNS)
def test_each_number_at_each_extreme(case, more, inputs, tmp_path_factory):
    for name, values in numbers(case).items():
        for value in values if not more or name not in ("BAND", "NODATA") else ():
            attempt(case, inputs, tmp_path_factory.mktemp("out"), {**more, name: value})


@pytest.mark.parametrize(("case", "more"), [run for run in RUNS if numbers(run[0])])
@settings(max_examples=4)
@given(data=st.data())
def test_numbers_at_their_extremes_together(case, more, inputs, tmp_path_factory, data):
    exponents = st.integers(8, 308).flatmap(lambda n: st.sampled_from([10.0**n, 10.0**-n]))
    chosen = {name: exponents for name, values in numbers(case).items() if values is EXTREMES}
    changes = data.draw(st.fixed_dictionaries({}, optional=chosen))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
        report = {"REPORT": CASES[case].get("REPORT")}
        attempt(case, inputs, tmp_path_factory.mktemp("out"), {**more, **report, **changes})


@pytest.mark.parametrize("case", ["interpolate", "trendsurfacepoints", "decompress"])
@pytest.mark.parametrize("size", [5e-324, 1e-300, 1e-9, 1e30, 1e300, LARGEST])
@pytest.mark.parametrize("centre", [(0, 0), (-84.22, 36.58)])
@pytest.mark.parametrize("crs", ["", " [EPSG:3857]"])
def test_an_extent_at_its_extremes(case, size, centre, crs, inputs, tmp_path):
    extent = ",".join(repr(at + side * size) for at in centre for side in (-1, 1))
    attempt(case, inputs, tmp_path, {"EXTENT": extent + crs, "CELL_SIZE": None})


@pytest.mark.parametrize(
    ("algorithm", "settings", "limit"),
    [
        ("selectpoints", {"OUTPUT": ".gpkg"}, "16,777,216"),
        ("compress", {"METHOD": 1, "OUTPUT": ".oro"}, "1,500,000"),
        ("generalize", {"METHOD": 1, "OUTPUT": ".tif"}, "17,000,000"),
        ("generalize", {"CELL_SIZE": 1, "OUTPUT": ".tif"}, "20,000,000,000"),
        ("curvature", {"METHOD": 2, "SLOPE": ".tif"}, "17,000,000"),
        ("terraintypes", {"OUTPUT": ".gpkg"}, "25,000,000"),
        ("fillvoids", {"OUTPUT": ".tif", "side": 2_000_000_000}, "2,000,000,000,000"),
    ],
)
def test_a_limit_is_checked_before_any_cell_is_read(
    run, tmp_path, monkeypatch, algorithm, settings, limit
):
    side = settings.pop("side", 400_000)
    (tmp_path / "world.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:32633</SRS><GeoTransform>'
        '0,1,0,0,0,-1</GeoTransform><VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    monkeypatch.setattr(Band, "read", None)
    with pytest.raises(InputError, match=f"limit (is|of) {limit}"):
        run(algorithm, INPUT=tmp_path / "world.vrt", **settings)
