"""Terraces, which the rounding of heights makes of gentle ground."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray

#: About so many rows, and as many columns, of a window are followed.
LINES = 64


def rounding_of(z: NDArray) -> float:
    """Return the step that heights were rounded to, if many neighbours are equal; else 0."""
    rises = np.abs(np.diff(z[:: max(len(z) // LINES, 1)], axis=1)).ravel()
    rises = np.append(rises, np.abs(np.diff(z[:, :: max(z.shape[1] // LINES, 1)], axis=0)))
    rises, level = rises[rises > 0], np.count_nonzero(rises == 0)
    if not rises.size or level < rises.size / 4:
        return 0.0
    # The commonest rise, since a patch may have been filled or edited with finer ones.
    sizes, times = np.unique(np.rint(50 * np.log(rises)), return_counts=True)
    step = float(np.median(rises[np.rint(50 * np.log(rises)) == sizes[times.argmax()]]))
    counts = rises / step
    # Smooth ground in Float32 has steps too, of its last digit.
    coarse = step > 16 * np.spacing(np.nanmax(np.abs(z)))
    return (
        step if coarse and np.mean(np.abs(counts - np.rint(counts).clip(1)) < 0.02) > 0.5 else 0.0
    )


def level_runs(z: NDArray, step: float) -> NDArray:
    """Describe the run of equal heights that each cell of some rows lies in.

    Returns its length, which is infinite if it is cut off; whether the ground goes on the same way
    at both its ends; and whether it does so by one `step` at each.
    """
    flat = np.pad(z.astype(np.float64), ((0, 0), (1, 1)), constant_values=np.nan).ravel()
    rises = np.diff(flat)
    (ends,) = np.nonzero(rises != 0)
    before, after = rises[ends[:-1]], rises[ends[1:]]
    sloping = before * after > 0
    single = sloping & (np.abs(before + after) < 2.5 * step)
    lengths = np.where(np.isnan(before + after), np.inf, np.diff(ends))
    cells = np.repeat([lengths, sloping, single], np.diff(ends), axis=1)
    return np.pad(cells, ((0, 0), (1, 1))).reshape(3, len(z), -1)[:, :, 1:-1]


def terrace_widths(z: NDArray, step: float, dx: float, dy: float) -> NDArray[np.float64]:
    """Return, for a sample of the cells that lie on a slope, the metres across their terrace.

    It is 0 where there is none. A lake or a hilltop is on no slope, and is not in the sample.
    """
    down, across = (max(side // LINES, 1) for side in z.shape)
    east, south = (
        level_runs(z[::down], step)[:, :, ::across],
        level_runs(z.T[::across], step)[:, :, ::down],
    )
    south = south.swapaxes(1, 2)
    sloping = (east[1] + south[1] > 0) & ~np.isnan(z[::down, ::across])
    terraced = (east[2] * (east[0] > 1) + south[2] * (south[0] > 1) > 0)[sloping]
    return terraced / np.hypot(1 / (dx * east[0][sloping]), 1 / (dy * south[0][sloping]))
