"""Reads from a first, even surface how the plate should bend in the second.

Between points, the plate is stiffer along ridges and valleys than across them. Contours already
draw those, and the first surface bends most at the lines themselves, so between contours it is
stiffer downhill than sideways. In both, it is stiffer where the ground is smoother than its
surroundings, which keeps a hillside from ringing on into the plain at its foot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Callable

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles.runner import checkpoint
from .coarse import Field

#: The ratios of the metric along and across a perfect ridge, and down and along an even slope.
_RIDGE_RATIO, _SLOPE_RATIO = 16.0, 2.5
#: The metric varies as roughness to minus this power, between points and between contours.
_ROUGHNESS_POWER = {False: 0.15, True: 0.4}
#: Widths, in gaps between the data: of the Gaussians that pick the landforms and that average
#: their direction, and of the surroundings against which roughness is judged.
_LANDFORM, _DIRECTION, _SURROUNDINGS = 0.5, 1.2, 30.0
#: Relative roughness counts between these, so that no flat is rigid, and no cliff limp.
_SMOOTHEST, _ROUGHEST = 0.1, 30
#: Ground under this share of the mean squared slope has no downhill worth following.
_LEVEL = 0.02
#: Gaussians end at so many widths, where 1% is left. `grain_margin` rests on it.
_TRUNCATE = 3
_TINY = 1e-30


def _blurred(values: NDArray, sigma: float) -> NDArray:
    checkpoint()
    return ndimage.gaussian_filter(values, sigma, mode="nearest", truncate=_TRUNCATE)


def _halved(values: NDArray) -> NDArray:
    values = np.pad(values, [(0, count % 2) for count in values.shape], "edge")
    values = values[::2] + values[1::2]
    return (values[:, ::2] + values[:, 1::2]) / 4


def _derivatives(z: NDArray, aspect: NDArray) -> tuple[NDArray, NDArray]:
    """Return the gradient along the columns and down the rows, per side of a square cell."""
    down, across = np.gradient(z)
    return across * aspect, down / aspect


def _along_ridges(
    hessian: Sequence[NDArray], rough: NDArray, averaged: Callable[[NDArray], NDArray]
) -> NDArray:
    """Return the lean of the metric. The Hessian's square points across ridges and valleys."""
    xx, xy, yy = hessian
    lean = np.stack([averaged(yy * yy - xx * xx), averaged(-2 * xy * (xx + yy))]) / rough
    clear = np.clip(np.hypot(*lean), 1e-6, 1)
    lean *= np.arctanh(clear * (_RIDGE_RATIO - 1) / (_RIDGE_RATIO + 1)) / clear
    return lean


def _packed(lean: NDArray, roughness: NDArray, power: float) -> NDArray[np.float32]:
    size = np.maximum(np.hypot(*lean), 1e-6)
    lean *= np.sinh(size) / size
    stiffness = -power * np.log(np.minimum(roughness, _ROUGHEST) + _SMOOTHEST)
    return np.stack([each.astype(np.float32) for each in (*lean, stiffness)])


def steering(
    guide: Field, spacing: Spacing, gap: float, contours: bool, sheer: NDArray | None = None
) -> Field:
    """Return the field that `metric` reads. `spacing` and `gap` are in the guide's cells.

    The `sheer` cells lie at a cliff, whose jump says nothing of the ground on either side.
    """
    gap, aspect = max(gap, 1.0), np.sqrt(spacing.dy / spacing.dx).astype(np.float32)
    z = np.asarray(guide.values / max(float(np.ptp(guide.values)), _TINY), np.float32)

    def averaged(values: NDArray) -> NDArray:
        return _blurred(_halved(values), _DIRECTION * gap / 2)

    x, y = _derivatives(z, aspect)
    del z
    if sheer is not None and sheer.any() and not sheer.all():
        nearest = tuple(ndimage.distance_transform_edt(sheer, None, False, True))
        x, y = x[nearest], y[nearest]
    if contours:
        lean = np.stack([averaged(x * x - y * y), averaged(2 * x * y)])
        steep = averaged(x * x + y * y)
        lean *= np.log(_SLOPE_RATIO) / 2 / (steep + _LEVEL * steep.mean() + _TINY)
    else:
        x, y = _blurred(x, _LANDFORM * gap), _blurred(y, _LANDFORM * gap)
    (xx, xy), yy = _derivatives(x, aspect), _derivatives(y, aspect)[1]
    del x, y
    rough = averaged(xx * xx + 2 * xy * xy + yy * yy) + _TINY
    if not contours:
        lean = _along_ridges((xx, xy, yy), rough, averaged)
    del xx, xy, yy
    around = rough.astype(np.float64)
    # Three boxes make a near Gaussian, at a cost that does not grow with its width.
    for _ in range(3):
        checkpoint()
        around = ndimage.uniform_filter(around, 2 * round(_SURROUNDINGS * gap / 4) + 1)
    relative = rough / np.maximum(around, 1e-6 * float(rough.mean()))
    return Field(_packed(lean, relative, _ROUGHNESS_POWER[contours]), 2 * guide.factor)


def grain_margin(scale: float) -> int:
    """Return how far around a cell `grain` looks."""
    return math.ceil(_TRUNCATE * (_LANDFORM + _DIRECTION) * scale) + 4


def grain(z: NDArray, spacing: Spacing, scale: float) -> NDArray:
    """Return what `metric` reads, at each cell of heights that may have voids."""
    aspect = np.sqrt(spacing.dy / spacing.dx)
    x, y = _derivatives(z, aspect)
    known = ~np.isnan(x + y)
    share = np.maximum(_blurred(known.astype(float), _LANDFORM * scale), _TINY)
    x, y = (_blurred(np.where(known, part, 0), _LANDFORM * scale) / share for part in (x, y))
    x[~known] = y[~known] = np.nan
    (xx, xy), yy = _derivatives(x, aspect), _derivatives(y, aspect)[1]
    known = ~np.isnan(xx + xy + yy)
    xx, xy, yy = (np.where(known, part, 0) for part in (xx, xy, yy))
    averaged = partial(_blurred, sigma=_DIRECTION * scale)
    rough = averaged(xx * xx + 2 * xy * xy + yy * yy) + _TINY
    return _packed(_along_ridges((xx, xy, yy), rough, averaged), np.ones(z.shape), 0)


def metric(steered: NDArray) -> NDArray:
    """Turn values of a steering field into (xx, xy, yy) of a positive matrix."""
    stretch, shear, stiffness = steered
    even = np.sqrt(1 + stretch * stretch + shear * shear)
    return np.exp(stiffness) * np.stack([even + stretch, shear, even - stretch])
