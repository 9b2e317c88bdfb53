"""What Windows and old libraries ask for, tried on this system."""

import os
import re
import shutil
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster, records, wkt, write_raster, write_vector
from support.terrain import hills, ragged

from orometry import files
from orometry.core import Cancelled, InputError
from orometry.files import gdal_calls
from orometry.files.protocols import Blocks, RasterLayer
from orometry.files.rasters.layout import Layout

Z = np.where(ragged((40, 1100)), np.nan, hills((40, 1100))).astype(np.float32)


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z)


@pytest.fixture
def moved(monkeypatch):
    """Maps each path that is renamed or deleted to the open files at or under it."""
    found = {}

    def open_files():
        links = (Path("/proc/self/fd", name) for name in os.listdir("/proc/self/fd"))
        return [path for path in map(os.path.realpath, links) if os.path.isfile(path)]

    def watch(module, name):
        def watched(path, *more, **options):
            if not options.get("dir_fd"):
                inside = [each for each in open_files() if f"{each}/".startswith(f"{path}/")]
                found.setdefault(str(path), []).extend(inside)
            return real(path, *more, **options)

        real = getattr(module, name)
        monkeypatch.setattr(module, name, watched)

    if not os.path.isdir("/proc/self/fd"):
        pytest.skip("only Linux lists the open files")
    for name in ("replace", "rename", "unlink", "remove"):
        watch(os, name)
    watch(shutil, "rmtree")
    monkeypatch.setattr(Path, "rename", lambda path, to: os.rename(path, to))
    return found


def still_open(moved):
    assert moved
    return [path for paths in moved.values() for path in paths]


@pytest.mark.parametrize("cancel_at", [None, 0, 5, 50, 97, 99.9])
@pytest.mark.parametrize("extension", [".tif", ".cog.tif", ".asc", ".gpkg", ".vrt"])
def test_no_file_is_open_when_it_is_moved_or_deleted(run, moved, tmp_path, extension, cancel_at):
    """The DEM comes in blocks, so that it too is a working file."""
    blocks = Blocks(Z.shape, (0, 0, 1100, 40), "f4", lambda box, n, _: Z[:, int(box[0]) :][:, :n])
    layer = RasterLayer("", "dem", blocks=lambda _: blocks)
    given = {"OUTPUT": tmp_path / f"a{extension}", "OUTLIERS": ".shp", "NOISE": 1}
    if cancel_at is None:
        for _ in range(2):
            run("denoise", INPUT=layer, **given)
    else:
        with pytest.raises(Cancelled):
            run("denoise", INPUT=layer, cancel_at=cancel_at, **given)
    assert still_open(moved) == []


@pytest.mark.parametrize("extension", [".tif", ".asc", ".vrt"])
def test_nor_when_a_traceback_holds_it(run, dem, moved, monkeypatch, extension):
    def fail(self, dataset, window, values):
        raise ZeroDivisionError

    monkeypatch.setattr(Layout, "write", fail)
    with pytest.raises(ZeroDivisionError):
        run("generalize", INPUT=dem, OUTPUT=extension)
    assert still_open(moved) == []


@pytest.mark.parametrize("outputs", [{"GRADIENT": ".xyz"}, {"OUTLIERS": ".dxf"}])
def test_nor_when_a_format_is_refused(run, dem, moved, outputs):
    with pytest.raises(InputError, match=r"cannot hold|Cannot write"):
        run("denoise", INPUT=dem, OUTPUT=".tif", **outputs)
    assert still_open(moved) == []


def test_nor_when_a_job_outlives_a_cancel(dem, moved, monkeypatch, tmp_path):
    writing, write = threading.Event(), Layout.write

    def slowly(*arguments):
        writing.set()
        time.sleep(0.5)
        write(*arguments)

    def cancel(_):
        if writing.is_set():
            raise Cancelled

    monkeypatch.setattr(Layout, "write", slowly)
    with pytest.raises(Cancelled):
        files.generalize(dem, tmp_path / "a.vrt", progress=cancel)
    assert still_open(moved) == []


def test_staging_makes_no_private_folder(run, dem, monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", None)
    assert read_raster(run("fillvoids", INPUT=dem, OUTPUT=".tif")["OUTPUT"]).shape == Z.shape


@pytest.mark.parametrize("inode", [0, 7])
def test_a_drive_that_gives_all_files_one_inode(run, dem, tmp_path, monkeypatch, inode):
    def alike(*arguments, **options):
        found = stat(*arguments, **options)
        times = {f"st_{kind}time_ns": found.st_mtime_ns for kind in "amc"}
        return os.stat_result((found[0], inode, *found[2:]), times)

    stat, earlier = os.stat, write_raster(tmp_path / "earlier.tif", Z[:9])
    monkeypatch.setattr(os, "stat", alike)
    assert os.path.samefile(dem, earlier)
    assert read_raster(run("generalize", INPUT=dem, OUTPUT=earlier)["OUTPUT"]).shape == Z.shape
    with pytest.raises(InputError, match="same file as an input"):
        run("generalize", INPUT=dem, OUTPUT=f"{tmp_path}/./dem.tif")


def test_a_hard_link_is_the_same_file(run, dem, tmp_path):
    os.link(dem, tmp_path / "link.tif")
    with pytest.raises(InputError, match="same file as an input"):
        run("generalize", INPUT=dem, OUTPUT=tmp_path / "link.tif")


CRS = re.sub(r",AUTHORITY\[[^\]]*\]", "", wkt("EPSG:31467")).replace(
    "DHDN / 3-degree Gauss-Kruger", "Gauß-Krüger"
)


def test_a_crs_and_a_unit_in_windows_1252(run, tmp_path):
    plane = np.tile(10.0 * np.arange(9), (9, 1))
    place = {"transform": (35e5, 10, 0, 55e5, 0, -10), "crs": ""}
    tiff = Path(write_raster(tmp_path / "a.tif", plane, unit="mXtre", **place))
    gdal.Translate(str(tmp_path / "a.asc"), str(tiff)).FlushCache()
    (tmp_path / "a.asc.aux.xml").unlink(missing_ok=True)
    (tmp_path / "a.prj").write_bytes(CRS.encode("cp1252"))
    tiff.write_bytes(tiff.read_bytes().replace(b"mXtre", "mètre".encode("cp1252")))
    made = run("denoise", INPUT=tiff, OUTPUT=".tif")
    assert gdal.Open(made["OUTPUT"]).GetRasterBand(1).GetUnitType() == "mètre"
    assert "Z_UNIT" not in run.warnings
    for extension in (".tif", ".vrt", ".asc"):
        made = run("curvature", INPUT=tmp_path / "a.asc", SLOPE=extension)["SLOPE"]
        np.testing.assert_allclose(read_raster(made), 45, atol=1e-3)
        assert gdal.Open(made).GetSpatialRef().GetProjParm("false_easting") == 35e5
    packed = run("compress", INPUT=tmp_path / "a.asc", TARGET=4, OUTPUT=".oro")["OUTPUT"]
    assert (
        "Gauß"
        in gdal.Open(run("decompress", INPUT=packed, OUTPUT=".tif")["OUTPUT"]).GetProjection()
    )


def test_a_shapefile_in_windows_1252(run, tmp_path):
    rows = [(f"POINT({35e5 + x} {55e5 + y})", x + y, "KXln") for x in range(4) for y in range(4)]
    uri = "Point?field=HXhe:double&field=Ort:string"
    path = Path(write_vector(tmp_path / "a.shp", uri, rows, "ESRI Shapefile"))
    table = bytearray(path.with_suffix(".dbf").read_bytes().replace(b"X", "ö".encode("cp1252")))
    # The header names no code page.
    table[29] = 0
    path.with_suffix(".dbf").write_bytes(table)
    path.with_suffix(".prj").write_bytes(CRS.encode("cp1252"))
    made = run("trendsurfacepoints", INPUT=path, FIELD="Höhe", OUTPUT=".tif", RESIDUAL=".gpkg")
    last = records(made["RESIDUAL"])[-1]
    assert (last["Höhe"], last["Ort"], last["trend"]) == (6, "Köln", pytest.approx(6))


def test_gdals_own_words_in_windows_1252(tmp_path):
    (tmp_path / "a.vrt").write_bytes("<VRTDataset><Gauß></Krüger></VRTDataset>".encode("cp1252"))
    with pytest.raises(InputError, match="cannot be opened as a raster"):
        gdal_calls.open_raster(str(tmp_path / "a.vrt"))


def test_an_option_is_set_for_one_thread_alone():
    seen = []
    with gdal_calls.configured("OROMETRY_TRIAL", "YES"):
        other = threading.Thread(target=lambda: seen.append(gdal.GetConfigOption("OROMETRY_TRIAL")))
        other.start()
        other.join()
        seen.append(gdal.GetConfigOption("OROMETRY_TRIAL"))
    assert (seen, gdal.GetConfigOption("OROMETRY_TRIAL")) == ([None, "YES"], None)


@pytest.mark.parametrize("extension", [".tif", ".cog.tif", ".vrt"])
@pytest.mark.parametrize("options", [True, False])
def test_a_masked_output_with_those_options_or_without(
    run, tmp_path, monkeypatch, extension, options
):
    void = np.isnan(Z)
    dataset = gdal.Open(
        write_raster(tmp_path / "a.tif", np.ones(Z.shape, np.uint8)), gdal.GA_Update
    )
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8(255) * ~void)
    del dataset
    packed = run("compress", INPUT=tmp_path / "a.tif", TARGET=4, OUTPUT=".oro")["OUTPUT"]
    if not options:
        monkeypatch.setattr(
            gdal_calls, "_thread_options", lambda: (lambda _: None, lambda *_: None)
        )
    made = run("decompress", INPUT=packed, OUTPUT=extension)["OUTPUT"]
    assert (np.isnan(read_raster(made)) == void).all()
    assert not (options and os.path.exists(f"{made}.msk"))
