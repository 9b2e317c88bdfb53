"""What an output raster holds, and the GeoTIFF that every output starts as."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal, gdal_array

from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ..gdal_calls import configured, file_size
from ..palettes import channels
from .grid import Grid
from .ground import reference

#: Not NaN, which several formats and programs cannot take, nor −9999, which may be a height.
#: It has few digits, so that it survives the short text in the headers of some formats.
FLOAT_NODATA = float(np.float32(-3.4e38))
_EXTENT = "OFFSET", "SIZE"


@dataclass(frozen=True)
class Layout:
    """The grid, type and bands of an output. Each band is (name, unit)."""

    grid: Grid
    bands: Sequence[tuple[str, str]]
    dtype: DTypeLike = np.float32
    nodata: float | None = FLOAT_NODATA
    #: The name and the colour of each class, by value from 0.
    categories: Sequence[tuple[str, str]] = ()
    scale: float = 1.0
    offset: float = 0.0
    #: Tiles come as the file stores them: not flipped, and with NaN left as it is.
    raw: bool = False
    #: Tiles have a last plane more, which is 0 in voids and becomes the file's mask.
    masked: bool = False
    #: The three bands are a picture's red, green and blue.
    rgb: bool = False

    @property
    def storage(self) -> tuple[object, ...]:
        """All that decides how a height is stored."""
        return np.dtype(self.dtype), str(self.nodata), self.scale, self.offset, self.masked

    @property
    def gdal_type(self) -> int:
        signed_byte = np.dtype(self.dtype) == np.int8 and not hasattr(gdal, "GDT_Int8")
        kind = np.uint8 if signed_byte else np.dtype(self.dtype).type
        return gdal_array.NumericTypeCodeToGDALTypeCode(kind)

    def stored(self, window: Window, values: NDArray) -> tuple[Window, NDArray]:
        """Return a tile as the file takes it: its place, and (bands, rows, cols) of its type."""
        values = values.reshape(-1, *window.shape)
        if not self.raw:
            window, values = self.grid.stored_window(window), self.grid.flipped(values)
            if values.dtype.kind == "f" and self.nodata is not None and np.isnan(values.min()):
                floating = np.dtype(self.dtype).kind == "f"
                values = np.array(values, self.dtype if floating else None, order="C")
                np.putmask(values, np.isnan(values), self.nodata)
        return window, np.ascontiguousarray(values, self.dtype)

    def _colour_table(self) -> Any:
        table = gdal.ColorTable()
        for value, (_, colour) in enumerate(self.categories):
            table.SetColorEntry(value, channels(colour))
        table.SetColorEntry(int(self.nodata or 255), (0, 0, 0, 0))
        return table

    def describe(self, dataset: Any) -> None:
        """Write the georeferencing and the bands' descriptions."""
        dataset.SetGeoTransform(self.grid.stored_transform)
        if self.grid.crs:
            dataset.SetSpatialRef(reference(self.grid.crs))
        if self.grid.point:
            dataset.SetMetadataItem("AREA_OR_POINT", "Point")
        for number, (name, unit) in enumerate(self.bands, 1):
            band = dataset.GetRasterBand(number)
            band.SetDescription(name)
            band.SetUnitType(unit)
            if self.rgb:
                band.SetColorInterpretation(gdal.GCI_RedBand + number - 1)
            if self.categories:
                band.SetCategoryNames([label for label, _ in self.categories])
            if self.categories and np.dtype(self.dtype) == np.uint8:
                band.SetColorTable(self._colour_table())
            if self.nodata is not None:
                wide = band.DataType in (getattr(gdal, f"GDT_{n}", -1) for n in ("Int64", "UInt64"))
                band.SetNoDataValue(int(self.nodata) if wide else float(self.nodata))
            if (self.scale, self.offset) != (1, 0):
                band.SetScale(self.scale)
                band.SetOffset(self.offset)

    def annotate(self, dataset: Any, metadata: Mapping[str, str]) -> None:
        """Write on every band how it was made, which is known only at the end."""
        classes = {f"CLASS_{value}": label for value, (label, _) in enumerate(self.categories)}
        # Some formats keep no notes on a band.
        for key, label in classes.items():
            dataset.SetMetadataItem(key, label)
        for number in range(1, len(self.bands) + 1):
            dataset.GetRasterBand(number).SetMetadata({**metadata, **classes})

    def create_tiff(self, path: str, options: Mapping[str, str]) -> Any:
        """Create a tiled GeoTIFF, which is a BigTIFF if it may pass 4 GB; None on failure."""
        chosen = {"TILED": "YES", "INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER", **options}
        if np.dtype(self.dtype) == np.int8 and self.gdal_type == gdal.GDT_Byte:
            chosen["PIXELTYPE"] = "SIGNEDBYTE"
        rows, cols = self.grid.shape
        dataset = gdal.GetDriverByName("GTiff").Create(
            path, cols, rows, len(self.bands), self.gdal_type, as_list(chosen)
        )
        if dataset is not None:
            self.describe(dataset)
            if self.masked:
                with configured("GDAL_TIFF_INTERNAL_MASK", "YES"):
                    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        return dataset

    def write(self, dataset: Any, window: Window, values: NDArray) -> None:
        """Write what `stored` returned, and drop it from GDAL's cache."""
        for number, plane in enumerate(values, 1):
            if number > len(self.bands):
                band = dataset.GetRasterBand(1).GetMaskBand()
                plane = np.where(plane != 0, np.uint8(255), np.uint8(0))
            else:
                band = dataset.GetRasterBand(number)
            as_bytes = plane.itemsize == 1 and band.DataType == gdal.GDT_Byte
            plane = plane.view(np.uint8) if as_bytes else plane
            gdal_array.BandWriteArray(band, plane, window.col, window.row)
            band.FlushCache()


def float_for(size: float, resolution: float) -> np.dtype:
    """Return Float32, unless it would round values of this size to more than the resolution."""
    coarse = float(np.spacing(np.float32(min(abs(size), 1e30)))) > resolution
    return np.dtype(np.float64 if coarse else np.float32)


def as_list(options: Mapping[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in options.items()]


def require_blocks(path: str) -> None:
    """Fail as GDAL should, if a GeoTIFF that it has closed ends before one of its blocks does."""
    dataset, size = gdal.OpenEx(path, gdal.OF_RASTER, ["GTiff"], sibling_files=[]), file_size(path)
    if dataset is None:
        raise RuntimeError("it cannot be read back")
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    for band in (*bands, bands[0].GetMaskBand()):
        counts = (-(-n // side) for n, side in zip((band.XSize, band.YSize), band.GetBlockSize()))
        for x, y in product(*map(range, counts)):
            start, length = (band.GetMetadataItem(f"BLOCK_{n}_{x}_{y}", "TIFF") for n in _EXTENT)
            if int(start or 0) + int(length or 0) > size:
                raise RuntimeError("the file is cut short")
