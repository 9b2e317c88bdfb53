"""Measured profiles, read from a table, from points or from 3-D lines."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.sampling.grouping import Columns, gather, label
from ...core.sampling.profiles import Profile, from_samples, joined
from ...core.sampling.tracks import check_metres, in_map_units, walked
from ...core.screening.scattered import Namer, along_profile, without_markers, without_strays
from ...core.tiles.runner import Runner
from ..protocols import FeatureSource
from ..rasters.ground import ground_points
from ..rasters.longitudes import full_turn, metres_per_unit
from ..tables.fields import Fields, candidates, choose_fields, find, stated_unit
from ..tables.numerals import read_numbers, read_stations
from . import wkb
from .naming import FeatureNames
from .shapes import Shapes, first_kind, names_of, read_shapes
from .tabular import table_of

#: The share of the progress that reading takes, before the rows are put in order.
_READ = 0.6


class MeasuredProfiles(NamedTuple):
    profiles: list[Profile]
    #: For each profile, its parts as (n, 2) in the layer's CRS. None from a table.
    paths: list[list[NDArray]] | None
    #: The unit of the heights, where a field's name states it.
    unit: str = ""


def _numbers(columns: Columns, field: str, role: str, runner: Runner) -> NDArray[np.float64]:
    """Read a field that must hold numbers."""
    values = runner.call(lambda: read_numbers(columns[field], runner.warn))
    if np.isnan(values).all():
        example = next(filter(None, map(label, columns[field])), "")
        raise InputError(
            f"The field “{field}” holds no number that can be read"
            + (f": its first value is “{example:.40}”." if example else ": it is empty.")
            + f" Choose another field for the {role}."
        )
    return values


def _lengths(columns: Columns, field: str, role: str, runner: Runner) -> NDArray[np.float64]:
    """Read a field of lengths as metres, by the unit that its name states."""
    word, metres = stated_unit(field) or ("m", 1.0)
    stations, digits = read_stations(columns[field] if role == "distance" else ())
    if digits:
        runner.info(f"“{field}” holds stations, in which 1+{0:0{digits}} is {10**digits}.")
        if digits == 2 and not stated_unit(field):
            runner.warn(
                f"The stations in “{field}” are taken to be in metres, though that form is usual "
                "for feet. If they are feet, end the field's name in (ft)."
            )
        word, metres = ("m", 1.0) if word[0] == "k" else (word, metres)
    if metres != 1:
        runner.info(f"By its name, “{field}” is in {word}. It is converted to metres.")
    if digits:
        return metres * np.where(np.isnan(stations), read_numbers(columns[field]), stations)
    return metres * _numbers(columns, field, role, runner)


def _unit(field: str) -> str:
    word, metres = stated_unit(field) or ("", 0.0)
    return "m" if metres == 1 else word


def _on_site(crs: str, xy: NDArray, name: Namer, runner: Runner) -> NDArray:
    """Return the places, with NaN for those far from all the others."""
    placed = np.vstack([xy.T, np.zeros(len(xy))])
    lost = without_strays(placed, runner.warn, name, metres_per_unit(crs), full_turn(crs))
    return xy + lost[:, None]


def _on_ground(crs: str, xy: NDArray, heights: NDArray, runner: Runner) -> NDArray:
    """Return places whose distances are ground metres; NaN where there is none."""
    known = np.isfinite(xy).all(axis=1)
    if not known.any():
        return xy
    x, y = xy[known].T
    if not crs:
        check_metres(x, y, heights, runner.warn)
    found = runner.call(lambda: ground_points(crs, x, y))
    places = np.full((len(xy), found.shape[1]), np.nan)
    places[known] = found
    return places


def _from_table(layer: FeatureSource, given: Fields, runner: Runner) -> MeasuredProfiles:
    table = table_of(layer, given[:3], runner)
    numbers, columns = table.columns(runner.stage(0, _READ))
    if not numbers:
        raise InputError(f"{layer.name} has no features. Check the file, and its filter.")

    def name(row: int) -> str:
        return f"{table.row_word} {numbers[row]}"

    runner = runner.stage(_READ, 1)
    # A column that is empty or the same all down can be no distance, and must not be in the way.
    along = candidates("distance", columns)
    idle = [n for n in along if len(set(columns[n])) == 1 < len(along) and n not in given]
    idle += [n for n in table.names[2:] if not (table.headed or any(columns[n]))]
    fields = choose_fields(
        [name for name in columns if name not in idle], given, False, False, runner.info
    )
    heights = along_profile(_numbers(columns, fields.height, "height", runner), runner.warn)
    distances = places = None
    if fields.distance:
        distances = _lengths(columns, fields.distance, "distance", runner)
    else:
        xy = np.column_stack([_lengths(columns, each, "place", runner) for each in fields[3:5]])
        crs = "EPSG:4326" if fields.degrees else ""
        places = _on_ground(crs, _on_site(crs, xy, name, runner), heights, runner)
    found = gather(columns, fields.profile, heights, distances, places, runner)
    return MeasuredProfiles([profile for profile, _ in found], None, _unit(fields.height))


def _from_points(layer: FeatureSource, given: Fields, runner: Runner) -> MeasuredProfiles:
    names, crs = names_of(layer), layer.crs
    shapes, runner = read_shapes(layer, names, runner.stage(0, _READ)), runner.stage(_READ, 1)
    bare = np.setdiff1d(np.arange(len(shapes.ids)), shapes.owners)
    owners = np.append(shapes.vertex_owners, bare).astype(int).tolist()
    xyz = np.vstack([shapes.xyz, np.full((len(bare), 3), np.nan)])
    xy, heights = xyz[:, :2], xyz[:, 2]
    columns = {name: [column[row] for row in owners] for name, column in shapes.columns.items()}
    # Z that is the same everywhere is only padding, if a field has the heights.
    levels = np.unique(heights[np.isfinite(heights)]).size
    has_z = levels > 1 or (levels == 1 and not candidates("height", names))
    fields = choose_fields(names, given, True, has_z, runner.info)
    if fields.height:
        heights = _numbers(columns, fields.height, "height", runner)
    else:
        runner.info("The heights are the points' Z values.")
    features = FeatureNames(layer, shapes.ids, runner)

    def name(vertex: int) -> str:
        return features(owners[vertex])

    heights, along, places = along_profile(heights, runner.warn), fields.distance, None
    xy = _on_site(crs, xy, name, runner)
    distances = _lengths(columns, along, "distance", runner) if along else None
    placed = partial(ground_points, crs)
    if distances is None or (crs and in_map_units(along, distances, xy, placed, runner.warn)):
        cause = f"“{along}” is in CRS units. " if along else ""
        runner.info(cause + "Distances are measured on the ground, from point to point.")
        places = _on_ground(crs, xy, heights, runner)
    found = gather(columns, fields.profile, heights, distances, places, runner)
    paths = [[xy[rows[np.isfinite(xy[rows, 0])]]] for _, rows in found]
    return MeasuredProfiles([profile for profile, _ in found], paths, _unit(fields.height))


def named_lines(
    layer: FeatureSource, field: str, runner: Runner, crs: str = ""
) -> tuple[Shapes, list[tuple[str, list[slice]]]]:
    """Read lines, and return the name of each profile with the vertices of each of its parts.

    Lines that share a value of `field` are one profile. With no field, each is its own.
    """
    names = names_of(layer)
    named = find(field, names) or next(iter(candidates("profile", names)), "")
    if named and not field:
        runner.info(f"The profiles are named after the field “{named}”.")
    shapes = read_shapes(layer, [named], runner, crs)
    labels = list(map(label, shapes.columns[named])) if named else [""] * len(shapes.ids)
    keys = [name if field and name else index for index, name in enumerate(labels)]
    lines: dict[Any, tuple[str, list[slice]]] = {}
    for key, name, number in zip(keys, labels, shapes.ids):
        lines.setdefault(key, (name or str(number), []))
    for owner, first, last in zip(shapes.owners, shapes.starts, shapes.starts[1:]):
        lines[keys[owner]][1].append(slice(first, last))
    return shapes, list(lines.values())


def _from_lines(layer: FeatureSource, given: Fields, runner: Runner) -> MeasuredProfiles:
    shapes, lines = named_lines(layer, given.profile, runner.stage(0, _READ))
    if not np.isfinite(shapes.xyz[:, 2]).any():
        raise InputError(
            f"The lines of {layer.name} have no Z values. To profile a DEM along them, give them "
            f"as {arg.LINES} to “Sampling interval from a DEM”."
        )
    if given.distance or given.height:
        runner.warn(
            f"{arg.DISTANCE_FIELD} and {arg.HEIGHT_FIELD} are ignored: the vertices give both."
        )
    features, owners = FeatureNames(layer, shapes.ids, runner), shapes.vertex_owners

    def name(vertex: int) -> str:
        return features(owners[vertex])

    onward = ~np.isin(np.arange(1, len(owners) + 1), shapes.starts)
    heights = without_markers(shapes.xyz[:, 2], runner.warn, name, onward)
    xy = _on_site(layer.crs, shapes.xyz[:, :2], name, runner)
    places = _on_ground(layer.crs, xy, heights, runner.stage(_READ, _READ))

    def placed(part: slice) -> NDArray:
        return part.start + np.flatnonzero(np.isfinite(xy[part, 0]))

    def profile(line: tuple[str, list[slice]]) -> Profile:
        name, parts = line
        if not parts:
            return Profile(name, (), problem="It has no geometry.")
        kept = [placed(part) for part in parts]
        return joined(name, [from_samples(name, walked(places[p]), heights[p]) for p in kept])

    profiles = list(runner.local().stage(_READ, 1).map(profile, lines))
    return MeasuredProfiles(profiles, [[xy[placed(part)] for part in parts] for _, parts in lines])


def read_profiles(layer: FeatureSource, given: Fields, runner: Runner) -> MeasuredProfiles:
    """Read whichever kind of layer this is. Fields that are not `given` are guessed."""
    if not (first := first_kind(layer)):
        return _from_table(layer, given, runner)
    if first in (wkb.POINT, wkb.POINTS):
        return _from_points(layer, given, runner)
    if first in (wkb.LINE, wkb.LINES):
        return _from_lines(layer, given, runner)
    raise InputError(f"{layer.name} holds polygons. Choose a table, points or 3-D lines.")
