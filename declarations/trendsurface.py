"""The trend surface of a DEM."""

from .common import dems, papers, trends
from .common.kinds import Declaration, raster_output

# fmt: off
DECLARATION = Declaration(
    "trendsurface", "Trend surface of a DEM (detrend)", "statistics",
    "trend,detrend,regional,residual,polynomial,fourier,plane,anova,regression,fit,dip,strike",
    "trend-surfaces",
    [
        "Splits a DEM into a smooth regional trend and local residuals by least squares, and tests "
        "how complex a trend the data support. Voids stay voids, and the DEM may be larger than "
        "memory.",
        *trends.HOW_TO_CHOOSE,
    ],
    [
        *dems.DEM, dems.ADDED_Z_UNIT, trends.BASIS, *trends.OPTIONS, dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Trend", "The fitted surface, on the DEM's grid."),
        raster_output("RESIDUAL", "Residuals",
            "The DEM minus the trend: positive where the ground stands above it.", optional=True,
            usual=True),
        *trends.OUTPUTS,
    ],
    trends.NUMBERS,
    paper=papers.TREND,
    texts=trends.TEXTS,
)
