"""Wang, “Applying two dimensional Kalman filtering for digital terrain modelling”: Tables 1 to 5.

The paper gives its surface and outliers, but neither its sample of noise nor its process noise. So
with our own choice of that, each printed error is a ceiling. With one at which a pass leaves the
printed 0.04 m, all nine of Tables 2 to 4 are held from below too.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import sobel
from support.noisy import rms, wang_surface, with_noise

from orometry.core import InputWarning, denoise

TRUTH, GRADIENT, NOISY, CELLS = wang_surface()
#: Tables 2 to 4: the standard deviations of H, Hx and Hy, for each pass and the fusion.
PRINTED = np.array([[0.04, 0.004, 0.004], [0.04, 0.004, 0.003], [0.03, 0.002, 0.002]])
LAST_DIGIT = np.array([0.01, 0.001, 0.001])


def strictly(z=NOISY, **options):
    """No warning may be given on the paper's own surface."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        return denoise(z, 10, method="two-pass", noise=0.1, strict=True, passes=True, **options)


def errors_of(made):
    return made.passes[:, :3] - np.stack([TRUTH, *GRADIENT])


def degrees(gradient):
    return np.degrees(np.arctan(np.hypot(*gradient)))


@pytest.fixture(scope="module")
def made():
    return strictly()


def test_the_surface_is_the_papers():
    """Table 1's true values, and the range of section 3.3's true slopes, to two decimals.

    Its mean slope of 0.85° is 0.87° here, and it does not say how it treats the border.
    """
    assert_allclose(TRUTH[CELLS], [-0.72, -3.05, -1.72], atol=0.0051)
    slope = degrees(GRADIENT)
    assert_allclose([slope.min(), slope.max()], [0, 1.78], atol=0.005)
    down, east = np.gradient(TRUTH, 10)
    assert_allclose(GRADIENT, [east, -down], atol=1e-12)


def test_table_1_outliers(made):
    """Within 0.05 m after a pass, and 0.03 m fused. Those are three draws, of this sample."""
    misses = np.abs(errors_of(made)[:, 0][:, CELLS[0], CELLS[1]])
    assert misses[:2].max() <= 0.05
    assert misses[2].max() <= 0.03
    clearest = np.sort(made.outliers, order="score")[-3:]
    assert sorted(zip(clearest["row"], clearest["col"])) == sorted(zip(*CELLS))
    assert sorted(clearest["observed"]) == [-15.10, 10.05, 18.75]
    # Each pass takes a thousandth of the good cells too, and many are the same ones.
    assert 0.0005 * NOISY.size < len(made.outliers) - 3 < 0.002 * NOISY.size


@pytest.mark.parametrize("seed", range(4))
def test_tables_2_to_4_with_the_roughness_estimated(seed):
    """The paper's means are up to 0.01 m and 0.006 from zero. Ours must be no further."""
    made = strictly(wang_surface(seed)[2])
    errors = errors_of(made)
    spreads = errors.std(axis=(2, 3))
    assert (spreads <= PRINTED).all()
    assert (spreads[2] < 0.75 * spreads[:2]).all()
    assert (np.abs(errors.mean(axis=(2, 3))) <= [0.01, 0.003, 0.003]).all()
    assert (made.heights - TRUTH).std() <= 0.03
    assert (made.gradient - GRADIENT).std(axis=(1, 2)).max() <= 0.002
    assert_allclose(made.passes[2], [made.heights, *made.gradient, *made.uncertainty], atol=1e-12)


def test_tables_2_to_4_with_a_roughness_like_the_papers():
    """To a unit of the last digit: half for rounding, and half for its unknown start and Q."""
    spreads = errors_of(strictly(roughness=0.015)).std(axis=(2, 3))
    assert (np.abs(spreads - PRINTED) <= LAST_DIGIT).all()


def test_the_noise_of_tables_3_and_4():
    """Their 0.014 is that of a difference between neighbours: √2 × 0.1 m in 10 m."""
    noise = with_noise(TRUTH, 0.1) - TRUTH
    assert (np.diff(noise) / 10).std() == pytest.approx(0.014, abs=0.0005)


def test_table_5_slopes(made):
    """0.22° by equation 17, and 0.62° by Horn's equation 16, most of it from the outliers.

    Samples of noise move the second by 0.01°. The first is a ceiling, since the paper's Hx and Hy
    are biased by 0.005, which is 0.3°, and ours are not.
    """
    inner, true = np.s_[1:-1, 1:-1], degrees(GRADIENT)
    horn = degrees([sobel(NOISY, axis) / 80 for axis in (0, 1)])
    assert (horn - true)[inner].std() == pytest.approx(0.62, abs=0.02)
    assert_allclose(made.slope, degrees(made.passes[2, 1:3]), atol=1e-9)
    assert (made.slope - true).std() <= 0.22


def test_the_covariance_is_near_the_true_error(made):
    """It takes the passes for independent, which they are not, so a third is allowed."""
    for claimed, errors in zip(made.uncertainty, errors_of(made)[2]):
        assert rms(claimed) == pytest.approx(rms(errors), rel=0.33)


def test_a_house_that_the_paper_takes_for_outliers_is_warned_of():
    z = NOISY.copy()
    z[60:68, 90:98] += 10
    with pytest.warns(InputWarning, match=r"\d\d cells that are no spikes .* up to 10\.\d"):
        made = denoise(z, 10, method="two-pass", noise=0.1, strict=True)
    assert np.median(made.removed[60:68, 90:98]) > 9
