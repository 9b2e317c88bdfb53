"""Shares one progress bar among a run's parts, so that it keeps in step with the time."""

from __future__ import annotations

import time
from collections.abc import Container
from typing import Callable

from ....core.tiles.runner import Progress

#: The method's time is stretched by this, for what is done after it and was not foreseen.
_MARGIN = 1.02
#: The parts stop short of the end, which is for the run to reach.
_SHORT = 1.005
#: A step that cannot tell how far it is may take so long before the bar creeps. It then nears a
#: point this share of the rest ahead, and is half way there after so many more seconds.
_PATIENCE, _LEAD, _EASING = 0.4, 0.1, 4.0


class Bar:
    """Each part gets a `Progress` of its own, from 0 to 1. The bar never goes back.

    A report takes as long for a small DEM as for a large one, and a table may take far longer than
    the method. So no fixed shares will do: the outputs say beforehand how long they expect to take,
    and the method's share follows from its own pace.
    """

    def __init__(self, show: Progress | None, clock: Callable[[], float] | None = None) -> None:
        self._show, self._clock = show, clock or time.monotonic
        #: Where the bar is, where the work done puts it, and the fraction that was last reported.
        self._shown = self._earned = self._told = 0.0
        #: When the bar was last moved by work done, and when it was last asked to.
        self._moved = self._asked = self._clock()
        self._due: dict[str, float] = {}
        #: The time and the place at which the method began.
        self._began: tuple[float, float] | None = None
        self._ended = False

    def expect(self, name: str, seconds: float) -> None:
        """Keep room for a part that follows the method. Only its rough size matters."""
        self._due[name] = seconds

    def keep_only(self, names: Container[str]) -> None:
        """Give up the room of the parts that did not come, or were done within the method."""
        self._due = {name: seconds for name, seconds in self._due.items() if name in names}

    def hold(self, _fraction: float = 0.0) -> None:
        """Leave the bar where it is, and let the caller cancel."""
        if self._show is not None:
            self._show(self._shown)

    def share(self, share: float) -> Progress:
        """Start a part that takes this share of what is left."""
        left = 1 - self._shown
        return lambda fraction: self._reach(1 - left * (1 - share * fraction), fraction)

    def turn_of(self, name: str) -> Progress:
        """Start a part that was expected."""
        seconds, self._ended = self._due.pop(name), True
        return self.share(seconds / (seconds + sum(self._due.values())) / _SHORT)

    def method(self, fraction: float) -> None:
        """Take the method's progress. At its pace so far, it needs `spent / fraction` in all."""
        if self._ended:
            # An input that is read again for an output still reports here.
            self.hold()
            return
        self._began = began, start = self._began or (self._clock(), self._shown)
        spent = max(self._clock() - began, 1e-6)
        done = fraction * spent / (_MARGIN * spent + fraction * sum(self._due.values()))
        self._reach(start + (1 - start) * done, fraction)

    def _reach(self, place: float, fraction: float) -> None:
        now, self._earned = self._clock(), max(self._earned, place)
        if place >= self._shown and fraction != self._told:
            self._moved = now
        elif (late := now - self._moved - _PATIENCE) > 0:
            step = min(now - self._asked, late) / (late + _EASING)
            ahead = self._earned + _LEAD * (1 - self._earned)
            place = max(place, self._shown + step * (ahead - self._shown))
        self._shown, self._told, self._asked = max(self._shown, place), fraction, now
        self.hold()
