"""A map of landforms, with its report."""

from __future__ import annotations

from typing import Any


def run(demo: Any) -> None:
    demo.run(
        "landforms",
        INPUT=demo.dem,
        OUTPUT=demo.path("ridges_and_valleys.tif"),
        REPORT=demo.path("landforms.html"),
    )
