"""Turns a declaration into a dialog."""

from __future__ import annotations

from typing import Any

from qgis import core as qgis

from ...declarations.common.kinds import (
    LINES,
    POINTS,
    POLYGONS,
    SHAPED,
    TABLE,
    Declaration,
    Parameter,
)
from . import tr

_TYPES = qgis.QgsProcessing.SourceType
_SHAPES = {
    POINTS: _TYPES.TypeVectorPoint,
    LINES: _TYPES.TypeVectorLine,
    POLYGONS: _TYPES.TypeVectorPolygon,
    SHAPED: _TYPES.TypeVectorAnyGeometry,
    TABLE: _TYPES.TypeVector,
}


def _number(each: Parameter, *named: str) -> Any:
    kinds = qgis.QgsProcessingParameterNumber.Type
    kind = kinds.Integer if each.kind == "integer" else kinds.Double
    optional = each.optional or each.default is None
    made = qgis.QgsProcessingParameterNumber(*named, kind, each.default, optional)
    if each.minimum is not None:
        made.setMinimum(each.minimum)
    if each.maximum is not None:
        made.setMaximum(each.maximum)
    if each.name == "CELL_SIZE":
        # The dialog's usual six decimals would round an arc second by 0.1%.
        made.setMetadata({"widget_wrapper": {"decimals": 10}})
    return made


def _definition(each: Parameter) -> Any:
    named, shapes = (each.name, tr(each.label)), [_SHAPES[shape] for shape in each.shapes]
    given, made = (None, each.optional), (None, each.optional, each.usual or not each.optional)
    if each.kind in ("number", "integer"):
        return _number(each, *named)
    if each.kind == "choice":
        labels, default = list(map(tr, each.choices.values())), [*each.choices].index(each.default)
        return qgis.QgsProcessingParameterEnum(*named, labels, False, default, each.optional)
    return {
        "raster": lambda: qgis.QgsProcessingParameterRasterLayer(*named, *given),
        "features": lambda: qgis.QgsProcessingParameterFeatureSource(*named, shapes, *given),
        "file": lambda: qgis.QgsProcessingParameterFile(*named, fileFilter=tr(each.of)),
        # Optional, since older qgis_process demands a band that is not, despite its default.
        "band": lambda: qgis.QgsProcessingParameterBand(*named, each.default, each.of, True),
        # Of any type, since numbers are often stored as text.
        "field": lambda: qgis.QgsProcessingParameterField(*named, None, each.of, optional=True),
        "flag": lambda: qgis.QgsProcessingParameterBoolean(*named, each.default, each.optional),
        "text": lambda: qgis.QgsProcessingParameterString(*named, optional=True),
        "crs": lambda: qgis.QgsProcessingParameterCrs(*named, optional=True),
        "extent": lambda: qgis.QgsProcessingParameterExtent(*named, optional=True),
        "raster output": lambda: qgis.QgsProcessingParameterRasterDestination(*named, *made),
        "features output": lambda: qgis.QgsProcessingParameterFeatureSink(*named, *shapes, *made),
        "file output": lambda: qgis.QgsProcessingParameterFileDestination(
            *named, tr(each.of), *made
        ),
    }[each.kind]()


def build_form(algorithm: Any, declared: Declaration) -> None:
    for each in declared.parameters:
        definition = _definition(each)
        definition.setHelp(tr(each.help))
        if each.advanced:
            advanced = qgis.QgsProcessingParameterDefinition.Flag.FlagAdvanced
            definition.setFlags(definition.flags() | advanced)
        algorithm.addParameter(definition)
    for name, label in declared.numbers.items():
        algorithm.addOutput(qgis.QgsProcessingOutputNumber(name, tr(label)))
    for name, label in declared.texts.items():
        algorithm.addOutput(qgis.QgsProcessingOutputString(name, tr(label)))
