"""The report of `samplinginterval` and `samplingintervalprofiles`."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.sampling.methods import variogram_points
from ...core.sampling.results import Evidence, SamplingResult
from ...core.tiles.sinks import Picture
from ...declarations.common import papers
from .. import legends
from . import plots, sampling_tables
from .maps import Atlas
from .page import Page, number, with_unit

_QUALIFIERS = {
    "measured": "",
    "extrapolated": "about ",
    "at most": "at most ",
    "at least": "at least ",
}
_SMOOTHINGS = {
    "fitted": "Wiener filter, with a fitted spectrum",
    "markov": "Wiener filter, with the paper's Markov model",
    "none": "none",
}


def _density(interval: float) -> str:
    return f"{number(float(f'{1e6 / interval**2:.3g}'))} points per km²"


def finding(result: SamplingResult, unit: str) -> str:
    accuracy = with_unit(result.evidence.options.accuracy, unit)
    kind, grid = result.evidence.estimate.kind, result.evidence.grid
    every = f"{number(result.interval)} m"
    opening = {
        "at most": f"These data are too coarse to show what an RMS error of {accuracy} needs: "
        f"samples along profiles must be closer than {every}",
        "at least": f"The profiles are straight to within an RMS error of {accuracy}, so samples "
        f"may be at least {every} apart",
    }.get(kind, f"For an RMS error of {accuracy}, sample profiles {_QUALIFIERS[kind]}every {every}")
    if grid is None or math.isnan(grid.interval):
        more = {"at most": "over ", "at least": "under "}.get(kind, "")
        return (
            f"{opening}, which in both directions makes {more}{_density(result.interval)}. "
            "A grid with the same error needs a somewhat finer spacing."
        )
    more = {"at most": "over ", "at least": "under "}.get(grid.kind, "")
    return (
        f"{opening}; a grid needs a spacing of {_QUALIFIERS[grid.kind]}{number(grid.interval)} m, "
        f"which is {more}{_density(grid.interval)}."
    )


def _log_axes(axes: Any) -> None:
    """Make both axes logarithmic, with plain numbers, at 1, 2 and 5 where there is room."""
    from matplotlib import ticker

    axes.set_xscale("log")
    axes.set_yscale("log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        if high < 3000 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value)))
            axis.set_minor_formatter(ticker.NullFormatter())


def _in(label: str, unit: str, form: str = "{0}") -> str:
    """Add a unit to a label, where it is known."""
    return f"{label} ({form.format(unit)})" if unit else label


def _errors(result: SamplingResult, unit: str, figure: Any) -> None:
    axes, evidence = figure.subplots(), result.evidence
    errors, law, accuracy = evidence.pool.errors, evidence.estimate.law, evidence.options.accuracy
    low = max(min(result.interval / 8, errors.reach / 20), min(errors.step, result.interval / 1.5))
    high = min(8 * max(result.interval, errors.step), errors.reach)
    curves = [
        ("linear interpolation", *errors.linear.points(), result.interval, plots.BLUE),
        ("Fourier truncation", *errors.fourier.points(), result.interval_fourier, plots.ORANGE),
    ]
    if law is not None and 0 < law.beta < 2:
        at = np.geomspace(low, high, 50)
        curves.append(
            ("variogram", at, law.square_error(at), result.interval_variogram, plots.GREEN)
        )
    seen = [accuracy]
    for order, (name, at, squares, interval, colour) in enumerate(curves):
        shown = (at >= low) & (at <= high) & (squares > 0)
        bound = {errors.step: "at most ", errors.reach: "at least "}.get(interval, "")
        found = "no answer" if math.isnan(interval) else f"{bound}{number(interval)} m"
        look = {"color": colour, "zorder": 5 - order}
        rms = np.sqrt(squares[shown])
        axes.plot(at[shown], rms, linewidth=1.4 if order else 2.4, label=f"{name}: {found}", **look)
        if not bound:
            axes.plot(interval, accuracy, "o", **look)
        seen += [rms.min(), rms.max()] if rms.size else []
    axes.axhline(accuracy, color=plots.GREY, linestyle="--", label=f"σs = {number(accuracy)}")
    axes.set_xlim(low, 1.05 * high)
    axes.set_ylim(max(min(seen), accuracy / 20) / 1.5, 1.5 * max(seen))
    _log_axes(axes)
    axes.legend(frameon=False)
    plots.chart(axes, "sampling interval (m)", _in("RMS error", unit))


def _traces(evidence: Evidence, unit: str, figure: Any) -> None:
    count = len(evidence.traces)
    panels = figure.subplots(-(-count // 2), min(count, 2), squeeze=False).ravel()
    for axes, trace in zip(panels, evidence.traces):
        axes.plot(trace.distances, trace.raw, ".", color=plots.GREY, markersize=3, label="raw")
        if evidence.options.smoothing != "none":
            axes.plot(trace.distances, trace.smoothed, color=plots.BLUE, lw=1, label="smoothed")
        nodes = np.arange(
            np.nanmin(trace.distances), np.nanmax(trace.distances), evidence.estimate.linear
        )
        if evidence.estimate.kind == "measured" and 1 < len(nodes) < len(trace.raw):
            known = np.isfinite(trace.distances)
            along = np.interp(np.arange(len(known)), np.flatnonzero(known), trace.distances[known])
            samples = np.interp(nodes, along, trace.smoothed)
            axes.plot(nodes, samples, color=plots.ORANGE, lw=1, label="at the interval")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=5)
        title = f"profile {trace.name}" if len(trace.name) < 4 else trace.name
        plots.chart(axes, "distance (m)", _in("height", unit), f"{title:.50}")
    panels[0].legend(frameon=False, fontsize=9)
    for axes in panels[count:]:
        axes.set_visible(False)


def _spectrum(evidence: Evidence, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    pool = evidence.pool
    left.plot(*pool.power.points(), color=plots.GREY, linewidth=2.4, label="profiles")
    at, model = pool.model.points()
    fitted = np.logical_and.accumulate(pool.unfitted.points()[1] < model / 2)
    left.plot(at[fitted], model[fitted], color=plots.ORANGE, label="fit: ground + noise")
    floor = 2 * pool.errors.step * pool.noise**2
    if floor > 1e-3 * model.min():
        left.axhline(floor, color=plots.PINK, linestyle="--", label="noise")
    _log_axes(left)
    left.legend(frameon=False, fontsize=9)
    plots.chart(left, "wavelength (m)", _in("power", unit, "{0}² · m"), "Spectrum")
    right.plot(*pool.gain.points(), color=plots.BLUE)
    right.set_xscale("log")
    right.xaxis.set_major_locator(left.xaxis.get_major_locator())
    right.xaxis.set_major_formatter(left.xaxis.get_major_formatter())
    right.xaxis.set_minor_formatter(left.xaxis.get_minor_formatter())
    right.set_ylim(0, 1.05)
    plots.chart(right, "wavelength (m)", "share of the amplitude kept", "Response of the filter")


def _variogram(evidence: Evidence, unit: str, figure: Any) -> None:
    axes, law = figure.subplots(), evidence.estimate.law
    lags, values = variogram_points(evidence.pool.errors)
    if law is not None:
        used = lags <= law.reach * (1 + 1e-9)
        axes.plot(lags[used], values[used], "o", color=plots.GREEN, label="lags in the fit")
        axes.plot(lags[~used], values[~used], ".", color=plots.GREY)
        at = np.array([lags[0], min(4 * law.reach, lags[-1])])
        label = f"{number(law.level)} · lag^{law.beta:.2f}"
        axes.plot(at, law.level * at**law.beta, color=plots.GREEN, linewidth=1, label=label)
    _log_axes(axes)
    axes.legend(frameon=False)
    plots.chart(axes, "lag (m)", _in("mean square difference", unit, "{0}²"))


def _map(atlas: Atlas, picture: Picture, figure: Any) -> None:
    image = atlas.values(figure.subplots(), picture, "", "spacing (m)", legends.spacing)
    image.set_interpolation("nearest")


def _facts(result: SamplingResult, unit: str) -> list[tuple[str, Any]]:
    evidence = result.evidence
    options, used = evidence.options, sum(not math.isnan(row.step) for row in result.profiles)
    facts = [("Profiles", f"{used:,}, with samples {number(evidence.pool.errors.step)} m apart")]
    if evidence.directions:
        across, down = map(number, evidence.directions)
        facts.append(("Interval by direction", f"{across} m along rows, {down} m along columns"))
    if options.noise is None and result.noise == 0:
        facts.append(("Noise", "none that stands out from the ground"))
    elif not math.isnan(result.noise):
        whence = "estimated" if options.noise is None else "given"
        facts.append(("Noise", f"{with_unit(result.noise, unit)} (standard deviation, {whence})"))
    facts.append(("Removal of noise", _SMOOTHINGS[options.smoothing]))
    if kernels := sampling_tables.kernels(result):
        facts.append(("Markov kernel", kernels))
    facts.append(("Centring", "straight line" if options.centring == "line" else "mean"))
    return facts


def page(result: SamplingResult, name: str, unit: str, atlas: Atlas | None = None) -> Page:
    """`unit` is that of the heights, or "" if it is not known."""
    evidence = result.evidence
    made = Page("Sampling interval", name, finding(result, unit), papers.SAMPLING)
    made.facts(_facts(result, unit))
    made.heading("Error against interval")
    made.figure(
        partial(_errors, result, unit),
        "Over all profiles. The recommendation is where linear interpolation reaches σs. Fourier "
        "truncation assumes an ideal interpolator, and the variogram assumes one power law.",
    )
    if atlas and evidence.picture is not None and plots.known(evidence.picture.values).size:
        made.heading("Where the ground needs denser samples")
        made.figure(
            partial(_map, atlas, evidence.picture),
            "The grid spacing that meets σs locally. Dark ground needs the densest samples. The "
            "palest may allow a wider spacing than the scale shows.",
            min(atlas.height(evidence.picture, 1), 4.6),
        )
    if evidence.traces:
        made.heading("The profiles")
        made.figure(
            partial(_traces, evidence, unit),
            "Some of the profiles, and what is left of them at the recommended interval. Of a long "
            "one, a stretch from the middle is shown.",
            2.6 * -(-len(evidence.traces) // 2),
        )
    if evidence.estimate.law is not None:
        if evidence.pool.noise_weight:
            made.heading("Ground and noise")
            made.figure(
                partial(_spectrum, evidence, unit),
                "Means over the profiles, each of which has its own fit and filter. Noise shows as "
                "a level floor at the short wavelengths. The fit leaves out the long ones, which "
                "the filter passes anyway.",
                3.3,
            )
        made.heading("The variogram")
        made.figure(
            partial(_variogram, evidence, unit),
            "The line starts on three lags, and takes in more while it fits them all. Its slope β "
            "is 1 for a random walk, and nears 2 on smooth ground.",
            3.2,
        )
    if evidence.unsmoothed:
        made.heading("Before and after smoothing")
        sampling_tables.before_and_after(made, result)
    made.heading("Intervals by profile")
    sampling_tables.by_profile(made, result, _in("Noise", unit))
    return made
