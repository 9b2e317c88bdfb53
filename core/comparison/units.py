"""Brings a reference to the unit of the DEM that it is to judge."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.source import Converted, Source
from ..tiles.window import Window

#: So many cells, in windows of this side, vote on a unit that nothing states.
_VOTERS, _SIDE = 20_000, 64


def _votes(dem: Source, reference: Source, converted: Source, window: Window) -> NDArray:
    z, truth, other = (each.read(window) for each in (dem, reference, converted))
    return (np.abs(z - other) < np.abs(z - truth))[~np.isnan(z + truth) & (truth != 0)]


def reconciled(dem: Source, reference: Source, runner: Runner) -> Source:
    """Convert where both units are stated, or where most cells then agree better."""
    if dem.datum and reference.datum and dem.datum != reference.datum:
        runner.warn(
            f"The DEM's heights are above {dem.datum}, and the reference's above "
            f"{reference.datum}. They are not converted, so the bias includes the gap between the "
            "two."
        )
    if reference.unit == dem.unit:
        return reference
    converted, theirs, ours = Converted(reference, dem.unit), reference.unit.name, dem.unit.name
    if dem.unit_from and reference.unit_from:
        runner.info(f"The reference's heights are converted from {theirs} to {ours}.")
        return converted
    job = partial(_votes, dem, reference, converted)
    votes = gather(job, dem.windows(_SIDE), lambda cast: sum(map(len, cast)) > _VOTERS, runner, 16)
    if 2 * sum(int(part.sum()) for part in votes) >= sum(map(len, votes)):
        runner.warn(
            f"The reference's heights are taken to be in {theirs}, and are converted to {ours}. If "
            f"that is wrong, set {arg.Z_UNIT}, or the unit of the reference's band."
        )
        return converted
    runner.warn(
        f"The reference seems to be in {theirs} and the DEM in {ours}, but their heights agree "
        f"better as they are, so both are taken to be in {ours}. If that is wrong, set "
        f"{arg.Z_UNIT}."
    )
    return reference
