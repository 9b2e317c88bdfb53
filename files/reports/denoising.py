"""The report of `denoise`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import correlate1d

from ...core.kalman.correlation import correlation
from ...core.kalman.driver import Denoising
from ...core.kalman.energies import by_octave
from ...core.kalman.passes import STAGES
from ...core.tiles.views import Views
from ...declarations.common import papers
from .. import legends, palettes
from . import plots
from .maps import Atlas
from .page import Page, number

_METHODS = {"adaptive": "Adaptive smoother", "two-pass": "Two-pass filter"}
_LISTED, _DRAWN = 10, 500


def _curvatures(atlas: Atlas, views: Views, unit: str, figure: Any) -> None:
    maps = []
    for heights in (views.before, views.after):
        bends = (
            correlate1d(heights.values, [-1, 2, -1], axis, mode="constant", cval=np.nan) / side**2
            for axis, side in enumerate((heights.dy, heights.dx))
        )
        maps.append(replace(heights, values=atlas.sense * sum(bends)))
    ramp = atlas.legend(maps[1], legends.diverging)
    for axes, picture, title in zip(figure.subplots(1, 2), maps, ("Before", "After")):
        atlas.values(axes, picture, title, f"convexity ({unit}/m²)", ramp)


def _removed(atlas: Atlas, views: Views, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
    atlas.values(left, views.removed, "", f"input − output ({unit})", legends.removal)
    values = plots.known(views.removed.values)
    values = values[values != 0]
    if values.size:
        # A few outliers would squeeze the noise into one bar.
        values = values[np.abs(values) <= 2 * np.quantile(np.abs(values), 0.98)]
    plots.histogram(right, values, f"input − output ({unit})")
    right.locator_params(axis="x", nbins=4)


def _uncertainty(atlas: Atlas, views: Views, largest: Any, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    label = f"standard deviation of the height ({unit})"
    doubts = plots.known(views.uncertainty.values)
    limits = 0, 1.3 * float(np.quantile(doubts, 0.99)) if doubts.any() else 1
    atlas.values(
        axes, views.uncertainty, "", label, legends.Ramp.over(palettes.SEQUENTIAL, *limits)
    )
    axes.plot(*atlas.xy(largest["row"], largest["col"]), "o", color=plots.BLUE, fillstyle="none")


def _spread(found: Denoising, unit: str, figure: Any) -> None:
    if not found.spread:
        return
    (dem, spectrum, energies), measured = found.spread, found.measured
    left, *others = figure.subplots(1, 1 + bool(measured), squeeze=False)[0]
    series = {"the DEM": energies.mean, "its noise": found.noise**2 * spectrum.typical}
    for (name, variances), colour in zip(series.items(), (plots.BLUE, plots.ORANGE)):
        octaves = by_octave(variances)
        metres = dem.source.spacing.cell * np.array([*octaves])
        sizes = np.maximum(np.sqrt([*octaves.values()]), dem.resolution)
        left.loglog(metres, sizes, "o-", color=colour, label=name)
    left.minorticks_off()
    left.set_xticks(metres)
    for axis in (left.xaxis, left.yaxis):
        axis.set_major_formatter(lambda value, _: number(value))
    left.legend(frameon=False, fontsize=9)
    plots.chart(left, "wavelength (m)", f"standard deviation ({unit})")
    if measured:
        right, far = others[0], np.linspace(0, 6 * spectrum.length, 120)
        right.plot(
            far, correlation(far, spectrum.length), color=plots.ORANGE, label="by its length"
        )
        right.plot(
            measured.distances, measured.correlations, "o", color=plots.BLUE, label="measured"
        )
        right.set_xlim(0, far[-1])
        right.legend(frameon=False, fontsize=9)
        plots.chart(right, "distance (m)", "correlation")


def finding(found: Denoising, views: Views | None, unit: str) -> str:
    """The error that is left is known only from the `views`."""
    options, count = found.options, found.outlier_count
    noise = f"{number(found.noise)} {unit}"
    halves = f", and a correlation that halves in {number(found.length)} m" * bool(found.length)
    if options.noise_map is not None:
        first = f"The noise map gives {noise} (root mean square){halves}."
    elif options.noise is not None:
        first = f"The noise was given as {noise} (standard deviation){halves}."
    elif found.measured:
        first = f"The reference shows {noise} of noise (standard deviation){halves}."
    elif found.unheeded and not found.found.resampled:
        first = f"Only {noise} of this DEM's detail is clearly noise (standard deviation)."
    elif found.noise:
        first = f"The DEM has {noise} of noise (standard deviation){halves}."
    else:
        first = "No noise was found."
    replaced = {0: "No outlier was found", 1: "One outlier was replaced"}.get(
        count, f"{count:,} outliers were replaced"
    )
    if options.strict and count:
        replaced = f"The passes rejected {count:,} cell{'s' * (count > 1)}"
    if not options.outlier_risk:
        replaced = "Outliers were not sought"
    lead = f"{first} {replaced}, and heights changed by {number(found.removed.rms)} {unit} (RMS)."
    if found.lost:
        return f"{lead} The filter lost track of the ground, so do not use this result."
    if found.astray and options.strict:
        lead += " The filter's own slopes fail on this ground."
    if found.unheeded:
        return f"{lead} Any error that spans several cells remains."
    if found.noise and views and (doubts := plots.known(views.uncertainty.values)).size:
        left = float(np.sqrt(np.mean(doubts**2)))
        claim = "The random error left is about"
        if options.strict:
            claim = "The error claimed for the heights is"
        return f"{lead} {claim} {number(left, 2)} {unit}."
    return lead


def _passes(made: Page, found: Denoising, unit: str) -> None:
    """The paper's tables 2 to 4 need the truth. These are what is known without it."""
    rows = [
        [
            *(name, stage.rejected, stage.removed.mean, stage.removed.sd),
            *(part.rms for part in (stage.height, stage.east, stage.north, stage.gap)),
        ]
        for name, stage in zip(STAGES, found.stages)
    ]
    fusion = "The fused row is the result, and counts the cells that either pass rejected."
    if not found.options.strict:
        fusion = (
            "The fused row counts the cells that both passes rejected. The result then limits "
            "its changes, scales its σ, and takes the gradient from the heights."
        )
    made.heading("The two passes")
    made.table(
        [
            *("Estimate", "Cells rejected", f"Removed, mean ({unit})"),
            *(f"Removed, standard deviation ({unit})", f"σ of H ({unit})"),
            *(f"{name} ({unit}/m)" for name in ("σ of Hx", "σ of Hy", "Gap of Hx and Hy")),
        ],
        rows,
        "The forward pass starts in the north-west. Hx and Hy are the filter's own gradient, east "
        "and north. Each σ is the error that the filter claims, and the gap is the distance from "
        f"central differences of the fused heights, all as root mean squares. {fusion}",
        marked=len(rows) - 1,
        digits=3,
    )


def page(found: Denoising, views: Views, name: str, unit: str, atlas: Atlas) -> Page:
    made = Page("Denoised DEM", name, finding(found, views, unit), papers.KALMAN)
    shaded = partial(atlas.before_and_after, views.before, views.after)
    made.figure(
        shaded, f"Both are lit alike, from the north-west.{views.part}", atlas.height(views.after)
    )

    made.figure(
        partial(_curvatures, atlas, views, unit),
        "Curvature, where noise shows most: minus the Laplacian. Ridges are red, and valleys blue.",
        0.9 * atlas.height(views.after),
    )

    made.heading("What was removed")
    made.figure(
        partial(_removed, atlas, views, unit),
        "Red was cut down, and blue was filled. Noise looks like even "
        f"{'mottling' if found.spread else 'static'}, and ridges or valleys that show here were "
        "smoothed with it. The histogram is of the cells that changed, without the few "
        "largest changes.",
        atlas.height(views.removed) + 0.6,
    )
    shown, count = found.found, found.outlier_count
    strict = found.options.strict
    method = _METHODS[found.options.method] + ", step for step as in the paper" * strict
    facts = [
        ("Method", "Shrinkage in bands" if found.spread else method),
        ("Noise used", f"{number(found.noise)} {unit}"),
        ("Noise that the DEM shows from cell to cell", f"{number(shown.sd)} {unit}"),
    ]
    if found.length:
        facts.insert(2, ("Length of the noise", f"{number(found.length)} m"))
    if found.measured:
        facts.append(("Cells compared with the reference", f"{found.measured.cells:,}"))
    if shown.rounding:
        facts.append(("Noise of rounding alone", f"{number(shown.rounding)} {unit}"))
    if not np.isnan(shown.growth):
        growth = f"{number(shown.growth, 2)} (1 for independent noise)"
        facts.append(("Detail at four cells ÷ at two", growth))
    if found.roughness is not None:
        facts.append(("Roughness", f"{number(found.roughness)} {unit}"))
    change = found.removed
    facts.append(
        ("Cells rejected" if strict else "Cells replaced", f"{count:,} of {views.valid:,}")
    )
    facts.append(("Change", f"{number(change.minimum)} to {number(change.maximum)} {unit}"))
    made.facts(facts)
    if found.stages:
        _passes(made, found, unit)

    if found.spread:
        made.heading("The noise")
        made.figure(
            partial(_spread, found, unit),
            "The DEM's detail and its noise, in bands an octave wide. Where the two meet, the "
            "detail is all noise, and goes. The noise should not lie far above the DEM."
            + " Beside it is the correlation of the differences from the reference, along rows "
            "and columns." * bool(found.measured),
            3.4,
        )

    made.heading("How sure the result is")
    largest = found.outliers[np.argsort(-found.outliers["score"])[:_DRAWN]]
    assumed = "as described" if found.spread else "independent from cell to cell"
    rings = f"the {_DRAWN} clearest outliers" if count > _DRAWN else "the outliers"
    meaning = (
        "The true height should lie within 1.96 times this of the result in 95% of cells, as far "
        f"as the noise is {assumed}."
    )
    score = "the change in units of the scatter around the cell"
    if strict:
        meaning = (
            "The filter's own claim, from its covariance. That takes the two passes for "
            "independent, and the ground for no rougher than assumed, so it may be too small."
        )
        score = "the larger of the two passes' innovations, in its standard deviations"
    made.figure(
        partial(_uncertainty, atlas, views, largest, unit),
        meaning + f" Rings mark {rings}." * bool(count),
        atlas.height(views.uncertainty, 1),
    )
    if count:
        made.heading("The clearest outliers")
        made.table(
            ["Row", "Column", f"Observed ({unit})", f"Estimated ({unit})", "Score"],
            [[*cell[:4], round(cell[4], 1)] for cell in largest[:_LISTED].tolist()],
            f"Rows and columns count from 0 in the north-west. The score is {score}.",
            digits=6,
        )
    return made
