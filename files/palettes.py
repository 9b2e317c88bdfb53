"""Colours for maps and reports alike. All can be told apart with any common colour blindness."""

#: Negative is blue, positive is red.
DIVERGING = ("#1b4f8f", "#5b9bc9", "#c5dceb", "#f7f7f5", "#f6cdb4", "#dc7a58", "#9c1f27")
SEQUENTIAL = ("#fbf8e6", "#f3d48a", "#e5964b", "#bf5238", "#77233c", "#2c1230")
ELEVATION = ("#2f5d62", "#5f8f6b", "#a9b97c", "#e3d59c", "#c9a173", "#a88572", "#f3efe9")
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
