"""The sampling interval on arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from .driver import analyse_dem
from .options import SamplingOptions
from .pooling import analyse_all, recommend
from .profiles import from_samples
from .results import SamplingResult
from .transects import Line


def _named(items: Mapping[Any, Any] | Sequence[Any]) -> list[tuple[str, Any]]:
    pairs = items.items() if isinstance(items, Mapping) else enumerate(items, 1)
    return [(str(name), item) for name, item in pairs]


def _numbers(values: Any, problem: str) -> NDArray[np.float64]:
    try:
        return np.ma.asarray(values, np.float64).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error


def _line(name: str, vertices: ArrayLike) -> Line:
    problem = f"Line {name} must be an array of (row, column) pairs."
    path = _numbers(vertices, problem)
    if path.ndim != 2 or path.shape[1] != 2:
        raise InputError(problem)
    return Line(name, [path])


def sampling_interval(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    accuracy: float = 1.0,
    smoothing: str = "fitted",
    noise: float | None = None,
    centring: str = "line",
    lines: Mapping[Any, ArrayLike] | Sequence[ArrayLike] | None = None,
    interval_map: bool = False,
    progress: Progress | None = None,
) -> SamplingResult:
    """Find the widest spacing of profile samples, and of a grid, that keeps a given RMS error.

    Parameters
    ----------
    heights : 2-D array
        First row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres, each a number or one value per row.
    accuracy : float
        The RMS error of interpolation to accept, σs, in the unit of the heights.
    smoothing : {"fitted", "markov", "none"}
        The Wiener pre-filter: with a fitted spectrum, with the paper's Markov model, or none.
    noise : float, optional
        The standard deviation of the heights' white noise. Estimated per profile if unset.
    centring : {"line", "mean"}
        What is taken out of each profile first.
    lines : sequence or mapping of (n, 2) arrays, optional
        Vertices to profile along, as fractional (row, column). If unset, spread rows and columns.
    interval_map : bool
        Whether to map the grid spacing that the ground around each cell needs.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.

    Returns
    -------
    SamplingResult

    References
    ----------
    D. Fritsch, "Some experience with the determination of the optimum sampling density".
    """
    options = SamplingOptions(accuracy, smoothing, noise, centring)
    source = ArraySource(heights, spacing)
    paths = None if lines is None else [_line(*named) for named in _named(lines)]
    sink = ArraySink(source.whole, np.float32) if interval_map else None
    result = analyse_dem(source, options, Runner(progress), lines=paths, sink=sink).result
    return result if sink is None else replace(result, interval_map=sink.values)


def sampling_interval_profiles(
    profiles: Mapping[Any, tuple[ArrayLike, ArrayLike]] | Sequence[tuple[ArrayLike, ArrayLike]],
    *,
    accuracy: float = 1.0,
    smoothing: str = "fitted",
    noise: float | None = None,
    centring: str = "line",
    progress: Progress | None = None,
) -> SamplingResult:
    """Find the widest spacing of samples that keeps a given RMS error, from dense profiles.

    Parameters
    ----------
    profiles : sequence or mapping of (distances, heights)
        Distances are in metres, in any order and at any spacing. NaN marks a missing sample.
    accuracy, smoothing, noise, centring, progress
        As in `sampling_interval`.

    Returns
    -------
    SamplingResult
        With no `grid_interval` or `interval_map`.
    """
    options = SamplingOptions(accuracy, smoothing, noise, centring)
    prepared = []
    for name, pair in _named(profiles):
        problem = f"Profile {name} must be a pair of equally long arrays: (distances, heights)."
        sized = hasattr(pair, "__len__") and len(pair) == 2
        columns = [_numbers(column, problem) for column in pair] if sized else []
        if not columns or columns[0].ndim != 1 or columns[0].shape != columns[1].shape:
            raise InputError(problem)
        prepared.append(from_samples(name, *columns))
    if not prepared:
        raise InputError("There are no profiles. Give at least one (distances, heights).")
    runner = Runner(progress)
    return recommend(analyse_all(prepared, options, runner), options, runner)
