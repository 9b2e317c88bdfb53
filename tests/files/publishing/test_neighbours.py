"""The files around an output: those that a run reads, another's, and stale ones."""

import shutil

import numpy as np
import pytest
from osgeo import gdal
from support.disks import contents, names
from support.files import read_raster, records, write_raster, write_vector
from support.terrain import hills

from orometry.core import InputError

Z = hills((40, 50)).astype(np.float32)
SPOTS = [(f"POINT({500_000 + n % 5} {n // 5})", float(n * n % 7)) for n in range(25)]


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z)


def shapefile(folder, crs="EPSG:32633"):
    uri = "Point?field=h:double" + f"&crs={crs}" * bool(crs)
    return write_vector(folder / "site.shp", uri, SPOTS, "ESRI Shapefile")


def vrt(path, source, relative=1):
    path.write_text(
        '<VRTDataset rasterXSize="50" rasterYSize="40"><GeoTransform>0,1,0,0,0,-1</GeoTransform>'
        f'<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename relativeToVRT='
        f'"{relative}">{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
    )
    return path


def refused(run, folder, message, algorithm, **parameters):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        run(algorithm, **parameters)
    assert contents(folder) == before
    assert max(run.log.steps, default=0) <= 41


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a&b.tif", "a&amp;b.tif"),
        ("a.nc", 'NETCDF:"{}/a.nc":Band1'),
        ("a.gpkg", "GPKG:{}/a.gpkg:a"),
    ],
)
@pytest.mark.parametrize("victim", ["source", "inner.vrt", "deep/middle.vrt"])
def test_the_sources_of_a_vrt_at_any_depth(run, dem, tmp_path, name, source, victim):
    gdal.Translate(str(tmp_path / name), dem).FlushCache()
    (tmp_path / "deep").mkdir()
    vrt(tmp_path / "inner.vrt", source.format(tmp_path), int("{}" not in source))
    vrt(tmp_path / "deep/middle.vrt", "../inner.vrt")
    gdal.Translate(str(tmp_path / "outer.vrt"), str(tmp_path / "deep/middle.vrt")).FlushCache()
    outer = vrt(tmp_path / "top.vrt", "deep/middle.vrt")
    assert (read_raster(outer) == Z).all()
    target = tmp_path / victim.replace("source", name)
    refused(run, tmp_path, "same file as an input", "generalize", INPUT=outer, OUTPUT=target)


def test_the_source_of_a_warped_vrt_an_archive_and_a_mosaics_tile(run, dem, tmp_path):
    gdal.Warp(str(tmp_path / "warped.vrt"), dem, format="VRT", dstSRS="EPSG:4326").FlushCache()
    archive = shutil.make_archive(tmp_path / "dem", "zip", tmp_path, "dem.tif")
    mosaic = run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "mosaic.vrt")["OUTPUT"]
    (tile,) = (tmp_path / "mosaic.vrt.tiles").iterdir()
    for algorithm, source, target in [
        ("generalize", tmp_path / "warped.vrt", dem),
        ("compress", f"/vsizip/{archive}/dem.tif", archive),
        ("generalize", tile, mosaic),
    ]:
        refused(run, tmp_path, "same file as an input", algorithm, INPUT=source, OUTPUT=target)


def test_the_source_of_a_vector_vrt(run, tmp_path):
    source = write_vector(tmp_path / "a.geojson", "Point?field=h:double", SPOTS, "GeoJSON")
    (tmp_path / "a.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">a.geojson'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    given = {"INPUT": tmp_path / "a.vrt", "FIELD": "h", "OUTPUT": ".tif", "RESIDUAL": source}
    refused(run, tmp_path, "same file as an input", "trendsurfacepoints", **given)


@pytest.mark.parametrize("extension", ["asc", "bil", "sdat"])
@pytest.mark.parametrize(("theirs", "ours"), [("EPSG:32632", 1), ("EPSG:32632", 0), ("", 1)])
def test_a_shapefiles_crs_is_not_replaced_removed_or_made_up(
    run, tmp_path, extension, theirs, ours
):
    shapefile(tmp_path, theirs)
    given = {"INPUT": write_raster(tmp_path / "dem.tif", Z, crs="EPSG:32633" * ours)}
    given["OUTPUT"] = tmp_path / f"site.{extension}"
    refused(run, tmp_path, r"site\.prj, which belongs to site\.shp", "generalize", **given)


def test_nor_a_grids_by_a_shapefile_or_a_table(run, dem, tmp_path):
    gdal.Warp(str(tmp_path / "other.tif"), dem, dstSRS="EPSG:32632").FlushCache()
    gdal.Translate(str(tmp_path / "site.asc"), str(tmp_path / "other.tif")).FlushCache()
    for name in ("site.shp", "site.csv"):
        given = {"INPUT": dem, "OUTPUT": tmp_path / name}
        refused(run, tmp_path, r"belongs to site\.asc", "terraintypes", **given)
    prj = (tmp_path / "site.prj").read_bytes()
    run("trendsurface", INPUT=dem, ORDER=1, OUTPUT=".tif", ANOVA=tmp_path / "site.csv")
    assert (tmp_path / "site.prj").read_bytes() == prj


def test_a_like_crs_is_shared_in_its_owners_words(run, dem, tmp_path):
    source = shapefile(tmp_path)
    (tmp_path / "site.prj").write_text(gdal.Open(dem).GetProjection())
    before = contents(tmp_path)
    for _ in range(2):
        given = {"OUTPUT": tmp_path / "site.asc", "RESIDUAL": tmp_path / "site.csv"}
        made = run("trendsurfacepoints", INPUT=source, FIELD="h", ORDER=1, **given)
    assert before.items() <= contents(tmp_path).items()
    assert "33N" in gdal.Open(made["OUTPUT"]).GetProjection()


def test_two_outputs_of_one_run_share_theirs_and_change_it_together(run, tmp_path):
    for zone in (32, 33):
        dem = write_raster(tmp_path / "dem.tif", Z, crs=f"EPSG:326{zone}")
        given = {"OUTPUT": tmp_path / "site.shp", "SURFACE": tmp_path / "site.asc"}
        run("selectpoints", INPUT=dem, TARGET=2, VALUE=9, **given)
        assert f"Zone_{zone}N" in (tmp_path / "site.prj").read_text()


def test_other_parts_of_other_datasets(run, dem, tmp_path):
    shapefile(tmp_path)
    gdal.Translate(str(tmp_path / "raw.dat"), dem, format="ENVI").FlushCache()
    (tmp_path / "table.dbf").write_text("a table of its own")
    given = {"INPUT": dem, "ORDER": 1, "OUTPUT": ".tif"}
    refused(
        run, tmp_path, r"part of site\.shp", "trendsurface", ANOVA=tmp_path / "site.dbf", **given
    )
    refused(
        run, tmp_path, r"belongs to raw\.dat", "fillvoids", INPUT=dem, OUTPUT=tmp_path / "raw.bil"
    )
    refused(
        run, tmp_path, "no part of it", "terraintypes", INPUT=dem, OUTPUT=tmp_path / "table.shp"
    )


@pytest.mark.parametrize("erdas", ["NO", "YES"])
@pytest.mark.parametrize("extension", ["tif", "asc", "img"])
def test_pyramids_and_statistics_go_with_the_output(run, dem, tmp_path, erdas, extension):
    made = run("fillvoids", INPUT=dem, OUTPUT=tmp_path / f"out.{extension}")["OUTPUT"]
    fresh, dataset = names(tmp_path), gdal.Open(made)
    gdal.SetConfigOption("USE_RRD", erdas)
    dataset.BuildOverviews("AVERAGE", [2])
    gdal.SetConfigOption("USE_RRD", None)
    dataset.GetRasterBand(1).ComputeStatistics(False)
    del dataset
    assert gdal.Open(made).GetRasterBand(1).GetOverviewCount() == 1
    run("curvature", INPUT=dem, SLOPE=made)
    dataset = gdal.Open(made)
    assert dataset.GetRasterBand(1).GetOverviewCount() == 0
    assert dataset.GetRasterBand(1).GetMetadataItem("STATISTICS_MAXIMUM") is None
    assert set(names(tmp_path)) - {f"out.{extension}.aux.xml"} <= set(fresh)


def test_but_not_those_of_a_namesake(run, dem, tmp_path):
    dataset = gdal.Open(dem)
    gdal.SetConfigOption("USE_RRD", "YES")
    dataset.BuildOverviews("AVERAGE", [2])
    gdal.SetConfigOption("USE_RRD", None)
    del dataset
    (tmp_path / "paper.aux").write_text("\\relax")
    before = contents(tmp_path)
    for name in ("dem.asc", "paper.tif") * 2:
        run("fillvoids", INPUT=dem, OUTPUT=tmp_path / name)
    assert tmp_path / "dem.aux" in before
    assert before.items() <= contents(tmp_path).items()


def test_a_shapefiles_stale_index_and_crs_go(run, tmp_path):
    target = shapefile(tmp_path)
    (tmp_path / "site.qix").write_text("stale")
    run("terraintypes", INPUT=write_raster(tmp_path / "dem.tif", Z, crs=""), OUTPUT=target)
    assert names(tmp_path) == [
        "dem.tif",
        *(f"site.{e}" for e in ("cpg", "dbf", "qml", "shp", "shx")),
    ]
    assert len(records(target)) == 4


@pytest.mark.parametrize("code", ["2154", "2056", "5514", "31467", "2193", "4326", "4326+5773"])
def test_one_crs_in_two_dialects_is_shared(run, tmp_path, code):
    dem = write_raster(
        tmp_path / "dem.tif", Z, crs=f"EPSG:{code}", transform=(9, 0.01, 0, 9, 0, -0.01)
    )
    given = {"INPUT": dem, "TARGET": 2, "VALUE": 5}
    run("selectpoints", OUTPUT=tmp_path / "a.csv", SURFACE=tmp_path / "a.asc", **given)
    before = (tmp_path / "a.prj").read_bytes()
    for name in ("a.shp", "a.csv"):
        run("selectpoints", OUTPUT=tmp_path / name, **given)
    assert (tmp_path / "a.prj").read_bytes() == before


def test_but_not_one_projection_on_two_datums(run, tmp_path):
    shapefile(tmp_path, "EPSG:28355")
    given = {"INPUT": write_raster(tmp_path / "dem.tif", Z, crs="EPSG:7855")}
    refused(run, tmp_path, "belongs to", "fillvoids", OUTPUT=tmp_path / "site.asc", **given)


def test_a_stale_world_file_goes(run, dem, tmp_path):
    for options, there in (("TFW=YES", True), ("", False)):
        run("fillvoids", INPUT=dem, OUTPUT=tmp_path / "a.tif", CREATION_OPTIONS=options)
        assert (tmp_path / "a.tfw").exists() == there
