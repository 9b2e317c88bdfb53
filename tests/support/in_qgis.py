"""Runs algorithms in QGIS, and makes vector layers for them."""

from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeedback, QgsVectorLayer

from .ways import Run


class Log(QgsProcessingFeedback):
    """Keeps the messages and the progress. Cancels once `cancel_at` percent is passed."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.infos, self.warnings, self.steps = [], [], []
        self._cancel_at = cancel_at
        self.progressChanged.connect(self._advance)

    def _advance(self, percent):
        self.steps.append(percent)
        if self._cancel_at is not None and percent >= self._cancel_at:
            self.cancel()

    def pushInfo(self, info):
        self.infos.append(info)

    def pushWarning(self, warning):
        self.warnings.append(warning)


class QgisRun(Run):
    """Also runs other providers' algorithms, such as "gdal:contour"."""

    def _run(self, algorithm, parameters, cancel_at):
        import processing

        self.log = Log(cancel_at)
        name = algorithm if ":" in algorithm else f"orometry:{algorithm}"
        return processing.run(name, parameters, feedback=self.log)


def memory_layer(uri, rows, name="layer"):
    """Make a layer such as "Point?crs=EPSG:32633&field=z:double" from (WKT or None, *values)."""
    layer = QgsVectorLayer(uri, name, "memory")
    features = []
    for text, *values in rows:
        features.append(QgsFeature(layer.fields()))
        if text:
            features[-1].setGeometry(QgsGeometry.fromWkt(text))
        features[-1].setAttributes(values)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def records(output):
    """Return a vector output as dicts, with None for null and the geometry under "geometry"."""
    layer = QgsVectorLayer(output) if isinstance(output, str) else output
    assert layer.isValid()
    names = layer.fields().names()
    return [
        {
            "geometry": feature.geometry(),
            **{n: None if hasattr(v, "isNull") else v for n, v in zip(names, feature.attributes())},
        }
        for feature in layer.getFeatures()
    ]
