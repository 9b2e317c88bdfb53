"""Remake the manual's pictures: run the walk-through's own code, and draw what it loads."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path

import headless

DOCS = headless.ROOT / "docs"
#: By picture, the title of each panel and its file.
PICTURES = {
    "scale": {"Generalized to 3 km": "broad.tif", "Residual": "local.tif"},
    "curvature": {
        "Horizontal curvature, default scale": "fine.tif",
        "Horizontal curvature, 2.5 km": "coarse.tif",
        "Landforms, 2.5 km": "forms.tif",
    },
    "trend": {"Trend": "trend.tif", "Residual": "rest.tif"},
    "sampling": {"DEM": "clean.tif", "Spacing for an error of 15 m": "spacing.tif"},
    "contours": {"From 50 m contours": "rebuilt.tif", "Error": "error.tif"},
}


def main() -> None:
    processing = headless.start_qgis()
    import maps
    from qgis.core import QgsProject

    page = (DOCS / "walkthrough.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        headless.write_sample_dem(Path("dem.tif"))
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {"processing": processing})
        layers = {Path(x.source()).name: x for x in QgsProject.instance().mapLayers().values()}
        for name, panels in PICTURES.items():
            shown = {title: layers[file] for title, file in panels.items()}
            maps.side_by_side(shown, str(DOCS / "images" / f"walk-{name}.png"))


main()
headless.leave()
