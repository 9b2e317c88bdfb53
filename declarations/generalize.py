"""Generalize a DEM."""

from .common import dems, papers
from .common.kinds import Declaration, choice, number, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "generalize", "Generalize DEM (smooth, local relief model)", "surface",
    "smoothing,filter,low-pass,high-pass,gaussian blur,spectral,chebyshev,scale,residual relief,"
    "local relief model,lrm,tpi,topographic position index,difference from mean elevation,dem",
    "generalization",
    [
        "Fades the landforms below a scale and keeps those above it. Use it for a smaller map "
        "scale, for calmer contours, or to split a DEM into a broad surface and its local relief, "
        "which is the residual: a local relief model, or topographic position index (TPI).",
        "Set the scale to the spacing, crest to crest, of the landforms that should be half gone. "
        "Those of half that spacing keep 6% of their height, and those of three times it keep 93%. "
        "To remove noise and keep ridges sharp, use Denoise DEM.",
        "Voids stay voids, and slopes run on to their rims and to the border.",
    ],
    [
        *dems.DEM,
        number("SCALE", "Scale (metres; 12 cells if not set)",
            "The wavelength whose amplitude is halved: smaller landforms fade, larger ones stay. "
            "It is in metres whatever the CRS.", minimum=0),
        choice("METHOD", "Method",
            "Even scale smooths alike everywhere and takes a DEM of any size. The Chebyshev "
            "series, as published, smooth the centre more than the border, and ring without Fejér "
            "summation.", "even", choices={"even": "Even scale",
            "fejer": "Chebyshev with Fejér summation",
            "chebyshev": "Chebyshev without Fejér summation"}),
        dems.COEFFICIENTS, dems.STRICT_SERIES,
        number("CELL_SIZE", "Output cell size (CRS units)",
            "Evaluates the surface on another grid. If not set, the DEM's own grid is used.",
            minimum=0, advanced=True),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Generalized DEM (smoothed)", "Heights in the DEM's own unit.",
            layer="generalized"),
        raster_output("RESIDUAL", "Residual relief (local relief model, TPI)",
            "Input minus output, on the input's grid: positive on small hills. It is a topographic "
            "position index whose neighbours are weighted by their distance.", optional=True,
            usual=True, layer="local relief"),
        report("Report on the generalization",
            "Hillshades, the residual, Q–Q plots and the convergence of the series."),
    ],
    {"SCALE_USED": "Scale used (metres)", "RESIDUAL_MIN": "Lowest residual",
        "RESIDUAL_MAX": "Highest residual", "RESIDUAL_MEAN": "Mean residual",
        "RESIDUAL_SD": "Standard deviation of the residual"},
    paper=papers.SPECTRAL,
)
