"""A raster from a .oro file."""

from ..declarations.decompress import DECLARATION
from .common.base import Algorithm


class DecompressAlgorithm(Algorithm):
    DECLARED = DECLARATION
