"""`curvature`'s UNCERTAINTY and TOLERANCE on files, in the grids and units that users have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from support import trials
from support.files import read_raster, write_raster
from support.noisy import with_noise
from support.terrain import hills, ragged

from orometry import files
from orometry.core import InputError, curvature, geographic_spacing
from orometry.files import legends

Z = with_noise(hills((40, 52), relief=8), 0.5)
Z[ragged(Z.shape)] = np.nan
NOISE = {"NOISE": 0.5, "NOISE_LENGTH": 18}
FOOT = 0.3048


def bands(path):
    return np.array([read_raster(path, number) for number in (1, 2, 3)])


def on_array(spacing, scale):
    made = curvature(Z, spacing, "uncertainty", scale=scale, noise=0.5, noise_length=18)
    return made["uncertainty"]


def test_it_stands_alone_and_describes_itself(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", with_noise(hills((80, 90), slope=-6), 0.5))
    made = run("curvature", INPUT=dem, UNCERTAINTY=".tif")
    assert "HORIZONTAL" not in made
    used = run("denoise", INPUT=dem, OUTPUT=".tif")["NOISE_USED"]
    described = gdal.Info(made["UNCERTAINTY"], format="json")["bands"]
    assert [(band["description"], band["unit"]) for band in described] == [
        ("Slope, standard deviation", "degrees"),
        ("Horizontal curvature, standard deviation", "1/m"),
        ("Vertical curvature, standard deviation", "1/m"),
    ]
    assert {band["metadata"][""]["NOISE"] for band in described} == {f"{used:.6g}"}


def test_the_finding_has_the_share_and_the_layer_a_style(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", Z)
    made = files.curvature(dem, uncertainty=tmp_path / "sd.tif", noise=0.5, noise_length=18)
    assert "of the map's curvature stands above the noise" in made.finding
    ramp = made.legends["UNCERTAINTY"]
    assert isinstance(ramp, legends.Ramp)
    assert ramp.values[-1] == pytest.approx(
        np.nanpercentile(read_raster(made.uncertainty), 98), 0.2
    )


COS, SIN = np.cos(0.6), np.sin(0.6)
GRIDS = {
    "south-up": (Z[::-1], {"transform": (5e5, 10, 0, 5e6, 0, 14)}),
    "rotated": (Z, {"transform": (5e5, 10 * COS, 14 * SIN, 5e6, 10 * SIN, -14 * COS)}),
    "feet": (Z / FOOT, {"cell": (10, 14), "unit": "ft"}),
    "depths": (-Z, {"cell": (10, 14), "crs": "EPSG:32633+5715"}),
}


@pytest.mark.parametrize("scale", [70, 700])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_same_ground_has_the_same_error_bars(run, tmp_path, grid, scale):
    z, place = GRIDS[grid]
    dem, noise = (
        write_raster(tmp_path / "dem.tif", z, **place),
        0.5 / (FOOT if grid == "feet" else 1),
    )
    made = run(
        "curvature", INPUT=dem, SCALE=scale, UNCERTAINTY=".tif", NOISE=noise, NOISE_LENGTH=18
    )
    found = bands(made["UNCERTAINTY"])[:, :: -1 if grid == "south-up" else 1]
    assert_allclose(found, on_array((10, 14), scale), 0.02)


def test_degrees_have_the_spacing_of_each_row(run, tmp_path):
    step = 1 / 7200
    place = {"crs": "EPSG:4326", "transform": (10, step, 0, 60, 0, -step), "unit": "m"}
    dem = write_raster(tmp_path / "dem.tif", Z, **place)
    made = run("curvature", INPUT=dem, SCALE=70, UNCERTAINTY=".tif", **NOISE)
    spacing = geographic_spacing(60 - step * (np.arange(len(Z)) + 0.5), step)
    assert_allclose(bands(made["UNCERTAINTY"]), on_array(spacing, 70), 0.005)


def test_sheared_cells_have_the_scatter_of_their_own_maps(run, tmp_path):
    """Side by side in one file, far apart, lie many noisy copies of one small slope."""
    copies = np.full((30, 30, 6, 6), np.nan)
    ground = 2.0 * np.arange(5) + 0.1 * np.arange(5)[:, None] ** 2
    copies[..., :5, :5] = ground + np.random.default_rng(0).normal(0, 0.1, (30, 30, 5, 5))
    z = copies.swapaxes(1, 2).reshape(180, 180)
    dem = write_raster(tmp_path / "dem.tif", z, transform=(5e5, 10, 9, 5e6, 0, -12))
    names = [name.upper() for name in trials.BANDS]
    outputs = dict.fromkeys([*names, "UNCERTAINTY"], ".tif")
    made = run("curvature", INPUT=dem, METHOD=3, NOISE=0.1, NOISE_LENGTH=0, **outputs)
    truth = [read_raster(made[name])[2::6, 2::6].std() for name in names]
    assert_allclose(bands(made["UNCERTAINTY"])[:, 2::6, 2::6].mean(axis=(1, 2)), truth, 0.06)


def test_chebyshev_is_refused_before_the_dem_is_opened(run, tmp_path):
    with pytest.raises(InputError, match="Chebyshev series cannot give UNCERTAINTY"):
        run("curvature", INPUT=str(tmp_path / "absent.tif"), METHOD=1, UNCERTAINTY=".tif")


def test_the_tolerance_makes_a_noisy_plain_a_plane(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", with_noise(np.full((40, 40), 100.0), 0.05))
    bare, tolerant = (
        read_raster(run("curvature", INPUT=dem, LANDFORMS=".tif", **more)["LANDFORMS"])
        for more in ({}, {"TOLERANCE": 0.003})
    )
    assert not (bare == 8).any()
    assert (tolerant == 8).all()
