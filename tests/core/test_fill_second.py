"""Voids filled from a second DEM, and masks, against the true ground."""

import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.terrain import hills

from orometry.core import InputError, InputWarning, fill_voids
from orometry.core.numerics.splines import splined
from orometry.core.odetlap.voids.filling import fill
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

pytestmark = pytest.mark.filterwarnings("error::orometry.core.InputWarning")

Z = hills((150, 150))
VOID = np.zeros(Z.shape, bool)
VOID[45:105, 45:105] = True
HOLED = np.where(VOID, np.nan, Z)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def tilted(z):
    row, col = np.indices(z.shape)
    return z + 25 + 0.05 * row - 0.08 * col


def coarse(z):
    """The means of 3 × 3 cells, brought back to the grid by scipy's spline."""
    means = z.reshape(len(z) // 3, 3, -1, 3).mean(axis=(1, 3))
    return tilted(ndimage.map_coordinates(means, (np.indices(z.shape) - 1) / 3, mode="nearest"))


def by_tiles(z, second, side=768, period=0, runner=None, **options):
    source, other = ArraySource(z, 10), ArraySource(second, 10)
    source.period = other.period = period
    sink, origins = ArraySink(source.whole), ArraySink(source.whole, np.uint8)
    runner = runner or Runner(warn=lambda _: None)
    done = fill(source, sink, runner, second=other, origins=origins, side=side, **options)
    assert done.converged
    return sink.values, origins.values, done


def seam(z, cells):
    """How sharply shaded relief changes from cell to cell along the edge of some cells."""
    down, across = np.gradient(z, 100)
    shade = (1 + (down + across) / 2**0.5) / np.sqrt(2 * (1 + down**2 + across**2))
    edge = ndimage.binary_dilation(cells) & ~ndimage.binary_erosion(cells)
    return rms(np.hypot(*np.gradient(shade))[edge])


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_offset_and_tilted_dem_cuts_the_error_to_a_fifth_with_no_seam(seed):
    z = hills(Z.shape, seed)
    holed = np.where(VOID, np.nan, z)
    filled = fill_voids(holed, 10, second=coarse(z))
    assert rms((filled - z)[VOID]) < 0.2 * rms((fill_voids(holed, 10) - z)[VOID])
    assert_array_equal(filled[~VOID], z[~VOID])
    pasted = np.where(VOID, coarse(z), z)
    assert seam(filled, VOID) < seam(z, VOID) < seam(pasted, VOID)


@pytest.mark.parametrize(("blur", "noise", "most"), [(1, 0, 0.75), (0, 10, 0.75), (0, 1, 1.05)])
def test_the_second_dem_is_sharpened_or_smoothed_only_as_far_as_helps(blur, noise, most):
    z = ndimage.gaussian_filter(Z, 1.5)
    second = ndimage.gaussian_filter(z, blur) + np.random.default_rng(0).normal(0, noise, z.shape)
    filled = fill_voids(np.where(VOID, np.nan, z), 10, second=second)
    assert rms((filled - z)[VOID]) < most * rms((second - z)[VOID])


def test_the_difference_is_the_mean_of_its_neighbours():
    void = np.zeros(Z.shape, bool)
    void[20:40, 30:60] = True
    second = Z + hills(Z.shape, 1, relief=2)
    apart = fill_voids(np.where(void, np.nan, Z), 10, second=second) - second
    assert abs(ndimage.laplace(apart)[void]).max() < 0.02 * rms(ndimage.laplace(Z - second))


@pytest.mark.parametrize("box", [np.s_[70:73, 80:82], np.s_[9:140, 12:141], np.s_[:40, 30:70]])
def test_an_offset_and_a_tilt_leave_no_trace(box):
    holed = Z.copy()
    holed[box] = np.nan
    assert_allclose(fill_voids(holed, 10, second=tilted(Z), outside=True), Z, atol=0.01)


@pytest.mark.parametrize("lacking", [np.s_[:, 80:], np.s_[65:85, 60:90], np.s_[30:60, 30:60]])
def test_what_the_second_lacks_is_interpolated_with_no_step(lacking):
    second = tilted(Z)
    second[lacking] = np.nan
    filled, origins, done = by_tiles(HOLED, second)
    assert_array_equal(origins, VOID * (2 - np.isnan(second)))
    assert (done.filled, done.grafted) == (VOID.sum(), (origins == 2).sum())
    assert_allclose(filled[origins == 2], Z[origins == 2], atol=0.02)
    assert_allclose(filled, fill_voids(np.where(origins == 1, np.nan, Z), 10), atol=0.1)
    assert seam(filled, origins == 1) < seam(Z, origins == 1)


def test_a_second_dem_clipped_to_the_void_still_meets_the_rim():
    filled = fill_voids(HOLED, 10, second=np.where(VOID, tilted(Z), np.nan))
    assert rms((filled - Z)[VOID]) < 0.1 * rms((fill_voids(HOLED, 10) - Z)[VOID])
    assert seam(filled, VOID) < seam(Z, VOID)


def test_an_island_of_heights_is_used_as_it_is():
    island = ndimage.binary_erosion(VOID, iterations=15)
    with pytest.warns(InputWarning, match="reaches the rim of no void"):
        filled = fill_voids(HOLED, 10, second=np.where(island, Z, np.nan))
    assert_array_equal(filled[island], Z[island])
    assert np.isfinite(filled).all()


@pytest.mark.parametrize("lacking", [VOID, np.ones_like(VOID)])
def test_a_second_dem_with_the_same_void_changes_nothing(lacking):
    with pytest.warns(InputWarning, match="no heights in the voids"):
        filled = fill_voids(HOLED, 10, second=np.where(lacking, np.nan, Z))
    assert_array_equal(filled, fill_voids(HOLED, 10))


@settings(max_examples=25)
@given(
    share=st.sampled_from([0, 0.02, 0.3, 0.42, 0.9]),
    lacking=st.sampled_from([0, 0.05, 0.5, 0.97]),
    most=st.sampled_from([None, 1, 60]),
    outside=st.booleans(),
    side=st.sampled_from([16, 768]),
    seed=st.integers(0, 99),
)
def test_each_cell_has_the_source_that_it_should(share, lacking, most, outside, side, seed):
    z = hills((29, 40), seed)
    void, absent = np.random.default_rng(seed).random((2, *z.shape)) < [[[share]], [[lacking]]]
    labels, _ = ndimage.label(void, np.ones((3, 3)))
    left = void & (np.bincount(labels.ravel())[labels] > (most or z.size))
    if not outside:
        left |= void & np.isin(labels, [*labels[[0, -1]].ravel(), *labels[:, [0, -1]].ravel()])
    holed, second = np.where(void, np.nan, z), np.where(absent, np.nan, z + 9)
    filled, origins, done = by_tiles(holed, second, side, max_cells=most, outside=outside)
    assert_array_equal(origins, np.where(left, 255, void * (2 - absent)))
    assert_array_equal(~np.isfinite(filled), left)
    assert_array_equal(filled[~void], z[~void])
    assert (done.filled, done.outside + done.too_large) == ((void & ~left).sum(), left.sum())


@pytest.mark.parametrize("covered", [420, 250])
def test_tiles_agree_with_the_whole_in_a_void_that_needs_two_coarser_grids(covered):
    z = hills((330, 420))
    holed, second = z.copy(), coarse(z)
    holed[20:310, 20:400] = second[:, covered:] = np.nan
    (whole, origins, _), (tiled, _, _) = (by_tiles(holed, second, side) for side in (768, 192))
    error = rms((whole - z)[origins == 2])
    assert error < 1.2 * rms((coarse(z) - tilted(z))[3:-3, 3:-3])
    assert abs(tiled - whole).max() < 0.1 * error


@pytest.mark.parametrize("width", [12, 70])
def test_a_grid_round_the_planet_is_filled_alike_wherever_it_is_cut(width):
    z = np.hstack([Z[:96, :120], Z[:96, 119::-1]])
    holed, second = z.copy(), ndimage.uniform_filter(z, 3, mode=("nearest", "wrap")) + 20
    holed[12:82, 80 : 80 + width] = np.nan
    turned = (np.roll(each, -84, axis=1) for each in (holed, second))
    first, other = by_tiles(holed, second, period=240)[0], by_tiles(*turned, period=240)[0]
    assert_allclose(np.roll(other, 84, axis=1), first, atol=1e-3)
    assert rms((first - z)[np.isnan(holed)]) < rms((second - 20 - z)[np.isnan(holed)])


def test_jobs_can_be_sent_to_workers():
    class Pickling(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    with Pickling(1) as executor:
        sent = by_tiles(HOLED, coarse(Z), runner=Runner(executor=executor))[0]
    assert_array_equal(sent, by_tiles(HOLED, coarse(Z))[0])


def test_the_log_has_the_counts_and_the_offset(caplog):
    with caplog.at_level(logging.INFO, "orometry"):
        fill_voids(HOLED, 10, second=np.where(np.arange(150) < 95, Z - 12.5, np.nan))
    assert "3,600 cells: 3,000 from the second DEM, and 600 by interpolation" in caplog.text
    assert "lies 12.5 below the first" in caplog.text


@pytest.mark.parametrize(
    ("second", "said"),
    [
        (coarse(Z) / 0.3048, "feet against metres"),
        (coarse(Z) * 0.3048, "feet against metres"),
        (Z / 10, r"about 0.1\d? times the DEM's relief. If"),
        (-Z, "depths against heights"),
        (ndimage.shift(coarse(Z), (2, -3), mode="nearest"), "to one side"),
        (hills(Z.shape, 5), "other landforms"),
    ],
)
def test_a_second_dem_that_does_not_fit_is_warned_of(second, said):
    with pytest.warns(InputWarning, match=said):
        fill_voids(HOLED, 10, second=second)


@pytest.mark.parametrize("options", [{}, {"second": coarse(Z)}, {"max_cells": 99}])
def test_a_mask_gives_what_the_same_void_would(options):
    mask = VOID.copy()
    mask[:5, :9] = mask[20:24, 120:125] = True
    spoiled = Z + 40 * mask
    masked = fill_voids(spoiled, 10, mask=mask, **options)
    assert_array_equal(masked, fill_voids(np.where(mask, np.nan, Z), 10, **options))
    assert np.isnan(masked[:5, :9]).all()
    assert_array_equal(spoiled, Z + 40 * mask)


def test_an_empty_mask_is_fine_and_bad_arrays_are_refused():
    assert_array_equal(fill_voids(Z, 10, mask=np.zeros(Z.shape, bool)), Z)
    with pytest.raises(InputError, match="holds every valid cell"):
        fill_voids(HOLED, 10, mask=~VOID)
    for name in ("second", "mask"):
        with pytest.raises(InputError, match=f"{name} has the shape"):
            fill_voids(HOLED, 10, **{name: Z[::3, ::3]})


@given(st.integers(0, 99))
def test_the_spline_is_scipys_and_keeps_a_plane_beside_voids(seed):
    random = np.random.default_rng(seed)
    z, places = random.normal(size=(40, 40)), random.uniform(12, 27, (2, 50))
    assert_allclose(splined(z, *places), ndimage.map_coordinates(z, places), atol=5e-4)
    plane = np.where(z > 1.5, np.nan, np.add.outer(2.0 * np.arange(40), np.arange(40)))
    found = splined(plane, *places)
    assert_allclose(found, ndimage.map_coordinates(plane, places, order=1))
