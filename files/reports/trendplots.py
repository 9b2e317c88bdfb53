"""The figures of the report on a trend surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.sinks import Picture
from ...core.trend.analysis import Analysis
from ...core.trend.diagnostics import Correlogram, TrendChecks, point_correlogram
from ...core.trend.samples import Points
from .. import legends, palettes
from ..rasters import vertical
from ..rasters.grid import Grid
from ..rasters.ground import metres_at
from .maps import Atlas
from .plots import BLUE, GREY, ORANGE, chart, known, plain

_PIXELS = 300
#: At most this many points are interpolated for the map of residuals, and this many drawn.
_INTERPOLATED, _DRAWN = 20_000, 1000


@dataclass(frozen=True, eq=False)
class Maps:
    atlas: Atlas
    trend: Picture
    residual: Picture
    #: (2, points): their x and y.
    points: NDArray | None = None

    @property
    def stacked(self) -> bool:
        """Whether the maps are so wide that one goes above the other."""
        return self.atlas.ratio(self.trend) < 0.45

    @property
    def height(self) -> float:
        return self.atlas.height(self.trend, 2 - self.stacked) * (1 + self.stacked)


def point_maps(
    found: Analysis, points: Points, residual: NDArray, crs: str
) -> tuple[Maps, Correlogram]:
    """Map the ground within the points' hull."""
    from scipy.interpolate import griddata

    (x, y), half = found.placement.centre, (found.placement.along_u[0], found.placement.along_v[1])
    width, height = 2 * np.linalg.norm(metres_at(crs, (x, y)), axis=0) * half
    rows, cols = (max(round(_PIXELS * side / max(width, height)), 8) for side in (height, width))
    u, v = (2 * (np.arange(n) + 0.5) / n - 1 for n in (cols, rows))
    some = np.random.default_rng(0).permutation(points.count)[:_INTERPOLATED]
    places = np.stack([points.u[some], points.v[some]])
    ground = np.array([width, height]) / max(width, height)
    between = griddata(places.T * ground, residual[some], (u * ground[0], -v[:, None] * ground[1]))
    pixel = width / cols, height / rows
    trend = Picture(found.trend.on_grid(u, -v) + 0 * between, *pixel)
    corner = x - half[0], 2 * half[0] / cols, 0.0, y + half[1], 0.0, -2 * half[1] / rows
    atlas = Atlas(Grid((rows, cols), corner, crs), vertical.sense(crs))
    dots = np.stack([points.x, points.y]) if points.count <= _DRAWN else None
    maps = Maps(atlas, trend, Picture(between, *pixel), dots)
    return maps, point_correlogram(points.u * width / 2, points.v * height / 2, residual)


def _labelled(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def orders(found: Analysis, extras: TrendChecks, unit: str, figure: Any) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

    fit, error = figure.subplots(1, 2)
    looks = {"polynomial": ("polynomial", BLUE, 8), "fourier": ("double Fourier", ORANGE, -14)}
    for name, curve in extras.curves.items():
        label, colour, lift = looks[name]
        numbers, terms, percents = zip(*curve)
        fit.plot(terms, percents, "o-", color=colour, markersize=4, label=label)
        for order, *place in zip(numbers, terms, percents):
            if order <= 6 or not order % (2 if order <= 10 else 5):
                style = {"color": colour, "fontsize": 8, "ha": "center"}
                fit.annotate(order, place, (0, lift), textcoords="offset points", **style)
    used = found.anova[found.basis.order - 1]
    ring = {"marker": "o", "markersize": 11, "fillstyle": "none", "color": "k", "linestyle": ""}
    fit.plot(used.terms, used.fit_percent, label="used", **ring)
    fit.set_xscale("log")
    fit.xaxis.set_major_formatter(ScalarFormatter())
    fit.xaxis.set_minor_formatter(NullFormatter())
    low, high = fit.get_xlim()
    fit.set_xticks([n for n in (2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000) if low <= n <= high])
    fit.margins(y=0.1)
    fit.legend(frameon=False, fontsize=9, loc="lower right")
    chart(fit, "terms", "fit (%)", "Fit")

    numbers = tuple(row.order for row in found.anova)
    within = [(row.ss_residual / found.count) ** 0.5 for row in found.anova]
    gaps = [row.cv_rmse for row in found.anova]
    colour = looks[found.options.basis][1]
    error.plot(numbers, gaps, "o-", color=colour, markersize=4, label="in gaps")
    error.plot(numbers, within, ".--", color=GREY, label="at the data")
    error.plot(used.order, used.cv_rmse, **ring)
    shown = max(gaps[0], used.cv_rmse, *within)
    error.set_ylim(0, 1.12 * max(min(max(gaps), 2.5 * shown), shown, 1e-4 * found.spread))
    error.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    error.legend(frameon=False, fontsize=9, loc="best")
    chart(error, "order", _labelled("RMS error", unit), "Cross-validation")


def _contours(atlas: Atlas, image: Any, picture: Picture, count: int, labelled: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    values = known(picture.values)
    if min(picture.values.shape) < 2 or not values.size:
        return
    levels = MaxNLocator(count).tick_values(*image.get_clim())
    levels = levels[(levels > values.min()) & (levels < values.max())]
    if levels.size:
        axes, places = image.axes, atlas.places(picture, *np.indices(picture.values.shape))
        width = 0.6 if labelled else 0.25
        lines = axes.contour(
            *places, picture.values, levels, colors="#222", linewidths=width, linestyles="solid"
        )
        if labelled:
            axes.clabel(lines, fontsize=7, fmt="%g")


def contour_maps(maps: Maps, unit: str, figure: Any) -> None:
    left, right = figure.subplots(*((2, 1) if maps.stacked else (1, 2)))
    image = maps.atlas.values(left, maps.trend, "Trend", unit, legends.elevation)
    _contours(maps.atlas, image, maps.trend, 10, True)
    image = maps.atlas.values(right, maps.residual, "Residuals", unit, legends.residual)
    _contours(maps.atlas, image, maps.residual, 6, False)
    if maps.points is not None:
        right.scatter(*maps.points, 5, "k", linewidths=0, clip_on=False)


def _spectrum(axes: Any, spectrum: NDArray, unit: str) -> None:
    from matplotlib.colors import LinearSegmentedColormap, LogNorm
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

    top = float(spectrum.max()) or 1.0
    floor = float(np.clip(np.percentile(spectrum.ravel()[1:], 5), 1e-4 * top, top / 10))
    shown = np.maximum(spectrum, floor)
    shown[0, 0] = np.nan
    ramp = LinearSegmentedColormap.from_list("", list(palettes.SEQUENTIAL))
    image = axes.imshow(shown, ramp, LogNorm(floor, top), origin="lower")
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes([1.03, 0, 0.04, 1]),
        label=plain(_labelled("amplitude", unit)),
        ticks=LogLocator(subs=(1, 3)),
        format=FormatStrFormatter("%g"),
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.tick_params(labelsize=8)
    chart(axes, "harmonic, west to east", "harmonic, south to north", "Power spectrum, square root")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))


def scales(gram: Correlogram | None, extras: TrendChecks, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    name = "m"
    if gram is not None and gram.distances.size:
        name, metres = ("km", 1000) if gram.distances[-1] > 3000 else ("m", 1)
        left.plot(gram.distances / metres, gram.correlations, ".-", color=BLUE)
        left.set_ylim(min(gram.correlations.min(), 0) - 0.1, 1.05)
        left.set_xlim(left=0)
    left.axhline(0, color=GREY, linewidth=0.8)
    chart(left, f"distance ({name})", "correlation", "Correlogram of the residuals")
    _spectrum(right, extras.spectrum.amplitudes, unit)
