"""Cross-validation over spatial blocks, and the choice of an order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from .ladder import Ladder, cholesky

#: Keeps the fit finite where the remaining blocks cannot determine it.
_RIDGE = 1e-11
#: An RMS error within this factor of the least is as good. The least is itself partly luck.
_TOLERANCE = 1.25
#: Smooth local relief is predictable too, so beyond a significant order the gain must be larger.
_TOLERANCE_BEYOND = 2.0
_SUGGESTIVE, _SIGNIFICANT, _STRONG = 0.15, 0.01, 1e-4


def held_out_errors(ladder: Ladder, top: int) -> NDArray:
    """Return (folds, orders 0 to `top`): each fold's squared error when the rest predict it."""
    ends = ladder.ends[: top + 1]
    used = np.arange(ends[-1])[:, None] < ends
    whole, errors = ladder.whole(ends[-1]), []
    for fold in ladder.folds(ends[-1]):
        factor, _ = cholesky(partial(np.subtract, whole.gram, fold.gram), _RIDGE)
        scores = solve_triangular(factor, whole.right - fold.right, "T", check_finite=False)
        fits = solve_triangular(factor, scores[:, None] * used, check_finite=False)
        errors.append(
            fold.squares - 2 * fold.right @ fits + (fits * matmul(fold.gram, fits)).sum(0)
        )
        del factor, fold
    return np.maximum(errors, 0.0)


def choose_order(errors: NDArray, p_spatial: Sequence[float]) -> int:
    """Choose from the folds' squared errors and the spatial test, both by order from 1.

    The order is the lowest that predicts about as well as the best. The spatial test can raise
    it: easily where cross-validation leans the same way, and else only on strong evidence. It
    can also lower it, toward the last significant order.
    """
    totals = errors.sum(axis=0)
    enough = 1 + int(np.argmax(totals <= _TOLERANCE**2 * totals.min()))
    excess = errors - errors[:, [totals.argmin()]]
    standard_error = excess.std(axis=0) / max(len(errors) - 1, 1) ** 0.5
    leaning = 1 + int(np.argmax(excess.mean(axis=0) <= standard_error))
    raised = [
        order
        for order, p in enumerate(p_spatial, 1)
        if p < (_SUGGESTIVE if order <= leaning else _STRONG)
    ]
    highest = max([enough, *raised])
    significant = [order for order, p in enumerate(p_spatial[:highest], 1) if p < _SIGNIFICANT]
    lowest = max(significant, default=highest)
    return lowest + int(
        np.argmax(totals[lowest - 1 :] <= _TOLERANCE_BEYOND**2 * totals[highest - 1])
    )
