"""The trend surface of a DEM."""

from .common import dems, papers, trends
from .common.kinds import Declaration, raster_output

# fmt: off
DECLARATION = Declaration(
    "trendsurface", "Trend surface of a DEM", "statistics",
    "trend,detrend,regional,residual,polynomial,fourier,plane,anova,regression,fit",
    [
        "Splits a DEM into a smooth regional trend and local residuals by least squares, and tests "
        "how complex a trend the data support. Voids stay voids, and the DEM may be larger than "
        "memory.",
        *trends.HOW_TO_CHOOSE,
    ],
    [
        *dems.DEM, trends.BASIS, *trends.OPTIONS, dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Trend", "The fitted surface, on the DEM's grid."),
        raster_output("RESIDUAL", "Residuals",
            "The DEM minus the trend: positive where the ground stands above it.", optional=True),
        *trends.OUTPUTS,
    ],
    trends.NUMBERS,
    paper=papers.TREND,
    texts=trends.TEXTS,
)
