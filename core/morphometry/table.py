"""One row per morphometric variable and per landform class. This module needs no numpy."""

from __future__ import annotations

from typing import NamedTuple


class Variable(NamedTuple):
    """`name` is its formula in `Geometry`, and in capitals its parameter."""

    name: str
    label: str
    unit: str
    #: The highest derivative that it needs.
    order: int
    #: "diverging", "magnitude" or "compass".
    style: str
    help: str

    @property
    def is_curvature(self) -> bool:
        return self.unit.startswith("1/m")


_ROWS = (
    ("horizontal", "Horizontal curvature", "1/m", 2, "diverging",
     "kh, or tangential curvature: positive where flow diverges, negative where it converges."),
    ("vertical", "Vertical curvature", "1/m", 2, "diverging",
     "kv, or profile curvature: positive where flow speeds up, negative where it slows."),
    ("slope", "Slope", "degrees", 1, "magnitude", "The angle from the horizontal."),
    ("aspect", "Aspect", "degrees", 1, "compass",
     "The downhill direction, clockwise from grid north. It is missing on level ground."),
    ("plan", "Plan curvature", "1/m", 2, "diverging",
     "The curvature of the contour, kh / sin(slope). It is unbounded near level ground."),
    ("mean", "Mean curvature", "1/m", 2, "diverging", "H = (kh + kv) / 2: positive where convex."),
    ("gaussian", "Gaussian curvature", "1/m²", 2, "diverging",
     "K = kmin · kmax: positive on domes and in basins, negative on saddles."),
    ("minimal", "Minimal curvature", "1/m", 2, "diverging",
     "kmin, the lesser principal curvature: negative along valleys."),
    ("maximal", "Maximal curvature", "1/m", 2, "diverging",
     "kmax, the greater principal curvature: positive along ridges."),
    ("unsphericity", "Unsphericity", "1/m", 2, "magnitude",
     "M = (kmax − kmin) / 2: how far the ground is from being part of a sphere."),
    ("difference", "Difference curvature", "1/m", 2, "diverging", "E = (kv − kh) / 2."),
    ("accumulation", "Accumulation curvature", "1/m²", 2, "diverging", "Ka = kh · kv."),
    ("ring", "Ring curvature", "1/m²", 2, "magnitude",
     "Kr, the product of the two excess curvatures: how much flow lines twist, either way."),
    ("horizontal_excess", "Horizontal excess curvature", "1/m", 2, "magnitude", "khe = kh − kmin."),
    ("vertical_excess", "Vertical excess curvature", "1/m", 2, "magnitude", "kve = kv − kmin."),
    ("rotor", "Rotor", "1/m", 2, "diverging",
     "The curvature of the flow line on the map: positive where it turns clockwise, going down."),
    ("laplacian", "Laplacian", "1/m", 2, "diverging",
     "r + t. Unlike the curvatures, it is negative on a dome."),
    ("shape_index", "Shape index", "", 2, "diverging",
     "Shape without size: dome 1, ridge 0.5, saddle 0, valley −0.5, bowl −1."),
    ("curvedness", "Curvedness", "1/m", 2, "magnitude",
     "Size without shape: the root mean square of kmin and kmax."),
    ("horizontal_deflection", "Horizontal curvature deflection", "1/m²", 3, "diverging",
     "The change of kh along the contour: 0 on ridge and valley lines. Not by the 3×3 methods."),
    ("vertical_deflection", "Vertical curvature deflection", "1/m²", 3, "diverging",
     "The change of kv along the contour. Not by the 3×3 methods."),
)  # fmt: skip
VARIABLES = {row[0]: Variable(*row) for row in _ROWS}


class Scheme(NamedTuple):
    title: str
    #: The variables whose signs decide.
    signs: tuple[str, ...]
    #: From class 1: the signs, the label and the colour. Class 0 is all the rest.
    classes: tuple[tuple[str, str, str], ...]

    @property
    def legend(self) -> list[tuple[str, str]]:
        return [("Level or unclassified", "#d9d9d9"), *(row[1:] for row in self.classes)]


#: In the order of LANDFORM_SCHEME. Warm colours are convex, cool ones concave.
SCHEMES = {
    "gaussian": Scheme("Gaussian", ("gaussian", "mean"), (
        ("++", "Dome", "#b2182b"),
        ("+-", "Basin", "#2166ac"),
        ("-+", "Convex saddle", "#f4b183"),
        ("--", "Concave saddle", "#9ecae1"),
        ("0+", "Ridge", "#e66101"),
        ("0-", "Valley", "#5e3c99"),
        ("-0", "Symmetric saddle", "#f0e442"),
        ("00", "Plane", "#f7f7f5"),
    )),
    "efremov-krcho": Scheme("Efremov–Krcho", ("horizontal", "vertical"), (
        ("++", "Divergent, accelerating (dissipation)", "#b2182b"),
        ("+-", "Divergent, decelerating (transit)", "#f4b183"),
        ("-+", "Convergent, accelerating (transit)", "#9ecae1"),
        ("--", "Convergent, decelerating (accumulation)", "#2166ac"),
        ("+0", "Divergent, straight profile", "#e66101"),
        ("-0", "Convergent, straight profile", "#5e3c99"),
        ("0+", "Parallel, accelerating", "#f0e442"),
        ("0-", "Parallel, decelerating", "#009e73"),
        ("00", "Parallel, straight profile", "#f7f7f5"),
    )),
    "shary": Scheme("Shary", ("gaussian", "mean", "difference", "horizontal", "vertical"), (
        ("+++++", "Dome, kv > kh", "#7f0f20"),
        ("++-++", "Dome, kh > kv", "#c1272d"),
        ("+-+--", "Basin, kv > kh", "#0b3775"),
        ("+----", "Basin, kh > kv", "#2166ac"),
        ("-++++", "Convex saddle, dissipation, kv > kh", "#e66101"),
        ("-+-++", "Convex saddle, dissipation, kh > kv", "#f59f4b"),
        ("-++-+", "Convex saddle, convergent, accelerating", "#f0e442"),
        ("-+-+-", "Convex saddle, divergent, decelerating", "#fbd9bd"),
        ("--+--", "Concave saddle, accumulation, kv > kh", "#4f9bcb"),
        ("-----", "Concave saddle, accumulation, kh > kv", "#8073ac"),
        ("--+-+", "Concave saddle, convergent, accelerating", "#a9d8e8"),
        ("---+-", "Concave saddle, divergent, decelerating", "#d5cfe8"),
    )),
}  # fmt: skip
