"""Tells the user where features disagree, with each other or with the heights, and which won."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Callable

import numpy as np

from ...errors import arg
from ...numerics.arrays import NDArray
from ...tiles.spool import GridSpool
from ...tiles.window import Window
from ..features.site import Site
from ..features.streams import Flow
from ..features.traces import Traces
from ..solver.samples import Samples
from .finishing import Finished
from .nearness import tree_of
from .survey import Survey
from .trust import known_places

#: Takes the Processing name of a layer and the number of a point, line or polygon in it.
Namer = Callable[[str, int], str]
#: Heights disagree if they differ by this share of the usual rise between neighbouring data. A
#: line with Z may stand on a bank, so it disagrees with the data beside it only by far more.
_DIFFERENT, _GROSS = 0.25, 5.0
#: Lines that meet in so many places run together, and those that nearly meet, alongside.
_TOGETHER, _ALONGSIDE = 3, 15
_NAMED = 3
#: A stream may overrule the heights within so many cells of it.
_BESIDE = 0.75
_CROSS = [0, 0], [0, 1], [0, -1], [1, 0], [-1, 0]

#: By the two layers: how a pair of their features conflicts, and the outcome.
_LEVEL, _FALLING = "The lake wins: check its level.", "The stream wins, and leaves those heights."
_WORDS = {
    "CLIFFS LAKES": ("runs through", _LEVEL),
    "BREAKLINES LAKES": ("runs through", _LEVEL),
    "INPUT LAKES": ("lies above or below", "The lake wins, and the heights in it are left out."),
    "LAKES LAKES": ("has another Z than the rest of", "They are one lake, and the lowest Z wins."),
    "BREAKLINES CLIFFS": ("runs along", "The cliff wins there."),
    "BREAKLINES BREAKLINES": (
        "crosses, at another height,",
        "Neither wins: the surface passes between them.",
    ),
    "BREAKLINES BREAKLINES close": (
        "runs within two cells of",
        f"The grid cannot show both. Give them Z, or choose a smaller {arg.CELL_SIZE}.",
    ),
    "STREAMS INPUT": ("cannot both run downhill and meet", _FALLING),
    "STREAMS BREAKLINES": ("cannot both run downhill and meet", _FALLING),
    "STREAMS CLIFFS": ("runs up", "The cliff wins, and the stream rises there."),
    "STREAMS LAKES": ("runs uphill into", "The lake wins, and the stream rises there."),
}


class Conflicts:
    """`survey` lies on the solved grid, of which the output is the `region`."""

    def __init__(self, survey: Survey, site: Site, region: Window, name: Namer) -> None:
        self._survey, self._site, self._region, self._name = survey, site, region, name

    def _told(self, layers: str, ours: NDArray, theirs: NDArray, least: int = 1) -> Iterator[str]:
        """Word the pairs of features that are listed at `least` so many times. −1 is no feature."""
        pairs = np.stack([ours, theirs])[:, theirs >= 0]
        if not pairs.size:
            return
        found, counts = np.unique(pairs, axis=1, return_counts=True)
        found = found[:, np.argsort(-counts, kind="stable")[: (counts >= least).sum()]].T.tolist()
        verb, outcome = _WORDS[layers]
        named = [f" {verb} ".join(map(self._name, layers.split(), at)) for at in found[:_NAMED]]
        more = f"; and {len(found) - _NAMED:,} more" if len(found) > _NAMED else ""
        if named:
            yield f"A conflict: {'; '.join(named)}{more}. {outcome}"

    def _differ(self, heights: NDArray) -> NDArray[np.bool_]:
        return np.nan_to_num(heights) > _DIFFERENT * self._survey.rise

    def _raised(self, lines: Traces) -> Traces:
        """Return the pieces on the output that have a Z."""
        return lines[np.isfinite(lines.middles.z) & lines.middles.inside(self._region)]

    def _lines(self) -> Iterator[str]:
        site = self._site
        for layer, lines in (("CLIFFS", site.cliffs), ("BREAKLINES", site.breaklines)):
            lines = lines[lines.middles.inside(self._region)]
            lakes = site.afloat(lines.middles)
            yield from self._told(f"{layer} LAKES", lines.owners, lakes, _TOGETHER)
        breaks, cliffs = (each.crossings(site.grid.shape) for each in site.cuts[:2])
        _, ours, theirs = np.intersect1d(breaks.links, cliffs.links, return_indices=True)
        shared = breaks.owners[ours], cliffs.owners[theirs]
        yield from self._told("BREAKLINES CLIFFS", *shared, _TOGETHER)
        flat, cols = breaks.only(np.isnan(breaks.z)), site.grid.cols
        onward = flat.links + np.where(flat.links < site.grid.cells, cols, 1)
        (ours,) = np.nonzero(np.isin(flat.links, onward) | (np.diff(flat.links, prepend=-1) == 0))
        same = flat.links[ours - 1] == flat.links[ours]
        theirs = np.where(same, ours - 1, np.searchsorted(onward, flat.links[ours]))
        ours, theirs = np.sort([flat.owners[ours], flat.owners[theirs]], axis=0)
        close = ours, np.where(ours < theirs, theirs, -1)
        yield from self._told("BREAKLINES BREAKLINES close", *close, _ALONGSIDE)
        lines = self._raised(site.breaklines)
        ours, theirs = lines.pairs(lines.middles.places, 0.5)
        low, high = np.sort(lines.ends[:, 2], axis=0)
        met = self._differ(np.maximum(low[ours] - high[theirs], low[theirs] - high[ours]))
        met &= lines.owners[ours] < lines.owners[theirs]
        start, end = lines.ends[:, :2, ours[met]]
        met[met] = lines.meets(start, end, theirs[met])
        crossing = lines.owners[ours[met]], lines.owners[theirs[met]]
        yield from self._told("BREAKLINES BREAKLINES", *crossing)

    def _lakes(self) -> Iterator[str]:
        lakes, own = self._site.lakes, np.arange(len(self._site.lakes))
        other = np.nan_to_num(lakes.stated - self._site.levels[lakes.numbers]) > 0
        yield from self._told("LAKES LAKES", own[other], lakes.numbers[other])
        seen = lakes.shores.owners[lakes.shores.middles.inside(self._region)]
        if len(small := own[(lakes.cells == 0) & np.isin(own, seen)]):
            yield (
                f"{len(small):,} of the lakes, such as {self._name('LAKES', small[0])}, hold no "
                f"cell's centre, and have no effect. For those, choose a smaller {arg.CELL_SIZE}."
            )

    def _far_from_data(self, layer: str, lines: Traces) -> Iterator[str]:
        if not len(lines := self._raised(lines)):
            return
        survey, at = self._survey, lines.middles
        known = known_places(survey, self._site.grid)
        distance, nearest = tree_of(known.places.T).query(at.places.T)
        slack = _GROSS * survey.rise * np.maximum(distance / max(2 * survey.gap, 1), 1)
        gross = np.bincount(lines.owners, abs(at.z - known.z[nearest]) > slack)
        if survey.rise and len(found := np.flatnonzero(2 * gross > np.bincount(lines.owners))):
            named = ", ".join(self._name(layer, each) for each in found[:_NAMED])
            yield (
                f"A conflict: the Z of {named}{', and others' * (len(found) > _NAMED)} lies far "
                "from the heights around it. Both were used, so the surface has a wall or a pit "
                "there. Check the unit and the datum of that Z."
            )

    def _overrun(self, spool: GridSpool, tree: Any, samples: Samples) -> NDArray[np.integer]:
        """Return the stream that took the surface away from each sample, or −1."""
        found = np.full(len(samples), -1)
        if tree is None or not len(samples):
            return found
        distance, step = tree.query(samples.places.T, distance_upper_bound=_BESIDE)
        (near,) = np.nonzero(distance < _BESIDE)
        cells = np.array(samples[near].within(self._region).cells(spool.shape))
        last = np.c_[list(spool.shape)] - 1
        z, *around = (spool.at(*np.clip(cells + np.c_[list(at)], 0, last)) for at in _CROSS)
        slope = np.fmax.reduce(abs(np.array(around) - z), axis=0)
        near = near[self._differ(abs(samples.z[near] - z) - slope * distance[near])]
        found[near] = self._site.steps.owners[step[near]]
        return found

    def _heights(self, spool: GridSpool, levels: NDArray) -> Iterator[str]:
        site, bare = self._site, self._survey.on(None)
        tree = tree_of(site.steps.cells[0].T) if site.steps.owners.size else None
        found = [np.zeros((3, 0), int)]
        for samples, index in bare.along(self._region, 1.0):
            lakes, streams = site.afloat(samples), self._overrun(spool, tree, samples)
            streams[(lakes >= 0) | site.cliffs.touch(samples.places, 1.5)] = -1
            lakes[~self._differ(abs(samples.z - np.append(levels, np.nan)[lakes]))] = -1
            table = np.stack([bare.owners[index], lakes, streams])
            found.append(table[:, np.maximum(lakes, streams) >= 0])
        owners, lakes, streams = np.hstack(found)
        yield from self._told("INPUT LAKES", owners, lakes)
        yield from self._told("STREAMS INPUT", streams[streams >= 0], owners[streams >= 0])
        lines = self._raised(site.breaklines)
        streams = self._overrun(spool, tree, lines.middles)
        yield from self._told(
            "STREAMS BREAKLINES", streams, np.where(streams < 0, -1, lines.owners)
        )

    def _rising(self, steps: Flow) -> Iterator[str]:
        above, below = steps.cells
        cliffs = self._site.cliffs.between(1.0 * above, 1.0 * below)
        lakes = np.maximum(self._site.lakes.at(*above), self._site.lakes.at(*below))
        yield from self._told("STREAMS CLIFFS", steps.owners, cliffs)
        yield from self._told("STREAMS LAKES", steps.owners, np.where(cliffs < 0, lakes, -1))

    def all(self, spool: GridSpool, finished: Finished) -> list[str]:
        found = [*self._lines(), *self._lakes()]
        found += self._far_from_data("BREAKLINES", self._site.breaklines)
        found += self._far_from_data("LAKES", self._site.lakes.shores)
        if len(self._site.lakes) or self._site.steps.owners.size:
            found += self._heights(spool, finished.levels)
        return found + ([] if finished.rising is None else [*self._rising(finished.rising)])
