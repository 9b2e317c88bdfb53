"""What the plugin adds to QGIS's window: opening a dropped .oro file, and the example models."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgsCustomDropHandler
from qgis.PyQt.QtWidgets import QMenu

from .algorithms.common import settings, tr
from .algorithms.common.base import icon

MODELS = Path(__file__).with_name("models")


class DropHandler(QgsCustomDropHandler):
    """Decompresses a .oro file in the background, and loads it as a temporary layer."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        #: A task does not keep its context and its feedback alive.
        self._running: list[tuple[Any, _Errors]] = []

    def handleFileDrop(self, file: str) -> bool:
        if not file.lower().endswith(".oro"):
            return False
        context, feedback = QgsProcessingContext(), _Errors()
        context.setProject(QgsProject.instance())
        self._running.append((context, feedback))
        output = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().algorithmById("orometry:decompress")
        parameters = {"INPUT": file, "OUTPUT": output}
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(partial(self._load, Path(file), context, feedback))
        QgsApplication.taskManager().addTask(task)
        return True

    def _load(self, file: Path, context: Any, feedback: _Errors, done: bool, results: Any) -> None:
        self._running.remove((context, feedback))
        if done:
            layer = QgsRasterLayer(results["OUTPUT"], file.stem)
            styler = context.layerToLoadOnCompletionDetails(results["OUTPUT"]).postProcessor()
            if styler is not None:
                styler.postProcessLayer(layer, context, feedback)
            QgsProject.instance().addMapLayer(layer)
        elif not feedback.isCanceled():
            self._iface.messageBar().pushCritical(file.name, " ".join(feedback.errors))


class _Errors(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


def _run_model(path: Path, *_: Any) -> None:
    import processing

    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(path))
    model.setProvider(QgsApplication.processingRegistry().providerById("model"))
    processing.execAlgorithmDialog(model)


def _adopt_models(iface: Any, *_: Any) -> None:
    """Copy the models among the user's own, where the toolbox offers to edit them."""
    folder = settings.models_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in MODELS.glob("*.model3"):
            if not (folder / path.name).exists():
                shutil.copyfile(path, folder / path.name)
    except OSError as error:
        problem = tr("The models cannot be copied: {0}").format(error)
        iface.messageBar().pushCritical("Orometry", problem)
        return
    QgsApplication.processingRegistry().providerById("model").refreshAlgorithms()
    done = tr("The examples are under Models in the toolbox. Right-click one to edit it.")
    iface.messageBar().pushSuccess("Orometry", done)


def examples_menu(iface: Any) -> QMenu:
    """An entry runs each model, and the last copies them all, to be edited."""
    menu = QMenu(tr("Orometry example models"), iface.mainWindow())
    menu.setIcon(icon("orometry"))
    for path in sorted(MODELS.glob("*.model3")):
        action = menu.addAction(path.stem.replace("_", " "))
        action.triggered.connect(partial(_run_model, path))
    menu.addSeparator()
    menu.addAction(tr("Copy them to my models")).triggered.connect(partial(_adopt_models, iface))
    return menu
