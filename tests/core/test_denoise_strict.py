"""The two-pass filter step for step, and its passes, away from the paper's own surface."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.noisy import rms, wang_surface, with_noise, with_spikes
from support.terrain import hills, ragged
from support.workers import Pickling

from orometry.core import InputError, InputWarning, denoise
from orometry.core.kalman import driver, twopass
from orometry.core.kalman.outputs import BANDS
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

STRICT = {"method": "two-pass", "strict": True}
LOST, ASTRAY = "lost track of the ground", "Hx and Hy, fail"


def heard(z, spacing=10, **options):
    """Return the result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        made = denoise(z, spacing, **options)
    return made, "\n".join(str(each.message) for each in said)


@settings(max_examples=10)
@given(
    shape=st.tuples(st.integers(3, 30), st.integers(3, 30)),
    east=st.floats(-2, 2),
    north=st.floats(-2, 2),
    holes=st.booleans(),
)
def test_every_pass_finds_a_planes_gradient(shape, east, north, holes):
    row, col = np.indices(shape)
    z = 100 + east * 10 * col - north * 25 * row
    if holes and min(shape) > 8:
        z[3:6, 2:5] = np.nan
    made, said = heard(z, (10, 25), noise=0.5, roughness=0.2, passes=True, **STRICT)
    expected = np.where(np.isnan(z), np.nan, [z, east + 0 * row, north + 0 * row])
    for state in (*made.passes[:, :3], [made.heights, *made.gradient]):
        assert_allclose(state, expected, atol=1e-4)
    assert (np.isnan(made.passes) == np.isnan(z)).all()
    assert (LOST in said, ASTRAY in said, len(made.outliers)) == (False, False, 0)


def test_a_pass_has_seen_only_its_own_side():
    z = with_noise(np.zeros((30, 40)), 1)
    options = {"noise": 1, "roughness": 0.3, "passes": True, "outlier_risk": 0, **STRICT}
    before = heard(z, **options)[0].passes
    z[15, 20] += 2
    forward, backward, _ = heard(z, **options)[0].passes[:, 0] != before[:, 0]
    assert forward[15:18, 20:23].all()
    assert backward[13:16, 18:21].all()
    forward[15:, 20:] = backward[:16, :21] = False
    assert not (forward | backward).any()


def test_the_outliers_are_the_cells_that_fail_equation_12_in_either_pass():
    """Equations 7 to 9 give each innovation back from a pass's height and variance."""
    z = wang_surface()[2][:60, :70]
    made, _ = heard(z, noise=0.1, roughness=0.01, outlier_risk=0.01, passes=True, **STRICT)
    listed = np.zeros(z.shape, bool)
    listed[made.outliers["row"], made.outliers["col"]] = True
    left, variance = np.abs(z - made.passes[:2, 0]), made.passes[:2, 3] ** 2
    if_kept, if_rejected = left / np.sqrt(0.01 - variance), left / np.sqrt(0.01 + variance)
    assert if_kept[:, ~listed].max() <= 2.576
    assert made.outliers["score"].min() > 2.575
    misses = np.abs(if_rejected[:, listed] - made.outliers["score"])
    assert misses.min(axis=0).max() < 1e-5
    assert (if_kept[:, listed] < 2.575).any(axis=1).all(), (
        "each pass keeps some that the other drops"
    )


def test_nothing_limits_a_change():
    z = with_noise(np.zeros((40, 60)), 0.1)
    z[10:30, 10:25] = -0.5
    z[:, 40:] += 20
    options = {"method": "two-pass", "noise": 0.1, "roughness": 0.02, "outlier_risk": 0}
    (usual, _), (strict, said) = heard(z, **options), heard(z, strict=True, **options)
    lake = np.s_[10:30, 10:25]
    assert (np.abs(usual.removed[lake]).max(), np.abs(usual.removed).max() <= 0.5001) == (0, True)
    assert np.abs(strict.removed[lake]).max() > 0.1
    assert np.abs(strict.removed).max() > 5
    assert LOST in said
    assert "rejected" not in said


def test_spikes_that_are_not_sought_are_no_loss():
    assert (
        LOST not in heard(wang_surface()[2], noise=0.1, roughness=0.01, outlier_risk=0, **STRICT)[1]
    )


def test_a_loss_on_a_small_part_is_warned_of():
    """A mesa in the plain. Too few cells are rejected to tell by their share."""
    z = with_noise(np.zeros((200, 200)), 1)
    z[90:102, 90:102] += 30
    made, said = heard(z, noise=1, roughness=0.05, **STRICT)
    assert len(made.outliers) < 0.01 * z.size
    assert "144 cells moved by over 10 times their noise" in said


def test_too_low_a_noise_is_named():
    _, said = heard(wang_surface()[2][:70, :70], noise=0.03, roughness=0.003, **STRICT)
    assert "Check noise, since the DEM shows 0.1" in said


@pytest.mark.parametrize("roughness", [0.05, 1])
def test_tiled_equals_whole(roughness, monkeypatch):
    """At the lower roughness the filter is lost, and any slip would grow."""
    z, _ = with_spikes(with_noise(hills((100, 140), relief=10), 0.3), 0.004)
    z[ragged(z.shape)] = z[:50, :50] = np.nan
    source, made = ArraySource(z, (np.linspace(9, 11, 100), 12)), []
    noise_map = ArraySource(0.2 + 0.2 * (hills(z.shape, 3) > 1000), 1)
    monkeypatch.setattr(twopass, "CLEAREST", 3)
    with Pickling(2) as wire:
        for tile, runner in ((256, Runner(warn=print)), (48, Runner(warn=print, executor=wire))):
            options = driver.DenoiseOptions(
                noise_map=noise_map, roughness=roughness, listed=tile > 48, **STRICT
            )
            bands = {**BANDS, "passes": 18}
            sinks = {name: ArraySink(source.whole, bands=count) for name, count in bands.items()}
            made.append((driver.denoise_dem(source, options, sinks, runner, tile), sinks))
    (whole, expected), (tiled, found) = made
    for name, sink in found.items():
        assert_allclose(sink.values, expected[name].values, 1e-6, 1e-6, err_msg=name)
    assert whole.lost == tiled.lost == (roughness < 1)
    assert len(tiled.outliers) < tiled.outlier_count == len(whole.outliers)
    clearest = (
        np.sort(each.outliers, order="score")[["row", "col"]][-3:] for each in (tiled, whole)
    )
    assert_array_equal(*clearest)
    for ours, theirs in zip(tiled.stages, whole.stages):
        assert (ours.rejected, ours.removed.count) == (theirs.rejected, np.isfinite(z).sum())
        assert (ours.gap.rms, ours.east.rms) == pytest.approx((theirs.gap.rms, theirs.east.rms))


def test_asking_for_the_passes_changes_nothing_else():
    z, _ = with_spikes(with_noise(hills((60, 80), relief=10), 0.3))
    options = {"method": "two-pass", "noise": 0.3, "roughness": 0.3}
    (plain, quiet), (made, said) = heard(z, **options), heard(z, passes=True, **options)
    for name in (*BANDS, "outliers"):
        assert_array_equal(getattr(made, name), getattr(plain, name))
    assert (plain.passes, ASTRAY in quiet) == (None, False)
    assert "Use gradient, which differences the heights" in said
    assert rms(made.passes[2, 1:3] - made.gradient) > 2.5 * rms(made.uncertainty[1:])


def test_no_setting_is_dropped_in_silence():
    z = with_noise(hills((30, 40), relief=3), 0.3)
    made, said = heard(z, strict=True)
    assert "strict is ignored" in said
    assert_array_equal(made.heights, heard(z)[0].heights)
    said = heard(z, noise=0, roughness=1, **STRICT)[1]
    assert "so strict is ignored" in said
    assert "so roughness is ignored" in said
    for options, words in [
        ({"noise_length": 50, **STRICT}, "takes no noise_length or reference"),
        ({"reference": z, **STRICT}, "takes no noise_length or reference"),
        ({"passes": True}, "Only the two-pass filter has passes"),
        ({"passes": True, "noise": 0, **STRICT}, "there are no passes"),
    ]:
        with pytest.raises(InputError, match=words):
            heard(z, **options)
