"""Awkward profiles: each is explained, and none stops the rest."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.resampling import as_profiles, random_walks, smooth_walks

from orometry.core import Cancelled, InputError, InputWarning
from orometry.core import sampling_interval_profiles as analyse
from orometry.core.sampling.tracks import distances_along

X = np.arange(600.0)
Z = smooth_walks(1, 600, 3)[0]


@pytest.mark.parametrize("smoothing", ["fitted", "markov", "none"])
@pytest.mark.parametrize("centring", ["line", "mean"])
@pytest.mark.parametrize("slope", [0.0, 0.3])
def test_a_straight_profile_gives_its_length_as_a_bound(smoothing, centring, slope):
    with pytest.warns(InputWarning, match="at least"):
        found = analyse([(2 * X, 50 + slope * X)], smoothing=smoothing, centring=centring)
    assert found.interval == found.profiles[0].linear == 1198
    assert "Straight" in found.profiles[0].note
    assert "1,198 m" in found.note


def test_a_short_profile_is_explained_and_leaves_the_rest_alone():
    with pytest.warns(InputWarning, match="2 of 3 profiles"):
        found = analyse({"short": (X[:4], Z[:4]), "good": (X, Z), "empty": ([], [])})
    short, good, empty = found.profiles
    assert np.isnan([short.linear, short.mean, empty.linear]).all()
    assert "Too short" in short.note
    assert "has 4" in short.note
    assert found.interval == good.linear == analyse([(X, Z)]).interval


def test_only_short_profiles_are_an_error():
    with pytest.raises(InputError, match=r"Too short.*longer or denser"):
        analyse([(X[:4], Z[:4])])


def test_accuracy_below_the_noise_names_the_error_that_remains():
    """Interpolating between noisy samples keeps ∫(1 − t)² + t² = 2/3 of their variance."""
    noisy = Z + np.random.default_rng(0).normal(0, 0.6, 600)
    with pytest.warns(InputWarning, match="below the noise"):
        found = analyse([(X, noisy)], accuracy=0.3, noise=0.6)
    assert "at least 0.49 at any interval" in found.profiles[0].note


def test_data_too_coarse_give_their_step_as_a_bound():
    with pytest.warns(InputWarning, match="Too coarse"):
        found = analyse(as_profiles(random_walks(1, 500), 5.0), accuracy=0.05, smoothing="none")
    assert found.interval == 5
    assert "at most the present 5 m" in found.profiles[0].note


@given(st.randoms(use_true_random=False))
def test_order_missing_and_repeated_samples_do_not_matter(random):
    order = random.sample(range(600), 600) + random.sample(range(600), 20)
    found = analyse([(np.append(X[order], [np.nan, 5]), np.append(Z[order], [1, np.inf]))])
    assert found.interval == pytest.approx(analyse([(X, Z)]).interval)
    assert "averaged" in found.profiles[0].note


def test_uneven_samples_are_resampled():
    fine = smooth_walks(1, 30_000, 40)[0]
    picked = np.cumsum(np.random.default_rng(0).integers(5, 16, 2900))
    even = analyse([(np.arange(0, picked[-1], 10), fine[: picked[-1] : 10])], accuracy=3)
    uneven = analyse([(picked, fine[picked])], accuracy=3)
    assert "resampled" in uneven.profiles[0].note
    assert uneven.interval == pytest.approx(even.interval, rel=0.02)


@pytest.mark.parametrize("change", [10_000, 18_000])
def test_a_sparser_stretch_counts_at_its_own_spacing(change):
    z = random_walks(1, 24_000)[0] * np.where(np.arange(24_000) < change, 1, 2)
    z[change:] -= z[change] - z[change - 1]
    picked = np.r_[0:change, change:24_000:5]
    found = analyse([(picked, z[picked])], accuracy=5, smoothing="none")
    variance = (change + 4 * (24_000 - change)) / 24_000
    assert "changes of spacing into 2 pieces." in found.profiles[0].note
    assert found.interval == pytest.approx(6 * 25 / variance, rel=0.1)


def test_a_jump_across_a_gap_is_no_roughness():
    gapped = analyse([(X + 80 * (X >= 300), Z + 500 * (X >= 300))], smoothing="none")
    apart = analyse([(X[:300], Z[:300]), (X[300:], Z[300:])], smoothing="none")
    assert "into 2 pieces" in gapped.profiles[0].note
    assert gapped.interval == pytest.approx(apart.interval)


@pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
@given(
    st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, np.nan, 1e38]), max_size=60),
    st.sampled_from([1e-12, 0.01, 1.0, 1e4]),
    st.sampled_from(["fitted", "markov", "none"]),
    st.sampled_from([None, 0.0, 0.3, 1e3]),
)
def test_any_profile_gets_a_number_or_a_note(heights, step, smoothing, noise):
    odd = step * np.arange(len(heights)), heights
    found = analyse([odd, (X, Z)], smoothing=smoothing, noise=noise)
    row = found.profiles[0]
    assert row.linear > 0 or row.note
    assert not np.isinf([row.linear, row.fourier, row.variogram, row.noise]).any()
    assert 0 < found.interval < np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"accuracy": 0}, "accuracy must be above zero"),
        ({"accuracy": np.nan}, "accuracy must be above zero"),
        ({"noise": -1}, "noise is a standard deviation"),
        ({"smoothing": "spline"}, "Choose from: fitted, markov, none"),
        ({"centring": "median"}, "Choose from: line, mean"),
        ({"profiles": []}, "no profiles"),
        ({"profiles": [(X, Z[1:])]}, "equally long"),
        ({"profiles": [Z]}, r"\(distances, heights\)"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        analyse(**{"profiles": [(X, Z)], **arguments})


def test_progress_can_cancel():
    def stop(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        analyse([(X, Z)] * 40, progress=stop)


@given(st.integers(0, 1000), st.floats(0, 5.5))
def test_shuffled_points_on_an_arc_get_their_distances_back(seed, turn):
    along = np.random.default_rng(seed).permutation(200).astype(float)
    bend = max(turn, 1e-3) / 200
    found = distances_along(np.column_stack([np.sin(bend * along), np.cos(bend * along)]) / bend)
    found = found if found[along == 0] < 100 else found.max() - found
    np.testing.assert_allclose(found, along, atol=0.01)


def test_scattered_points_form_no_profile():
    assert distances_along(np.random.default_rng(0).random((300, 2))) is None
