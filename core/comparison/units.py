"""Brings a reference to the unit and the sense of the DEM, and tells where they still disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..numerics.moments import nmad
from ..numerics.spacing import WGS84
from ..tiles.runner import Runner
from ..tiles.source import Converted, Source, Unit

#: What the DEM's heights are to the reference's, if one is in feet or holds depths.
_RATIOS = (1 / 0.3048, 0.3048, -1.0, -1 / 0.3048, -0.3048)
#: In metres: the heights of the geoid that would not pass for a DEM's own error.
_GEOID = 5, 110


class Vertical(NamedTuple):
    """What a reference's heights are in, as a `Source` has it."""

    unit: Unit
    sense: int
    datum: str


def conversion(dem: Source, reference: Source | Vertical, runner: Runner) -> float:
    """Log and return the factor between what the two state. Nothing is inferred from their fit."""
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
    return reference.unit.metres / dem.z_factor * reference.sense * dem.sense


def reconciled(dem: Source, reference: Source, runner: Runner) -> Source:
    same = conversion(dem, reference, runner) == 1
    return reference if same else Converted(reference, dem.unit, dem.sense)


def mismatch(dem: Source, datum: str, pairs: NDArray, offsets: bool = True) -> str:
    """Word a warning if heights, as (2, cells) of the DEM and the reference, differ by a rule.

    `datum` is the reference's, or "". Without `offsets`, only a ratio is warned of.
    """
    z, truth = pairs[:, (pairs != 0).any(axis=0)]
    if len(z) < 9:
        return ""
    bias, spread, size = float(np.median(z - truth)), nmad(z - truth), np.median(abs(z - truth))
    likely = offsets and abs(dem.radius / WGS84[0] - 1) < 0.01 and not (dem.datum and datum)
    geoid = ""
    if likely and _GEOID[0] <= abs(bias) * dem.z_factor <= _GEOID[1] and abs(bias) > 2 * spread:
        geoid = (
            f"The differences are mostly one offset, of {bias:.3g} {dem.unit.name}".rstrip()
            + ", which looks like the height of a geoid. One DEM may be above the ellipsoid, and "
            "the other above sea level. If so, give each its vertical CRS, or convert one first."
        )
    relief, scatter = nmad(z), {ratio: nmad(z - ratio * truth) for ratio in _RATIOS}
    for ratio in sorted(scatter, key=scatter.__getitem__):
        # The relief shows a ratio whatever the offset. Level ground shows it only by its height.
        shaped, left = scatter[ratio] < min(spread, relief) / 2, z - ratio * truth
        if shaped or (np.median(np.abs(left)) < size / 3 and scatter[ratio] <= 2 * spread):
            if not geoid or shaped:
                return _by_ratio(ratio, dem)
            return geoid if spread < scatter[ratio] else f"{_by_ratio(ratio, dem)} Or else: {geoid}"
    return geoid


def _by_ratio(ratio: float, dem: Source) -> str:
    causes, mends = [], []
    if ratio != -1:
        larger, smaller = ("DEM", "reference")[:: 1 if abs(ratio) > 1 else -1]
        causes.append(f"feet against metres: the {larger}'s are about 3.28 times the {smaller}'s")
        mends.append(f"set {arg.Z_UNIT} and {arg.REFERENCE_Z_UNIT}")
    if ratio < 0:
        causes.append("depths against heights: the two have opposite signs")
        mends.append("give the depths a vertical CRS that points down")
    mend = ", and ".join(mends) if dem.unit.name else "convert one of them first"
    return f"The differences look like {'; and like '.join(causes)}. If so, {mend}."
