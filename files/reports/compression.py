"""The report of `compress`."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.codec.compression import Compression
from ...core.codec.container import LOSSLESS, Header
from ...core.codec.rate_curves import Curves, Point, ReportSample
from ...core.codec.targets import known_errors, promise
from ...declarations.common import papers
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number
from .rounds import plot_rounds

_METHODS = ("coarse to fine", "greedy points, as published")
_STRICT = "greedy points, step for step as in the paper"
_GEOTIFF = "a GeoTIFF with DEFLATE, of heights rounded as far as the target allows"


def finding(made: Compression, unit: str) -> str:
    """Say in two sentences how small the file is, and what that cost."""
    promised = promise(made.request.target, made.request.value or 0.0, unit)
    size = f"The file has {made.size:,} bytes, a ratio of 1:{number(made.ratio)}"
    if made.request.target == LOSSLESS:
        return f"{size}. It decodes to every bit of the DEM."
    slope = "" if math.isnan(made.slope_rmse) else f"slope by {number(made.slope_rmse)}° RMS, and "
    return (
        f"{size}. As decoded, it changes {slope}heights by {number(made.rmse)} {unit} RMS and "
        f"{number(made.max_error)} {unit} at most. The target was {promised}."
    )


def recorded(header: Header) -> str:
    """Say how far heights moved, as far as a file knows."""
    unit, known = (
        header.description.unit,
        header.measured or known_errors(header.target, header.value),
    )
    if header.target == LOSSLESS:
        return "The file is lossless, so no height moved."
    heights = " and ".join(
        f"{number(error)} {unit or 'height units'} {how}"
        for error, how in zip(known, ("RMS", "at most"))
        if not math.isnan(error)
    )
    said = f"Compression moved the heights by {heights}"
    if not heights:
        said = "The file is from an earlier release, and does not record how far its heights moved"
    elif header.measured and not math.isnan(known.slope_rmse):
        said += f", and slope by {number(known.slope_rmse)}° RMS"
    return f"{said}. The target was {promise(header.target, header.value, unit)}."


def draw_curves(curves: Curves, unit: str, figure: Any, own: Point | None = None) -> None:
    """Plot three errors against size, with a line at those of a file."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    panels = [
        ("slope_rmse", "RMS slope error (°)", curves.for_slope),
        ("rmse", f"RMS height error ({unit})", curves.for_height),
        ("max_error", f"maximum height error ({unit})", curves.for_maximum),
    ]
    legend = {}
    for axes, (field, label, ours) in zip(figure.subplots(1, 3), panels):
        for name, points, colour, marker in (
            ("Orometry", ours, plots.BLUE, "o"),
            ("JPEG 2000", curves.jpeg2000, plots.ORANGE, "s"),
            ("LERC with zstd", curves.lerc, plots.GREEN, "^"),
        ):
            if shown := [
                (p.bits_per_cell, getattr(p, field)) for p in points if getattr(p, field) > 0
            ]:
                (legend[name],) = axes.loglog(*zip(*shown), color=colour, marker=marker, ms=4)
        if own is not None and getattr(own, field) > 0:
            line = axes.axhline(getattr(own, field), color=plots.GREY, linestyle="--", linewidth=1)
            legend["your file's error on the sample"] = line
        plots.chart(axes, "size (bits per cell)", label)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
    figure.suptitle(" ", fontsize=18)
    figure.legend(legend.values(), legend, loc="upper center", ncol=4, frameon=False)


def _draw_slopes(atlas: Atlas, sample: ReportSample, figure: Any) -> None:
    before, after = sample.slope("before"), sample.slope("after")
    ramp = atlas.legend(before, legends.magnitude)
    for axes, picture, title in zip(figure.subplots(1, 2), (before, after), ("Before", "After")):
        atlas.values(axes, picture, title, "slope (°)", ramp)


def _draw_errors(atlas: Atlas, sample: ReportSample, unit: str, figure: Any) -> None:
    error, label = sample.picture("error"), f"decoded − original ({unit})"
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (3, 2)})
    atlas.values(left, error, "Height error", unit, legends.change)
    values = plots.known(error.values)
    if np.count_nonzero(values) < 0.6 * values.size:
        # A sea would squeeze the rest into a line.
        plots.histogram(right, values[values != 0], label, "Cells that changed")
    else:
        plots.histogram(right, values, label, "All cells")


def _draw_rounds(made: Compression, unit: str, figure: Any) -> None:
    _, size, rmse, largest, slope_rmse, steepest = np.array(made.rounds).T
    panels = [(rmse, largest, f"height error ({unit})"), (slope_rmse, steepest, "slope error (°)")]
    panels = panels[: 1 if math.isnan(made.slope_rmse) else 2]
    for axes, (rms, most, label) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        plot_rounds(axes, size, {"RMS": rms, "maximum": most}, "size of the file (bytes)", label)


def _rounds(page: Page, made: Compression, unit: str) -> None:
    page.heading("Rounds")
    page.figure(
        partial(_draw_rounds, made, unit),
        "Error against size, as in the paper's Figures 4 and 6. Each dot is the file of the whole "
        "DEM that would end at one round, decoded and measured. The last is yours.",
    )
    ending = "Every round is whole." if made.request.strict else "The last may be cut short."
    page.table(
        [
            "Round",
            "Points",
            "Bytes",
            f"RMS height error ({unit})",
            f"Maximum height error ({unit})",
            "RMS slope error (°)",
            "Maximum slope error (°)",
        ],
        [(index, *each) for index, each in enumerate(made.rounds)],
        f"Round 0 is a regular grid. {ending}",
        marked=len(made.rounds) - 1,
        digits=3,
    )


def _comparison(page: Page, unit: str, sample: ReportSample, curves: Curves) -> None:
    page.heading("Size against error")
    if not curves.for_height:
        page.paragraph("The DEM is too small or too flat for a comparison with other formats.")
        return
    rows, cols = sample.window.shape
    page.figure(
        partial(draw_curves, curves, unit, own=sample.own()),
        f"Files of a sample of {rows} × {cols} cells, with no georeferencing; lower is better. "
        "Orometry's are .oro files, coded coarse to fine, for the error that each panel shows.",
        3.4,
    )
    formats: list[tuple[str, list[Point]]] = [
        ("Orometry, for slope", curves.for_slope),
        ("Orometry, for RMS height", curves.for_height),
        ("Orometry, for maximum error", curves.for_maximum),
        ("JPEG 2000", curves.jpeg2000),
        ("LERC with zstd", curves.lerc),
    ]
    page.table(
        [
            "Format",
            "Bits per cell",
            "RMS slope error (°)",
            f"RMS error ({unit})",
            f"Maximum ({unit})",
        ],
        [(name, *point) for name, points in formats for point in points],
        "The same files. Voids are filled smoothly for the other formats, and are not measured.",
        digits=3,
    )
    for name, points in formats[-2:]:
        if not points:
            page.paragraph(f"{name} is left out, because this GDAL cannot write it for this DEM.")


def compression_report(
    name: str,
    unit: str,
    made: Compression,
    tiff: bool,
    sample: ReportSample,
    curves: Curves,
    atlas: Atlas,
) -> Page:
    page, request = Page("Compression", name, finding(made, unit), papers.ODETLAP), made.request
    facts: list[tuple[str, Any]] = [
        ("Method", _GEOTIFF if tiff else _STRICT if request.strict else _METHODS[request.method]),
        ("Uncompressed (bytes)", made.raw_size),
        ("Compressed (bytes)", made.size),
        ("Bits per cell", 8 * made.size / sample.cells),
        (f"RMS height error ({unit})", made.rmse),
        (f"Maximum height error ({unit})", made.max_error),
        ("RMS slope error (°)", made.slope_rmse),
    ]
    if request.shoreline is not None:
        facts.append((f"Shoreline, which no cell crosses ({unit})", f"{request.shoreline:g}"))
    page.facts(facts)
    before = sample.slope("before")
    if not math.isnan(made.slope_rmse) and plots.known(before.values).size:
        page.heading("Slope before and after")
        row, col, rows, cols = sample.window
        page.figure(
            partial(_draw_slopes, atlas, sample),
            f"Every cell of a sample of {rows} × {cols}, from row {row:,} and column {col:,}.",
            atlas.height(before),
        )
    if made.max_error:
        page.heading("Where the heights changed")
        page.figure(
            partial(_draw_errors, atlas, sample, unit),
            "Red was lowered, and blue raised. Voids are grey-green; exact flats have no error.",
            max(atlas.height(sample.picture("error")), 3.0),
        )
    if made.rounds:
        _rounds(page, made, unit)
    _comparison(page, unit, sample, curves)
    return page
