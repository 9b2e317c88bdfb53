"""Which format a name asks for, and whether it holds an output: a few cells are tried."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ...declarations.common.formats import RASTER_FORMATS
from ..gdal_calls import as_clause, collected, decoded, driver_for, open_raster
from ..protocols import Target, split_epoch
from ..publishing.slots import Slot
from . import ground, vertical
from .band import Band
from .conversion import Conversion, conversions, heights_of
from .grid import Grid
from .layout import Layout, as_list
from .longitudes import toward

#: Surfer's grid is not offered, since GDAL 3.12 can write only a square one.
_DRIVERS = {**RASTER_FORMATS, "grd": "GS7BG"}
#: Formats that hold every layout as it is.
WHOLE = ("GTiff", "COG", "VRT")
_TRIAL = (4, 5)
_NETCDF_PROJECTIONS = re.compile(
    r"\w+_Equal_Area|Azimuthal_Equidistant|Cassini_Soldner|Equirectangular|Mollweide|Orthographic|"
    r"(Hotine|Laborde)_Oblique_Mercator|(Lambert_Conformal_Conic|Mercator)_[12]SP|Polyconic|"
    r"New_Zealand_Map_Grid|(Oblique_|Polar_)?Stereographic|Robinson|Sinusoidal|custom_proj4|"
    r"Transverse_Mercator(_South_Orientated)?"
)


def parse_options(text: str) -> dict[str, str]:
    """Read creation options, KEY=VALUE, with bars, semicolons, commas or spaces between."""
    options = {}
    for item in re.split(r"[|;\s]+|,(?=\s*\w+=)", re.sub(r"\s*=\s*", "=", text)):
        key, equals, value = item.partition("=")
        if equals and key:
            options[key.upper()] = value
        elif item not in ("", "-co"):
            raise InputError(
                f"'{item}' is no creation option. Write them like COMPRESS=DEFLATE|PREDICTOR=3."
            )
    return options


def raster_target(target: Target, options: Mapping[str, str]) -> Target:
    """Settle an output's path, format and layer. A name with no extension gets .tif."""
    path = target.path + ".tif" * (not Path(target.path).suffix and not os.path.isdir(target.path))
    if target.driver and gdal.GetDriverByName(target.driver) is None:
        raise InputError(
            f"This GDAL cannot write {path} as {target.driver}. Choose another format."
        )
    cog = "COG" * path.lower().endswith((".cog.tif", ".cog.tiff"))
    driver = target.driver or cog or driver_for(path, "DCAP_RASTER", _DRIVERS)
    if not (driver or os.path.isdir(path)):
        raise InputError(f"GDAL writes no raster format named like {path}. End the name in .tif.")
    layer = target.layer or options.get("RASTER_TABLE", "")
    if driver == "GPKG" and {":", '"'} & {*layer}:
        raise InputError(f"GDAL could not open a raster named {layer}. Leave out : and quotes.")
    return Target(path, driver, layer if driver == "GPKG" else "")


def _crashes_netcdf(crs: str) -> bool:
    """Newer GDAL ends the process on many projections, the Swiss one among them."""
    system = ground.reference(crs)
    if system is None or not system.IsProjected() or int(gdal.VersionInfo()) < 3090000:
        return False
    return not _NETCDF_PROJECTIONS.fullmatch(decoded(system.GetAttrValue("PROJECTION")))


@dataclass(frozen=True)
class Format:
    """Copies a GeoTIFF to an output's format, and opens the copy."""

    slot: Slot
    options: Mapping[str, str]
    driver: str

    def copy(self, tiff: str, path: str, layout: Layout, advance: Callable | None = None) -> None:
        """Call this where GDAL's failures are collected."""
        options, source = dict(self.options), open_raster(tiff)
        if self.driver == "GPKG":
            added = "YES" if os.path.exists(path) else "NO"
            options |= {"RASTER_TABLE": self.slot.layer, "APPEND_SUBDATASET": added}
            if layout.rgb:
                # A full tile would be a JPEG, which blurs the voids.
                options.setdefault("TILE_FORMAT", "PNG")
        if self.driver == "netCDF" and _crashes_netcdf(layout.grid.crs):
            raise RuntimeError("this projection has no NetCDF form")
        driver = gdal.GetDriverByName(self.driver)
        made = driver.CreateCopy(path, source, 0, as_list(options), advance)
        if made is None:
            raise RuntimeError(gdal.GetLastErrorMsg() or "it cannot be made")
        if self.driver == "XYZ":
            # The text has no place for these, so they go beside it.
            made.SetProjection(split_epoch(layout.grid.crs)[0])
            if layout.nodata is not None:
                made.GetRasterBand(1).SetNoDataValue(float(layout.nodata))
        del made
        self.slot.keep_name(path)

    def bands(self, path: str, count: int) -> list[Band]:
        rgb = count == 3
        if self.driver == "GPKG":
            return [Band(path, n + 1, [f"TABLE={self.slot.layer}"], rgb=rgb) for n in range(count)]
        if count > 1 and len(parts := open_raster(path).GetSubDatasets()) == count:
            return [Band(name, rgb=rgb) for name, _ in parts]
        wide = ["DATATYPE=Float64"] * (self.driver == "AAIGrid")
        return [Band(path, n + 1, wide, rgb=rgb) for n in range(count)]


def read_back(band: Band, window: Window) -> NDArray[np.float64]:
    """Return the heights of a window of the north-up view."""
    stored, hidden = band.read(band.grid.stored_window(window))
    layout = Layout(band.grid, [("", "")], band.dtype, band.nodata, (), band.scale, band.offset)
    heights = heights_of(layout, stored[None])[0]
    return band.grid.flipped(heights if hidden is None else np.where(hidden, np.nan, heights))


def _sample(layout: Layout) -> NDArray:
    """Make stored values that need all of their type's range or digits, with a void among them."""
    kind, shape = np.dtype(layout.dtype), (len(layout.bands) + layout.masked, *layout.grid.shape)
    steps = np.arange(np.prod(shape)).reshape(shape) % 23
    if kind.kind == "f":
        values = (np.pi * (-7.0) ** (steps % 9 - 4) + steps * 1e-7).astype(kind)
    elif layout.categories:
        values = (steps % len(layout.categories)).astype(kind)
    else:
        low, high = max(np.iinfo(kind).min, -(2**40)), min(np.iinfo(kind).max, 2**40)
        values = np.where(steps % 2, low + 3 + steps, high - 3 - steps).astype(kind)
    if layout.masked:
        values[-1] = steps[-1] != steps[-1].flat[-2:][0]
    elif layout.nodata is not None and (kind.kind == "f" or float(layout.nodata).is_integer()):
        with np.errstate(over="ignore"):
            values.reshape(len(values), -1)[:, -2:][:, 0] = np.array(layout.nodata).astype(kind)
    elif layout.raw and kind.kind == "f":
        values.flat[-1] = np.nan
    return values


def _misplaced(found: Grid, wanted: Grid) -> str:
    if found.shape != wanted.shape:
        return "its cells"
    rows, cols = np.array([0, 0, wanted.shape[0]]), np.array([0, wanted.shape[1], 0])
    places, (x, y) = wanted.xy(rows, cols), found.xy(rows, cols)
    ours, theirs = (ground.earthly(grid.crs) for grid in (wanted, found))
    turn = 360 * bool(ours and ground.reference(ours).IsGeographic())

    def apart(x: NDArray, y: NDArray) -> bool:
        # NetCDF gives back longitudes from −180° to 180°.
        x = x + toward(x, places[0], turn)
        return not np.abs(np.subtract(wanted.index(x, y), (rows, cols))).max() < 1e-3

    if apart(x, y):
        return "its rotated grid" if wanted.rotated else "the place and shape of its cells"
    if ours and theirs:
        return "its CRS" * apart(*ground.carried(ours, theirs, *places))
    return "its CRS" if bool(ours) != bool(theirs) else ""


@dataclass(frozen=True)
class _Rehearsal:
    conversion: Conversion
    #: What was lost, or "".
    fault: str
    #: The greatest relative error of a height.
    error: float
    warnings: list[str]
    #: The part of the CRS that was dropped, or "".
    dropped: str = ""

    @property
    def flaws(self) -> tuple[float, ...]:
        """The gravest comes first."""
        return bool(self.fault), "GDAL" in self.fault, self.error, bool(self.warnings)


def _try(form: Format, conversion: Conversion) -> _Rehearsal:
    """Write a few cells, and read them back."""
    whole = Window.whole(tuple(map(min, conversion.wanted.grid.shape, _TRIAL)))  # type: ignore[arg-type]
    wanted, written = (
        replace(layout, grid=layout.grid.crop(whole))
        for layout in (conversion.wanted, conversion.written)
    )
    folder, sample, said = form.slot.workspace("trial"), _sample(wanted), list[str]()
    path, tiff = str(folder / form.slot.file.path.name), str(form.slot.workspace("work") / "a.tif")
    with collected() as failures:
        dataset = written.create_tiff(tiff, {})
        if dataset is not None:
            written.annotate(dataset, {})
            written.write(dataset, *Conversion(wanted, written)(whole, sample)[:2])
        del dataset
    if failures:
        raise InputError(f"Cannot write {form.slot.target.path}. Check the free disk space.")
    with collected(warnings=said) as failures:
        form.copy(tiff, path, written)
    if failures:
        form.slot.file.require_room(folder, failed=True)
        return _Rehearsal(conversion, f"it. {as_clause(failures[0])}", 1, said)
    form.slot.rehearse(folder)
    fault, error, dropped = _compare(
        form, path, wanted.grid, wanted.grid.flipped(heights_of(wanted, sample))
    )
    if fault:
        form.slot.file.require_room(folder, failed=True)
    return _Rehearsal(conversion, fault, error, said, dropped)


def _compare(form: Format, path: str, grid: Grid, truth: NDArray) -> tuple[str, float, str]:
    try:
        bands = form.bands(path, len(truth))
        if fault := _misplaced(bands[0].grid, grid):
            return fault, 1, ""
        found = np.array([read_back(band, Window.whole(grid.shape)) for band in bands])
    except InputError:
        return f"its {len(truth)} bands" if len(truth) > 1 else "its values", 1, ""
    if (np.isnan(found) != np.isnan(truth)).any():
        return "its voids", 1, ""
    error = float(np.nan_to_num(np.abs(found - truth) / np.maximum(np.abs(truth), 1e-30)).max())
    dropped = vertical.lost_from(grid.crs, bands[0].grid.crs)
    return "its values" * (error > 2.0**-23), error if error > 1e-15 else 0.0, dropped


def _best(form: Format, layout: Layout) -> _Rehearsal:
    trials = []
    for conversion in conversions(layout):
        trials.append(_try(form, conversion))
        if not any(trials[-1].flaws):
            break
    return min(trials, key=lambda trial: trial.flaws)


def fitted(form: Format, layout: Layout, warn: Callable[[str], object]) -> Conversion:
    """Find how a format can hold an output, or refuse it. Of what the options lose, only warn."""
    found, plain = _Rehearsal(Conversion(layout, layout), "", 0, []), replace(form, options={})
    if form.driver not in WHOLE:
        found = _best(plain, layout)
        if found.fault == "its CRS" and vertical.stated_unit(crs := layout.grid.crs):
            layout = replace(layout, grid=replace(layout.grid, crs=ground.horizontal(crs)))
            found = replace(_best(plain, layout), dropped="vertical CRS")
    if form.options and found.fault:
        found = _best(form, layout)
    elif form.options:
        found = _try(form, found.conversion)
        said = f"With these {arg.CREATION_OPTIONS}, {form.slot.target.path}"
        if "GDAL" in found.fault:
            cause = form.slot.in_own_words(found.fault)
            raise InputError(f"{said} cannot hold {cause}. Correct them, or leave them out.")
        if found.fault and found.fault != _try(plain, found.conversion).fault:
            warn(f"{said} does not keep {found.fault} exactly.")
        found = replace(found, fault="")
    if found.fault:
        raise InputError(
            f"The format of {form.slot.target.path} cannot hold this output, of "
            f"{np.dtype(layout.dtype)}: it would not keep {form.slot.in_own_words(found.fault)}. "
            "End the name in .tif."
        )
    if found.dropped:
        warn(f"{form.slot.target.path} cannot state the {found.dropped}. A .tif would keep it.")
    form.slot.pass_on(found.warnings, warn)
    return found.conversion
