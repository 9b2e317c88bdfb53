"""A .vrt output: each job writes its own GeoTIFF, so no cell passes through the client."""

from __future__ import annotations

import os
import shutil
import threading
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.errors import Cancelled
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import Packer
from ...core.tiles.window import Window
from ..gdal_calls import checked, decoded, release
from .layout import Layout, require_blocks

_BAND_END = "</VRTRasterBand>"
_SIGNED = '<Metadata domain="IMAGE_STRUCTURE"><MDI key="PIXELTYPE">SIGNEDBYTE</MDI></Metadata>'


class _Gate:
    """Counts the tiles that this process is writing, so that their folder can wait for them."""

    def __init__(self) -> None:
        self._changed, self._inside, self._closed = threading.Condition(), 0, False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Gate, ()

    def __enter__(self) -> None:
        with self._changed:
            if self._closed:
                raise Cancelled
            self._inside += 1

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        release(error)
        with self._changed:
            self._inside -= 1
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.wait_for(lambda: not self._inside)


def _write_tile(
    gate: _Gate,
    folder: Path,
    layout: Layout,
    options: Mapping[str, str],
    window: Window,
    values: NDArray,
) -> tuple[Window, str]:
    place, stored = layout.stored(window, values)
    grid = layout.grid.crop(layout.grid.stored_window(place))
    part = replace(layout, grid=grid, categories=())
    # A job that is run again, after its worker died, must not meet its own half-written file.
    name = f"{place.row}_{place.col}_{uuid.uuid4().hex[:8]}.tif"
    problem = (
        f"Cannot write {folder.parents[2] / folder.name}. Check the free disk space, and that "
        "every worker can reach it."
    )
    with gate, checked(problem):
        dataset = part.create_tiff(str(folder / name), options)
        try:
            if dataset is not None:
                part.write(dataset, Window.whole(place.shape), stored)
                dataset.FlushCache()
        finally:
            del dataset
        require_blocks(str(folder / name))
    return place, name


class MosaicWriter:
    """A sink for `name.vrt`, with its tiles in the folder `name.vrt.tiles` beside it."""

    def __init__(self, path: str, layout: Layout, options: Mapping[str, str]) -> None:
        self._path, self._layout = path, layout
        self._folder = Path(f"{path}.tiles")
        self._folder.mkdir()
        # The staging folder has the rights that a cluster's workers need.
        with suppress(OSError):
            shutil.copymode(self._folder.parents[1], self._folder)
        self._tiles: list[tuple[Window, str]] = []
        self._gate = _Gate()
        self.pack: Packer = partial(_write_tile, self._gate, self._folder, layout, options)

    def write(self, window: Window, packed: tuple[Window, str]) -> None:
        self._tiles.append(packed)

    def abandon(self) -> None:
        self._gate.close()

    def _sources(self, band: str, kind: str) -> str:
        # With the properties given, GDAL opens a tile only when it is read.
        return "".join(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{escape(self._folder.name)}/{name}'
            f"</SourceFilename><SourceBand>{band}</SourceBand>"
            f'<SourceProperties RasterXSize="{cols}" RasterYSize="{rows}" DataType="{kind}"/>'
            f'<SrcRect xOff="0" yOff="0" xSize="{cols}" ySize="{rows}"/>'
            f'<DstRect xOff="{col}" yOff="{row}" xSize="{cols}" ySize="{rows}"/></SimpleSource>\n'
            for (row, col, rows, cols), name in self._tiles
        )

    def finish(self, runner: Runner, metadata: Mapping[str, str]) -> None:
        kept = {name + end for _, name in self._tiles for end in ("", ".msk")}
        for stray in set(os.listdir(self._folder)) - kept:
            (self._folder / stray).unlink()
        layout = self._layout
        rows, cols = layout.grid.shape
        with checked(f"Cannot describe {Path(self._path).name}."):
            driver = gdal.GetDriverByName("VRT")
            index = driver.Create("", cols, rows, len(layout.bands), layout.gdal_type)
            layout.describe(index)
            layout.annotate(index, metadata)
            *bands, end = decoded(index.GetMetadata("xml:VRT")[0]).split(_BAND_END)
        if np.dtype(layout.dtype) == np.int8 and layout.gdal_type == gdal.GDT_Byte:
            bands = [band + _SIGNED for band in bands]
        kind = gdal.GetDataTypeName(layout.gdal_type)
        parts = [band + self._sources(str(n), kind) + _BAND_END for n, band in enumerate(bands, 1)]
        if layout.masked:
            sources = self._sources("mask,1", "Byte")
            parts.append(
                f'<MaskBand><VRTRasterBand dataType="Byte">{sources}{_BAND_END}</MaskBand>'
            )
        Path(self._path).write_text("".join(parts) + end, encoding="utf-8")
        runner.tick(1.0)
