"""The sample DEM can be saved, and never over a user's own."""

import numpy as np
import pytest
from matplotlib import cbook
from support.files import read_raster, write_raster

from orometry import files
from orometry.core import InputError


def test_the_saved_sample_is_matplotlibs_and_may_be_saved_again(tmp_path):
    path = tmp_path / "dem.tif"
    assert files.sample_dem(path) == files.sample_dem(path) == str(path)
    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
        np.testing.assert_array_equal(read_raster(path), sample["elevation"])
    assert list(tmp_path.iterdir()) == [path]


def test_another_dem_of_that_name_is_kept(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.ones((5, 5)))
    with pytest.raises(InputError, match="another name"):
        files.sample_dem(path)
    assert read_raster(path).shape == (5, 5)


@pytest.mark.parametrize(("name", "mend"), [("dem.asc", r"in \.tif"), ("no/dem.tif", "Create it")])
def test_a_path_that_cannot_serve_is_refused(tmp_path, name, mend):
    with pytest.raises(InputError, match=mend):
        files.sample_dem(tmp_path / name)
    assert list(tmp_path.iterdir()) == []
