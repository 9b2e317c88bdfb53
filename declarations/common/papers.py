"""The sources of the methods, as the help and the reports cite them, and the switch to them."""

from .kinds import Parameter, flag

SPECTRAL = (
    "Florinsky and Pankratov, “A universal spectral analytical method for digital terrain modeling”"
)
TREND = (
    "Shiba, Yamamoto and Sasaki, “Quantification of Terrain Variation in Mountainous Regions based "
    "upon Numerical Map Analysis by means of Electronic Computer (I)”"
)
SAMPLING = "Fritsch, “Some experience with the determination of the optimum sampling density”"
KALMAN = "Wang, “Applying two dimensional Kalman filtering for digital terrain modelling”"
ODETLAP = "Xie, Franklin and Tracy, “Slope Preserving Lossy Terrain Compression”"


def strict(steps: str) -> Parameter:
    """Declare STRICT. `steps` says which methods heed it, and what they then do."""
    return flag(
        "STRICT",
        "Follow the paper step for step",
        f"To cite, teach or compare with the method as it was published. {steps}",
        False,
        optional=True,
        advanced=True,
    )
