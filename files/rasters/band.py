"""One band of a raster file, read as it is stored."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import Cancelled, InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ..gdal_calls import checked, collected, configured, decoded, file_size, file_start, open_raster
from ..protocols import PICTURE
from .grid import Grid
from .ground import text_of
from .netcdf import placed_by_axes

_COLOURS = {gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand}
#: Drivers that seek cheaply. Others parse from the start of the file, so threads share a reader.
_SEEKING = {"GTiff", "COG", "VRT", "HFA", "GPKG", "EHdr", "ENVI", "SRTMHGT", "GTI"}
#: GDAL's block cache would grow to 5% of the machine's memory; a reader empties it beyond this.
_CACHE_BYTES = 32 << 20
#: How long closing waits for a job, which may be waiting for a slow disk or server.
_PATIENCE_SECONDS = 0.5


class _Reader:
    """An open dataset, which serves one thread at a time and keeps its cache small."""

    def __init__(self, band: Band) -> None:
        self.dataset = open_raster(band.path, band.open_options)
        self.band = self.dataset.GetRasterBand(band.number)
        self.mask = _mask(self.dataset, self.band)
        self._lock, self._closed = threading.Lock(), False
        self._cell_bytes = band.dtype.itemsize * self.dataset.RasterCount
        self._striped = band.striped
        self._top = self._bottom = -1
        self._rows_held = self._cells_held = 0

    def read(self, window: Window) -> tuple[NDArray | None, NDArray | None]:
        box = window.col, window.row, window.cols, window.rows
        with self._lock:
            if self._closed:
                raise Cancelled
            self._make_room(window)
            values = gdal_array.BandReadAsArray(self.band, *box)
            return values, None if self.mask is None else self.mask.ReadAsArray(*box)

    def close(self) -> None:
        """Let go of the file. One that a long read still holds is closed when that ends."""
        self._closed = True
        if self._lock.acquire(timeout=_PATIENCE_SECONDS):
            self.dataset = self.band = self.mask = None
            self._lock.release()

    def _make_room(self, window: Window) -> None:
        # Strips, in the file or behind a VRT, are cached whole and serve a whole row of tiles.
        moved = not self._top <= window.row <= self._bottom - window.rows
        by_rows = moved and self._rows_held * self.band.XSize * self._cell_bytes > _CACHE_BYTES
        by_cells = not self._striped and self._cells_held * self._cell_bytes > 4 * _CACHE_BYTES
        if by_rows or by_cells:
            for number in range(1, self.dataset.RasterCount + 1):
                self.dataset.GetRasterBand(number).FlushCache()
            if self.mask is not None:
                self.mask.FlushCache()
            self._rows_held = self._cells_held = 0
        if moved:
            self._top, self._bottom = window.row, window.row + window.rows
            self._rows_held += window.rows
        self._cells_held += window.cells


class Band:
    """What the file says about a band, and its stored values. Any thread may read it."""

    _readers: dict[int, _Reader]

    def __init__(
        self, path: str, number: int = 1, open_options: Sequence[str] = (), *, rgb: bool = False
    ) -> None:
        """A channel of a picture is refused, unless `rgb` says that one may be read."""
        # Of a GeoTIFF 1.0, GDAL would report only the horizontal part of the CRS.
        with configured("GTIFF_REPORT_COMPD_CS", "YES"):
            dataset = open_raster(path, open_options)
            self.grid, self.placed = _grid(dataset)
        self.path, self.number, self.open_options = path, number, tuple(open_options)
        driver = dataset.GetDriver().ShortName
        band = _heights_band(dataset, number, rgb)
        self.dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))
        if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            self.dtype = np.dtype(np.int8)
        if self.dtype.kind not in "iuf":
            raise InputError("The band holds complex numbers, not heights. Choose another band.")
        with collected():
            self.files: tuple[str, ...] = tuple(dataset.GetFileList() or ())
        self.nodata: float | None = band.GetNoDataValue()
        self.scale: float = band.GetScale() or 1.0
        self.offset: float = band.GetOffset() or 0.0
        self.unit: str = decoded(band.GetUnitType())
        #: Whether it holds depths by the CF conventions, as a NetCDF may.
        self.downward = decoded(band.GetMetadataItem("positive")).lower() == "down"
        #: Whether a mask or an alpha band marks voids too.
        self.masked = _mask(dataset, band) is not None
        self.striped = band.GetBlockSize()[0] >= band.XSize
        # A strip serves a whole row of tiles, and each reader would fetch it again.
        self._shared = driver not in _SEEKING or self.striped
        self._check_length(driver, dataset.RasterCount)
        self.__setstate__({})

    def _check_length(self, driver: str, bands: int) -> None:
        """Refuse a short file in the formats that GDAL would silently pad with zeros."""
        if not self.files or driver not in ("ENVI", "EHdr", "netCDF"):
            return
        if driver == "netCDF" and file_start(self.files[0], 3) != b"CDF":
            return
        needed = self.grid.shape[0] * self.grid.shape[1] * self.dtype.itemsize * bands
        found = file_size(self.files[0])
        if self.dtype.itemsize > 1 and 0 < found < needed:
            raise InputError(
                f"{self.path} is truncated: its cells need {needed:,} bytes, and it has "
                f"{found:,}. Copy or download it again."
            )

    def close(self) -> None:
        """Let go of the file for good. A job that outlives its run, and reads on, is ended."""
        self._closed = True
        if self._opening.acquire(timeout=_PATIENCE_SECONDS):
            self._opening.release()
        readers, self._readers = self._readers, {}
        for reader in list(readers.values()):
            reader.close()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_opening", "_readers")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._opening, self._closed = threading.Lock(), False
        self._readers = {}

    def _reader(self) -> _Reader:
        key = 0 if self._shared else threading.get_ident()
        with self._opening:
            if self._closed:
                raise Cancelled
            # A new thread may get an old one's number, so the others' caches are dropped each time.
            alive = {0, *(thread.ident for thread in threading.enumerate())}
            self._readers = {k: v for k, v in self._readers.items() if k in alive}
            reader = self._readers.get(key) or _Reader(self)
            if self._closed:
                raise Cancelled
            return self._readers.setdefault(key, reader)

    def read(self, window: Window) -> tuple[NDArray, NDArray[np.bool_] | None]:
        """Return a window in the file's own order, and the cells that a mask hides, if any."""
        problem = (
            f"{self.path} cannot be read to its end: it is truncated or damaged, or a file that "
            "it refers to is missing. Copy or download it again."
        )
        reader = self._reader()
        with checked(problem):
            values, mask = reader.read(window)
        if values is None:
            raise InputError(problem)
        return values.view(self.dtype), None if mask is None else mask == 0


def _mask(dataset: Any, band: Any) -> Any:
    """Find the band that is 0 in voids, or None. GDAL itself ignores a floating-point alpha."""
    if band.GetMaskFlags() not in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA):
        return band.GetMaskBand()
    last = dataset.GetRasterBand(dataset.RasterCount)
    return last if last.GetColorInterpretation() == gdal.GCI_AlphaBand else None


def _heights_band(dataset: Any, number: int, rgb: bool) -> Any:
    if not 1 <= number <= dataset.RasterCount:
        raise InputError(
            f"There is no band {number}: the raster has {dataset.RasterCount}. Choose another "
            f"{arg.BAND}."
        )
    band = dataset.GetRasterBand(number)
    meaning = band.GetColorInterpretation()
    if meaning == gdal.GCI_AlphaBand:
        raise InputError(f"Band {number} is transparency, not heights. Choose another {arg.BAND}.")
    # Our own classes have a colour table too.
    named = dataset.GetMetadataItem("CLASS_0")
    paletted = meaning == gdal.GCI_PaletteIndex and band.DataType == gdal.GDT_Byte and not named
    coloured = meaning in _COLOURS and band.DataType in (gdal.GDT_Byte, gdal.GDT_UInt16)
    if paletted or (coloured and not rgb):
        raise InputError(PICTURE)
    return band


def _grid(dataset: Any) -> tuple[Grid, bool]:
    """Return the grid, and whether the file really says where it lies."""
    transform = dataset.GetGeoTransform(can_return_null=True)
    if dataset.GetDriver().ShortName == "netCDF" and dataset.RasterCount:
        transform = placed_by_axes(dataset, transform)
    if transform is None and dataset.GetGCPCount():
        raise InputError("The raster is placed by control points alone. Warp it to a grid first.")
    # With no transform, QGIS draws unit cells with the first row on top.
    x, a, b, y, d, e = transform or (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
    if not (np.isfinite([x, a, b, y, d, e]).all() and a * e - b * d):
        raise InputError("The raster's cells have no size. Georeference it again.")
    shape = dataset.RasterYSize, dataset.RasterXSize
    crs = ""
    with collected():
        crs = text_of(dataset.GetSpatialRef(), dataset.GetProjection())
    point = decoded(dataset.GetMetadataItem("AREA_OR_POINT")).lower() == "point"
    return Grid(shape, (x, a, b, y, d, e), crs, point), transform is not None
