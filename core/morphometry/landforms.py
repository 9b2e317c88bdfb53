"""Landform classes, by the signs of curvatures."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from .formulas import Geometry
from .table import Scheme

VOID = 255


def _beyond(geometry: Geometry, name: str, tolerance: float) -> NDArray:
    values = getattr(geometry, name)
    noise = geometry.curvature_noise + np.float32(1e-6) * geometry.curvedness
    noise = np.maximum(noise, np.float32(tolerance))
    return (values > noise).astype(np.int16) - (values < -noise)


def _sign(geometry: Geometry, name: str, tolerance: float) -> NDArray:
    """Return −1, 0 or 1, where 0 is zero within the tolerance or the heights' rounding."""
    if name != "gaussian" and not (name == "mean" and tolerance):
        return _beyond(geometry, name, tolerance)
    least, most = (_beyond(geometry, each, tolerance) for each in ("minimal", "maximal"))
    if name == "gaussian":
        return least * most
    # A ridge's mean curvature is half of its bend, and may be within a tolerance that this passes.
    return np.where(least * most == 0, least + most, _beyond(geometry, name, tolerance))


def classify(geometry: Geometry, scheme: Scheme, tolerance: float = 0.0) -> NDArray[np.uint8]:
    lookup = np.zeros(3 ** len(scheme.signs), np.uint8)
    for number, pattern in enumerate(scheme.classes.split(), 1):
        lookup[sum("-0+".index(sign) * 3**n for n, sign in enumerate(pattern))] = number
    signs = (_sign(geometry, name, tolerance) for name in scheme.signs)
    classes = lookup[sum((sign + 1) * 3**n for n, sign in enumerate(signs))]
    if "horizontal" in scheme.signs:
        classes *= geometry.sloping
    if geometry.found.void is not None:
        classes[geometry.found.void] = VOID
    return classes
