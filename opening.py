"""Opens a .oro file in QGIS's window: from the Browser, or dropped on the map."""

from __future__ import annotations

import os
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis import core as qgis
from qgis.gui import QgsCustomDropHandler
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QAction

from .algorithms.common import tr
from .algorithms.common.base import icon

_KEY, _LEVELS = "orometry", qgis.Qgis.MessageLevel


def _is_oro(path: str) -> bool:
    return path.lower().endswith(".oro")


class _Log(qgis.QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.finding = ""

    def pushInfo(self, info: str) -> None:
        self.finding = info

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class Opener(QgsCustomDropHandler):
    """Decompresses a file as a task, with its progress in the status bar, and loads the raster."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        #: By their tasks, which do not keep them alive: the contexts and the logs.
        self._running: dict[Any, tuple[Any, _Log]] = {}

    def customUriProviderKey(self) -> str:
        return _KEY

    def handleCustomUriDrop(self, uri: Any) -> None:
        self.open(uri.uri)

    def handleFileDrop(self, file: str) -> bool:
        if _is_oro(file):
            self.open(file)
        return _is_oro(file)

    def _say(self, file: str, message: str, level: Any, seconds: int = 0) -> None:
        title = escape(Path(file).name)
        self._iface.messageBar().pushMessage(title, escape(message), level, seconds)

    def open(self, file: str) -> None:
        algorithm = qgis.QgsApplication.processingRegistry().algorithmById("orometry:decompress")
        # The Browser keeps its items after the plugin is disabled.
        if algorithm is None:
            self._say(file, tr("Enable Orometry to open it."), _LEVELS.Warning)
            return
        context, log, project = qgis.QgsProcessingContext(), _Log(), qgis.QgsProject.instance()
        context.setProject(project)
        output = qgis.QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        parameters = {"INPUT": file, "OUTPUT": output}
        task = qgis.QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
        task.setDescription(tr("Opening {0}").format(Path(file).name))
        task.executed.connect(partial(self._load, file, task))
        self._running[task] = context, log
        qgis.QgsApplication.taskManager().addTask(task)

    def _load(self, file: str, task: Any, done: bool, results: Any) -> None:
        context, log = self._running.pop(task)
        if done:
            layer = qgis.QgsRasterLayer(results["OUTPUT"], Path(file).stem)
            styler = context.layerToLoadOnCompletionDetails(results["OUTPUT"]).postProcessor()
            if styler is not None:
                styler.postProcessLayer(layer, context, log)
            qgis.QgsProject.instance().addMapLayer(layer)
            note = tr("This layer is temporary: Decompress DEM makes one that lasts.")
            self._say(file, f"{log.finding} {note}", _LEVELS.Info, 15)
        elif not log.isCanceled():
            self._say(file, " ".join(log.errors), _LEVELS.Critical)

    def stop(self) -> None:
        """Cancel what is still opening, and wait: its algorithm is about to go."""
        for task in list(self._running):
            task.cancel()
            task.waitForFinished()


class _Item(qgis.QgsDataItem):
    def __init__(self, parent: Any, path: str, opener: Opener, picture: Any) -> None:
        super().__init__(qgis.Qgis.BrowserItemType.Custom, parent, Path(path).name, path, _KEY)
        self._opener = opener
        self.setState(qgis.Qgis.BrowserItemState.Populated)
        self.setIcon(picture)
        self.setToolTip(escape(tr("A DEM compressed by Orometry: {0}").format(path)))

    def hasDragEnabled(self) -> bool:
        return True

    def mimeUris(self) -> list[Any]:
        uri = qgis.QgsMimeDataUtils.Uri()
        uri.layerType, uri.providerKey, uri.name, uri.uri = "custom", _KEY, self.name(), self.path()
        return [uri]

    def handleDoubleClick(self) -> bool:
        self._opener.open(self.path())
        return True

    def actions(self, parent: Any) -> list[QAction]:
        action = QAction(tr("Add Layer to Project"), parent)
        action.triggered.connect(lambda *_: self.handleDoubleClick())
        return [action]


class BrowserItems(qgis.QgsDataItemProvider):
    """Lists .oro files by their names alone, so that a large folder stays quick."""

    def __init__(self, opener: Opener) -> None:
        super().__init__()
        # The Browser makes its items on other threads, where no icon may be loaded.
        self._opener, self._icon = opener, icon("decompress")

    def name(self) -> str:
        return _KEY

    def capabilities(self) -> Any:
        newer = getattr(qgis.Qgis, "DataItemProviderCapability", None)
        return newer.Files if newer else qgis.QgsDataProvider.DataCapability.File

    def createDataItem(self, path: str, parentItem: Any) -> _Item | None:
        if not (_is_oro(path) and os.path.isfile(path)):
            return None
        item = _Item(parentItem, path, self._opener, self._icon)
        # The Browser owns it from now on, with a parent or without.
        sip.transferto(item, None)
        return item
