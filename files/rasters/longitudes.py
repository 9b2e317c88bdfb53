"""Places that are a whole turn apart, and grids that go all the way round."""

from __future__ import annotations

import math

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ..gdal_calls import decoded
from ..protocols import Bounds
from . import ground
from .grid import Grid


def full_turn(crs: str) -> float:
    """Return 360° in the unit of a CRS; 0 unless its x is a longitude."""
    system = ground.reference(ground.earthly(crs))
    angular = system is not None and system.IsGeographic()
    return round(2 * math.pi / system.GetAngularUnits(), 7) if angular else 0.0


def toward(x: NDArray | float, target: NDArray | float, turn: float) -> NDArray:
    """Return what to add to longitudes to bring them within half a turn of a target."""
    return turn * np.rint(np.subtract(target, x) / (turn or math.inf))


def width_of_world(crs: str) -> float:
    """Return what a turn adds to x: in degrees, or in a cylindrical projection. Else 0."""
    if (turn := full_turn(crs)) or not ground.earthly(crs):
        return turn
    globe = decoded(ground.reference(crs).CloneGeogCS().ExportToWkt())
    turn = full_turn(globe)
    places = np.meshgrid(
        turn * (0.013 + np.array([0, 1e-3, 0.3, 0.301])), [0.01 * turn, 0.1 * turn]
    )
    try:
        steps = np.diff(ground.transform(globe, crs, *places)[0])[:, ::2]
    except InputError:
        return 0.0
    return 1000 * abs(float(steps.mean())) if np.ptp(steps) < 1e-6 * abs(steps.mean()) else 0.0


def period_of(grid: Grid) -> int:
    """Return the columns in which a grid goes once round its planet; 0 if it does not."""
    cols, width = grid.shape[1], grid.cell_size[0]
    if (
        grid.rotated
        or cols < 4
        or cols * width * metres_per_unit(grid.crs) < ground.radius(grid.crs)
    ):
        return 0
    columns = width_of_world(grid.crs) / width
    # The last columns may repeat the first. A cell size may have been written with few digits.
    return round(columns) if round(columns) <= cols and abs(columns - round(columns)) < 0.1 else 0


def beside(extent: Bounds, data: Bounds, crs: str) -> Bounds:
    """Move an extent by whole turns, to where it overlaps the data most."""
    west, south, east, north = extent
    shift = float(toward((west + east) / 2, (data[0] + data[2]) / 2, full_turn(crs)))
    before, after = (min(east + s, data[2]) - max(west + s, data[0]) for s in (0, shift))
    return (west + shift, south, east + shift, north) if after > before else extent


def followed(x: NDArray, target: float, turn: float) -> NDArray:
    """Let a line run on across the seam, and move it whole to within half a turn of a target."""
    if not turn or not np.isfinite(x).all() or not len(x):
        return x
    steps = np.diff(x, prepend=x[0])
    # A longer step than this is a crossing, unless it is meant to go all the way round.
    x = x - turn * np.cumsum(np.sign(steps) * (abs(abs(steps) / turn - 0.875) < 0.125 - 1e-12))
    return x + toward((x.min() + x.max()) / 2, target, turn)


def gathered(x: NDArray, used: NDArray, turn: float) -> NDArray:
    """Return the longitudes of a site with no seam through it; `x` itself if they have none."""
    if not turn or np.ptp(x[used]) < turn / 2:
        return x
    known = np.unique(x[used] % turn)
    gaps = np.diff(known, append=known[0] + turn)
    # The site starts east of its widest gap. Data all round the planet have no such gap.
    if gaps.max() < max(turn / 4, 2 * (turn - np.ptp(x[used]))) or gaps.max() == turn:
        return x
    west, width = known[(gaps.argmax() + 1) % len(known)], turn - gaps.max()
    middle = west + width / 2 - turn * (west > turn / 2)
    return x + toward(x, middle, turn)


def metres_per_unit(crs: str) -> float:
    """Return roughly how long a unit of a CRS is on the ground; 1 if there is none."""
    if turn := full_turn(crs):
        return 2 * math.pi * ground.radius(crs) / turn
    return ground.reference(crs).GetLinearUnits() if crs else 1.0


def fits_crs(crs: str, x: float, y: float) -> bool | None:
    """Tell whether a place lies in or near the area that a CRS is for; None if it names none."""
    if not ground.earthly(crs):
        return None
    system = ground.reference(ground.horizontal(crs))
    area = system.GetAreaOfUse() or ground.reference(crs).GetAreaOfUse()
    if area is None:
        return None
    east, north = ground.carried(crs, ground.known_crs("EPSG:4326"), np.array([x]), np.array([y]))
    west, width = area.west_lon_degree, (area.east_lon_degree - area.west_lon_degree) % 360 or 360
    inside = area.south_lat_degree - 2 <= north[0] <= min(area.north_lat_degree + 2, 90)
    return bool(inside and north[0] >= -90 and (east[0] - west + 4) % 360 <= width + 8)
