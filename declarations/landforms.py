"""A map of flats, slopes, ridges, valleys, peaks, pits and passes."""

from .common import dems
from .common.kinds import Declaration, number, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "landforms", "Map landforms (ridges, valleys, peaks)", "surface",
    "landform,classification,geomorphon,geomorphology,morphometric features,ridge,crest,spur,"
    "valley,channel,peak,summit,pit,depression,pass,saddle,col,flat,plain,dem",
    "landforms",
    [
        "Divides the ground into flats, slopes, ridges, valleys, peaks, pits and passes, in whole "
        "patches. Valleys are where the ground is concave and flow gathers, and ridges are the "
        "same upside down. Peaks, pits and passes are marked where they stand out from the ground "
        "around them.",
        "It needs no settings. Raise the scale to keep only the main ridges and valleys, and lower "
        "it for gullies. Raise the tolerance to drop faint forms, and lower the slope of a flat to "
        "find the forms of a plain. Voids stay voids, and lakes are flat.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        number("SCALE", "Scale (metres; 20 cells if not set)",
            "The wavelength whose amplitude is halved: about the least distance between valleys "
            "that are told apart. It is in metres whatever the CRS, and at least 4 cells.",
            minimum=0),
        number("TOLERANCE", "Curvature that counts as none (1/m)",
            "Ground that bends less than this at the scale is flat or slope. If not set, it is "
            "chosen from the DEM's noise and the slope of a flat.", minimum=0),
        number("FLAT_SLOPE", "Greatest slope of a flat (degrees)",
            "Ground that is no other landform is flat under this, and slope over it.", 2.0,
            minimum=0, maximum=89),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Landforms",
            "1 flat, 2 slope, 3 ridge, 4 valley, 5 peak, 6 pit, 7 pass. The names and colours are "
            "stored with the raster."),
        report("Report on the landforms", "The map on shaded relief, and each class's area."),
    ],
    {"TOLERANCE_USED": "Curvature that counted as none (1/m)"},
)
