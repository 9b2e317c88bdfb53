"""Beside a straight border, the filters along each axis give the weighted fits themselves."""

from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orometry.core.numerics.spacing import inverted
from orometry.core.spectral import localfit
from orometry.core.spectral.even import EvenScale
from orometry.core.spectral.kernels import sigma_for
from orometry.core.spectral.lattice import Upsampling
from orometry.core.spectral.surface import terms
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.source import ArraySource


def rough(shape, seed):
    return 500 + np.random.default_rng(seed).normal(size=shape).cumsum(0).cumsum(1)


def fitted(z, cells, orders=(0, 1, 2, 3)):
    source = ArraySource(z, 1)
    return EvenScale(source, cells, Runner()).evaluate(source.whole, orders)[1]


@pytest.fixture
def no_equations(monkeypatch):
    monkeypatch.setattr(localfit, "_refit", lambda *_: pytest.fail("it solved cell by cell"))


@pytest.mark.parametrize("cell", [(0, 0), (0, 11), (2, 22), (9, 1), (19, 22), (18, 3)])
def test_a_border_cell_has_numpys_weighted_fit(cell, no_equations):
    z = rough((20, 23), 0)
    parts, sigma = fitted(z, 10), sigma_for(10)
    down, across = (index - at for index, at in zip(np.indices(z.shape), cell))
    near = np.maximum(abs(down), abs(across)) <= np.ceil(4 * sigma)
    root = np.exp(-(down[near] ** 2 + across[near] ** 2) / (4 * sigma**2))
    for order in range(4):
        basis = terms(range(max(order, 1) + 1))
        design = np.transpose([root * across[near] ** i * down[near] ** j for i, j in basis])
        found = dict(zip(basis, np.linalg.lstsq(design, root * z[near], rcond=None)[0]))
        for i, j in terms([order]):
            due = found[i, j] * factorial(i) * factorial(j)
            assert_allclose(parts[i, j][cell], due, 1e-6, 1e-8)


@given(
    st.integers(3, 90),
    st.integers(3, 90),
    st.sampled_from([2, 6, 17, 40, 60, 300]),
    st.integers(0, 9),
    st.sampled_from([[0], [1, 2], [1, 2, 3]]),
)
def test_both_ways_agree_on_any_rectangle(rows, cols, cells, collar, orders):
    z = np.pad(rough((rows, cols), rows), ((collar, 0), (0, collar)), constant_values=np.nan)
    quick = fitted(z, cells, orders)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(localfit, "fit_borders", lambda *_: None)
        slow = fitted(z, cells, orders)
    for key, due in slow.items():
        valid = ~np.isnan(z)
        assert_allclose(quick[key][valid], due[valid], 1e-6, 1e-6 * abs(due[valid]).max())


def test_a_lattice_needs_no_equations_either(no_equations):
    row, col = np.indices((150, 170))
    parts = fitted(0.01 * col**2 - 0.02 * row * col, 60, [2])
    for key, due in {(2, 0): 0.02, (1, 1): -0.02, (0, 2): 0}.items():
        assert_allclose(parts[key], due, atol=2e-5)


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 2, 3, 7, 33, 500, 2.3, 0.4]))
def test_upsampling_keeps_a_polynomial_and_spreading_is_its_transpose(rows, cols, step):
    down, across = (np.arange(5, 5 + side) / step for side in (rows, cols))
    onto = Upsampling(down, across)
    row, col = np.mgrid[onto.nodes.slices] * 1.0
    assert_allclose(onto(row**3 * col**2), np.outer(down**3, across**2), 1e-9, 1e-9)
    nodes, cells = rough(onto.nodes.shape, 1), rough((rows, cols), 2)
    assert_allclose(np.sum(onto(nodes) * cells), np.sum(nodes * onto.spread(cells)), 1e-9)


def test_inverted_equals_numpys():
    matrices = np.random.default_rng(0).normal(size=(3, 4, 2, 2))
    assert_allclose(inverted(matrices), np.linalg.inv(matrices), 1e-10)
