"""Files that only GDAL can reach, such as /vsimem/a.tif, to and from a real folder."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError
from ..gdal_calls import checked, collected, file_chunks, file_size


def is_virtual(path: str) -> bool:
    return path.startswith("/vsi")


def fetch(path: str, place: Path) -> None:
    """Copy a file if it is there."""
    if file_size(path):
        with place.open("wb") as copy:
            copy.writelines(file_chunks(path))


def send(folder: Path, target: str) -> None:
    """Copy the files in `folder` to beside `target`."""
    for stale in (".aux.xml", ".ovr", ".msk"):
        with collected(), suppress(RuntimeError):
            if file_size(target + stale):
                gdal.Unlink(target + stale)
    for path in filter(Path.is_file, folder.rglob("*")):
        place = f"{target.rsplit('/', 1)[0]}/{path.relative_to(folder).as_posix()}"
        problem = f"Cannot write {place}. Check the free space, or choose another path."
        with checked(problem), path.open("rb") as staged:
            handle, whole = gdal.VSIFOpenL(place, "wb"), True
            if handle is None:
                raise InputError(problem)
            while whole and (chunk := staged.read(1 << 24)):
                whole = gdal.VSIFWriteL(chunk, 1, len(chunk), handle) == len(chunk)
            if gdal.VSIFCloseL(handle) or not whole:
                raise InputError(problem)
