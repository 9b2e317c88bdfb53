"""Matrix products where GSL has displaced numpy's BLAS, as it has in QGIS's own programs."""

import headless
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from orometry.core.numerics import blas

VIEWS = [
    lambda x: x,
    lambda x: np.ascontiguousarray(x.swapaxes(-1, -2)).swapaxes(-1, -2),
    lambda x: np.concatenate([x, x], axis=-1)[..., : x.shape[-1]],
    lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    lambda x: x[::-1].copy()[::-1],
    lambda x: np.broadcast_to(x[..., :1, :], x.shape),
]
factors = st.tuples(
    st.sampled_from([(), (1,), (3,), (2, 1), (0, 1)]),
    st.sampled_from(["f4", "f8", "i2", ">f8"]),
    st.sampled_from(VIEWS),
)
sides = st.sampled_from([1, 2, 19, 40, 67])


@pytest.fixture(autouse=True)
def _behind_gsl(monkeypatch):
    # The other tests keep the answer from before.
    blas.displaced_routines()
    headless.load_gsl_first()
    routines = blas.displaced_routines.__wrapped__()
    if not routines:
        pytest.skip("GSL cannot displace this numpy's BLAS")
    monkeypatch.setattr(blas, "displaced_routines", lambda: routines)


@settings(max_examples=250)
@given(factors, factors, sides, sides, sides, st.sampled_from([None, *VIEWS[:-1]]))
def test_any_product_equals_the_sum_written_out(left, right, m, k, n, target):
    if {left[0], right[0]} == {(2, 1), (0, 1)}:
        return
    random = np.random.default_rng(0)
    a, b = (
        view(random.integers(-9, 9, (*stack, *shape)).astype(dtype))
        for (stack, dtype, view), shape in ((left, (m, k)), (right, (k, n)))
    )
    expected = (a[..., None] * b[..., None, :, :]).sum(axis=-2, dtype=np.result_type(a, b))
    out = target and target(np.full_like(expected, 77))
    made = blas.matmul(a, b, out)
    assert made.dtype == expected.dtype
    assert out is None or made is out
    assert_array_equal(made, expected)


def test_large_products_avoid_numpys_call(monkeypatch):
    monkeypatch.setattr(np, "matmul", None)
    assert_array_equal(blas.matmul(np.ones((50, 60)), np.ones((70, 60)).T), 60)


def test_a_routine_that_gets_a_product_wrong_is_not_used(monkeypatch):
    monkeypatch.undo()
    assert len(blas.displaced_routines.__wrapped__()) == 2
    monkeypatch.setattr(blas, "_starts", lambda values, stack: [])
    assert blas.displaced_routines.__wrapped__() == {}


def test_the_switch_leaves_every_product_to_numpy(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setenv("OROMETRY_DIRECT_BLAS", "0")
    assert blas.displaced_routines.__wrapped__() == {}
