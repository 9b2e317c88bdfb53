"""`interpolate` from file to file, on layers as users have them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, ogr, osr
from support.files import UTM, read_raster, vector_layer

from orometry.core import Cancelled, InputError

X, Y = 500_000, 5_000_000
BOX = f"{X},{X + 300},{Y},{Y + 200} [{UTM}]"


def plane(x, y):
    return 100 + 0.1 * (x - X) - 0.2 * (y - Y)


def centres(path):
    dataset = gdal.Open(path)
    west, dx, _, north, _, dy = dataset.GetGeoTransform()
    rows, cols = np.arange(dataset.RasterYSize) + 0.5, np.arange(dataset.RasterXSize) + 0.5
    return np.meshgrid(west + dx * cols, north + dy * rows)


def assert_plane(result):
    assert_allclose(read_raster(result["OUTPUT"]), plane(*centres(result["OUTPUT"])), atol=1e-3)
    assert result["RMS_MISFIT"] < 1e-3


def spots(count=30):
    return np.random.default_rng(0).uniform((X, Y), (X + 300, Y + 200), (count, 2)).tolist()


def points(rows, kind="double"):
    return vector_layer(f"Point?crs={UTM}&field=h:{kind}", rows, "spots")


def circles(heights):
    rows = [
        (f"CircularString({X - r} {Y}, {X + r} {Y}, {X - r} {Y})", height)
        for r, height in zip(range(50, 999, 50), heights)
    ]
    return vector_layer(f"CircularString?crs={UTM}&field=h:double", rows, "rings")


def test_text_heights_are_read_and_bad_rows_counted(run):
    rows = [(f"Point({x} {y})", f" {plane(x, y):.6f}".replace(".", ",")) for x, y in spots()]
    rows += [rows[0], (f"Point({X} {Y})", "n/a"), (f"Point({X} {Y})", None), (None, "5")]
    assert_plane(run("interpolate", INPUT=points(rows, "string"), FIELD="h", OUTPUT=".tif"))
    assert "Skipped 3 of 34" in run.warnings
    assert "Set CELL_SIZE for another" in run.infos


def test_multipart_3d_lines_are_not_joined_across_parts(run):
    """A line from the end of one part to the start of the next would cut through the ridge."""
    parts = [f"({X + x} {Y} {z}, {X + x} {Y + 200} {z})" for x, z in ((0, 0), (300, 0), (150, 50))]
    layer = vector_layer(f"MultiLineStringZ?crs={UTM}", [(f"MultiLineStringZ({','.join(parts)})",)])
    z = read_raster(run("interpolate", INPUT=layer, CELL_SIZE=5, OUTPUT=".tif")["OUTPUT"])
    assert z.shape == (41, 61)
    assert_allclose(z[:, [0, 30, 60]], np.tile([0, 50, 0], (41, 1)), atol=0.02)


def test_spots_in_another_crs_join_curved_contours(run):
    systems = [osr.SpatialReference() for _ in range(2)]
    for system, code in zip(systems, (32633, 4326)):
        system.ImportFromEPSG(code)
    lat, lon, _ = osr.CoordinateTransformation(*systems).TransformPoint(X, Y)
    summit = vector_layer("PointZ?crs=EPSG:4326", [(f"PointZ({lon!r} {lat!r} 39)",)])
    grid = {"CELL_SIZE": 4, "EXTENT": f"{X - 162},{X + 162},{Y - 162},{Y + 162} [{UTM}]"}
    result = run(
        "interpolate", INPUT=circles([30, 20, 10]), FIELD="h", SPOTS=summit, OUTPUT=".tif", **grid
    )
    z = read_raster(result["OUTPUT"])
    assert_allclose([z[40, 40], z[40, 65], z[20, 25]], [39, 20, 20], atol=0.05)


def test_degrees_give_the_same_ground_as_metres(run):
    """At 60° a cell is half as wide as it is tall, and a round hill must stay round."""
    turn = np.linspace(0, 2 * np.pi, 200)
    rows = []
    for radius, height in ((300, 30), (600, 10), (900, 5)):
        lon, lat = radius * np.cos(turn) / 55_800, 60 + radius * np.sin(turn) / 111_412
        rows.append((f"LineString({','.join(f'{x} {y}' for x, y in zip(lon, lat))})", height))
    layer = vector_layer("LineString?crs=EPSG:4326&field=h:double", rows)
    box = "-0.0201,0.0201,59.9899,60.0101 [EPSG:4326]"
    result = run("interpolate", INPUT=layer, FIELD="h", CELL_SIZE=0.0002, EXTENT=box, OUTPUT=".tif")
    z = read_raster(result["OUTPUT"])
    assert_allclose(z[50, 100:180:2], z[50:90, 100], atol=0.25)


@pytest.mark.parametrize("crs", [UTM, "EPSG:2263", "EPSG:3857"])
def test_gradient_fields_are_per_ground_metre(run, crs):
    """Heights and slopes of one plane agree only if the slopes' unit is converted rightly."""
    system, place = {
        UTM: (1, Y),
        "EPSG:2263": (0.3048006, 200_000),
        "EPSG:3857": (0.5013, 8_399_738),
    }[crs]
    rows = [
        (f"Point({x} {y - Y + place})", plane(x, y), 0.1 / system, -0.2 / system)
        for x, y in spots(6)
    ]
    layer = vector_layer(f"Point?crs={crs}&field=h:double&field=e:double&field=n:double", rows)
    path = run("interpolate", INPUT=layer, FIELD="h", DX_FIELD="e", DY_FIELD="n", OUTPUT=".tif")[
        "OUTPUT"
    ]
    x, y = centres(path)
    assert_allclose(read_raster(path), plane(x, y + Y - place), atol=0.05)


def test_a_mislabelled_contour_is_named_by_its_feature_id(run):
    run("interpolate", INPUT=circles([70, 60, 500, 40, 30, 20]), FIELD="h", OUTPUT=".tif")
    assert "feature 3 of rings" in run.warnings
    assert "height 500 among heights near 50" in run.warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"CELL_SIZE": 1e-4, "EXTENT": BOX}, "0.0001 gives a grid of 2,000,000 × 3,000,000"),
        ({"FIELD": "top"}, "no field “top”"),
        ({"EXTENT": f"0,10,0,10 [{UTM}]"}, "holds none of the data"),
        ({"SMOOTHNESS": 0}, "SMOOTHNESS must be"),
        ({"cancel_at": 20}, "Cancelled"),
    ],
)
def test_a_refusal_leaves_an_earlier_output_intact(run, tmp_path, changes, message):
    layer = points([(f"Point({x} {y})", x % 7) for x, y in spots()])
    earlier = tmp_path / "dem.tif"
    earlier.write_text("earlier")
    with pytest.raises((InputError, Cancelled), match=message):
        run("interpolate", **{"INPUT": layer, "FIELD": "h", "OUTPUT": earlier, **changes})
    assert [path.read_text() for path in Path(tmp_path).iterdir()] == ["earlier"]


def test_real_contours_leave_no_terraces(run, data):
    """Terraces pile heights up at the contours' own values."""
    result = run(
        "interpolate", INPUT=data / "hobart_contours.gpkg", FIELD="ELEVATION", OUTPUT=".tif"
    )
    z = read_raster(result["OUTPUT"])
    shares = np.histogram((z[z > 5] + 0.5) % 5, 5, (0, 5))[0] / (z > 5).sum()
    assert_allclose(shares, 0.2, atol=0.03)
    assert result["RMS_MISFIT"] < 0.25
    assert not run.warnings


def test_true_contours_cut_by_the_border_raise_no_alarm(run, sample_dem, tmp_path):
    part = str(tmp_path / "part.tif")
    gdal.Translate(part, sample_dem, srcWin=[52, 22, 299, 300]).FlushCache()
    lines = vector_layer("LineString?crs=EPSG:4326&field=ELEV:double", [])
    source, target = gdal.Open(part), ogr.Open(lines, 1)
    gdal.ContourGenerate(source.GetRasterBand(1), 50, 0, [], 0, 0, target.GetLayer(0), -1, 0)
    del target
    run("interpolate", INPUT=lines, FIELD="ELEV", OUTPUT=".tif")
    assert run.warnings == ""
