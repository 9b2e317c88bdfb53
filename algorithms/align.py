"""Moves a DEM onto a reference."""

from ..declarations.align import DECLARATION
from .common.base import Algorithm


class AlignAlgorithm(Algorithm):
    DECLARED = DECLARATION
