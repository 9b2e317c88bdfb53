"""Move a DEM onto a reference."""

from .common import dems, surveys
from .common.kinds import Declaration, flag, raster, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "align", "Align a DEM with another (co-register)", "statistics",
    "align,coregister,co-registration,register,shift,offset,georeference,nuth,kaab,bias,tilt,"
    "survey,dem",
    "measuring-change",
    [
        "Finds how far a DEM lies east, north and above a reference, and moves it there. Its "
        "georeferencing and its heights change, and its cells are not resampled. Even a fraction "
        "of a cell between two surveys turns every slope into false change.",
        "The shift is the one at which the differences no longer follow the slopes. It may be tens "
        "of cells. Up to about a third of the ground may have changed, unmarked. Where more did, "
        "draw the stable ground, or the ground to leave out.",
        "Flats, planes and parallel ridges hide some of the shift. That part is left at 0, with a "
        "warning, and the shift's error is then unknown.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        raster("REFERENCE", "Reference DEM",
            "The DEM that stays where it is, in band 1. Any grid and CRS that overlaps the other."),
        dems.REFERENCE_Z_UNIT,
        surveys.STABLE._replace(help=f"{surveys.STABLE.help} If unset, all ground is tried."),
        surveys.UNSTABLE,
        flag("TILT", "Remove a tilt too",
            "Fits a plane to the differences, in place of one offset. Stable ground should then "
            "lie on all sides.", False),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Aligned DEM",
            "The DEM's own cells, in their new place and at their new heights.", layer="aligned"),
        report("Report on the alignment", "The differences before and after, mapped and counted."),
    ],
    {"SHIFT_EAST": "Shift to the east (m)", "SHIFT_NORTH": "Shift to the north (m)",
        "SHIFT_UP": "Shift upward, at the DEM's middle",
        "SHIFT_ERROR": "Standard deviation of the horizontal shift (m)",
        "TILT_EAST": "Height added per metre east", "TILT_NORTH": "Height added per metre north",
        "NMAD_BEFORE": "Spread of the differences on stable ground, before",
        "NMAD_AFTER": "Spread of the differences on stable ground, after"},
)
