"""The trend surface of scattered points."""

from ..declarations.trendsurfacepoints import DECLARATION
from .common.base import Algorithm


class TrendSurfacePointsAlgorithm(Algorithm):
    DECLARED = DECLARATION
