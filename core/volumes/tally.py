"""The pass that writes the difference, and adds it up over each zone."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..alignment.ground import block_side
from ..alignment.moving import coarser, finer
from ..alignment.pair import SurveyPair
from ..numerics.arrays import NDArray
from ..numerics.blocks import block_sums
from ..tiles.areas import Area
from ..tiles.runner import Runner, checkpoint
from ..tiles.sinks import Sink
from ..tiles.window import Window
from .covariance import Weights
from .stable import StableNoise, Usual, rises

#: The blocks in which all zones' weights are held, and the least and the most for one.
_BLOCKS, _FEWEST, _MOST = 1 << 23, 64, 1 << 16


class ZoneSums(NamedTuple):
    """Over a zone's cells that have a difference. Each weighs by its square metres in the zone."""

    cells: float
    area: float
    squares: float
    #: The area that is stable ground too.
    stable: float
    cut: float
    fill: float
    significant_cut: float
    significant_fill: float
    #: Of the DEM's rise per cell.
    down: float
    right: float
    #: The cells, and the area, that have no difference.
    void_cells: float
    void_area: float

    def lever(self, stable: StableNoise) -> NDArray:
        """Return by how much the sum falls, less the offset's, per cell that the DEM moves."""
        return np.array([self.down, self.right]) - self.area * stable.rise


class Tallied(NamedTuple):
    sums: ZoneSums
    weights: Weights
    #: The blocks of the grid that the weights lie in.
    blocks: Window


class Tallying:
    """Takes `offset` off the pair's upright differences. The maps are turned to `sense`."""

    def __init__(
        self,
        pair: SurveyPair,
        zones: Sequence[Area],
        offset: float,
        limit: float,
        usual: Usual | None,
        sense: int,
    ) -> None:
        self.pair, self.zones, self.offset, self.limit = pair, zones, offset, limit
        self.usual, self.sense = usual, sense
        self._boxes = np.array([zone.window.overlap(pair.once) for zone in zones])

    def _side(self, box: Window) -> int:
        return block_side(box, int(np.clip(_BLOCKS // len(self.zones), _FEWEST, _MOST)))

    def _touched(self, window: Window) -> list[tuple[int, Window]]:
        boxes, corner = self._boxes, np.array(window[:2])
        near = (boxes[:, :2] < corner + window.shape) & (boxes[:, :2] + boxes[:, 2:] > corner)
        found = np.flatnonzero(near.all(axis=1) & boxes[:, 2].astype(bool))
        return [(at, Window(*boxes[at].tolist())) for at in found.tolist()]

    def _tile(self, wanted: Collection[str], window: Window) -> dict[str, Any]:
        rim = self.pair.dem.read(window.grown(1))
        z = rim[1:-1, 1:-1]
        truth = z if np.isnan(z).all() else self.pair.reference.read(window)
        change = np.subtract(z, truth, dtype=np.float64) - self.offset
        large, void = np.abs(change) > self.limit, np.isnan(change)
        left = self.usual.left(self.pair, window, z, truth) if self.usual else change + np.nan
        stable = np.abs(left) <= (self.usual.reach if self.usual else 0)
        shown = change if self.sense > 0 else -change
        made: dict[str, Any] = {"difference": shown, "summary": []}
        masks = {"significant": large, "stable": stable}
        made |= {name: np.where(masks[name], shown, np.nan) for name in masks if name in wanted}
        if touched := self._touched(window):
            areas = self.pair.dem.spacing.window(window).areas(window.cols)
            moved = np.fmax(-change, 0), np.fmax(change, 0)
            planes = stable, *moved, *(large * each for each in moved), *rises(rim)
        for index, box in touched:
            checkpoint()
            side, part = self._side(box), box.overlap(window)
            at = part.within(window).slices
            cover, missing = self.zones[index].cover(part), void[at]
            weights = cover * np.broadcast_to(areas, window.shape)[at]
            lost = cover.sum(where=missing), weights.sum(where=missing)
            weights[missing] = 0
            products = (
                np.einsum("ij,ij", weights, each) for each in (weights, *(p[at] for p in planes))
            )
            sums = cover.sum() - lost[0], weights.sum(), *products, *lost
            blocks = coarser(part, side)
            lead = part.within(finer(blocks, side))
            padded = np.pad(weights, ((lead.row, 0), (lead.col, 0)))
            made["summary"].append((index, sums, blocks, block_sums(padded, side).astype("f4")))
        return made

    def run(self, sinks: Mapping[str, Sink], runner: Runner) -> list[Tallied]:
        """The sinks are "difference", "significant" and "stable"."""
        boxes = [Window(*box) for box in self._boxes.tolist()]
        places = [coarser(box, self._side(box)) for box in boxes]
        grids = [np.zeros(place.shape, np.float32) for place in places]
        totals = np.zeros((len(boxes), len(ZoneSums._fields)))
        for parts in runner.paint(partial(self._tile, [*sinks]), self.pair.dem.windows(), sinks):
            for index, sums, blocks, weights in parts:
                totals[index] += sums
                grids[index][blocks.within(places[index]).slices] = weights
        every = (ZoneSums(*row) for row in totals.tolist())
        return [
            Tallied(sums, Weights(grid, self._side(box), sums.squares), place)
            for sums, grid, box, place in zip(every, grids, boxes, places)
        ]
