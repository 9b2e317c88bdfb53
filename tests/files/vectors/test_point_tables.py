"""Tables of points give what the clean layer gives, or say what is ambiguous."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, ogr
from support.contours import rings
from support.files import read_raster, records, vector_layer, write_raster, write_vector

from orometry.core import InputError
from orometry.files.vectors import shapes

CRS = "EPSG:32631"
PLACES = np.random.default_rng(0).uniform(0, 400, (45, 2)).round(2)
ROWS = [
    (352_000 + x, 4_870_000 + y, round(130 + x / 50 + (y / 99) ** 2, 2)) for x, y in PLACES.tolist()
]


def table(header, form):
    return header + "".join(
        form.format(n=n + 501, x=x, y=y, z=z) + "\n" for n, (x, y, z) in enumerate(ROWS)
    )


CLEAN, PNEZD = table("x,y,z\n", "{x},{y},{z}"), table("", "{n},{y},{x},{z},GS")


@pytest.fixture
def grid(run, tmp_path):
    def call(source, name="a.csv", algorithm="interpolate", **more):
        if isinstance(source, bytes) or "\n" in source:
            (tmp_path / name).write_bytes(source if isinstance(source, bytes) else source.encode())
            source = tmp_path / name
        made = run(algorithm, INPUT=source, OUTPUT=".tif", **{"CELL_SIZE": 25, **more})["OUTPUT"]
        return np.append(read_raster(made), gdal.Open(made).GetGeoTransform())

    return call


def layer(field="z"):
    rows = [(f"Point({x} {y})", z) for x, y, z in ROWS]
    return vector_layer(f"Point?crs={CRS}&field={field}:double", rows)


SAVED = {
    "clean.csv": (CLEAN, {}),
    "German.csv": (
        table("Rechtswert;Hochwert;Höhe\n", "{x};{y};{z}").replace(".", ",").encode("cp1252"),
        {},
    ),
    "titled.csv": ("Gravel pit, 2021,\n,,\n" + CLEAN, {}),
    "wide.txt": (CLEAN.replace(",", "\t").encode("utf-16"), {}),
    "named.csv": (table("ID,Elevation (m),Northing,Easting,Code\n", "{n},{z},{y},{x},GS"), {}),
    "esri.csv": (table("POINT_X,POINT_Y,POINT_Z\n", "{x},{y},{z}"), {}),
    "any value.csv": (table("id,xcoord,ycoord,top\n", "{n},{x},{y},{z}"), {}),
    "thousands.csv": (table("x,y,z\n", '"{x:,}","{y:,}",{z}'), {}),
    "plain.xyz": (table("", "{x} {y} {z}"), {}),
    "coloured.pts": ("45\n" + table("", "{x} {y} {z} 1 2 3"), {}),
    "enz.txt": (table("", "{x},{y},{z}"), {}),
    "pnezd.txt": (PNEZD, {"CRS": CRS}),
    "penzd.txt": (table("", "P{n} {x} {y} {z} top of bank"), {"CRS": CRS}),
    "nez.csv": (table("", "{y},{x},{z}"), {"CRS": CRS}),
    "chosen.csv": (PNEZD, {"X_FIELD": "field_3", "Y_FIELD": "field_2"}),
    "odd.csv": (
        table("a,b,c,d\n", "{z},{x},{y},{n}"),
        {"X_FIELD": "B", "Y_FIELD": "c", "FIELD": "a"},
    ),
    "from R.txt": (
        '"x" "y" "z" "code"\n'
        + "".join(f'"{n}" {x} {y} {z} "GS"\n' for n, (x, y, z) in enumerate(ROWS, 1)),
        {},
    ),
    "two words.txt": (
        table("Point No  Easting  Northing  Ground Level  Accuracy\n", "{n} {x} {y} {z} 1"),
        {},
    ),
    "marked.txt": (table("% x y z\n", "{x} {y} {z}"), {}),
    "tabs.txt": (table("x\t\ty\t\tz\n", "{x}\t{y}\t{z}"), {}),
    "pole.csv": (
        table("Easting (US ft),Northing (US ft),RL (mAHD),Target Height\n", "{x},{y},{z},2"),
        {},
    ),
    "padded.csv": (table("X,Y,Z,Elevation\n", "{x},{y},0,{z}"), {}),
    "mixed marks.csv": (
        table("x;y;z\n", "{x};{y};")
        .replace(".", ",")
        .replace(";\n", ";{:.3f}\n")
        .format(*(z for *_, z in ROWS)),
        {},
    ),
    "swapped rows.csv": (CLEAN + "".join(f"{y},{x},{z}\n" for x, y, z in ROWS[:4]), {}),
    "bad rows.csv": (CLEAN + "n/a,4870000,1\n352000,4870000,\n0,0,0\n352001,4870001,-9999\n", {}),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_gives_what_the_layer_gives(grid, name):
    content, parameters = SAVED[name]
    assert_allclose(grid(content, name, **parameters), grid(layer(), FIELD="z"), 1e-9)


@pytest.mark.parametrize(
    ("driver", "name"), [("XLSX", "a.xlsx"), ("ODS", "a.ods"), ("GPKG", "a.gpkg")]
)
@pytest.mark.parametrize("titled", [False, True])
def test_spreadsheets_and_tables_of_a_database(grid, tmp_path, driver, name, titled):
    fields, rows = "field=x:double&field=y:double&field=z:double", ROWS
    if titled and driver != "GPKG":
        fields = "field=Gravel pit:string&field=of:string&field=2021 levels:string"
        rows = [(None,) * 3, ("East", "North", "Level"), *(map(str, row) for row in ROWS)]
    path = write_vector(tmp_path / name, f"None?{fields}", [(None, *row) for row in rows], driver)
    for algorithm in ("interpolate", "trendsurfacepoints"):
        assert_allclose(grid(path, algorithm=algorithm), grid(layer(), algorithm=algorithm), 1e-9)


def test_the_log_names_the_columns_and_the_lines_left_out(grid, run):
    grid(table("id,x,y,z\n", "{n},{x},{y},{z}") + "\nBM7,352001,4870001,-9999\n")
    assert "x in “x” and y in “y”" in run.infos
    assert "field “z”" in run.infos
    assert "line 48 (“BM7”) of a" in run.warnings
    assert "Set CRS" in run.warnings


def test_spots_in_a_table_of_degrees_are_transformed(grid, run, tmp_path):
    """3° E is the zone's central meridian, and so 500,000 m east."""
    (tmp_path / "top.csv").write_text("lat,lon,height\n0,3,50\n")
    corners = [(f"PointZ({5e5 + x} {y} 10)",) for x in (-50, 50) for y in (-50, 50)]
    z = grid(vector_layer(f"PointZ?crs={CRS}", corners), SPOTS=tmp_path / "top.csv")[:-6]
    assert z[12] == pytest.approx(50, abs=0.5)
    assert "WGS 84" in run.warnings


def test_residuals_keep_the_tables_columns_and_get_its_crs(run, tmp_path):
    (tmp_path / "a.csv").write_text(table("id,code,x,y,z_ft\n", "{n},00{n},{x},{y},{z}"))
    made = run(
        "trendsurfacepoints", INPUT=tmp_path / "a.csv", CRS=CRS, OUTPUT=".tif", RESIDUAL=".gpkg"
    )
    first, dataset = records(made["RESIDUAL"])[0], gdal.Open(made["OUTPUT"])
    assert [first[name] for name in ("id", "code", "x", "y", "z_ft")] == [501, "00501", *ROWS[0]]
    assert first["geometry"].GetPoint_2D() == ROWS[0][:2]
    assert first["trend"] + first["residual"] == pytest.approx(ROWS[0][2])
    assert (dataset.GetSpatialRef().GetName()[-3:], dataset.GetRasterBand(1).GetUnitType()) == (
        "31N",
        "ft",
    )


def test_features_that_share_an_id_get_a_residual_each(run, tmp_path):
    features = [
        {
            "type": "Feature",
            "id": 1,
            "properties": {"z": z},
            "geometry": {"type": "Point", "coordinates": [x, y]},
        }
        for (x, y), (*_, z) in zip((PLACES / 999).tolist(), ROWS)
    ]
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    made = run("trendsurfacepoints", INPUT=tmp_path / "a.json", OUTPUT=".tif", RESIDUAL=".gpkg")
    assert [row["z"] for row in records(made["RESIDUAL"])] == [z for *_, z in ROWS]


def test_swapped_columns_are_noticed(grid, run):
    grid(CLEAN.replace("x,y", "y,x"), CRS=CRS)
    assert "with x and y swapped" in run.warnings


@pytest.mark.parametrize(
    ("content", "parameters", "message"),
    [
        (PNEZD, {}, "either order.*X_FIELD and Y_FIELD"),
        (table("", "{y},{x},{z}"), {}, "either order.*X_FIELD and Y_FIELD"),
        (CLEAN.replace("x,y", "a,b"), {}, "Set X_FIELD and Y_FIELD.*“a”"),
        (table("x1,x2,y,z\n", "{x},{x},{y},{z}"), {}, "x could be in “x1” or “x2”"),
        (table("x,y,top,base\n", "{x},{y},{z},{z}"), {}, "Set FIELD.*“top”"),
        (table("x,y,elev,height\n", "{x},{y},{z},{z}"), {}, "could be in “elev” or “height”"),
        (table("lat,lon,z\n", "52°1'N,4°2'E,{z}"), {}, "“lon” .* holds no number"),
        (CLEAN, {"X_FIELD": "east"}, "no field “east”"),
        (CLEAN, {"CRS": "nowhere"}, "CRS is no CRS"),
        ("x,y,z\n", {}, "no rows"),
        (table("fid,x,y\n", "{n},{x},{y}"), {}, "Set FIELD"),
        (PNEZD, {"name": "a.xyz"}, "either order"),
        (layer("zinc"), {}, "no Z values.*Set FIELD.*“zinc”"),
    ],
    ids=range(13),
)
def test_what_is_ambiguous_is_refused(grid, content, parameters, message):
    with pytest.raises(InputError, match=message):
        grid(content, **parameters)


def test_limits_are_refused_before_the_rows_are_read(grid, monkeypatch):
    endless = CLEAN + (CLEAN[6:] * 900) + "1,2,3,4,5\n"
    with pytest.raises(InputError, match="the limit is 4,000,000,000 cells"):
        grid(endless, CELL_SIZE=1e-3, EXTENT=(352_000, 352_400, 4_870_000, 4_870_400))
    monkeypatch.setattr(shapes, "MAX_FEATURES", 1000)
    with pytest.raises(InputError, match="the limit is 1,000,"):
        grid(endless)


@pytest.mark.parametrize("field", ["ELEVATION", "elev_m", "Contour", "hoehe"])
def test_a_layers_height_field_is_found_by_its_name(grid, run, field):
    padded = [(f"PointZ({x} {y} 0)", 7, z) for x, y, z in ROWS]
    found = grid(vector_layer(f"PointZ?crs={CRS}&field=n:integer&field={field}:double", padded))
    assert f"“{field}”" in run.infos
    assert_allclose(found, grid(layer(field)), 1e-9)
    assert_allclose(found, grid(layer(), FIELD="z"), 1e-9)


def circles(levels):
    found = rings([350, 280, 210, 140, 70], levels, 40)
    return [
        ", ".join(f"{x} {y}" for x, y in found[found[:, 3] == n, :2].round(3)) for n in range(5)
    ]


def test_a_suspect_is_named_by_its_own_id_and_name(grid, run):
    levels = [60, 70, 800, 90, 100]
    rows = [
        (f"LineString({ring})", z, 40 + n, f"c{n}")
        for n, (ring, z) in enumerate(zip(circles(levels), levels))
    ]
    grid(vector_layer("LineString?field=elev:double&field=id:integer&field=name:string", rows))
    assert "feature 42 (“c2”) of layer" in run.warnings


@pytest.mark.parametrize("field", ["von", "bis", None])
@pytest.mark.parametrize("framed", [False, True])
def test_filled_contours_give_what_their_lines_give(grid, field, framed):
    levels = [60, 70, 80, 90, 100]
    edges = circles(levels)
    lines = vector_layer(
        "LineString?field=z:double", [(f"LineString({e})", z) for e, z in zip(edges, levels)]
    )
    holes = [f", ({edge})" for edge in edges[1:]] + [""]
    bands = [(f"Polygon(({e}){hole})", z, z + 10) for e, hole, z in zip(edges, holes, levels)]
    bands += [
        (f"Polygon((-400 -400, 400 -400, 400 400, -400 400, -400 -400), ({edges[0]}))", 50, 60)
    ] * framed
    filled = vector_layer("Polygon?field=von:double&field=bis:double", bands)
    assert_allclose(grid(filled, FIELD=field), grid(lines), atol=0.3)
    with pytest.raises(InputError, match="Use contour lines"):
        grid(vector_layer("Polygon?field=z:double", [band[:2] for band in bands]))


@pytest.mark.parametrize("more", [[], ["-3d"]], ids=["flat", "with Z"])
def test_the_bands_of_gdal_contour(run, tmp_path, more):
    z = 103 + np.add.outer(0.4 * np.arange(40), np.arange(50.0))
    dem, bands = write_raster(tmp_path / "dem.tif", z), str(tmp_path / "bands.gpkg")
    output = ogr.GetDriverByName("GPKG").CreateDataSource(bands)
    polygons = output.CreateLayer(
        "bands", None, ogr.wkbMultiPolygon25D if more else ogr.wkbMultiPolygon
    )
    for name in ("ID", "lo", "hi"):
        polygons.CreateField(ogr.FieldDefn(name, ogr.OFTReal))
    options = [
        "LEVEL_INTERVAL=10",
        "ID_FIELD=0",
        "ELEV_FIELD_MIN=1",
        "ELEV_FIELD_MAX=2",
        "POLYGONIZE=YES",
    ]
    source = gdal.Open(dem)
    gdal.ContourGenerateEx(source.GetRasterBand(1), polygons, options)
    del polygons, output
    extent = 500_000, 500_500, 4_999_600, 5_000_000
    made = run("interpolate", INPUT=bands, OUTPUT=".tif", CELL_SIZE=10, EXTENT=extent)
    assert_allclose(read_raster(made["OUTPUT"])[5:-5, 10:-10], z[5:-5, 10:-10], atol=0.3)
