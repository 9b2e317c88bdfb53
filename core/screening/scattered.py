"""Heights and places of points, lines and profiles that cannot be what was measured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from .markers import HUGE, Body, GapRule, split_ends, wrapped_negatives

Warn = Callable[[str], object]
#: Tells the user which feature or row a vertex belongs to, given its index.
Namer = Callable[[int], str]

#: In metres: a 0 this far from all other heights is no shore.
_ABOVE_SHORE = 50
#: In metres: a line that drops to 0 and back by the first did not follow the ground. The second
#: is enough if no other height comes near 0.
_DROP, _SMALL_DROP = 20, 5
#: How many widths of the site a place must lie from it: (0, 0) on a map and in degrees, one or two
#: others, and up to a sixth of all.
_ORIGIN_AWAY, _AWAY, _MANY_AWAY = (1.5, 0.5), 25, 500
#: In metres: nothing nearer is astray, but for (0, 0).
_FAR = 10_000
BY_EXTENT = f" To use a point so far off, give an {arg.EXTENT} that holds it."


def by_index(index: int) -> str:
    return f"the one at index {index}"


def _listed(chosen: NDArray, name: Namer) -> str:
    (indices,) = np.nonzero(chosen)
    names = dict.fromkeys(map(name, indices[:: max(len(indices) // 100, 1)][:3].tolist()))
    return ", ".join(names) + (", and others" if len(indices) > 3 else "")


def _markers(z: NDArray, metres: float, warn: Warn) -> NDArray[np.bool_]:
    huge = np.isfinite(z) & (np.abs(z) >= HUGE)
    levels, rule = np.unique(z[np.abs(z) < HUGE]), GapRule(z.dtype, metres, surveyed=True)
    if unsigned := wrapped_negatives(levels, z.dtype, scaled=True):
        warn(unsigned)
        return huge
    ends, rest, _ = split_ends(levels, rule.least)
    if not rest.size and len(levels) > 3:
        # Contours are all apart, so those around the middle one stand for the ground.
        rest = levels[len(levels) // 2 - 1 :][:2]
    body = Body(float(rest[0]), float(rest[-1]), len(rest)) if rest.size else Body(0, 0, 0)
    return huge | np.isin(z, rule.markers(ends, body))


def _drops(z: NDArray, joined: NDArray, metres: float) -> NDArray[np.bool_]:
    """Mark short runs of zeros, in lines that run on at their own height either side of them."""
    marked, nearest = np.zeros(len(z), bool), np.abs(z[np.abs(z) > 0]).min(initial=np.inf)
    onward, zero = joined & ~np.isnan(np.roll(z, -1) + z), z == 0
    onward[-1] = False
    (firsts,) = np.nonzero(zero & ~np.roll(zero & onward, 1))
    (lasts,) = np.nonzero(zero & ~(onward & np.roll(zero, -1)))
    # The step from each vertex to the next, where both are ground.
    steps = np.where(onward & ~zero & ~np.roll(zero, -1), np.abs(np.roll(z, -1) - z), 0)
    before, after = (
        np.where(onward[link], z.take(beside, mode="wrap"), np.nan)
        for link, beside in ((firsts - 1, firsts - 1), (lasts, lasts + 1))
    )
    drop = np.fmin(np.abs(before), np.abs(after))
    nearby = [steps.take(at, mode="wrap") for n in (1, 2) for at in (firsts - 1 - n, lasts + n)]
    least = np.where(nearest > drop / 2, _SMALL_DROP, _DROP) / metres
    short = lasts - firsts < np.where(np.isnan(before + after), 1, 3)
    found = short & ~(before * after < 0) & (drop > np.maximum(least, 4 * np.max(nearby, axis=0)))
    for first, last in zip(firsts[found], lasts[found]):
        marked[first : last + 1] = True
    return marked


def _zeros(z: NDArray, joined: NDArray | None, metres: float, warn: Warn) -> NDArray[np.bool_]:
    zero, ground = z == 0, z[np.abs(z) > 0]
    if not (zero.any() and ground.size):
        return np.zeros(len(z), bool)
    low, high, levels = ground.min(), ground.max(), len(np.unique(ground))
    if max(low, -high) > max(_ABOVE_SHORE / metres, 3 * (high - low) / np.sqrt(levels)):
        # A whole line at 0 may be a coast, and so may many points.
        coast = joined is not None and (zero & np.roll(zero, -1) & np.roll(zero, -2) & joined).any()
        if 10 * zero.sum() <= max(len(z), 10) and not coast and ground.size > 3:
            return zero
        if levels > 3:
            warn(
                f"{zero.sum():,} heights are 0, while all others lie from {low:.6g} to {high:.6g}. "
                "They are used. If 0 stands for no height, remove them."
            )
    return np.zeros(len(z), bool) if joined is None else _drops(z, joined, metres)


def without_markers(
    z: NDArray,
    warn: Warn,
    name: Namer | None = by_index,
    joined: NDArray | None = None,
    metres: float = 1.0,
) -> NDArray[np.float64]:
    """Return heights with NaN in place of markers and of zeros that stand for none, with warnings.

    Where `joined` is set, a line runs on to the next vertex. A unit of `z` is so many `metres`.
    """

    def without(z: NDArray, marked: NDArray, cause: str) -> NDArray:
        if marked.any():
            count, verb = (
                (f"{n} heights such as", "are")
                if (n := marked.sum()) > 1
                else ("A height of", "is")
            )
            where = f": {_listed(marked, name)}" if name else ""
            warn(f"{count} {z[marked][0]:g}, {cause}, {verb} treated as missing{where}.")
        return np.where(marked, np.nan, z)

    z = np.asarray(z, np.float64)
    z = without(z, _markers(z, metres, warn), "far from all others")
    return without(z, _zeros(z, joined, metres, warn), "far from the heights around")


def along_profile(z: NDArray, warn: Warn) -> NDArray[np.float64]:
    """Do the same for heights that follow one another."""
    return without_markers(z, warn, None, np.ones(len(z), bool))


def astray(x: NDArray, y: NDArray, metres: float = 1.0, turn: float = 0.0) -> NDArray[np.bool_]:
    """Mark the few places that lie far from the site: at (0, 0), or with x and y swapped, say.

    A unit of x and y is about so many `metres`. If x is a longitude, `turn` is 360° in that unit.
    """
    known, marked = np.isfinite(x + y), np.zeros(len(x), bool)
    origin = (x == 0) & (y == 0)
    if np.count_nonzero(site := known & ~origin) < 3:
        return marked
    # Both are a datum's own, since the mean of two longitudes may lie on the other side.
    east, north = (at - np.sort(at[site])[np.count_nonzero(site) // 2] for at in (x, y))
    if turn:
        east = east - turn * np.rint(east / turn)
    away = np.hypot(east, north)
    spans = np.unique(away[site])
    few = min(max(2, len(spans) // 6), len(spans) // 4)
    widths = np.where(np.arange(few, 0, -1) > 2, _MANY_AWAY, _AWAY)
    inner, outer = spans[len(spans) - 1 - few : -1], spans[len(spans) - few :]
    if (gaps := (outer > 2 * widths * inner) & (outer * metres > _FAR)).any():
        marked = site & (away >= outer[gaps][0])
    if origin.any():
        kept, zero = site & ~marked, np.array([east[origin][0], north[origin][0]])
        low, high = (np.array([f(east[kept]), f(north[kept])]) for f in (np.min, np.max))
        if (
            np.hypot(*(zero - np.clip(zero, low, high)))
            > _ORIGIN_AWAY[metres > 1000] * np.hypot(*(high - low))
            > 0
        ):
            marked |= origin
    return marked


def without_strays(
    xyz: NDArray,
    warn: Warn,
    name: Namer = by_index,
    metres: float = 1.0,
    turn: float = 0.0,
    wanted: Sequence[float] = (),
    mend: str = "",
) -> NDArray[np.float64]:
    """Return the heights of (3, vertices) with NaN for those `astray`, unless they are `wanted`.

    That is an area, as west, south, east, north. The `mend` ends the warning.
    """
    x, y, z = np.where(np.isnan(xyz[2]), np.nan, xyz)
    marked = astray(x, y, metres, turn)
    if len(wanted) == 4:
        marked &= (x < wanted[0]) | (y < wanted[1]) | (x > wanted[2]) | (y > wanted[3])
    if marked.any():
        count = f"{marked.sum():,} points such as" if marked.sum() > 1 else "1 point at"
        warn(
            f"Left out {count} ({x[marked][0]:.9g}, {y[marked][0]:.9g}), far from all the others: "
            f"{_listed(marked, name)}.{mend}"
        )
    return np.where(marked, np.nan, z)
