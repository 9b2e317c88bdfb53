"""Where the tiles of a result go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from .areas import Outline
from .window import Window

Packer = Callable[[Window, NDArray], Any]


class Sink(Protocol):
    """Takes tiles of shape (rows, cols) or (bands, rows, cols), in two steps.

    `pack` runs beside the job, perhaps on another machine, so it is picklable and leaves its
    argument unchanged. `write` gets what it returned, on the thread that started the run.
    """

    @property
    def pack(self) -> Packer: ...

    def write(self, window: Window, packed: Any) -> None: ...


def put(sink: Sink, window: Window, values: NDArray) -> None:
    """Give a sink values that are already at hand."""
    sink.write(window, sink.pack(window, values))


def _pick(region: Window, stride: int, window: Window, values: NDArray) -> tuple[Window, NDArray]:
    part = window.overlap(region)
    place, inside = part.within(region), part.within(window)
    row, col = -place.row % stride, -place.col % stride
    picked = values[(..., *inside.slices)][..., row::stride, col::stride].copy()
    corner = (place.row + row) // stride, (place.col + col) // stride
    return Window(*corner, *picked.shape[-2:]), picked


class ArraySink:
    """Gathers every `stride`-th cell of a region in `values`, which starts as NaN (or 0)."""

    def __init__(
        self, region: Window, dtype: DTypeLike = np.float64, *, bands: int = 1, stride: int = 1
    ) -> None:
        shape = (-(-region.rows // stride), -(-region.cols // stride))
        blank = np.nan if np.dtype(dtype).kind == "f" else 0
        self.values = np.full(shape if bands == 1 else (bands, *shape), blank, dtype)
        self.pack: Packer = partial(_pick, region, stride)

    def write(self, window: Window, packed: tuple[Window, NDArray]) -> None:
        place, picked = packed
        if place.cells:
            self.values[(..., *place.slices)] = picked


@dataclass(frozen=True, eq=False)
class Picture:
    """A map small enough for a report, with the ground size of its pixels in metres."""

    values: NDArray[np.floating]
    dx: float
    dy: float
    #: The (row, column) of the grid at which the first pixel lies, and the cells between pixels.
    first: tuple[float, float] = (0, 0)
    step: tuple[float, float] = (1, 1)


class Preview(ArraySink):
    """Thins a region to at most `size` pixels a side, by an `odd` stride if asked."""

    def __init__(
        self, region: Window, spacing: Spacing, size: int = 900, odd: bool = False
    ) -> None:
        stride = -(-max(region.shape) // size) | odd
        super().__init__(region, stride=stride)
        dx, dy = spacing.window(region).typical
        self.picture = Picture(self.values, dx * stride, dy * stride, region[:2], (stride, stride))


def _pack_all(packers: Sequence[Packer], window: Window, values: NDArray) -> list[Any]:
    return [pack(window, values) for pack in packers]


class Tee:
    """Sends each tile to all of the sinks that are not None."""

    def __init__(self, *sinks: Sink | None) -> None:
        self._sinks = [sink for sink in sinks if sink is not None]
        self.pack: Packer = partial(_pack_all, [sink.pack for sink in self._sinks])

    def write(self, window: Window, packed: list[Any]) -> None:
        for sink, part in zip(self._sinks, packed):
            sink.write(window, part)


def _pack_inside(pack: Packer, outline: Outline, window: Window, values: NDArray) -> Any:
    held = outline.holds(window)
    return pack(window, values if held.all() else np.where(held, values, np.nan))


class Clipped:
    """Makes void the cells whose centres lie outside an outline."""

    def __init__(self, sink: Sink, outline: Outline) -> None:
        self._sink = sink
        self.pack: Packer = partial(_pack_inside, sink.pack, outline)

    def write(self, window: Window, packed: Any) -> None:
        self._sink.write(window, packed)
