"""Runs inside the QGIS desktop, and does what a new user would. `test_desktop.py` judges it.

It writes what it saw to seen.json in the folder OROMETRY_TOUR, with a screenshot of each step.
"""

import gc
import json
import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from qgis.core import Qgis, QgsApplication, QgsProject, QgsRasterLayer, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtCore import (
    QEventLoop,
    QMimeData,
    QObject,
    QPoint,
    QPointF,
    Qt,
    QTimer,
    QUrl,
    pyqtSlot,
)
from qgis.PyQt.QtGui import QDesktopServices, QDragEnterEvent, QDropEvent
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialogButtonBox,
    QDockWidget,
    QMessageBox,
    QTextEdit,
    QTreeView,
)

FOLDER = Path(os.environ["OROMETRY_TOUR"])
iface, registry, project = (
    qgis.utils.iface,
    QgsApplication.processingRegistry(),
    QgsProject.instance(),
)
seen = {"runs": {}, "popups": [], "help": []}


def pause(milliseconds=100):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        pause()
    raise TimeoutError


def idle():
    return not QgsApplication.taskManager().countActiveTasks()


def photograph(widget, name):
    wait_until(lambda: not iface.mapCanvas().isDrawing())
    pause(300)
    widget.grab().save(str(FOLDER / f"{name}.png"))


def dismiss_popups():
    box = QApplication.activeModalWidget()
    if isinstance(box, QMessageBox):
        seen["popups"].append(box.text())
        box.reject()


def take_new_layers(earlier, picture):
    """Describe the layers that have been loaded since, and remove them."""
    new = [layer for key, layer in project.mapLayers().items() if key not in earlier]
    photograph(iface.mainWindow(), picture)
    found = [
        {
            "name": layer.name(),
            "valid": layer.isValid(),
            "renderer": layer.renderer() and layer.renderer().type(),
            "source": layer.source(),
        }
        for layer in new
    ]
    project.removeMapLayers([layer.id() for layer in new])
    iface.mapCanvas().refresh()
    return found


def run_dialog(name, source):
    """Choose the input, and press Run twice."""
    dialog = processing.createAlgorithmDialog(name, {})
    dialog.setParameters(source)
    dialog.resize(1000, 760)
    dialog.show()
    short = name.split(":")[1]
    photograph(dialog, f"dialog-{short}")
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    runs = seen["runs"][short] = []
    for _ in range(2):
        earlier = set(project.mapLayers())
        dialog.setResults({})
        dialog.runButton().click()
        background = not idle()
        wait_until(lambda: idle() and dialog.runButton().isEnabled())
        runs.append(
            {
                "background": background,
                "results": {key: str(value) for key, value in dialog.results().items()},
                "log": dialog.findChild(QTextEdit, "txtLog").toPlainText(),
                "layers": take_new_layers(earlier, f"map-{short}"),
            }
        )
    photograph(dialog, f"log-{short}")
    dialog.close()
    return runs[-1]["results"]


def shown_dialog():
    windows = QApplication.topLevelWidgets()
    return next(each for each in windows if each.isVisible() and hasattr(each, "algorithm"))


def close_while_running(dem):
    """Open a dialog as the toolbox does, which keeps no reference to it once it is closed."""

    def run_and_close():
        dialog = shown_dialog()
        dialog.runButton().click()
        dialog.buttonBox().button(QDialogButtonBox.StandardButton.Close).click()

    def open_dialog():
        dialog = processing.createAlgorithmDialog("orometry:denoise", {})
        dialog.setParameters({"INPUT": dem.id()})
        dialog.show()
        QTimer.singleShot(500, run_and_close)
        dialog.exec()

    earlier = set(project.mapLayers())
    open_dialog()
    running = not idle()
    gc.collect()
    wait_until(lambda: idle() and set(project.mapLayers()) != earlier)
    seen["closed"] = {"running": running, "layers": take_new_layers(earlier, "closed")}


class Browser(QObject):
    """Stands in for the web browser."""

    @pyqtSlot(QUrl)
    def show(self, url):
        seen["help"].append(url.toLocalFile())


def reopen():
    """In a new project, open the files that the dialogs left."""
    project.clear()
    for name, runs in seen["runs"].items():
        for source in (layer["source"] for layer in runs[-1]["layers"]):
            if source.endswith(".tif"):
                iface.addRasterLayer(source, Path(source).stem)
        iface.zoomFull()
        runs[-1]["reopened"] = take_new_layers(set(), f"reopened-{name}")


def run_batch(dem):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = registry.createAlgorithmById("orometry:curvature")
    dialog = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    dialog.show()
    panel, context = dialog.mainWidget(), processing.tools.dataobjects.createContext()
    while panel.batchRowCount() < 2:
        panel.addRow()
    for row, output in enumerate(("SLOPE", "VERTICAL")):
        column = panel.parameter_to_column
        panel.wrappers[row][column["INPUT"]].setParameterValue(dem.id(), context)
        panel.wrappers[row][column["METHOD"]].setParameterValue(3, context)
        cell = panel.tblParameters.cellWidget(row + 1, column[output])
        cell.setValue(str(FOLDER / f"batch-{output.lower()}.tif"))
    photograph(dialog, "batch")
    dialog.runButton().click()
    wait_until(lambda: idle() and dialog.runButton().isEnabled())
    seen["batch"] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()


def send_drop(data):
    nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    for kind, place in ((QDragEnterEvent, QPoint(9, 9)), (QDropEvent, QPointF(9, 9))):
        event = kind(place, Qt.DropAction.CopyAction, data, *nothing)
        QApplication.sendEvent(iface.mainWindow(), event)


def drop(path):
    earlier, data = set(project.mapLayers()), QMimeData()
    iface.messageBar().clearWidgets()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    send_drop(data)

    def errors():
        items = iface.messageBar().items()
        return " ".join(each.text() for each in items if each.level() == Qgis.MessageLevel.Critical)

    wait_until(lambda: set(project.mapLayers()) != earlier or errors())
    return {"message": errors(), "layers": take_new_layers(earlier, "drop")}


def browse(path):
    """Find a file in the Browser, double-click it, and watch the task that opens it."""
    model = iface.browserModel()
    model.addFavoriteDirectory(str(path.parent))
    dock = iface.mainWindow().findChild(QDockWidget, "Browser")
    dock.show()
    view = dock.findChild(QTreeView)

    def child(parent, name):
        def found():
            indices = (
                view.model().index(n, 0, parent) for n in range(view.model().rowCount(parent))
            )
            return next((index for index in indices if index.data().endswith(name)), None)

        view.expand(parent)
        wait_until(found)
        return found()

    index = child(child(view.model().index(0, 0), path.parent.name), path.name)
    earlier, tasks, manager = set(project.mapLayers()), [], QgsApplication.taskManager()
    manager.progressChanged.connect(
        lambda n, done: tasks.append([manager.task(n).description(), done])
    )
    view.doubleClicked.emit(index)
    waiting = set(project.mapLayers()) == earlier
    wait_until(lambda: set(project.mapLayers()) != earlier)
    clicked = take_new_layers(earlier, "browser")
    send_drop(view.model().mimeData([index]))
    wait_until(lambda: set(project.mapLayers()) != earlier)
    dragged = take_new_layers(earlier, "dragged")
    return {"background": waiting, "progress": tasks, "layers": clicked + dragged}


def example_menus():
    return [entry.menu() for entry in iface.pluginMenu().actions() if "Orometry" in entry.text()]


def open_examples():
    def look():
        dialog = shown_dialog()
        photograph(dialog, f"model-{len(seen['models'])}")
        seen["models"].append(dialog.algorithm().canExecute()[0])
        dialog.close()

    seen["models"] = []
    sample, _, *examples, _, adopt = example_menus()[0].actions()
    earlier = set(project.mapLayers())
    # The second time, the file is there already.
    sample.trigger()
    sample.trigger()
    seen["sample"] = take_new_layers(earlier, "sample")
    for entry in examples:
        QTimer.singleShot(1000, look)
        entry.trigger()
    adopt.trigger()
    seen["own models"] = len(registry.providerById("model").algorithms())


def traces():
    from processing.core.ProcessingConfig import ProcessingConfig

    return [
        registry.algorithmById("orometry:curvature") is not None,
        "OROMETRY_SCHEDULER" in ProcessingConfig.settings,
        len(example_menus()) == 1,
        "orometry"
        in [each.name() for each in QgsApplication.dataItemProviderRegistry().providers()],
    ]


def tour():
    iface.mainWindow().resize(1280, 800)
    pyplugin_installer.instance().installFromZipFile(str(FOLDER / "orometry.zip"))
    seen["enabled"] = QgsSettings().value("PythonPlugins/orometry", False, bool)
    seen["algorithms"] = [each.name() for each in registry.providerById("orometry").algorithms()]
    iface.messageBar().clearWidgets()
    dem = project.addMapLayer(QgsRasterLayer(str(FOLDER / "dem.tif"), "dem"))
    contours, points = (
        project.addMapLayer(QgsVectorLayer(str(FOLDER / f"{name}.gpkg"), name))
        for name in ("contours", "points")
    )
    for layer in (contours, points):
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    iface.setActiveLayer(dem)
    inputs = {
        "interpolate": {"INPUT": contours.id()},
        "trendsurfacepoints": {"INPUT": points.id()},
        "samplingintervalprofiles": {"INPUT": str(FOLDER / "profiles.gpkg")},
        "compare": {"INPUT": dem.id(), "REFERENCE": str(FOLDER / "smooth.tif")},
    }
    for name in ("align", "change"):
        inputs[name] = {"INPUT": str(FOLDER / "smooth.tif"), "REFERENCE": dem.id()}
    for name in sorted(seen["algorithms"]):
        results = run_dialog(f"orometry:{name}", inputs.get(name, {"INPUT": dem.id()}))
        if name == "compress":
            inputs["decompress"] = {"INPUT": results["OUTPUT"]}
    close_while_running(dem)
    run_batch(dem)
    open_examples()

    seen["before"] = traces()
    qgis.utils.unloadPlugin("orometry")
    seen["disabled"] = traces()
    qgis.utils.loadPlugin("orometry")
    qgis.utils.startPlugin("orometry")
    seen["again"] = traces()

    packed = Path(inputs["decompress"]["INPUT"]).read_bytes()
    (FOLDER / "Höhe 1.oro").write_bytes(packed)
    (FOLDER / "cut.oro").write_bytes(packed[:-50])
    seen["drops"] = [drop(FOLDER / name) for name in ("Höhe 1.oro", "cut.oro")]
    (FOLDER / "received").mkdir()
    (FOLDER / "received" / "Höhe 2.ORO").write_bytes(packed)
    seen["browsed"] = browse(FOLDER / "received" / "Höhe 2.ORO")
    reopen()


def main():
    watch = QTimer()
    watch.timeout.connect(dismiss_popups)
    watch.start(500)
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "show")
    try:
        tour()
    except Exception:  # noqa: BLE001
        seen["crash"] = traceback.format_exc()
    (FOLDER / "seen.json").write_text(json.dumps(seen, indent=1))
    os._exit(0)


QTimer.singleShot(0, main)
