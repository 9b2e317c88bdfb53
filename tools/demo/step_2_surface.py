"""A generalized DEM with its report, curvature maps with error bars, and a picture of them."""

from __future__ import annotations

from typing import Any

import maps


def run(demo: Any) -> None:
    smooth = demo.run(
        "generalize",
        INPUT=demo.dem,
        OUTPUT=demo.path("generalized.tif"),
        RESIDUAL=demo.path("residual.tif"),
        REPORT=demo.path("generalize.html"),
    )
    names = ("HORIZONTAL", "VERTICAL", "SLOPE", "ASPECT", "UNCERTAINTY")
    bent = demo.run(
        "curvature", INPUT=demo.dem, **{n: demo.path(f"{n.lower()}.tif") for n in names}
    )
    broad = demo.run(
        "curvature",
        INPUT=demo.dem,
        SCALE=3 * smooth["SCALE_USED"],
        LANDFORMS=demo.path("classes_by_sign.tif"),
    )
    panels = {
        "Generalized DEM": smooth["OUTPUT"],
        "Horizontal curvature": bent["HORIZONTAL"],
        "Classes by sign, at a broad scale": broad["LANDFORMS"],
    }
    maps.side_by_side({k: demo.layers[v] for k, v in panels.items()}, demo.path("overview.png"))
