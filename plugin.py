"""What QGIS loads and unloads."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from qgis.core import QgsApplication

from .provider import OrometryProvider


class OrometryPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: OrometryProvider | None = None
        self._undo = ExitStack()

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = OrometryProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._undo.callback(QgsApplication.processingRegistry().removeProvider, "orometry")

    def initGui(self) -> None:
        self.initProcessing()
        # A script's stand-in for the window may have neither drops nor menus.
        if hasattr(self._iface, "registerCustomDropHandler"):
            self._extend_window()

    def _extend_window(self) -> None:
        from .desktop import DropHandler, examples_menu

        handler = DropHandler(self._iface)
        self._iface.registerCustomDropHandler(handler)
        self._undo.callback(self._iface.unregisterCustomDropHandler, handler)
        menu = examples_menu(self._iface)
        self._iface.pluginMenu().addMenu(menu)
        self._undo.callback(menu.deleteLater)
        self._undo.callback(self._iface.pluginMenu().removeAction, menu.menuAction())

    def unload(self) -> None:
        self._undo.close()
        self._provider = None
