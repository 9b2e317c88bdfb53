"""Remove noise and spikes from a DEM."""

from .common import dems, papers
from .common.kinds import (
    POINTS,
    Declaration,
    choice,
    features_output,
    number,
    raster,
    raster_output,
    report,
)

# fmt: off
DECLARATION = Declaration(
    "denoise", "Denoise DEM", "surface",
    "noise,smooth,filter,kalman,spike,pit,despike,outlier,uncertainty,slope,dem,"
    "feature preserving smoothing,speckle",
    "denoising",
    [
        "Removes random noise and spikes from a stereo, radar, drone or lidar DEM, and keeps "
        "ridges and cliffs sharp. It needs no tuning: it measures the noise, and smooths each "
        "place as much as the terrain there allows. Voids stay voids, and lakes stay level.",
        "Set the noise only if you know it, or to smooth more. Errors that span several cells look "
        "like terrain, and stay: the log and the report say when the DEM shows signs of them. To "
        "remove small landforms too, use Generalize DEM.",
        "The true height lies within 1.96 times the uncertainty of the result in about 95% of "
        "cells, if the noise is independent from cell to cell.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        choice("METHOD", "Method",
            "The adaptive smoother is more accurate, and faster. The two-pass filter is Wang's, "
            "with one roughness for the whole DEM.", "adaptive",
            choices={"adaptive": "Adaptive smoother", "two-pass": "Two-pass filter, as published"}),
        number("NOISE", "Noise (standard deviation, in height units)",
            "Estimated if not set. More smooths more. With 0, only outliers change.", minimum=0),
        raster("NOISE_MAP", "Noise map (standard deviations, in height units)",
            "For noise that varies from place to place, on any grid. Where the map has no value, "
            "the noise above holds.", optional=True, advanced=True),
        number("ROUGHNESS", "Roughness for the two-pass filter (height units)",
            "Its process noise: the standard deviation by which the rise from one cell to the next "
            "changes. Less smooths more. Estimated if not set.", minimum=0, advanced=True),
        number("OUTLIER_RISK", "Risk of taking a good cell for an outlier",
            "A probability. More finds smaller spikes, and 0 turns the test off.", 0.001, minimum=0,
            maximum=0.5, advanced=True),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Denoised DEM", "Heights in the DEM's own unit.", layer="denoised"),
        raster_output("SLOPE", "Slope (degrees)", "The slope of the estimated surface.",
            optional=True, layer="denoised slope"),
        raster_output("GRADIENT", "Gradient",
            "Two bands: the rise to the east and to the north, in height units per metre.",
            optional=True, layer="denoised gradient"),
        raster_output("UNCERTAINTY", "Uncertainty",
            "Standard deviations: band 1 of the height, bands 2 and 3 of the gradient.",
            optional=True),
        raster_output("REMOVED", "Removed noise", "Input minus output. It should show no terrain.",
            optional=True),
        features_output("OUTLIERS", "Outliers",
            "A point for each cell replaced: its observed and estimated heights, and as its score "
            "their distance in units of the local scatter.", shapes=[POINTS], optional=True),
        report("Report on the noise",
            "The noise found, hillshades before and after, and what was removed."),
    ],
    {"NOISE_USED": "Noise used (standard deviation)",
        "OUTLIER_COUNT": "Number of outliers replaced",
        "RMS_CHANGE": "Root mean square change of height"},
    paper=papers.KALMAN,
)
