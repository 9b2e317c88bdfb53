"""Names a feature in a warning, as its user knows it."""

from __future__ import annotations

from functools import cached_property

from ...core.numerics.arrays import NDArray
from ...core.sampling.grouping import label
from ...core.tiles.runner import Runner
from ..protocols import FeatureSource
from ..tables.fields import identifier, title
from .shapes import names_of
from .tabular import PointTable


class FeatureNames:
    """Takes a feature's position among those read. Its own id and name are read only if needed."""

    def __init__(self, layer: FeatureSource, ids: NDArray, runner: Runner) -> None:
        self._layer, self._ids, self._runner = layer, ids, runner.stage(1, 1)

    @cached_property
    def _labels(self) -> list[list[str]]:
        layer, names = self._layer, names_of(self._layer)
        fields = [identifier(names), title(names)]
        if isinstance(layer, PointTable) and not layer.table.headed and names[0] not in layer.axes:
            fields[0] = names[0]
        labels: list[list[str]] = [[], []]
        wanted = {at: names.index(field) for at, field in enumerate(fields) if field}
        if isinstance(layer, PointTable) and wanted:
            for _, batch in layer.table.batches([*wanted.values()], self._runner):
                for at, values in zip(wanted, batch):
                    labels[at] += map(label, values)
        elif wanted:
            for count, (_, _, values) in enumerate(layer.features([*wanted.values()])):
                if not count % 1000:
                    self._runner.tick(1)
                for at, value in zip(wanted, values):
                    labels[at].append(label(value))
        return labels

    def _own(self, position: int) -> list[str]:
        return [each[position][:40] if position < len(each) else "" for each in self._labels]

    def short(self, position: int) -> str:
        """Return its name, or else its id, for a table."""
        own, name = self._own(position)
        return name or own or str(self._ids[position])

    def __call__(self, position: int) -> str:
        layer, number, (own, name) = self._layer, self._ids[position], self._own(position)
        if isinstance(layer, PointTable):
            called, name = f"{layer.table.row_word} {number}", " ".join(filter(None, (own, name)))
        else:
            called = f"feature {own or number}"
        return called + (f" (“{name}”)" if name else "") + f" of {layer.name}"
