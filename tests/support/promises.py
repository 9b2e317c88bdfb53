"""Measures a decoded DEM with numpy alone, as a check on the codec's own audit."""

import numpy as np
import pytest

from orometry.core.codec import targets


@pytest.fixture(autouse=True, scope="module")
def few_sweeps():
    """Import this to tune small DEMs as briefly as large ones are. No promise depends on it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(targets, "SWEEPS", targets.SWEEPS[-1:])
        yield


def heights_of(values):
    """Return float64 heights with NaN in every void."""
    with np.errstate(invalid="ignore"):
        z = np.ma.asarray(values).astype(np.float64).filled(np.nan)
    return np.where(np.isfinite(z), z, np.nan)


def slope_of(z, dx, dy):
    """Zevenbergen and Thorne's slope in degrees, of the cells inside the rim."""
    east, north = (z[1:-1, 2:] - z[1:-1, :-2]) / (2 * dx), (z[:-2, 1:-1] - z[2:, 1:-1]) / (2 * dy)
    return np.degrees(np.arctan(np.hypot(east, north))) + 0 * z[1:-1, 1:-1]


def rms(values):
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def errors(decoded, original, dx, dy):
    """Return the RMS, the maximum and the RMS slope error. The voids must be the same."""
    after, before = heights_of(decoded), heights_of(original)
    np.testing.assert_array_equal(np.isnan(after), np.isnan(before))
    slope = slope_of(after, dx, dy) - slope_of(before, dx, dy)
    return rms(after - before), np.nan_to_num(np.abs(after - before)).max(), rms(slope)
