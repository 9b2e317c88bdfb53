"""Ground distances from a grid and its CRS, and places in another CRS."""

from __future__ import annotations

import threading
from functools import lru_cache
from textwrap import shorten
from typing import Any, Callable

import numpy as np
from osgeo import osr

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.numerics.spacing import (
    FINEST_METRES,
    WGS84,
    Frame,
    Spacing,
    geographic_spacing,
    inverted,
    radii,
    too_steep_for_metres,
)
from ...core.tiles.runner import checkpoint
from ..gdal_calls import collected, decoded
from ..protocols import Bounds, Point, split_epoch, stated_crs, with_epoch
from .grid import Grid

#: Map distances stand for ground distances while the projection's scale is this close to 1.
SCALE_TOLERANCE = 0.01
_LATTICE, _AT_ONCE = (257, 33), 100_000
#: No map has larger coordinates.
FARTHEST = 1e12
_TOWARDS = {"easting": (1, 0), "westing": (-1, 0), "northing": (0, 1), "southing": (0, -1)}
_COUNTS = dict(zip((osr.OAO_East, osr.OAO_West, osr.OAO_North, osr.OAO_South), _TOWARDS))


def reference(crs: str) -> Any:
    """Make an OSR reference with x before y, or None if there is no CRS."""
    if not crs:
        return None
    made, (crs, epoch) = osr.SpatialReference(), split_epoch(crs)
    with collected():
        if made.SetFromUserInput(crs) == 0:
            if epoch and hasattr(made, "SetCoordinateEpoch"):
                made.SetCoordinateEpoch(epoch)
            made.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            return made
    raise InputError("The layer's CRS cannot be read. Assign it a known CRS.")


def text_of(system: Any, wkt: str = "") -> str:
    """Undo `reference`. A `wkt` is the CRS as its file spells it. GDAL has epochs from 3.4."""
    if system is None:
        return ""
    epoch = system.GetCoordinateEpoch() if hasattr(system, "GetCoordinateEpoch") else 0.0
    return with_epoch(decoded(wkt or system.ExportToWkt(["FORMAT=WKT2_2018"])), epoch)


def known_crs(name: str) -> str:
    """Return the WKT of a CRS that is given by its code, or in any other way that GDAL reads."""
    return text_of(reference(f"EPSG:{name}" if name.strip().isdigit() else name))


def looks_like_degrees(grid: Grid, relief: float = 0.0) -> bool:
    """Judge a grid that has no CRS. A small lidar plot near the origin must not count."""
    west, south, east, north = grid.bounds
    cell = max(grid.cell_size)
    on_globe = west >= -180 - cell and east <= 360 + cell and max(-south, north) <= 90 + cell
    steep = too_steep_for_metres(cell, max(east - west, north - south), relief)
    return on_globe and (cell < FINEST_METRES or steep)


def radius(crs: str) -> float:
    """Return the radius of the CRS's planet in metres; the Earth's if it has none."""
    system = reference(crs)
    placed = system is not None and (system.IsGeographic() or system.IsProjected())
    return system.GetSemiMajor() if placed else WGS84[0]


def earthly(crs: str) -> str:
    """Return a CRS that ties coordinates to a planet; "" for a local one, or a stand-in."""
    system = reference(stated_crs(crs))
    return crs if system is not None and (system.IsGeographic() or system.IsProjected()) else ""


def horizontal(crs: str) -> str:
    system = reference(crs)
    system.DemoteTo2D()
    return decoded(system.ExportToWkt(["FORMAT=WKT2_2018"]))


def _axes(system: Any) -> tuple[float, float]:
    return system.GetSemiMajor(), system.GetSemiMinor()


def _geographic(grid: Grid, system: Any) -> Spacing:
    degrees = np.degrees(system.GetAngularUnits())
    latitudes = grid.xy(np.arange(grid.shape[0]), 0)[1] * degrees
    sides = geographic_spacing(latitudes, np.multiply(grid.cell_size, degrees), axes=_axes(system))
    return Spacing.of(sides, grid.shape[0])


def _in_space(system: Any, x: NDArray, y: NDArray) -> NDArray:
    """Place map points on the ellipsoid, as (3, …) metres; NaN where the projection fails."""
    angles = np.full((*x.shape, 2), np.nan)
    globe = system.CloneGeogCS()
    globe.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    with collected():
        points = np.column_stack([x.ravel(), y.ravel()]).tolist()
        found = osr.CoordinateTransformation(system, globe).TransformPoints(points)
        angles = np.array(found)[:, :2].reshape(angles.shape) * globe.GetAngularUnits()
    longitude, latitude = np.moveaxis(np.where(np.isfinite(angles), angles, np.nan), -1, 0)
    across, _ = radii(latitude, _axes(system))
    polar = across * (system.GetSemiMinor() / system.GetSemiMajor()) ** 2
    ring = across * np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), polar * np.sin(latitude)])


def _ground_per_unit(grid: Grid, system: Any, lattice: tuple[int, int]) -> NDArray | None:
    """Return (n, m, 2, 2): ground metres east and north for a map unit of x and of y."""
    rows, cols = (np.linspace(0, side - 1, n) for side, n in zip(grid.shape, lattice))
    x, y = grid.xy(rows[:, None], cols)
    step = 1e-5 if system.IsGeographic() else 10 / system.GetLinearUnits()
    along_x, along_y = (
        (_in_space(system, x + dx, y + dy) - _in_space(system, x - dx, y - dy)) / (2 * step)
        for dx, dy in ((step, 0), (0, step))
    )
    north = np.linalg.norm(along_y, axis=0)
    known = (north > 0) & np.isfinite(along_x[0])
    if not known.any():
        return None
    north[~known] = 1.0
    lean = (along_x * along_y).sum(axis=0) / north
    east = np.linalg.norm(along_x - lean * along_y / north, axis=0)
    matrices = np.stack([east, 0 * east, lean, north], axis=-1).reshape(*x.shape, 2, 2)
    known &= east > 0
    matrices[~known] = np.median(matrices[known], axis=0)
    return matrices


def _directions(system: Any) -> list[str]:
    """Name what x and y count. South Africa's and Krovak's grids count west and south."""
    if system is not None and system.IsProjected():
        axes = (abs(axis) - 1 for axis in system.GetDataAxisToSRSAxisMapping()[:2])
        names = [_COUNTS.get(system.GetAxisOrientation("PROJCS", axis), "") for axis in axes]
        # The axes of a polar grid both run along meridians.
        if all(names) and sum(name in ("easting", "westing") for name in names) == 1:
            return names
    return ["easting", "northing"]


def _from_lattice(grid: Grid, system: Any, per_unit: NDArray) -> Spacing:
    _, a, b, _, d, e = grid.transform
    compass = np.transpose([_TOWARDS[name] for name in _directions(system)])
    per_cell = compass @ per_unit @ np.array([[a, -b], [d, -e]])
    sides = np.linalg.norm(per_cell, axis=-2).mean(axis=1)
    rows = grid.shape[0]
    nodes = np.linspace(0, rows - 1, len(sides))
    dx, dy = (np.interp(np.arange(rows), nodes, side)[:, None] for side in sides.T)
    turn = inverted(per_cell).swapaxes(-1, -2) * sides[:, None, None, :]
    if np.abs(turn - np.eye(2)).max() < 1e-5:
        return Spacing(dx, dy)
    return Spacing(dx, dy, Frame(np.moveaxis(turn, (2, 3), (0, 1)), grid.shape))


def ground_spacing(grid: Grid, info: Callable[[str], object] = lambda _: None) -> Spacing:
    """Measure the cells on the ground. With no CRS, the map's unit is taken for a metre."""
    system = reference(grid.crs)
    if system is not None and system.IsGeographic():
        _, south, _, north = grid.bounds
        if (max(-south, north) - grid.cell_size[1]) * system.GetAngularUnits() > np.pi / 2 + 1e-9:
            raise InputError(
                f"The layer's CRS is in degrees, but its y runs from {south:g} to {north:g}, "
                "which are not latitudes. Assign the CRS that the coordinates are really in."
            )
        info("The CRS is in degrees, so cells are measured on its ellipsoid, row by row.")
        if not grid.rotated:
            return _geographic(grid, system)
    metres = 1.0 if system is None or system.IsGeographic() else system.GetLinearUnits()
    if system is not None and (system.IsGeographic() or system.IsProjected()):
        glance = _ground_per_unit(grid, system, (5, 5))
        scales = np.ones(1) if glance is None else metres / np.linalg.svd(glance, compute_uv=False)
        if np.abs(scales - 1).max() > SCALE_TOLERANCE:
            if system.IsProjected():
                info(
                    f"The projection's scale here is {scales.min():.3f} to {scales.max():.3f}, "
                    "so ground distances are used in place of map distances."
                )
            lattice = min(grid.shape[0], _LATTICE[0]), min(grid.shape[1], _LATTICE[1])
            per_unit = _ground_per_unit(grid, system, lattice)
            if per_unit is not None:
                return _from_lattice(grid, system, per_unit)
    return _from_lattice(grid, system, metres * np.eye(2)[None, None])


def metres_at(crs: str, place: Point) -> NDArray:
    """Return (2, 2): the metres east and north on the ground there, for a unit of x and of y."""
    system = reference(crs)
    step = 1e-6 if system is not None and system.IsGeographic() else 1.0
    spacing = ground_spacing(Grid((1, 1), (place[0], step, 0.0, place[1], 0.0, -step), crs))
    down, right = spacing.of_cell(0, 0).T
    return np.column_stack([right, -down]) / step


def axis_labels(crs: str) -> tuple[str, str]:
    """Name x and y for a map, and the CRS with x."""
    system = reference(earthly(crs))
    if system is None:
        return "x", "y"
    name = shorten(crs_name(horizontal(crs)).replace("_", " "), 40, placeholder="…")
    name = "" if name.lower() in ("unknown", "unnamed") else f", {name}"
    if system.IsGeographic():
        return f"longitude{name}", "latitude"
    unit = {1.0: " (m)", 0.305: " (ft)"}.get(round(system.GetLinearUnits(), 3), "")
    x, y = _directions(system)
    return f"{x}{unit}{name}", f"{y}{unit}"


def ground_points(crs: str, x: NDArray, y: NDArray) -> NDArray[np.float64]:
    """Return (n, 2) or (n, 3) coordinates whose distances are ground metres, for close points."""
    system, places = reference(crs), np.column_stack([x, y])
    if system is None:
        return places
    if not system.IsGeographic():
        metres = system.GetLinearUnits()
        west, south, east, north = np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)
        box = Grid((5, 5), (west, (east - west) / 5, 0.0, north, 0.0, (south - north) / 5), crs)
        glance = _ground_per_unit(box, system, box.shape) if system.IsProjected() else None
        scales = 1.0 if glance is None else metres / np.linalg.svd(glance, compute_uv=False)
        if np.max(np.abs(scales - 1)) <= SCALE_TOLERANCE:
            return metres * places
    elif np.nanmax(np.abs(y)) * system.GetAngularUnits() > np.pi / 2 + 1e-9:
        raise InputError(
            f"The layer's CRS is in degrees, but its y runs from {np.nanmin(y):g} to "
            f"{np.nanmax(y):g}, which are not latitudes. Assign the CRS that the coordinates are "
            "really in."
        )
    return _in_space(system, x, y).T


def same_crs(first: str, second: str) -> bool:
    """Tell whether coordinates need no transforming. A missing CRS matches any."""
    if not first or not second or first == second:
        return True
    return bool(reference(first).IsSame(reference(second)))


def bounds_in(bounds: Bounds, start: str, end: str) -> Bounds:
    """Return the least bounds in another CRS that hold these, whose edges may bend there."""
    if same_crs(start, end):
        return bounds
    places = np.full((2, 1), np.nan)
    if max(map(abs, bounds)) < FARTHEST:
        x, y = np.meshgrid(np.linspace(*bounds[::2], 33), np.linspace(*bounds[1::2], 33))
        places = transform(start, end, x, y).reshape(2, -1)
    if np.isnan(places).all():
        raise InputError(
            f"{arg.EXTENT} has no place in {crs_name(end)}. Check its numbers and its CRS."
        )
    if (system := reference(end)).IsGeographic():
        # An extent across 180° must not go round the other way, unless it holds a pole.
        turn = 2 * np.pi / system.GetAngularUnits()
        if np.nanmax(onward := places[0] % turn) - np.nanmin(onward) < turn / 2 < np.ptp(places[0]):
            places[0] = onward
    return (*np.nanmin(places, axis=1).tolist(), *np.nanmax(places, axis=1).tolist())


def crs_name(crs: str) -> str:
    return decoded(reference(crs).GetName())


def transformation(start: str, end: str) -> Any:
    """Return OSR's transformation of x and y, which serves one thread."""
    systems, made = (reference(start), reference(end)), None
    with collected():
        for system in systems:
            system.DemoteTo2D()
        made = osr.CreateCoordinateTransformation(*systems)
    if made is None:
        raise InputError(
            "There is no transformation between the CRSs of the two layers. "
            "Check that each layer has the right one."
        )
    return made


@lru_cache(maxsize=32)
def _own_transformation(start: str, end: str, _thread: int) -> Any:
    return transformation(start, end)


def transform(start: str, end: str, x: NDArray, y: NDArray) -> NDArray:
    """Return x and y in another CRS, with NaN where it has no place for them."""
    own = _own_transformation(start, end, threading.get_ident())
    if x.size > _AT_ONCE:
        parts = zip(*(np.array_split(at.ravel(), x.size // _AT_ONCE + 1) for at in (x, y)))
        return np.hstack([transform(start, end, *part) for part in parts]).reshape(2, *x.shape)
    checkpoint()
    points = np.column_stack([x.ravel(), y.ravel()])
    # GDAL would take whole turns off such a longitude one at a time.
    found, far = np.full(points.shape, np.nan), ~(np.abs(points) < FARTHEST).all(1, keepdims=True)
    with collected():
        found = np.array(own.TransformPoints(np.where(far, 0, points).tolist()))[:, :2]
    return np.where(np.isfinite(found) & ~far, found, np.nan).T.reshape(2, *x.shape)


def carried(start: str, end: str, x: NDArray, y: NDArray) -> NDArray:
    """Transform between two spellings of what may be one CRS; NaN where that fails."""
    if same_crs(start, end):
        return np.array([x, y])
    try:
        return transform(start, end, x, y)
    except InputError:
        # A format may rename a planet, and PROJ then takes it for another.
        with collected():
            one, other = (set(reference(crs).ExportToProj4().split()) for crs in (start, end))
            if one and one ^ other <= {"+towgs84=0,0,0,0,0,0,0"}:
                return np.array([x, y])
    return np.full((2, *x.shape), np.nan)
