"""Filled contours: polygons that each lie between a least and a greatest height."""

from __future__ import annotations

from dataclasses import replace
from itertools import permutations

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ..tables.fields import is_bookkeeping
from ..tables.numerals import read_numbers
from .shapes import Shapes


def _meetings(shapes: Shapes) -> tuple[NDArray, NDArray]:
    """Return the pairs of vertices, of two features, that lie at one place."""
    (x, y), owners = shapes.xyz[:, :2].T, shapes.vertex_owners
    order = np.lexsort((owners, y, x))
    new = np.append(True, (np.diff(x[order]) != 0) | (np.diff(y[order]) != 0))
    starts = np.flatnonzero(new)
    group = np.cumsum(new) - 1
    first, last = order[starts][group], order[np.append(starts[1:], len(order)) - 1][group]
    other = np.where(owners[order] == owners[first], last, first)
    apart = owners[order] != owners[other]
    return order[apart], other[apart]


def _limits(shapes: Shapes, field: str, ours: NDArray, theirs: NDArray) -> tuple[str, str] | None:
    """Find the fields of which one band's greatest is its neighbour's least."""
    values = {
        name: read_numbers(column)
        for name, column in shapes.columns.items()
        if name == field or not is_bookkeeping(name)
    }
    found = []
    for low, high in permutations(values, 2):
        a, b = values[low], values[high]
        if (not field or field in (low, high)) and (a < b).any() and not (a > b).any():
            stacked = (b[ours] == a[theirs]) | (a[ours] == b[theirs])
            if stacked.any() and np.mean(stacked | (a[ours] == a[theirs])) > 0.8:
                found.append((low, high))
    return found[0] if found else None


def _edges(shapes: Shapes, z: NDArray, low: NDArray, high: NDArray) -> NDArray:
    """Give a ring that meets no band the limit that its band's other rings lack.

    A ring that runs along the axes is the map's frame, and one that meets a band only in part goes
    on along the frame. Neither is a contour there.
    """
    owners, z = shapes.vertex_owners, z.copy()
    has = [np.bincount(owners, z == end[owners], len(low)) > 0 for end in (low, high)]
    for owner, first, last in zip(shapes.owners, shapes.starts, shapes.starts[1:]):
        if has[0][owner] != has[1][owner] and np.isnan(z[first:last]).all():
            steps = np.abs(np.diff(shapes.xyz[first:last, :2], axis=0))
            if steps[steps.min(axis=1) == 0].sum() < steps.sum() / 4:
                z[first:last] = high[owner] if has[0][owner] else low[owner]
    return z


def band_edges(shapes: Shapes, field: str) -> tuple[Shapes, tuple[str, str]] | None:
    """Return the edges of filled contours with their heights as Z, and the fields of the limits.

    Polygons that are no such thing give None. A `field` must be one of the two.
    """
    own, other = _meetings(shapes)
    if not len(own):
        return None
    ours, theirs = shapes.vertex_owners[own], shapes.vertex_owners[other]
    if (limits := _limits(shapes, field, ours, theirs)) is None:
        return None
    low, high = (read_numbers(shapes.columns[name]) for name in limits)
    z = np.full(len(shapes.xyz), np.nan)
    for mine, yours in ((low, high), (high, low)):
        met = mine[ours] == yours[theirs]
        z[own[met]] = mine[ours][met]
    z = _edges(shapes, z, low, high)
    # Two contours that end on the frame must not be joined along it.
    ends = np.flatnonzero(np.abs(np.diff(z)) > 0) + 1
    starts = np.union1d(shapes.starts, ends)
    parts = shapes.owners[np.searchsorted(shapes.starts, starts[:-1], "right") - 1]
    xyz = np.column_stack([shapes.xyz[:, :2], z])
    return replace(shapes, xyz=xyz, starts=starts, owners=parts), limits


def refuse_bands(shapes: Shapes, z: NDArray) -> None:
    """Refuse polygons that nearly all meet a neighbour of another height."""
    own, other = _meetings(shapes)
    torn = own[np.abs(z[own] - z[other]) > 0]
    if len(torn) >= 20 and len(np.unique(shapes.vertex_owners[torn])) > 0.8 * len(shapes.ids):
        raise InputError(
            f"The polygons of {shapes.name} share their edges at different heights, as filled "
            "contours do, and no two fields give each one's least and greatest height. Use "
            "contour lines instead."
        )
