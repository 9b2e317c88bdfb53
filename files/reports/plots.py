"""Charts that several reports draw. Each takes a matplotlib Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from .. import palettes

BLUE, ORANGE, GREEN, PINK = palettes.CATEGORIES[:4]
GREY = "#6b7580"
_BINS = 61
#: Values this close, as a share of their range, are one but for the rounding of floats.
_SAME = 5e-4


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's name for something as a formula."""
    return text.replace("$", r"\$")


def known(values: NDArray) -> NDArray:
    return values[np.isfinite(values)]


def chart(axes: Any, x_label: str, y_label: str, title: str = "") -> None:
    """Label a chart, and give it the common look."""
    axes.set_xlabel(plain(x_label))
    axes.set_ylabel(plain(y_label))
    axes.set_title(plain(title), fontsize=11)
    axes.grid(color="#e6e9ec")
    axes.set_axisbelow(True)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def _grain(values: NDArray, span: float) -> tuple[float, float]:
    """Find the step to which most of some values were rounded, and one such value; else zeros."""
    some = np.sort(values)[:: max(len(values) // 2000, 1)]
    levels = some[1:][np.diff(some) <= span * _SAME]
    gaps = np.diff(levels)
    if not (gaps := gaps[gaps > span * _SAME]).size:
        return 0.0, 0.0
    steps = gaps / np.sort(gaps)[len(gaps) // 3]
    whole = np.abs(steps - np.rint(steps)) < 0.1
    step, level = gaps[whole].sum() / np.rint(steps[whole]).sum(), levels[len(levels) // 2]
    agreement = np.cos(2 * np.pi * (some - level) / step).mean()
    return (float(step), float(level)) if agreement > 0.5 else (0.0, 0.0)


def bin_edges(values: NDArray) -> NDArray:
    """Cover the central 99.8% of some values. If they are rounded, each bin holds as many steps."""
    low, high = np.percentile(values, [0.1, 99.9])
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return np.linspace(low - 1, low + 1, _BINS + 1)
    step, level = _grain(values[(values >= low) & (values <= high)], high - low)
    if not step:
        return np.linspace(low, high, _BINS + 1)
    first, last = (round((end - level) / step) for end in (low, high))
    steps = -(-(last - first + 1) // _BINS)
    return level + step * (np.arange(first, last + steps + 1, steps) - 0.5)


def histogram(axes: Any, values: NDArray, label: str, title: str = "", of: str = "cells") -> None:
    values = known(values).astype(np.float64)
    if values.size:
        weights = np.full(values.size, 100 / values.size)
        few = values.size < 10 * _BINS and np.ptp(values) > 1e-9 * np.abs(values).max()
        bins = 3 + int(values.size**0.5) if few else bin_edges(values)
        axes.hist(values, bins, weights=weights, color=BLUE)
    chart(axes, label, f"share of {of} (%)", title)


def normal_qq(
    axes: Any, series: Sequence[tuple[str, NDArray]], label: str, title: str = ""
) -> None:
    """Plot quantiles against the normal distribution's, with a line for normal values."""
    from scipy.special import ndtr, ndtri

    for (name, values), colour in zip(series, palettes.CATEGORIES):
        values = known(values)
        if values.size:
            scores = np.linspace(-3.3, 3.3, 67)
            quantiles = np.quantile(values, ndtr(scores))
            if values.size < 10 * _BINS:
                scores, quantiles = (
                    ndtri((np.arange(values.size) + 0.5) / values.size),
                    np.sort(values),
                )
            axes.plot(scores, quantiles, ".", color=colour, markersize=5, label=plain(name))
            low, middle, high = np.interp([-0.6745, 0, 0.6745], scores, quantiles)
            axes.plot(scores, middle + scores * (high - low) / 1.349, color=colour, linewidth=0.7)
    if len(series) > 1 and axes.lines:
        axes.legend(frameon=False, fontsize=9)
    chart(axes, "normal quantile (σ)", label, title)
