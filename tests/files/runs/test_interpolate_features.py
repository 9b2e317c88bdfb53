"""`interpolate` with the layers of a real survey, and its outputs on how far to trust it."""

import re
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, ogr, osr
from scipy import ndimage
from support import landmarks, rivers
from support.contours import extent_of, rings
from support.files import UTM, read_raster, records, vector_layer, wkt, write_vector

from orometry.core import Cancelled, InputError, interpolate
from orometry.core.tiles import spool

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
SIDE, CELL, WEST, NORTH = 80, 5, 500_000, 5_000_000
GRID = {
    "CELL_SIZE": CELL,
    "EXTENT": (WEST, WEST + CELL * SIDE, NORTH - CELL * SIDE, NORTH),
    "OUTPUT": ".tif",
}
GROUND, FEATURES = landmarks.estate(SIDE)
X, Y = landmarks.scatter(SIDE, 500)
CELLS = landmarks.places(SIDE)


def text(vertices):
    placed = ([WEST + CELL * (x + 0.5), NORTH + CELL * (y - 0.5), *z] for x, y, *z in vertices)
    return "(" + ", ".join(" ".join(f"{at:.17g}" for at in each) for each in placed) + ")"


def layer(kind, shapes, name="layer", crs=UTM):
    """Each of the `shapes` is a feature, and is named after its position."""
    systems = [osr.SpatialReference(wkt(each)) for each in (UTM, crs)]
    rows = []
    for number, vertices in enumerate(shapes):
        inner = f"({text(vertices)})" if kind.startswith(("Polygon", "Multi")) else text(vertices)
        shape = ogr.CreateGeometryFromWkt(f"{kind.replace('Z', ' Z')} {inner}")
        if crs == "EPSG:4326":
            systems[1].SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            shape.Transform(osr.CoordinateTransformation(*systems))
        rows.append((shape.ExportToIsoWkt(), f"{name} {number}"))
    return vector_layer(f"{kind}?crs={quote(crs)}&field=name:string", rows, name)


def points(z=None, crs=UTM):
    return layer("PointZ", np.c_[X, Y, GROUND(X, Y) if z is None else z][:, None], "spots", crs)


def layers(crs=UTM):
    kinds = {"lakes": "Polygon", "cliffs": "MultiLineString"}
    return {
        name.upper(): layer(kinds.get(name, "LineString"), shapes, name, crs)
        for name, shapes in FEATURES.items()
    }


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_layers_in_any_crs_give_what_arrays_do(run, crs):
    edge = [landmarks.ring((40, -40), 45.3)]
    given = {"DRAIN": True, "BOUNDARY": layer("Polygon", edge, crs=crs), **layers(crs)}
    result = run("interpolate", INPUT=points(), **given, **GRID, UNCERTAINTY=".tif")
    grid = {"cell_size": 1, "extent": extent_of((SIDE, SIDE))}
    made = interpolate(
        X, Y, GROUND(X, Y), **grid, **FEATURES, boundary=edge, drain=True, validate=True
    )
    assert_allclose(read_raster(result["OUTPUT"]), made.heights, atol=0.01)
    assert_allclose(read_raster(result["UNCERTAINTY"]), made.uncertainty, rtol=0.05, atol=0.01)
    assert result["CV_RMSE"] == pytest.approx(made.cv_rmse, rel=0.02)
    assert re.search(r"The water of feature \d \(“lakes 0”\) of lakes stands at 4", run.infos)
    assert "Of 1 streams, 1 were drawn uphill" in run.infos


def test_a_surface_on_disk_is_finished_as_one_in_memory(run, monkeypatch):
    given = {"INPUT": points(), "DRAIN": True, **layers(), **GRID}
    expected = read_raster(run("interpolate", **given)["OUTPUT"])
    monkeypatch.setattr(spool.GridSpool.__init__, "__kwdefaults__", {"in_memory": 0})
    assert_array_equal(read_raster(run("interpolate", **given)["OUTPUT"]), expected)


def test_depths_drain_and_streams_fall_as_the_true_ground_does(run):
    given = {"DRAIN": True, **layers(), **GRID}
    up = run("interpolate", INPUT=points(), **given)
    down = run("interpolate", INPUT=points(-GROUND(X, Y), f"{UTM}+5715"), **given)
    assert_allclose(read_raster(down["OUTPUT"]), -read_raster(up["OUTPUT"]), atol=1e-3)
    assert down["SINK_COUNT"] == up["SINK_COUNT"]


def test_empty_layers_are_no_error_and_change_nothing(run):
    kinds = dict.fromkeys(("BREAKLINES", "CLIFFS", "STREAMS"), "LineString")
    kinds.update(SPOTS="PointZ", LAKES="Polygon", BOUNDARY="Polygon")
    plain = run("interpolate", INPUT=points(), **GRID)
    empty = {name: layer(kind, []) for name, kind in kinds.items()}
    result = run("interpolate", INPUT=points(), **empty, **GRID)
    assert_array_equal(read_raster(result["OUTPUT"]), read_raster(plain["OUTPUT"]))
    assert "CLIFFS (layer) has no features" in run.infos
    assert result["CV_RMSE"] is None


@pytest.mark.parametrize("kind", ["zeros", "marker", "feet"])
def test_the_z_of_a_breakline_is_screened_and_converted(run, kind):
    ground = landmarks.crest(SIDE, waves=1.5)
    line = landmarks.drawn(SIDE, ground=ground)
    spoiled, crs = line.copy(), f"{UTM}+6360" if kind == "feet" else UTM
    spoiled[:, 2] *= {"zeros": 0, "marker": 1, "feet": 3937 / 1200}[kind]
    spoiled[50, 2] = -9999 if kind == "marker" else spoiled[50, 2]
    clean = layer("LineString", [line[:, :2]]) if kind == "zeros" else layer("LineStringZ", [line])
    expected, found = (
        run("interpolate", INPUT=points(ground(X, Y), f"{UTM}+5703"), BREAKLINES=lines, **GRID)
        for lines in (clean, layer("LineStringZ", [spoiled], "crest", crs))
    )
    assert_allclose(read_raster(found["OUTPUT"]), read_raster(expected["OUTPUT"]), atol=0.1)
    assert ("“crest 0”" in run.warnings) == (kind == "marker")


@pytest.mark.parametrize(("z", "level"), [(0, 50), (49.5, 49.5)])
def test_a_lakes_z_is_its_level_unless_it_is_padding(run, z, level):
    shore = np.c_[landmarks.ring((40, -40), 15), np.full(121, z)]
    heights = landmarks.basin((40, -40), 15)(X, Y)
    result = run("interpolate", INPUT=points(heights), LAKES=layer("PolygonZ", [shore]), **GRID)
    assert_array_equal(read_raster(result["OUTPUT"])[32:48, 32:48], level)


def test_a_conflict_names_the_features_as_the_user_knows_them(run):
    given = {
        **layers(),
        "CLIFFS": layer("LineString", [[(0, -9), (9, -9)], [(40, -54), (79, -54)]], "wall"),
    }
    run("interpolate", INPUT=points(), **given, **GRID)
    assert re.search(r"\(“wall 1”\) of wall runs through .*“lakes 0”.* The lake wins", run.warnings)


def test_the_wrong_kind_of_layer_is_refused_and_one_elsewhere_is_warned_of(run):
    for name, message in (("CLIFFS", "holds no line"), ("LAKES", "holds no polygon")):
        with pytest.raises(InputError, match=message):
            run("interpolate", INPUT=points(), **{name: points()}, **GRID)
    run("interpolate", INPUT=points(), STREAMS=layer("LineString", [[(900, 0), (990, 0)]]), **GRID)
    assert "STREAMS (layer) lies off the grid" in run.warnings


def test_a_layer_of_features_is_never_overwritten(run, tmp_path):
    path = write_vector(
        tmp_path / "c.gpkg", f"LineString?crs={UTM}", [(f"LineString{text(CELLS[0][:2, :2])}",)]
    )
    with pytest.raises(InputError, match="input"):
        run("interpolate", INPUT=points(), CLIFFS=path, RESIDUALS=path, **GRID)


def test_residuals_are_the_points_with_their_errors_and_a_blunder_leads_the_report(run):
    z = landmarks.rolling(X, Y)
    wrong = np.argmin(np.hypot(X - 40, Y + 40))
    z[wrong] += 1.8
    result = run("interpolate", INPUT=points(z), RESIDUALS=".gpkg", REPORT=".html", **GRID)
    rows = records(result["RESIDUALS"])
    errors = np.array([row["error"] for row in rows])
    assert [row["name"] for row in rows] == [f"spots {n}" for n in range(len(X))]
    assert abs(errors).argmax() == wrong
    assert rows[wrong]["score"] < -8
    assert errors[wrong] == pytest.approx(-1.8, abs=0.05)
    assert result["CV_RMSE"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert f"“spots {wrong}”" in run.warnings
    page = Path(result["REPORT"]).read_text("utf-8")
    assert f'class="lead">Expect an RMS error of about {result["CV_RMSE"]:.3g} among' in page
    assert re.search(rf"<tbody><tr><td[^>]*>1</td><td>[^<]*“spots {wrong}”", page)


@pytest.mark.parametrize("kind", ["LineStringZ", "PolygonZ"])
def test_residuals_of_contours_are_lines_and_those_off_the_grid_are_null(run, kind):
    radii = np.array([5, 10, 15, 20, 25, 30, 35, 70])
    table = rings(radii, 100 - radii + (radii == 20), centre=(40, -40)).reshape(8, -1, 4)[..., :3]
    table[:, -1] = table[:, 0]
    result = run("interpolate", INPUT=layer(kind, table), RESIDUALS=".gpkg", **GRID)
    rows = records(result["RESIDUALS"])
    assert rows[3]["error"] == pytest.approx(-1, abs=0.1)
    assert rows[3]["rms_error"] == pytest.approx(1, abs=0.1)
    assert rows[7]["error"] is None
    assert rows[3]["geometry"].Length() == pytest.approx(2 * np.pi * 20 * CELL, rel=1e-3)
    assert "trust it only as a bound" in run.infos


def test_a_cancel_at_any_stage_leaves_nothing(run, tmp_path):
    given = {"INPUT": points(), "DRAIN": True, "UNCERTAINTY": ".tif", **layers(), **GRID}
    for percent in (20, 60, 85, 95):
        with pytest.raises(Cancelled):
            run("interpolate", cancel_at=percent, **given)
        assert not list(tmp_path.iterdir())


def test_real_contours_have_no_shelf_and_drain(run, data):
    given = {"INPUT": str(data / "hobart_contours.gpkg"), "FIELD": "ELEVATION", "OUTPUT": ".tif"}
    plain, dry = (run("interpolate", **given, DRAIN=each) for each in (False, True))
    z = read_raster(plain["OUTPUT"])
    assert plain["SINK_COUNT"] == ndimage.label(rivers.flooded(z)[0] > z, np.ones((3, 3)))[1] > 9
    level = np.hypot(*np.gradient(z, gdal.Open(plain["OUTPUT"]).GetGeoTransform()[1])) < 0.005
    assert np.bincount(ndimage.label(level)[0].ravel())[1:].max(initial=0) < 20
    z = read_raster(dry["OUTPUT"])
    assert dry["SINK_COUNT"] == (rivers.flooded(z)[0] - z).max() == 0


def test_data_too_few_to_test_still_give_the_dem_and_say_so(run):
    three = layer("PointZ", [[(0, 0, 1)], [(70, -9, 2)], [(9, -70, 5)]])
    outputs = {"UNCERTAINTY": ".tif", "RESIDUALS": ".gpkg", "REPORT": ".html"}
    result = run("interpolate", INPUT=three, **outputs, **GRID)
    assert np.isfinite(read_raster(result["OUTPUT"])).all()
    assert np.isnan(read_raster(result["UNCERTAINTY"])).all()
    assert [row["error"] for row in records(result["RESIDUALS"])] == [None] * 3
    assert 'class="lead">The surface cannot be tested' in Path(result["REPORT"]).read_text("utf-8")
