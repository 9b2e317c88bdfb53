"""The menu of example models that the plugin adds to QGIS's window."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtWidgets import QMenu

from .algorithms.common import settings, tr
from .algorithms.common.base import icon

MODELS = Path(__file__).with_name("models")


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
