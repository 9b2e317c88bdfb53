"""What the trend surfaces of a DEM and of points share."""

from .kinds import TABLE, choice, features_output, flag, integer, number, raster_output, report

# fmt: off
BASIS = choice("BASIS", "Kind of surface",
    "Polynomials suit simple shapes. Fourier series suit relief that repeats.", "polynomial",
    choices={"polynomial": "Polynomial", "fourier": "Double Fourier series"})
OPTIONS = (
    integer("ORDER", "Order (degree, or number of harmonics)",
        "1 is a plane, 2 a quadratic, 3 a cubic, up to degree 25 or 32 harmonics. If unset, it is "
        "chosen by spatial cross-validation.", minimum=1),
    integer("MAX_ORDER", "Highest order to test",
        "Where the ANOVA table ends. If unset, at degree 10 or 8 harmonics, as the data allow.",
        minimum=1, advanced=True),
    number("CONFIDENCE", "Confidence level (0 to 1)",
        "For the half-width, and for the table's interval.", 0.99, minimum=0, maximum=1,
        advanced=True),
    flag("SIMULTANEOUS", "Confidence for the whole map at once",
        "Widens the half-width so that it holds everywhere together, not place by place.", False,
        advanced=True),
    flag("LEVEL", "Fourier: level and retilt",
        "Fits a plane together with the harmonics, which cannot follow a tilt by themselves.", True,
        advanced=True),
    number("BUFFER", "Fourier: buffer region (% of the extent)",
        "Makes each period this much longer than the map, so that opposite edges need not match. "
        "Try 10 to 25 if the trend bends at the edges.", 0, minimum=0, advanced=True),
    integer("EAST_ORDER", "Fourier: harmonics from west to east",
        "Takes the place of the order on this axis. A long map needs fewer across it than along "
        "it. If the order is being chosen, this is the most.", minimum=0, advanced=True),
    integer("NORTH_ORDER", "Fourier: harmonics from south to north",
        "The same for the other axis. With both set, the order is the greater of them.",
        minimum=0, advanced=True),
)
OUTPUTS = (
    raster_output("HALF_WIDTH", "Half-width of the confidence interval",
        "Add it to the trend, and subtract it, for the two confidence surfaces. It is too narrow "
        "where the residuals are correlated.", optional=True),
    features_output("ANOVA", "ANOVA table",
        "A row for each order: its fit, its F tests, its spatial test and its error.",
        shapes=[TABLE], optional=True),
    features_output("TERMS", "Coefficients",
        "A row for each term: its coefficient, its standard error, and its formula in x and y.",
        shapes=[TABLE], optional=True),
    features_output("SPECTRUM", "Spectrum",
        "A row for each pair of harmonics up to 30: its wavelength in metres, the square root of "
        "its power in the levelled data, and its share of their variation.",
        shapes=[TABLE], optional=True),
    report("Report on the trend",
        "Which order the data support and how far to trust it, with table and maps."),
)
NUMBERS = {"ORDER_USED": "Order used", "FIT_PERCENT": "Variation explained (%)",
    "F_RATIO": "F ratio of the surface", "DIP": "Dip of the best plane (degrees)",
    "DIP_DIRECTION": "Dip direction (degrees clockwise from grid north)",
    "DIP_ERROR": "Standard deviation of the dip (degrees)"}
TEXTS = {"EQUATION": "Equation, as an expression in x and y"}
HOW_TO_CHOOSE = (
    "A polynomial suits a dip, a dome or a basin. A double Fourier series suits relief that "
    "repeats, such as folds or dunes. Leave the order unset to have it chosen by cross-validation "
    "over blocks of the map.",
    "The classical F tests and confidence intervals take neighbouring values to be independent, so "
    "on terrain they call nearly every order significant. Go by p_gain_spatial and cv_rmse in the "
    "ANOVA table, or by the report's first paragraph.",
    "Residuals are observed minus trend, in the unit of the heights. EQUATION can be pasted into "
    "the field calculator of a layer with fields x and y, in the same CRS. The dip is that of the "
    "least-squares plane, whatever the order, and the report gives its strike.",
)
