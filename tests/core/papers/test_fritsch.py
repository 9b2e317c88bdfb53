"""Fritsch, “Some experience with the determination of the optimum sampling density”.

We lack the paper's profile, so its Table 1 is tested as a pattern, on ground made to resemble it.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.resampling import as_profiles, like_fritschs_profile, smooth_walks
from support.terrain import hills

from orometry.core import InputWarning, sampling_interval, sampling_interval_profiles
from orometry.core.sampling.wiener import MarkovFilter

STEP, NOISE = 5.0, 0.5
CLEAN, NOISY = like_fritschs_profile()
#: Table 1, centred on a line: metres by linear interpolation, Fourier and variogram, for σs = 1 m.
TABLE_1 = {"clean": (80, 107, 65), "noisy": (61, 98, 29), "smoothed": (79, 107, 51)}


def analyse(lines, smoothing, **options):
    return sampling_interval_profiles(as_profiles(lines, STEP), smoothing=smoothing, **options)


def three(found):
    return np.array([found.interval, found.interval_fourier, found.interval_variogram])


@pytest.fixture(scope="module")
def table():
    return {
        "clean": three(analyse(CLEAN, "none")),
        "noisy": three(analyse(NOISY, "none")),
        "smoothed": three(analyse(NOISY, "markov", noise=NOISE)),
    }


def test_table_1_linear_and_fourier_intervals(table):
    """The clean row is how the ground was chosen, and the other two follow from it.

    One profile of this ground strays from the rest by about 10%, and the paper had only one. The
    Markov filter also takes some ground away with the noise, which depends on the profile.
    """
    for row, share in (("clean", 0.02), ("noisy", 0.1), ("smoothed", 0.12)):
        assert_allclose(table[row][:2], TABLE_1[row][:2], rtol=share)


def test_table_1_noise_costs_the_variogram_most_and_fourier_least(table):
    """The variogram's own figures depend on a threshold that the paper does not give."""
    kept, printed = (np.divide(rows["noisy"], rows["clean"]) for rows in (table, TABLE_1))
    assert_allclose(kept, printed, atol=0.1)
    assert kept[2] < kept[0] < kept[1] < 1


def test_table_1_smoothing_gives_each_interval_back(table):
    assert (table["smoothed"] > table["noisy"]).all()
    assert (abs(table["smoothed"] - table["clean"]) < table["clean"] - table["noisy"]).all()


def test_the_default_filter_gives_the_clean_intervals_back_unaided(table):
    """The variogram, as the paper finds, is the most sensitive to what noise is left."""
    misses = abs(three(analyse(NOISY, "fitted")) / table["clean"] - 1)
    assert (misses < (0.04, 0.04, 0.1)).all()


def test_counting_the_kept_samples_in_equation_24_widens_the_interval_by_a_twentieth(table):
    def mean_square(k):
        """Equations 22 to 24, over the interpolated samples alone."""
        n, starts = np.arange(1, k), np.arange(0, CLEAN.shape[1] - k, k)[:, None]
        first, last = CLEAN[:, starts], CLEAN[:, starts + k]
        return np.mean((CLEAN[:, starts + n] - first - (last - first) * n / k) ** 2)

    k = next(k for k in range(2, 99) if mean_square(k) > 1)
    below, above = mean_square(k - 1), mean_square(k)
    by_equation_25 = (k - 1 + (1 - below) / (above - below)) * STEP
    assert 1.02 < table["clean"][0] / by_equation_25 < 1.07


def test_the_smoothed_profile_is_equation_21_and_the_misfit_equation_20():
    z = NOISY[0]
    found = analyse([z], "markov", noise=NOISE, smoothed=True)
    (row,), (piece,) = found.profiles, found.smoothed
    line = np.polyval(np.polyfit(piece.distances, z, 1), piece.distances)
    fit = MarkovFilter.fit([z - line], NOISE**2)
    assert_array_equal(piece.heights, z)
    assert_allclose(piece.smoothed, line + ndimage.convolve1d(z - line, fit.kernel), atol=1e-9)
    assert row.kernel_length == len(fit.kernel)

    w, decay = np.linspace(0, np.pi, 1025), np.log(fit.alpha)
    ideal = 1 / (1 - NOISE**2 * (decay**2 + w**2) / (2 * fit.variance * decay))
    made = np.cos(np.outer(w, np.arange(len(fit.kernel)) - len(fit.kernel) // 2)) @ fit.kernel
    assert row.kernel_misfit == pytest.approx(np.abs(made - ideal).max())


def test_a_short_profile_allows_only_a_short_kernel_and_shows_its_misfit():
    (row,) = analyse([NOISY[0, :20]], "markov", noise=NOISE, accuracy=0.6).profiles
    assert row.kernel_length == 5
    assert row.kernel_misfit > 0.01


@pytest.mark.parametrize("smoothing", ["fitted", "markov"])
def test_smoothed_profiles_lie_nearer_to_the_ground(smoothing):
    found = analyse(NOISY, smoothing, smoothed=True)
    assert np.std([piece.smoothed for piece in found.smoothed] - CLEAN) < 0.65 * NOISE
    assert all((row.kernel_length is None) == (smoothing == "fitted") for row in found.profiles)
    assert analyse(NOISY, smoothing).smoothed == ()


def test_with_no_filter_the_smoothed_profiles_are_unchanged_and_a_warning_says_so():
    with pytest.warns(InputWarning, match="heights unchanged"):
        (piece,) = analyse(NOISY[:1], "none", smoothed=True).smoothed
    assert_array_equal(piece.smoothed, NOISY[0])


@given(st.integers(20, 100), st.integers(5, 30), st.floats(-1e3, 1e3), st.randoms())
def test_smoothed_samples_keep_their_distances_and_part_at_gaps(first, gap, start, random):
    z, distances = smooth_walks(1, 150, 2)[0], start + 2.0 * np.arange(150)
    kept = [*range(first), *range(first + gap, 150)]
    order = random.sample(kept, len(kept))
    pieces = sampling_interval_profiles({"A": (distances[order], z[order])}, smoothed=True).smoothed
    assert [(piece.profile, piece.piece) for piece in pieces] == [("A", 1), ("A", 2)]
    assert_allclose(np.concatenate([p.distances for p in pieces]), distances[kept], atol=1e-9)
    assert_array_equal(np.concatenate([p.heights for p in pieces]), z[kept])


@pytest.mark.parametrize("lines", [None, [[(3, 2), (33, 32)]]])
def test_a_dems_samples_name_their_cells(lines):
    z = hills((40, 50), relief=10.0)
    z[:, :4] = z[15:20, 20:30] = np.nan
    pieces = sampling_interval(z, 10, lines=lines, smoothed=True).smoothed
    assert pieces
    for piece in pieces:
        assert_allclose(piece.heights, z[tuple(np.rint(piece.cells).astype(int).T)])
        assert_allclose(np.diff(piece.distances), 10 * np.hypot(*np.diff(piece.cells, axis=0).T))


def test_distances_count_from_a_lines_start_also_where_it_leaves_the_dem():
    hairpin = [(5, -20.25), (5, 70), (25, 70), (25, 10)]
    found = sampling_interval(hills((40, 50)), 10, accuracy=20, lines=[hairpin], smoothed=True)
    out, back = found.smoothed
    assert_allclose(out.distances, 10 * (out.cells[:, 1] + 20.25))
    assert_allclose(back.distances, 10 * (90.25 + 20 + 70 - back.cells[:, 1]))
