"""QGIS with no window and with this checkout as its Orometry, for the demo, docs and benchmarks."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_alive: list[Any] = []


def data_folder() -> Path:
    """Return where the real DEMs are, which need not exist."""
    return Path(os.environ.get("OROMETRY_DATA") or ROOT.parent / "shared" / "data")


def register_package() -> None:
    """Make the checkout importable as `orometry`, whatever its folder is called."""
    if "orometry" not in sys.modules:
        spec = importlib.util.spec_from_file_location("orometry", ROOT / "__init__.py")
        sys.modules["orometry"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


def load_gsl_first() -> None:
    """Give GSL's slow matrix products precedence, as QGIS's own programs do. Call before numpy."""
    with suppress(OSError):
        ctypes.CDLL("libgslcblas.so.0", os.RTLD_GLOBAL)


def start_qgis(*, plugin: bool = True) -> Any:
    """Start QGIS on an empty profile. Returns the `processing` module."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    if not _alive:
        profile = tempfile.TemporaryDirectory(prefix="orometry-profile-")
        application = QgsApplication([], True, profile.name)
        application.initQgis()
        sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
        from processing.core.Processing import Processing

        Processing.initialize()
        _alive.extend([profile, application])
        if plugin:
            load_plugin()
    import processing

    return processing


def load_plugin() -> None:
    register_package()
    _alive.append(sys.modules["orometry"].classFactory(None))
    _alive[-1].initProcessing()


def save_dem(path: str, z: Any, grid: Any, unit: str) -> Any:
    """Write north-up heights with NaN voids, and return the open dataset."""
    import numpy as np
    from osgeo import gdal

    made = gdal.GetDriverByName("GTiff").Create(path, z.shape[1], z.shape[0], 1, gdal.GDT_Float32)
    made.SetGeoTransform(grid.transform)
    made.SetProjection(grid.crs)
    band = made.GetRasterBand(1)
    band.SetUnitType(unit)
    band.SetNoDataValue(-99_999)
    band.WriteArray(np.nan_to_num(z, nan=-99_999))
    made.FlushCache()
    return made


def run_and_load(
    name: str, parameters: dict[str, Any], feedback: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Run an algorithm. Returns its results, and by path its layers as a dialog would load them."""
    import processing
    from qgis import core

    context, project = core.QgsProcessingContext(), core.QgsProject.instance()
    context.setProject(project)
    algorithm = core.QgsApplication.processingRegistry().algorithmById(name)
    loaded = {
        each.name(): core.QgsProcessingOutputLayerDefinition(parameters[each.name()], project)
        for each in algorithm.destinationParameterDefinitions()
        if each.name() in parameters and each.type() != "fileDestination"
    }
    layers = {}

    def load(*_: Any) -> None:
        for path, details in context.layersToLoadOnCompletion().items():
            layer = core.QgsProcessingUtils.mapLayerFromString(
                path, context, True, details.layerTypeHint
            )
            layer.setName(details.name)
            if details.postProcessor():
                details.postProcessor().postProcessLayer(layer, context, feedback)
            layers[path] = context.takeResultLayer(layer.id())

    return processing.run(name, {**parameters, **loaded}, load, feedback, context), layers


def save_project(layers: Iterable[Any], path: Path) -> None:
    """Save a project with the layers, of which only the first is shown."""
    from qgis.core import QgsProject

    project = QgsProject.instance()
    for index, layer in enumerate(layers):
        if not index:
            project.setCrs(layer.crs())
        project.addMapLayer(layer, False)
        node = project.layerTreeRoot().addLayer(layer)
        node.setItemVisibilityChecked(not index)
        node.setExpanded(False)
    project.write(str(path))


def leave(status: int = 0) -> None:
    """Exit at once: QGIS can crash while Python takes its objects apart."""
    if _alive:
        _alive[0].cleanup()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def write_sample_dem(path: Path) -> Path:
    """Save the USGS DEM of the Jacksboro fault, Tennessee, that matplotlib ships."""
    from osgeo import gdal

    register_package()
    gdal.Translate(str(path), sys.modules["orometry"].files.sample_dem()).FlushCache()
    return path
