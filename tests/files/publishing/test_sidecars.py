"""An output's style comes with it, and takes nothing from another dataset."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal
from support.disks import contents, names
from support.files import read_raster, records, write_raster, write_vector
from support.terrain import hills

from orometry.core import Cancelled

Z = hills((40, 50)).astype(np.float32)
SAVED = '<qgis version="3.28"><renderer-v2 type="singleSymbol"/></qgis>'


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z)


def renderers(text):
    found = ElementTree.fromstring(text).iter()
    return [each.get("type") for each in found if each.tag in ("rasterrenderer", "renderer-v2")]


def style(folder, stem="site"):
    return renderers((folder / f"{stem}.qml").read_text("utf-8"))


def shapefile(folder):
    write_vector(
        folder / "site.shp", "Point?field=h:double", [("POINT(1 1)", 1.0)], "ESRI Shapefile"
    )


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, values).fetchall()


def test_a_style_is_replaced_with_its_output_or_not_at_all(run, dem, tmp_path):
    run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.tif")
    assert style(tmp_path) == ["hillshade"]
    before = contents(tmp_path)
    with pytest.raises(Cancelled):
        run("curvature", INPUT=dem, LANDFORMS=tmp_path / "site.tif", cancel_at=100)
    assert contents(tmp_path) == before
    shutil.copy(dem, tmp_path / "site.tiff")
    run("curvature", INPUT=dem, LANDFORMS=tmp_path / "site.tif")
    assert (style(tmp_path), "also styles site.tiff" in run.warnings) == (["paletted"], True)


@pytest.mark.parametrize("owner", ["site.shp", "site.tiff", "site.2dm", None])
def test_what_a_user_saved_for_another_dataset_stays(run, dem, tmp_path, owner):
    if owner == "site.shp":
        shapefile(tmp_path)
    elif owner:
        (tmp_path / owner).write_bytes(b"MESH2D" if "2dm" in owner else Path(dem).read_bytes())
    (tmp_path / "site.qml").write_text(SAVED)
    for _ in range(2 if owner else 1):
        run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.tif")
        assert (tmp_path / "site.qml").read_text() == SAVED
        assert (f"also styles {owner}" if owner else "saved for another dataset") in run.warnings


def test_what_was_saved_for_the_replaced_output_is_set_aside(run, dem, tmp_path):
    shutil.copy(dem, tmp_path / "site.tif")
    spares = ["site.qml.earlier", "site.qml.earlier1"]
    for spare in spares:
        (tmp_path / "site.qml").write_text(SAVED + spare)
        run("curvature", INPUT=dem, LANDFORMS=tmp_path / "site.tif")
        assert (style(tmp_path), f"is now in {spare}." in run.infos) == (["paletted"], True)
    assert [(tmp_path / spare).read_text() for spare in spares] == [SAVED + each for each in spares]


@pytest.mark.parametrize("source", ["dem.txt", "dem.zip"])
def test_nor_is_an_input_restyled_that_gdal_would_not_know_by_its_name(run, dem, tmp_path, source):
    (folder := tmp_path / "folder").mkdir()
    shutil.make_archive(folder / "dem", "zip", tmp_path, "dem.tif")
    gdal.Translate(str(folder / "dem.txt"), dem, format="XYZ").FlushCache()
    run("curvature", INPUT=folder / source, SLOPE=folder / "dem.img")
    assert "dem.qml" not in names(folder)


@pytest.mark.parametrize(
    ("algorithm", "name"), [("fillvoids", "dem.asc"), ("terraintypes", "dem.shp")]
)
def test_an_input_of_the_same_stem_is_not_restyled(run, dem, tmp_path, algorithm, name):
    run(algorithm, INPUT=dem, OUTPUT=tmp_path / name)
    assert "dem.qml" not in names(tmp_path)
    assert "dem.qml also styles dem.tif" in run.infos


def test_nor_an_earlier_output(run, dem, tmp_path):
    run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.tif")
    run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.img")
    assert run.warnings == ""
    run("curvature", INPUT=dem, SLOPE=tmp_path / "site.asc")
    assert (style(tmp_path), "site.qml also styles" in run.warnings) == (["hillshade"], True)


def test_a_raster_and_features_share_one_file(run, dem, tmp_path):
    run("terraintypes", INPUT=dem, OUTPUT=tmp_path / "site.shp", REPORT=tmp_path / "site.html")
    run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.tif")
    assert style(tmp_path) == ["hillshade", "categorizedSymbol"]
    given = {"OUTPUT": tmp_path / "both.geojson", "SURFACE": tmp_path / "both.tif"}
    run("selectpoints", INPUT=dem, TARGET=2, VALUE=9, **given)
    assert style(tmp_path, "both") == ["hillshade", "singleSymbol"]


def test_a_database_holds_its_own_styles_and_keeps_its_users(run, dem, tmp_path):
    path = tmp_path / "site.gpkg"
    run("terraintypes", INPUT=dem, OUTPUT=f"{path}|layername=a")
    assert names(tmp_path) == ["dem.tif", "site.gpkg"]
    add = "INSERT INTO layer_styles (f_table_name, styleName, styleQML, useAsDefault) VALUES "
    sql(path, add + "('a', 'mine', ?, 1), ('b', 'mine', ?, 1)", SAVED, SAVED)
    run("selectpoints", INPUT=dem, TARGET=2, VALUE=9, OUTPUT=f"{path}|layername=a", SURFACE=path)
    rows = sql(path, "SELECT f_table_name, styleName, useAsDefault, styleQML FROM layer_styles")
    assert sorted((*row[:3], *renderers(row[3])) for row in rows) == [
        ("a", "Orometry", 1, "singleSymbol"),
        ("a", "mine", 0, "singleSymbol"),
        ("b", "mine", 1, "singleSymbol"),
        ("site", "Orometry", 1, "hillshade"),
    ]
    assert len(records(f"{path}|layername=layer_styles")) == 4
    assert "a has a new default style" in run.infos


@pytest.mark.parametrize("name", ["site.gpkg", "site.sqlite"])
def test_a_bare_path_opens_the_layer_and_not_the_table_of_styles(run, dem, tmp_path, name):
    for _ in range(2):
        made = run("terraintypes", INPUT=dem, OUTPUT=tmp_path / name)["OUTPUT"]
        assert (made, "cluster" in records(made)[0]) == (str(tmp_path / name), True)
        given = {"OUTPUT": tmp_path / "fit.gpkg", "ANOVA": tmp_path / "fit.gpkg"}
        assert "f_gain" in records(run("trendsurface", INPUT=dem, **given)["ANOVA"])[0]


def test_a_lone_rasters_sidecar_moves_into_the_package_when_a_second_comes(run, dem, tmp_path):
    path = tmp_path / "site.gpkg"
    run("fillvoids", INPUT=dem, OUTPUT=f"{path}|layername=Filled")
    assert style(tmp_path) == ["hillshade"]
    assert sql(path, "SELECT table_name FROM gpkg_contents") == [("Filled",)]
    run("curvature", INPUT=dem, SLOPE=f"{path}|layername=slope")
    assert "site.qml" not in names(tmp_path)
    rows = sql(path, "SELECT f_table_name, styleQML FROM layer_styles")
    assert {name: renderers(text) for name, text in rows} == {
        "Filled": ["hillshade"],
        "slope": ["singlebandpseudocolor"],
    }


def test_a_users_text_stays_text_in_a_style(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", Z, unit='"<&\n>')
    run("generalize", INPUT=dem, OUTPUT=".tif", RESIDUAL=tmp_path / "a&'b.tif")
    found = ElementTree.parse(tmp_path / "a&'b.qml").find(".//rampLegendSettings")
    assert found.get("suffix") == ' "<&>'


@pytest.mark.parametrize("extension", [".tif", ".cog.tif", ".vrt", ".img"])
def test_classes_have_their_colours_and_names_with_no_sidecar(run, dem, tmp_path, extension):
    made = run("curvature", INPUT=dem, LANDFORMS=extension)["LANDFORMS"]
    for path in (*tmp_path.glob("*.qml"), *tmp_path.glob("*.aux.xml")):
        path.unlink()
    dataset = gdal.Open(made)
    band = dataset.GetRasterBand(1)
    assert band.GetColorTable().GetColorEntry(1) == (0xB2, 0x18, 0x2B, 255)
    assert band.GetMetadataItem("CLASS_1") == "Dome"
    # They are still no picture, to be refused as an input.
    copy = run("fillvoids", INPUT=made, OUTPUT=".tif")["OUTPUT"]
    np.testing.assert_array_equal(read_raster(copy), read_raster(made))


def test_classes_keep_their_values_and_names_in_the_tiles_of_a_package(run, tmp_path):
    z = hills((270, 300))
    z[:260, :260] = np.nan
    given = {"INPUT": write_raster(tmp_path / "dem.tif", z), "LANDFORM_SCHEME": "shary"}
    expected = read_raster(run("curvature", **given, LANDFORMS=".tif")["LANDFORMS"])
    for name in "ab":
        made = run("curvature", **given, LANDFORMS=f"GPKG:{tmp_path}/all.gpkg:{name}")["LANDFORMS"]
        np.testing.assert_array_equal(read_raster(made), expected)
        assert gdal.Open(made).GetMetadataItem("CLASS_1") == "Dome, kv > kh"
