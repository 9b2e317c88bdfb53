"""Our files beside GDAL's JPEG 2000 and LERC, on a real DEM."""

import numpy as np
import pytest
from osgeo import gdal
from support.promises import errors

from orometry.core import compress, decompress
from orometry.files.rasters import peers

CELL = 74.4, 92.5


@pytest.fixture(scope="module")
def z(sample_dem):
    return gdal.Open(sample_dem).ReadAsArray()[:200, :240]


@pytest.mark.parametrize(("ratio", "share"), [(10, 0.9), (25, 1.0), (70, 1.0)])
def test_slope_is_better_than_in_jpeg_2000(z, ratio, share):
    theirs = peers.jpeg2000(z, z.nbytes / ratio)
    if theirs is None:
        pytest.skip("this GDAL has no JPEG 2000")
    assert theirs.size == pytest.approx(z.nbytes / ratio, rel=0.1)
    ours = decompress(compress(z, CELL, value=z.nbytes / theirs.size))
    assert errors(ours, z, *CELL)[2] < share * errors(theirs.heights, z, *CELL)[2]


def test_files_are_smaller_than_lercs_at_the_same_maximum_error(z):
    theirs = peers.lerc(z, 5)
    if theirs is None:
        pytest.skip("this GDAL has no LERC")
    ours = compress(z, CELL, target="max_error", value=5)
    assert np.abs(theirs.heights - z).max() == np.abs(decompress(ours) - z).max() == 5
    assert len(ours.data) < 0.4 * theirs.size


@pytest.mark.parametrize("dtype", ["i1", "u2", "i8", "u8", "f4"])
def test_lerc_takes_every_type_of_dem(z, dtype):
    small = (z[:40, :50] // 10).astype(dtype)
    if peers.lerc(z, 2) is None:
        pytest.skip("this GDAL has no LERC")
    assert np.abs(peers.lerc(small, 2).heights - small).max() == 2
