"""What QGIS loads and unloads."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import OrometryProvider


class OrometryPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: OrometryProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = OrometryProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("orometry")
            self._provider = None
