"""A test of each order's gain that allows for correlation between neighbours.

Correlated noise puts more variance into low orders than into high ones. So the variance that
chance would give to an order is extrapolated from the mean squares of the orders above it, along
each of a family of spectra. Each gives an F test, and their p values are averaged with the
spectra's likelihoods as weights.

On a long or ragged map, or on ground with a grain, a few terms of each order hold most of its
variance. The tests then count fewer degrees of freedom, after Satterthwaite.
"""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from ..numerics.arrays import NDArray
from .bases import Basis, Fourier, Polynomial

#: Uneven terms are also correlated, which costs more freedom than their unevenness shows.
_CAUTION = 1.5


def _spectra(k: NDArray) -> NDArray:
    """Return (spectra, orders): the variance of a term of order k, up to a factor."""
    slopes = (0, 1, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 40)
    # From white noise, through power laws, to relief that is smooth below some scale.
    bent = [(knee**2 + k**2) ** (-slope / 2) for knee in (0, 2, 4, 8, 16, 64) for slope in slopes]
    blurred = [np.exp(-((k / scale) ** 2)) for scale in np.geomspace(3, 30, 18)]
    # Fractal ground gives the lowest orders more than its power law, from waves beyond the map.
    fractal = [(k - 0.5) ** -slope for slope in (2, 2.5, 3, 3.5, 4)]
    # Sparse points alias short waves into a white floor, which hides a power law beyond some order.
    sparse = [k**-slope + end**-slope for slope in (2, 2.5, 3) for end in (4, 6, 10)]
    return np.array(bent + blurred + fractal + sparse)


#: By order from 1.
_SPECTRA = _spectra(np.arange(1.0, max(Polynomial.LIMIT, Fourier.LIMIT) + 4))


def reach(basis: Basis, order: int) -> int:
    """Return the highest order that the test of `order` draws on."""
    return max(order + 3, 13 if isinstance(basis, Polynomial) else 8)


def concentration(scores: NDArray, ends: NDArray) -> NDArray:
    """Return Σs⁴/(Σs²)² of each order's orthonormal coefficients: 1 if one term holds it all."""
    orders = np.split(scores**2, ends[:-1])
    return np.array([((part / part.sum()) ** 2).sum() if part.any() else 1.0 for part in orders])


def _effective_share(freedoms: NDArray, concentrations: NDArray) -> float:
    """Compare with m normal terms of one variance, whose mean concentration is 3/(m + 2)."""
    found, even = (
        3 / np.average(values, weights=freedoms) - 2
        for values in (concentrations, 3 / (freedoms + 2))
    )
    return float(min(found / even, 1) ** _CAUTION)


def _extrapolated(
    order: int, squares: NDArray, freedoms: NDArray, concentrations: NDArray
) -> tuple[NDArray, NDArray, float]:
    """From the orders above `order`, give each spectrum's variance there and its log-likelihood.

    Also returns the share of the degrees of freedom that counts.
    """
    spectra = _SPECTRA[:, order : order + len(squares)] / _SPECTRA[:, order - 1, None]
    freedom, share = freedoms.sum(), _effective_share(freedoms, concentrations)
    variances = (squares / spectra).sum(axis=1) / freedom
    likelihoods = -share * (freedom * np.log(variances) + np.log(spectra) @ freedoms) / 2
    return variances, likelihoods - likelihoods.max(), share


def p_spatial(order: int, squares: NDArray, freedoms: NDArray, concentrations: NDArray) -> float:
    """Test `order`, given the sums of squares that it and the next orders gain, and their terms."""
    variances, fits, share = _extrapolated(order, squares[1:], freedoms[1:], concentrations[1:])
    effective = np.maximum(share * np.array([freedoms[0], freedoms[1:].sum()]), 1)
    chances = fdtrc(*effective, squares[0] / freedoms[0] / variances)
    return float(np.average(chances, weights=np.exp(fits)))


def chance_variance(
    squares: NDArray, freedoms: NDArray, concentrations: NDArray
) -> tuple[float, float]:
    """From the orders above 1, give a term of order 1 its variance by chance.

    Also returns the logarithm of the odds of the best spectrum against white noise.
    """
    variances, fits, _ = _extrapolated(1, squares, freedoms, concentrations)
    return float(np.exp(np.average(np.log(variances), weights=np.exp(fits)))), float(-fits[0])
