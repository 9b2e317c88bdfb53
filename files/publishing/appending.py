"""Guards a file to which QGIS adds rows."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError
from ..gdal_calls import collected
from .folders import Folder
from .inputs import own_files
from .packages import add_styles, layers_in
from .sidecars import drop_table_style
from .targets import DATABASES


def _count(path: str, layer: str) -> int:
    with collected(listen=False) as failures:
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        table = dataset and dataset.GetLayer(layer or 0)
        count = 0 if table is None else sum(1 for _ in iter(table.GetNextFeature, None))
    return 0 if failures else count


def _unstyle(path: Path, layer: str) -> None:
    """The classes of the style that an earlier run stored would hide rows that fit none of them."""
    if path.suffix.lower() not in DATABASES:
        drop_table_style(path)
        return
    with suppress(InputError):
        tables = [name for name, kind in layers_in(path, lambda: None).items() if kind == "table"]
        if layer or len(tables) == 1:
            add_styles(path, {layer or tables[0]: ""}, str(path))


@contextmanager
def appending(path: str, layer: str, rows: int) -> Iterator[None]:
    """Put the file back as it was, unless it has gained the rows. A database rolls itself back."""
    before, database = _count(path, layer), path.lower().endswith(DATABASES)
    files = [] if database else [Path(os.path.realpath(each)) for each in own_files(path, "table")]
    folder, kept = Folder(Path(os.path.realpath(path)).parent), {}
    try:
        for file in filter(Path.is_file, files):
            kept[file] = shutil.copy2(file, folder.path / f"kept {file.name}")
        yield
        folder.require_room(path, files)
        if _count(path, layer) < before + rows:
            raise InputError(
                f"Not every row could be added to {path}. Check the free disk space, and that the "
                "layer takes such geometry."
            )
    except BaseException:
        for file, copy in kept.items():
            os.replace(copy, file)
        raise
    finally:
        folder.remove()
    _unstyle(Path(os.path.realpath(path)), layer)
