"""What the plugin adds to QGIS's window: a menu of examples, and a hold on running dialogs."""

from __future__ import annotations

import shutil
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtWidgets import QApplication, QMenu

from .algorithms.common import settings, tr
from .algorithms.common.base import icon
from .core import libraries

MODELS = Path(__file__).with_name("models")

_held: list[Any] = []


def hold_dialogs(*_: Any) -> None:
    """Keep the algorithms' dialogs from Python's collector. Call it as each task starts.

    Processing keeps no reference to a dialog that was closed while it ran. The next collection
    would free the context that the run is using, and crash QGIS.
    """
    # The class is no stable API, and later releases lack it, so it is named and not imported.
    windows = QApplication.topLevelWidgets()
    _held[:] = [each for each in windows if each.inherits("QgsProcessingAlgorithmDialogBase")]


def _add_sample(iface: Any, *_: Any) -> None:
    """It is saved in the profile, so that a project that uses it opens again."""
    from . import files

    path = Path(QgsApplication.qgisSettingsDirPath(), "orometry", "dem.tif")
    problem = ""
    if not path.exists():
        problem = libraries.problem((*libraries.FOR_FILES, "matplotlib"), in_qgis=True)
        try:
            if not problem:
                path.parent.mkdir(exist_ok=True)
                files.sample_dem(path)
        except (OSError, ValueError) as error:
            problem = tr("The sample DEM cannot be saved: {0}").format(error)
    if problem:
        iface.messageBar().pushCritical("Orometry", escape(problem))
    else:
        iface.addRasterLayer(str(path), path.stem)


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
    """An entry adds the sample, one runs each model, and the last copies those, to be edited."""
    menu = QMenu(tr("Orometry examples"), iface.mainWindow())
    menu.setIcon(icon("orometry"))
    menu.addAction(tr("Add the sample DEM")).triggered.connect(partial(_add_sample, iface))
    menu.addSeparator()
    for path in sorted(MODELS.glob("*.model3")):
        action = menu.addAction(path.stem.replace("_", " "))
        action.triggered.connect(partial(_run_model, path))
    menu.addSeparator()
    adopt = menu.addAction(tr("Copy these models to my own"))
    adopt.triggered.connect(partial(_adopt_models, iface))
    return menu
