"""How outputs are to be shown. A `Style` gets a sample of the values, and returns a legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from . import palettes

Style = Callable[[Any], Any]


class Ramp(NamedTuple):
    colours: Sequence[str]
    low: float
    high: float


class Classes(NamedTuple):
    """Each entry is (value, label, colour). `field` is "" for a raster."""

    field: str
    entries: Sequence[tuple[Any, str, str]]
    opacity: float = 1.0


class Ranges(NamedTuple):
    """Each entry is (low, high, label, colour)."""

    field: str
    entries: Sequence[tuple[float, float, str, str]]


class Dots(NamedTuple):
    """For thousands of points, which the usual marker would merge into one blot."""

    colour: str = palettes.DIVERGING[-1]


def _percentile(values: Any, percent: float, digits: int = 2) -> float:
    return float(f"{np.percentile(values, percent):.{digits}g}") if len(values) else 0.0


def diverging(values: Any) -> Ramp:
    """Centred on zero. Flats are left out of the limit, or a sea would saturate the land."""
    limit = _percentile(abs(values[values != 0]), 96) or 1.0
    return Ramp(palettes.DIVERGING, -limit, limit)


def magnitude(values: Any) -> Ramp:
    return Ramp(palettes.SEQUENTIAL, 0.0, _percentile(values[values != 0], 98))


def elevation(values: Any) -> Ramp:
    return Ramp(palettes.ELEVATION, _percentile(values, 0.5, 17), _percentile(values, 99.5, 17))


def spacing(values: Any) -> Ramp:
    """Dark where it is small, which is where samples must be dense."""
    return Ramp(palettes.SEQUENTIAL[::-1], _percentile(values, 1), _percentile(values, 90))


def compass(_values: Any) -> Ramp:
    return Ramp(palettes.CYCLIC, 0.0, 360.0)


def quantiles(field: str, values: Sequence[float], unit: str) -> Ranges:
    """Classes of equal count, dark where the values are small."""
    known, colours = sorted(value for value in values if value == value), palettes.SEQUENTIAL[:1:-1]
    edges = sorted({known[(len(known) - 1) * n // len(colours)] for n in range(len(colours) + 1)})
    # Formats that store text round a value, which must not drop out of its class.
    entries = [
        (low - 1e-6 * abs(low), high + 1e-6 * abs(high), f"{low:.4g} – {high:.4g} {unit}", colour)
        for low, high, colour in zip(edges, edges[1:] or edges, colours)
    ]
    return Ranges(field, entries)


def about_zero(field: str, values: Any) -> Ranges:
    """Classes of about two thirds of a standard deviation."""
    step = float(f"{values.std() / 3:.1g}") or 1.0
    reach = max(float(abs(values).max()) * 1.001, 7 * step)
    edges = [-reach, *(step * n for n in (-5, -3, -1, 1, 3, 5)), reach]
    spans = zip(edges, edges[1:], palettes.DIVERGING)
    return Ranges(field, [(a, b, f"{a:.3g} to {b:.3g}", colour) for a, b, colour in spans])
