"""The Processing provider."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from qgis.core import QgsProcessingProvider

from . import __version__, algorithms, declarations
from .algorithms.common import settings
from .algorithms.common.base import Algorithm, icon, icon_path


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
