"""The whole analysis of a DEM, or of measured profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..errors import InputError
from ..tiles.runner import Runner
from ..tiles.sinks import Preview, Sink, Tee
from ..tiles.source import Source
from .estimates import estimate, metres
from .localmap import local_intervals, paint_map
from .options import SamplingOptions
from .pooling import analyse_all, recommend
from .profiles import MIN_SAMPLES, Profile
from .results import Findings, GridSpacing, SamplingResult
from .thinning import PROBES, Probes, grid_spacing
from .transects import Line, along_line, rows_and_columns

#: The ratio of the two directions' intervals that earns a warning.
ANISOTROPY = 1.5


class DemAnalysis(NamedTuple):
    result: SamplingResult
    #: Where each profile lies.
    lines: Sequence[Line]
    #: The side in map units of a cell that is square in those, and meets σs.
    cell_size: float


def _spread_profiles(
    source: Source, options: SamplingOptions, runner: Runner
) -> tuple[Findings, list[Line], tuple[float, float] | None]:
    directions = rows_and_columns(source, runner.stage(0, 0.3))
    rows, cols = (
        analyse_all([profile for profile, _ in found], options, runner.stage(start, start + 0.35))
        for found, start in zip(directions, (0.3, 0.65))
    )
    runner.info(f"The profiles are {len(rows.rows)} rows and {len(cols.rows)} columns of the DEM.")
    lines = [line for found in directions for _, line in found]
    if not (rows.pool.errors.weight and cols.pool.errors.weight):
        return rows + cols, lines, None
    across, down = (estimate(found.pool.errors, options.accuracy) for found in (rows, cols))
    narrow, wide = sorted((across, down), key=lambda found: found.linear)
    # Two bounds may differ by the DEM's shape, or its cells', and say nothing of the ground.
    telling = narrow.kind != "at least" and wide.kind != "at most"
    if telling and wide.linear > ANISOTROPY * narrow.linear:
        runner.warn(
            f"The two directions differ much: the interval is {metres(across.linear)} along the "
            f"rows (east–west) and {metres(down.linear)} along the columns (north–south). Run "
            "survey lines in the direction of the smaller, and sample them at that interval."
        )
    return rows + cols, lines, (across.linear, down.linear)


def _tell_grid(grid: GridSpacing, runner: Runner) -> None:
    if math.isnan(grid.interval):
        runner.warn("The DEM's valid cells are too scattered to thin: there is no grid interval.")
    elif grid.kind == "measured":
        runner.info(
            f"A bilinear grid has that error at a spacing of {metres(grid.interval)}, if its nodes "
            "are heights at points. Averaging adds error, and GDAL's bilinear resampling averages "
            "unless it is given -wo XSCALE=1 -wo YSCALE=1."
        )
    else:
        cause = {
            "at least": "no grid that fits on the DEM reaches σs, so it is a lower bound",
            "at most": "the DEM is too coarse for σs, so it is the cell size, an upper bound",
        }[grid.kind]
        runner.warn(f"The grid interval is {metres(grid.interval)}: {cause}.")


def analyse_dem(
    source: Source,
    options: SamplingOptions,
    runner: Runner,
    *,
    lines: Sequence[Line] | None = None,
    sink: Sink | None = None,
    preview: bool = False,
    metres_per_unit: tuple[float, float] = (1.0, 1.0),
) -> DemAnalysis:
    """Analyse profiles along `lines`, or else rows and columns, and then thin the whole DEM.

    The map of local intervals goes to `sink`, and with `preview` into the result's evidence.
    """
    source.require()
    if max(source.shape) < MIN_SAMPLES:
        source.require(MIN_SAMPLES)
    mapped = sink is not None or preview
    first = runner.stage(0, 0.25 if mapped else 1)
    directions = None
    if lines is None:
        found, lines, directions = _spread_profiles(source, options, first.stage(0, 0.6))
        if not found.pool.errors.weight:
            raise InputError(
                f"The DEM has too few valid cells: no row or column tried has {MIN_SAMPLES} in a "
                "run. Check the nodata value, or use a larger DEM."
            )
    else:
        runner.info(
            "Along the lines there is a sample for each cell crossed. Between cells it is "
            "interpolated from 12×12 of them, since bilinear weights would smooth the profile."
        )
        found = analyse_all(lines, options, first.stage(0, 0.6), partial(along_line, source))
        if not found.pool.errors.weight:
            raise InputError(
                f"The lines are too short or outside the DEM: none crosses {MIN_SAMPLES} valid "
                "cells in a row. Check their CRS, or draw longer ones."
            )
    result = recommend(found, options, runner)

    noise = 0.0 if options.smoothing == "none" or math.isnan(result.noise) else result.noise**2
    probes = Probes.spread(source, PROBES, noise)
    grid = grid_spacing(probes, options.accuracy, result.interval, first.stage(0.6, 0.9))
    _tell_grid(grid, runner)
    # A cell that is square in degrees is oblong on the ground.
    (east, north), side = metres_per_unit, grid.interval
    aspect = east / north
    if abs(aspect - 1) > 0.02 and not math.isnan(side):
        side = grid_spacing(probes, options.accuracy, side, first.stage(0.9, 1), aspect).interval

    small = Preview(source.whole, source.spacing) if preview else None
    if mapped:
        around = result.interval if math.isnan(grid.interval) else grid.interval
        coarse = local_intervals(source, options.accuracy, around, noise, runner.stage(0.25, 0.9))
        paint_map(source, coarse, Tee(sink, small), runner.stage(0.9, 1))
    runner.tick(1.0)
    picture = None if small is None else small.picture
    evidence = replace(result.evidence, directions=directions, grid=grid, picture=picture)
    result = replace(result, grid_interval=grid.interval, evidence=evidence)
    return DemAnalysis(result, lines, side / (east * north) ** 0.5)


def analyse_profiles(
    profiles: Sequence[Profile], options: SamplingOptions, runner: Runner
) -> SamplingResult:
    return recommend(analyse_all(profiles, options, runner), options, runner)
