"""Decodes the tiles that a region needs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Packer, Sink
from ..tiles.source import turns_of
from ..tiles.window import Window
from . import container, tile
from .container import Entry, Header
from .masks import Mask


class Tiles(Sequence):
    """The (window, bytes) of some tiles, read from the file and checked only when asked for."""

    def __init__(self, file: IO[bytes], places: Sequence[tuple[Window, Entry]]) -> None:
        self._file, self._places = file, places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, which: Any) -> Any:
        window, entry = self._places[which]
        return window, entry.read(self._file)


class Archive:
    """An open .oro file whose header has been checked."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.header, self._entries = container.read_front(file)

    def tiles(self, region: Window) -> Tiles:
        (tall, wide), across = self.header.tile_shape, self.header.tile_counts[1]
        whole = Window.whole(self.header.shape)
        places = [
            (Window(r * tall, c * wide, tall, wide).overlap(whole), self._entries[r * across + c])
            for r in range(region.row // tall, -(-(region.row + region.rows) // tall))
            for c in range(region.col // wide, -(-(region.col + region.cols) // wide))
        ]
        return Tiles(self._file, places)

    def paint(
        self, region: Window, sink: Sink, runner: Runner, *, masked: bool, period: int = 0
    ) -> None:
        """Send a region's stored values to a sink, in windows counted from the region's corner.

        If `masked`, a second plane is 0 in voids and 1 elsewhere. A grid that repeats after
        `period` columns has them beyond its sides too.
        """
        done = 0
        for shift, part in turns_of(region, self.header.shape, period):
            corner = region._replace(col=region.col - shift)
            job = partial(_packed, self.header, part, corner, sink.pack, masked)
            stage = runner.stage(done / region.cells, (done := done + part.cells) / region.cells)
            for window, packed in stage.map(job, self.tiles(part)):
                sink.write(window, packed)


def decode(header: Header, window: Window, data: bytes) -> tuple[NDArray, Mask]:
    """Return a tile's stored values, and its voids."""
    found = tile.read(data, window.shape, header.dtype, header.method)
    return found.values(), found.voids.mask


def _packed(
    header: Header,
    region: Window,
    corner: Window,
    pack: Packer,
    masked: bool,
    item: tuple[Window, bytes],
) -> tuple[Window, Any]:
    values, void = decode(header, *item)
    part = item[0].overlap(region)
    cut, place = part.within(item[0]).slices, part.within(corner)
    planes = np.stack([values[cut], ~void[cut]]) if masked else values[cut]
    return place, pack(place, planes)
