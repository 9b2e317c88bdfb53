"""Fills the voids of a DEM."""

from ..declarations.fillvoids import DECLARATION
from .common.base import Algorithm


class FillVoidsAlgorithm(Algorithm):
    DECLARED = DECLARATION
