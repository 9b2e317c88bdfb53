"""Which of a table's columns are x, y and the height."""

from __future__ import annotations

import re
from typing import Callable, NamedTuple

import numpy as np

from ...core.errors import InputError, arg
from ...core.tiles.runner import Runner
from .fields import candidates, find, is_bookkeeping, listed
from .numerals import VOID_WORDS
from .table import Table


class Axes(NamedTuple):
    x: str
    y: str
    #: The other columns that could hold heights, whatever their names, the likeliest first.
    others: list[str]
    #: Whether their names are those of longitude and latitude.
    degrees: bool = False


#: Tells whether a place lies where the table's CRS is used; None if nothing is known of that.
Fits = Callable[[float, float], "bool | None"]


BY_FIELDS = f"Set {arg.X_FIELD} and {arg.Y_FIELD}"


def _numeric(table: Table) -> list[str]:
    """List the columns that are mostly numbers. The first rows' heights may all be voids."""
    found: list[str] = []
    for at, name in enumerate(table.names):
        given = sum(str(row[at] or "").lower() not in VOID_WORDS for row in table.sample)
        if 2 * np.isfinite(table.sampled(name)).sum() > given or (not given and len(found) == 2):
            found.append(name)
    return found


def _counts_rows(table: Table, name: str, step: float = np.inf) -> bool:
    """Tell whether a column has whole numbers that hardly repeat, and mostly differ by a `step`."""
    values = table.sampled(name)
    values = values[np.isfinite(values)]
    if len(values) < 2 or (values % 1).any() or len(np.unique(values)) <= 0.9 * len(values):
        return False
    return bool(np.median(np.abs(np.diff(values))) <= step)


def _by_names(table: Table, given: dict[str, str], geographic: bool, mend: str) -> Axes | None:
    free = [name for name in table.names if name not in given.values()]
    kinds = [("east", "north"), ("longitude", "latitude")]
    for roles in kinds[:: 1 - 2 * geographic]:
        found = [
            [given[key]] if key in given else candidates(r, free) for key, r in zip("xy", roles)
        ]
        for key, names in zip("xy", found):
            if len(names) > 1 and all(found):
                raise InputError(
                    f"In {table.name}, {key} could be in “{names[0]}” or “{names[1]}”. {mend}."
                )
        if all(found):
            (x,), (y,) = found
            degrees = bool(candidates("longitude", [x]) and candidates("latitude", [y]))
            return Axes(x, y, [], degrees)
    return None


def _in_order(table: Table, fits: Fits, plain: bool, mend: str, runner: Runner) -> Axes:
    """Take the first three numbers, after a point's own if it has one."""
    numeric = _numeric(table)
    numbered = len(numeric) > 3 and numeric[0] == table.names[0] and _counts_rows(table, numeric[0])
    # Whole coordinates count no rows if another column has as many digits.
    sizes = [np.median(np.abs(np.nan_to_num(table.sampled(name)))) for name in numeric[:3]]
    numbered = numbered and not (sizes[0] > 20 * sizes[2] and sizes[1] > 20 * sizes[2])
    if len(numeric := numeric[numbered:]) < 3:
        raise InputError(
            f"{table.name} needs three columns of numbers: x, y and the height. {mend}, if it has "
            f"them. {listed(table.names)}"
        )
    first, second, z = numeric[:3]
    a, b = (float(np.nanmedian(table.sampled(name))) for name in (first, second))
    as_given, swapped = fits(a, b), fits(b, a)
    if as_given != swapped:
        return Axes(first, second, [z]) if as_given else Axes(second, first, [z])
    # A surveyor's file, which names each point, has the northing first as often as not.
    named, northing_first = first != table.names[0], 1e5 < b < 9e5 < 1e6 < a < 1e7
    if mend == BY_FIELDS and (named or (northing_first and not plain)):
        raise InputError(
            f"{table.name} has no header, and “{first}” and “{second}” could be easting and "
            f"northing in either order: they are near {a:.8g} and {b:.8g}. {mend} to those names, "
            f"or give a {arg.CRS} in which only one order makes sense."
        )
    if northing_first or not plain:
        runner.warn(
            f"{table.name} has no header, so “{first}” is taken for x and “{second}” for y. If the "
            f"northing or the latitude comes first, {mend[0].lower()}{mend[1:]}."
        )
    return Axes(first, second, [z])


def choose_axes(
    table: Table,
    runner: Runner,
    given: tuple[str, str] = ("", ""),
    fits: Fits = lambda *_: None,
    *,
    geographic: bool = False,
    plain: bool = False,
    mend: str = BY_FIELDS,
) -> Axes:
    """Find x and y by their names, or with no header by their order.

    A `plain` table is x, y and z by its kind. With another `mend`, the user has no fields to set.
    `geographic` is for a CRS in degrees.
    """
    if not table.sample:
        raise InputError(f"{table.name} has no rows of numbers. Check the file, and its filter.")
    chosen = {key: find(name, table.names, table.name) for key, name in zip("xy", given) if name}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{arg.X_FIELD} and {arg.Y_FIELD} are the same. Choose two fields.")
    axes = _by_names(table, chosen, geographic, mend)
    unnamed = all(re.fullmatch(r"field_?\d+", name, re.IGNORECASE) for name in table.names)
    if axes is None and not chosen and (unnamed or plain):
        return _in_order(table, fits, plain, mend, runner)
    if axes is None:
        raise InputError(
            f"{table.name} has no geometry, and no field's name shows that it holds x or y. "
            f"{mend}. {listed(table.names)}"
        )
    others = [n for n in _numeric(table) if n not in axes[:2] and not is_bookkeeping(n)]
    last = max(map(table.names.index, axes[:2]))
    after = [name for name in others if table.names.index(name) > last]
    before = [name for name in others if name not in after and not _counts_rows(table, name, 1)]
    return axes._replace(others=after[:1] if unnamed and after else after + before)
