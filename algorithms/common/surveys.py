"""Measured profiles, read from a table, from points or from 3-D lines."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.sampling import grouping
from ...core.sampling.profiles import Profile, from_samples, joined
from ...core.sampling.tracks import walked
from ...core.tiles.runner import Runner
from ...files.rasters.ground import ground_points
from ...files.rasters.voids import HUGE, MARKERS
from ...files.vectors.delimited import read_table
from ...files.vectors.fields import Fields, candidates, choose_fields, find, stated_unit
from ...files.vectors.numerals import read_numbers
from . import tr
from .layers import TEXT_TABLES, VectorLayer, is_set, wkt
from .vectors import Shapes, features, has_geometry, read_shapes


class Survey(NamedTuple):
    profiles: list[Profile]
    #: For each profile, its parts as (n, 2) in the layer's CRS. None from a table.
    paths: list[list[NDArray]] | None
    #: The unit of the heights, where a field's name states it.
    unit: str = ""


def numbers_in(
    columns: grouping.Columns, field: str, role: str, runner: Runner
) -> NDArray[np.float64]:
    """Read a field that must hold numbers."""
    values = runner.call(lambda: read_numbers(columns[field], runner.warn))
    if np.isnan(values).all():
        example = next(filter(None, map(grouping.label, columns[field])), "")
        raise InputError(
            f"The field “{field}” holds no number that can be read"
            + (f": its first value is “{example:.40}”." if example else ": it is empty.")
            + f" Choose another field for the {role}."
        )
    return values


def lengths_in(
    columns: grouping.Columns, field: str, role: str, runner: Runner
) -> NDArray[np.float64]:
    """Read a field of lengths as metres, by the unit that its name states."""
    word, metres = stated_unit(field) or ("m", 1.0)
    if metres != 1:
        runner.info(f"By its name, “{field}” is in {word}. It is converted to metres.")
    return metres * numbers_in(columns, field, role, runner)


def _nullable(column: Sequence[Any]) -> list[Any]:
    return [v if isinstance(v, (str, int, float)) or is_set(v) else None for v in column]


def _without_markers(heights: NDArray, runner: Runner) -> NDArray:
    marked = np.isin(heights, MARKERS)
    if marked.any() and (heights[~marked] < max(MARKERS) + 500).any():
        marked[:] = False
    marked |= np.isfinite(heights) & (np.abs(heights) >= HUGE)
    if marked.any():
        runner.warn(
            tr("{0} heights such as {1:g}, far from all others, are treated as missing.").format(
                marked.sum(), heights[marked][0]
            )
        )
    return np.where(marked, np.nan, heights)


def _on_ground(crs: str, xy: NDArray, heights: NDArray, runner: Runner) -> NDArray:
    """Return places whose distances are ground metres; NaN where there is none."""
    known = np.isfinite(xy).all(axis=1)
    if not known.any():
        return xy
    x, y = xy[known].T
    if not crs:
        on_globe = np.abs(x).max() <= 360 and np.abs(y).max() <= 90
        relief = np.ptp(heights[np.isfinite(heights)]) if np.isfinite(heights).any() else 0.0
        spread = np.hypot(np.ptp(x), np.ptp(y))
        if on_globe and 0 < spread < min(relief, 0.02 * len(x)):
            raise InputError(
                tr(
                    "The coordinates have no CRS, and look like degrees. Load them as a layer with "
                    "a CRS, such as EPSG:4326, and run again."
                )
            )
        runner.warn(tr("The coordinates have no CRS, so they are taken to be in metres."))
    found = runner.call(lambda: ground_points(crs, x, y))
    places = np.full((len(xy), found.shape[1]), np.nan)
    places[known] = found
    return places


def _text_table(layer: VectorLayer, runner: Runner) -> dict[str, Any] | None:
    """Read a text file anew. QGIS takes a title for the header, and drops what overflows a row."""
    path = Path(layer.file)
    if not (layer.as_saved and path.suffix.lower() in TEXT_TABLES and path.is_file()):
        return None
    return read_table(path.read_bytes(), runner)


def _from_table(layer: VectorLayer, given: Fields, context: Any, runner: Runner) -> Survey:
    names = layer.source.fields().names()
    columns = _text_table(layer, runner.stage(0, 0.6))
    # A name that only QGIS knows shows that the user set up how the file is to be read.
    if not columns or any(name in names and name not in columns for name in given[:3]):
        read = read_shapes(layer, names, context, runner.stage(0, 0.6)).columns
        columns = {name: _nullable(column) for name, column in read.items()}
    runner = runner.stage(0.6, 1)
    fields = choose_fields(list(columns), given, False, False, runner.info)
    heights = _without_markers(numbers_in(columns, fields.height, "height", runner), runner)
    distances = places = None
    if fields.distance:
        distances = lengths_in(columns, fields.distance, "distance", runner)
    else:
        xy = np.column_stack([lengths_in(columns, f, "place", runner) for f in fields[3:5]])
        places = _on_ground("EPSG:4326" if fields.degrees else "", xy, heights, runner)
    found = grouping.gather(columns, fields.profile, heights, distances, places, runner)
    return Survey([profile for profile, _ in found], None, _unit(fields.height))


def _unit(field: str) -> str:
    word, metres = stated_unit(field) or ("", 0.0)
    return "m" if metres == 1 else word


def _on_the_map(field: str, distances: NDArray, xy: NDArray, crs: str, runner: Runner) -> bool:
    """Tell whether distances are in CRS units that are not ground metres, as QGIS's tools give."""
    steps = np.abs(np.diff(distances)), np.hypot(*np.diff(xy, axis=0).T)
    (pairs,) = np.nonzero((steps[0] > 0) & (steps[1] > 0))
    if not pairs.size or np.array_equal(distances, xy[:, 0]):
        return False
    pairs = pairs[:: 1 + len(pairs) // 2000]
    ends = ground_points(crs, *xy[np.append(pairs, pairs + 1)].T).reshape(2, len(pairs), -1)
    stated, mapped, true = (
        steps[0][pairs],
        steps[1][pairs],
        np.linalg.norm(ends[1] - ends[0], axis=1),
    )
    # Rows that follow each other may be of different profiles, so a share of them must do.
    if np.mean((np.abs(mapped / stated - 1) < 0.01) & (np.abs(true / mapped - 1) > 0.01)) > 0.02:
        return True
    if np.mean(np.abs(np.log(true / stated)) < 0.3) < 0.02:
        runner.warn(
            tr(
                "“{0}” is taken to be in metres, but on the ground the points are about {1:.2g} "
                "times as far apart. Check its unit, and the layer's CRS."
            ).format(field, np.median(true / stated))
        )
    return False


def _from_points(layer: VectorLayer, given: Fields, context: Any, runner: Runner) -> Survey:
    names = layer.source.fields().names()
    shapes = read_shapes(layer, names, context, runner.stage(0, 0.6))
    runner = runner.stage(0.6, 1)
    bare = np.setdiff1d(np.arange(len(shapes.ids)), shapes.owners)
    owners = np.append(shapes.vertex_owners, bare).astype(int).tolist()
    xyz = np.vstack([shapes.xyz, np.full((len(bare), 3), np.nan)])
    xy = xyz[:, :2]
    columns = {name: _nullable([c[row] for row in owners]) for name, c in shapes.columns.items()}
    # Z that is the same everywhere is only padding, if a field has the heights.
    levels = np.unique(xyz[np.isfinite(xyz[:, 2]), 2]).size
    has_z = levels > 1 or (levels == 1 and not candidates("height", names))
    fields = choose_fields(names, given, True, has_z, runner.info)
    if fields.height:
        heights = numbers_in(columns, fields.height, "height", runner)
    else:
        runner.info(tr("The heights are the points' Z values."))
        heights = xyz[:, 2]
    heights, crs = _without_markers(heights, runner), wkt(layer.source.sourceCrs())
    distances = places = None
    if fields.distance:
        distances = lengths_in(columns, fields.distance, "distance", runner)
    if distances is None or (crs and _on_the_map(fields.distance, distances, xy, crs, runner)):
        cause = "" if distances is None else tr("“{0}” is in CRS units. ").format(fields.distance)
        runner.info(cause + tr("Distances are measured on the ground, from point to point."))
        places = _on_ground(crs, xy, heights, runner)
    found = grouping.gather(columns, fields.profile, heights, distances, places, runner)
    paths = [[xy[rows[np.isfinite(xy[rows, 0])]]] for _, rows in found]
    return Survey([profile for profile, _ in found], paths, _unit(fields.height))


def named_lines(
    layer: VectorLayer, field: str, context: Any, runner: Runner, crs: Any = None
) -> tuple[Shapes, list[tuple[str, list[slice]]]]:
    """Read lines, and return the name of each profile with the vertices of each of its parts.

    Lines that share a value of `field` are one profile. With no field, each is its own.
    """
    names = layer.source.fields().names()
    named = find(field, names) or next(iter(candidates("profile", names)), "")
    if named and not field:
        runner.info(tr("The profiles are named after the field “{0}”.").format(named))
    shapes = read_shapes(layer, [named], context, runner, crs)
    values = _nullable(shapes.columns[named]) if named else [None] * len(shapes.ids)
    labels = [grouping.label(value) for value in values]
    keys = [name if field and name else index for index, name in enumerate(labels)]
    lines: dict[Any, tuple[str, list[slice]]] = {}
    for key, name, number in zip(keys, labels, shapes.ids):
        lines.setdefault(key, (name or str(number), []))
    for owner, first, last in zip(shapes.owners, shapes.starts, shapes.starts[1:]):
        lines[keys[owner]][1].append(slice(first, last))
    return shapes, list(lines.values())


def _from_lines(layer: VectorLayer, given: Fields, context: Any, runner: Runner) -> Survey:
    shapes, lines = named_lines(layer, given.profile, context, runner.stage(0, 0.6))
    if not np.isfinite(shapes.xyz[:, 2]).any():
        raise InputError(
            tr(
                "The lines of {0} have no Z values. To profile a DEM along them, give them as "
                "LINES to “Sampling interval from a DEM”."
            ).format(layer.name)
        )
    if given.distance or given.height:
        runner.warn(tr("DISTANCE_FIELD and HEIGHT_FIELD are ignored: the vertices give both."))
    heights, xy = _without_markers(shapes.xyz[:, 2], runner), shapes.xyz[:, :2]
    places = _on_ground(wkt(layer.source.sourceCrs()), xy, heights, runner.stage(0.6, 0.6))

    def profile(line: tuple[str, list[slice]]) -> Profile:
        name, parts = line
        if not parts:
            return Profile(name, (), problem=tr("It has no geometry."))
        return joined(name, [from_samples(name, walked(places[p]), heights[p]) for p in parts])

    profiles = list(runner.local().stage(0.6, 1).map(profile, lines))
    return Survey(profiles, [[xy[part] for part in parts] for _, parts in lines])


def read_survey(layer: VectorLayer, given: Fields, context: Any, runner: Runner) -> Survey:
    """Read whichever kind of layer this is. Fields that are not `given` are guessed."""
    shaped = features(layer) if has_geometry(layer) else ()
    first = next((each.geometry() for each in shaped if each.hasGeometry()), None)
    if first is None:
        return _from_table(layer, given, context, runner)
    if first.type() == QgsWkbTypes.GeometryType.PointGeometry:
        return _from_points(layer, given, context, runner)
    if first.type() == QgsWkbTypes.GeometryType.LineGeometry:
        return _from_lines(layer, given, context, runner)
    raise InputError(
        tr("{0} holds polygons. Choose a table, points or 3-D lines.").format(layer.name)
    )
