"""The height and the width of the DEM's forms, and its relief at three scales as one picture."""

from __future__ import annotations

from typing import Any

import maps

_PANELS = {"COMPOSITE": "Composite", "RELIEF": "Relief", "WIDTH": "Width"}


def run(demo: Any) -> None:
    paths = {name: demo.path(f"multiscale_{name.lower()}.tif") for name in _PANELS}
    made = demo.run("multiscale", INPUT=demo.dem, REPORT=demo.path("multiscale.html"), **paths)
    shown = {title: demo.layers[made[name]] for name, title in _PANELS.items()}
    maps.side_by_side(shown, demo.path("multiscale.png"))
