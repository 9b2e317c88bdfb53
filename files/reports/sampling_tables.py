"""The tables of the sampling interval's report."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.sampling.results import SamplingResult
from ...core.sampling.wiener import KERNEL_TOLERANCE
from .page import Page

_MOST_ROWS = 200
_METHODS = ("Linear", "Fourier", "Variogram")


def kernels(result: SamplingResult) -> str:
    """Sum up the profiles' Markov kernels; "" if they have none."""
    lengths = sorted({row.kernel_length for row in result.profiles if row.kernel_length})
    if not lengths:
        return ""
    span = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
    misfit = max(row.kernel_misfit or 0.0 for row in result.profiles)
    return f"{span} samples long, with a misfit of at most {misfit:.2g}"


def before_and_after(made: Page, result: SamplingResult) -> None:
    evidence, shown = result.evidence, result.profiles[:_MOST_ROWS]
    names = ["All together", *(row.profile for row in shown)]
    afters: list[Any] = [evidence.estimate, *shown]
    rows = [
        [name, *(getattr(each, method.lower()) for method in _METHODS for each in pair)]
        for name, *pair in zip(names, evidence.unsmoothed, afters)
    ]
    header = ["Profile", *(f"{name}, {when}" for name in _METHODS for when in ("before", "after"))]
    caption = "Intervals in metres, as in the paper's Tables 1 to 3. Noise makes them too short."
    if kernels(result):
        header += ["Kernel length", "Misfit"]
        rows[0] += [None, None]
        for row, profile in zip(rows[1:], shown):
            row += [profile.kernel_length, profile.kernel_misfit]
        caption += (
            " The misfit is the largest difference between the kernel's response and the ideal "
            f"one (equation 20). A kernel grows until that is {KERNEL_TOLERANCE}, or until it is "
            "as long as its profile allows."
        )
    made.table(header, rows, caption, marked=0, digits=3)


def by_profile(made: Page, result: SamplingResult, noise: str) -> None:
    """`noise` heads that column."""
    evidence = result.evidence
    three = result.interval, result.interval_fourier, result.interval_variogram
    pooled = [*three, float(np.nanmean(three)), result.noise, evidence.estimate.beta]
    notes: dict[str, int] = {}
    rows = [["All together", evidence.pool.errors.step, *pooled, result.note]]
    rows += [
        [p.profile, p.step, p.linear, p.fourier, p.variogram, p.mean, p.noise, p.beta, p.note]
        for p in result.profiles[:_MOST_ROWS]
    ]
    for row in rows:
        sentences = filter(None, str(row[-1]).replace(". ", ".\n").split("\n"))
        row[-1] = ", ".join(str(notes.setdefault(each, len(notes) + 1)) for each in sentences)
    more = len(result.profiles) - _MOST_ROWS
    made.table(
        ["Profile", "Step", *_METHODS, "Mean", noise, "β", "Notes"],
        rows,
        "The step between samples, and the intervals, are in metres."
        + (f" The output layer has {more:,} more profiles." if more > 0 else ""),
        marked=0,
        digits=3,
    )
    if notes:
        made.table(["Note", ""], [[index, text] for text, index in notes.items()])
