"""Measures the volumes between two surveys."""

from ..declarations.change import DECLARATION
from .common.base import Algorithm


class ChangeAlgorithm(Algorithm):
    DECLARED = DECLARATION
