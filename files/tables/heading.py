"""Where a table's data start, under its title, its names and its units."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from .fields import UNITS, identifier
from .numerals import read_numbers, read_stations

_UNIT = re.compile(
    rf"[(\[].*[)\]]|{'|'.join(UNITS)}|unit|text|deg(rees?)?|°|%|-|m ?\w{{2,4}}|", re.I
)
_SECOND_WORD = re.compile(r"(id|no|nr|num|number|name|#|level|height)\.?", re.IGNORECASE)
#: Rows like the data may stand above the names, as an origin and a scale do, but no more than this.
_MOST_ABOVE = 4


class Heading(NamedTuple):
    names: list[str]
    #: Whether the table gives them. Otherwise they are field_1, field_2…
    given: bool
    #: The number of rows above the data.
    rows: int


def count_numbers(row: list[str]) -> int:
    return int(np.isfinite(np.fmax(read_numbers(row), read_stations(row)[0])).sum())


def width_of(row: list[str]) -> int:
    return max((index for index, cell in enumerate(row, 1) if cell), default=0)


def _usual(values: list[int]) -> int:
    """The commonest, and of those the greatest."""
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def _are_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row)


def _first_data(rows: list[list[str]], counts: list[int]) -> int:
    if not any(counts):
        return 1
    numbered = [at for at, count in enumerate(counts) if count]
    numbers, width = (
        _usual([counts[at] for at in numbered]),
        _usual([width_of(rows[at]) for at in numbered]),
    )
    plain = [at for at in numbered if not rows[at][0].startswith("#")]
    like = [at for at in plain or numbered if counts[at] >= numbers] or plain
    for at in numbered:
        if sum(other < at for other in like) > min(_MOST_ABOVE, len(like) // 3):
            break
        if at and not counts[at - 1] and width_of(rows[at - 1]) >= max(min(width, numbers), 2):
            above = rows[at - 1]
            if counts[at] >= numbers - 1 and (len(set(above) - {""}) > 1 or _are_units(above)):
                return at
    # A title may hold a number, such as a year, and a row of data may lack one.
    least = max(numbers - 1, min(numbers, 2))
    return next((at for at in plain or numbered if counts[at] >= least), numbered[0])


def _aligned(header: list[str], data: list[list[str]]) -> list[str]:
    """Mend a header that has more names than any row has cells, or one less than each."""
    longest = max(map(len, data))
    if len(header) > longest and len(named := list(filter(None, header))) >= longest:
        header = named
    for at in range(len(header) - 1, 0, -1):
        # Spaces have parted a name such as Point No.
        if len(header) > longest and _SECOND_WORD.fullmatch(header[at]):
            header = [*header[: at - 1], " ".join(header[at - 1 : at + 1]), *header[at + 1 :]]
    # R gives the names of its rows no name.
    counted = (
        len(data) > 2 and [row[0] for row in data[:9]] == list(map(str, range(1, 10)))[: len(data)]
    )
    if counted and {len(header) + 1} == set(map(width_of, data)) and not identifier(header[:1]):
        return ["", *header]
    return header


def heading_of(rows: list[list[str]]) -> Heading:
    """Judge the first rows of a table, none of which is blank."""
    counts = list(map(count_numbers, rows))
    first = _first_data(rows, counts)
    data = [row for row in rows[first:] if not row[0].startswith("#")] or rows[first:] or rows
    above = [row for row, n in zip(rows[:first], counts) if not n and width_of(row) > 1]
    least = _usual([count for count in counts[first:] if count] or [0])
    above = [row for row in above if width_of(row) >= least] or [
        row
        for row in above
        if len(row) > 1 and first and row is rows[first - 1] and row[0][:1] != "#"
    ]
    above = [row[1:] if row[0] in ("%", "!", "//") else row for row in above]
    units = above.pop() if len(above) > 1 and _are_units(above[-1]) else []
    header = [cell.lstrip("#/ \xa0") for cell in above[-1]] if above else []
    header = _aligned(header, data) if header else [""] * max(map(len, data))
    names: list[str] = []
    for number, (name, unit) in enumerate(zip(header, [*units, *[""] * len(header)]), 1):
        name = name or f"field_{number}"
        name += f" ({unit.strip('()[]')})" if unit.strip("-") else ""
        names.append(f"{name}_{number}" if name in names else name)
    return Heading(names, bool(above), first)
