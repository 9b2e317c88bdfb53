"""The sampling interval, from measured profiles."""

from __future__ import annotations

from ...core.sampling.driver import analyse_profiles
from ...declarations.samplingintervalprofiles import DECLARATION
from ..protocols import Choice, Features, FeaturesOut, File, Host, Progress, Results
from ..tables.fields import Fields
from ..vectors.profiles import read_profiles
from .common.arguments import documented
from .common.intervals import Intervals
from .common.run import running


@documented(DECLARATION)
def sampling_interval_profiles(
    input: Features,
    output: FeaturesOut,
    *,
    accuracy: float = 1.0,
    profile_field: str | None = None,
    distance_field: str | None = None,
    height_field: str | None = None,
    smoothing: Choice = "fitted",
    noise: float | None = None,
    centring: Choice = "line",
    report: File | None = None,
    smoothed: FeaturesOut | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Find the interval of measured profiles, by the rule of `orometry.core.sampling_interval`.

    >>> from orometry import files
    >>> import json
    >>> vertices = [[0, step / 1e4, step**2 / 10] for step in range(99)]
    >>> bowl = json.dumps({"type": "LineString", "coordinates": vertices})
    >>> round(files.sampling_interval_profiles(bowl, "/vsimem/intervals.csv").interval, -1)
    80.0
    """
    with running(DECLARATION, locals()) as run:
        layer, intervals = run.features("INPUT"), Intervals(run)
        given = Fields(run["PROFILE_FIELD"], run["DISTANCE_FIELD"], run["HEIGHT_FIELD"])
        profiles, paths, unit = read_profiles(layer, given, run.runner.stage(0, 0.5))
        starts = (part[0] for parts in paths or () for part in parts if len(part))
        intervals.place(None if paths is None else layer.crs, tuple(next(starts, (0, 0))))
        result = analyse_profiles(profiles, intervals.options, run.runner.stage(0.5, 1))
        return intervals.finish(result, paths, (layer.name, unit))
