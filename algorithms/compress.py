"""Compression of a DEM to a .oro file."""

from ..declarations.compress import DECLARATION
from .common.base import Algorithm


class CompressAlgorithm(Algorithm):
    DECLARED = DECLARATION
