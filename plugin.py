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
        from .opening import BrowserItems, Opener

        self.initProcessing()
        opener, browser = Opener(self._iface), QgsApplication.dataItemProviderRegistry()
        self._undo.callback(opener.stop)
        browser.addProvider(items := BrowserItems(opener))
        self._undo.callback(browser.removeProvider, items)
        # A script's stand-in for the window may have neither drops nor menus.
        if hasattr(self._iface, "registerCustomDropHandler"):
            self._extend_window(opener)

    def _extend_window(self, opener: Any) -> None:
        from .desktop import examples_menu, hold_dialogs

        started = QgsApplication.taskManager().taskAdded
        started.connect(hold_dialogs)
        self._undo.callback(started.disconnect, hold_dialogs)
        self._iface.registerCustomDropHandler(opener)
        self._undo.callback(self._iface.unregisterCustomDropHandler, opener)
        menu = examples_menu(self._iface)
        self._iface.pluginMenu().addMenu(menu)
        self._undo.callback(menu.deleteLater)
        self._undo.callback(self._iface.pluginMenu().removeAction, menu.menuAction())

    def unload(self) -> None:
        self._undo.close()
        self._provider = None
