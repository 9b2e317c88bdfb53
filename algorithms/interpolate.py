"""A DEM from contours and points."""

from ..declarations.interpolate import DECLARATION
from .common.base import Algorithm


class InterpolateAlgorithm(Algorithm):
    DECLARED = DECLARATION
