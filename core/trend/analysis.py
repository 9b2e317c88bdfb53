"""The whole analysis of a raster or of points: the table, the order, and its surface."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from .anova import AnovaRow, Squares, multiplier
from .bases import Basis, Fourier, Polynomial
from .equation import Term, expression, list_terms, variables
from .ladder import Ladder, fit_orders
from .options import TrendOptions, table_length
from .plane import BestPlane, best_plane
from .samples import Observed, Placement, on_a_line
from .spatial import concentration, reach
from .surface import Field, SeparableSum, variance
from .validation import choose_order, held_out_errors

#: With more terms than this, the tests take several times as long as the fit.
_QUICK_TERMS = 1000


@dataclass(frozen=True, eq=False)
class Analysis:
    options: TrendOptions
    #: Up to the order used.
    basis: Basis
    placement: Placement
    count: int
    #: The standard deviations of the data and of the residuals.
    spread: float
    residual_sd: float
    fit_percent: float
    f_ratio: float
    #: What the plane that levels a Fourier series explains by itself; 0 if there is none.
    level_percent: float
    #: By order from 1. Empty, and `supported` None, if the orders were not tested.
    anova: tuple[AnovaRow, ...]
    #: The terms that each row adds.
    df_gain: tuple[int, ...]
    #: The order that the cross-validation and the spatial test choose.
    supported: int | None
    plane: BestPlane
    terms: tuple[Term, ...]
    equation: str = field(repr=False)
    #: The same in u and v, and those two in x and y.
    short_equation: tuple[str, str, str] = field(repr=False)
    trend: SeparableSum = field(repr=False)
    #: The square of the confidence interval's half-width; None if that was not wanted.
    margin: Field | None = field(repr=False)


def squares_of(ladder: Ladder, samples: Observed) -> Squares:
    """Restate a ladder's sums in the heights' own unit."""
    unit = samples.scale**2
    return Squares(
        samples.count,
        ladder.ss_total * unit,
        ladder.ss_residual * unit,
        np.minimum(ladder.ranks, samples.distinct),
        ladder.ss_rounding * unit,
        concentration(ladder.scores, ladder.ends),
    )


def _before_an_axis_stops(
    samples: Observed, basis: Basis, top: int, runner: Runner
) -> dict[int, float]:
    """Give the spatial p of the orders that have all their terms, in a series cut on one axis.

    The cut orders above them lack that axis's waves, and so would understate chance. These are
    judged by the uncut series, at the cost of a pass more.
    """
    if not isinstance(basis, Fourier) or min(basis.harmonics(basis.order)) in (0, basis.order):
        return {}
    last = min(*basis.harmonics(basis.order), top)
    uncut = replace(basis, order=reach(basis, last), most=(None, None))
    squares = squares_of(fit_orders(samples, uncut, runner), samples)
    return {order: squares.gain_spatial(order, reach(basis, order)) for order in range(1, last + 1)}


def _table(
    ladder: Ladder, squares: Squares, errors: NDArray, confidence: float, spatial: dict[int, float]
) -> tuple[tuple[AnovaRow, ...], int]:
    """Return the rows and the order that they support, from the folds' errors by order from 1.

    `spatial` has the spatial p of those orders for which the ladder's own does not hold.
    """
    own = (
        squares.row(ladder.basis, order, confidence, math.sqrt(error / squares.count))
        for order, error in enumerate(errors.sum(axis=0), 1)
    )
    rows = tuple(
        replace(row, p_gain_spatial=spatial.get(row.order, row.p_gain_spatial)) for row in own
    )
    exact = [row.order for row in rows if squares.exact(row.order)]
    return rows, exact[0] if exact else choose_order(errors, [row.p_gain_spatial for row in rows])


def _caveats(samples: Observed, basis: Basis, named: str, squares: Squares, runner: Runner) -> None:
    order, noun = basis.order, samples.NOUN
    if samples.constant:
        runner.warn(
            f"The surface is constant: all {noun}s have the height {samples.middle:g}. That is "
            "the trend, every residual is 0, and there is nothing to test."
        )
    elif squares.exact(order):
        runner.warn(
            f"The {basis.label(order)} is an exact fit: the residuals are rounding errors, so F "
            "is as large as rounding allows and the confidence interval has no width."
        )
    if lost := basis.count(order) - int(squares.ranks[order]):
        runner.warn(
            f"The design is rank-deficient: the {noun}s determine only "
            f"{basis.count(order) - lost:,} of the {basis.count(order):,} coefficients of order "
            f"{order}, and the table counts those. The trend holds at the {noun}s, but single "
            f"coefficients and values away from the data do not. Choose a lower {named} to "
            "avoid it."
        )


def _plane(samples: Observed, ladder: Ladder, squares: Squares, runner: Runner) -> BestPlane:
    """A Fourier series holds no plane by itself, so it needs a pass more."""
    if not isinstance(ladder.basis, Polynomial):
        ladder = fit_orders(samples, Polynomial(reach(Polynomial(1), 1)), runner)
        squares = squares_of(ladder, samples)
    if squares.ranks[1] < 3:
        raise on_a_line(samples.NOUN)
    return best_plane(samples, ladder, squares)


def analyse(
    samples: Observed,
    options: TrendOptions,
    runner: Runner,
    *,
    table: bool = True,
    margin: bool = True,
) -> Analysis:
    """Fit and test every order, since the verdict on a given one draws on the others.

    With no `table` wanted, a very long series is only fitted.
    """
    top, warning = table_length(options, samples)
    if warning:
        runner.warn(warning)
    for warning in options.ignored():
        runner.warn(warning)
    waves, order = options.basis != Polynomial.NAME, options.given or top
    table = table or not options.given or options.family(order).count(order) <= _QUICK_TERMS
    widest = options.family(reach(options.family(1), top) if table else order)
    ladder = fit_orders(samples, widest, runner.stage(0, 0.8 - 0.2 * waves))
    squares = squares_of(ladder, samples)
    plane = _plane(samples, ladder, squares, runner.stage(0.6, 0.8))

    rows: tuple[AnovaRow, ...] = ()
    supported = None
    if table:
        spatial = _before_an_axis_stops(samples, widest, top, runner.stage(0.8, 0.9))
        errors = runner.stage(0.9 if spatial else 0.8, 0.95).call(
            partial(held_out_errors, ladder, top)
        )
        rows, supported = _table(
            ladder, squares, errors[:, 1:] * samples.scale**2, options.confidence, spatial
        )
        order = options.given or supported
    basis = options.family(order)
    for warning in options.unreached(order):
        runner.warn(warning)
    _caveats(samples, basis, options.lowerable, squares, runner)
    how = "as given" if options.given else f"chosen from 1 to {top} by spatial cross-validation"
    runner.info(
        f"Order {order}, {how}: the {basis.label(order)} explains "
        f"{squares.fit_percent(order):.2f}% of the variation in {samples.count:,} {samples.NOUN}s."
    )

    width, freedom = ladder.ends[order], squares.freedom(order)
    columns, placement = ladder.columns[:width], samples.placement(basis)
    coefficients = ladder.coefficients[:width, order] * samples.scale
    coefficients[0] += samples.middle
    residual_sd = math.sqrt(squares.left(order) / freedom)
    root = ladder.inverse[:width, :width] * residual_sd
    del ladder
    shown, terms = list_terms(basis, placement, columns, coefficients, root)
    root *= multiplier(
        options.confidence, freedom, options.simultaneous * int(squares.ranks[order])
    )
    u, v = variables(placement)
    return Analysis(
        options=options,
        basis=basis,
        placement=placement,
        count=samples.count,
        spread=math.sqrt(squares.total / (samples.count - 1)),
        residual_sd=residual_sd,
        fit_percent=squares.fit_percent(order),
        f_ratio=squares.overall(order)[0],
        level_percent=squares.fit_percent(0) if waves and options.level else 0.0,
        anova=rows,
        df_gain=tuple(np.diff(squares.ranks)[: len(rows)].tolist()),
        supported=supported,
        plane=plane,
        terms=terms,
        equation=expression(basis, shown, terms, u, v),
        short_equation=(expression(basis, shown, terms, "u", "v"), u, v),
        trend=SeparableSum(basis.values, basis.square(coefficients, columns)),
        margin=runner.stage(0.95, 1).call(partial(variance, basis, columns, root))
        if margin
        else None,
    )
