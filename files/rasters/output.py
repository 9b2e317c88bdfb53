"""Writes a raster tile by tile, in the format that its extension names."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import Packer, put
from ...core.tiles.window import Window
from ..gdal_calls import checked, collected, configured, driver_for, open_raster
from ..protocols import Blocks
from ..staging import Staging
from .grid import Grid
from .layout import Layout, as_list
from .mosaic import MosaicWriter

#: Extensions that several drivers claim.
_DRIVERS = {"tif": "GTiff", "tiff": "GTiff", "img": "HFA", "nc": "netCDF", "grd": "GS7BG"}
#: GeoTIFF options that leave the blocks as they are, so that tiles can go straight to the file.
_DIRECT = {
    "COMPRESS", "PREDICTOR", "ZLEVEL", "ZSTD_LEVEL", "MAX_Z_ERROR", "BIGTIFF", "NUM_THREADS",
    "SPARSE_OK",
}  # fmt: skip


def parse_options(text: str) -> dict[str, str]:
    """Read creation options, KEY=VALUE, with bars, semicolons, commas or spaces between."""
    options = {}
    for item in re.split(r"[|;\s]+|,(?=\s*\w+=)", re.sub(r"\s*=\s*", "=", text)):
        key, equals, value = item.partition("=")
        if equals and key:
            options[key.upper()] = value
        elif item not in ("", "-co"):
            raise InputError(
                f"'{item}' is no creation option. Write them like COMPRESS=DEFLATE|PREDICTOR=3."
            )
    return options


def _driver(target: str) -> str:
    if target.lower().endswith((".cog.tif", ".cog.tiff")):
        return "COG"
    if driver := driver_for(target, "DCAP_RASTER", _DRIVERS):
        return driver
    raise InputError(f"GDAL writes no raster format named like {target}. End the name in .tif.")


class FileWriter:
    """A sink for one file. Formats other than plain GeoTIFF are copied from one at the end."""

    def __init__(
        self, path: str, target: str, driver: str, layout: Layout, options: Mapping[str, str]
    ) -> None:
        self.pack: Packer = layout.stored
        self._path, self._driver, self._layout = path, driver, layout
        self._options = dict(options)
        if driver in ("GTiff", "COG"):
            self._options.setdefault("BIGTIFF", "IF_SAFER")
        self._problem = (
            f"Cannot write {target}. Check the free disk space and {arg.CREATION_OPTIONS}."
        )
        # Flipped tiles straddle blocks, and a compressed block written twice wastes its room.
        packed_twice = "COMPRESS" in options and any(layout.grid.flips)
        direct = driver == "GTiff" and set(options) <= _DIRECT and not packed_twice
        self._work = Path(path).parent.parent / "work"
        self._tiff = path if direct else str(self._work / "tiles.tif")
        if not direct:
            self._work.mkdir()
            self._try_format(target)
        with checked(self._problem):
            self._dataset = layout.create_tiff(self._tiff, options if direct else {})

    def _try_format(self, target: str) -> None:
        """Write a few cells now, so that an unfit format is refused before the long work."""
        layout = self._layout
        small = replace(layout, grid=replace(layout.grid, shape=(3, 3)))
        trial = str(self._work / Path(self._path).name)
        problem = (
            f"The format of {target} cannot hold this output: {len(layout.bands)} band(s) of "
            f"{np.dtype(layout.dtype)}{' on a rotated grid' * layout.grid.rotated}. Use .tif."
        )
        with checked(problem):
            tiff = small.create_tiff(self._tiff, {})
            small.write(tiff, Window(0, 0, 3, 3), np.ones((len(layout.bands), 3, 3), layout.dtype))
            copy = gdal.GetDriverByName(self._driver).CreateCopy(
                trial, tiff, 1, as_list(self._options)
            )
            del copy, tiff
        kept = open_raster(trial)
        bands = kept.RasterCount or len(kept.GetSubDatasets())
        if bands < len(layout.bands) or (layout.grid.rotated and not kept.GetGeoTransform()[2]):
            raise InputError(problem)

    def write(self, window: Window, packed: tuple[Window, NDArray]) -> None:
        with checked(self._problem):
            self._layout.write(self._dataset, *packed)

    def abandon(self) -> None:
        """Let go of the file, so that it can be removed."""
        with collected():
            self._dataset = None

    def finish(self, runner: Runner, metadata: Mapping[str, str]) -> None:
        with checked(self._problem):
            self._layout.annotate(self._dataset, metadata)
            self._dataset.FlushCache()
            self._dataset = None
        if self._tiff != self._path:
            self._copy(runner)
            shutil.rmtree(self._work, ignore_errors=True)

    def _copy(self, runner: Runner) -> None:
        cancelled = []

        def advance(fraction: float, *_: Any) -> int:
            try:
                runner.tick(fraction)
            except BaseException as error:  # noqa: BLE001
                # Its traceback would keep GDAL's frames, and so their files, open.
                cancelled.append(error.with_traceback(None))
            return int(not cancelled)

        # Direct reading keeps the whole raster from passing through GDAL's cache.
        with configured("GTIFF_DIRECT_IO", "YES"), collected() as failures:
            tiff = open_raster(self._tiff)
            driver = gdal.GetDriverByName(self._driver)
            copy = driver.CreateCopy(self._path, tiff, 0, as_list(self._options), advance)
            del copy, tiff
        if cancelled:
            raise cancelled[0]
        if failures or not os.path.exists(self._path):
            raise InputError(f"{self._problem} GDAL says: {' '.join(failures[:1])}")


def create_raster(
    target: str, layout: Layout, staging: Staging, options: str = "", driver: str = ""
) -> FileWriter | MosaicWriter:
    """Return a sink for `target`. Call its `finish`, and then commit the staging.

    `driver` names a format of GDAL's, in place of the one that the extension suggests.
    """
    if driver and gdal.GetDriverByName(driver) is None:
        raise InputError(f"This GDAL cannot write {target} as {driver}. Choose another format.")
    driver, chosen = driver or _driver(target), parse_options(options)
    path = staging.stage(target)
    if driver == "VRT":
        return MosaicWriter(path, layout, chosen)
    return FileWriter(path, target, driver, layout, chosen)


def copy_blocks(blocks: Blocks, path: str, runner: Runner) -> None:
    """Save a band that GDAL cannot open as a GeoTIFF."""
    (rows, cols), (west, south, east, north) = blocks.shape, blocks.bounds
    grid = Grid(blocks.shape, (west, (east - west) / cols, 0.0, north, 0.0, (south - north) / rows))
    layout = Layout(grid, [("", "")], np.promote_types(blocks.dtype, np.float32))
    writer, windows = FileWriter(path, path, "GTiff", layout, {}), Window.whole(grid.shape).split()
    try:
        for done, window in enumerate(windows):
            runner.tick(done / len(windows))
            put(writer, window, blocks.read(grid.crop(window).bounds, window.cols, window.rows))
        writer.finish(runner, {})
    finally:
        writer.abandon()
