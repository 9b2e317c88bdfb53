"""Fits a model of the noise to the scatter of its block means."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..numerics.arrays import NDArray
from .covariance import WHITE, NoiseModel
from .scatter import LEVELS, BlockScatter

#: The share by which the model may miss a scatter, however well that is measured.
_MISFIT = 0.05
#: Broad ranges are left out while the deviance grows by less than this, but for so many.
_BY_CHANCE, _SPARED = 2.5, 2


class ScatterFit(NamedTuple):
    """For each side of block, half the variance between neighbours."""

    sides: NDArray
    measured: NDArray
    fitted: NDArray


class _Scatters(NamedTuple):
    measured: NDArray
    #: By (level, range), for sills of 1: what is expected, and its standard deviation.
    terms: NDArray
    loose: NDArray

    def errors(self, sills: NDArray) -> NDArray:
        return np.maximum(self.loose @ sills, 1e-8 * self.measured.max())

    def sills(self, count: int) -> NDArray:
        """Fit so many ranges by non-negative least squares, weighted by what the fit expects."""
        sills, errors = np.zeros(len(self.terms.T)), self.measured + 1e-6 * self.measured.max()
        for _ in range(10):
            design = self.terms[:, :count] / errors[:, None]
            sizes = np.linalg.norm(design, axis=0) + 1e-300
            sills[:count] = nnls(design / sizes, self.measured / errors, maxiter=999)[0] / sizes
            errors = np.sqrt(errors * self.errors(sills))
        return sills

    def worse(self, sills: NDArray, best: NDArray) -> float:
        """Return by how much the deviance of one fit passes another's. Scatters are χ²."""
        least = 1e-8 * self.measured.max()
        fitted, better = (np.maximum(self.terms @ each, least) for each in (sills, best))
        excess = self.measured / fitted - self.measured / better + np.log(fitted / better)
        return float(2 * (fitted / self.errors(sills)) ** 2 @ excess)

    def plainest(self) -> NDArray:
        """Few broad blocks differ much by chance, and that would swell every large zone's error."""
        best = self.sills(count := len(self.terms.T))
        while count > 1 and self.worse(self.sills(count - 1), best) < _BY_CHANCE:
            count -= 1
        return self.sills(min(count + _SPARED, len(best)))


def fit_noise(scatter: BlockScatter, sides: tuple[float, float]) -> tuple[NoiseModel, ScatterFit]:
    """Fit white noise, and Gaussian correlations whose ranges are √2 apart."""
    weights, squares, halves, _ = (each.sum(axis=1) for each in scatter)
    (levels,) = np.nonzero(weights > 0.1)
    if not halves[levels].any():
        return NoiseModel.white(0.0), ScatterFit(*np.zeros((3, 0)))
    ranges = np.append(WHITE, 2.0 ** (np.arange(2 * levels[-1] + 1) / 2))
    model = NoiseModel(ranges, 0 * ranges, sides)
    own = np.clip(np.rint(np.log2(ranges) + 0.2), 0, LEVELS - 1).astype(int)
    terms = np.array(
        [(model.halves(2**k) * scatter.gains[k][:, own]).sum(axis=0) for k in levels.tolist()]
    )
    terms, measured = terms / weights[levels, None], halves[levels] / weights[levels]
    # A block has two pairs. Neighbours within the range of a noise say the same of it.
    blocks = weights[levels, None] ** 2 / squares[levels, None] / 2
    freedom = np.maximum(blocks / np.maximum((ranges / 2.0 ** levels[:, None]) ** 2 / 2, 1), 1)
    scatters = _Scatters(measured, terms, terms * np.sqrt(2 / freedom + _MISFIT**2))
    sills = scatters.plainest()
    kept = sills > 0
    doubts = sills[kept, None] * np.linalg.pinv(
        (terms * sills)[:, kept] / scatters.errors(sills)[:, None]
    )
    model = NoiseModel(ranges[kept], sills[kept], sides, doubts)
    return model, ScatterFit(2.0**levels, measured, terms @ sills)
