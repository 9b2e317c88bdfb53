"""The few points that carry a DEM."""

from ..declarations.selectpoints import DECLARATION
from .common.base import Algorithm


class SelectPointsAlgorithm(Algorithm):
    DECLARED = DECLARATION
