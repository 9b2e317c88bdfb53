"""Holds a run's arguments, and its docstring, to its declaration."""

from __future__ import annotations

import inspect
import math
import os
import re
from functools import partial
from numbers import Real
from textwrap import fill
from typing import Any, Callable, TypeVar

import numpy as np

from ....core.errors import InputError, arg
from ....declarations.common.kinds import Declaration, Parameter
from ...protocols import Bounds
from ...rasters import ground

Function = TypeVar("Function", bound=Callable[..., Any])


def _number(parameter: Parameter, name: str, value: Any) -> float:
    whole, low, high = parameter.kind != "number", parameter.minimum, parameter.maximum
    if not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    # By way of text, an integer too large for a float becomes infinite.
    value = float(str(value) if type(value) is int else value)
    if not math.isfinite(value) and parameter.name != "NODATA":
        raise InputError(f"{name} must be a finite number, not {value}.")
    if whole and value != int(value):
        raise InputError(f"{name} must be a whole number, not {value:g}.")
    if (low is not None and value < low) or (high is not None and value > high):
        allowed = f"{low:g} or more" if high is None else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value:g}.")
    return int(value) if whole else value


def _extent(value: Any) -> Callable[[str], Bounds]:
    """Read Processing's form. Its CRS, if it names one, need not be that of the data."""
    text = re.fullmatch(r"([^\[]*)(?:\[(.*)\])?\s*", value) if isinstance(value, str) else None
    try:
        west, east, south, north = map(float, text[1].split(",") if text else value)
        if not (0 < east - west < math.inf and 0 < north - south < math.inf):
            raise ValueError
        own = text[2] if text and ground.reference(text[2]) is not None else ""
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{arg.EXTENT} has no area, or no known CRS. Give xmin, xmax, ymin, ymax in that "
            "order, perhaps with [EPSG:4326] or the like after them, or leave it unset."
        ) from error
    return partial(ground.bounds_in, (west, south, east, north), own)


def checked(parameter: Parameter, value: Any) -> Any:
    """Return a number, a choice's key, a text or path, or an object of `protocols`; else None."""
    name, kind = getattr(arg, parameter.name), parameter.kind
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if value is None or (isinstance(value, str) and not value.strip()):
        if parameter.required:
            raise InputError(f"{name} is needed. Give it a path.")
        return "" if kind in ("field", "text", "crs") else parameter.default
    if kind in ("number", "integer", "band"):
        return _number(parameter, name, value)
    if kind == "choice":
        if (key := parameter.key(value)) is None:
            raise InputError(
                f"{name} cannot be {value!r}. Choose from {', '.join(parameter.choices)}."
            )
        return key
    if kind == "extent":
        return value if callable(value) else _extent(value)
    if kind == "crs":
        try:
            return ground.known_crs(value.to_wkt() if hasattr(value, "to_wkt") else str(value))
        except InputError as error:
            raise InputError(
                f"{name} is no CRS that GDAL knows. Give a code such as EPSG:32631, or WKT."
            ) from error
    if kind == "flag":
        if not (isinstance(value, (int, np.bool_)) and value in (0, 1)):
            raise InputError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if not (isinstance(value, str) or {"path", "features", "write"} & set(dir(value))):
        raise InputError(f"{name} must be a text or a path, not a {type(value).__name__}.")
    return value


def documented(declared: Declaration) -> Callable[[Function], Function]:
    """Put the algorithm's help, keywords, results and source before a function's example."""

    def entry(name: str, text: str) -> str:
        return fill(f"{name.lower()}: {text}", 96, subsequent_indent="    ")

    def document(function: Function) -> Function:
        summary, _, example = inspect.cleandoc(function.__doc__ or "").rpartition("\n\n")
        keywords = (
            entry(each.name, f"{each.label}. {each.help} {', '.join(each.choices)}")
            for each in declared.parameters
        )
        results = (entry(*each) for each in {**declared.numbers, **declared.texts}.items())
        parts = [summary, *(fill(text, 96) for text in declared.help), "\n".join(keywords)]
        parts += ["\n".join(["Returns `Results`, with the outputs' paths.", *results]), example]
        function.__doc__ = "\n\n".join(parts)
        return function

    return document
