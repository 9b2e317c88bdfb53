"""A declaration, and the kinds of parameter. All texts are plain, untranslated English."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

POINTS, LINES, POLYGONS = "points", "lines", "polygons"
#: Any layer, with or without geometry. Beside another kind, QGIS would list only that one.
TABLE = "table"
#: For an output whose geometry follows its input's.
SHAPED = "any geometry"
GROUPS = {
    "surface": "Surface",
    "statistics": "Statistics",
    "interpolation": "Interpolation and compression",
}


class Parameter(NamedTuple):
    kind: str
    name: str
    label: str
    help: str
    default: Any = None
    optional: bool = False
    advanced: bool = False
    minimum: float | None = None
    maximum: float | None = None
    #: Labels by their keys. Saved models store the positions, so new ones go last.
    choices: Mapping[str, str] = {}
    #: The layer that a field or a band belongs to, or the filter of a file's dialog.
    of: str = ""
    shapes: Sequence[str] = ()
    #: Whether the dialog makes an optional output.
    usual: bool = False
    #: What an output is called in the name of its layer, where its label will not do.
    layer: str = ""

    @property
    def is_output(self) -> bool:
        return self.kind.endswith(" output")

    @property
    def noun(self) -> str:
        """What follows its source in the name of an output's layer."""
        label = self.label.partition(" (")[0]
        proper = label.startswith(("Gaussian", "Laplacian", "ANOVA"))
        return self.layer or (label if proper else label[0].lower() + label[1:])

    @property
    def required(self) -> bool:
        """Only layers, files and outputs can be: whatever else is unset is chosen by the run."""
        return (self.is_output or self.kind in ("raster", "features", "file")) and not self.optional

    def key(self, choice: object) -> str | None:
        """Find a choice by its key, its label or its position, in any case."""
        wanted = str(choice).strip().lower().replace("-", "_")
        for position, (key, label) in enumerate(self.choices.items()):
            if wanted in (name.lower().replace("-", "_") for name in (key, label, str(position))):
                return key
        return None


raster, features, file = (partial(Parameter, kind) for kind in ("raster", "features", "file"))
number, integer, text = (partial(Parameter, kind) for kind in ("number", "integer", "text"))
flag, choice, field = (partial(Parameter, kind) for kind in ("flag", "choice", "field"))
crs = partial(Parameter, "crs", "CRS")
extent = partial(Parameter, "extent", "EXTENT", "Extent")
raster_output, features_output, file_output = (
    partial(Parameter, f"{kind} output") for kind in ("raster", "features", "file")
)
#: Its label is all that tells it from the others in the Results Viewer.
report = partial(file_output, "REPORT", optional=True, usual=True, of="HTML files (*.html)")


class Declaration(NamedTuple):
    id: str
    title: str
    group: str
    #: With commas between.
    tags: str
    #: Its page of the manual, without the extension.
    page: str
    #: The paragraphs of the help: what this is for, and how to choose.
    about: Sequence[str]
    parameters: Sequence[Parameter]
    #: The labels of the numbers that a run returns, by their names.
    numbers: Mapping[str, str] = {}
    paper: str = ""
    #: The same for texts.
    texts: Mapping[str, str] = {}
    #: Optional parameters of which just one must be given.
    either: Sequence[str] = ()

    @property
    def help(self) -> list[str]:
        return [*self.about, *([f"After {self.paper}."] if self.paper else [])]

    def parameter(self, name: str) -> Parameter:
        return next(each for each in self.parameters if each.name == name)
