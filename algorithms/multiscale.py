"""Maps the height and the width of forms of every size."""

from ..declarations.multiscale import DECLARATION
from .common.base import Algorithm


class MultiscaleAlgorithm(Algorithm):
    DECLARED = DECLARATION
