"""The volumes between two surveys."""

from .common import dems, surveys
from .common.kinds import (
    POLYGONS,
    Declaration,
    choice,
    features,
    features_output,
    number,
    raster,
    raster_output,
    report,
)

# fmt: off
DECLARATION = Declaration(
    "change", "Change between surveys (volumes)", "statistics",
    "change,volume,cut,fill,erosion,deposition,dem of difference,dod,level of detection,budget,"
    "stockpile,glacier,uncertainty,survey,dem",
    "measuring-change",
    [
        "Measures how much ground was gained and lost between two surveys, in each zone and in "
        "all, with an interval for each net volume.",
        "The interval comes from the differences on stable ground: their size, and how far they "
        "are correlated. Draw zones around what changed, and draw the stable ground too if the "
        "rest holds water, trees or guessed margins. With no stable ground, give the noise, or "
        "the error is unknown.",
        "Nothing is aligned unless you ask. An offset on stable ground then counts in the error, "
        "and the log says when aligning would matter.",
    ],
    [
        dems.DEM[0]._replace(label="Later DEM"), *dems.DEM[1:], dems.Z_UNIT,
        raster("REFERENCE", "Earlier DEM",
            "The earlier heights, in band 1. Any grid and CRS that overlaps the later DEM."),
        dems.REFERENCE_Z_UNIT,
        choice("ALIGN", "Align on stable ground",
            "Takes an offset off the later DEM, or its horizontal shift too.", "none",
            choices={"none": "No", "heights": "Heights", "position": "Heights and position"}),
        features("ZONES", "Zones",
            "Polygons in which to measure, which may overlap. If unset, the whole DEM is one zone.",
            optional=True, shapes=[POLYGONS]),
        surveys.STABLE._replace(help=f"{surveys.STABLE.help} If unset, all outside the zones."),
        surveys.UNSTABLE,
        number("CONFIDENCE", "Confidence", "That of the intervals and of the detection limit.",
            0.95, minimum=0.5, maximum=0.9999),
        number("NOISE", "Noise of the difference (DEM's unit)",
            "Its standard deviation in one cell, for when no ground is stable: √(a² + b²) for "
            "surveys with errors a and b. If unset, it is measured on stable ground.", minimum=0),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Change (later minus earlier)",
            "On the later DEM's grid and in its unit. Lowering is drawn red, and gain blue."),
        raster_output("SIGNIFICANT", "Significant change",
            "The same, void where it is under the detection limit.", optional=True),
        features_output("VOLUMES", "Volumes",
            "Each zone with its own fields, or one row for all, and in m² and m³: area, cut, fill, "
            "net, net_error, void_area, significant_cut and significant_fill.",
            shapes=[POLYGONS], optional=True, usual=True),
        report("Report on the change",
            "The map, the volumes, the stable ground, and the correlation of its noise."),
    ],
    {"NET_VOLUME": "Fill minus cut (m³)",
        "NET_VOLUME_ERROR": "Half-width of the net volume's interval (m³)",
        "CUT_VOLUME": "Volume lost (m³)", "FILL_VOLUME": "Volume gained (m³)",
        "DETECTION_LIMIT": "Least change that one cell shows"},
)
