"""The annotation for arrays, which numpy has only from 1.21."""

from __future__ import annotations

from types import GenericAlias
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import numpy.typing

if TYPE_CHECKING or hasattr(numpy.typing, "NDArray"):
    from numpy.typing import NDArray
else:
    NDArray = GenericAlias(np.ndarray, (Any, GenericAlias(np.dtype, TypeVar("Scalar"))))

__all__ = ["NDArray"]
