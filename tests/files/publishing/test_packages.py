"""Layers of a GeoPackage, and of a plain SQLite file."""

import itertools
import sqlite3
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from osgeo import gdal, ogr, osr
from support.disks import contents, layers, names, query
from support.files import read_raster, records, wkt, write_raster, write_vector
from support.terrain import hills

from orometry import files
from orometry.core import Cancelled, InputError
from orometry.files.protocols import Target
from orometry.files.publishing import packages
from orometry.files.publishing.targets import parsed

Z = hills((270, 40)).astype(np.float32)
SPOTS = [(f"POINT({500_000 + n % 5} {n // 5})", float(n * n % 7)) for n in range(25)]
GRID = "2d-gridded-coverage"


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z, unit="m")


@pytest.fixture
def package(tmp_path, dem):
    """It holds the points `spots`, and the raster `ground`."""
    path = write_vector(tmp_path / "spots.gpkg", "Point?crs=EPSG:32633&field=h:double", SPOTS)
    options = ["APPEND_SUBDATASET=YES", "RASTER_TABLE=ground"]
    gdal.Translate(path, dem, format="GPKG", creationOptions=options).FlushCache()
    return path


def assert_intact(package):
    assert [row["h"] for row in records(f"{package}|layername=spots")] == [h for _, h in SPOTS]
    assert_array_equal(read_raster(f"GPKG:{package}:ground"), Z)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b.gpkg|layername=c d", ("a b.gpkg", "", "c d", "")),
        (r"GPKG:C:\data\a.gpkg:b", (r"C:\data\a.gpkg", "", "b", "")),
        (r"""ogr:dbname='C:\\x\'s\a.gpkg' table="t (1)" (g) sql=""",
         (r"C:\x's\a.gpkg", "", "t (1)", "g")),
        ("ogr:/data/a.shp", ("/data/a.shp", "", "", "")),
    ],
)  # fmt: skip
def test_the_ways_to_name_a_layer(text, expected):
    assert parsed(text) == Target(*expected)


@given(st.text("ab '\"\\=():é", min_size=1), st.text("ab '\"\\=():é", min_size=1))
def test_any_name_survives_its_quoting(path, layer):
    def quoted(text, mark):
        return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark

    text = "ogr:dbname={} table={} (geom)".format(quoted(path, "'"), quoted(layer, '"'))
    assert parsed(text) == Target(path, "", layer, "geom")


@pytest.mark.parametrize("fresh", [True, False])
def test_rasters_and_tables_share_one_file_and_a_rerun_replaces_its_own(
    run, dem, package, tmp_path, fresh
):
    path = str(tmp_path / "new.gpkg") if fresh else package
    outputs = {"OUTPUT": f"GPKG:{path}:trend", "RESIDUAL": f"{path}|layername=what's left"}
    outputs |= {"TERMS": f"ogr:dbname='{path}' table=\"Terms\" (geom)"}
    for order in (3, 1):
        made = run("trendsurface", INPUT=dem, ORDER=order, **outputs)
        apart = run("trendsurface", INPUT=dem, ORDER=order, OUTPUT=".tif", RESIDUAL=".tif")
        assert made["TERMS"] == f"{path}|layername=Terms"
        assert len(records(made["TERMS"])) == (order + 1) * (order + 2) // 2
        for name in ("OUTPUT", "RESIDUAL"):
            assert_array_equal(read_raster(made[name]), read_raster(apart[name]))
        dataset = gdal.Open(made["OUTPUT"])
        assert dataset.GetMetadataItem("ORDER") == str(order)
        assert dataset.GetRasterBand(1).GetUnitType() == "m"
        assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32633"
    ours = {"trend": GRID, "what's left": GRID, "Terms": "attributes"}
    assert layers(path) == (ours if fresh else {"spots": "features", "ground": GRID, **ours})
    assert_intact(package)


def test_a_plain_path_names_its_layers_after_the_file(run, dem, tmp_path):
    path = str(tmp_path / "fit.gpkg")
    for _ in range(2):
        made = run("trendsurface", INPUT=dem, ORDER=1, OUTPUT=path, ANOVA=path)
        assert layers(path) == {"fit": GRID, "fit_anova": "attributes"}
        assert (made["OUTPUT"], made["ANOVA"]) == (path, path)


def test_a_plain_path_keeps_the_other_layers_and_says_which_is_ours(run, dem, package, tmp_path):
    path = str((tmp_path / "spots.gpkg").rename(tmp_path / "site.gpkg"))
    made = run("selectpoints", INPUT=dem, TARGET=2, VALUE=9, OUTPUT=path, SURFACE=path)
    assert made["OUTPUT"] == f"{path}|layername=site"
    assert made["SURFACE"] == f"GPKG:{path}:site_surface"
    assert "keeps its other layers" in run.warnings
    assert_intact(path)


def test_a_raster_takes_its_name_from_the_creation_options(run, dem, package):
    options = "RASTER_TABLE=filled APPEND_SUBDATASET=YES"
    made = run(
        "fillvoids", INPUT=f"GPKG:{package}:ground", OUTPUT=package, CREATION_OPTIONS=options
    )
    assert made["OUTPUT"] == f"GPKG:{package}:filled"
    assert_intact(package)


def test_a_merged_layer_has_its_crs_its_index_and_its_count(run, tmp_path):
    """Both CRSs lack a code, so each file gives its own the same number."""
    theirs, ours = (wkt(f"+proj=tmerc +lon_0={lon} +ellps=GRS80") for lon in (3.5, 7.5))
    path = str(tmp_path / "site.gpkg")
    other = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    other.CreateLayer("other", osr.SpatialReference(theirs), ogr.wkbPoint)
    del other
    dem = write_raster(tmp_path / "dem.tif", Z, crs=ours)
    for _ in range(2):
        run("terraintypes", INPUT=dem, ORDER=1, OUTPUT=f"ogr:dbname='{path}' table=t (shape)")
    dataset = ogr.Open(path, 1)
    tiles = dataset.GetLayer("t")
    meridians = [
        each.GetSpatialRef().GetProjParm("central_meridian")
        for each in dataset
        if each.GetName() != "layer_styles"
    ]
    assert (meridians, tiles.GetFeatureCount()) == ([3.5, 7.5], 26)
    ((number, blob),) = query(
        path, "SELECT srs_id, shape FROM t, gpkg_contents WHERE table_name = 't' LIMIT 1"
    )
    assert struct.unpack_from("<i", blob, 4) == (number,)
    assert len(query(path, "SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id >= 100000")) == 2
    tiles.DeleteFeature(1)
    tiles.SetSpatialFilterRect(500_050, 4_999_750, 500_250, 4_999_950)
    assert sorted(each.GetFID() for each in tiles) == [2, 3, 4]
    del tiles, dataset
    assert query(path, "SELECT count(*) FROM rtree_t_shape") == [(25,)]
    assert layers(path) == {"other": "features", "t": "features"}


def test_a_replaced_raster_loses_its_pyramids_and_statistics(run, dem, package):
    target = f"GPKG:{package}:made"
    run("fillvoids", INPUT=dem, OUTPUT=target)
    gdal.Open(target, gdal.GA_Update).BuildOverviews("AVERAGE", [2])
    for name in (target, f"GPKG:{package}:ground"):
        dataset = gdal.Open(name)
        dataset.GetRasterBand(1).ComputeStatistics(False)
        del dataset
    run("curvature", INPUT=dem, SLOPE=target)
    ours = gdal.Open(target)
    assert ours.GetRasterBand(1).GetMetadataItem("STATISTICS_MEAN") is None
    assert np.nanmax(ours.ReadAsArray(buf_xsize=20, buf_ysize=135)) < 90
    assert len(query(package, "SELECT DISTINCT zoom_level FROM made")) == 1


@pytest.mark.parametrize(
    ("source", "name", "target", "message"),
    [
        ("{}", "RESIDUAL", "{}", "same file as an input"),
        ("{}", "RESIDUAL", "{}|layername=SPOTS", "same file as an input"),
        ("{}|layername=spots", "ANOVA", "ogr:dbname='{}' table=spots", "same file as an input"),
        ("{}", "ANOVA", "{}|layername=ground", "would lose it"),
        ("{}", "HALF_WIDTH", "GPKG:{}:spots", "would lose it"),
        ("{}", "ANOVA", "{}|layername=gpkg_contents", "would lose it"),
        ("{}", "REPORT", "{}", "is a database"),
    ],
)
def test_no_output_takes_the_place_of_an_input_or_of_another_kind(
    run, package, tmp_path, source, name, target, message
):
    before, given = contents(tmp_path), {name: target.format(package), "OUTPUT": ".tif"}
    with pytest.raises(InputError, match=message):
        run("trendsurfacepoints", INPUT=source.format(package), FIELD="h", **given)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("source", ["{}", "GPKG:{}:ground"])
@pytest.mark.parametrize("target", ["{}", "GPKG:{}:Ground"])
def test_nor_that_of_a_raster_that_is_read(run, package, source, target):
    with pytest.raises(InputError, match="same file as an input"):
        run("generalize", INPUT=source.format(package), OUTPUT=target.format(package))
    assert_intact(package)


def test_a_layer_beside_its_input(run, package):
    given = {"RESIDUAL": f"{package}|layername=left", "OUTPUT": f"GPKG:{package}:trend"}
    made = run("trendsurfacepoints", INPUT=package, FIELD="h", ORDER=1, **given)
    assert [row["h"] for row in records(made["RESIDUAL"])] == [h for _, h in SPOTS]
    assert_intact(package)


def test_a_cancel_at_any_late_step_changes_nothing(dem, package, tmp_path):
    def progress(fraction):
        steps.extend([fraction] * (fraction > 0.97))
        if len(steps) == cancel_at:
            raise Cancelled

    before, given = contents(tmp_path), {"anova": f"{package}|layername=spots", "order": 1}
    for cancel_at in itertools.count(1):  # noqa: B007
        steps = []
        assert contents(tmp_path) == before
        with suppress(Cancelled):
            files.trend_surface(dem, f"GPKG:{package}:ground", progress=progress, **given)
            break
    assert cancel_at > 4
    assert layers(package) == {"ground": GRID, "spots": "attributes"}


def test_a_file_that_is_open_elsewhere_is_changed_in_place(run, dem, package, monkeypatch):
    monkeypatch.setattr(packages, "_WAITS", 1)
    given = {"ORDER": 1, "OUTPUT": ".tif", "TERMS": f"{package}|layername=terms"}
    with closing(sqlite3.connect(package, isolation_level=None)) as other:
        other.execute("PRAGMA journal_mode = WAL")
        other.execute("CREATE TABLE notes AS SELECT 'only in the log' AS text")
        run("trendsurface", INPUT=dem, **given)
        assert other.execute("SELECT count(*) FROM terms").fetchall() == [(3,)]
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="Another program is using it"):
            run("trendsurface", INPUT=dem, **given)
    assert query(package, "SELECT * FROM notes") == [("only in the log",)]


@pytest.mark.parametrize("path", ["{}/site.sqlite", "/vsimem{}/site.gpkg"])
def test_other_databases_keep_their_layers_too(run, dem, tmp_path, path):
    path = path.format(tmp_path)
    for name, order in (("a", 1), ("b", 2), ("a", 3)):
        run("trendsurface", INPUT=dem, ORDER=order, OUTPUT=".tif", TERMS=f"{path}|layername={name}")
    assert [len(records(f"{path}|layername={name}")) for name in "ab"] == [10, 6]
    assert not [name for name in names(tmp_path) if name.startswith(".")]


def test_a_workbook_is_not_emptied_for_one_sheet(run, dem, tmp_path):
    given = {"INPUT": dem, "ORDER": 1, "OUTPUT": ".tif"}
    run("trendsurface", TERMS=f"{tmp_path}/a.xlsx|layername=first", **given)
    with pytest.raises(InputError, match="would lose first"):
        run("trendsurface", TERMS=f"{tmp_path}/a.xlsx|layername=second", **given)


def test_points_and_a_table_go_into_one_package_together(run, package):
    given = {name: f"{package}|layername={name}" for name in ("RESIDUAL", "ANOVA", "TERMS")}
    made = run("trendsurfacepoints", INPUT=package, FIELD="h", ORDER=1, OUTPUT=".tif", **given)
    assert [len(records(made[name])) for name in ("RESIDUAL", "TERMS")] == [25, 3]
    assert_intact(package)


def test_a_second_raster_leaves_the_firsts_notes_and_says_how_to_open_it(run, package, tmp_path):
    (notes := tmp_path / "spots.gpkg.aux.xml").write_text("<PAMDataset/>")
    run("fillvoids", INPUT=package, OUTPUT=f"{package}|layername=filled")
    assert notes.exists()
    assert f"opens as GPKG:{package}:ground." in run.warnings


@pytest.mark.parametrize("name", ["#1", "(a) b", "gpkg_a", "sqlite_a"])
def test_any_file_name_gives_its_layers_a_name(run, dem, tmp_path, name):
    given = dict.fromkeys(("OUTPUT", "RESIDUAL", "TERMS"), tmp_path / f"{name}.gpkg")
    made = run("trendsurface", INPUT=dem, ORDER=1, **given)
    assert (read_raster(made["RESIDUAL"]).shape, len(records(made["TERMS"]))) == (Z.shape, 3)


@pytest.mark.parametrize("crs", ["EPSG:4979", "EPSG:32633+5773", "EPSG:4326", ""])
def test_other_crss_and_an_odd_name_go_into_a_package(run, package, tmp_path, crs):
    dem = write_raster(tmp_path / "a.tif", Z[:30], crs=crs, transform=(9, 1, 0, 40, 0, -1))
    given = {"INPUT": dem, "TARGET": 2, "VALUE": 5}
    for path in (package, tmp_path / "new.gpkg"):
        made = run(
            "selectpoints", OUTPUT=f"{path}|layername=a{{0}} '?", SURFACE=f"GPKG:{path}:b", **given
        )
        assert len(records(made["OUTPUT"])) == 5
    found = [
        gdal.Open(f"GPKG:{path}:b").GetProjection() for path in (package, tmp_path / "new.gpkg")
    ]
    assert found[0] == found[1]
    assert len(layers(package)) == 4


def test_runs_that_end_together_all_keep_their_layers_in_a_new_package(dem, tmp_path):
    def go(name):
        def progress(fraction):
            if fraction == 1 and name not in arrived:
                arrived.add(name)
                together.wait(60)

        return files.fill_voids(
            dem, f"{tmp_path}/new.gpkg|layername={name}", progress=progress, host=quiet
        )

    arrived, together, quiet = set(), threading.Barrier(4), files.Host(warn=lambda _: None)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(go, "abcd"))
    assert layers(tmp_path / "new.gpkg") == dict.fromkeys("abcd", GRID)
    assert names(tmp_path) == ["dem.tif", "new.gpkg"]


def test_a_change_to_an_sqlite_file_during_the_run_is_not_lost(dem, tmp_path):
    def meanwhile(fraction):
        if fraction >= late and not query(path, "SELECT * FROM sqlite_master WHERE name = 'notes'"):
            query(path, "CREATE TABLE notes (text)")

    path, late = tmp_path / "a.sqlite", 0.5
    for progress in (None, meanwhile):
        files.terrain_types(dem, path, progress=progress)
    query(path, "DROP TABLE notes")
    late = 1
    with pytest.raises(InputError, match="was changed while"):
        files.terrain_types(dem, path, progress=meanwhile)
    assert query(path, "SELECT * FROM notes") == []
