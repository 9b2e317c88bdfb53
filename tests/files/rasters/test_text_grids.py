"""Grids in text are read alike however they were saved, or refused with the cause."""

import gzip
import random
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from osgeo import gdal
from support.files import UTM, read_raster, wkt, write_raster
from support.terrain import hills

from orometry.core import InputError
from orometry.files.rasters import cellspool
from orometry.files.tables import text as texts

Z = np.subtract(*np.meshgrid(np.arange(1, 21), 2 * np.arange(15, 0, -1))) + 0.25
PLACE = (287_000, 2, 0, 6_104_030, 0, -2)
CELLS = [(287_001 + 2 * c, 6_104_029 - 2 * r, Z[r, c]) for r, c in np.ndindex(Z.shape)]
LINES = [f"{x} {y} {z}\n" for x, y, z in CELLS]
XYZ = "x y z\n" + "".join(LINES)
HEAD = "ncols 20\nnrows 15\nxllcorner 287000\nyllcorner 6104000\ncellsize 2\n"
BODY = "".join(" ".join(map(str, row)) + "\n" for row in Z)
ASC = HEAD + BODY


@pytest.fixture
def stored(run, tmp_path):
    """Save a text, and return the GeoTIFF of just what is read from it."""

    def call(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        packed = run("compress", INPUT=tmp_path / name, OUTPUT=".oro", TARGET="lossless")
        call.warnings = run.warnings
        return run("decompress", INPUT=packed["OUTPUT"], OUTPUT=".tif")["OUTPUT"]

    return call


EITHER = {
    "plain": lambda text: text,
    "commas": lambda text: text.replace(" ", ","),
    "commas and spaces": lambda text: text.replace(" ", ", "),
    "semicolons": lambda text: text.replace(" ", ";"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "columns": lambda text: "  " + text.replace(" ", "    ").replace("\n", " \n  "),
    "decimal commas": lambda text: text.replace(".", ","),
    "German": lambda text: text.replace(" ", ";").replace(".", ","),
    "quoted": lambda text: ('"' + text.replace(" ", '","').replace("\n", '"\n"'))[:-1],
    "trailing commas": lambda text: text.replace(" ", ",").replace("\n", ",\n"),
    "capitals": str.upper,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("5\n", "5\n \n", 2) + "\n\n\x1a",
    "title": lambda text: "Gravel pit, 2021\n\n" + text,
    "comments": lambda text: "# made by hand\n" + text + "# end\n",
    "minus sign": lambda text: text.replace("-", "−"),
    "exponents": lambda text: text.replace(".25", "25E-02").replace(".75", "75e-2"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "packed": lambda text: gzip.compress(text.encode()),
}
SAVED = {
    **{f"{name}.xyz": save(XYZ) for name, save in EITHER.items()},
    **{f"{name}.asc": save(ASC) for name, save in EITHER.items()},
    "no header.txt": "".join(LINES),
    "shuffled.csv": "".join(random.Random(0).sample(LINES, len(LINES))),
    "by columns.xyz": "".join(sorted(LINES)),
    "twice.xyz": XYZ + LINES[7],
    "reordered.xyz": "Height,Northing,id,Easting\n"
    + "".join(f"{z},{y},1,{x}\n" for x, y, z in CELLS),
    "thousands.xyz": "".join(f"{x:,} {y:,} {z}\n" for x, y, z in CELLS),
    "thousands points.xyz": "".join(f"{x:,};{y:,};{z}\n" for x, y, z in CELLS).translate(
        {44: 46, 46: 44}
    ),
    "from pandas.csv": ",y,x,band,band_data\n"
    + "".join(f"{n},{y},{x},1,{z}\n" for n, (x, y, z) in enumerate(CELLS)),
    "from ArcGIS.csv": "OID_,grid_code,POINT_X,POINT_Y\n"
    + "".join(f"{n},{z},{x},{y}\n" for n, (x, y, z) in enumerate(CELLS)),
    "more lines.asc": ASC.replace("cellsize 2", "byteorder LSBFIRST\ncellsize 2 2\nzunits m"),
    "remarks.xyz": XYZ.replace(" ", ",").replace("\n", ",checked twice\n"),
    "numbered.xyz": "".join(f"{n} {line}" for n, line in enumerate(LINES)),
    "wrapped.asc": HEAD + BODY.replace(" ", "\n"),
    "one line.asc": HEAD + BODY.replace("\n", " "),
    "centres.txt": ASC.replace("corner 287000", "center 287001").replace(
        "corner 6104000", "center 6104001"
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_grid_as_people_save_it(stored, name):
    made = stored(name, SAVED[name])
    assert_array_equal(read_raster(made), Z)
    assert gdal.Open(made).GetGeoTransform() == PLACE
    assert "cannot be read" not in stored.warnings


@pytest.mark.parametrize(
    ("name", "text", "line"), [("a.xyz", XYZ, 282), ("a.asc", ASC, 20)], ids="xa"
)
@pytest.mark.parametrize("value", ["n/a", "#REF!", "NaN", "-inf"])
def test_a_height_that_is_no_number_is_a_void(stored, name, text, line, value):
    z = read_raster(stored(name, value.join(text.rsplit("-0.75", 1))))
    assert np.argwhere(np.isnan(z)).tolist() == [[14, 0]]
    assert (f"“{value}”, on line {line}" in stored.warnings) == (value in ("n/a", "#REF!"))


@given(st.sets(st.integers(1, 298), max_size=200), st.booleans())
def test_absent_cells_are_voids(stored, absent, whole):
    z = np.floor(Z) + 29 if whole else Z.copy()
    text = "".join(
        f"{x} {y} {z.flat[n]:g}\n" for n, (x, y, _) in enumerate(CELLS) if n not in absent
    )
    z.flat[list(absent)] = np.nan
    assert_array_equal(read_raster(stored("a.xyz", text)), z)


def test_rounded_degrees_in_small_pieces(stored, monkeypatch):
    monkeypatch.setattr(texts, "_PIECE", 5000)
    monkeypatch.setattr(cellspool, "_AT_ONCE", 700)
    z = np.rint(hills((50, 60)))
    rows = [f"{46 - r / 3600:.5f},{7 + c / 3600:.5f},{z[r, c]}\n" for r, c in np.ndindex(z.shape)]
    made = stored("a.csv", "lat,lon,elev\n" + "".join(random.Random(0).sample(rows, len(rows))))
    assert_array_equal(read_raster(made), z)
    assert gdal.Open(made).GetGeoTransform()[1] == pytest.approx(1 / 3600, 1e-3)
    assert gdal.Open(made).GetSpatialRef().IsGeographic()


@pytest.mark.parametrize("driver", ["XYZ", "AAIGrid"])
@pytest.mark.parametrize(("dtype", "relief"), [("u1", 0.1), ("i2", 1), ("i4", 99), ("f4", 1)])
def test_what_gdal_reads_rightly_is_read_as_gdal_does(stored, tmp_path, driver, dtype, relief):
    path = str(tmp_path / f"a.{driver[:3].lower()}")
    tiff = write_raster(tmp_path / "a.tif", (relief * hills((9, 12))).astype(dtype), nodata=0)
    gdal.Translate(path, tiff, format=driver)
    made, own = gdal.Open(stored(path, (tmp_path / path).read_bytes())), gdal.Open(path)
    np.testing.assert_equal(made.ReadAsArray(), own.ReadAsArray())
    assert made.GetRasterBand(1).DataType == own.GetRasterBand(1).DataType
    assert made.GetGeoTransform() == own.GetGeoTransform()
    assert bool(made.GetProjection()) == bool(own.GetProjection())


def test_a_zip_is_read_with_its_prj(run, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("grid/a.asc", ASC.encode("utf-16"))
        archive.writestr("grid/a.prj", wkt(UTM))
    made = run("fillvoids", INPUT=tmp_path / "a.zip", OUTPUT=".tif")["OUTPUT"]
    assert_array_equal(read_raster(made), Z)
    assert "33N" in gdal.Open(made).GetProjection()


SCATTERED = "".join(
    f"{x:.2f} {y:.2f} 1\n" for x, y in np.random.default_rng(0).random((99, 2)) * 99
)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.asc",
            ASC.replace("ncols 20", "ncols 19"),
            "belies its header.* 19 columns.* mostly 20",
        ),
        ("a.asc", ASC.replace("ncols 20", "ncols 21"), "belies its header"),
        ("a.asc", ASC.replace("nrows 15", "nrows 14"), "belies its header"),
        ("a.asc", ASC.replace("s 20", "s 15", 1).replace("nrows 15", "nrows 20"), "belies"),
        ("a.asc", HEAD + BODY.replace("\n", " ", 1).replace(" ", "\n", 1), "line 6 has 1 values"),
        ("a.asc", ASC.replace("cellsize 2\n", ""), "no usable cellsize"),
        ("a.xyz", SCATTERED, "not lie on a regular grid.*DEM from contours or points"),
        ("a.xyz", XYZ + "0 0 0\n", "not lie on a regular grid"),
        (
            "a.xyz",
            XYZ + LINES[0].replace(".", "0."),
            "two heights for the cell at .287001, 6104029",
        ),
        ("a.xyz", "x y\n1 2\n3 4\n", "no column of heights"),
        ("a.xyz", "", "it is empty"),
        ("a.xyz", "x y z\n", "no rows of numbers"),
    ],
    ids=range(12),
)
def test_a_grid_that_cannot_be_read_says_why(stored, name, text, message):
    with pytest.raises(InputError, match=message) as caught:
        stored(name, text)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("void", ["NaN", ""])
def test_a_grid_that_starts_with_many_voids_and_crosses_180(stored, void):
    z = np.where(np.arange(30)[:, None] < 25, np.nan, hills((30, 20)).round())
    rows = [
        f"{(359 + c / 10) % 360 - 180:.1f},{-r / 10},{z[r, c]}\n" for r, c in np.ndindex(z.shape)
    ]
    made = stored("a.xyz", "".join(rows).replace("nan", void))
    assert_array_equal(read_raster(made), z)
    assert gdal.Open(made).GetGeoTransform()[0] == pytest.approx(178.95)


def test_a_column_may_name_its_unit(stored):
    made = gdal.Open(stored("a.xyz", XYZ.replace("z", "Elev_ft_NAVD88")))
    assert made.GetRasterBand(1).GetUnitType() == "ft"
