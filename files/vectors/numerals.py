"""Numbers as people type them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import checkpoint

_PLAIN = re.compile(r"[+-]?\d+(\.\d+)?")
#: Quotes and padding, a sign, digits with their marks, an exponent, and perhaps "m" for metres.
_NUMERAL = re.compile(
    r"""[\s'"\ufeff\u200b]*(?P<sign>[+\-−–]?)\s*(?P<digits>[.,]?\d(?:[\d.,\s'’]*[\d.,])?)"""
    r"""(?P<power>[eE][+-]?\d+)?\s*m?[\s'"\u200b]*"""
)
#: A negative number as spreadsheets' accounting formats write it.
_BOOKED = re.compile(r"\s*(?:\(([\d.,\s'’]+)\)|([\d.,\s'’]+)[-−])\s*")
_SPACE = re.compile(r"[\s'’]")
_SPACED = re.compile(r"\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def _numeral(text: str) -> str | None:
    """Reduce a text to its sign, digits, points, commas and exponent; None if it is no number."""
    if _PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text)
    if booked := _BOOKED.fullmatch(text):
        text = f"-{booked[1] or booked[2]}"
    found = _NUMERAL.fullmatch(text)
    if not found or (_SPACE.search(found["digits"]) and not _SPACED.fullmatch(found["digits"])):
        return None
    sign = "-" if found["sign"] not in "+" else ""
    return sign + _SPACE.sub("", found["digits"]) + (found["power"] or "")


def _decimal_mark(text: str) -> str | None:
    """Name the decimal mark, or None where the text does not settle it, as in 1,234."""
    point, comma = text.rfind("."), text.rfind(",")
    if point == comma:
        return None
    last = "." if point > comma else ","
    if min(point, comma) >= 0:
        return last
    if text.count(last) > 1:
        return _OTHER[last]
    return None if _GROUPED[last].fullmatch(text) else last


def _parse(text: str, mark: str) -> float:
    whole, _, fraction = text.partition(mark)
    group = _OTHER[mark]
    if group in whole and not _GROUPED[group].fullmatch(whole):
        return math.nan
    try:
        return float(whole.replace(group, "") + ("." + fraction if mark in text else ""))
    except ValueError:
        return math.nan


def _are_thousands(decimals: NDArray, integers: NDArray) -> bool:
    """Judge numbers such as 1,020 by the unmarked ones beside them, such as 985."""
    if not integers.size or not 100 <= np.abs(integers).max() < 1000:
        return False
    return bool(np.abs(decimals).min() * 1000**0.5 < np.abs(integers).max())


def _all_plain(column: Sequence[Any]) -> NDArray[np.float64] | None:
    """Read a column at speed if it has only plain texts, whose points cannot mark thousands."""
    if not all(isinstance(text, str) and _PLAIN.fullmatch(text) for text in column):
        return None
    numbers = np.array(list(map(float, column)))
    pointed = np.array(["." in text for text in column], bool)
    doubtful = pointed.any() and _are_thousands(numbers[pointed], numbers[~pointed])
    return None if doubtful or np.isinf(numbers).any() else numbers


def read_numbers(
    column: Sequence[Any], warn: Callable[[str], object] = lambda _: None
) -> NDArray[np.float64]:
    """Read a column of numbers or text; NaN for what is null, infinite or no number.

    Text may have decimal commas, and spaces, apostrophes, commas or points between thousands.
    A text such as 1,234 is read as its column suggests; `warn` is told where that is a guess.
    """
    if (plain := _all_plain(column)) is not None:
        return plain
    numbers = np.full(len(column), np.nan)
    settled, integers = set(), []
    unsettled: dict[str, dict[int, str]] = {".": {}, ",": {}}
    for index, value in enumerate(column):
        if not index % 65536:
            checkpoint()
        if isinstance(value, (int, float, np.integer, np.floating)):
            numbers[index] = value
        elif isinstance(value, str) and (text := _numeral(value)):
            if mark := _decimal_mark(text):
                settled.add(mark)
                numbers[index] = _parse(text, mark)
            elif "." in text or "," in text:
                unsettled["." if "." in text else ","][index] = text
            else:
                numbers[index] = float(text)
                integers.append(index)
    for mark, texts in unsettled.items():
        values = np.array([_parse(text, mark) for text in texts.values()])
        thousands = settled == {_OTHER[mark]}
        if texts and not settled:
            # One number with three decimals among whole ones is common, and no thousand.
            plausible = mark == "," or len(texts) > 2
            thousands = plausible and _are_thousands(values, numbers[integers])
            if thousands or mark == ",":
                warn(
                    f"{next(iter(texts.values()))} is read as {values[0] * 1000**thousands:g}, "
                    "and its like too. If that is wrong, save the numbers with decimal points "
                    "and nothing between the thousands."
                )
        numbers[list(texts)] = np.rint(1000 * values) if thousands else values
    numbers[np.isinf(numbers)] = np.nan
    for index in np.flatnonzero(numbers < 0).tolist():
        if isinstance(column[index], str) and "(" in column[index]:
            warn(
                f"{column[index].strip()} is read as {numbers[index]:g}, and its like too. If "
                "brackets do not mean a negative number, remove them."
            )
            break
    return numbers
