"""A map of flats, slopes, ridges, valleys, peaks, pits and passes."""

from ..declarations.landforms import DECLARATION
from .common.base import Algorithm


class LandformsAlgorithm(Algorithm):
    DECLARED = DECLARATION
