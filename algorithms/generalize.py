"""Generalizes a DEM."""

from ..declarations.generalize import DECLARATION
from .common.base import Algorithm


class GeneralizeAlgorithm(Algorithm):
    DECLARED = DECLARATION
