"""The vectorised filter against the paper's matrix equations, written out cell by cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose, assert_array_equal

from orometry.core.kalman.recursion import HEIGHT_SHARE, Block, Inflow, fuse, sweep

B = np.array([[0.5, 0.5, 0], [0, 1, 0], [0, 0, 0]])
C = np.array([[0.5, 0, 0.5], [0, 0, 0], [0, 0, 1]])
CRITICAL = 3.29


def by_the_paper(z, variance, roughness, suspect):
    """Equations 5 to 12, from a first row and column whose state is (0, 0, 0) ± 1."""
    rejected = np.zeros(z.shape, bool)
    process = roughness**2 * np.diag([HEIGHT_SHARE, 1, 1])
    rows, cols = z.shape
    states = np.zeros((rows + 1, cols + 1, 3))
    covariances = np.tile(np.eye(3), (rows + 1, cols + 1, 1, 1))
    for j, i in np.ndindex(rows, cols):
        left, above = (j + 1, i), (j, i + 1)
        state = B @ states[left] + C @ states[above]
        covariance = B @ covariances[left] @ B.T + C @ covariances[above] @ C.T + process
        innovation, spread = z[j, i] - state[0], covariance[0, 0] + variance[j, i]
        gain = covariance[0] / spread
        if suspect[j, i] and abs(innovation) > CRITICAL * spread**0.5:
            gain, rejected[j, i] = 0 * gain, True
        states[j + 1, i + 1] = state + gain * innovation
        covariances[j + 1, i + 1] = covariance - np.outer(gain, covariance[0])
    return states[1:, 1:], covariances[1:, 1:], rejected


def nine(states, covariances):
    return np.dstack([states, covariances[..., [0, 0, 0, 1, 2, 1], [0, 1, 2, 1, 2, 2]]])


@pytest.mark.parametrize("strict", [False, True])
@settings(max_examples=15)
@given(
    rows=st.integers(1, 12),
    cols=st.integers(1, 12),
    roughness=st.floats(0.05, 3),
    seed=st.integers(0, 99),
)
def test_equations_5_to_13(strict, rows, cols, roughness, seed):
    """The default follows them only on ground with no break. The strict filter does on any."""
    random = np.random.default_rng(seed)
    variance = random.uniform(1, 4, (rows, cols))
    suspect = random.random((rows, cols)) < 0.1
    z = random.uniform(-1, 1, (rows, cols)) * (8 if strict else 1) + 500 * suspect
    block = Block(
        np.pad(z, 1),
        np.zeros((2, rows + 2, cols + 2)),
        np.pad(variance, 1),
        np.zeros((rows + 2, cols + 2), bool),
        np.pad(suspect, 1),
    )
    start = np.array([0, 0, 0, 1, 0, 0, 1, 1, 0.0])
    entry = Inflow(np.tile(start, (cols, 1)), np.tile(start, (rows, 1)))
    (ours, rejected), (turned, _) = (
        sweep(way, roughness, CRITICAL, entry, strict) for way in (block, block.turned())
    )
    tested = suspect | strict
    forward, forward_p, failed = by_the_paper(z, variance, roughness, tested)
    assert_array_equal(rejected, failed if strict else suspect)
    assert_allclose(ours, nine(forward, forward_p), atol=1e-7)

    turn, signs = np.s_[::-1, ::-1], np.array([1, -1, -1])
    backward, backward_p, _ = by_the_paper(z[turn], variance[turn], roughness, tested[turn])
    backward, backward_p = backward[turn] * signs, backward_p[turn] * np.outer(signs, signs)
    final_p = inv(inv(forward_p) + inv(backward_p))
    final = final_p @ (inv(forward_p) @ forward[..., None] + inv(backward_p) @ backward[..., None])
    assert_allclose(fuse(ours, turned), [final[..., 0, 0], final_p[..., 0, 0]], atol=1e-7)
    whole = np.moveaxis(fuse(ours, turned, whole=True), 0, 2)
    assert_allclose(whole, nine(final[..., 0], final_p), atol=1e-7)
