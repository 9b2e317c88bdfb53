"""Removes stripes from a DEM."""

from ..declarations.destripe import DECLARATION
from .common.base import Algorithm


class DestripeAlgorithm(Algorithm):
    DECLARED = DECLARATION
