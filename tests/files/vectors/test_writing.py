"""Vector outputs hold what they say: their places, their values, and text as text."""

import csv
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from osgeo import gdal, ogr, osr
from support.disks import names
from support.files import records, wkt, write_raster, write_vector
from support.terrain import hills

from orometry.core import InputError
from orometry.declarations.common.formats import TABLE_FORMATS, VECTOR_FORMATS
from orometry.files.protocols import Column, Rows
from orometry.files.vectors.sheets import write_text

SHEETS = ("csv", "tsv", "txt", "xlsx", "ods")
TEXTS = ["=7*6", "+A1", "-2+3", "@SUM(A1)", " =1", "of:=7*6", "-3.5", 'é, "so"']
GUARDED = [*(f"'{text}" for text in TEXTS[:5]), *TEXTS[5:]]


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills((40, 50)))


def cells(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="," if str(path).endswith("csv") else "\t"))


def rows_of(path):
    return cells(path) if path.endswith(SHEETS[:3]) else records(path)


def in_utm(shape):
    system = osr.SpatialReference(wkt("EPSG:32633"))
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    assert shape.TransformTo(system) == 0
    return shape.GetEnvelope()


@pytest.mark.parametrize("extension", VECTOR_FORMATS)
@pytest.mark.parametrize(
    ("algorithm", "field", "settings"),
    [
        ("selectpoints", "z", {"TARGET": 2, "VALUE": 12}),
        ("terraintypes", "cluster", {"ORDER": 1, "TILE_SIZE": 10}),
        ("samplinginterval", "linear", {"ACCURACY": 5}),
    ],
)
def test_each_format_keeps_the_values_and_the_places(
    run, dem, tmp_path, extension, algorithm, field, settings
):
    path = str(tmp_path / f"é 1.{extension}")
    assert run(algorithm, INPUT=dem, OUTPUT=path, **settings)["OUTPUT"] == path
    assert "EPSG" not in run.warnings
    found = rows_of(path)
    expected = records(run(algorithm, INPUT=dem, OUTPUT=".gpkg", **settings)["OUTPUT"])
    assert_allclose([float(row[field]) for row in found], [row[field] for row in expected], 1e-12)
    if extension not in SHEETS:
        boxes = [in_utm(row["geometry"]) for row in found]
    elif algorithm == "selectpoints":
        boxes = [[float(row[axis]) for axis in "XXYY"] for row in found]
    else:
        boxes = [ogr.CreateGeometryFromWkt(row["WKT"]).GetEnvelope() for row in found]
    # MapInfo stores whole numbers over the CRS's range.
    near = 0.02 if extension == "tab" else 1e-5
    assert_allclose(boxes, [row["geometry"].GetEnvelope() for row in expected], rtol=0, atol=near)


@pytest.mark.parametrize("extension", [*TABLE_FORMATS, "txt", "dbf"])
def test_a_table_with_no_geometry_and_a_layer_with_no_rows(run, dem, tmp_path, extension):
    made = run("trendsurface", INPUT=dem, ORDER=2, OUTPUT=".tif", TERMS=f".{extension}")
    assert len(rows_of(made["TERMS"])) == 6
    plane = write_raster(tmp_path / "plane.tif", np.ones((9, 9)))
    made = run("denoise", INPUT=plane, NOISE=1, OUTPUT=".tif", OUTLIERS=f".{extension}")
    assert made["OUTLIER_COUNT"] == 0
    assert made["OUTLIERS"].rpartition("/")[2] in names(tmp_path)


def test_a_csv_opens_as_a_layer_and_feeds_the_next_step(run, dem):
    made = run("selectpoints", INPUT=dem, TARGET=2, VALUE=30, OUTPUT=".csv")["OUTPUT"]
    first = records(made)[0]
    assert first["geometry"].GetPoint_2D() == (first["X"], first["Y"])
    dataset = ogr.Open(made)
    assert dataset.GetLayer(0).GetSpatialRef().GetAuthorityCode(None) == "32633"
    left = run("trendsurfacepoints", INPUT=made, FIELD="z", OUTPUT=".tif", RESIDUAL=".csv")
    assert all(row["X"] == row["X_1"] for row in cells(left["RESIDUAL"]))


def test_a_crs_that_a_format_cannot_state_is_converted(run, tmp_path):
    crs = "+proj=tmerc +lon_0=7.5 +x_0=500000 +datum=WGS84"
    dem = write_raster(
        tmp_path / "dem.tif", hills((20, 20)), crs=crs, transform=(5e5, 1, 0, 20, 0, -1)
    )
    (tile,) = records(run("terraintypes", INPUT=dem, OUTPUT=".geojson")["OUTPUT"])
    assert "so it is in WGS 84" in run.warnings
    assert_allclose(
        tile["geometry"].GetEnvelope(), [7.5, 7.5 + 20 / 111_319, 0, 20 / 110_574], atol=1e-8
    )


@pytest.mark.parametrize("extension", ["dxf", "gpx", "dgn", "mbtiles", "sql"])
def test_a_format_that_would_lose_something_is_refused_before_the_work(
    run, dem, tmp_path, extension
):
    with pytest.raises(InputError, match=r"cannot hold.*End the name in \.gpkg"):
        run("selectpoints", INPUT=dem, OUTPUT=f".{extension}")
    assert max(run.log.steps) <= 8
    assert names(tmp_path) == ["dem.tif"]


@pytest.mark.parametrize(("name", "end"), [("bare", ".gpkg"), ("site.v2", ".gpkg"), ("A.SHP", "")])
def test_the_path_returned_exists(run, dem, tmp_path, name, end):
    for _ in range(2):
        made = run("terraintypes", INPUT=dem, OUTPUT=tmp_path / name)["OUTPUT"]
    assert made == str(tmp_path / name) + end
    assert name + end in names(tmp_path)
    assert len(records(made)) == 4


def test_a_shortened_field_name_is_told(run, dem):
    run("terraintypes", INPUT=dem, OUTPUT=".shp")
    assert re.search("fit_percent.*fit_percen'", run.warnings)


@pytest.mark.parametrize("extension", ["csv", "txt", "gpkg", "geojson", "xlsx", "ods"])
def test_text_stays_text(run, tmp_path, extension):
    rows = [(f"POINT({n % 3} {n // 3})", n % 2, text) for n, text in enumerate(TEXTS)]
    spots = write_vector(tmp_path / "a.gpkg", "Point?field=h:double&field==name:string", rows)
    given = {"FIELD": "h", "ORDER": 1, "OUTPUT": ".tif", "RESIDUAL": f".{extension}"}
    made = run("trendsurfacepoints", INPUT=spots, **given)["RESIDUAL"]
    if extension in ("xlsx", "ods"):
        with zipfile.ZipFile(made) as book:
            text = b"".join(map(book.read, book.namelist()))
        assert b">=7*6<" in text
        assert not re.search(b"<f>|table:formula", text)
    elif extension in SHEETS:
        assert [row["'=name"] for row in cells(made)] == GUARDED
    else:
        assert [row["=name"] for row in records(made)] == TEXTS


@given(st.lists(st.text("=+-@ \t\r\n,\"'1a."), min_size=1, max_size=4))
def test_any_text_comes_back_with_at_most_a_guard(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("texts") / "a.csv"
    write_text(path, Rows([Column("a", "str"), Column("b")], [(b"", [t, -1.5]) for t in texts]))
    for text, row in zip(texts, cells(path)):
        assert (row["a"] in (text, f"'{text}"), row["b"]) == (True, "-1.5")
        assert not row["a"].lstrip().startswith(tuple("=+-@")) or set(text.strip()[1:]) <= set(
            "1.,"
        )


@pytest.mark.parametrize("extension", ["gpkg", "sqlite", "tab"])
def test_fields_that_a_format_has_its_own_use_for(run, tmp_path, extension):
    fields = "fid", "geom", "geometry"
    rows = [(f"POINT({n % 3} {n // 3})", n % 2, *[f"Щука {n}"] * 3) for n in range(9)]
    uri = "Point?field=h:double" + "".join(f"&field={name}:string" for name in fields)
    spots = write_vector(tmp_path / "a.geojson", uri, rows, "GeoJSON")
    given = {"FIELD": "h", "ORDER": 1, "OUTPUT": ".tif", "RESIDUAL": f".{extension}"}
    last = records(run("trendsurfacepoints", INPUT=spots, **given)["RESIDUAL"])[-1]
    assert [last[name] for name in fields] == ["Щука 8"] * 3


@pytest.mark.parametrize("extension", ["gml", "kml", "tab", "geojson"])
@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [("26915+5703", 5e5, 5e6), ("5514", -742_000, -1_043_000), ("2227", 6e6, 2.1e6)],
)
def test_national_and_compound_crss_keep_their_place(run, tmp_path, extension, crs, x, y):
    place = {"crs": f"EPSG:{crs}", "transform": (x, 10, 0, y, 0, -10)}
    dem = write_raster(tmp_path / "dem.tif", hills((20, 20)), **place)
    made = run("terraintypes", INPUT=dem, OUTPUT=f".{extension}")["OUTPUT"]
    dataset = gdal.OpenEx(made, open_options=["FORCE_SRS_DETECTION=YES"] * (extension == "gml"))
    systems = dataset.GetLayer(0).GetSpatialRef().Clone(), osr.SpatialReference(wkt(place["crs"]))
    for system in systems:
        system.DemoteTo2D()
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    tile = dataset.GetLayer(0).GetNextFeature()
    centre = tile.GetGeometryRef().Centroid().GetPoint_2D()
    back = osr.CoordinateTransformation(*systems).TransformPoint(*centre)
    assert_allclose(back[:2], (x + 100, y - 100), rtol=0, atol=1)


def test_another_planet_is_not_put_on_earth(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", hills((20, 20)), crs="+proj=eqc +R=3396190")
    with pytest.raises(InputError, match="would not keep its place and CRS"):
        run("terraintypes", INPUT=dem, OUTPUT=".geojson")
