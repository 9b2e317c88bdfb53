"""The two-pass filter's own states: each pass and the fusion, in numbers and in warnings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.spacing import Spacing
from ..tiles.runner import checkpoint
from ..tiles.window import Window
from .observations import Observations
from .outputs import spacing_of
from .recursion import VARIANCES
from .slopes import differences, gradient_errors, gradient_of

STAGES = ("Forward pass", "Backward pass", "Fused")
#: Each stage has the height, the gradient east and north, and their three standard deviations.
PLANES = 6
#: "Far more" rejections are so many times those that the risk explains, and a few besides.
_FAR_MORE, _FEW = 10, 10
#: Heights that change by this many times their noise are further from the truth than they were.
_WORSE = 1.5
#: A loss on a small part of a DEM shows as so many cells, moved by so many times their noise.
_PATCH, _FAR = 100, 10
#: Hx and Hy fail where they miss the differenced heights by so many times the error of those.
_ASTRAY = 2.5
#: A tile is described in strips of so many cells, which fit the processor's cache.
_STRIP = 16_384
_NONE = Moments()


@dataclass(frozen=True)
class PassSummary:
    """A pass or the fusion, over the valid cells. Add them with `sum(parts, PassSummary())`."""

    #: For the fusion, the cells that are listed as outliers.
    rejected: int = 0
    #: Those of them that do not stand out from the cells around, as a spike does.
    ordinary: int = 0
    #: What was removed from the cells that are no spike, and moved by `_FAR` times their noise.
    far: Moments = _NONE
    #: The input minus the estimate; and its size in units of the noise, up to `_FAR`.
    removed: Moments = _NONE
    moved: Moments = _NONE
    #: The standard deviations that the filter claims.
    height: Moments = _NONE
    east: Moments = _NONE
    north: Moments = _NONE
    #: How far each part of its gradient lies from central differences of the fused heights.
    gap: Moments = _NONE
    #: The error of those differences. The fusion alone has it.
    doubt: Moments = _NONE

    def __add__(self, other: PassSummary) -> PassSummary:
        return PassSummary(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def own_rises(state: NDArray) -> tuple[NDArray, NDArray]:
    """Return the rises to the right and upward, and their covariance. A state's rows run down."""
    return np.stack([state[1], -state[2]]), -state[8]


def _planes(state: NDArray, z: NDArray, spacing: Spacing, sense: int) -> NDArray:
    """Turn the nine planes of a state into the `PLANES`, void where `z` is."""
    state = np.where(np.isnan(z), np.nan, state)
    rises, covariance = own_rises(state)
    height, right, up = np.sqrt(np.abs(state[VARIANCES]))
    errors = gradient_errors(right, up, covariance, spacing)
    return np.stack([state[0], *gradient_of(rises, spacing, sense), height, *errors])


def describe(
    seen: Observations,
    states: Sequence[NDArray],
    rejected: Sequence[NDArray],
    factors: Sequence[float],
    sense: int,
    keep: bool,
) -> tuple[list[PassSummary], NDArray | None]:
    """Summarise the `STAGES` of a tile, and return their planes if they are to be kept.

    The states have nine planes each, and like `rejected` a rim of one cell. The `factors` are
    those of `Tuning`.
    """
    tile, inner = seen.tile, np.s_[..., 1:-1, 1:-1]
    around = tile.z[tile.halo - 1 : 1 - tile.halo, tile.halo - 1 : 1 - tile.halo]
    z, spike = around[inner], seen.replaced[tile.inner]
    noise = np.broadcast_to(seen.noise, tile.z.shape)[tile.inner]
    rises = differences(seen, np.where(np.isnan(around), np.nan, states[-1][0]))
    stages = [PassSummary() for _ in STAGES]
    kept = np.empty((len(STAGES), PLANES, *z.shape), z.dtype) if keep else None
    step = max(_STRIP // z.shape[1], 1)
    for row in range(0, len(z), step):
        checkpoint()
        rows = np.s_[..., row : row + step, :]
        spacing = spacing_of(seen).window(Window(row, 0, *z[rows].shape))
        differenced, ordinary = gradient_of(rises[rows], spacing, sense), ~spike[rows]
        for index, (state, out) in enumerate(zip(states, rejected)):
            planes, out = _planes(state[inner][rows], z[rows], spacing, sense), out[inner][rows]
            removed = z[rows] - planes[0]
            moved = np.minimum(np.abs(removed) / noise[rows], _FAR)[ordinary]
            stages[index] += PassSummary(
                rejected=int(out.sum()),
                ordinary=int((out & ordinary).sum()),
                far=Moments.of(removed[ordinary][moved == _FAR]),
                removed=Moments.of(removed),
                moved=Moments.of(moved),
                height=Moments.of(planes[3]),
                east=Moments.of(planes[4]),
                north=Moments.of(planes[5]),
                gap=Moments.of(planes[1:3] - differenced),
            )
            if kept is not None:
                kept[index][rows] = planes
        right, up = np.multiply.outer(np.sqrt(factors[1:]), planes[3])
        stages[-1] += PassSummary(doubt=Moments.of(gradient_errors(right, up, None, spacing)))
    return stages, None if kept is None else kept.reshape(-1, *z.shape)


def lost_track(
    fused: PassSummary, risk: float, noise: float, shown: float, roughness: float
) -> str:
    """Return the warning for a strict filter that could not follow the ground, if it could not.

    `noise` is what it assumed, and `shown` what the DEM shows.
    """
    cells = fused.removed.count
    explained = risk * (2 - risk) * cells
    signs, mends = [], f"Set {arg.ROUGHNESS} to {2 * roughness:.3g}, and double it until this stops"
    if fused.ordinary > _FAR_MORE * explained + _FEW:
        signs.append(
            f"The passes rejected {fused.rejected:,} of {cells:,} cells, where {arg.OUTLIER_RISK} "
            f"explains about {explained:,.0f}."
        )
    if fused.far.count > _PATCH:
        signs.append(f"{fused.far.count:,} cells moved by over {_FAR} times their noise.")
    elif fused.moved.rms > _WORSE:
        signs.append(f"The heights moved by {fused.moved.rms:.2g} times their noise (RMS).")
    if not signs:
        return ""
    if risk:
        mends += f", or set {arg.OUTLIER_RISK} to 0 if there are no spikes"
    if shown > _WORSE * noise:
        mends = f"Check {arg.NOISE}, since the DEM shows {shown:.3g}. {mends}"
    return (
        f"With {arg.STRICT}, the filter lost track of the ground, which bends more than a "
        f"{arg.ROUGHNESS} of {roughness:.3g} allows. {' '.join(signs)} {mends}. "
        f"Better, turn {arg.STRICT} off."
    )


def erased(fused: PassSummary, roughness: float) -> str:
    """Return the warning for a strict filter that kept track, but moved a few cells far."""
    if not (count := fused.far.count):
        return ""
    which = "one cell that is no spike" if count == 1 else f"{count:,} cells that are no spikes"
    return (
        f"With {arg.STRICT}, {which} moved by over {_FAR} times the noise, and by up to "
        f"{fused.far.largest:.3g}. Look at {arg.REMOVED}. If that was ground, set {arg.ROUGHNESS} "
        f"to {2 * roughness:.3g} and double it until this stops, or turn {arg.STRICT} off."
    )


def wrong_slopes(fused: PassSummary, strict: bool, z_factor: float) -> str:
    """Return the warning for Hx and Hy that are far worse than differences of the heights."""
    if fused.gap.rms <= _ASTRAY * fused.doubt.rms:
        return ""
    mend = f"Use {arg.GRADIENT}, which differences the heights, not the gradients of {arg.PASSES}."
    if strict:
        mend = (
            f"That error is in {arg.GRADIENT} and {arg.SLOPE}, whatever {arg.UNCERTAINTY} says, "
            f"and no {arg.ROUGHNESS} removes it. Turn {arg.STRICT} off, to difference the heights."
        )
    return (
        "The filter's own slopes, Hx and Hy, fail on this ground: a height shows only their sum. "
        f"They miss the gradient of the denoised heights by {z_factor * fused.gap.rms:.2g} (RMS), "
        f"where the noise explains about {z_factor * fused.doubt.rms:.2g}. {mend}"
    )
