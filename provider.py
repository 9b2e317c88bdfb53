"""The Processing provider."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from typing import Any

from qgis.core import QgsProcessingProvider

from . import __version__, algorithms
from .algorithms.common import settings
from .algorithms.common.base import Algorithm, icon, icon_path


class OrometryProvider(QgsProcessingProvider):
    """Offers every `Algorithm` that a module of `algorithms` defines and names."""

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
        for found in pkgutil.iter_modules(algorithms.__path__):
            module = import_module(f"{algorithms.__name__}.{found.name}")
            for member in vars(module).values():
                own = isinstance(member, type) and member.__module__ == module.__name__
                if own and issubclass(member, Algorithm) and member.ID:
                    self.addAlgorithm(member())
