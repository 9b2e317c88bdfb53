"""The coefficients as they are published, and the equation as a QGIS expression."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray
from .bases import Basis
from .samples import Placement


@dataclass(frozen=True)
class Term:
    """The surface is the sum of each term's coefficient times its expression."""

    #: "u2_v1" is u²v. "cs_2_1" is the cosine of harmonic 2 in u times the sine of 1 in v.
    term: str
    order: int
    coefficient: float
    #: Classical: it takes the residuals to be independent.
    std_error: float
    #: In the map's x and y.
    expression: str


def _times(*factors: str) -> str:
    return " * ".join(filter(None, factors))


def _sum(parts: Iterable[str]) -> str:
    return " + ".join(parts).replace("+ -", "- ")


def variables(placement: Placement) -> tuple[str, str]:
    """Spell u and v in x and y."""
    x, y = (
        f"({name} {'-' if centre >= 0 else '+'} {abs(float(centre))!r})"
        for name, centre in zip("xy", placement.centre)
    )
    (half_x, lean_u), (lean_v, half_y) = placement.along_u, placement.along_v
    if not (lean_u or lean_v):
        return f"({x} / {float(half_x)!r})", f"({y} / {float(half_y)!r})"
    u, v = (f"({_sum([f'{a!r} * {x}', f'{b!r} * {y}'])})" for a, b in placement.inverse.tolist())
    return u, v


def list_terms(
    basis: Basis, placement: Placement, columns: NDArray, coefficients: NDArray, root: NDArray
) -> tuple[NDArray, tuple[Term, ...]]:
    """Publish the fitted terms `columns`, whose covariance is root @ root.T.

    Returns the published terms' indices too.
    """
    shown, values = basis.published(columns, coefficients)
    spread = basis.published(columns, root)[1]
    errors = np.sqrt(np.einsum("ij,ij->i", spread, spread))
    u, v = variables(placement)
    return shown, tuple(
        Term(
            basis.field(index), order, value, error, _times(*map(basis.factor, pair, (u, v))) or "1"
        )
        for index, (order, *pair), value, error in zip(
            shown, basis.terms[:, shown].T.tolist(), values.tolist(), errors.tolist()
        )
    )


def expression(basis: Basis, shown: NDArray, terms: Iterable[Term], u: str, v: str) -> str:
    """Write the sum in a bracket for each function of v, since QGIS recurses along a flat one."""
    groups: dict[int, list[str]] = {}
    for (a, b), term in zip(basis.terms[1:, shown].T.tolist(), terms):
        groups.setdefault(b, []).append(_times(repr(term.coefficient), basis.factor(a, u)))
    return _sum(
        _times(f"({_sum(parts)})" if b and len(parts) > 1 else _sum(parts), basis.factor(b, v))
        for b, parts in groups.items()
    )
