"""The class that every algorithm extends."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon

from ...core import libraries
from ...core.errors import Cancelled
from ...declarations.common.kinds import GROUPS, Declaration
from . import tr
from .form import build_form

_ROOT = Path(__file__).resolve().parents[2]


def icon_path(name: str) -> str:
    return str(_ROOT / "icons" / f"{name}.svg")


def icon(name: str) -> QIcon:
    return QIcon(icon_path(name))


class Algorithm(QgsProcessingAlgorithm):
    """A subclass names its declaration. What only a run needs is imported then, not at loading."""

    DECLARED: Declaration

    def name(self) -> str:
        return self.DECLARED.id

    def displayName(self) -> str:
        return tr(self.DECLARED.title)

    def tags(self) -> list[str]:
        return tr(self.DECLARED.tags).split(",")

    def shortHelpString(self) -> str:
        return "\n\n".join(map(tr, self.DECLARED.help))

    def helpUrl(self) -> str:
        page = QUrl.fromLocalFile(str(_ROOT / "help" / f"{self.DECLARED.page}.html"))
        return page.toEncoded().data().decode()

    def groupId(self) -> str:
        return self.DECLARED.group

    def group(self) -> str:
        return tr(GROUPS[self.DECLARED.group])

    def icon(self) -> QIcon:
        return icon(self.name())

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        problem = libraries.problem(libraries.FOR_FILES, in_qgis=True)
        return not problem, problem

    def initAlgorithm(self, config: Any = None) -> None:
        build_form(self, self.DECLARED)

    def with_defaults(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        from . import layers

        # Older QGIS refuses an omitted band or choice, although it has a default.
        defaults = {each.name(): each.defaultValue() for each in self.parameterDefinitions()}
        given = {name: value for name, value in parameters.items() if layers.is_set(value)}
        checked = layers.for_checking(self, {**defaults, **given}, context)
        valid, problem = super().checkParameterValues(checked, context)
        return valid, problem if valid else layers.explained(problem, checked)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        from .layers import snapshot

        # Refusals wait for processAlgorithm: one raised here reaches a script without its text.
        self._layers = snapshot(self, parameters, context)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        problem = libraries.problem(libraries.FOR_FILES, in_qgis=True, quick=True)
        try:
            if not problem:
                from .call import call

                given, log = self.with_defaults(parameters), feedback or QgsProcessingFeedback()
                return call(self, given, context, log, self._layers)
        except Cancelled:
            problem = tr("Cancelled. No output was written.")
        except Exception as error:
            if not (problem := libraries.explained(error, in_qgis=True)):
                raise
        finally:
            self._layers = {}
        raise QgsProcessingException(problem)
