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
from ..screening.given import GivenArray
from ..screening.scattered import along_profile
from ..tiles.runner import Progress, Runner, log_warning
from ..tiles.sinks import ArraySink
from .driver import analyse_dem, analyse_profiles
from .options import SamplingOptions
from .profiles import from_samples
from .results import SamplingResult, SmoothedPiece
from .transects import Line


def _named(items: Mapping[Any, Any] | Sequence[Any]) -> list[tuple[str, Any]]:
    pairs = items.items() if isinstance(items, Mapping) else enumerate(items, 1)
    return [(str(name), item) for name, item in pairs]


def _numbers(values: Any, problem: str) -> NDArray[np.float64]:
    try:
        return np.ma.asarray(values, np.float64).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error


def _line(source: GivenArray, name: str, vertices: ArrayLike) -> Line:
    problem = f"Line {name} must be an array of (row, column) pairs."
    path = _numbers(vertices, problem)
    if path.ndim != 2 or path.shape[1] != 2:
        raise InputError(problem)
    return Line(name, [np.column_stack(source.upright_cells(*path.T))])


def _as_given(source: GivenArray, piece: SmoothedPiece) -> SmoothedPiece:
    return piece._replace(cells=np.column_stack(source.given_cells(*np.asarray(piece.cells).T)))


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
    smoothed: bool = False,
    progress: Progress | None = None,
) -> SamplingResult:
    """Find the widest spacing of profile samples, and of a grid, that keeps a given RMS error.

    The interval is the spacing at which linear interpolation, tried at every offset, has the mean
    square error σs². After Fritsch, "Some experience with the determination of the optimum
    sampling density". Returns a `SamplingResult`, in ground metres. `orometry.core` has the shared
    arguments.

    Parameters
    ----------
    accuracy : float
        The RMS error of interpolation to accept, σs, in the unit of the heights.
    smoothing : {"fitted", "markov", "none"}
        The Wiener pre-filter: with a fitted spectrum, with the paper's Markov model, or none.
    noise : float, optional
        The standard deviation of the heights' white noise. If unset, the profiles share one
        estimate, except those whose own spectrum refutes it.
    centring : {"line", "mean"}
        What is taken out of each profile first.
    lines : sequence or mapping of (n, 2) arrays, optional
        Vertices to profile along, as fractional (row, column). If unset, spread rows and columns.
    interval_map : bool
        Whether to map the grid spacing that the ground around each cell needs.
    smoothed : bool
        Whether to return the profiles' samples too, before and after the filter.

    >>> waves = 10 * np.sin(np.arange(200) / 10)
    >>> made = sampling_interval(np.add.outer(waves, waves), 5, accuracy=0.5)
    >>> round(made.interval), made.grid_interval < made.interval
    (44, True)
    """
    options = SamplingOptions(accuracy, smoothing, noise, centring, smoothed)
    source = GivenArray(heights, spacing)
    paths = None if lines is None else [_line(source, *named) for named in _named(lines)]
    sink = ArraySink(source.whole, np.float32) if interval_map else None
    result = analyse_dem(source, options, Runner(progress), lines=paths, sink=sink).result
    result = replace(result, smoothed=tuple(_as_given(source, each) for each in result.smoothed))
    return result if sink is None else replace(result, interval_map=source.as_given(sink.values))


def sampling_interval_profiles(
    profiles: Mapping[Any, tuple[ArrayLike, ArrayLike]] | Sequence[tuple[ArrayLike, ArrayLike]],
    *,
    accuracy: float = 1.0,
    smoothing: str = "fitted",
    noise: float | None = None,
    centring: str = "line",
    smoothed: bool = False,
    progress: Progress | None = None,
) -> SamplingResult:
    """Find the widest spacing of samples that keeps a given RMS error, from dense profiles.

    The rule, the source and the options are those of `sampling_interval`. Each of `profiles`, a
    sequence or a mapping, is (distances, heights). Distances are in metres, in any order and at
    any spacing, and NaN marks a missing sample. Returns a `SamplingResult` with no grid interval.

    On z = c·x², chords of length L have an RMS error of c·L²/√30:

    >>> x = np.arange(1000.0)
    >>> round(sampling_interval_profiles([(x, x**2 / 1000)], accuracy=2.5 / 30**0.5).interval)
    50
    """
    options = SamplingOptions(accuracy, smoothing, noise, centring, smoothed)
    prepared = []
    for name, pair in _named(profiles):
        problem = f"Profile {name} must be a pair of equally long arrays: (distances, heights)."
        sized = hasattr(pair, "__len__") and len(pair) == 2
        columns = [_numbers(column, problem) for column in pair] if sized else []
        if not columns or columns[0].ndim != 1 or columns[0].shape != columns[1].shape:
            raise InputError(problem)
        prepared.append(from_samples(name, columns[0], along_profile(columns[1], log_warning)))
    if not prepared:
        raise InputError("There are no profiles. Give at least one (distances, heights).")
    return analyse_profiles(prepared, options, Runner(progress))
