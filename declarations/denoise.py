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
    "feature preserving smoothing,speckle,correlated,aster,stereo",
    "denoising",
    [
        "Removes random noise and spikes from a DEM, and keeps ridges and cliffs sharp. Noise that "
        "is independent from cell to cell, as lidar's nearly is, needs no settings: it is "
        "measured, and each place is smoothed as much as the terrain there allows. Voids stay "
        "voids, and lakes stay level.",
        "The noise of a stereo, radar or resampled DEM is correlated: it spans several cells, and "
        "looks like terrain. Give its size (NOISE) and its length (NOISE_LENGTH), or a better DEM "
        "of some of the ground (REFERENCE) on which to measure them. With neither, such noise "
        "stays, UNCERTAINTY is too small, and the log warns of it. Stripes stay too: remove them "
        "first, with destripe.",
        "Where the noise is as described, the true height lies within 1.96 times the uncertainty "
        "of the result in about 95% of cells.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        choice("METHOD", "Method",
            "The adaptive smoother is more accurate, and faster. The two-pass filter is Wang's, "
            "with one roughness for the whole DEM, and takes no correlated noise. It has "
            "safeguards that the paper lacks, unless STRICT is set.", "adaptive",
            choices={"adaptive": "Adaptive smoother", "two-pass": "Two-pass filter, as published"}),
        number("NOISE", "Noise (standard deviation, in height units)",
            "Estimated if not set. More smooths more. With 0, only outliers change.", minimum=0),
        number("NOISE_LENGTH", "Length of the noise (m)",
            "The distance at which the noise's correlation halves: about 75 for ASTER. If not "
            "set, it is measured on the reference, or else the noise is taken for independent "
            "from cell to cell.", minimum=0),
        raster("REFERENCE", "Better DEM of some of the ground",
            "In band 1, on any grid and CRS. It is aligned first, and gives the noise's size and "
            "length, which the log names for use on other tiles. Its heights are not used "
            "otherwise.", optional=True),
        dems.REFERENCE_Z_UNIT,
        raster("NOISE_MAP", "Noise map (standard deviations, in height units)",
            "For noise that varies from place to place, on any grid. Where the map has no value, "
            "the noise above holds.", optional=True, advanced=True),
        number("ROUGHNESS", "Roughness for the two-pass filter (height units)",
            "Its process noise: the standard deviation by which the rise from one cell to the next "
            "changes. Less smooths more. Estimated if not set.", minimum=0, advanced=True),
        number("OUTLIER_RISK", "Risk of taking a good cell for an outlier",
            "A probability. More finds smaller spikes, and 0 turns the test off.", 0.001, minimum=0,
            maximum=0.5, advanced=True),
        papers.strict(
            "The two-pass filter then gives its own slopes and variances, each pass rejects any "
            "cell that fails its test, and nothing limits a change, even on a lake. That suits "
            "only gentle, smooth ground, and the log warns elsewhere."),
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
        raster_output("PASSES", "Passes of the two-pass filter",
            "The filter's own states: bands 1 to 6 of the forward pass, 7 to 12 of the backward "
            "pass, and 13 to 18 of their fusion. Each has the height, the gradient east and north, "
            "and the standard deviations that it claims for those three.",
            optional=True, layer="filter's passes"),
        features_output("OUTLIERS", "Outliers",
            "A point for each cell replaced: its observed and estimated heights, and as its score "
            "their distance in units of the local scatter. With STRICT, each cell that either pass "
            "rejects, and the larger innovation in its standard deviations.",
            shapes=[POINTS], optional=True),
        report("Report on the noise",
            "The noise found, hillshades before and after, what was removed, and the two-pass "
            "filter's passes."),
    ],
    {"NOISE_USED": "Noise used (standard deviation)",
        "NOISE_LENGTH_USED": "Length of the noise used (m)",
        "OUTLIER_COUNT": "Number of outliers replaced",
        "RMS_CHANGE": "Root mean square change of height"},
    paper=papers.KALMAN,
)
