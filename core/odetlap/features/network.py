"""Finds which way each stream runs, from a first surface and from how the lines meet.

Heights alone mislead on flat ground. But one stream leaves each junction, so an end that lies
partway along another line is a mouth. The directions chosen have the least sum of the misfit to
the heights and a cost for each junction that breaks the rule.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from .lakes import Lakes
from .streams import Flow

#: Of a stream too many or too few that leaves a junction, and of a mouth on dry land, in the
#: usual rise between neighbouring data.
_BROKEN, _DRY_MOUTH = 1.0, 0.25
#: Tributaries meet at an acute angle. This weighs that, by headings over so many cells.
_ACUTE, _HEADING = 0.1, 8
#: A line that stops this many cells short of another joins it.
_SNAP = 1.5
#: A line gives fresh evidence every so many gaps between the data.
_STRETCH = 4.0


def _misfit(z: NDArray) -> float:
    """Return about how far heights are from a series that never rises."""
    fitted = (np.minimum.accumulate(z) + np.maximum.accumulate(z[::-1])[::-1]) / 2
    return float(np.sqrt(np.mean((z - fitted) ** 2)))


def _along(steps: Flow, bounds: NDArray, count: int) -> NDArray:
    """Return the cell so many steps from the first end of each line, and then from its last."""
    count = np.minimum(count, np.diff(bounds) - 1)
    return np.hstack(
        [steps.cells[0][:, bounds[:-1] + count], steps.cells[1][:, bounds[1:] - 1 - count]]
    )


def _alignment(junctions: NDArray, headings: NDArray) -> NDArray:
    """Sum for each end the cosines of its angles with the others at its junction."""
    own = headings / np.maximum(np.hypot(*headings), 1)
    total = np.stack([np.bincount(junctions.ravel(), each)[junctions.ravel()] for each in own])
    return (own * (total - own)).sum(axis=0).clip(-2, 2).reshape(junctions.shape)


def _junctions(
    steps: Flow, bounds: NDArray, ends: NDArray, lakes: Lakes
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the junction at each end of each line, those that lie along a line, and new steps.

    The steps bridge the gaps: from an end, whose number is first, to a row and a column.
    """
    count = len(bounds) - 1
    lines = np.repeat(np.arange(count), np.diff(bounds))
    # The ends come first, and so win where they are as near as the middle of a line.
    cells = np.hstack([ends, np.delete(steps.cells[0], bounds[:-1], axis=1)])
    lines = np.concatenate([np.tile(np.arange(count), 2), np.delete(lines, bounds[:-1])])
    near = cKDTree(ends.T).sparse_distance_matrix(cKDTree(cells.T), _SNAP, output_type="ndarray")
    near = near[lines[near["i"]] != lines[near["j"]]]
    # A line that is already joined to another only passes near it.
    exact = near[near["v"] == 0]
    networks = groups(lines[exact["i"]], lines[exact["j"]], count)
    near = near[(near["v"] == 0) | (networks[lines[near["i"]]] != networks[lines[near["j"]]])]
    near = near[np.lexsort((near["j"], near["v"], near["i"]))]
    near = near[(near["v"] == 0) | (np.diff(near["i"], prepend=-1) > 0)]
    end, other = near["i"], near["j"]
    lake, meet = lakes.at(*ends), other < 2 * count
    (wet,) = np.nonzero(lake >= 0)
    places = np.append(end[meet], wet), np.append(other[meet], 2 * count + lake[wet])
    junctions = groups(*places, 2 * count + len(lakes))
    passed = np.bincount(junctions[end[~meet]], minlength=junctions.max() + 1) > 0
    bridges = np.vstack([end, cells[:, other]])[:, near["v"] > 0]
    return junctions[: 2 * count].reshape(2, count), passed, bridges


def _sources(junctions: NDArray, costs: NDArray, leaving: NDArray, dead: NDArray) -> NDArray:
    """Return the end, 0 or 1, from which each line runs.

    `costs` are by end and line. By junction, `leaving` counts the streams that are known to leave,
    and `dead` is the cost if none does. On a tree the answer is exact. A line that closes a loop
    goes by its own heights.
    """
    sources, leaving = costs.argmin(axis=0), leaving.astype(int)
    at: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for end, line in np.ndindex(*junctions.shape):
        at[int(junctions[end, line])].append((line, end))
    order, seen, used = [], set(), set()
    branches: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    for root in at:
        todo = [] if root in seen else [root]
        seen.add(root)
        while todo:
            order.append(node := todo.pop())
            for line, end in (each for each in at[node] if each[0] not in used):
                used.add(line)
                if (child := junctions[1 - end, line]) in seen:
                    leaving[junctions[sources[line], line]] += 1
                else:
                    seen.add(child)
                    todo.append(child)
                    branches[node].append((line, end, child))
    # By junction, and by whether the line to its parent leaves it: the cost, and who else leaves.
    best: dict[int, list[tuple[float, list[int]]]] = {}
    for node in reversed(order):
        inward = [costs[1 - end, line] + best[to][1][0] for line, end, to in branches[node]]
        outward = [costs[end, line] + best[to][0][0] for line, end, to in branches[node]]
        ranked = np.argsort(extra := np.subtract(outward, inward))
        totals, best[node] = sum(inward) + np.append(0, extra[ranked].cumsum()), []
        for count in np.arange(len(totals)) + leaving[node] + np.arange(2)[:, None]:
            full = totals + np.where(count, _BROKEN * (count - 1), dead[node])
            best[node].append((full.min(), ranked[: full.argmin()].tolist()))
    upward: dict[int, int] = defaultdict(int)
    for node in order:
        out = best[node][upward[node]][1]
        for index, (line, end, child) in enumerate(branches[node]):
            upward[child] = int(index not in out)
            sources[line] = end ^ upward[child]
    return sources


def downstream(
    steps: Flow,
    heights: Callable[[NDArray, NDArray], NDArray],
    grid: Window,
    lakes: Lakes,
    gap: float,
) -> tuple[Flow, int]:
    """Turn the steps downhill, and count the lines that were drawn uphill.

    `heights` takes rows and columns. Its unit is the usual rise between neighbouring data, which
    lie about `gap` cells from a spot among them.
    """
    if not len(steps.owners):
        return steps, 0
    bounds = np.flatnonzero(np.diff(steps.owners, prepend=-1, append=-1))
    before, after = (heights(*cells) for cells in steps.cells)
    costs = np.zeros((2, len(bounds) - 1))
    for line, (first, last) in enumerate(zip(bounds, bounds[1:])):
        checkpoint()
        z = np.append(before[first:last], after[last - 1])
        costs[:, line] = _misfit(z), _misfit(z[::-1])
    costs *= np.sqrt(np.maximum(np.diff(bounds) / (_STRETCH * gap), 1))
    ends = _along(steps, bounds, 0)
    junctions, passed, (end, *onto) = _junctions(steps, bounds, ends, lakes)
    costs += _ACUTE * _alignment(junctions, _along(steps, bounds, _HEADING) - ends)
    dead = np.where(np.bincount(junctions.ravel(), minlength=len(passed)) > 1, _BROKEN, _DRY_MOUTH)
    at_border = ((ends < 1) | (ends > np.c_[list(grid.shape)] - 2)).any(axis=0)
    dead[junctions.ravel()[lakes.at(*ends) >= 0]] = _DRY_MOUTH
    dead[junctions.ravel()[at_border]] = 0
    sources = _sources(junctions, costs, passed, dead)
    turned = np.repeat(sources, np.diff(bounds)) > 0
    side, line = np.divmod(end, len(sources))
    bridges = Flow(np.stack([ends[:, end], onto]), steps.owners[bounds[line]])
    bridges = bridges.only(side != sources[line])
    cells = np.concatenate(
        [np.where(turned, steps.cells[::-1], steps.cells), bridges.cells], axis=2
    )
    return Flow(cells, np.append(steps.owners, bridges.owners)), int(sources.sum())
