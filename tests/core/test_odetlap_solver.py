"""The solver against dense least squares of equations written out one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.terrain import hills

from orometry.core.numerics.spacing import Spacing
from orometry.core.odetlap.keypoints.selection import Selector
from orometry.core.odetlap.solver.equations import Settings, solve
from orometry.core.odetlap.solver.samples import Samples


def least_squares(shape, equations):
    """Solve equations given as (weight, {(row, col): coefficient}, value)."""
    matrix = np.zeros((len(equations), *shape))
    for line, (weight, terms, _) in zip(matrix, equations):
        for cell, coefficient in terms.items():
            line[cell] += weight * coefficient
    values = [weight * value for weight, _, value in equations]
    return np.linalg.lstsq(matrix.reshape(len(values), -1), values, rcond=None)[0].reshape(shape)


def papers_equations(shape, samples, r, rs, dx, dy):
    equations = []
    for i, j in np.ndindex(shape):
        around = {(i - 1, j): dy[i], (i + 1, j): dy[i], (i, j - 1): dx[i], (i, j + 1): dx[i]}
        pulls = {
            c: d**-2 for c, d in around.items() if 0 <= c[0] < shape[0] and 0 <= c[1] < shape[1]
        }
        mean = {cell: -pull / sum(pulls.values()) for cell, pull in pulls.items()}
        equations.append((r, {(i, j): 1, **mean}, 0))
    for i, j, z, east, north in zip(samples.row, samples.col, samples.z, *samples.rises):
        equations.append((1, {(i, j): 1}, z))
        if 0 < j < shape[1] - 1:
            equations.append((rs, {(i, j + 1): 1, (i, j - 1): -1}, east))
        if 0 < i < shape[0] - 1:
            equations.append((rs, {(i - 1, j): 1, (i + 1, j): -1}, north))
    return equations


@given(
    shape=st.tuples(st.integers(2, 24), st.integers(2, 24)) | st.just((3, 90)),
    r=st.sampled_from([0.001, 0.01, 0.3, 1, 30]),
    rs=st.sampled_from([0, 0.1, 1, 5]),
    oblong=st.sampled_from([1, 0.3, 2]),
    geographic=st.booleans(),
    seed=st.integers(0, 99),
)
def test_equals_dense_least_squares_of_the_papers_equations(shape, r, rs, oblong, geographic, seed):
    random = np.random.default_rng(seed)
    count = max(shape[0] * shape[1] // 12, 2)
    row, col = np.divmod(random.choice(shape[0] * shape[1], count, replace=False), shape[1])
    samples = Samples(row, col, random.normal(900, 30, count), random.normal(0, 9, (2, count)))
    dx, dy = 30 * oblong * np.linspace(1, 1 + 0.3 * geographic, shape[0]), np.full(shape[0], 30.0)
    spacing = Spacing.of((dx, dy), shape[0])
    found = solve(samples, shape, spacing, Settings.of("published", r, rs), tolerance=1e-8)
    assert found.converged
    expected = least_squares(shape, papers_equations(shape, samples, r, rs, dx, dy))
    assert_allclose(found.surface, expected, atol=1e-3)


@pytest.mark.parametrize("by_slope", [False, True])
def test_rounds_are_built_from_the_quantised_values(by_slope):
    z, spacing, settings = hills((50, 70)), Spacing.of(30, 50), Settings.of("published")

    def coarsely(new):
        rises = None if new.rises is None else new.rises.round()
        return Samples(new.row, new.col, new.z.round(-1), rises)

    selector = Selector(z, spacing, settings, by_slope=by_slope, quantise=coarsely)
    made = next(made for made in selector.rounds() if len(made.samples) > 200)
    assert_allclose(made.samples.z, z[made.samples.row, made.samples.col].round(-1))
    rebuilt = solve(made.samples, z.shape, spacing, settings).surface
    assert made.height_error.rms == pytest.approx(np.sqrt(np.mean((rebuilt - z) ** 2)), rel=1e-3)
    assert len(set(zip(made.samples.row, made.samples.col))) == len(made.samples)
