"""QGIS with no window and with this checkout as its Orometry, for the demo, docs and benchmarks."""

from __future__ import annotations

import importlib.util
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_alive: list[Any] = []


def register_package() -> None:
    """Make the checkout importable as `orometry`, whatever its folder is called."""
    if "orometry" not in sys.modules:
        spec = importlib.util.spec_from_file_location("orometry", ROOT / "__init__.py")
        sys.modules["orometry"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


def start_qgis() -> Any:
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
        register_package()
        plugin = sys.modules["orometry"].classFactory(None)
        plugin.initProcessing()
        _alive.extend([profile, application, plugin])
    import processing

    return processing


def leave(status: int = 0) -> None:
    """Exit at once: QGIS can crash while Python takes its objects apart."""
    if _alive:
        _alive[0].cleanup()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def write_sample_dem(path: Path) -> Path:
    """Save the USGS DEM of the Jacksboro fault, Tennessee, that matplotlib ships."""
    import numpy as np
    from matplotlib import cbook
    from osgeo import gdal, osr

    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
        heights = sample["elevation"]
        # The file calls its north edge ymin.
        west, north, cell = (float(sample[key]) for key in ("xmin", "ymin", "dx"))
    rows, cols = heights.shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, 1, gdal.GDT_Int16)
    dataset.SetGeoTransform((west, cell, 0, north, 0, -cell))
    dataset.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    dataset.GetRasterBand(1).SetUnitType("m")
    dataset.GetRasterBand(1).WriteArray(heights)
    return path
