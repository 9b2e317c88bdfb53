"""Arrays as a notebook has them: plain, masked as rasterio gives them, or xarray's."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing, SpacingLike, too_steep_for_metres
from ..tiles.areas import MarkedArea
from ..tiles.runner import Runner, log_warning
from ..tiles.source import ArraySource
from ..tiles.window import Window
from .markers import HUGE, GapRule
from .screen import SURVEY_WINDOW, Screen

_EAST, _NORTH = re.compile(r"x|e|.*lon|east", re.I), re.compile(r"y|n$|.*lat|north", re.I)


def as_masked(heights: Any) -> Any:
    """Return the heights alone, with what a DataArray's attributes declare applied."""
    attributes = getattr(heights, "attrs", {})
    try:
        values = np.ma.asarray(heights.values if hasattr(heights, "dims") else heights)
    except ValueError as error:
        raise InputError(
            "Heights must be a 2-D array of numbers, in rows of one length."
        ) from error
    for name in {"_FillValue", "missing_value", "nodata"}.intersection(attributes):
        values = np.ma.masked_where(np.isin(values, attributes[name]), values)
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    values = values if (scale, offset) == (1, 0) else values * float(scale) + float(offset)
    return values[0] if values.ndim == 3 and len(values) == 1 else values


def warn_of_degrees(spacing: Spacing, shape: tuple[int, int], relief: float) -> None:
    dx, dy = spacing.typical
    if too_steep_for_metres(max(dx, dy), max(dy * shape[0], dx * shape[1]), relief):
        log_warning(
            f"The spacing of {dx:.3g} looks like degrees, but is taken for metres, so slopes and "
            "lengths may be far off. For degrees, give geographic_spacing(latitudes, cell_size)."
        )


def marked_voids(
    z: NDArray, rule: GapRule, fate: str = "", *, errors: bool = False
) -> NDArray[np.bool_]:
    """Mark the undeclared voids among floats, and warn of all that is no height."""
    huge = np.isfinite(z) & (np.abs(z) >= HUGE)
    void, whole = huge | np.isnan(z), Window.whole(z.shape)

    def read(window: Window) -> tuple[NDArray, NDArray | None, int]:
        lost = void[window.slices]
        values = np.ascontiguousarray(z[window.slices])
        return values, lost if lost.any() else None, int(huge[window.slices].sum())

    if not whole.cells:
        return huge
    fate = "others, and " + (fate or "are treated as voids. Mask them to silence this warning")
    screen = Screen(read, rule, heights=not errors, fate=fate, mend="mask the cells of")
    markers = screen.survey(whole.split(*SURVEY_WINDOW), Runner()).markers
    return huge | np.isin(z, np.array([*markers], z.dtype)) if markers else huge


def _rises(heights: Any, dimension: Any, axis: re.Pattern[str]) -> float:
    """Return the usual step of a DataArray's coordinate; 0 unless it is one along that axis."""
    if not (axis.match(str(dimension)) and dimension in heights.coords):
        return 0.0
    steps = np.diff(np.asarray(heights.coords[dimension], float))
    return float(np.median(steps)) if steps.size else 0.0


class GivenArray(ArraySource):
    """A user's heights, turned north-up. Results go back through `as_given` and `given_cells`."""

    def __init__(
        self,
        heights: Any,
        spacing: SpacingLike,
        z_factor: float = 1.0,
        *,
        turn: bool = True,
        errors: bool = False,
    ) -> None:
        dims = list(getattr(heights, "dims", ()))[-2:] if turn else []
        self._swapped, self._steps = False, (1, 1)
        if len(dims) == 2:
            self._swapped = bool(_EAST.match(str(dims[0])) or _NORTH.match(str(dims[1])))
            north, east = dims[::-1] if self._swapped else dims
            backward = _rises(heights, north, _NORTH) > 0, _rises(heights, east, _EAST) < 0
            self._steps = 1 - 2 * backward[0], 1 - 2 * backward[1]
        given = self._upright(as_masked(heights))
        super().__init__(given, spacing, z_factor)
        rule = GapRule(given.dtype, z_factor, cell=self.spacing.cell)
        if (marked := marked_voids(self._z, rule, errors=errors)).any():
            super().__init__(np.where(marked, np.nan, self._z), spacing, z_factor)
        if self._steps[0] < 0:
            self.spacing = Spacing(self.spacing.dx[::-1], self.spacing.dy[::-1])
        _, low, high = self.summary
        warn_of_degrees(self.spacing, self.shape, (high - low) * z_factor)

    def _upright(self, values: NDArray) -> NDArray:
        if values.ndim != 2:
            return values
        return (values.T if self._swapped else values)[:: self._steps[0], :: self._steps[1]]

    def _laid(self, own: ArraySource, other: Any, name: str) -> NDArray:
        z = own.read() if len(getattr(other, "coords", ())) else self._upright(own.read())
        if z.shape != self.shape:
            raise InputError(
                f"{name} has the shape {z.shape}, and the heights {self.shape}. "
                "Resample it to their grid first."
            )
        return z

    def beside(self, other: Any, name: str, *, errors: bool = False) -> ArraySource:
        """Take a second array of the same cells. Unless it has coordinates, it lies as this did."""
        own = GivenArray(other, self.spacing.cell, self.z_factor, errors=errors)
        return ArraySource(self._laid(own, other, name), self.spacing, self.z_factor)

    def area(self, mask: Any, name: str) -> MarkedArea | None:
        """Take a mask of the same cells, likewise. It marks those that are neither 0 nor void."""
        if mask is None:
            return None
        given = mask if hasattr(mask, "dims") else np.ma.asarray(mask)
        if given.ndim != 2 or given.dtype.kind not in "biuf":
            raise InputError(f"{name} must be a 2-D mask of the DEM's cells.")
        own = GivenArray(((given > 0) | (given < 0)).astype(np.int8), 1.0, errors=True)
        return MarkedArea(self._laid(own, mask, name) > 0)

    def as_given(self, values: NDArray) -> NDArray:
        values = values[..., :: self._steps[0], :: self._steps[1]]
        return values.swapaxes(-1, -2) if self._swapped else values

    def _mirrored(self, cells: Any) -> list[NDArray]:
        sides = zip(cells, self._steps, self.shape)
        return [np.array(at) if step > 0 else side - 1 - at for at, step, side in sides]

    def given_cells(self, row: NDArray, col: NDArray) -> list[NDArray]:
        return self._mirrored((row, col))[:: 1 - 2 * self._swapped]

    def upright_cells(self, row: NDArray, col: NDArray) -> list[NDArray]:
        return self._mirrored((row, col)[:: 1 - 2 * self._swapped])
