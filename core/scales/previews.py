"""The maps and the sample of cells that the log and the report describe."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..tiles.runner import Runner
from ..tiles.sinks import ArraySink, Picture, Preview, Sink, Tee
from ..tiles.source import Source
from ..tiles.views import detail_window, spanned
from ..tiles.window import Window
from .levels import Widths

#: The most pixels a side of the whole DEM's maps.
_PIXELS = 1200


class ScaleViews:
    """Give `sinks` to the run. After it, the pictures are filled. Only a report needs `colours`."""

    def __init__(self, source: Source, widths: Widths, colours: bool, runner: Runner) -> None:
        self.widths, self._source = widths, source
        self.sinks: dict[str, Sink] = {}
        #: By name: the whole DEM, and a `part` of it cell for cell, if the whole is thinned.
        self.whole: dict[str, Picture] = {}
        self.close: dict[str, Picture] = {}
        thinned = colours and max(source.shape) > _PIXELS
        detail = detail_window(source, runner) if thinned else None
        self.part = f" They show {spanned(detail)}." if detail else ""
        for name in ("relief", "width", "composite")[: 2 + colours]:
            whole, self.whole[name] = self._preview(name, source.occupied)
            close = None
            if detail:
                close, self.close[name] = self._preview(name, detail)
            self.sinks[name] = Tee(whole, close)

    def _preview(self, name: str, region: Window) -> tuple[Sink, Picture]:
        preview = Preview(region, self._source.spacing, _PIXELS)
        if name != "composite":
            return preview, preview.picture
        sink = ArraySink(region, np.uint8, bands=3, stride=int(preview.picture.step[0]))
        return sink, replace(preview.picture, values=sink.values)
