"""Panels that several reports draw. Each takes a matplotlib Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.sinks import Picture
from .. import palettes

BLUE, ORANGE, GREEN, PINK = palettes.CATEGORIES[:4]
GREY = "#6b7580"
_VOID = "#cfd8c8"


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


def map_height(picture: Picture, panels: int = 2) -> float:
    """Return the height in inches of a figure with `panels` such maps side by side."""
    rows, cols = picture.values.shape
    ratio = rows * picture.dy / (cols * picture.dx)
    return float(np.clip(7.4 / panels * ratio + 0.9, 2.2, 5.5))


def _draw(axes: Any, picture: Picture, title: str, colours: Sequence[str], **limits: float) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    rows, cols = picture.values.shape
    unit, metres = ("km", 1000) if cols * picture.dx > 3000 else ("m", 1)
    extent = (0, cols * picture.dx / metres, 0, rows * picture.dy / metres)
    ramp = LinearSegmentedColormap.from_list("", list(colours))
    axes.set_facecolor(_VOID)
    axes.set_title(plain(title), fontsize=11)
    axes.set_xlabel(unit, fontsize=9)
    axes.set_ylabel(unit, fontsize=9)
    axes.tick_params(labelsize=8)
    return axes.imshow(picture.values, cmap=ramp, extent=extent, **limits)


def _gradient(picture: Picture) -> tuple[NDArray, NDArray]:
    if min(picture.values.shape) < 2:
        return 0 * picture.values, 0 * picture.values
    south, east = np.gradient(picture.values, picture.dy, picture.dx)
    return east + 0 * picture.values, -south


def hillshade(axes: Any, picture: Picture, title: str, like: Picture | None = None) -> None:
    """Light heights from the north-west, with the relief scaled to suit `like`, or themselves."""
    steep = known(np.hypot(*_gradient(like or picture)))
    steep = steep[steep > 0]
    lift = 0.7 / np.percentile(steep, 90) if steep.size else 1.0
    east, north = (lift * part for part in _gradient(picture))
    light = (0.5 * east - 0.5 * north + 0.5**0.5) / np.sqrt(1 + east**2 + north**2)
    _draw(axes, Picture(light, picture.dx, picture.dy), title, ("#000", "#fff"), vmin=0, vmax=1)


def value_map(
    axes: Any,
    picture: Picture,
    title: str,
    label: str,
    colours: Sequence[str] = palettes.DIVERGING,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Draw a map with a colour bar, centred on zero if the colours diverge. Returns the image."""
    values = known(picture.values)
    if limits is None and colours is palettes.DIVERGING:
        limit = float(np.percentile(np.abs(values[values != 0]), 98)) if values.any() else 1.0
        limits = -limit, limit
    elif limits is None:
        limits = tuple(np.percentile(values, [1, 99])) if values.size else (0, 1)
    image = _draw(axes, picture, title, colours, vmin=limits[0], vmax=limits[1])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.04, 1]), label=plain(label))
    bar.ax.tick_params(labelsize=8)
    return image


def histogram(axes: Any, values: NDArray, label: str, title: str = "") -> None:
    """Draw the central 99.8% of the values."""
    values = known(values).astype(np.float64)
    if values.size:
        low, high = np.percentile(values, [0.1, 99.9])
        wide = high - low > 1e-9 * max(abs(low), abs(high))
        weights = np.full(values.size, 100 / values.size)
        axes.hist(
            values,
            61,
            range=(low, high) if wide else (low - 1, low + 1),
            weights=weights,
            color=BLUE,
        )
    chart(axes, label, "share of cells (%)", title)


def normal_qq(
    axes: Any, series: Sequence[tuple[str, NDArray]], label: str, title: str = ""
) -> None:
    """Plot quantiles against the normal distribution's, with a line for normal values."""
    from scipy.special import ndtr

    scores = np.linspace(-3.3, 3.3, 67)
    for (name, values), colour in zip(series, palettes.CATEGORIES):
        values = known(values)
        if values.size:
            quantiles = np.quantile(values, ndtr(scores))
            axes.plot(scores, quantiles, ".", color=colour, markersize=5, label=plain(name))
            low, middle, high = np.interp([-0.6745, 0, 0.6745], scores, quantiles)
            axes.plot(scores, middle + scores * (high - low) / 1.349, color=colour, linewidth=0.7)
    if len(series) > 1 and axes.lines:
        axes.legend(frameon=False, fontsize=9)
    chart(axes, "normal quantile (σ)", label, title)
