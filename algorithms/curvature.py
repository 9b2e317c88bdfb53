"""Maps of curvature, slope and aspect, with error bars and classes by sign."""

from typing import Any

from ..declarations.curvature import DECLARATION
from .common.base import Algorithm


class CurvatureAlgorithm(Algorithm):
    DECLARED = DECLARATION

    def with_defaults(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A script that names no output gets those that the dialog makes."""
        outputs = [each for each in DECLARATION.parameters if each.is_output]
        if any(each.name in parameters for each in outputs):
            return parameters
        return {**parameters, **{each.name: "TEMPORARY_OUTPUT" for each in outputs if each.usual}}
