"""Spikes are replaced, and landforms are not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.noisy import with_noise, with_spikes
from support.terrain import coordinates, hills

from orometry.core import denoise

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
X, Y = coordinates((41, 45), 1, 1)
R = np.hypot(X, Y)
LANDFORMS = {
    "cone": -5 * R,
    "cone between cells": -5 * np.hypot(X - 0.4, Y - 0.3),
    "cone on a plain": np.maximum(20 - 5 * R, 0),
    "pyramid": -5 * np.maximum(abs(X), abs(Y)),
    "narrow summit": 20 * np.exp(-(R**2) / 2),
    "sinkhole": -20 * np.exp(-(R**2) / 4.5),
    "ridge": -5 * abs(X + 0.4 * Y),
    "oblique wall": 10.0 * (abs(X + 0.4 * Y) < 0.6),
    "wall that ends": 10.0 * (X == Y) * (Y > 0),
    "block of 4×4": 8.0 * (abs(X - 0.5) < 2) * (abs(Y - 0.5) < 2),
    "headland": 30.0 * (2 * abs(Y) < X),
    "mesa": 30.0 * (R <= 12),
}
METHODS = [{}, {"method": "two-pass", "roughness": 0.1}]


@pytest.mark.parametrize("options", METHODS, ids=["adaptive", "two-pass"])
@pytest.mark.parametrize("name", LANDFORMS)
def test_a_landform_is_no_outlier(name, options):
    made = denoise(with_noise(LANDFORMS[name], 0.1), 1, noise=0.1, **options)
    assert np.abs(made.removed).max() < 0.6


@given(
    cells=st.lists(st.booleans(), min_size=9, max_size=9).filter(any),
    height=st.floats(3, 300),
    sign=st.sampled_from([-1, 1]),
    row=st.integers(0, 38),
    col=st.integers(0, 42),
    options=st.sampled_from(METHODS),
)
def test_a_clump_is_mended_and_listed(cells, height, sign, row, col, options):
    truth = 0.6 * X - 0.3 * Y + 2 * np.sin(X / 6) * np.cos(Y / 8)
    spiked = np.zeros(truth.shape, bool)
    spiked[row : row + 3, col : col + 3] = np.reshape(cells, (3, 3))
    made = denoise(with_noise(truth, 0.1) + sign * height * spiked, 1, noise=0.1, **options)
    assert np.abs(made.heights - truth).max() < 1
    assert spiked[made.outliers["row"], made.outliers["col"]].sum() == spiked.sum()


def test_a_spike_in_a_lake_beside_a_void_and_near_a_cliff():
    truth = np.where(X < -10, -5.0, 30.0 * (X > 10))
    z = np.where(X < -10, truth, with_noise(truth, 0.1))
    z[10:15, 20:25] = np.nan
    for cell in ((20, 5), (15, 22), (30, 30), (8, 35)):
        z[cell] += 12
    assert np.nanmax(np.abs(denoise(z, 1).heights - truth)) < 0.5


def test_a_spike_on_ground_that_no_quadratic_fits():
    truth = 10 * np.sin(X / 1.1) + 10 * np.cos(Y / 1.2)
    z = with_noise(truth, 0.1)
    z[20, 24] += 25
    made = denoise(z, 1, noise=0.1)
    assert made.outliers[["row", "col"]].tolist() == [(20, 24)]
    assert abs(made.heights - truth).max() < 0.5


@pytest.mark.parametrize("options", METHODS, ids=["adaptive", "two-pass"])
def test_scattered_spikes(options):
    truth = hills((150, 200), relief=3, slope=-4)
    z, spiked = with_spikes(with_noise(truth, 0.05), 0.005)
    assert np.mean(np.abs(denoise(z, 1, **options).heights - truth)[spiked] < 1) >= 0.99


@pytest.mark.parametrize("risk", [0.001, 0.01])
def test_false_alarms_stay_within_the_risk(risk):
    made = denoise(with_noise(np.zeros((200, 250)), 1), 1, noise=1, outlier_risk=risk)
    assert 0.05 * risk < len(made.outliers) / 50_000 <= risk
