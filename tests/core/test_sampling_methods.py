"""The three methods and the filters, against their definitions and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, integrate, ndimage
from support.resampling import as_profiles, random_walks, smooth_walks

from orometry.core import sampling_interval_profiles as analyse
from orometry.core.sampling.curves import first_crossing
from orometry.core.sampling.methods import PowerLaw, growing_fit, interpolation_squares, lag_sums
from orometry.core.sampling.wiener import MarkovFilter, least_squares_kernel, markov_response

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
seeds = st.integers(0, 10_000)


def three(result):
    return np.array([result.interval, result.interval_fourier, result.interval_variogram])


@given(st.lists(st.floats(-100, 100), min_size=3, max_size=25))
def test_errors_of_every_chord_equal_those_found_one_by_one(values):
    x = np.array(values)
    chords = [
        np.mean([(x[i : i + k] - np.linspace(x[i], x[i + k], k + 1)[:-1]) ** 2 for i in starts])
        for k in range(1, len(x))
        for starts in [range(len(x) - k)]
    ]
    lags = [np.sum((x[k:] - x[: len(x) - k]) ** 2) for k in range(len(x))]
    assert_allclose(lag_sums(x), lags, atol=1e-7)
    assert_allclose(interpolation_squares(x, lag_sums(x)), chords, atol=1e-6)


def test_crossing_is_the_papers_equation_25():
    squares = np.array([0.0, 0.3, 0.8, 1.6, 0.5])
    assert first_crossing(5.0 * np.arange(1, 6), squares, 1.0) == pytest.approx(5 * (3 + 0.2 / 0.8))
    assert first_crossing(5.0 * np.arange(1, 6), squares, 2.0) == np.inf


@pytest.mark.parametrize("smoothing", ["none", "fitted", "markov"])
@pytest.mark.parametrize("centring", ["line", "mean"])
@pytest.mark.parametrize(("variance", "accuracy", "step"), [(1.0, 1.2, 1.0), (0.04, 0.5, 2.5)])
def test_random_walks_give_the_closed_forms(smoothing, centring, variance, accuracy, step):
    walks = as_profiles(random_walks(12, 3000, variance), step)
    found = analyse(walks, accuracy=accuracy, smoothing=smoothing, centring=centring)
    ratios = three(found) / (step * accuracy**2 / variance * np.array([6, np.pi**2, 6]))
    assert ratios[0] == pytest.approx(1, abs=0.1)
    assert ratios[1:] == pytest.approx(1, abs=0.2)
    assert np.mean([row.beta for row in found.profiles]) == pytest.approx(1, abs=0.06)


def test_a_parabola_gives_its_closed_form():
    """A chord of length L under z = a·x² errs by a·L²/√30, as a root mean square."""
    x = np.arange(2000.0)
    found = analyse([(x, 1e-3 * x**2)], accuracy=0.5)
    assert found.interval == pytest.approx((0.5 * 30**0.5 / 1e-3) ** 0.5, rel=1e-3)


def test_a_wave_needs_two_samples_by_fourier_truncation():
    x = np.arange(1600) + 0.5
    found = analyse([(x, 5 * np.cos(2 * np.pi * x / 80))], smoothing="none")
    assert found.interval_fourier == pytest.approx(40, rel=0.03)


def test_centring_on_the_mean_counts_a_slope_as_relief():
    """As in the paper's Table 1, it changes the other methods and not linear interpolation."""
    (z,) = random_walks(1, 1500)
    tilted = as_profiles([z + 0.8 * np.arange(1500)])
    line, mean = (
        analyse(tilted, accuracy=2, smoothing="none", centring=c) for c in ("line", "mean")
    )
    assert mean.interval == pytest.approx(line.interval)
    assert mean.profiles[0].beta > line.profiles[0].beta + 0.2
    assert mean.interval_fourier < line.interval_fourier


@pytest.mark.parametrize("beta", [0.5, 1.0, 1.7])
def test_power_law_error_equals_its_integral(beta):
    def square(t):
        return 3 * 20**beta * ((1 - t) * t**beta + t * (1 - t) ** beta - t * (1 - t))

    expected = integrate.quad(square, 0, 1)[0]
    assert PowerLaw(3, beta, 100).interval(expected**0.5) == pytest.approx(20)


def test_growing_fit_stops_where_the_variogram_levels_off():
    lags = 2.0 * np.arange(1, 40)
    law = growing_fit(lags, 0.3 * np.minimum(lags, 24) ** 1.5)
    assert 24 <= law.reach <= 30
    assert (law.level, law.beta) == pytest.approx((0.3, 1.5), rel=0.06)


def test_beta_near_two_gives_a_note_and_no_wild_number():
    x = np.arange(1500.0)
    (row,) = analyse([(x, 30 * np.sin(x / 60))], accuracy=1, smoothing="none").profiles
    assert row.beta > 1.9
    assert "unstable" in row.note
    assert np.isnan(row.variogram) or row.linear / 3 < row.variogram < 3 * row.linear
    assert row.mean == pytest.approx(np.nanmean([row.linear, row.fourier, row.variogram]))


def test_a_long_profile_is_the_mean_of_its_sections():
    """Its halves need 6 and 24 m. Sections give their mean, and pooling the mean variance's."""
    steps = np.random.default_rng(0).normal(size=40_000) * np.repeat([1, 0.5], 20_000)
    found = analyse(as_profiles([np.cumsum(steps)]), smoothing="none")
    assert "sections" in found.profiles[0].note
    assert found.profiles[0].linear == pytest.approx(15, rel=0.07)
    assert found.interval == pytest.approx(6 / 0.625, rel=0.05)


def test_an_interval_may_span_most_of_a_very_long_profile():
    x = np.arange(150_000.0)
    found = analyse([(x, 1e-9 * x**2)], smoothing="none")
    assert found.interval == pytest.approx((30**0.5 / 1e-9) ** 0.5, rel=1e-3)


def test_profiles_of_different_steps_pool_in_metres():
    walks = random_walks(8, 8000)
    mixed = as_profiles(walks[:4], 1.0) + as_profiles(walks[4:, ::4], 4.0)
    found = analyse(mixed, accuracy=3, smoothing="none")
    assert found.interval == pytest.approx(54, rel=0.1)


def test_markov_response_is_the_wiener_ratio():
    """Equations 10 and 12: the spectrum is the Fourier transform of the covariance."""
    for frequency in (0.05, 1.0, 3.0):
        half = integrate.quad(lambda lag: 9 * 0.9**lag, 0, np.inf, weight="cos", wvar=frequency)[0]
        expected = 2 * half / (2 * half + 0.25)
        assert markov_response(np.array(frequency), 9, 0.9, 0.25) == pytest.approx(expected)


def test_kernel_is_the_least_squares_one_with_zero_phase():
    frequency = np.linspace(0, np.pi, 513)
    response = markov_response(frequency, 9, 0.99, 0.5)
    kernel, misfit = least_squares_kernel(response, 100)
    half = len(kernel) // 2
    design = np.cos(np.outer(frequency, np.arange(half + 1)))
    cosines = np.linalg.lstsq(design, response, rcond=None)[0]
    assert_allclose(kernel, kernel[::-1])
    assert_allclose(kernel[half:] * np.append(1, np.full(half, 2)), cosines, atol=1e-4)
    assert np.abs(design @ cosines - response).max() == pytest.approx(misfit, abs=5e-4)
    assert misfit <= 0.01


def test_markov_filter_finds_its_model_and_convolves():
    from scipy import signal

    rng = np.random.default_rng(0)
    ground = signal.lfilter([3 * (1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=50_000))
    z = ground + rng.normal(0, 0.7, 50_000)
    smoother = MarkovFilter.fit([z], 0.49)
    assert (smoother.variance, 1 - smoother.alpha) == pytest.approx((9, 0.05), rel=0.08)
    smoothed = smoother.apply(fft.dct(z, norm="ortho"))
    assert_allclose(smoothed, ndimage.convolve1d(z, smoother.kernel, mode="reflect"), atol=1e-9)
    assert np.std(smoothed - ground) < 0.8 * 0.7


@pytest.mark.parametrize("given_noise", [False, True])
def test_noise_shrinks_the_interval_and_smoothing_restores_it(given_noise):
    clean = smooth_walks(6, 800, 4)
    noisy = as_profiles(clean + np.random.default_rng(1).normal(0, 0.5, clean.shape))
    truth = analyse(as_profiles(clean), smoothing="none").interval
    noise = 0.5 if given_noise else None
    raw, fitted, markov = (
        analyse(noisy, smoothing=name, noise=noise) for name in ("none", "fitted", "markov")
    )
    assert raw.interval < 0.88 * truth
    assert fitted.interval == pytest.approx(truth, rel=0.04)
    assert fitted.noise == pytest.approx(0.5, rel=0.06)
    assert markov.interval > 1.1 * raw.interval


def test_short_profiles_share_their_noise():
    """Alone, 18 samples could not tell noise from ground."""
    clean = smooth_walks(60, 200, 3)[:, 90:108]
    noisy = as_profiles(clean + np.random.default_rng(1).normal(0, 0.15, clean.shape))
    truth = analyse(as_profiles(clean), accuracy=0.3, smoothing="none").interval
    found = analyse(noisy, accuracy=0.3)
    assert found.noise == pytest.approx(0.15, rel=0.1)
    assert found.interval == pytest.approx(truth, rel=0.07)


def test_profiles_of_different_instruments_keep_their_own_noise():
    levels = np.array([0.05, 0.05, 0.2, 0.6])
    noisy = smooth_walks(4, 1000, 5) + np.random.default_rng(1).normal(0, levels, (1000, 4)).T
    found = analyse(as_profiles(noisy))
    assert [row.noise for row in found.profiles] == pytest.approx(levels, rel=0.12)


def test_scrub_on_a_part_of_a_profile_is_ground():
    rng = np.random.default_rng(0)
    scrub = rng.normal(0, 1, 2000) * (np.arange(2000) > 1200)
    z = smooth_walks(1, 2000, 5)[0] + scrub + rng.normal(0, 0.1, 2000)
    assert analyse(as_profiles([z])).noise == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("step", [1.0, 0.1])
def test_rounding_is_noise_even_where_rough_ground_hides_it(step):
    z = step * np.rint(random_walks(3, 4000, 9))
    assert analyse(as_profiles(z), accuracy=5 * step).noise == pytest.approx(step / 12**0.5)


def test_dunes_are_not_taken_for_noise():
    x = np.arange(3000.0)
    z = smooth_walks(1, 3000, 6)[0] + 0.8 * np.sin(2 * np.pi * x / 5.3)
    noisy = z + np.random.default_rng(0).normal(0, 0.15, 3000)
    truth = analyse([(x, z)], accuracy=0.5, smoothing="none").interval
    assert analyse([(x, noisy)], accuracy=0.5).interval == pytest.approx(truth, rel=0.1)


@given(seeds, st.floats(1e-3, 1e3), st.floats(1e-2, 1e3), st.floats(-5, 5))
def test_units_datum_tilt_and_direction_do_not_matter(seed, lift, stretch, tilt):
    x = np.arange(400.0)
    z = smooth_walks(1, 400, 2, seed)[0] + np.random.default_rng(seed).normal(0, 0.3, 400)
    plain = analyse([(x, z)], smoothing="none")
    moved = analyse([(-stretch * x, lift * (z + tilt * x + 900))], accuracy=lift, smoothing="none")
    assert moved.interval == pytest.approx(stretch * plain.interval, rel=2e-3)
    assert moved.noise == pytest.approx(lift * plain.noise, rel=0.1)


@given(seeds, st.floats(0.05, 5), st.floats(1.01, 3))
def test_a_looser_accuracy_never_needs_denser_samples(seed, accuracy, factor):
    walks = as_profiles(smooth_walks(2, 200, 1, seed))
    tight, loose = (analyse(walks, accuracy=a) for a in (accuracy, factor * accuracy))
    assert 1 <= tight.interval <= loose.interval <= 199
    assert 1 <= tight.interval_fourier <= loose.interval_fourier <= 199
