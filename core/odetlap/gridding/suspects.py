"""Finds the features whose heights disagree grossly with their neighbours'.

Neighbours are those of a Delaunay triangulation. A right contour lies between its neighbours, or
one interval beyond them at a summit or a pit, and a right point seldom lies far outside them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from ...numerics.arrays import NDArray
from ...tiles.runner import Runner
from ...tiles.window import Window
from ..features.site import Drawn, Site
from ..solver.samples import Samples
from .survey import Survey

#: How far outside its neighbours' range a datum must lie, in units of the relief among them.
_GROSS_LINE, _GROSS_POINT = 1.6, 7.0
#: The share of a feature's judged samples that must do so, and of all its samples. Few are judged
#: along the border, and those against neighbours far away.
_SHARE, _LEAST_SHARE = 0.5, 0.1
#: About how many samples are triangulated together, and the gaps by which those blocks overlap.
_BLOCK, _OVERLAP = 50_000, 12
#: The mean of the directions to a datum's neighbours must be shorter than this.
_LOPSIDED = 0.6
#: The samples of a line that is more than a scrap.
_LONG = 40
_NAMED = 5


class Suspect(NamedTuple):
    """A feature, a place on it, its height there, and the middle of its neighbours' heights."""

    feature: int
    row: float
    col: float
    height: float
    expected: float


def _thinned(survey: Survey, window: Window, step: float) -> tuple[Samples, NDArray, NDArray]:
    """Return one sample of each line in each box of side `step`, and all points."""
    parts, indices = [survey.vertices[:0]], [np.zeros(0, np.int64)]
    for samples, index in survey.along(window, step):
        row, col = ((at // step).astype(np.int64) % 2**14 for at in (samples.row, samples.col))
        key = survey.owners[index].astype(np.int64) << 28 | row << 14 | col
        first = np.unique(key, return_index=True)[1]
        parts.append(samples[first])
        indices.append(index[first])
    index = np.concatenate(indices)
    return Samples.joined(parts), survey.owners[index], survey.lined(index)


def _judge(survey: Survey, step: float, block: Window) -> tuple[NDArray, NDArray]:
    """Return (feature, samples judged, all samples), and a `Suspect` row for each gross sample."""
    samples, owners, lined = _thinned(survey, block.grown(math.ceil(_OVERLAP * step)), step)
    count, z = len(samples), samples.z
    if count < 8 or not np.ptp(z):
        return np.zeros((0, 3)), np.zeros((0, 5))
    # A jitter parts duplicates, and points of a lattice that share a circle.
    plan = np.column_stack([samples.row - block.row, samples.col - block.col]) / step
    mesh = Delaunay(plan + np.random.default_rng(0).uniform(-1e-3, 1e-3, plan.shape))
    starts, other = mesh.vertex_neighbor_vertices
    own = np.repeat(np.arange(count), np.diff(starts))
    # Where the neighbours all lie to one side, as at the border, a slope would look like a blunder.
    toward = np.exp(1j * np.arctan2(*(plan[other] - plan[own]).T))
    pull = np.hypot(*(np.bincount(own, part, count) for part in (toward.real, toward.imag)))
    surrounded = pull < _LOPSIDED * np.diff(starts)
    surrounded[mesh.convex_hull] = False
    apart = (owners[own] != owners[other]) & ~(lined[own] & lined[other] & (z[own] == z[other]))
    own, other = own[apart], other[apart]
    judged, first = np.unique(own, return_index=True)
    jump = abs(z[own] - z[other])
    if not jump.any():
        return np.zeros((0, 3)), np.zeros((0, 5))
    low, high = (extreme.reduceat(z[other], first) for extreme in (np.minimum, np.maximum))
    # The contour interval may change across a map, so each neighbour's least step counts too.
    least = np.zeros(count)
    least[judged] = np.minimum.reduceat(jump, first)
    local = np.minimum.reduceat(least[other], first)
    # Between two contours, their own difference bounds it.
    local = np.where(lined[judged] & (high > low), np.minimum(local, high - low), local)
    usual = np.median(jump[jump > 0])
    if survey.contours and len(levels := np.unique(z[lined])) > 3:
        # Among few contours, a wrong one has a part in half of the jumps.
        usual = min(usual, np.median(np.diff(levels)))
    relief = np.maximum(np.maximum((high - low) / 2, local), usual)
    excess = np.maximum(z[judged] - high, low - z[judged])
    # A scrap of a broken contour may have lost the next one, so it is judged more like a point.
    long = np.bincount(owners)[owners[judged]] >= _LONG
    limit = np.where(lined[judged], np.where(long, 1, 2) * _GROSS_LINE, _GROSS_POINT)
    gross = excess > limit * relief
    inside = samples[judged].inside(block) & surrounded[judged]
    table = np.column_stack([owners, samples.row, samples.col, z])[judged]
    features, seen = np.unique(owners[judged][inside], return_counts=True)
    held = np.bincount(owners[samples.inside(block)], minlength=1)[features]
    counts = np.column_stack([features, seen, held])
    return counts, np.column_stack([table, (low + high) / 2])[gross & inside]


def _out_of_step(survey: Survey) -> list[Suspect]:
    """Find the few contours whose level lies far beyond an even series of all the others.

    This holds at the border too, where a line has neighbours on one side alone.
    """
    at, (level,) = (
        survey.vertices,
        np.nonzero(survey.joined[:-1] & (np.diff(survey.vertices.z) == 0)),
    )
    levels, found = np.unique(at.z[level]), []
    for own, others in ((levels[:1], levels[1:]), (levels[-1:], levels[-2::-1])):
        if not survey.contours or len(others) < 3 or not own[0]:
            continue
        steps = np.abs(np.diff(others))
        if steps.max() < 2.5 * steps.min() and abs(own[0] - others[0]) > 4.5 * np.median(steps):
            chosen = level[at.z[level] == own[0]]
            features, first = np.unique(survey.owners[chosen], return_index=True)
            for feature, vertex in zip(features.tolist(), chosen[first]) if len(first) < 4 else ():
                found.append(Suspect(feature, at.row[vertex], at.col[vertex], own[0], others[0]))
    return found


def find_suspects(survey: Survey, region: Window, runner: Runner, drawn: Drawn) -> list[Suspect]:
    """Return the suspects on a region, the worst first."""
    step = runner.stage(0, 0).call(lambda: survey.gap)
    if survey.contours:
        # Contours crowd on steep ground, and one must not be seen through the next.
        step /= 2
    blocks = region.overlap(survey.bounds.grown(1)).split(
        max(math.ceil(2 * step * math.sqrt(_BLOCK)), 64)
    )
    if not blocks:
        return []
    counts, gross = map(
        np.concatenate, zip(*runner.local().map(partial(_judge, survey, step), blocks))
    )
    gross = gross[np.argsort(gross[:, 0], kind="stable")]
    features, first, found = np.unique(gross[:, 0], return_index=True, return_counts=True)
    seen, held = (
        np.bincount(counts[:, 0].astype(int), column)[features.astype(np.int64)]
        for column in counts[:, 1:].T
    )
    shown = gross[(first + found // 2)[(found > _SHARE * seen) & (found > _LEAST_SHARE * held)]]
    suspects = [Suspect(int(feature), *rest) for feature, *rest in shown.tolist()]
    named = {each.feature for each in suspects}
    suspects += [each for each in _out_of_step(survey) if each.feature not in named]
    if suspects and (len(drawn.cliffs) or len(drawn.lakes)):
        # A cliff explains a jump, and the heights in a lake are not used.
        site, at = (
            Site.of(drawn._replace(streams=()), region),
            Samples(*np.transpose(suspects)[1:4]),
        )
        excused = site.cliffs.touch(at.places, 4 * max(step, 1)) | (site.afloat(at) >= 0)
        suspects = [each for each, out in zip(suspects, excused) if not out]
    return sorted(suspects, key=lambda each: -abs(each.height - each.expected))


def describe(suspects: Sequence[Suspect], name: Callable[[Suspect], str]) -> str:
    """Word the warning. `name` says which feature a suspect is, and where."""
    each = [
        f"{name(one)} has the height {one.height:.6g} among heights near {one.expected:.6g}"
        for one in suspects[:_NAMED]
    ]
    more = f"; and {len(suspects) - _NAMED:,} more" if len(suspects) > _NAMED else ""
    count = f"{len(suspects):,} features disagree" if len(each) > 1 else "1 feature disagrees"
    return (
        f"{count} grossly with the neighbours, as a mislabelled contour or spot height does: "
        f"{'; '.join(each)}{more}. All were used. Correct any that are wrong, and run again."
    )
