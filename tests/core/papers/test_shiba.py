"""Shiba, Yamamoto and Sasaki, "Quantification of Terrain Variation in Mountainous Regions" (I).

We lack its two DEMs of 60 × 60 cells. But in Tables 6 and 7 each F and each interval follows from
the printed percent fits, so those are put through our analysis of variance.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.terrain import hills

from orometry.core import trend_surface
from orometry.core.trend.anova import Squares, multiplier, stars
from orometry.core.trend.bases import Fourier, Polynomial

CELLS = 3600
ORDERS = {"polynomial": range(1, 16), "fourier": range(2, 27, 2)}
#: Each row as printed: the percent fit, the interval in metres, and the F of the gain.
TABLES = {
    ("Hirono", "polynomial"): [
        (53.33, 7.189, 1978.4521), (63.92, 6.323, 351.7264), (70.64, 5.708, 205.2330),
        (77.50, 4.995, 220.4166), (80.44, 4.665, 88.3404), (83.37, 4.306, 89.8628),
        (85.86, 3.975, 78.4300), (86.55, 3.881, 20.5180), (88.00, 3.671, 42.8028),
        (89.15, 3.497, 33.8327), (90.29, 3.313, 34.6959), (91.50, 3.106, 38.1971),
        (93.17, 2.791, 60.8463), (94.22, 2.571, 42.5473), (94.77, 2.453, 22.5804),
    ],
    ("Hirono", "fourier"): [
        (75.46, 5.229, 148.9166), (87.20, 3.806, 57.6366), (92.61, 2.929, 28.5252),
        (94.69, 2.527, 10.8113), (95.98, 2.252, 6.6545), (96.90, 2.037, 4.8119),
        (97.63, 1.851, 3.8974), (98.09, 1.737, 2.5124), (98.45, 1.667, 1.7744),
        (98.84, 1.553, 2.0834), (99.12, 1.495, 1.4453), (99.35, 1.467, 1.1558),
        (99.60, 1.417, 1.2124),
    ],
    ("Kanmuri", "polynomial"): [
        (26.49, 8.857, 2381.8100), (51.66, 7.185, 1214.6223), (54.70, 6.959, 60.3143),
        (65.03, 6.119, 211.6355), (66.31, 6.011, 22.7822), (73.07, 5.379, 128.0092),
        (75.40, 5.147, 42.1704), (76.80, 5.005, 23.9514), (77.17, 4.972, 5.5912),
        (79.19, 4.754, 31.3596), (81.04, 4.546, 28.4580), (82.01, 4.436, 14.6188),
        (83.95, 4.199, 30.1630), (84.61, 4.120, 9.9100), (85.52, 4.005, 13.6357),
    ],
    ("Kanmuri", "fourier"): [
        (59.97, 6.556, 148.9171), (77.92, 4.908, 51.0631), (84.68, 4.141, 17.1896),
        (89.93, 3.418, 14.3552), (92.84, 2.951, 8.4470), (94.68, 2.619, 5.5870),
        (95.85, 2.403, 3.5735), (96.66, 2.260, 2.4614), (97.48, 2.083, 2.5811),
        (98.02, 1.992, 1.6723), (98.52, 1.903, 1.5289), (98.89, 1.879, 1.1106),
        (99.31, 1.835, 1.1426),
    ],
}  # fmt: skip
#: Five printed F contradict their own fits. These are what the fits give, by order.
MISPRINTS = {
    ("Hirono", "polynomial"): {1: 2055},
    ("Hirono", "fourier"): {2: 458},
    ("Kanmuri", "polynomial"): {1: 648, 2: 624},
    ("Kanmuri", "fourier"): {2: 223},
}
#: The degrees of freedom of each gain and of each residual, the same in both tables.
FREEDOMS = {
    "polynomial": (
        [*range(2, 17)],
        [3597, 3594, 3590, 3584, 3579, 3572, 3564, 3555, 3545, 3534, 3522, 3509, 3495, 3480, 3464],
    ),
    "fourier": (
        [24, 56, 88, 120, 152, 184, 216, 248, 280, 312, 344, 376, 408],
        [3574, 3518, 3430, 3310, 3158, 2974, 2758, 2510, 2230, 1918, 1574, 1198, 790],
    ),
}


def derived(district, name):
    """Return our rows for the printed fits. Only the scale comes from the district's first ±."""
    fit, interval, _ = TABLES[district, "polynomial"][0]
    total = (interval / multiplier(0.99, CELLS - 3)) ** 2 * CELLS * (CELLS - 3) / (1 - fit / 100)
    fits = np.array([0, *(row[0] for row in TABLES[district, name])])
    basis = Polynomial(15) if name == "polynomial" else Fourier(26, level=False)
    ranks = np.array([basis.count(order) for order in (0, *ORDERS[name])])
    squares = Squares(CELLS, total, total * (1 - fits / 100), ranks, 0.0, np.ones(len(fits)))
    return {k: squares.row(basis, step, 0.99, 0.0) for step, k in enumerate(ORDERS[name], 1)}


@pytest.mark.parametrize(("district", "basis"), TABLES)
def test_each_f_of_tables_6_and_7(district, basis):
    """To 6%: fits are printed to 0.01, and late gains are as small as 0.23, which may so be 4%
    out. The last residuals, of 0.4 to 1, add another 1%.
    """
    rows, wrong = derived(district, basis), MISPRINTS[district, basis]
    for order, (_, _, printed) in zip(ORDERS[basis], TABLES[district, basis]):
        if order in wrong:
            assert round(rows[order].f_gain) == wrong[order]
        else:
            assert rows[order].f_gain == pytest.approx(printed, rel=0.06), order


@pytest.mark.parametrize(("district", "basis"), TABLES)
def test_each_interval_of_tables_6_and_7(district, basis):
    """To 1%: the rounding of a residual of 0.40% moves its root by up to 0.6%."""
    found = [row.interval for row in derived(district, basis).values()]
    assert_allclose(found, [row[1] for row in TABLES[district, basis]], 0.01)


def test_hironos_degrees_2_to_7_more_closely():
    """Their gains and residuals are large, so the rounding of the fits matters little."""
    rows = [derived("Hirono", "polynomial")[order] for order in range(2, 8)]
    _, intervals, ratios = zip(*TABLES["Hirono", "polynomial"][1:7])
    assert_allclose([row.interval for row in rows], intervals, 2e-3)
    assert_allclose([row.f_gain for row in rows], ratios, 0.02)


@pytest.mark.parametrize(("district", "basis"), TABLES)
def test_only_24_and_26_harmonics_do_not_earn_their_two_stars(district, basis):
    """The paper stars every row. Its own F, on its own degrees of freedom, agree with us."""
    earned = [order < 24 for order in ORDERS[basis]]
    assert [stars(row.p_gain) == "**" for row in derived(district, basis).values()] == earned
    printed = [row[2] for row in TABLES[district, basis]]
    assert (stats.f.sf(printed, *FREEDOMS[basis]) < 0.01).tolist() == earned


@pytest.mark.parametrize(
    ("basis", "level", "top"),
    [("polynomial", True, 15), ("fourier", False, 26), ("fourier", True, 8)],
)
def test_degrees_of_freedom_on_60_by_60(basis, level, top):
    """The paper's residuals have one too few at degree 4 and at every Fourier order, by its own
    Table 2. They also leave out the levelling plane's two.
    """
    table = trend_surface(hills((60, 60)), 125, basis=basis, order=1, max_order=top, level=level)
    assert np.isfinite([(row.f_gain, row.p_gain_spatial, row.cv_rmse) for row in table.anova]).all()
    rows = [row for row in table.anova if row.order in ORDERS[basis]]
    plane = 2 * (basis == "fourier" and level)
    gains, residuals = (printed[: len(rows)] for printed in FREEDOMS[basis])
    assert np.diff([plane, *(row.terms for row in rows)]).tolist() == gains
    assert [row.df_residual + plane for row in rows] == [
        printed + (basis == "fourier" or row.order == 4) for row, printed in zip(rows, residuals)
    ]


def test_the_terms_of_table_5():
    degrees, harmonics = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16), (1, 2, 3, 4, 5, 10, 20, 30)
    assert [Polynomial(k).count(k) - 1 for k in degrees] == [
        2, 5, 9, 14, 20, 27, 35, 44, 65, 90, 119, 152,
    ]  # fmt: skip
    assert [Fourier(k, level=False).count(k) - 1 for k in harmonics] == [
        8, 24, 48, 80, 120, 440, 1680, 3720,
    ]  # fmt: skip
