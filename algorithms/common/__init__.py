"""The QGIS glue that all algorithms share."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    return QCoreApplication.translate("Orometry", text)
