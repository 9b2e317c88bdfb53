"""Measures a DEM against a reference."""

from ..declarations.compare import DECLARATION
from .common.base import Algorithm


class CompareAlgorithm(Algorithm):
    DECLARED = DECLARATION
