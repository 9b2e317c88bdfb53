"""A test of each order's gain that allows for correlation between neighbours.

Correlated noise puts more variance into low orders than into high ones. So the variance that
chance would give to an order is extrapolated from the mean squares of the orders above it, along
spectra of the form (knee² + order²)^(−slope/2) + floor. Each such spectrum gives an F test, and
their p values are averaged with the spectra's likelihoods as weights.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from .bases import Basis, Polynomial

#: From white noise, through the power laws of terrain, to the steep fall of a blurred surface.
_DENSE = [
    (knee, slope, 0.0)
    for knee in (0, 2, 4, 8, 16, 64)
    for slope in (0, 1, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 40)
]
#: Sparse points alias short waves into a white floor, which hides a power law beyond some order.
_SPARSE = [(0, slope, order**-slope) for slope in (2.0, 2.5, 3.0) for order in (4, 6, 10)]
_KNEES, _SLOPES, _FLOORS = np.array(_DENSE + _SPARSE).T[:, :, None]


def reach(basis: Basis, order: int) -> int:
    """Return the highest order that the test of `order` draws on."""
    return max(order + 3, 13 if isinstance(basis, Polynomial) else 8)


def p_spatial(order: int, squares: NDArray, freedoms: NDArray) -> float:
    """Test `order`, given the sums of squares that it and the next orders gain, and their terms."""
    power = (_KNEES**2 + (order + np.arange(len(squares))) ** 2) ** (-_SLOPES / 2) + _FLOORS
    spectra = power[:, 1:] / power[:, :1]
    freedom = freedoms[1:].sum()
    variances = (squares[1:] / spectra).sum(axis=1) / freedom
    likelihoods = -(freedom * np.log(variances) + np.log(spectra) @ freedoms[1:]) / 2
    weights = np.exp(likelihoods - likelihoods.max())
    chances = fdtrc(freedoms[0], freedom, squares[0] / freedoms[0] / variances)
    return float(np.average(chances, weights=weights))
