"""`core` on what a notebook has: rasterio's and xarray's arrays, markers, and degrees."""

import doctest
import importlib
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.terrain import coordinates, hills

import orometry
from orometry import core
from orometry.core import InputError, InputWarning

Z = hills((24, 31), relief=20)
Z[5, 7] += 300
#: Cells that narrow to the north, so that a spacing turned the wrong way shows.
SPACING = (np.linspace(8, 12, 24), 10)


def data_array(z, turn, **attrs):
    """Return north-up heights as a DataArray that lies another way, and how to turn results so."""
    xarray = pytest.importorskip("xarray")
    coords = {"lat": -np.arange(24.0), "lon": np.arange(31.0)}

    def turned(values):
        made = xarray.DataArray(values, coords, ("lat", "lon"), attrs=attrs)
        made = made[:: -1 if "s" in turn else 1, :: -1 if "w" in turn else 1]
        return made.T if "t" in turn else made

    return turned(z), (SPACING[0][:: -1 if "s" in turn else 1], 10), turned


@pytest.mark.parametrize("turn", ["", "s", "w", "swt", "t"])
def test_a_data_arrays_coordinates_decide_which_way_is_north(turn):
    given, spacing, turned = data_array(Z, turn)
    maps = {
        "aspect": lambda *dem: core.curvature(*dem, "aspect")["aspect"],
        "north": lambda *dem: core.denoise(*dem, noise=1 + 0.01 * np.asarray(dem[0])).gradient[1],
        "shrunk": lambda *dem: core.denoise(*dem, noise=1, noise_length=25).heights,
        "forms": lambda *dem: core.landforms(*dem).classes,
        "destriped": lambda z, spacing: core.destripe(z, spacing).heights,
        "relief": lambda *dem: core.multiscale(*dem).relief,
        "residual": lambda *dem: core.generalize(*dem).residual,
        "trend": lambda *dem: core.trend_surface(*dem, order=2).trend,
        "filled": lambda *dem: core.fill_voids(*dem),
        "rebuilt": lambda *dem: core.select_points(*dem, target="count", value=20).surface,
        "difference": lambda z, spacing: core.compare(z, 2 * np.asarray(z), spacing).difference,
        "aligned": lambda z, spacing: core.align(z * 1.01, z, spacing, stable=z > 950).resampled,
        "change": lambda z, spacing: core.change(
            z * 1.01, z, spacing, zones=z > 1050, align=1
        ).significant,
        "map": lambda *dem: core.sampling_interval(
            *dem, accuracy=9, interval_map=True
        ).interval_map,
    }
    for name, make in maps.items():
        assert_allclose(make(given, spacing), turned(make(Z, SPACING)), 1e-6, err_msg=name)
    assert core.compare(given, data_array(Z, "s")[0], spacing).max_error == 0
    points = core.select_points(given, spacing, target="count", value=20)
    assert_array_equal(given.values[points.row, points.col], points.z)
    (spike,) = core.denoise(given, spacing, noise=5).outliers
    assert given.values[spike["row"], spike["col"]] == Z[5, 7]


def test_a_data_arrays_own_voids_and_scale_hold():
    stored = np.where(Z > 1020, 7, np.rint(10 * Z)).astype(np.int16)
    given = data_array(stored, "", _FillValue=7, scale_factor=0.1)[0].expand_dims("band")
    assert_allclose(
        core.compare(given, Z, 10).difference, np.where(Z > 1020, np.nan, 0), atol=0.051
    )


def test_a_mask_is_voids():
    masked = np.ma.masked_array(Z[None], Z[None] > 1020)
    assert_array_equal(np.isnan(core.generalize(masked, 10).heights), Z > 1020)


@pytest.mark.parametrize("marker", [-9999, -32768, -3.4e38])
def test_an_undeclared_marker_is_a_void_with_a_warning(marker):
    z = np.where(Z > 1020, marker, Z)
    with pytest.warns(InputWarning, match="far from all others"):
        found = core.generalize(z, 10).heights
    assert_array_equal(found, core.generalize(np.where(Z > 1020, np.nan, Z), 10).heights)
    with pytest.warns(InputWarning, match="kept as heights"):
        assert_array_equal(core.decompress(core.compress(z, 10, target="lossless")), z)


def test_real_depths_and_fine_cells_get_no_warning():
    trench = np.rint(hills((24, 31), relief=20) - 11_000)
    trench[3, 3] = -9999
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(core.generalize(trench, 10).heights).all()
        core.generalize(trench / 1e4, 0.01)


def test_degrees_are_noticed_and_can_be_converted():
    """At 60° a second of arc is 15.500 m east and 30.948 m north on WGS 84."""
    x, y = coordinates((21, 31), 15.500, 30.948)
    with pytest.warns(InputWarning, match=r"looks like degrees.*geographic_spacing"):
        core.curvature(0.6 * x + 0.8 * y, 1 / 3600, "slope")
    spacing = core.geographic_spacing(60 + np.arange(10, -11, -1) / 3600, 1 / 3600)
    assert_allclose(core.curvature(0.6 * x + 0.8 * y, spacing, "slope")["slope"], 45, atol=0.01)
    with pytest.raises(InputError, match="latitudes from"):
        core.geographic_spacing([5_000_000], 30)


def test_the_flat_earth_warning_is_the_methods_own():
    with pytest.warns(InputWarning, match="flat Earth"):
        core.generalize(Z, 30_000, method="fejer")


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
def test_ragged_rows_are_refused():
    with pytest.raises(InputError, match="2-D array of numbers"):
        core.generalize([[1, 2], [3]], 10)


@pytest.mark.parametrize("name", [name for name in core.__all__ if name.islower()])
def test_the_docstrings_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(core, name))
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, bool(outcome.attempted)) == (0, True)


def test_a_reload_keeps_the_errors_classes(monkeypatch):
    spec = SimpleNamespace(
        find_spec=lambda name, *_: orometry.__spec__ if name == "orometry" else None
    )
    monkeypatch.setattr(sys, "meta_path", [spec, *sys.meta_path])
    importlib.reload(orometry)
    assert importlib.import_module("orometry.core.errors").InputError is InputError
