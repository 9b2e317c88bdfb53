"""Landform classes, by the signs of curvatures."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from .formulas import Geometry
from .table import Scheme

VOID = 255


def _sign(geometry: Geometry, name: str) -> NDArray:
    """Return −1, 0 or 1, where 0 is zero within the heights' rounding."""
    if name == "gaussian":
        return _sign(geometry, "minimal") * _sign(geometry, "maximal")
    values = getattr(geometry, name)
    noise = geometry.found.curvature_noise + np.float32(1e-6) * geometry.curvedness
    return (values > noise).astype(np.int16) - (values < -noise)


def classify(geometry: Geometry, scheme: Scheme) -> NDArray[np.uint8]:
    lookup = np.zeros(3 ** len(scheme.signs), np.uint8)
    for number, pattern in enumerate(scheme.classes.split(), 1):
        lookup[sum("-0+".index(sign) * 3**n for n, sign in enumerate(pattern))] = number
    classes = lookup[sum((_sign(geometry, name) + 1) * 3**n for n, name in enumerate(scheme.signs))]
    if "horizontal" in scheme.signs:
        classes *= geometry.sloping
    if geometry.found.void is not None:
        classes[geometry.found.void] = VOID
    return classes
