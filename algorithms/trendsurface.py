"""The trend surface of a DEM."""

from ..declarations.trendsurface import DECLARATION
from .common.base import Algorithm


class TrendSurfaceAlgorithm(Algorithm):
    DECLARED = DECLARATION
