"""The class that every algorithm extends."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException
from qgis.PyQt.QtGui import QIcon

from ...core import libraries
from ...core.errors import Cancelled, InputError
from . import tr
from .form import Form
from .layers import is_set, snapshot, unopened_file, with_virtual_files, without_secrets

if TYPE_CHECKING:
    from .call import Call

_ICONS = Path(__file__).resolve().parents[2] / "icons"


def icon_path(name: str) -> str:
    return str(_ICONS / f"{name}.svg")


def icon(name: str) -> QIcon:
    return QIcon(icon_path(name))


def _missing_library() -> str:
    return libraries.problem(libraries.FOR_FILES, in_qgis=True)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets ID, GROUP and PAPER, and defines `displayName`, `tags`, `about`, `declare`
    and `execute`. Its icon is icons/ID.svg.
    """

    ID = ""
    #: "surface", "statistics" or "interpolation".
    GROUP = ""
    PAPER = ""

    def about(self) -> list[str]:
        """Return the paragraphs of the help: what this is for, and how to choose."""
        raise NotImplementedError

    def declare(self, form: Form) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def execute(self, call: Call) -> dict[str, Any]:
        """Do the work, and return the numbers and texts. `call` adds the files and layers."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def shortHelpString(self) -> str:
        source = [tr("After {0}.").format(self.PAPER)] if self.PAPER else []
        return "\n\n".join([*self.about(), *source])

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return {
            "surface": tr("Surface"),
            "statistics": tr("Statistics"),
            "interpolation": tr("Interpolation and compression"),
        }[self.GROUP]

    def icon(self) -> QIcon:
        return icon(self.ID)

    def svgIconPath(self) -> str:
        return icon_path(self.ID)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        problem = _missing_library()
        return not problem, problem

    def initAlgorithm(self, config: Any = None) -> None:
        self.declare(Form(self))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        # Older QGIS refuses an omitted band or choice, although it has a default.
        defaults = {each.name(): each.defaultValue() for each in self.parameterDefinitions()}
        given = {name: value for name, value in parameters.items() if is_set(value)}
        checked = with_virtual_files(self, {**defaults, **given})
        valid, problem = super().checkParameterValues(checked, context)
        if not valid:
            problem = unopened_file(self, checked, context) or problem
        for value in given.values():
            if isinstance(value, str):
                problem = problem.replace(value, without_secrets(value))
        return valid, problem

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        # Refusals wait for processAlgorithm: one raised here reaches a script without its text.
        self._layers = snapshot(self, parameters, context)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        if problem := libraries.problem(libraries.FOR_FILES, in_qgis=True, quick=True):
            raise QgsProcessingException(problem)
        try:
            from .call import Call

            with Call(self, parameters, context, feedback, self._layers) as call:
                numbers = self.execute(call)
                return {**call.finish(), **numbers}
        except Cancelled:
            problem = tr("Cancelled. No output was written.")
        except InputError as error:
            problem = str(error)
        except OSError as error:
            problem = _missing_library() or tr("A file could not be read or written: {0}").format(
                error
            )
        except MemoryError:
            problem = tr("The computer ran out of memory. Use a smaller area or larger cells.")
        except Exception:
            if not (problem := _missing_library()):
                raise
        finally:
            self._layers = {}
        raise QgsProcessingException(problem)
