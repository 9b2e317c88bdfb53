"""Brings a reference to the unit and the sense of the DEM, and tells where they still disagree."""

from __future__ import annotations

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..numerics.moments import SD_PER_MAD
from ..numerics.spacing import WGS84
from ..tiles.runner import Runner
from ..tiles.source import Converted, Source

#: By what the DEM's heights are to the reference's, how that comes about.
_RATIOS = {
    1 / 0.3048: "feet against metres: the DEM's heights are about 3.28 times the reference's",
    0.3048: "feet against metres: the reference's heights are about 3.28 times the DEM's",
    -1.0: "depths against heights: the two have opposite signs",
}
#: In metres: the heights of the geoid that would not pass for a DEM's own error.
_GEOID = 5, 110


def reconciled(dem: Source, reference: Source, runner: Runner) -> Source:
    """Convert by what the two state. Nothing is inferred from how well they fit."""
    if dem.datum and reference.datum and dem.datum != reference.datum:
        runner.warn(
            f"The DEM's heights are above {dem.datum}, and the reference's above "
            f"{reference.datum}. PROJ has no grid here that converts them, so the bias includes "
            "the gap between the two. Install that grid, or convert one DEM first."
        )
    if reference.unit != dem.unit:
        runner.info(
            f"The reference's heights are converted from {reference.unit.name} to {dem.unit.name}."
        )
    if reference.sense != dem.sense:
        runner.info(
            "One DEM holds depths and the other heights, so the reference's sign is turned."
        )
    same = (reference.unit, reference.sense) == (dem.unit, dem.sense)
    return reference if same else Converted(reference, dem.unit, dem.sense)


def _spread(values: NDArray) -> float:
    return SD_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def mismatch(dem: Source, reference: Source, pairs: NDArray) -> str:
    """Word a warning if heights, as (2, cells) of the DEM and the reference, differ by a rule."""
    z, truth = pairs[:, (pairs != 0).any(axis=0)]
    if len(z) < 9:
        return ""
    bias, spread, size = float(np.median(z - truth)), _spread(z - truth), np.median(abs(z - truth))
    for ratio, cause in _RATIOS.items():
        left = z - ratio * truth
        if np.median(np.abs(left)) < size / 5 and _spread(left) <= 2 * spread:
            mend = f"set {arg.Z_UNIT} and {arg.REFERENCE_Z_UNIT}"
            if not dem.unit.name:
                mend = "convert one of them first"
            elif ratio < 0:
                mend = "give the depths a vertical CRS that points down, or turn their sign"
            return f"The differences look like {cause}. They are not converted. If so, {mend}."
    on_earth = abs(dem.radius / WGS84[0] - 1) < 0.01
    offset = (
        on_earth and _GEOID[0] <= abs(bias) * dem.z_factor <= _GEOID[1] and abs(bias) > 4 * spread
    )
    if offset and not (dem.datum and reference.datum):
        return (
            f"The differences are nearly all one offset, of {bias:.3g} {dem.unit.name}".rstrip()
            + ", which looks like the height of a geoid. One DEM may be above the ellipsoid, and "
            "the other above sea level. If so, give each its vertical CRS, or convert one first."
        )
    return ""
