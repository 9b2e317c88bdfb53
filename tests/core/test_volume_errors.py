"""The intervals of `change`, against the exact variance of a known noise."""

import numpy as np
import pytest
from support.surveys import noise, true_sd, waves
from support.terrain import coordinates

from orometry.core import change
from orometry.core.numerics.blocks import block_sums
from orometry.core.volumes.covariance import WHITE, NoiseModel, Weights

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.InputWarning")
X, Y = coordinates((192, 192), 10, 10)
GROUND = waves(X, Y)
ZONES = [
    np.hypot(X + 500, Y - 500) < 80,
    np.hypot(X - 300, Y - 400) < 280,
    (abs(X + 200) < 550) & (abs(Y + 400) < 140),
]
ALL = np.any(ZONES, axis=0)
CORNER = (X > 440) & (Y < -440)


def trials(mixture, align, count, stable=None, kept=True):
    """Return the share of the intervals that miss, and each one's median width over the ideal."""
    nets, errors = [], []
    for seed in range(count):
        later = np.where(kept, GROUND + noise(X.shape, mixture, seed), np.nan)
        made = change(later, GROUND, 10, zones=ZONES, stable=stable, align=align)
        nets.append([*(row.net for row in made.volumes), made.net_volume])
        errors.append([*(row.net_error for row in made.volumes), made.net_volume_error])
    steady = (~ALL if stable is None else stable) & kept
    masks = (zone & kept for zone in (*ZONES, ALL))
    weights = (zone - (align > 0) * steady * zone.sum() / steady.sum() for zone in masks)
    ideal = [196 * true_sd(each, mixture) for each in weights]
    return np.mean(np.abs(nets) > errors), np.median(errors, axis=0) / ideal


@pytest.mark.parametrize("align", [0, 1])
@pytest.mark.parametrize(
    "mixture", [[(0, 1)], [(3, 1)], [(8, 1)], [(0, 0.7), (2, 0.2), (8, 0.1)]], ids=str
)
def test_the_intervals_cover_and_are_not_wide(mixture, align):
    missed, widths = trials(mixture, align, 25)
    assert missed <= 0.12
    assert 0.85 < widths.min() <= widths.max() < 1.4


@pytest.mark.parametrize("align", [1, 2])
def test_the_error_of_an_offset_from_little_stable_ground_counts(align):
    missed, widths = trials([(2, 1)], align, 25, CORNER)
    assert missed <= 0.12
    assert 0.85 < widths.min() <= widths.max() < 1.4


@pytest.mark.parametrize("mixture", [[(0, 1)], [(3, 1)]], ids=str)
def test_scattered_voids_do_not_mislead_the_model(mixture):
    _, widths = trials(mixture, 1, 8, kept=np.random.default_rng(0).random(X.shape) > 0.4)
    assert 0.85 < widths.min() <= widths.max() < 1.4


def test_the_error_of_the_shift_counts_on_a_steep_zone():
    ground, zone = GROUND + 2 * np.maximum(X - 100, 0), (X > 200) & (abs(Y) < 500)
    stable, nets, errors = (abs(X + 500) < 320) & (abs(Y) < 320), [], []
    for seed in range(25):
        later = ground + noise(X.shape, [(0, 0.25)], seed)
        made = change(later, ground, 10, zones=zone, stable=stable, align=2)
        nets.append(made.net_volume)
        errors.append(made.net_volume_error)
    level = change(later, ground, 10, zones=zone, stable=stable, align=1).net_volume_error
    assert np.median(errors) > 5 * level
    assert 0.7 < np.median(errors) / (1.96 * np.std(nets)) < 1.4


@pytest.mark.parametrize("side", [1, 4])
@pytest.mark.parametrize("blur", [0, 1, 3, 15])
def test_the_variance_of_a_sum_held_in_blocks(side, blur):
    weights = ZONES[1] * (1 + X / 2000) - 0.5 * CORNER
    model = NoiseModel(np.array([2 * blur or WHITE]), np.ones(1), (1.0, 1.0))
    held = Weights(block_sums(weights, side), side, np.sum(weights**2))
    expected = true_sd(weights, [(blur, 1)]) ** 2
    assert model.variances(held)[0] == pytest.approx(expected, rel=1e-3 if side == 1 else 0.05)
