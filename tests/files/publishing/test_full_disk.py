"""Wherever the room runs out, a run gives its whole result, or fails and changes nothing."""

import numpy as np
import pytest
from osgeo import gdal
from support.disks import contents, layers, names, room_for
from support.files import read_raster, records, write_raster, write_vector
from support.terrain import hills

from orometry.core import InputError
from orometry.declarations.common.formats import RASTER_FORMATS, VECTOR_FORMATS

# With exceptions on, GDAL raises once more as it closes the file that is being thrown away.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture(params=[False, True], ids=["codes", "exceptions"])
def either_mode(request):
    mode = gdal.GetUseExceptions()
    (gdal.UseExceptions if request.param else gdal.DontUseExceptions)()
    yield
    assert gdal.GetUseExceptions() == request.param
    (gdal.UseExceptions if mode else gdal.DontUseExceptions)()


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills((150, 160)).astype(np.float32))


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def rows_of(path):
    return [{**row, "geometry": str(row["geometry"])} for row in records(path)]


def sweep(make, read, out):
    """Limit the files to shares of the largest one's size, and to just under each one's."""
    whole, before = read(make()), contents(out)
    sizes = {len(data) for data in before.values() if data}
    limits = {int(max(sizes) * share) for share in (0, 0.1, 0.5, 0.9)}
    limits |= {max(size - short, 0) for size in sizes for short in (1, 40)}
    failures = []
    for limit in sorted(limits):
        try:
            with room_for(limit):
                made = make()
        except InputError as error:
            failures.append(str(error))
            assert contents(out) == before, limit
        else:
            assert read(made) == whole, limit
            before = contents(out)
    assert len(failures) >= 4
    assert [text for text in failures if "disk space" not in text] == []
    with room_for(10 * max(sizes) + 10**6):
        made = make()
    assert read(made) == whole


@pytest.mark.parametrize("extension", VECTOR_FORMATS)
def test_features(run, dem, out, extension, either_mode):
    given = {"TILE_SIZE": 8, "ORDER": 1, "CLUSTERS": 3, "OUTPUT": out / f"a.{extension}"}
    sweep(lambda: run("terraintypes", INPUT=dem, **given)["OUTPUT"], rows_of, out)


@pytest.mark.parametrize("extension", ["csv", "gpkg", "shp", "xlsx", "geojson"])
def test_a_table_beside_a_smaller_raster(run, tmp_path, out, extension):
    rows = [(f"POINT({n % 17} {n // 17})", np.sin(n * n)) for n in range(300)]
    spots = write_vector(tmp_path / "spots.gpkg", "Point?field=h:double", rows)
    given = {"FIELD": "h", "ORDER": 12, "CELL_SIZE": 4, "OUTPUT": out / "a.asc"}
    given |= {"ANOVA": out / f"anova.{extension}", "TERMS": out / f"terms.{extension}"}

    def read(made):
        return [rows_of(made[name]) for name in ("ANOVA", "TERMS")]

    sweep(lambda: run("trendsurfacepoints", INPUT=spots, **given), read, out)


@pytest.mark.parametrize("extension", [*RASTER_FORMATS, "cog.tif"])
def test_rasters(run, dem, out, extension, either_mode):
    def read(path):
        return read_raster(path).tolist(), bool(gdal.Open(path).GetProjection())

    sweep(lambda: run("fillvoids", INPUT=dem, OUTPUT=out / f"a.{extension}")["OUTPUT"], read, out)


def test_an_archive_and_its_report(run, dem, out, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr("orometry.files.rasters.peers._round_trip", lambda *_: None)
    small = gdal.Translate(f"{dem}.tif", dem, srcWin=[0, 0, 30, 30]).GetDescription()
    given = {"TARGET": 4, "OUTPUT": out / "a.oro", "REPORT": out / "a.html"}
    sweep(lambda: run("compress", INPUT=small, **given), lambda _: contents(out), out)


@pytest.mark.parametrize("more", [-5000, 0, 4096, 30_000, 60_000])
def test_a_geopackage_that_cannot_grow_keeps_its_layers(run, dem, out, more):
    """The layers are made in full, and the room runs out as they go in."""
    rows = [(f"POINT({n} 0)", "x" * 900) for n in range(900)]
    package = write_vector(out / "site.gpkg", "Point?field=a:string", rows)
    before, size = contents(out), (out / "site.gpkg").stat().st_size
    given = {"ORDER": 2, "OUTPUT": package, "TERMS": package}
    with pytest.raises(InputError, match=r"Cannot write in .*site.gpkg"), room_for(size + more):
        run("trendsurface", INPUT=dem, **given)
    assert contents(out) == before
    assert layers(package) == {"site": "features"}


def test_a_writer_that_drops_a_row_in_silence(run, dem, out, monkeypatch):
    """The room may come back before the file is closed."""
    from orometry.files.vectors.formats import TableFormat

    def write(self, path, rows):
        given = list(rows.rows)
        real(self, path, rows._replace(rows=given[:1] + given[2:]))
        return len(given), len(given)

    real = TableFormat.write
    monkeypatch.setattr(TableFormat, "write", write)
    with pytest.raises(InputError, match=r"Of 56 rows.* 55 with 55 were read back"):
        run("terraintypes", INPUT=dem, ORDER=1, OUTPUT=out / "a.geojson")
    assert names(out) == []
