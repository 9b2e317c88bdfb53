"""Whatever goes in comes out as promised."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.promises import errors, few_sweeps, heights_of  # noqa: F401
from support.terrain import hills, ragged

from orometry.core import InputError, InputWarning, compress, decompress

TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
CELL = (10.0, 25.0)
shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))


@st.composite
def with_voids(draw, values):
    values = draw(values)
    noise = np.random.default_rng(draw(st.integers(0, 99))).random(values.shape)
    void = draw(
        st.sampled_from([noise < 0, noise < 0.1, noise < 0.9, noise < 1, ragged(noise.shape)])
    )
    return np.ma.masked_array(values, void)


@st.composite
def any_bits(draw):
    """Any values of any type: NaN with payloads, infinities, the ends of the range."""
    dtype, shape = np.dtype(draw(st.sampled_from(TYPES))), draw(shapes)
    if draw(st.booleans()):
        return draw(arrays(dtype, shape))
    noise = np.random.default_rng(draw(st.integers(0, 99))).bytes(40 * 40 * 8)
    return np.frombuffer(noise, dtype, shape[0] * shape[1]).reshape(shape)


@st.composite
def terrains(draw):
    """Hills from constant to steep, far above and below the sea, perhaps with a flat."""
    relief = draw(st.sampled_from([30.0, 0.0, 0.01, 2.0, 900.0]))
    z = hills(draw(shapes), draw(st.integers(0, 99)), relief) - 1000
    z = np.maximum(z, draw(st.sampled_from([-np.inf, 0])))
    z += draw(st.sampled_from([0, -10900, 8800]))
    return z.astype(draw(st.sampled_from(["f4", "i2", "i4", "f8"])))


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return compress(*arguments, **options)


@settings(max_examples=50)
@given(any_bits() | terrains())
def test_lossless_keeps_every_bit(z):
    back = decompress(compress(z, CELL, target="lossless"))
    assert (back.dtype, back.shape, back.tobytes()) == (z.dtype, z.shape, z.tobytes())


@given(with_voids(any_bits() | terrains()))
def test_lossless_keeps_any_voids(z):
    back = decompress(compress(z, CELL, target="lossless"))
    valid = ~np.isnan(heights_of(z))
    np.testing.assert_array_equal(~np.isnan(heights_of(back)), valid)
    assert np.asarray(back)[valid].tobytes() == z.data[valid].tobytes()


@settings(max_examples=50)
@given(with_voids(any_bits() | terrains()), st.sampled_from([0.5, 0, 1e-6, 1e-3, 1, 7.3, 1e12]))
def test_no_cell_passes_the_maximum_error(z, bound):
    back = decompress(compress(z, CELL, target="max_error", value=bound))
    valid = ~np.isnan(heights_of(z))
    assert back.dtype == z.dtype
    np.testing.assert_array_equal(~np.isnan(heights_of(back)), valid)
    pairs = zip(np.asarray(back)[valid].tolist(), z.data[valid].tolist())
    assert all(abs(after - before) <= bound for after, before in pairs)


@given(
    with_voids(terrains()),
    st.sampled_from(["rmse", "slope_rmse"]),
    st.sampled_from([1, 0, 1e-4, 0.1, 50]),
)
def test_an_rms_target_is_never_exceeded(z, target, value):
    made = quietly(z, CELL, target=target, value=value)
    rmse, largest, slope = errors(decompress(made), z, *CELL)
    assert (rmse if target == "rmse" else slope) <= value
    told = made.rmse, made.max_error, np.nan_to_num(made.slope_rmse)
    assert told == pytest.approx((rmse, largest, slope), rel=1e-6, abs=1e-9)


@given(with_voids(any_bits()), st.sampled_from(["rmse", "slope_rmse"]))
def test_an_rms_target_holds_for_values_that_are_no_terrain(z, target):
    made = quietly(z, CELL, target=target, value=1)
    with np.errstate(all="ignore"):
        rmse, _, slope = errors(decompress(made), z, *CELL)
    assert (rmse if target == "rmse" else slope) <= 1


@given(with_voids(terrains() | any_bits()), st.sampled_from([4, 1, 10, 200]))
def test_a_ratio_is_met_or_the_error_names_one_that_is(z, ratio):
    try:
        made = compress(z, CELL, value=ratio)
    except InputError as error:
        ratio = float(re.search(r"can be reached is 1:([\d.]+\d|\d)", str(error))[1])
        if ratio < 1:
            return
        made = compress(z, CELL, value=ratio)
    assert len(made.data) * ratio <= z.data.nbytes
    np.testing.assert_array_equal(np.isnan(heights_of(decompress(made))), np.isnan(heights_of(z)))


@given(
    with_voids(terrains()),
    st.sampled_from(["max_error", "rmse", "slope_rmse"]),
    st.floats(0, 1),
    st.sampled_from([0, 0.25]),
)
def test_no_cell_changes_sides_of_the_shoreline(z, target, place, beside):
    shoreline = float(z.data.flat[int(place * (z.size - 1))]) + beside
    back = decompress(quietly(z, CELL, target=target, value=8, shoreline=shoreline))
    sides = (np.sign(heights_of(each) - shoreline) for each in (back, z))
    np.testing.assert_array_equal(*sides)


@settings(max_examples=8)
@given(with_voids(terrains().filter(lambda z: min(z.shape) > 1)), st.sampled_from([None, 0.5]))
def test_greedy_points_keep_an_rms_target_the_voids_and_the_shoreline(z, shoreline):
    back = decompress(
        compress(z, CELL, target="rmse", value=4, method="greedy", shoreline=shoreline)
    )
    assert errors(back, z, *CELL)[0] <= 4
    if shoreline is not None:
        np.testing.assert_array_equal(*(np.sign(heights_of(e) - shoreline) for e in (back, z)))


@pytest.fixture(scope="module")
def four_tiles():
    z = np.where(ragged((1030, 1040)), np.nan, hills((1030, 1040))).astype(np.float32)
    made = compress(z, CELL, target="max_error", value=2)
    return z, made, decompress(made)


def test_errors_are_measured_across_the_seams_of_tiles(four_tiles):
    z, made, back = four_tiles
    assert (made.rmse, made.max_error, made.slope_rmse) == pytest.approx(
        errors(back, z, *CELL), rel=1e-9
    )


@pytest.mark.parametrize("window", [(0, 0, 1, 1), (760, 750, 20, 30), (800, 3, 230, 1037)])
def test_a_window_is_that_part_of_the_whole(four_tiles, window):
    _, made, back = four_tiles
    row, col, rows, cols = window
    part = decompress(made, window=window)
    np.testing.assert_array_equal(part, back[row : row + rows, col : col + cols])


def test_a_window_reads_only_its_tiles(four_tiles):
    _, made, back = four_tiles
    broken = made.data[:-1] + bytes([made.data[-1] ^ 1])
    np.testing.assert_array_equal(
        decompress(broken, window=(300, 300, 5, 5)), back[300:305, 300:305]
    )
    with pytest.raises(InputError, match="checksum"):
        decompress(broken, window=(1000, 1000, 5, 5))
