"""Removes noise and spikes from a DEM."""

from ..declarations.denoise import DECLARATION
from .common.base import Algorithm


class DenoiseAlgorithm(Algorithm):
    DECLARED = DECLARATION
