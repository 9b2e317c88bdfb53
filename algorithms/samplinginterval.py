"""The sampling interval, from a DEM."""

from ..declarations.samplinginterval import DECLARATION
from .common.base import Algorithm


class SamplingIntervalAlgorithm(Algorithm):
    DECLARED = DECLARATION
