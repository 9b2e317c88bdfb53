"""The Processing provider."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from qgis.core import QgsProcessingProvider

from . import __version__, algorithms, declarations
from .algorithms.common import settings
from .algorithms.common.base import Algorithm, icon, icon_path
from .declarations.common.formats import RASTER_FORMATS, TABLE_FORMATS, VECTOR_FORMATS


class OrometryProvider(QgsProcessingProvider):
    """Offers the `Algorithm` of each declaration."""

    def id(self) -> str:
        return "orometry"

    def name(self) -> str:
        return "Orometry"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> Any:
        return icon("orometry")

    def svgIconPath(self) -> str:
        return icon_path("orometry")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [*RASTER_FORMATS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this in place of the extensions."""
        return [*((driver, end) for end, driver in RASTER_FORMATS.items()), ("COG", "tif")]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [*VECTOR_FORMATS]

    def supportedOutputTableExtensions(self) -> list[str]:
        return [*TABLE_FORMATS]

    def load(self) -> bool:
        settings.register(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def loadAlgorithms(self) -> None:
        for id in declarations.IDS:
            for member in vars(import_module(f"{algorithms.__name__}.{id}")).values():
                if isinstance(member, type) and Algorithm in member.__bases__:
                    self.addAlgorithm(member())
