"""Error bars on slope, kh and kv: against closed forms, the maps' own weights, and Monte Carlo."""

import logging
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import trials
from support.noisy import HALVING, blurred_noise, with_noise
from support.terrain import coordinates, hills, ragged
from support.workers import Pickling

from orometry.core import InputError, InputWarning, curvature, denoise, geographic_spacing
from orometry.core.morphometry.derivatives import LETTERS, Derivatives, derivatives
from orometry.core.morphometry.formulas import Geometry
from orometry.core.morphometry.mapping import Request, map_variables
from orometry.core.morphometry.uncertainty import covariance
from orometry.core.morphometry.uncertainty.errorbars import ErrorBars
from orometry.core.morphometry.uncertainty.propagation import deviations
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

QUIET = Runner(threads=1, info=lambda _: None, warn=lambda _: None)


def surface(z, spacing=10, period=0, **options):
    source = ArraySource(z, spacing)
    source.period = period
    return Request(["slope"], **options).surface(source, QUIET)


def maps(z, *arguments, **options):
    """What `curvature` maps, without its checks of the input, which take most of its time."""
    made = surface(z, *arguments, **options)
    geometry = Geometry(derivatives(made, made.source.whole, 2))
    return np.array([geometry.variable(name) for name in trials.BANDS], float)


def bars(z, noise, length, *arguments, **options):
    made = surface(z, *arguments, **options)
    whole = made.source.whole
    found = ErrorBars(covariance.DerivativeCovariance(made, length), noise)
    return found(whole, derivatives(made, whole, 2))


def uncertainty(z, spacing=10, **options):
    return curvature(z, spacing, "uncertainty", **options)["uncertainty"]


def ramp(shape, east=0.3, north=0.4, spacing=(10, 10)):
    x, y = coordinates(shape, *spacing)
    return east * x + north * y


@pytest.mark.parametrize(("cells", "length"), [(10, 0), (10, 25), (60, 12), (300, 0), (300, 900)])
def test_the_interior_has_the_closed_form_of_a_gaussian(cells, length):
    sigma, noise = 10 * cells * np.sqrt(np.log(2) / 2) / np.pi, 0.01
    side = int(sigma) + 20
    found = bars(ramp((side, side + 3)), noise, length, scale=10 * cells)[:, side // 2, side // 2]
    tau2 = length**2 / (2 * np.log(2))
    power, spread = tau2 or 100 / (2 * np.pi), tau2 + 2 * sigma**2
    first, second = noise * np.sqrt([power / spread**2, 3 * power / spread**3])
    assert_allclose(found, [np.degrees(first / 1.25), second / 1.25**0.5, second / 1.25**1.5], 0.01)


def test_a_window_has_the_closed_form_of_its_weights():
    z = ramp((7, 9), 1, 0, (10, 20))
    found = uncertainty(z, (10, 20), method="zevenbergen", noise=0.01, noise_length=0)
    due = np.degrees(0.5**0.5 / 10 / 2), 6**0.5 / 400 / 2**0.5, 6**0.5 / 100 / 2**1.5
    assert_allclose(found[:, 3, 4], 0.01 * np.array(due), 1e-4)
    assert_array_equal(np.isnan(found[0]), np.pad(np.zeros((5, 7), bool), 1, constant_values=True))


def by_responses(z, fields, noise, **options):
    """On a steep plane a map is linear in small noise: add up its responses to each source."""
    plain = maps(z, **options)
    return np.sqrt(sum((maps(z + noise * field, **options) - plain) ** 2 for field in fields))


@pytest.mark.parametrize(
    ("cells", "length"), [(2, 0), (2, 6), (6, 0), (6, 7), (6, 25), (6, 90), (20, 15)]
)
def test_each_cell_beside_voids_has_its_own_weights(cells, length):
    z = ramp((11, 13), spacing=(10, 14))
    z[ragged(z.shape) | (np.random.default_rng(1).random(z.shape) < 0.2)] = np.nan
    fields = map(
        np.outer, *zip(*product(trials.root(11, length / 14).T, trials.root(13, length / 10).T))
    )
    options = {"spacing": (10, 14), "scale": 14 * cells}
    truth = by_responses(z, fields, 0.003, **options)
    assert_allclose(bars(z, 0.003, length, **options), truth, 0.03)


@pytest.mark.parametrize(
    ("cells", "length"), [(50, 0), (50, 8), (90, 30), (400, 0), (2000, 600), (1e200, 2500)]
)
def test_so_has_each_on_a_lattice(cells, length):
    """A coast, an island, a strip and a lone cell, whose noise is factorised cell by cell."""
    valid = np.zeros((66, 70), bool)
    valid[20:29, :5] = valid[30:33, 30:33] = valid[10:22, 50] = valid[50, 20] = True
    z, places = np.where(valid, ramp(valid.shape), np.nan), 10.0 * np.argwhere(valid)
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    sizes, shapes = np.linalg.eigh(2 ** -(squares / length**2) if length else 1.0 * (squares == 0))
    fields = np.zeros((len(places), *z.shape))
    fields[:, valid] = (shapes * np.sqrt(np.maximum(sizes, 0))).T
    assert surface(z, scale=10 * cells).steps > (1, 1)
    truth = by_responses(z, fields, 0.01, scale=10 * cells)
    ratios = bars(z, 0.01, length, scale=10 * cells) / truth
    assert_allclose(ratios[:, valid], 1, 0.2)
    assert np.percentile(abs(ratios[:, valid] - 1), 95) < 0.03


def test_a_lone_cell_has_no_slope_and_so_no_scatter():
    z = np.full((30, 30), np.nan)
    z[:, :5], z[15, 11] = 100, 120
    for length in (0, 20):
        assert bars(z, 1, length)[:, 15, 11].max() < 1e-9


@pytest.mark.parametrize("steepness", [0, 0.5, 1, 2, 4, 6.9, 7.1, 50])
def test_gentle_slope_scatters_as_rice_says(steepness):
    parts = 1e-3 * steepness * np.array([[0.6], [-0.8], [0], [0], [0]])
    found = deviations(parts, 1e-6 * np.eye(5)[..., None])[0, 0]
    due = stats.rice(steepness).std() if steepness < 10 else 1
    assert np.radians(found) == pytest.approx(1e-3 * due, rel=0.012)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0, 10), st.floats(0, 10), st.sampled_from([0.01, 0.1, 0.5]))
def test_any_covariance_is_propagated_as_by_monte_carlo(seed, steepness, bend, noise):
    random = np.random.default_rng(seed)
    mixing = noise * (np.eye(5) + 0.25 * random.normal(size=(5, 5)))
    mean = noise * random.normal(size=5) * np.repeat([steepness, bend], [2, 3]) / 1.5
    draws = mean[:, None] + mixing @ random.normal(size=(5, 40_000))
    geometry = Geometry(Derivatives(dict(zip(LETTERS.values(), draws)), None, 0, 0))
    truth = [geometry.variable(name).std() for name in trials.BANDS]
    assert_allclose(deviations(mean[:, None], (mixing @ mixing.T)[..., None])[:, 0], truth, 0.06)


X, Y = coordinates((44, 50), 10, 10)
GROUNDS = {
    "level": 0 * X,
    "gentle": 0.02 * X,
    "crest": 0.01 * Y - 1e-3 * X**2,
    "holed hills": np.where(ragged(X.shape), np.nan, 30 * np.sin(X / 90) * np.cos(Y / 120)),
}


@pytest.mark.parametrize(
    ("ground", "length", "method"),
    [
        ("level", 0, "even"),
        ("level", 15, "evans"),
        ("gentle", 20, "even"),
        ("gentle", 0, "zevenbergen"),
        ("crest", 0, "even"),
        ("crest", 12, "florinsky"),
        ("holed hills", 15, "even"),
    ],
)
def test_one_noisy_dem_gives_the_scatter_of_many(ground, length, method):
    z = GROUNDS[ground]
    one, *rest = (0.5 * each for each in trials.noises(z.shape, 251, [length / 10] * 2))
    truth = trials.scatter(lambda each: maps(each, method=method), z, rest)
    found = uncertainty(z + one, method=method, noise=0.5, noise_length=length)
    own = curvature(z + one, 10, trials.BANDS, method=method)
    assert_allclose(list(own.values()), maps(z + one, method=method))
    assert_array_equal(np.isnan(found), np.isnan(truth))
    inner = np.pad(np.ones((38, 44), bool), 3)
    assert_allclose(trials.ratios(found, truth, inner), 1, 0.04)
    assert_allclose(trials.ratios(found, truth, ~inner), 1, 0.08)
    assert_allclose(trials.ratios(found, truth, inner & (abs(X) < 15)), 1, 0.06)
    # The truth of a single cell is itself uncertain by 4.5%.
    assert np.nanpercentile(abs(found / truth - 1), 95) < 0.12


def test_a_globe_has_no_seam_and_is_right_at_its_poles():
    spacing = geographic_spacing(87 - 6 * np.arange(30), 6)
    z = 3000.0 * np.arange(30)[:, None] + np.zeros(60)
    z[14:17, 58:] = np.nan
    options = {"spacing": spacing, "period": 60, "scale": 6e6}
    truth = trials.scatter(lambda each: maps(each, **options), z, trials.noises(z.shape, 100))
    found = bars(z, 1, 0, **options)
    rows = np.indices(z.shape)[0]
    for zone in (rows % 29 == 0, abs(rows - 14.5) > 10, abs(rows - 14.5) < 4):
        assert_allclose(trials.ratios(found, truth, zone), 1, 0.12)
    assert_allclose(np.roll(bars(np.roll(z, 20, 1), 1, 0, **options), -20, 2), found, 1e-3)


@pytest.mark.parametrize(("cells", "length"), [(6, 0), (6, 20), (50, 0), (50, 20)])
def test_tiles_give_what_the_whole_does(cells, length):
    z = with_noise(hills((70, 90), relief=3), 0.5)
    z[ragged(z.shape)] = np.nan
    spacing = 10 * np.linspace(1, 1.1, 70), 10
    made = surface(z, spacing, scale=10 * cells)
    whole = bars(z, 0.5, length, spacing, scale=10 * cells)
    each = covariance.DerivativeCovariance(made, length)
    for known in (each, each.prepared(QUIET)):
        for window in made.source.whole.split(37, 53):
            found = ErrorBars(known, 0.5)(window, derivatives(made, window, 2))
            assert_allclose(found, whole[(..., *window.slices)], 0.01)


@settings(max_examples=25)
@given(
    st.tuples(st.integers(3, 40), st.integers(3, 40)),
    st.floats(0, 0.97),
    st.sampled_from([2, 6, 25, 60, 5000, 1e200]),
    st.sampled_from([0, 1, 5, 30, 1e4, 1e12]),
    st.sampled_from([1e-12, 1e-3, 1, 1e12]),
)
def test_every_valid_cell_has_a_finite_error_bar(shape, voids, cells, length, noise):
    z = hills(shape)
    z[(np.random.default_rng(0).random(shape) < voids) & (z < z.max())] = np.nan
    found = bars(z, noise, length, scale=10 * cells)
    assert_array_equal(np.isfinite(found), np.broadcast_to(~np.isnan(z), found.shape))
    assert np.nanmin(found) >= 0
    assert np.nanmax(found[0]) <= 45


def test_other_maps_keep_their_bits_and_the_log_transform_is_not_applied():
    z = with_noise(hills((40, 50)), 0.5)
    names, noise = [*trials.BANDS, "landforms"], {"noise": 0.5, "noise_length": 0}
    both = curvature(z, 10, [*names, "uncertainty"], log_exponent=3, **noise)
    for name, values in curvature(z, 10, names, log_exponent=3).items():
        assert_array_equal(both[name], values)
    assert_array_equal(both["uncertainty"], uncertainty(z, **noise))


def mapped(z, runner=QUIET, **options):
    source = ArraySource(z, 10)
    sink = ArraySink(source.whole, np.float32, bands=3)
    made = map_variables(source, Request(["uncertainty"], **options), {"uncertainty": sink}, runner)
    return made, sink.values


@pytest.mark.parametrize("length", [None, 4, 10 * HALVING])
def test_the_noise_is_that_of_denoise(length):
    z = hills((100, 110), relief=10, slope=-5)
    z = z + blurred_noise(z.shape, 1, 0.7) if length and length > 4 else with_noise(z, 0.7)
    made, found = mapped(z, noise_length=length)
    if length == 4:
        with pytest.warns(InputWarning, match="Check that it is in metres"):
            assert made.noise == denoise(z, 10, noise_length=length).noise
    else:
        assert made.noise == denoise(z, 10, noise_length=length).noise
    assert made.noise == pytest.approx(0.7, rel=0.2)
    assert_allclose(found, bars(z, made.noise, length or 0))


def test_noise_that_looks_correlated_is_warned_of():
    z = ramp((90, 90)) + blurred_noise((90, 90), 1)
    with pytest.warns(InputWarning, match="uncertainty is too small. Set noise_length"):
        uncertainty(z)


def told(caplog, z, **options):
    with caplog.at_level(logging.INFO, "orometry"):
        made = curvature(z, 10, [*trials.BANDS, "uncertainty"], noise_length=0, **options)
    sizes = np.abs([made["horizontal"], made["vertical"]])
    valid = ~np.isnan(sizes[0])
    return caplog.messages[-1], np.mean((sizes > 2 * made["uncertainty"][1:])[:, valid])


@pytest.mark.parametrize(("noise", "method"), [(1.5, "even"), (1, "evans"), (12, "even")])
def test_the_log_gives_the_share_and_a_scale_at_which_most_stands_out(caplog, noise, method):
    z = with_noise(hills((150, 170), relief=20, slope=-4.5), noise)
    z[ragged(z.shape)] = np.nan
    said, share = told(caplog, z, noise=noise, method=method)
    assert share < 0.5
    assert said.startswith(f"{share:.0%} of the map's curvature stands above the noise")
    scale, promised = map(
        float, re.search(r"would at a scale of (\d+) m.*about (\d+)%", said).groups()
    )
    said, share = told(caplog, z, noise=noise, scale=scale)
    assert share > 0.5
    assert 100 * share == pytest.approx(promised, abs=5)
    assert f"most of it does at a scale of {scale:g} m" in said
    assert told(caplog, z, noise=noise, scale=scale / 2)[1] < 0.53


def test_no_scale_is_named_for_noise_alone(caplog):
    said, share = told(caplog, with_noise(ramp((100, 100)), 1), noise=1)
    assert share == pytest.approx(0.0455, abs=0.015)
    assert "No scale up to 960 m" in said


def test_a_sea_does_not_count_and_no_noise_gives_zero(caplog):
    z = hills((60, 60))
    sea = np.hstack([z, np.full((60, 200), 1000)])
    assert int(told(caplog, sea, noise=0.01)[0].split("%")[0]) > 90
    assert "no curvature" in told(caplog, 0 * z, noise=1)[0]
    assert "With no noise" in told(caplog, z, noise=0)[0]
    assert not uncertainty(z, noise=0).any()


def test_the_jobs_run_on_a_cluster():
    z = with_noise(ramp((120, 130)), 1)
    with Pickling() as pool:
        runner = Runner(executor=pool, info=QUIET.info, warn=QUIET.warn)
        there, here = (mapped(z, each, scale=250, noise_length=15) for each in (runner, QUIET))
    assert there[0][1:] == here[0][1:]
    assert_array_equal(there[1], here[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fejer"}, "Chebyshev series cannot give uncertainty.*Set method"),
        ({"method": "chebyshev"}, "Chebyshev series cannot give uncertainty"),
        ({"noise": -1}, "noise is a standard deviation"),
        ({"noise": np.nan}, "noise is a standard deviation"),
        ({"noise_length": np.inf}, "noise_length is a distance"),
        ({"tolerance": -1}, "tolerance is the size of a curvature"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        uncertainty(hills((20, 20)), **options)


@pytest.mark.parametrize(
    ("name", "output"),
    [("noise", "uncertainty"), ("noise_length", "uncertainty"), ("tolerance", "landforms")],
)
def test_a_setting_without_its_output_is_warned_of(name, output):
    with pytest.warns(InputWarning, match=f"^{name} is ignored: it serves {output}"):
        curvature(hills((20, 20)), 10, **{name: 1})
