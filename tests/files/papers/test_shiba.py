"""Shiba, Yamamoto and Sasaki's Table 7, on other mountains, since we lack their DEM of Kanmuri.

That has 60 × 60 heights 250 m apart, and these are 240 m apart. So only the table's pattern can
hold. The figures that the manual sets beside it are pinned to their printed digits.
"""

import numpy as np
import pytest
from support.files import read_raster, records, write_raster
from support.regression import fourier_design, least_squares, polynomial_design


@pytest.fixture
def heights(data):
    return read_raster(data / "bigtujunga.tif")[100:580:8, 400:880:8].astype(float)


def table(run, tmp_path, heights, **options):
    dem = write_raster(tmp_path / "dem.tif", heights, transform=(4e5, 240, 0, 38e5, 0, -240))
    made = run("trendsurface", INPUT=dem, ORDER=1, OUTPUT=".tif", ANOVA=".gpkg", **options)
    return {row["order"]: row for row in records(made["ANOVA"])}


def test_the_pattern_of_table_7(run, tmp_path, heights):
    powers = table(run, tmp_path, heights, MAX_ORDER=15)
    waves = table(run, tmp_path, heights, BASIS=1, MAX_ORDER=26)
    fits = [rows[k]["fit_percent"] for rows, k in ((powers, 6), (powers, 15), (waves, 2))]
    assert fits == pytest.approx([80.2, 92.5, 77.9], abs=0.05)
    # The paper's 99.31%, and its finding of "more than 99 percent".
    assert waves[26]["fit_percent"] == pytest.approx(99.7, abs=0.05)
    # Every degree earns its two stars, but not each less than the one before.
    assert max(row["p_gain"] for row in powers.values()) < 0.01
    assert (np.diff([row["f_gain"] for row in powers.values()]) > 0).any()
    # The last harmonics earn none, as by the paper's own F.
    assert [k for k in range(2, 27, 2) if waves[k]["p_gain"] >= 0.01] == [24, 26]


def test_levelling_first_fits_worse(run, tmp_path, heights):
    y, x = np.indices(heights.shape).reshape(2, -1)
    z = heights.ravel()
    levelled = z - least_squares(polynomial_design(x, y, 1), z)[0]
    left = least_squares(fourier_design(x, y, 2, (60, 60), False), levelled)[1]
    assert 100 - 100 * left / z.size / z.var() == pytest.approx(76.8, abs=0.05)
    ours = table(run, tmp_path, heights, BASIS=1, MAX_ORDER=2)[2]
    together = least_squares(fourier_design(x, y, 2, (60, 60), True), z)[1]
    assert ours["ss_residual"] == pytest.approx(together)
    assert together < left
