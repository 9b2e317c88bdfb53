"""Maps the forms of a DEM: the broad ones first, on nodes held in memory, and then tile by tile."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..screening.artefacts import warn_of_artefacts, warn_of_resampling
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .colours import coloured, contrasts
from .forms import BANDS, BENEATH, FormReader, Held
from .levels import Widths, stage_of
from .pyramid import Pyramid
from .seam import Seam
from .sheets import NodeSheet, cascade

#: The first stage with no more nodes than this is held whole, and so are the coarser ones.
HELD_NODES = 4_500_000
#: The picture's contrast is set on about so many cells, in windows of this side, of so many.
_SAMPLED, _SAMPLE_SIDE, _CANDIDATES = 300_000, 128, 1000
#: Terraces show no more than they would at a scale of so many cells.
_EVENED = 6


class _Laden(Window):
    """A tile that takes its own part of what is held to its job, so that jobs stay small."""

    #: Its place in the pyramid.
    place: Window
    held: Held


@dataclass(frozen=True, eq=False)
class _FormJob:
    reader: FormReader
    #: The last stage that a tile works for itself.
    last: int
    contrasts: NDArray | None = None

    def laden(self, windows: list[Window], seam: Seam, held: Held) -> list[Any]:
        tiles = [_Laden(*window) for window in seam.split(windows)]
        for tile in tiles:
            tile.place = seam.counted(tile)
            tile.held = self.reader.part_for(tile.place, self.last + 1, held)
        return tiles

    def sample(self, tile: Any) -> NDArray:
        bands = replace(self.reader, voting=False).work(tile.place, 0, self.last, tile.held)[BANDS]
        return bands[:, np.abs(bands).sum(axis=0) > 0]

    def _planes(self, tile: _Laden) -> NDArray:
        source = self.reader.pyramid.source
        void = (
            np.isnan(source.read(tile)) if source.summary.valid < source.whole.cells else np.False_
        )
        if void.all():
            return np.full((self.reader.planes, *tile.shape), np.nan, np.float32)
        planes = self.reader.work(tile.place, 0, self.last, tile.held)
        # Small holes were bridged.
        return np.where(void, np.float32(np.nan), planes) if void.any() else planes

    def __call__(self, tile: Any) -> dict[str, NDArray]:
        planes = self._planes(tile)
        made = self.reader.maps(planes, tile)
        if self.contrasts is not None:
            made["composite"] = coloured(planes[BANDS] / self.contrasts[:, None, None])
        return made


def _gathered(extent: Window, planes: int, job: partial, side: int, runner: Runner) -> NodeSheet:
    """Fill a whole stage with what a job gives for each window of it."""
    values = np.empty((planes, *extent.shape) if planes else extent.shape, np.float32)
    windows = extent.split(side)
    for window, made in zip(windows, runner.map(job, windows)):
        values[(..., *window.within(extent).slices)] = made
    return NodeSheet(extent, values)


def _heights(pyramid: Pyramid, number: int, held: dict[int, NodeSheet], nodes: Window) -> NDArray:
    return pyramid.stages(number, held)[number].read(nodes)


def _broad_forms(reader: FormReader, first: int, runner: Runner) -> Held:
    """Work the stages from `first` on. Only its heights need the DEM, and so a cluster."""
    pyramid, last, local = reader.pyramid, reader.widths.last_stage, runner.local()
    heights: dict[int, NodeSheet] = {}
    for number in range(first, last + BENEATH + 1):
        job = partial(_heights, pyramid, number, dict(heights))
        side = TILE // 2 if heights else max(2 * TILE >> number, 32)
        stage = local.stage(0.3, 0.3) if heights else runner.stage(0, 0.3)
        heights[number] = _gathered(pyramid.extent(number), 0, job, side, stage)
    forms = None
    for number in range(last, first - 1, -1):
        job = partial(reader.work, first=number, last=number, held=Held(heights, forms))
        stage = local.stage(*(0.3 + 0.7 / 4 ** (number - first + n) for n in (1, 0)))
        forms = _gathered(pyramid.extent(number), reader.planes, job, TILE, stage)
    return Held(heights, forms)


def _contrasts(job: _FormJob, held: Held, runner: Runner) -> NDArray:
    """Sample each band on the held nodes, if it is whole there, and else in some windows."""
    source, widths = job.reader.pyramid.source, job.reader.widths
    region = Window(0, 0, source.shape[0], source.period) if source.period else source.occupied
    apart = max(math.isqrt(region.cells // _CANDIDATES), _SAMPLE_SIDE)
    windows = [Window(*w[:2], _SAMPLE_SIDE, _SAMPLE_SIDE).overlap(w) for w in region.split(apart)]
    found = gather(
        job.sample,
        job.laden(windows, Seam(), held),
        lambda parts: sum(part.shape[1] for part in parts) >= _SAMPLED,
        runner,
        _SAMPLED // _SAMPLE_SIDE**2 + 3,
    )
    samples = list(np.hstack(found))
    if held.forms:
        nodes = held.forms.cut(cascade(region, job.last + 1)[-1]).values[BANDS]
        unheld = [widths.shares(n) for n in widths.levels if stage_of(n) <= job.last]
        for band in range(len(samples)):
            if not any(shares[band] for shares in unheld):
                samples[band] = nodes[band]
    return contrasts(samples)


def map_forms(
    source: Source,
    widths: Widths,
    sinks: Mapping[str, Sink],
    runner: Runner,
    tile: int = TILE,
    held_nodes: int = HELD_NODES,
) -> None:
    """Send "relief", "width" and "composite" to the sinks of those names."""
    looking, evened = runner.stage(0.01, 0.01), _EVENED * source.spacing.cell
    warn_of_resampling(source, runner.stage(0, 0.01))
    warn_of_artefacts(
        source, widths.least, looking, stripes=False, evened=evened, name=arg.MIN_SCALE
    )
    seam, last = Seam.of(source, runner.stage(0.01, 0.02)), widths.last_stage
    reader = FormReader.of(source, widths, seam, "composite" in sinks)
    small = (n for n in range(1, last + 1) if reader.pyramid.extent(n).cells <= held_nodes)
    first = next(small, last + 1)
    held = _broad_forms(reader, first, runner.stage(0.02, 0.2)) if first <= last else Held({})
    job = _FormJob(reader, first - 1)
    if "composite" in sinks:
        job = replace(job, contrasts=_contrasts(job, held, runner.stage(0.2, 0.22)))
    runner.stage(0.22, 1).paint(job, job.laden(source.windows(tile), seam, held), sinks)
