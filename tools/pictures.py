"""Remake the manual's pictures from real outputs, in the styles that they open with.

The walk-through's own code is run first, and the pictures that it shares are of its layers. Name
some pictures, as in `pictures.py trend stripes`, to remake only those.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import headless
import maps
import numpy as np
from demo.step_8_change import resurvey
from maps import Panel
from PIL import Image
from qgis import core as qgis

processing = headless.start_qgis()

from orometry import core, files  # noqa: E402
from orometry.files import legends, qml  # noqa: E402
from orometry.files.rasters.dem import Dem  # noqa: E402
from orometry.files.rasters.grid import Grid  # noqa: E402

DOCS = headless.ROOT / "docs"
#: They ship in the plugin's zip.
_MOST_BYTES = 165_000


def raster(file: str, like: str = "") -> Any:
    """Open an output in its own style, or in that of another, to compare the two."""
    layer = qgis.QgsRasterLayer(os.path.abspath(file))
    if like:
        layer.loadNamedStyle(os.path.abspath(Path(like).with_suffix(".qml")))
    return layer


def shaded(file: str, like: str = "clean.tif") -> Any:
    layer = raster(file, like)
    layer.resampleFilter().setZoomedInResampler(qgis.QgsBilinearRasterResampler())
    return layer


def vector(file: str) -> Any:
    return qgis.QgsVectorLayer(os.path.abspath(file))


def keyed(file: str, unit: str, like: str = "") -> Panel:
    return Panel([raster(file, like)], unit)


def pen(layer: Any, colour: str, width: float) -> Any:
    layer.renderer().setSymbol(qgis.QgsLineSymbol.createSimple({"color": colour, "width": width}))
    return layer


def save(name: str, panels: dict[str, Any], extent: Any = None) -> None:
    path = str(DOCS / "images" / f"{name}.png")
    maps.side_by_side(panels, path, extent=extent, most_bytes=_MOST_BYTES)


def part(row: int, col: int, cols: int) -> Any:
    """Return the extent of some of the sample's cells, in the shape of the whole."""
    grid = Dem("dem.tif").grid
    rows = cols * grid.shape[0] / grid.shape[1]
    return qgis.QgsRectangle(*grid.xy(row + rows, col), *grid.xy(row, col + cols))


def spoil(file: str, added: Any) -> None:
    dem = Dem("dem.tif")
    headless.save_dem(file, dem.read() + added, dem.grid, dem.declared_unit)


def generalization() -> None:
    panels = {
        "DEM": raster("dem.tif", "clean.tif"),
        "Generalized to 3 km": raster("broad.tif"),
        "Residual: the local relief": keyed("local.tif", "m"),
    }
    save("generalization", panels)


def curvature() -> None:
    files.curvature("clean.tif", scale=2500, vertical="coarse_kv.tif")
    panels = {
        "Horizontal curvature, default scale": keyed("fine.tif", "hollow  (1/m)  spur"),
        "Horizontal curvature, 2.5 km": keyed("coarse.tif", "hollow  (1/m)  spur"),
        "Vertical curvature, 2.5 km": keyed("coarse_kv.tif", "foot  (1/m)  shoulder"),
    }
    save("curvature", panels)


def landforms() -> None:
    files.landforms("clean.tif", "forms_default.tif")
    panels = {
        "DEM": raster("clean.tif"),
        "Landforms, default scale": raster("forms_default.tif"),
        "Landforms, 2.5 km": raster("forms.tif"),
    }
    save("landforms", panels)


def multiscale() -> None:
    files.multiscale("dem.tif", relief="relief.tif", width="width.tif", composite="composite.tif")
    panels = {
        "Composite": keyed("composite.tif", "Broad, middle and fine relief together"),
        "Relief": keyed("relief.tif", "m, in steps that grow outward"),
        "Width": keyed("width.tif", "m, in steps of one ratio"),
    }
    maps.side_by_side(panels, str(DOCS / "images" / "multiscale.png"), most_bytes=2 * _MOST_BYTES)


def denoising() -> None:
    random, shape = np.random.default_rng(0), Dem("dem.tif").shape
    spikes = (random.random(shape) < 0.001) * random.choice([-250, 250], shape)
    spoil("noisy.tif", random.normal(0, 15, shape) + spikes)
    files.denoise("noisy.tif", "denoised.tif")
    panels = {
        "With 15 m of noise, and spikes": shaded("noisy.tif"),
        "Denoised, with no settings": shaded("denoised.tif"),
        "The true ground": shaded("dem.tif"),
    }
    save("denoising", panels, part(60, 170, 170))


def stripes() -> None:
    row, col = np.indices(Dem("dem.tif").shape)
    spoil("striped.tif", 20 * np.sin(0.4 * row + 0.6 * col))
    files.destripe("striped.tif", "destriped.tif", removed="removed.tif")
    panels = {
        "With stripes": shaded("striped.tif"),
        "Destriped, with no settings": shaded("destriped.tif"),
        "What was removed": keyed("removed.tif", "m"),
    }
    save("stripes", panels, part(60, 170, 170))


def change() -> None:
    resurvey("dem.tif", "later.tif", "zones.gpkg", "checkpoints.csv")
    panels = {}
    for title, align in (("Later minus earlier, as they lie", 0), ("Aligned first", 2)):
        output = f"change{align}.tif"
        files.change("later.tif", output, reference="dem.tif", zones="zones.gpkg", align=align)
        panels[title] = keyed(output, "lost  (m)  gained")
    save("change", panels)


def trend() -> None:
    ramp = legends.elevation(legends.Sample(Dem("dem.tif").read().ravel()))
    Path("heights.qml").write_text(qml.document(qml.symbology(ramp, 0)), "utf-8")
    panels = {
        "DEM": keyed("dem.tif", "m", "heights.tif"),
        "Trend": keyed("trend.tif", "m", "heights.tif"),
        "Residual: the DEM minus the trend": keyed("rest.tif", "m"),
    }
    save("trend", panels)


def terrain_types() -> None:
    files.terrain_types("dem.tif", "types.gpkg", tile_size=20, clusters=3, ignore_orientation=True)
    ground = raster("dem.tif", "clean.tif")
    grey = raster("dem.tif", "clean.tif")
    grey.hueSaturationFilter().setColorizeOn(False)
    panels = {
        "DEM": ground,
        "Three types, in tiles of 20 cells": Panel([vector("types.gpkg"), grey]),
    }
    save("terrain-types", panels)


def sampling() -> None:
    panels = {
        "DEM": raster("dem.tif", "clean.tif"),
        "Grid spacing for an RMS error of 15 m": keyed("spacing.tif", "m"),
    }
    save("sampling", panels)


def interpolation() -> None:
    panels = {
        "Contours, 50 m apart": pen(vector("contours.gpkg"), "#7a4a20", 0.2),
        "The DEM made from them": shaded("rebuilt.tif"),
        "Its error": keyed("error.tif", "too low  (m)  too high"),
    }
    save("interpolation", panels, part(130, 130, 150))


def breaklines() -> None:
    """Made-up ground: a valley with a lake, below a cliff."""
    x, y = np.random.default_rng(2).uniform((0, 0), (200, 170), (220, 2)).T
    along, turn = np.linspace(-1, 201, 102), np.linspace(0, 2 * np.pi, 49) % (2 * np.pi)
    lines = {
        "cliffs": np.c_[along, 132 + 9 * np.sin(along / 30)],
        "streams": np.c_[along, 60 + 14 * np.sin(along / 22)][:64],
        "lakes": np.c_[156 + 32 * np.cos(turn), 54 + 22 * np.sin(turn)],
    }
    shore = np.clip(np.hypot((x - 156) / 32, (y - 54) / 22) - 1, 0, 1)
    z = shore * (0.3 * abs(y - 60 - 14 * np.sin(x / 22)) + 0.06 * abs(x - 156))
    z += 10 * (y > 132 + 9 * np.sin(x / 30))
    x, y, z = (values[shore > 0] for values in (x, y, z))
    crs = qgis.QgsCoordinateReferenceSystem("EPSG:32631").toWkt()
    grid = Grid((170, 200), (0, 1, 0, 170, 0, -1), crs)
    for file, given in (("plain.tif", {}), ("shaped.tif", {k: [v] for k, v in lines.items()})):
        made = core.interpolate(x, y, z, cell_size=1, extent=(0, 0, 200, 170), **given)
        headless.save_dem(file, made.heights, grid, "m")
    files.generalize("shaped.tif", "site.tif", scale=3)

    def drawn(kind: str, shapes: dict[str, Any]) -> Any:
        layer = qgis.QgsVectorLayer(f"{kind}?crs=EPSG:32631&field=name:string", "", "memory")
        for name, shape in shapes.items():
            feature = qgis.QgsFeature()
            feature.setAttributes([name])
            feature.setGeometry(shape)
            layer.dataProvider().addFeatures([feature])
        return layer

    def places(xy: Any) -> list[Any]:
        return [qgis.QgsPointXY(*place) for place in xy]

    dots = drawn("MultiPoint", {"": qgis.QgsGeometry.fromMultiPointXY(places(zip(x, y)))})
    dot = {"color": "black", "size": 1, "outline_style": "no"}
    dots.renderer().setSymbol(qgis.QgsMarkerSymbol.createSimple(dot))
    marks = drawn(
        "LineString", {k: qgis.QgsGeometry.fromPolylineXY(places(v)) for k, v in lines.items()}
    )
    kinds = [
        qgis.QgsRendererCategory(
            name,
            qgis.QgsLineSymbol.createSimple({"color": colour, "width": 0.8}),
            name[:-1].title(),
        )
        for name, colour in zip(lines, ("#9c1f27", "#56b4e9", "#1b4f8f"))
    ]
    marks.setRenderer(qgis.QgsCategorizedSymbolRenderer("name", kinds))
    plain, shaped = shaded("plain.tif", "site.tif"), shaded("shaped.tif", "site.tif")
    panels = {
        "Spot heights, and what the map shows": Panel([marks, dots]),
        "From the spot heights alone": plain,
        "With the cliff, the stream and the lake": shaped,
    }
    save("breaklines", panels, plain.extent())


def interpolation_error() -> None:
    files.interpolate("contours.gpkg", "again.tif", cell_size=1 / 1200, uncertainty="sd.tif")
    files.compare("again.tif", reference="dem.tif", difference="off.tif")
    off = Dem("off.tif")
    headless.save_dem("size.tif", abs(off.read()), off.grid, "m")
    panels = {
        "A DEM from 50 m contours": raster("again.tif", "clean.tif"),
        "Uncertainty, from the contours alone": keyed("sd.tif", "m"),
        "The size of the true error": keyed("size.tif", "m", "sd.tif"),
    }
    save("interpolation-error", panels)


def filling_voids() -> None:
    row, col = np.indices(Dem("dem.tif").shape)
    holes = [
        (88, 215, 9),
        (122, 300, 13),
        (160, 215, 11),
        (185, 305, 6),
        (85, 290, 5),
        (130, 235, 7),
    ]
    void = np.any([np.hypot(row - r, col - c) < radius for r, c, radius in holes], axis=0)
    spoil("holed.tif", np.where(void, np.nan, 0))
    files.fill_voids("holed.tif", "filled.tif")
    panels = {
        "With voids": shaded("holed.tif"),
        "Filled from their rims": shaded("filled.tif"),
        "The true ground": shaded("dem.tif"),
    }
    save("filling-voids", panels, part(60, 170, 170))


def key_points() -> None:
    processing.run(
        "gdal:translate",
        {"INPUT": "dem.tif", "EXTRA": "-srcwin 170 60 170 145", "OUTPUT": "part.tif"},
    )
    made = files.select_points("part.tif", "key.gpkg", target=2, surface="from_key.tif")
    share = made.point_count / np.prod(Dem("part.tif").shape)
    points = vector("key.gpkg")
    dot = {"color": "#7f0f20", "size": 0.9, "outline_style": "no"}
    points.renderer().setSymbol(qgis.QgsMarkerSymbol.createSimple(dot))
    panels = {
        "DEM": shaded("part.tif"),
        f"Key points: {share:.0%} of its cells": Panel([points, shaded("part.tif")]),
        f"Rebuilt from them, with {made.rmse:.0f} m RMS error": shaded("from_key.tif"),
    }
    save("key-points", panels)


def compression() -> None:
    panels = {
        f"Part of a DEM of {2 * np.prod(Dem('dem.tif').shape) / 1000:.0f} kB": shaded("dem.tif")
    }
    for ratio in (10, 50):
        made = files.compress("dem.tif", f"{ratio}.oro", value=ratio)
        files.decompress(made.output, f"{ratio}.tif")
        errors = f"RMS errors: {made.rmse:.1f} m, and {made.slope_rmse:.1f}° of slope"
        panels[f"Compressed 1:{ratio}, to {made.bytes / 1000:.2g} kB"] = Panel(
            [shaded(f"{ratio}.tif")], errors
        )
    save("compression", panels, part(60, 170, 170))


def overview() -> None:
    """Draw the README's composite of square NN of OS Terrain 50, if OROMETRY_DATA has that."""
    if (dem := headless.data_folder() / "os_terrain50_nn.tif").exists():
        files.multiscale(dem, relief="nn_relief.tif", composite="nn.png")
        picture = (
            Image.open("nn.png").crop((100, 620, 1660, 1320)).resize((1248, 560), Image.LANCZOS)
        )
        maps.save_small(picture, str(DOCS / "images" / "overview.png"))


PICTURES = (
    generalization, curvature, landforms, multiscale, denoising, stripes, change, trend,
    terrain_types, sampling, interpolation, breaklines, interpolation_error, filling_voids,
    key_points, compression, overview,
)  # fmt: skip


def main() -> None:
    known = {draw.__name__.replace("_", "-"): draw for draw in PICTURES}
    chosen = [known[name] for name in sys.argv[1:] or known]
    page = (DOCS / "walkthrough.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        # The walk-through works in a folder that it makes at home.
        os.environ.update(HOME=folder, USERPROFILE=folder)
        warnings.simplefilter("ignore", core.InputWarning)
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
        for draw in chosen:
            draw()


main()
headless.leave()
