"""How outputs are to be shown. A `Style` gets a sample of a raster, and returns a legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, NamedTuple, Union

import numpy as np

from . import palettes

#: The gradient that a tenth of the ground is drawn as passing, however steep it really is.
_SHOWN_GRADIENT = 0.6


class Sample(NamedTuple):
    """Some of the valid values of a raster's first band."""

    values: Any
    #: The sizes of their gradients, in their own unit per unit of the CRS.
    gradients: Any = ()
    #: −1 if heights count downward.
    sense: int = 1


class Ramp(NamedTuple):
    """Colours that blend from each of some rising values to the next."""

    colours: Sequence[str]
    values: Sequence[float]
    unit: str = ""

    @classmethod
    def over(cls, colours: Sequence[str], low: float, high: float) -> Ramp:
        return cls(
            colours, np.linspace(low, high if high > low else low + 1, len(colours)).tolist()
        )

    @property
    def shares(self) -> list[float]:
        """Where each colour lies, from 0 to 1."""
        low, high = self.values[0], self.values[-1]
        return [(value - low) / (high - low) if high > low else 0.0 for value in self.values]


class Relief(NamedTuple):
    """Shading, as if heights were `lift` times larger, with the sun at `azimuth`."""

    lift: float
    azimuth: float
    #: The same heights in colour.
    ramp: Ramp


class Classes(NamedTuple):
    """Each entry is (value, label, colour). `field` may be an expression, or "" for a raster."""

    field: str
    entries: Sequence[tuple[Any, str, str]]
    opacity: float = 1.0


class Ranges(NamedTuple):
    """Each entry is (low, high, label, colour)."""

    field: str
    entries: Sequence[tuple[float, float, str, str]]


class Dots(NamedTuple):
    """For thousands of points, which the usual marker would merge into one blot."""

    #: It shows on the black of a grey DEM, and on its white.
    colour: str = palettes.CATEGORIES[1]


class Photo(NamedTuple):
    """The first three bands are red, green and blue, and are shown as they are."""


Legend = Union[Ramp, Relief, Classes, Ranges, Dots, Photo]
Style = Callable[[Sample], Legend]


def _percentile(values: Any, percent: float, digits: int = 2) -> float:
    return float(f"{np.percentile(values, percent):.{digits}g}") if len(values) else 0.0


def diverging(sample: Sample) -> Ramp:
    """Centred on zero. Flats are left out of the limit, or a sea would saturate the land."""
    limit = _percentile(abs(sample.values[sample.values != 0]), 96) or 1.0
    return Ramp.over(palettes.DIVERGING, -limit, limit)


def residual(sample: Sample) -> Ramp:
    """For the ground minus a smoother surface: red stands above it, and blue lies below."""
    return diverging(sample)._replace(colours=palettes.DIVERGING[:: sample.sense])


def _biased(sizes: Any, sign: int, colours: Sequence[str]) -> Ramp | None:
    """Spend one hue on the range of values that mostly have one sign. `sizes` are times it.

    The other hue starts only across zero, so that a colour still tells the sign.
    """
    near, far = np.percentile(sizes[sizes > 0], [2, 98]).tolist()
    if np.mean(sizes > 0) < 0.75 or near < far / 10:
        return None
    # Float32 heights leave rounding errors in an even bias, which are not worth showing.
    spare = max(1e-3 * far - (far - near), 0) / 2
    near, far, middle = near - spare, far + spare, len(colours) // 2
    colours = colours[::sign]
    stops = [*zip(np.linspace(near, far, middle + 1).tolist(), colours[middle:])]
    stops[0] = near, palettes.blend(*colours[middle : middle + 2])
    if sizes.min() < 0:
        stops[:0] = [((near - far) / 2, colours[1]), (0.0, colours[middle])]
    values, shown = zip(*stops[::sign])
    return Ramp(shown, [sign * value for value in values])


def change(sample: Sample) -> Ramp:
    """For later minus earlier heights: lowering is red, and gain is blue."""
    colours, moved = palettes.DIVERGING[:: -sample.sense], sample.values[sample.values != 0]
    sign = 1 if np.sign(moved).sum() > 0 else -1
    # Where most of the ground is unchanged, what did change is no bias.
    biased = 2 * len(moved) > len(sample.values) and _biased(sign * moved, sign, colours)
    return biased or diverging(sample)._replace(colours=colours)


def gain(sample: Sample) -> Ramp:
    """In the colours of `change`, but always about zero, and wide enough for a small, deep one."""
    limit = _percentile(abs(sample.values[sample.values != 0]), 99) or 1.0
    return Ramp.over(palettes.DIVERGING[:: -sample.sense], -limit, limit)


#: For zones with the fields net and net_error.
GAINS_AND_LOSSES = Classes(
    'CASE WHEN "net" IS NULL THEN 0 WHEN abs("net") <= coalesce("net_error", 0) THEN 1 '
    'WHEN "net" > 0 THEN 2 ELSE 3 END',
    [
        (2, "Gained", palettes.DIVERGING[0]),
        (3, "Lost", palettes.DIVERGING[-1]),
        (1, "Within the error", "#999999"),
        (0, "Not surveyed", palettes.CATEGORIES[6]),
    ],
)


#: Where the heights of a filled DEM came from.
ORIGINS = Classes(
    "",
    [
        (0, "Kept", "#d9d9d9"),
        (1, "Interpolated", palettes.CATEGORIES[1]),
        (2, "From the second DEM", palettes.CATEGORIES[0]),
    ],
)


def removal(sample: Sample) -> Ramp:
    """For earlier minus later heights, in the colours of `change`."""
    return change(sample._replace(sense=-sample.sense))


def magnitude(sample: Sample) -> Ramp:
    return Ramp.over(palettes.SEQUENTIAL, 0.0, _percentile(sample.values[sample.values != 0], 98))


def elevation(sample: Sample) -> Ramp:
    low, high = (_percentile(sample.values, percent, 17) for percent in (0.5, 99.5))
    return Ramp.over(palettes.ELEVATION[:: sample.sense], low, high)


def relief(sample: Sample) -> Relief:
    """Lit from the north-west. On depths, light from the opposite side looks the same."""
    steep = _percentile(sample.gradients[sample.gradients > 0], 90)
    lift = float(f"{_SHOWN_GRADIENT / steep:.2g}") if steep else 1.0
    return Relief(lift, 315 if sample.sense > 0 else 135, elevation(sample))


def spacing(sample: Sample) -> Ramp:
    """Dark where it is small, which is where samples must be dense."""
    low, high = (_percentile(sample.values, percent, 3) for percent in (1, 90))
    # A DEM that is too coarse needs its own cell size all over, and must not come out black.
    if high < 1.2 * low:
        low, high = 0.75 * low, 1.25 * high
    return Ramp.over(palettes.SEQUENTIAL[::-1], low, high)


def forms(sample: Sample) -> Ramp:
    """About zero, in steps that grow outward, so that low forms show beside high ones."""
    limit = _percentile(abs(sample.values[sample.values != 0]), 99) or 1.0
    upper = [float(f"{limit * share:.2g}") for share in (0.12, 0.4, 1)]
    return Ramp(palettes.DIVERGING, [*(-value for value in upper[::-1]), 0.0, *upper])


def widths(sample: Sample) -> Ramp:
    """In steps of one ratio, and dark where forms are narrow."""
    low = _percentile(sample.values, 1, 3) or 1.0
    high = max(_percentile(sample.values, 99, 3), 2 * low)
    steps = np.geomspace(low, high, len(palettes.SEQUENTIAL))
    return Ramp(palettes.SEQUENTIAL[::-1], [float(f"{step:.3g}") for step in steps])


def picture(_sample: Sample) -> Photo:
    return Photo()


def compass(_sample: Sample) -> Ramp:
    return Ramp.over(palettes.CYCLIC, 0.0, 360.0)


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


def _about_zero(field: str, values: Any, step: float, colours: Sequence[str]) -> Ranges:
    reach = max(float(abs(values).max()) * 1.001, 7 * step)
    edges = [-reach, *(step * n for n in (-5, -3, -1, 1, 3, 5)), reach]
    spans = zip(edges, edges[1:], colours)
    return Ranges(field, [(a, b, f"{a:.3g} to {b:.3g}", colour) for a, b, colour in spans])


def about_zero(field: str, values: Any) -> Ranges:
    """Classes of about two thirds of a standard deviation."""
    return _about_zero(field, values, float(f"{values.std() / 3:.1g}") or 1.0, palettes.DIVERGING)


def errors_at_points(field: str, errors: Any, sense: int) -> Ranges:
    """In the colours of `change`. A blunder does not widen the classes of the rest."""
    known = errors[~np.isnan(errors)]
    usual = np.clip(known, *np.multiply([-1, 1], np.percentile(abs(known), 90) * 2))
    step = float(f"{np.sqrt(np.mean(usual**2)) / 3:.1g}") or 1.0
    return _about_zero(field, known, step, palettes.DIVERGING[::-sense])
