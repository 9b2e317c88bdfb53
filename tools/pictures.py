"""Remake the manual's pictures: run the walk-through's own code, and draw what it loads."""

from __future__ import annotations

import base64
import io
import os
import re
import tempfile
from pathlib import Path

import headless
from PIL import Image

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


def two_surveys() -> None:
    """Draw the demo's slide, with and without the shift."""
    import maps
    from demo.step_8_change import resurvey
    from qgis.core import QgsProcessingFeedback

    resurvey("dem.tif", "later.tif", "zones.gpkg", "checkpoints.csv")
    pair, shown = {"INPUT": "later.tif", "REFERENCE": "dem.tif", "ZONES": "zones.gpkg"}, {}
    for title, align in (("Later minus earlier, as they lie", 0), ("Aligned first", 2)):
        given = {**pair, "ALIGN": align, "OUTPUT": os.path.abspath(f"change{align}.tif")}
        (shown[title],) = headless.run_and_load("orometry:change", given, QgsProcessingFeedback())[
            1
        ].values()
    maps.side_by_side(shown, str(DOCS / "images" / "change.png"))


def stripes() -> None:
    """Draw the curvature of the sample with a wave added, and with it removed."""
    import maps
    import numpy as np
    from qgis.core import QgsProcessingFeedback

    from orometry import files
    from orometry.files.rasters.dem import Dem

    row, col = np.indices((dem := Dem("dem.tif")).shape)
    wave = 20 * np.sin(0.4 * row + 0.6 * col)
    headless.save_dem("striped.tif", dem.read() + wave, dem.grid, dem.declared_unit)
    files.destripe("striped.tif", "destriped.tif")
    shown = {}
    for title, name in (("With stripes", "striped"), ("Destriped", "destriped")):
        given = {"INPUT": f"{name}.tif", "VERTICAL": os.path.abspath(f"{name}_kv.tif")}
        layers = headless.run_and_load("orometry:curvature", given, QgsProcessingFeedback())[1]
        (shown[title],) = layers.values()
    maps.side_by_side(shown, str(DOCS / "images" / "stripes.png"))


def scales() -> None:
    """Draw the three maps of `multiscale`."""
    import maps
    from qgis.core import QgsProcessingFeedback

    paths = {name: os.path.abspath(f"{name}.tif") for name in ("COMPOSITE", "RELIEF", "WIDTH")}
    given = {"INPUT": "dem.tif", **paths}
    layers = headless.run_and_load("orometry:multiscale", given, QgsProcessingFeedback())[1]
    shown = {name.title(): layers[path] for name, path in paths.items()}
    maps.side_by_side(shown, str(DOCS / "images" / "multiscale.png"))


def landforms() -> None:
    """Take the map from the report."""
    import maps

    from orometry import files

    files.landforms("dem.tif", "landforms.tif", report="landforms.html")
    first = re.findall(r'base64,([^"]+)', Path("landforms.html").read_text("utf-8"))[0]
    picture = Image.open(io.BytesIO(base64.b64decode(first)))
    maps.save_small(picture, str(DOCS / "images" / "landforms.png"))


def cover() -> None:
    """Draw the README's composite of square NN of OS Terrain 50, if OROMETRY_DATA has that."""
    import maps

    from orometry import files

    if (dem := headless.data_folder() / "os_terrain50_nn.tif").exists():
        files.multiscale(dem, relief="nn_relief.tif", composite="nn.png")
        picture = (
            Image.open("nn.png").crop((100, 620, 1660, 1320)).resize((1248, 560), Image.LANCZOS)
        )
        maps.save_small(picture, str(DOCS / "images" / "overview.png"))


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
        two_surveys()
        stripes()
        scales()
        landforms()
        cover()


main()
headless.leave()
