"""The sampling interval, from measured profiles."""

from ..declarations.samplingintervalprofiles import DECLARATION
from .common.base import Algorithm


class SamplingIntervalProfilesAlgorithm(Algorithm):
    DECLARED = DECLARATION
