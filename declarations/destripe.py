"""Remove stripes from a DEM."""

from .common import dems
from .common.kinds import Declaration, number, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "destripe", "Remove stripes (destripe)", "surface",
    "destripe,stripes,striping,banding,scan lines,corduroy,ripple,periodic noise,notch filter,fft,"
    "artefact,artifact,srtm,dem",
    "destriping",
    [
        "Finds the stripes that radar, scanners and stereo matching leave in a DEM, and subtracts "
        "them. They may be waves at any angle, of even or drifting strength, or an offset on each "
        "row, column or oblique line. Nothing else is smoothed, and with no stripes the DEM comes "
        "back unchanged. Voids stay voids, and lakes stay level.",
        "It needs no settings. Give the angle or the period to find fainter stripes, or to remove "
        "only some. Straight, evenly spaced furrows or dunes can pass for stripes, so look at what "
        "was removed. Remove stripes before you denoise or reproject.",
    ],
    [
        *dems.DEM,
        number("ANGLE", "Bearing along the stripes (degrees)",
            "Clockwise from grid north: 0 for stripes that run north and south, and 90 for east "
            "and west. It may be off by 5°. Found if not set.", minimum=-360, maximum=360),
        number("PERIOD", "Distance from one stripe to the next (m)",
            "It may be off by a tenth. With it, only waves are sought. Found if not set.",
            minimum=0),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Destriped DEM", "Heights in the DEM's own unit.",
            layer="destriped"),
        raster_output("REMOVED", "Removed stripes",
            "Input minus output. It should show no terrain.", optional=True),
        report("Report on the stripes",
            "The stripes found, and the spectrum and the shaded relief before and after."),
    ],
    {"STRIPE_COUNT": "Number of stripe patterns found",
        "RMS_CHANGE": "Root mean square change of height"},
)
