"""Declares parameters and outputs. Each takes its name, its label and its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from . import tr

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
#: Any layer, with or without geometry.
TABLE = QgsProcessing.SourceType.TypeVector


class Form:
    """An algorithm's dialog. Rare parameters are `advanced`."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm

    def add(self, parameter: Any, help: str, *, advanced: bool = False) -> None:
        parameter.setHelp(help)
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self._algorithm.addParameter(parameter)

    def dem(self, *, z_unit: bool = True, label: str = "") -> None:
        """Add INPUT, BAND, NODATA and, where slope matters, Z_UNIT."""
        self.raster(
            "INPUT",
            label or tr("DEM"),
            tr("Heights in any CRS, with or without voids. Cells are measured on the ground."),
        )
        # Optional, since older qgis_process demands a band that is not, despite its default.
        self.add(
            QgsProcessingParameterBand("BAND", tr("Band"), 1, "INPUT", optional=True),
            tr("The band that holds the heights: the first, if not set."),
            advanced=True,
        )
        self.number(
            "NODATA",
            tr("Another value to treat as missing"),
            tr("A value that marks voids, besides those that the file and the layer declare."),
            advanced=True,
        )
        if z_unit:
            self.choice(
                "Z_UNIT",
                tr("Unit of the heights"),
                tr("Automatic takes the band's unit, else the vertical CRS's, else the CRS's."),
                [tr("Automatic"), tr("Metres"), tr("Feet"), tr("US survey feet")],
                advanced=True,
            )

    def raster(
        self, name: str, label: str, help: str, *, optional: bool = False, advanced: bool = False
    ) -> None:
        parameter = QgsProcessingParameterRasterLayer(name, label, optional=optional)
        self.add(parameter, help, advanced=advanced)

    def features(
        self, name: str, label: str, help: str, kinds: Sequence[Any], *, optional: bool = False
    ) -> None:
        self.add(QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), help)

    def field(
        self, name: str, label: str, help: str, layer: str, *, advanced: bool = False
    ) -> None:
        """Add an optional field of any type, since numbers are often stored as text."""
        parameter = QgsProcessingParameterField(name, label, None, layer, optional=True)
        self.add(parameter, help, advanced=advanced)

    def number(
        self,
        name: str,
        label: str,
        help: str,
        default: float | None = None,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        integer: bool = False,
        advanced: bool = False,
    ) -> None:
        """Add a number, which is optional if it has no default."""
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if integer else kinds.Double
        parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None)
        if minimum is not None:
            parameter.setMinimum(minimum)
        if maximum is not None:
            parameter.setMaximum(maximum)
        if name == "CELL_SIZE":
            # The dialog's usual six decimals would round an arc second by 0.1%.
            parameter.setMetadata({"widget_wrapper": {"decimals": 10}})
        self.add(parameter, help, advanced=advanced)

    def choice(
        self,
        name: str,
        label: str,
        help: str,
        options: Sequence[str],
        default: int = 0,
        *,
        advanced: bool = False,
    ) -> None:
        parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)
        self.add(parameter, help, advanced=advanced)

    def flag(
        self, name: str, label: str, help: str, default: bool = False, *, advanced: bool = False
    ) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, default), help, advanced=advanced)

    def extent(self, help: str, *, advanced: bool = False) -> None:
        parameter = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
        self.add(parameter, help, advanced=advanced)

    def raster_output(
        self,
        name: str,
        label: str,
        help: str,
        *,
        optional: bool = False,
        usual: bool = False,
        advanced: bool = False,
    ) -> None:
        """Add a raster destination. An optional one is skipped by default unless it is `usual`."""
        if self._algorithm.parameterDefinition("CREATION_OPTIONS") is None:
            self.add(
                QgsProcessingParameterString(
                    "CREATION_OPTIONS", tr("Creation options"), optional=True
                ),
                tr("GDAL's options for the rasters written, such as COMPRESS=DEFLATE|PREDICTOR=3."),
                advanced=True,
            )
        made = usual or not optional
        parameter = QgsProcessingParameterRasterDestination(name, label, None, optional, made)
        self.add(parameter, help, advanced=advanced)

    def features_output(
        self, name: str, label: str, help: str, kind: Any, *, optional: bool = False
    ) -> None:
        self.add(
            QgsProcessingParameterFeatureSink(name, label, kind, None, optional, not optional), help
        )

    def file_output(
        self, name: str, label: str, help: str, file_filter: str, *, optional: bool = False
    ) -> None:
        self.add(
            QgsProcessingParameterFileDestination(
                name, label, file_filter, None, optional, not optional
            ),
            help,
        )

    def report(self, help: str) -> None:
        self.file_output("REPORT", tr("Report"), help, tr("HTML files (*.html)"), optional=True)

    def result(self, name: str, label: str, *, text: bool = False) -> None:
        """Declare a number or a text that the run returns, so that models can use it."""
        kind = QgsProcessingOutputString if text else QgsProcessingOutputNumber
        self._algorithm.addOutput(kind(name, label))
