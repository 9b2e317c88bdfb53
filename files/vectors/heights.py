"""The heights of points and lines, with all that is no height left out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.odetlap.gridding.measurements import Measurements
from ...core.screening.scattered import BY_EXTENT, without_markers, without_strays
from ...core.tiles.runner import Runner
from ...core.tiles.source import Unit
from ..protocols import Bounds, FeatureSource
from ..rasters import longitudes, vertical
from ..rasters.grid import Grid
from ..rasters.layout import Layout, float_for
from ..tables.fields import candidates, find, listed, stated_unit
from ..tables.numerals import read_numbers
from .bands import band_edges, refuse_bands
from .naming import FeatureNames
from .shapes import Shapes, has_polygons, names_of, read_shapes
from .tabular import PointTable


class HeightLayer(NamedTuple):
    layer: FeatureSource
    #: The field of its heights, or "" to have it found, and the parameter that names it.
    field: str
    parameter: str = arg.FIELD
    #: The fields of its gradient east and north, or "".
    gradient: Sequence[str] = ("", "")


def _gradient(shapes: Shapes, field: str) -> NDArray:
    if not field:
        return np.full(len(shapes.xyz), np.nan)
    values = read_numbers(shapes.columns[field])
    if np.isnan(values).all():
        raise InputError(
            f"The field {field} of {shapes.name} holds no gradient that can be read. Choose "
            "another."
        )
    return values[shapes.vertex_owners]


def _range(shapes: Shapes) -> list[float]:
    """Return the least and the greatest Z; NaN if there is none."""
    return [each.reduce(shapes.xyz[:, 2], initial=np.nan) for each in (np.fmin, np.fmax)]


def _likely_fields(layer: FeatureSource) -> list[str]:
    names = names_of(layer)
    if not isinstance(layer, PointTable):
        return candidates("height", names)
    found = candidates("height", [name for name in names if name not in layer.axes[:2]])
    found = [name for name in found if layer.table.varies(name)] or found
    plain = [name for name in found if name.lower().split()[0] == "z"]
    return plain or found or layer.axes.others[: len(layer.axes.others) == 1]


def _chosen_field(given: HeightLayer, likely: list[str], shapes: Shapes, runner: Runner) -> str:
    """Return the field of the heights, or "" for Z. One Z all over is only padding beside it."""
    (low, high), name = _range(shapes), shapes.name
    if len(likely) > 1:
        likely = [each for each in likely if np.isfinite(read_numbers(shapes.columns[each])).any()]
    if low < high or (low == high and len(likely) != 1) or not len(shapes.xyz):
        return ""
    if len(likely) > 1:
        raise InputError(
            f"The heights of {name} could be in “{likely[0]}” or “{likely[1]}”. Set "
            f"{given.parameter}."
        )
    if not likely:
        raise InputError(
            f"{name} has no Z values, and no field's name shows that it holds the heights. Set "
            f"{given.parameter}. {listed(names_of(given.layer))}"
        )
    runner.info(f"The heights of {name} are taken from the field “{likely[0]}”.")
    if "depth" in likely[0].lower() and vertical.sense(given.layer.crs) > 0:
        runner.warn(
            f"“{likely[0]}” is taken for the heights of {name}, with its sign as it is. If it "
            "counts downward, so does the result, whose hollows would pass for hills."
        )
    return likely[0]


def _read(given: HeightLayer, crs: str, runner: Runner) -> tuple[Shapes, NDArray, str]:
    """Return a layer's vertices, their heights, and the field that those came from."""
    layer, names = given.layer, names_of(given.layer)
    field, filled = find(given.field, names, layer.name), has_polygons(layer)
    likely = [field] if field else _likely_fields(layer)
    shapes = read_shapes(layer, [*(names if filled else likely), *given.gradient], runner, crs)
    # Each ring may have one Z, which is that of its band and not of its edge.
    level = filled and (
        field or not np.delete(np.abs(np.diff(shapes.xyz[:, 2])) > 0, shapes.starts[1:-1] - 1).any()
    )
    if level and (bands := runner.call(lambda: band_edges(shapes, field))):
        shapes, (lower, upper) = bands
        runner.info(
            f"{layer.name} holds filled contours, from “{lower}” to “{upper}”, so each edge gets "
            "its own height. Edges along the map's frame are left out."
        )
        return shapes, shapes.xyz[:, 2], lower
    field = field or _chosen_field(given, likely, shapes, runner)
    z = shapes.heights(field, runner)
    if level:
        refuse_bands(shapes, z)
    return shapes, z, field


def _unit(layer: FeatureSource, field: str) -> Unit | None:
    word, _ = stated_unit(field) or ("", 0)
    return vertical.named_unit(word) or vertical.stated_unit(layer.crs)


class KnownHeights:
    """The vertices of some layers, in the first one's CRS, unit and sense.

    `xyz` is (3, vertices), with NaN for a height that is missing or was left out. Points far from
    the rest are left out too, unless they lie in the area that is `wanted`.
    """

    def __init__(
        self,
        layers: Sequence[HeightLayer],
        wanted: Bounds | None,
        runner: Runner,
        z_unit: str | None = None,
    ) -> None:
        self.crs = layers[0].layer.crs
        self.shapes: list[Shapes] = []
        self._names: list[FeatureNames] = []
        tables, sloped = [], any(layers[0].gradient)
        for index, given in enumerate(layers):
            stage = runner.stage(index / len(layers), (index + 1) / len(layers))
            shapes, z, field = _read(given, self.crs, stage)
            if index:
                z = self.alike(z, given.layer, field, runner)
            else:
                chosen = vertical.CHOSEN_UNITS.get(z_unit or "")
                self.field, self.unit = field, chosen or _unit(given.layer, field)
            slopes = [_gradient(shapes, name) for name in given.gradient if sloped]
            tables.append(np.stack([*shapes.xyz[:, :2].T, z, *slopes]))
            self.shapes.append(shapes)
            self._names.append(FeatureNames(given.layer, shapes.ids, runner))
        table = np.concatenate(tables, axis=1)
        counts = np.concatenate([np.diff(shapes.starts) for shapes in self.shapes])
        #: For each vertex, the number of its point, line or ring, through all the layers.
        self._parts = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        self._joined = np.diff(self._parts, append=-1) == 0
        self.xyz, self._gradient = table[:3], table[3:] if sloped else None
        self._screen(wanted, runner.stage(1, 1))

    @property
    def metres(self) -> float:
        """In one unit of the heights."""
        return (self.unit or vertical.METRE).metres

    def alike(self, z: NDArray, layer: FeatureSource, field: str, runner: Runner) -> NDArray:
        """Bring a later layer's heights to the first one's unit and sense, where both say."""
        unit, datums = _unit(layer, field), [vertical.datum(crs) for crs in (self.crs, layer.crs)]
        if unit and self.unit and unit != self.unit:
            runner.info(f"The heights of {layer.name} are converted to {self.unit.name}.")
            z = without_markers(z, runner.warn, None) * unit.metres / self.unit.metres
        if all(datums) and datums[0] != datums[1]:
            runner.warn(
                f"The heights of {layer.name} are above {datums[1]}, and the others above "
                f"{datums[0]}. They are used as they are. Convert one layer first."
            )
        if vertical.stated_unit(layer.crs) and vertical.sense(layer.crs) != vertical.sense(
            self.crs
        ):
            runner.info(f"One layer holds depths, so the sign of {layer.name} is turned.")
            z = -z
        return z

    def _screen(self, wanted: Bounds | None, runner: Runner) -> None:
        (x, y, z), name = self.xyz, self.vertex_name
        z[~np.isfinite(x + y)] = np.nan
        scale = longitudes.metres_per_unit(self.crs), longitudes.width_of_world(self.crs)
        z[:] = without_strays(self.xyz, runner.warn, name, *scale, wanted or (), BY_EXTENT)
        runner.tick(1)
        z[:] = without_markers(z, runner.warn, name, self._joined, self.metres)
        if np.isnan(z).all():
            raise InputError("No point is left that has a place and a height. Check the data.")
        if (moved := longitudes.gathered(x, ~np.isnan(z), scale[1])) is not x:
            x[:] = moved
            runner.info(
                f"The data lie on both sides of the seam of their longitudes, so x is counted on "
                f"across it, from {x[~np.isnan(z)].min():.6g} to {x[~np.isnan(z)].max():.6g}."
            )

    def measurements(self) -> Measurements:
        return Measurements.of(self.xyz, self._joined, self._parts, self._gradient)

    def layout(self, grid: Grid, band: str) -> Layout:
        """Describe a raster of such heights, in a type that keeps their digits."""
        low, high = np.nanmin(self.xyz[2]), np.nanmax(self.xyz[2])
        kind = float_for(max(-low, high), min(1e-3 * (high - low) or 1, 0.004))
        return Layout(grid, [(band, self.unit.name if self.unit else "")], kind)

    def part_name(self, part: int) -> str:
        for shapes, names in zip(self.shapes, self._names):
            if part < len(shapes.owners):
                return names(shapes.owners[part])
            part -= len(shapes.owners)
        raise IndexError(part)

    def vertex_name(self, vertex: int) -> str:
        return self.part_name(self._parts[vertex])
