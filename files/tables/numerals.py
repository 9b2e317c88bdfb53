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
_DECIMAL_COMMA = re.compile(r",(\d\d?|\d{4,})(?!\d)|\d{4},")
_STATION = re.compile(
    r"\s*(?:(?:km|k|pk|sta|ch)\.? ?)?([-−])?(\d{1,6}) ?(?:\+|(?<=\b0)(-)) ?(\d{1,3})([.,]\d*)?"
    r"\s*(?:m|ft|'|′)?\s*",
    re.IGNORECASE,
)
#: What programs write for no value, in lower case.
VOID_WORDS = {"", "nan", "-nan", "nan(ind)", "-nan(ind)", "null", "na", "*", "1.#qnan", "-1.#ind"}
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
    """Read a column at speed if it has only plain numbers, whose marks cannot part thousands."""
    if isinstance(column, np.ndarray):
        return column.astype(np.float64)
    try:
        joined = "\n".join(column)
    except TypeError:
        plain = set(map(type, column)) <= {int, float}
        return np.array(column, np.float64) if plain else None
    if "," in joined and "." not in joined and _DECIMAL_COMMA.search(joined):
        column = (
            joined.replace(",", ".").split("\n") if joined.count("\n") < len(column) else column
        )
    try:
        numbers = np.fromiter(map(float, column), np.float64, len(column))
    except ValueError:
        return None
    if 0 < joined.count(".") < len(column):
        pointed = np.array(["." in text for text in column], bool)
        if _are_thousands(numbers[pointed], numbers[~pointed]):
            return None
    return None if "_" in joined else numbers


def read_stations(column: Sequence[Any]) -> tuple[NDArray[np.float64], int]:
    """Read stations such as 1+020.00, with NaN for all else. Also count the digits after the plus.

    Three are kilometres and metres, and two are hundreds and ones, as surveys in feet have them.
    """
    found = [_STATION.fullmatch(text) if isinstance(text, str) else None for text in column]
    digits = max((len(each[4]) for each in found if each), default=0)
    numbers = np.full(len(column), np.nan)
    for index, each in enumerate(found):
        if each:
            size = int(each[2]) * 10**digits + float(each[4] + (each[5] or "").replace(",", "."))
            numbers[index] = -size if each[1] or each[3] else size
    return numbers, digits


def read_numbers(
    column: Sequence[Any], warn: Callable[[str], object] = lambda _: None, usual: str = ""
) -> NDArray[np.float64]:
    """Read a column of numbers or text; NaN for what is null, infinite or no number.

    Text may have decimal commas, and spaces, apostrophes, commas or points between thousands.
    A text such as 1,234 is read as its column suggests; `warn` is told where that is a guess.
    Where the column suggests nothing, the `usual` decimal mark decides, if one is given.
    """
    grouped = usual == "," and any("." in str(text) for text in column)
    if not grouped and (plain := _all_plain(column)) is not None:
        return np.where(np.isinf(plain), np.nan, plain)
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
    settled = settled or set(usual)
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


def usual_mark(columns: Sequence[Sequence[Any]]) -> str:
    """Return the decimal mark of the first rows of some columns, if they part thousands; else "".

    So 287,001 is a whole number beside 6,104,023.
    """
    texts = (_numeral(text) for column in columns for text in column[:200] if isinstance(text, str))
    grouped = (text for text in texts if text and text.count(".") + text.count(",") > 1)
    marks = set(map(_decimal_mark, grouped)) - {None}
    return str(marks.pop()) if len(marks) == 1 else ""
