"""Where a NetCDF's cells lie, by its axes.

GDAL gives up on axes that Float32 has rounded, and takes some uneven ones for even.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ..gdal_calls import collected
from .grid import Transform

#: In cells: how far a coordinate may lie from its even place, besides its rounding.
_SLACK = 0.1
_KILOMETRES = "km", "kilometer", "kilometers", "kilometre", "kilometres"
_EASTWARD = re.compile(r"x|lon|east", re.IGNORECASE)


def _line(name: str, values: NDArray, path: str) -> tuple[float, float]:
    """Return the first centre and the step that fit an axis best."""
    index, exact = np.arange(len(values)), values.astype(np.float64)
    if re.match("lon", name, re.IGNORECASE):
        exact = exact[0] + np.append(0, np.cumsum((np.diff(exact) + 180) % 360 - 180))
    step, first = np.polyfit(index, exact - exact[0], 1)
    first += exact[0]
    single = np.array_equal(values.astype(np.float32), values)
    rounding = float(np.spacing(np.float32(np.abs(exact).max()))) * single
    if not np.abs(exact - first - step * index).max() <= _SLACK * abs(step) + rounding or not step:
        gaps = np.abs(np.diff(exact))
        raise InputError(
            f"The coordinates of {path} are unevenly spaced: the steps of {name} run from "
            f"{gaps.min():.6g} to {gaps.max():.6g}. Resample it to an even grid first."
        )
    return float(first), float(step)


def _axes(dataset: Any) -> tuple[list[tuple[str, NDArray]], Any] | None:
    """Return the coordinates of the variable's last two dimensions, and the variable itself."""
    name = dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    whole = gdal.OpenEx(dataset.GetFileList()[0], gdal.OF_MULTIDIM_RASTER, ["netCDF"])
    variable = whole and name and whole.GetRootGroup().OpenMDArray(name)
    if not variable or len(dimensions := variable.GetDimensions()) < 2:
        return None
    axes = [each.GetIndexingVariable() for each in dimensions[-2:]]
    if not all(axes) or any(
        a.GetDimensionCount() != 1 or a.GetTotalElementsCount() < 2 for a in axes
    ):
        return None
    # With no CRS to state the unit, coordinates are taken for metres.
    km = not dataset.GetProjection() and all(a.GetUnit().lower() in _KILOMETRES for a in axes)
    return [(axis.GetName(), axis.ReadAsArray()) for axis in axes], (whole, variable, 1000**km)


def _is_flipped(dataset: Any, variable: Any, rising: bool) -> bool:
    """Tell whether GDAL shows the rows in reverse, by the first of them that can tell."""
    sizes, band = [each.GetSize() for each in variable.GetDimensions()], dataset.GetRasterBand(1)
    rows, cols = sizes[-2:]
    for row in np.unique(np.linspace(0, (rows - 1) // 2, 40).astype(int)).tolist():
        start, count = [*[0] * (len(sizes) - 2), row, 0], [*[1] * (len(sizes) - 1), cols]
        stored = variable.ReadAsArray(array_start_idx=start, count=count).ravel()
        same, turned = (
            np.count_nonzero(band.ReadAsArray(0, at, cols, 1)[0] == stored)
            for at in (row, rows - 1 - row)
        )
        if same != turned:
            return bool(turned > same)
    return rising


def placed_by_axes(dataset: Any, known: Transform | None) -> Transform | None:
    """Return GDAL's `known` transform if the axes bear it out, or else the one that they give."""
    with collected():
        if (found := _axes(dataset)) is None:
            return known
        axes, (_file, variable, metres) = found
        (top, down), (left, across) = (_line(*axis, dataset.GetFileList()[0]) for axis in axes)
        swapped = _EASTWARD.match(axes[0][0]) and not _EASTWARD.match(axes[1][0])
        if known is not None and not swapped and metres == 1:
            return known
        if _is_flipped(dataset, variable, down > 0):
            top, down = top + down * (dataset.RasterYSize - 1), -down
        top, left, down, across = (
            metres * at for at in (top - down / 2, left - across / 2, down, across)
        )
        return (
            (top, 0.0, down, left, across, 0.0) if swapped else (left, across, 0.0, top, 0.0, down)
        )
    return known
