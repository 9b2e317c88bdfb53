"""Writes a raster tile by tile, in the format that its extension names."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import Packer, put
from ...core.tiles.window import Window
from ..gdal_calls import checked, collected, configured
from ..protocols import Blocks
from ..publishing.slots import Slot
from .conversion import Conversion
from .formats import Format, fitted, read_back
from .grid import Grid, Limit
from .layout import Layout, require_blocks
from .mosaic import MosaicWriter

#: GeoTIFF options that leave the blocks as they are, so that tiles can go straight to the file.
_DIRECT = {
    "COMPRESS", "PREDICTOR", "ZLEVEL", "ZSTD_LEVEL", "MAX_Z_ERROR", "BIGTIFF", "NUM_THREADS",
    "SPARSE_OK",
}  # fmt: skip


class TiffWriter:
    """A sink for a tiled GeoTIFF."""

    def __init__(self, path: str, name: str, layout: Layout, options: Mapping[str, str]) -> None:
        self.pack: Packer = layout.stored
        self._path, self._layout = path, layout
        self._problem = f"Cannot write {name}. Check the free disk space"
        self._problem += f" and {arg.CREATION_OPTIONS}." if options else "."
        with checked(self._problem):
            self._dataset = layout.create_tiff(path, options)

    def write(self, window: Window, packed: Any) -> None:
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
        with checked(self._problem):
            require_blocks(self._path)


def _converted(conversion: Conversion, window: Window, values: NDArray) -> Any:
    return conversion(*conversion.wanted.stored(window, values))


class CopyingWriter(TiffWriter):
    """A sink for any other file, which is copied from a GeoTIFF at the end."""

    def __init__(self, form: Format, conversion: Conversion) -> None:
        self._form, self._rounded = form, 0.0
        tiff = str(form.slot.workspace("work") / "tiles.tif")
        super().__init__(tiff, form.slot.target.path, conversion.written, {})
        self.pack = partial(_converted, conversion)

    def write(self, window: Window, packed: Any) -> None:
        super().write(window, packed[:2])
        self._rounded = max(self._rounded, packed[2])

    def finish(self, runner: Runner, metadata: Mapping[str, str]) -> None:
        if self._form.driver == "GPKG":
            # Older GDAL keeps no band's notes there.
            self._dataset.SetMetadata(dict(metadata))
        super().finish(runner, metadata)
        slot = self._form.slot
        self._copy(runner)
        # Before the working file goes, and so makes room.
        slot.file.require_room(slot.file.path.parent)
        self._read_end()
        shutil.rmtree(Path(self._path).parent, ignore_errors=True)
        if self._rounded:
            runner.warn(
                f"{slot.target.path} holds {np.dtype(self._layout.dtype)}, which rounds its values "
                f"by up to {self._rounded:.2g}. A .tif would keep them."
            )

    def _copy(self, runner: Runner) -> None:
        cancelled, said = [], list[str]()
        # A GeoPackage's last tiles are packed as it is closed, when GDAL reports nothing.
        share = 0.6 if self._form.driver == "GPKG" else 1.0

        def advance(fraction: float, *_: Any) -> int:
            try:
                runner.tick(share * fraction)
            except BaseException as error:  # noqa: BLE001
                # Its traceback would keep GDAL's frames, and so their files, open.
                cancelled.append(error.with_traceback(None))
            return int(not cancelled)

        # Direct reading keeps the whole raster from passing through GDAL's cache.
        with configured("GTIFF_DIRECT_IO", "YES"), collected(warnings=said) as failures:
            self._form.copy(self._path, self._form.slot.path, self._layout, advance)
        if cancelled:
            raise cancelled[0]
        if failures:
            raise InputError(
                f"{self._problem} GDAL says: {self._form.slot.in_own_words(failures[0])}"
            )
        self._form.slot.pass_on(said, runner.warn)

    def _read_end(self) -> None:
        """Read the first and the last row, one of which a writer may have held back."""
        if self._form.driver in ("XYZ", "AAIGrid"):
            # Text is only read from its start, and these writers report a failed write.
            return
        try:
            band = self._form.bands(self._form.slot.path, len(self._layout.bands))[-1]
            rows, cols = band.grid.shape
            for row in (0, rows - 1):
                read_back(band, Window(row, 0, 1, cols))
        except InputError as error:
            raise InputError(f"{self._problem} It could not be read back.") from error


def held_as(slot: Slot, layout: Layout, options: Mapping[str, str], runner: Runner) -> Conversion:
    """Find how an output's format can hold it, or refuse it. A VRT's options are its tiles'."""
    form = Format(slot, options, slot.target.driver)
    form = Format(slot, options, "GTiff") if form.driver == "VRT" else form
    return fitted(form, layout, runner.warn)


def create_raster(
    slot: Slot, layout: Layout, options: Mapping[str, str], runner: Runner
) -> TiffWriter | MosaicWriter:
    """Return a sink for a staged output. Call its `finish`, and then commit the staging."""
    form, conversion = (
        Format(slot, options, slot.target.driver),
        held_as(slot, layout, options, runner),
    )
    if form.driver == "VRT":
        mosaic = MosaicWriter(slot.path, layout, options)
        slot.rehearse(slot.file.path.parent)
        return mosaic
    if str(conversion):
        runner.info(f"To suit its format, {slot.target.path} is written {conversion}.")
    if form.driver in ("GTiff", "COG"):
        form = replace(form, options={"BIGTIFF": "IF_SAFER", **options})
    # Flipped tiles straddle blocks, and a compressed block written twice wastes its room.
    packed_twice = "COMPRESS" in options and any(layout.grid.flips)
    if form.driver == "GTiff" and set(options) <= _DIRECT and not packed_twice:
        return TiffWriter(slot.path, slot.target.path, layout, options)
    return CopyingWriter(form, conversion)


def copy_blocks(blocks: Blocks, path: str, runner: Runner, limit: Limit) -> None:
    """Save a band that GDAL cannot open as a GeoTIFF."""
    (rows, cols), (west, south, east, north) = blocks.shape, blocks.bounds
    grid = Grid(blocks.shape, (west, (east - west) / cols, 0.0, north, 0.0, (south - north) / rows))
    limit(grid)
    layout = Layout(grid, [("", "")], np.promote_types(blocks.dtype, np.float32))
    windows = Window.whole(grid.shape).split()
    tiles = ((w, blocks.read(grid.crop(w).bounds, w.cols, w.rows)) for w in windows)
    save_tiles(path, path, layout, tiles, runner)


def save_tiles(
    path: str, name: str, layout: Layout, tiles: Iterable[tuple[Window, NDArray]], runner: Runner
) -> None:
    """Write a working copy of the raster called `name`, from tiles that are made one by one."""
    writer, done = TiffWriter(path, name, layout, {}), 0
    try:
        runner.tick(0.0)
        for window, values in tiles:
            put(writer, window, values)
            done += window.cells
            runner.tick(done / Window.whole(layout.grid.shape).cells)
        writer.finish(runner, {})
    finally:
        writer.abandon()
