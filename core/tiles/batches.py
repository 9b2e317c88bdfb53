"""Groups quick jobs for a cluster, whose scheduler spends some 10 ms on every task."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

#: A batch aims to stay within this time, and within this size of results.
_SECONDS, _BYTES = 1.0, 2 << 20
LARGEST = 32


@dataclass(frozen=True)
class Batch:
    """The results of several jobs, with the mean time and size of one."""

    results: deque[Any]
    seconds: float = 0.0
    size: float = 0.0


def _size(value: Any) -> int:
    """Estimate the bytes that a result takes to send."""
    if hasattr(value, "nbytes"):
        return value.nbytes
    if isinstance(value, (bytes, bytearray, str)):
        return len(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, (list, tuple)):
        return sum(map(_size, value))
    return _size(vars(value)) if hasattr(value, "__dict__") else 8


def run_batch(job: Callable[[Any], Any], weighed: bool, items: Sequence[Any]) -> Batch:
    started = time.perf_counter()
    results = [job(item) for item in items]
    seconds, size = time.perf_counter() - started, _size(results) if weighed else 0
    return Batch(deque(results), seconds / len(items), size / len(items))


class Pace:
    """How many items to put in the next batch, judged by the batches that have come back."""

    def __init__(self, largest: int) -> None:
        self.items, self._largest = 1, largest
        self._seconds, self._size = 1e-6, 1.0

    def learn(self, batch: Batch) -> None:
        # Costs are forgotten slowly, since a run of void tiles says nothing of the land after it.
        self._seconds = max(batch.seconds, 0.9 * self._seconds, 1e-6)
        self._size = max(batch.size, self._size)
        fitting = int(min(_SECONDS / self._seconds, _BYTES / self._size))
        self.items = max(min(fitting, 2 * self.items, self._largest), 1)
