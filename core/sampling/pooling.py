"""The analysis of many profiles, and the recommendation that they give together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Callable

from ..errors import InputError
from ..runner import Runner
from .estimates import estimate, metres
from .options import Options
from .results import Evidence, Pool, ProfileResult, SamplingResult, Trace
from .single import analyse_profile, below_noise

_BATCH = 8
_TRACES = 4


@dataclass(frozen=True, eq=False)
class Findings:
    """The rows, pool and a few traces of some profiles."""

    rows: list[ProfileResult] = field(default_factory=list)
    pool: Pool = field(default_factory=Pool)
    traces: list[Trace] = field(default_factory=list)

    def __add__(self, other: Findings) -> Findings:
        return Findings(self.rows + other.rows, self.pool + other.pool, self.traces + other.traces)


def _batch(options: Options, load: Callable | None, items: Sequence[tuple[Any, bool]]) -> Findings:
    found = Findings()
    for item, traced in items:
        row, pool, trace = analyse_profile(item if load is None else load(item), options, traced)
        found += Findings([row], pool, [] if trace is None else [trace])
    return found


def _spread(count: int, wanted: int) -> set[int]:
    return {int((index + 0.5) * count / wanted) for index in range(wanted)} if count else set()


def analyse_all(
    items: Sequence[Any], options: Options, runner: Runner, load: Callable | None = None
) -> Findings:
    """Analyse profiles, or the things from which `load` makes them."""
    # More than are drawn, since some may prove too short.
    traced = _spread(len(items), 4 * _TRACES)
    marked = [(item, index in traced) for index, item in enumerate(items)]
    batches = [marked[first : first + _BATCH] for first in range(0, len(marked), _BATCH)]
    return sum(runner.map(partial(_batch, options, load), batches), Findings())


def recommend(found: Findings, options: Options, runner: Runner) -> SamplingResult:
    """Pool the profiles, log the answer, and warn where it needs a caveat."""
    errors, noise = found.pool.errors, found.pool.noise
    if not errors.weight:
        first = found.rows[0]
        raise InputError(
            f"None of the {len(found.rows):,} profiles can be used. Profile {first.profile}: "
            f"{first.note} Give longer or denser profiles, and check that they are told apart "
            "rightly."
        )
    unusable = sum(row.step != row.step for row in found.rows)
    if unusable:
        runner.warn(f"{unusable} of {len(found.rows)} profiles cannot be used: see their notes.")
    pooled = estimate(errors, options.accuracy)
    caveats = [below_noise(noise)] if noise > options.accuracy else []
    if pooled.kind != "measured":
        caveats.append(pooled.notes[0])
    for caveat in caveats:
        runner.warn(f"Over all profiles: {caveat}")
    if options.noise is None and noise == noise:
        runner.info(f"The noise is estimated at {noise:.3g} (standard deviation).")
    elif options.noise and options.smoothing == "none":
        runner.warn("With no smoothing, NOISE is ignored by the estimates: it is not removed.")
    runner.info(
        f"{len(found.rows) - unusable} profiles with samples {metres(errors.step)} apart give an "
        f"interval of {metres(pooled.linear)} for an RMS error of {options.accuracy:g}."
    )
    for note in pooled.notes:
        if note not in caveats:
            runner.info(f"Over all profiles: {note}")
    traces = tuple(found.traces[index] for index in sorted(_spread(len(found.traces), _TRACES)))
    return SamplingResult(
        pooled.linear,
        pooled.fourier,
        pooled.variogram,
        noise,
        " ".join(dict.fromkeys((*caveats, *pooled.notes))),
        tuple(found.rows),
        Evidence(options, found.pool, pooled, traces),
    )
