"""What the methods need to know of each morphometric variable and landform class."""

from __future__ import annotations

from typing import NamedTuple

_SECOND = (
    "horizontal vertical plan mean gaussian minimal maximal unsphericity difference accumulation "
    "ring horizontal_excess vertical_excess rotor laplacian shape_index curvedness"
)
#: By the name of its formula in `Geometry`, the highest derivative that each variable needs.
VARIABLES = {"slope": 1, "aspect": 1, **dict.fromkeys(_SECOND.split(), 2)}
VARIABLES |= {"horizontal_deflection": 3, "vertical_deflection": 3}
CURVATURES = set(VARIABLES) - {"slope", "aspect", "shape_index"}
#: The variables whose standard deviations are the bands of "uncertainty".
ERROR_BARS = ("slope", "horizontal", "vertical")


class Scheme(NamedTuple):
    #: The variables whose signs decide.
    signs: tuple[str, ...]
    #: From class 1, those signs, with spaces between the classes. Class 0 is all the rest.
    classes: str


SCHEMES = {
    "gaussian": Scheme(("gaussian", "mean"), "++ +- -+ -- 0+ 0- -0 00"),
    "efremov-krcho": Scheme(("horizontal", "vertical"), "++ +- -+ -- +0 -0 0+ 0- 00"),
    "shary": Scheme(
        ("gaussian", "mean", "difference", "horizontal", "vertical"),
        "+++++ ++-++ +-+-- +---- -++++ -+-++ -++-+ -+-+- --+-- ----- --+-+ ---+-",
    ),
}
