"""Terrain types, from the trend surfaces of tiles."""

from ..declarations.terraintypes import DECLARATION
from .common.base import Algorithm


class TerrainTypesAlgorithm(Algorithm):
    DECLARED = DECLARATION
