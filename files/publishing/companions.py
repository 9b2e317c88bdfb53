"""The files beside a dataset: which go with it, and which belong to another."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Callable

from osgeo import gdal, osr

from ...core.errors import InputError
from ..gdal_calls import collected, decoded
from .inputs import same_file
from .packages import layers_in
from .targets import DATABASES

#: What programs add to a file's whole name. Left by an earlier output, it would describe that one.
_AFTER_NAME = (
    ".aux.xml", ".aux", ".rrd", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml",
    ".vat.dbf", ".vat.cpg", "-wal", "-shm", "-journal",
)  # fmt: skip
#: What is left where someone deleted only the main file.
_WORTHLESS_ALONE = (
    ".prj",
    ".cpg",
    ".shx",
    ".csvt",
    ".hdr",
    ".sgrd",
    ".xsd",
    ".rdc",
    ".ref",
    ".tfw",
)
_RAW = ".hdr .prj .stx .clr"
#: What a format keeps under its name with another extension, where others may keep theirs.
_AFTER_STEM = {
    extension: others.split()
    for extension, others in {
        ".shp": ".shx .dbf .prj .cpg .qpj .qix .sbn .sbx", ".asc": ".prj", ".bil": _RAW,
        ".bip": _RAW, ".bsq": _RAW, ".flt": _RAW, ".sdat": ".sgrd .mgrd .prj", ".img": ".ige .rde",
        ".csv": ".csvt .prj", ".tab": ".dat .map .id .ind", ".mif": ".mid", ".gml": ".xsd .gfs",
        ".rst": ".rdc .ref .smp", ".grd": ".gri", ".tif": ".tfw", ".tiff": ".tfw",
    }.items()
}  # fmt: skip
#: No datasets of their own. A .dat may be one.
_PARTS = {".aux", ".rrd", ".qml", ".html", *chain(*_AFTER_STEM.values())} - {".dat"}


def _crs_in(prj: Path) -> osr.SpatialReference:
    """Read a .prj as if it were in Esri's dialect, which has no axes and no datum shift."""
    system, text = osr.SpatialReference(), decoded(prj.read_bytes()).lstrip("\ufeff")
    if system.ImportFromWkt(text) if "[" in text else system.ImportFromESRI(text.splitlines()):
        raise RuntimeError(f"{prj.name} holds no CRS")
    if not system.IsCompound():
        system.DemoteTo2D()
    system.ImportFromWkt(system.ExportToWkt(["FORMAT=WKT1_ESRI"]))
    return system


def _same_crs(first: Path, second: Path) -> bool:
    with collected(listen=False):
        systems = _crs_in(first), _crs_in(second)
        if systems[0].IsCompound() != systems[1].IsCompound():
            for system in systems:
                system.DemoteTo2D()
        return bool(systems[0].IsSame(systems[1]))
    return False


def alike(first: Path, second: Path) -> bool:
    """Tell whether one companion can stand for another."""
    if not (first.is_file() and second.is_file()) or first.stat().st_size > 1 << 20:
        return False
    if first.stat().st_size == second.stat().st_size and first.read_bytes() == second.read_bytes():
        return True
    return first.suffix.lower() == ".prj" and _same_crs(first, second)


def _pyramids_of(aux: Path) -> str | None:
    """Name the raster that an Erdas .aux or .rrd describes; None if the file is something else."""
    with collected(listen=False):
        dataset = gdal.OpenEx(str(aux), gdal.OF_RASTER, ["HFA"])
        return dataset and decoded(dataset.GetMetadataItem("HFA_DEPENDENT_FILE", "HFA"))
    return None


def _kinds(path: Path, tick: Callable[[], object]) -> set[str]:
    """Tell whether a file holds a raster or a table. QGIS may open any "other" file too."""
    if path.suffix.lower() in DATABASES:
        # GDAL would drop this process's locks on a database by looking into it.
        with suppress(InputError):
            return set(layers_in(path, tick).values()) - {"other"}
        return {"raster", "table"}
    for kind, flag in (("raster", gdal.OF_RASTER), ("table", gdal.OF_VECTOR)):
        with collected(listen=False):
            driver = path.is_file() and gdal.IdentifyDriverEx(str(path), flag)
            # A table of three columns passes for a grid.
            if driver and (driver.ShortName != "XYZ" or path.suffix.lower() == ".xyz"):
                return {kind}
    return set() if path.suffix.lower() in (".oro", ".qgs", ".qgz") else {"other"}


class Surroundings:
    """The files that share a target's stem. The run's `other` outputs are no strangers to it."""

    def __init__(self, target: Path, others: Sequence[Path]) -> None:
        self._target, self._own = target, _AFTER_STEM.get(target.suffix.lower(), [])
        stem, start = target.stem, target.stem.lower()
        names = (name for name in os.listdir(target.parent) if name.lower().startswith(start))
        #: By what follows the stem, in lower case.
        self._near: dict[str, Path] = {}
        for name in sorted(names):
            if same_file(target.with_name(stem + name[len(stem) :]), target.with_name(name)):
                self._near[name[len(stem) :].lower()] = target.with_name(name)
        self._ours = [target, *others]

    def _owner(self, end: str) -> Path | None:
        """Find another dataset that has this companion, or would take it for its own."""
        there = end in self._near
        # Many formats that are not listed have a .prj or a .hdr all the same.
        loose = there and end in (".prj", ".hdr") and not self._target.exists()
        users = [e for e in self._near if end in _AFTER_STEM.get(e, ()) and (there or e != ".csv")]
        users += [e for e in self._near if loose and e.count(".") == 1 and e not in _PARTS]
        paths = (self._near[extension] for extension in users)
        return next((path for path in paths if not self._is_ours(path)), None)

    def _is_ours(self, path: Path) -> bool:
        return any(same_file(path, ours) for ours in self._ours)

    def layers(self, tick: Callable[[], object]) -> list[tuple[str, Path]]:
        """List the kinds of layer in the other datasets of this stem, each with its file."""
        ends = (end for end in self._near if end.rfind(".") == 0 and end not in _PARTS)
        paths = (p for p in map(self._near.__getitem__, ends) if not self._is_ours(p))
        return [(kind, path) for path in paths for kind in sorted(_kinds(path, tick))]

    def _refusal(self, name: str, owner: Path | None) -> InputError:
        whose = f"belongs to {owner.name}" if owner else "is already there, and is no part of it"
        return InputError(
            f"The output {self._target} needs its own {name}, which {whose}. "
            "Give the output another name, or another folder."
        )

    def require_unowned(self) -> None:
        """Refuse a target that is itself a part of another dataset."""
        if owner := self._owner(self._target.suffix.lower()):
            raise InputError(
                f"The output {self._target} would be a part of {owner.name}. Choose another name."
            )

    def plan(self, made: Sequence[Path]) -> tuple[list[Path], list[Path]]:
        """Return those of the `made` files to move in, and what is there that must go.

        A companion that another dataset owns stays as it is, if it will do for both.
        """
        target, stem = self._target, self._target.stem
        ends = {path.name[len(stem) :].lower(): path for path in made}
        name = target.suffix.lower()
        wanted, going = [], [self._near.get(name + end) for end in _AFTER_NAME]
        for end, path in ends.items():
            there = self._near.get(end)
            if end == name or end.startswith(f"{name}."):
                there = target.with_name(path.name)
            elif owner := self._owner(end):
                if there and alike(there, path):
                    continue
                raise self._refusal(path.name, owner)
            elif there and (there.is_dir() or not (target.exists() or end in _WORTHLESS_ALONE)):
                raise self._refusal(path.name, None)
            wanted.append(path)
            going.append(there)
        # A table with no geometry has no use for a CRS, and is not misled by one.
        placed = name != ".csv" or ".csvt" in ends
        for end in (end for end in self._own if end in self._near and end not in ends):
            if (owner := self._owner(end)) and end == ".prj" and placed:
                raise self._refusal(self._near[end].name, owner)
            if not owner and (target.exists() or (end == ".prj" and placed)):
                going.append(self._near[end])
        for aux in filter(None, map(self._near.get, (".aux", ".rrd"))):
            raster = _pyramids_of(aux)
            if raster and same_file(target, target.parent / Path(raster).name):
                going.append(aux)
        return wanted, [path for path in dict.fromkeys(going) if path and os.path.lexists(path)]
