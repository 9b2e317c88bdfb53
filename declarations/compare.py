"""Measure a DEM against a reference."""

from .common import dems
from .common.kinds import (
    POINTS,
    TABLE,
    Declaration,
    features,
    features_output,
    field,
    raster,
    raster_output,
    report,
)

# fmt: off
DECLARATION = Declaration(
    "compare", "Compare DEMs (DEM of difference)", "statistics",
    "dem of difference,dod,difference,subtract,accuracy,error,rmse,nmad,bias,validate,reference,"
    "checkpoints,gnss,control points,dem",
    "dem-accuracy",
    [
        "Measures a DEM against a reference DEM, or against surveyed checkpoints: to judge its "
        "accuracy, or to see what a filter did. Differences are DEM minus reference, in the DEM's "
        "unit, wherever both have a height. For volumes, use “Change between surveys”.",
        "The bias is their mean, and RMSE their root mean square. NMAD is a standard deviation "
        "that blunders do not inflate: 1.4826 times the median absolute deviation. Quote it where "
        "the report shows heavy tails. The slope error is in degrees, by Zevenbergen and Thorne's "
        "formula.",
        "A reference on another grid or CRS is resampled to the DEM's: interpolated if it is "
        "coarser, and averaged if it is finer. Declared units and depths are converted, and so are "
        "declared vertical datums where PROJ has the geoid's grid. Otherwise a warning tells if "
        "the differences look like feet against metres, or like a geoid's height.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        raster("REFERENCE", "Reference DEM",
            "The heights taken for true, in band 1. Any grid and CRS that overlaps the DEM. Give "
            "this or checkpoints.", optional=True),
        features("CHECKPOINTS", "Checkpoints (in place of a reference DEM)",
            "Surveyed points in any CRS, at which the DEM is interpolated. A table will do: CSV, "
            "XYZ or a spreadsheet.", optional=True, shapes=[TABLE]),
        field("CHECKPOINTS_FIELD", "Height field of the checkpoints",
            "If unset, the points' Z is used, or else a field named like a height.",
            of="CHECKPOINTS"),
        *(each._replace(of=each.of and "CHECKPOINTS", advanced=True)
            for each in dems.TABLE_OF_POINTS),
        dems.REFERENCE_Z_UNIT,
        dems.CREATION_OPTIONS,
        raster_output("DIFFERENCE", "Difference (DEM of difference)",
            "DEM minus reference, on the DEM's grid: positive where the DEM is higher, or for "
            "depths deeper. Lowering is drawn red, and gain blue. It needs a reference DEM.",
            optional=True, usual=True),
        features_output("RESIDUALS", "Residuals at the checkpoints",
            "The checkpoints, with the field error: DEM minus checkpoint, or null off the DEM.",
            shapes=[POINTS], optional=True, usual=True, layer="residuals"),
        report("Report on the comparison",
            "The errors as a map, a histogram and a Q–Q plot; and by slope, or the worst points."),
    ],
    {"BIAS": "Mean difference", "RMSE": "Root mean square difference",
        "NMAD": "Normalized median absolute deviation", "MAX_ERROR": "Largest absolute difference",
        "SLOPE_RMSE": "Root mean square difference of slope (degrees)",
        "P95": "95th percentile of the absolute difference"},
    either=("REFERENCE", "CHECKPOINTS"),
)
