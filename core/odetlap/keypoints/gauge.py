"""The progress of steps whose number is not known beforehand."""

from __future__ import annotations

from ...tiles.runner import Runner

#: The share of what is left that a step takes at least, so that a bad forecast never halts it.
_LEAST = 0.03


class Gauge:
    """Deals out the progress of a runner, a step at a time."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._dealt, self._next = runner, 0.0, 0.0

    def take(self, share: float) -> None:
        """Give the next step this share of what is left."""
        self._next = share

    def reach(self, fraction: float) -> None:
        """Let the next step end at this fraction of the whole, but take no more than half."""
        self.take(min((fraction - self._dealt) / max(1 - self._dealt, 1e-9), 0.5))

    def step(self) -> Runner:
        start = self._dealt
        self._dealt += max(self._next, _LEAST) * (1 - start)
        self._next = 0.0
        return self._runner.stage(start, self._dealt)
