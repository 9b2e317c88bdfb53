"""Maps of curvature, slope and aspect, with error bars and classes by sign."""

from .common import dems, papers
from .common.kinds import Declaration, choice, number, raster_output

# fmt: off
#: Each variable's name, label and unit, the look of its map, and its help.
VARIABLES = (
    ("horizontal", "Horizontal curvature", "1/m", "diverging",
     "kh, or tangential curvature: positive where flow diverges, negative where it converges."),
    ("vertical", "Vertical curvature", "1/m", "diverging",
     "kv, or profile curvature: positive where flow speeds up, negative where it slows."),
    ("slope", "Slope", "degrees", "magnitude", "The angle from the horizontal."),
    ("aspect", "Aspect", "degrees", "compass",
     "The downhill direction, clockwise from grid north. It is missing on level ground."),
    ("plan", "Plan curvature", "1/m", "diverging",
     "The curvature of the contour, kh / sin(slope). It is unbounded near level ground."),
    ("mean", "Mean curvature", "1/m", "diverging", "H = (kh + kv) / 2: positive where convex."),
    ("gaussian", "Gaussian curvature", "1/m²", "diverging",
     "K = kmin · kmax: positive on domes and in basins, negative on saddles."),
    ("minimal", "Minimal curvature", "1/m", "diverging",
     "kmin, the lesser principal curvature: negative along valleys."),
    ("maximal", "Maximal curvature", "1/m", "diverging",
     "kmax, the greater principal curvature: positive along ridges."),
    ("unsphericity", "Unsphericity", "1/m", "magnitude",
     "M = (kmax − kmin) / 2: how far the ground is from being part of a sphere."),
    ("difference", "Difference curvature", "1/m", "diverging", "E = (kv − kh) / 2."),
    ("accumulation", "Accumulation curvature", "1/m²", "diverging", "Ka = kh · kv."),
    ("ring", "Ring curvature", "1/m²", "magnitude",
     "Kr, the product of the two excess curvatures: how much flow lines twist, either way."),
    ("horizontal_excess", "Horizontal excess curvature", "1/m", "magnitude", "khe = kh − kmin."),
    ("vertical_excess", "Vertical excess curvature", "1/m", "magnitude", "kve = kv − kmin."),
    ("rotor", "Rotor", "1/m", "diverging",
     "The curvature of the flow line on the map: positive where it turns clockwise, going down."),
    ("laplacian", "Laplacian", "1/m", "diverging",
     "r + t. Unlike the curvatures, it is negative on a dome."),
    ("shape_index", "Shape index", "", "diverging",
     "Shape without size: dome 1, ridge 0.5, saddle 0, valley −0.5, bowl −1."),
    ("curvedness", "Curvedness", "1/m", "magnitude",
     "Size without shape: the root mean square of kmin and kmax."),
    ("horizontal_deflection", "Horizontal curvature deflection", "1/m²", "diverging",
     "The change of kh along the contour: 0 on ridge and valley lines. Not by the 3×3 methods."),
    ("vertical_deflection", "Vertical curvature deflection", "1/m²", "diverging",
     "The change of kv along the contour. Not by the 3×3 methods."),
)
#: What other programs call them.
_COMMON = {"horizontal": "tangential curvature", "vertical": "profile curvature",
    "plan": "contour curvature", "rotor": "flow line curvature"}


def _label(name: str, label: str, unit: str) -> str:
    notes = ", ".join(filter(None, (_COMMON.get(name), unit)))
    return f"{label} ({notes})" if notes else label


_MAPS = [
    raster_output(name.upper(), _label(name, label, unit), help,
        optional=True, usual=position < 2, advanced=position >= 5)
    for position, (name, label, unit, _, help) in enumerate(VARIABLES)
]
DECLARATION = Declaration(
    "curvature", "Curvature, slope and aspect", "surface",
    "profile curvature,plan curvature,planform,tangential curvature,contour curvature,convexity,"
    "concavity,slope,aspect,landform,morphometry,terrain attributes,ridge,valley,derivative,dem,"
    "uncertainty,error,noise",
    "curvature",
    [
        "Maps how the ground bends, at a scale that you choose. Horizontal (tangential) curvature "
        "is positive on spurs, where flow spreads, and negative in hollows. Plan curvature has the "
        "same sign, but is unbounded on level ground. Vertical (profile) curvature is positive on "
        "shoulders, where flow speeds up, and negative on footslopes. Eighteen more variables are "
        "there if you ask for them, and three classifications by the signs of curvatures. For a "
        "map of landforms, use “Map landforms (ridges, valleys, peaks)”.",
        "If the maps look speckled or striped, raise the scale. The 3×3 and 5×5 methods have no "
        "scale, and serve to match other programs. To tell a curvature from noise, ask for the "
        "uncertainty: the log then says how much of the map stands above the noise, and at what "
        "scale most of it would.",
        "Curvatures are per metre, convex is positive, and angles are in degrees, whatever the "
        "CRS. Level ground has curvature 0 and no aspect. Voids stay voids.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        number("SCALE", "Scale (metres; 6 cells if not set)",
            "The wavelength whose amplitude is halved: smaller landforms fade, larger ones stay. "
            "It is in metres whatever the CRS.", minimum=0),
        choice("METHOD", "Method",
            "Even scale smooths alike everywhere and takes a DEM of any size. The Chebyshev "
            "series, as published, smooth the centre more than the border, and ring without Fejér "
            "summation.", "even", choices={"even": "Even scale",
            "fejer": "Chebyshev with Fejér summation",
            "chebyshev": "Chebyshev without Fejér summation", "evans": "Evans–Young 3×3",
            "zevenbergen": "Zevenbergen–Thorne 3×3", "florinsky": "Florinsky 5×5"}),
        dems.COEFFICIENTS, dems.STRICT_SERIES,
        number("LOG_EXPONENT", "Exponent of the log transform",
            "n, to write curvatures as sign(k)·ln(1 + 10ⁿ|k|), which shows weak and strong ones on "
            "one map. Try 4 for cells of 30 m, and 8 for curvatures per square metre.", minimum=0,
            maximum=18, advanced=True),
        choice("LANDFORM_SCHEME", "Classification by sign",
            "Gaussian classes are shapes, whichever way the ground tilts. Efremov–Krcho classes "
            "describe flow. Shary's twelve types combine the two.", "gaussian",
            choices={"gaussian": "Gaussian", "efremov-krcho": "Efremov–Krcho", "shary": "Shary"},
            advanced=True),
        number("TOLERANCE", "Curvature that counts as zero in the classes (1/m)",
            "For the classes by sign: a curvature within this counts as zero. If not set, only "
            "rounding does. 0.001 is a bend with a radius of 1 km.", minimum=0, advanced=True),
        number("NOISE", "Noise, for the uncertainty (standard deviation, in height units)",
            "If not set, it is estimated as “Denoise DEM” does.", minimum=0),
        number("NOISE_LENGTH", "Length of the noise (m)",
            "The distance at which the noise's correlation halves: about 75 for ASTER. If not "
            "set, the noise is taken for independent from cell to cell.", minimum=0),
        dems.CREATION_OPTIONS,
        *_MAPS[:4],
        raster_output("LANDFORMS", "Classes by sign of curvature",
            "Each cell's class by the signs of its curvatures, however weak they are. The names "
            "are stored with the raster. For ridges, valleys and peaks as one would map them, use "
            "the algorithm landforms, “Map landforms (ridges, valleys, peaks)”.", optional=True),
        raster_output("UNCERTAINTY", "Uncertainty",
            "Standard deviations that the noise causes: band 1 of slope in degrees, bands 2 and 3 "
            "of horizontal and vertical curvature per metre, with no log transform. Not by the "
            "Chebyshev methods.", optional=True),
        *_MAPS[4:],
        raster_output("DERIVATIVES", "Partial derivatives",
            "Bands p, q, r, s, t, then g, h, k, m if the method has them. x is east, y north.",
            optional=True, advanced=True),
    ],
    paper=papers.SPECTRAL,
)
