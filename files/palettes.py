"""Colours for maps and reports alike. All can be told apart with any common colour blindness."""

#: Negative is blue, positive is red.
DIVERGING = ("#1b4f8f", "#5b9bc9", "#c5dceb", "#f7f7f5", "#f6cdb4", "#dc7a58", "#9c1f27")
SEQUENTIAL = ("#fbf8e6", "#f3d48a", "#e5964b", "#bf5238", "#77233c", "#2c1230")
ELEVATION = ("#2f5d62", "#5f8f6b", "#a9b97c", "#e3d59c", "#c9a173", "#a88572", "#f3efe9")
#: The tint of shaded relief.
SHADING = "#b89b6a"
#: Ends as it starts.
CYCLIC = (
    "#e6e0e4",
    "#8fb0cc",
    "#5468b0",
    "#43296b",
    "#2f1436",
    "#7c2a4d",
    "#b95f4e",
    "#d3a88f",
    "#e6e0e4",
)
#: Okabe and Ito's set, then lighter and darker kin.
CATEGORIES = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
    "#f0e442", "#555555", "#003f63", "#f5d08a", "#8fd6bf", "#7a3a5e",
)  # fmt: skip
#: By scheme, the label and colour of each class from 0. Warm colours are convex, cool concave.
_LEVEL = ("Level or unclassified", "#d9d9d9")
LANDFORMS = {
    "gaussian": (
        _LEVEL, ("Dome", "#b2182b"), ("Basin", "#2166ac"), ("Convex saddle", "#f4b183"),
        ("Concave saddle", "#9ecae1"), ("Ridge", "#e66101"), ("Valley", "#5e3c99"),
        ("Symmetric saddle", "#f0e442"), ("Plane", "#f7f7f5"),
    ),
    "efremov-krcho": (
        _LEVEL, ("Divergent, accelerating (dissipation)", "#b2182b"),
        ("Divergent, decelerating (transit)", "#f4b183"),
        ("Convergent, accelerating (transit)", "#9ecae1"),
        ("Convergent, decelerating (accumulation)", "#2166ac"),
        ("Divergent, straight profile", "#e66101"), ("Convergent, straight profile", "#5e3c99"),
        ("Parallel, accelerating", "#f0e442"), ("Parallel, decelerating", "#009e73"),
        ("Parallel, straight profile", "#f7f7f5"),
    ),
    "shary": (
        _LEVEL, ("Dome, kv > kh", "#7f0f20"), ("Dome, kh > kv", "#c1272d"),
        ("Basin, kv > kh", "#0b3775"), ("Basin, kh > kv", "#2166ac"),
        ("Convex saddle, dissipation, kv > kh", "#e66101"),
        ("Convex saddle, dissipation, kh > kv", "#f59f4b"),
        ("Convex saddle, convergent, accelerating", "#f0e442"),
        ("Convex saddle, divergent, decelerating", "#fbd9bd"),
        ("Concave saddle, accumulation, kv > kh", "#4f9bcb"),
        ("Concave saddle, accumulation, kh > kv", "#8073ac"),
        ("Concave saddle, convergent, accelerating", "#a9d8e8"),
        ("Concave saddle, divergent, decelerating", "#d5cfe8"),
    ),
}  # fmt: skip
#: The colours of flat, slope, ridge, valley, peak, pit and pass.
FORMS = ("#f6f3e8", "#cdd3b9", "#dc8a3c", "#4a8fc4", "#8f1d21", "#172a66", "#f5e13a")


def channels(colour: str) -> tuple[int, ...]:
    """Return the red, green and blue of a colour such as #1b4f8f."""
    return tuple(bytes.fromhex(colour[1:]))


def blend(first: str, second: str) -> str:
    """Return the colour half way between two."""
    return "#" + bytes((a + b) // 2 for a, b in zip(channels(first), channels(second))).hex()
