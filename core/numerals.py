"""Numbers as people type them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_IGNORED = re.compile(r"[\s'’\"\ufeff]")
_NUMERAL = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def _decimal_mark(text: str) -> str | None:
    """Name the decimal mark, or None where the text does not settle it, as in 1,234."""
    marks = [mark for mark in text if mark in _OTHER]
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return _OTHER[marks[0]]
    return None if _GROUPED[marks[0]].fullmatch(text) else marks[0]


def _parse(text: str, column_marks: set[str]) -> float:
    mark = _decimal_mark(text)
    if mark is None:
        own = "," if "," in text else "."
        # 1,234 is a thousand only among numbers that all show the other decimal mark.
        mark = _OTHER[own] if column_marks == {_OTHER[own]} else own
    whole, _, fraction = text.partition(mark)
    group = _OTHER[mark]
    if group in whole and not _GROUPED[group].fullmatch(whole):
        return math.nan
    try:
        return float(whole.replace(group, "") + ("." + fraction if mark in text else ""))
    except ValueError:
        return math.nan


def read_numbers(column: Sequence[object]) -> NDArray[np.float64]:
    """Read a column of numbers or text; NaN for what is null, infinite or no number.

    Text may have decimal commas, and spaces, apostrophes, commas or points between thousands.
    """
    numbers = np.full(len(column), np.nan)
    texts = {}
    for index, value in enumerate(column):
        if isinstance(value, str):
            text = _IGNORED.sub("", value).replace("−", "-")
            if _NUMERAL.fullmatch(text):
                texts[index] = text
        elif isinstance(value, (int, float, np.integer, np.floating)):
            numbers[index] = value
    marks = {mark for mark in map(_decimal_mark, texts.values()) if mark}
    for index, text in texts.items():
        numbers[index] = _parse(text, marks)
    numbers[np.isinf(numbers)] = np.nan
    return numbers
