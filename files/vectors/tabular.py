"""Layers with no geometry: as tables, and as the points that their columns describe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ..gdal_calls import configured
from ..protocols import SHEETS, Column, FeatureSource
from ..rasters import ground
from ..rasters.longitudes import fits_crs, full_turn, metres_per_unit
from ..tables.axes import Fits, choose_axes
from ..tables.delimited import TextTable
from ..tables.fields import stated_unit
from ..tables.heading import heading_of
from ..tables.numerals import read_numbers
from ..tables.table import SAMPLE, Batch, Table, without_totals
from ..tables.text import opening_text
from . import wkb
from .reading import FileFeatures

_BATCH = 20_000


class _LayerTable(Table):
    """The rows as the layer gives them: selected, filtered, edited or joined."""

    row_word = "feature"

    def __init__(self, layer: FeatureSource) -> None:
        self._layer, self.name, self.count, self.headed = layer, layer.name, layer.count, True
        self.names = [column.name for column in layer.columns]
        self.sample = [row for _, row in islice(self._rows(), SAMPLE)]

    def _rows(self) -> Iterable[tuple[int, list[Any]]]:
        return ((id, row) for id, _, row in self._layer.features(range(len(self._layer.columns))))

    def batches(self, indices: Sequence[int], runner: Runner) -> Iterator[Batch]:
        rows, done = iter(self._rows()), 0
        while batch := list(islice(rows, _BATCH)):
            runner.tick(done / max(self.count, 1))
            done += len(batch)
            yield [id for id, _ in batch], [[row[at] for _, row in batch] for at in indices]


class _Sheet(_LayerTable):
    """A spreadsheet, which may have a title, or no header."""

    row_word = "row"

    def __init__(self, layer: FeatureSource) -> None:
        source = layer.file + f"|layername={layer.layer}" * bool(layer.layer)
        # OGR would take the first row for the header, or not, by its own guess.
        with configured("OGR_XLSX_HEADERS", "DISABLE"), configured("OGR_ODS_HEADERS", "DISABLE"):
            sheet = FileFeatures(source)
            names = [column.name for column in sheet.columns]
            found = sheet.features(range(len(names)))
            rows = [
                (id, ["" if v is None else str(v).strip() for v in row]) for id, _, row in found
            ]
        if names != [f"Field{n + 1}" for n in range(len(names))]:
            rows.insert(0, (1, names))
        rows = [row for row in rows if any(row[1])]
        self.name, self.names, self.headed, above = layer.name, [], False, 0
        if rows:
            self.names, self.headed, above = heading_of([row for _, row in rows[:SAMPLE]])
        self._held = without_totals(rows[above:])
        self.sample, self.count = [row for _, row in self._held[:SAMPLE]], len(self._held)

    def _rows(self) -> Iterable[tuple[int, list[Any]]]:
        return self._held


def table_of(layer: FeatureSource, given: Iterable[str], runner: Runner) -> Table:
    """Read a file anew where the layer is just that file. OGR and QGIS take a title for a header.

    Of the `given` fields, one that only the layer knows shows that the user set up its reading.
    """
    table: Table | None = None
    if layer.as_saved and layer.file.lower().endswith(SHEETS):
        table = runner.stage(0, 0).call(lambda: _Sheet(layer))
    elif layer.as_saved and opening_text(layer.file):
        table = TextTable(layer.file, layer.name, runner.warn)
    own = {column.name for column in layer.columns}
    if table and not any(
        n in own and n not in table.names and "field" not in n.lower() for n in given
    ):
        return table
    return _LayerTable(layer)


class PointTable:
    """A `FeatureSource` of the points in a table's columns x and y, which are logged."""

    has_geometry, has_z = True, False

    def __init__(
        self,
        layer: FeatureSource,
        axes: tuple[str, str],
        crs: str,
        field: str,
        runner: Runner,
        fits: Fits | None = None,
    ) -> None:
        self.name, self.file, self.layer = layer.name, layer.file, layer.layer
        self.as_saved, self._runner = layer.as_saved, runner.stage(0, 0)
        self.table = table = table_of(layer, [*axes, field], runner)
        self.count, self._own = table.count, layer.columns if type(table) is _LayerTable else ()
        plain = layer.file.lower().removesuffix(".gz").endswith(".xyz")
        self.axes = x, y, _, degrees = choose_axes(
            table,
            runner,
            axes,
            fits if fits and not crs else lambda *at: fits_crs(crs, *at),
            geographic=bool(full_turn(crs)),
            plain=plain,
        )
        runner.info(f"{self.name} is a table of points, with x in “{x}” and y in “{y}”.")
        for name in (x, y):
            if np.isnan(table.sampled(name)).all() and table.count <= SAMPLE + 9:
                raise InputError(
                    f"The field “{name}” of {self.name} holds no number that can be read. Write "
                    f"coordinates as decimal numbers, or set {arg.X_FIELD} and {arg.Y_FIELD}."
                )
        self.crs = crs or (ground.known_crs("EPSG:4326") if degrees else "")
        if degrees and not crs:
            runner.warn(
                f"By their names, “{x}” and “{y}” are taken to be in WGS 84. If they are not, set "
                f"{arg.CRS}."
            )
        word, metres = stated_unit(x) or ("", 0.0)
        if word and self.crs and abs(metres / metres_per_unit(self.crs) - 1) > 1e-4:
            runner.warn(
                f"By its name, “{x}” is in {word}, but the coordinates are taken to be in the unit "
                f"of {ground.crs_name(self.crs)}. Convert them, or choose another {arg.CRS}."
            )
        east, north = (np.nan_to_num(table.sampled(name)) for name in (x, y))
        middle = float(np.median(east)), float(np.median(north))
        if fits_crs(self.crs, *middle) is False and fits_crs(self.crs, *middle[::-1]):
            runner.warn(
                f"The points of {self.name} lie outside the area of {ground.crs_name(self.crs)}, "
                f"but would lie in it with x and y swapped. If so, set {arg.X_FIELD} to “{y}” and "
                f"{arg.Y_FIELD} to “{x}”."
            )

    @cached_property
    def columns(self) -> Sequence[Column]:
        """Text stays text, unless all of a column is numbers. Finding that takes a pass."""
        kinds = ["int"] * len(self.table.names)
        for _, batch in (
            self.table.batches(range(len(kinds)), self._runner) if not self._own else ()
        ):
            for at, cells in enumerate(batch):
                if kinds[at] != "str":
                    given = list(filter(None, cells))
                    values = read_numbers(given)
                    coded = any(cell[0] == "0" and cell[1:].isdigit() for cell in given)
                    if coded or not (np.abs(values) < 1e15).all():
                        kinds[at] = "str"
                    elif not all(cell.lstrip("+-").isdigit() for cell in given):
                        kinds[at] = "float"
        return self._own or list(map(Column, self.table.names, kinds))

    def points(self, fields: Sequence[str], runner: Runner) -> tuple[NDArray, list[NDArray]]:
        """Return the rows' numbers, and x, y and those fields as floats."""
        return self.table.numbers([self.axes.x, self.axes.y, *fields], runner)

    def features(self, columns: Sequence[int], crs: str = "") -> Iterator[tuple[int, bytes, list]]:
        axes, mark = (
            list(map(self.table.names.index, self.axes[:2])),
            self.table.mark(self.axes[:2]),
        )
        for ids, (x, y, *batch) in self.table.batches([*axes, *columns], self._runner):
            numbers = [read_numbers(each, usual=mark) for each in (x, y)]
            places = ground.carried(self.crs, crs, *numbers).T.tolist()
            for at, index in enumerate(() if self._own else columns):
                if (kind := self.columns[index].kind) != "str":
                    cast = int if kind == "int" else float
                    batch[at] = [
                        cast(v) if v == v else None
                        for v in read_numbers(batch[at], usual=mark).tolist()
                    ]
            for id, (east, north), *values in zip(ids, places, *batch):
                yield id, wkb.point(east, north) if np.isfinite(east + north) else b"", values
