"""Profiles from the rows of a table, or from points."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from .profiles import MIN_SAMPLES, Profile, from_samples
from .tracks import distances_along, walked

Columns = Mapping[str, Sequence[Any]]
#: The rows of each profile, by its name.
Groups = dict[str, NDArray[np.int64]]


def label(value: Any) -> str:
    """Return a field's value as a profile's name; "" for null."""
    if isinstance(value, float) and (value != value or value.is_integer()):
        return "" if value != value else str(int(value))
    return "" if value is None else str(value).replace("\0", "").strip()


def _natural(name: str) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]


def _labels(column: Sequence[Any], usable: NDArray, runner: Runner) -> list[str]:
    names = list(map(label, column))
    written = list(filter(None, names))
    if len(set(written)) == len(written) and 2 * len(written) < usable.sum():
        runner.info("Each profile is named on one row only, so the name holds for the rows below.")
        for row in range(1, len(names)):
            names[row] = names[row] or names[row - 1]
    return names


def by_name(column: Sequence[Any], located: NDArray, usable: NDArray, runner: Runner) -> Groups:
    """Gather the usable rows that share a name, with the names in their natural order.

    A profile whose rows are `located` but have no heights is kept, with no rows.
    """
    names = _labels(column, usable, runner)
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(located).tolist():
        rows.setdefault(names[row], []).append(row)
    if nameless := int(usable[rows.pop("", [])].sum()):
        runner.warn(f"Skipped {nameless:,} rows that name no profile.")
    ordered = sorted(rows, key=lambda name: (_natural(name), name))
    return {name: np.array(rows[name])[usable[rows[name]]] for name in ordered}


def by_distance(columns: Columns, distances: NDArray, rows: NDArray, runner: Runner) -> Groups:
    """Tell profiles apart where no field is known to name them. Mixed, they would look rough."""
    along = distances[rows]
    distinct = len(np.unique(along))
    if 1.3 * distinct < len(rows):
        for field, column in columns.items():
            names = [label(column[row]) for row in rows]
            few = MIN_SAMPLES * len(set(names)) <= len(rows)
            if few and len(set(zip(names, along.tolist()))) > 1.3 * distinct:
                runner.warn(
                    f"Distances repeat, and the field “{field}” tells the repeats apart, so it is "
                    f"taken to name the profiles. If it does not, set {arg.PROFILE_FIELD}."
                )
                usable = np.isin(np.arange(len(distances)), rows)
                return by_name(column, usable, usable, runner)
    steps = np.diff(along)
    (restarts,) = np.nonzero(steps * np.sign(np.median(steps) if steps.size else 0) < 0)
    pieces = np.split(rows, restarts + 1)
    spans = sum(np.ptp(distances[piece]) for piece in pieces)
    if len(rows) >= 2 * MIN_SAMPLES * len(pieces) and spans > 1.3 * np.ptp(along):
        runner.warn(
            f"The distance starts again {len(restarts)} time(s), and each is taken to begin a new "
            f"profile. If a field names the profiles, set {arg.PROFILE_FIELD}."
        )
        return {str(number): piece for number, piece in enumerate(pieces, 1)}
    return {"1": rows}


def _one(
    name: str, rows: NDArray, heights: NDArray, distances: NDArray | None, places: Any
) -> tuple[Profile, NDArray]:
    if not rows.size:
        return Profile(name, (), problem="None of its heights can be read."), rows
    if distances is not None:
        rows = rows[np.argsort(distances[rows], kind="stable")]
        along = distances[rows] if places is None else walked(places[rows])
    else:
        along = distances_along(places[rows])
    if along is None:
        return Profile(name, (), problem="Its points are scattered, and form no line."), rows[:0]
    return from_samples(name, along, heights[rows]), rows[np.argsort(along, kind="stable")]


def gather(
    columns: Columns,
    profile_field: str,
    heights: NDArray,
    distances: NDArray | None,
    places: NDArray | None,
    runner: Runner,
) -> list[tuple[Profile, NDArray]]:
    """Return each profile with its rows in order.

    Where there are `places`, lengths are measured between them, and `distances` only order them.
    """
    located = np.isfinite(np.column_stack([a for a in (distances, places) if a is not None])).all(1)
    usable = located & np.isfinite(heights)
    what = "place" if distances is None else "distance"
    if not usable.any():
        raise InputError(f"No row has both a {what} and a height. Check the fields chosen.")
    blank = sum(
        not any(label(column[row]) for column in columns.values())
        for row in np.flatnonzero(~located).tolist()
    )
    if skipped := int((~usable).sum()) - (blank if columns else 0):
        runner.warn(
            f"Skipped {skipped:,} of {skipped + usable.sum():,} rows, whose {what} or height is "
            "missing or cannot be read."
        )
    if profile_field and not any(map(label, columns[profile_field])):
        runner.warn(f"The field “{profile_field}” is empty, so it cannot name the profiles.")
        profile_field = ""
    if profile_field:
        groups = by_name(columns[profile_field], located, usable, runner)
    elif distances is None:
        groups = {"1": np.flatnonzero(usable)}
    else:
        groups = by_distance(columns, distances, np.flatnonzero(usable), runner)
    if not any(rows.size for rows in groups.values()):
        raise InputError(f"No usable row names its profile. Choose another {arg.PROFILE_FIELD}.")
    found = list(
        runner.local().map(lambda g: _one(*g, heights, distances, places), list(groups.items()))
    )
    if all(profile.problem for profile, _ in found):
        raise InputError(
            "The points are scattered, and form no line. If they belong to several profiles, set "
            f"{arg.PROFILE_FIELD}. Otherwise make a DEM of them, and use “Sampling interval from a "
            "DEM”."
        )
    if distances is not None:
        _warn_of_repeats([rows for _, rows in found], distances, heights, runner)
    return found


def _warn_of_repeats(
    profiles: Sequence[NDArray], distances: NDArray, heights: NDArray, runner: Runner
) -> None:
    clashes = sum(
        np.sum((np.diff(distances[rows]) == 0) & (np.diff(heights[rows]) != 0)) for rows in profiles
    )
    if clashes > 0.2 * sum(map(len, profiles)):
        runner.warn(
            f"{clashes:,} rows repeat a distance with another height, and were averaged. If they "
            f"are separate surveys, give {arg.PROFILE_FIELD} a field that tells them apart."
        )
