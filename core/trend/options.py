"""What a trend analysis is asked for, and the orders that the data allow."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral

from ..errors import InputError, arg
from .bases import Basis, Fourier, make_basis
from .samples import Observed

#: Longer periods than this make all waves alike.
MAX_BUFFER = 1000


def check_order(name: str, order: int | None, basis: Basis, least: int = 1) -> None:
    if order is not None and not (isinstance(order, Integral) and least <= order <= basis.LIMIT):
        raise InputError(
            f"{name} must be a whole number from {least} to {basis.LIMIT}, the limit for the "
            f"{basis.NAME} basis, not {order}."
        )


@dataclass(frozen=True)
class TrendOptions:
    basis: str = "polynomial"
    order: int | None = None
    max_order: int | None = None
    confidence: float = 0.99
    simultaneous: bool = False
    level: bool = True
    buffer: float = 0.0
    #: Each takes the place of `order` on one axis of a Fourier series.
    east_order: int | None = None
    north_order: int | None = None

    def __post_init__(self) -> None:
        check_order(arg.ORDER, self.order, make_basis(self.basis, 1))
        check_order(arg.MAX_ORDER, self.max_order, make_basis(self.basis, 1))
        check_order(arg.EAST_ORDER, self.east_order, Fourier(1), 0)
        check_order(arg.NORTH_ORDER, self.north_order, Fourier(1), 0)
        if self.given == 0:
            raise InputError(
                f"{arg.EAST_ORDER} and {arg.NORTH_ORDER} are both 0, which leaves no waves. Raise "
                "one of them, or for a plane alone fit a polynomial of order 1."
            )
        if not 0 < self.confidence < 1:
            raise InputError(
                f"{arg.CONFIDENCE} must lie between 0 and 1, such as 0.95, not {self.confidence:g}."
            )
        if not (math.isfinite(self.buffer) and 0 <= self.buffer <= MAX_BUFFER):
            raise InputError(
                f"{arg.BUFFER} is a percent from 0 to {MAX_BUFFER}, such as 10, not "
                f"{self.buffer:g}."
            )

    @property
    def _each_way(self) -> tuple[int | None, int | None]:
        """The orders east and north; None where that is left to be chosen."""
        own = (self.east_order, self.north_order) if self.basis == Fourier.NAME else (None, None)
        east, north = (self.order if number is None else number for number in own)
        return east, north

    @property
    def given(self) -> int | None:
        """The order to fit, which is the greater of the two axes'; None if it is to be chosen."""
        east, north = self._each_way
        return None if east is None or north is None else max(east, north)

    @property
    def _sources(self) -> tuple[str, str]:
        """The parameters that `_each_way` comes from."""
        waves = self.basis == Fourier.NAME
        return (
            arg.EAST_ORDER if waves and self.east_order is not None else arg.ORDER,
            arg.NORTH_ORDER if waves and self.north_order is not None else arg.ORDER,
        )

    @property
    def named(self) -> str:
        """The parameter that `given` comes from."""
        return self._sources[self._each_way.index(self.given)]

    @property
    def lowerable(self) -> str:
        """The parameters that set the number of terms."""
        return " or ".join(dict.fromkeys(self._sources))

    def unreached(self, order: int) -> list[str]:
        """Return a warning if the order that was chosen falls short of an axis's own."""
        others = arg.NORTH_ORDER, arg.EAST_ORDER
        return [
            f"{name} is only the most while the order is being chosen, and that came to {order}. "
            f"To fit all {number} harmonics, set {other} too."
            for name, other, number in zip(self._sources, others, self._each_way)
            if number is not None and number > order
        ]

    def ignored(self) -> list[str]:
        """Return a warning for each setting that has no effect."""
        own = [number is not None for number in (self.east_order, self.north_order)]
        both = f"{arg.EAST_ORDER} and {arg.NORTH_ORDER}"
        if self.basis == Fourier.NAME:
            replaced = all(own) and self.order is not None
            return [f"{arg.ORDER} is ignored, since {both} are set."] * replaced
        unused = {f"{arg.LEVEL} and {arg.BUFFER}": self.buffer or not self.level, both: any(own)}
        return [
            f"{names} belong to the Fourier basis, and are ignored."
            for names, is_set in unused.items()
            if is_set
        ]

    def family(self, order: int) -> Basis:
        basis = make_basis(self.basis, order, self.level, self.buffer)
        if not isinstance(basis, Fourier):
            return basis
        # The axis with more harmonics goes on, so that the table can test the orders above.
        east, north = (None if number == self.given else number for number in self._each_way)
        return replace(basis, most=(east, north))


def term_counts(basis: Basis, samples: Observed) -> list[int]:
    """Count the terms to be fitted, with the constant, by order from 0."""
    orders = basis.terms[0]
    if isinstance(basis, Fourier):
        orders = orders[basis.unaliased(samples.lattice)]
    return [int((orders <= order).sum()) for order in range(basis.order + 1)]


def highest_order(basis: Basis, samples: Observed, share: float = 1.0) -> int:
    """Find the highest order whose terms leave a residual, and take at most a share of the data."""
    most = min(samples.distinct * share, samples.count - 1)
    return max(sum(terms <= most for terms in term_counts(basis, samples)) - 1, 0)


def table_length(options: TrendOptions, samples: Observed) -> tuple[int, str]:
    """Return the order at which the table ends, and a warning or "". Refuses an impossible one."""
    widest = options.family(options.family(1).LIMIT)
    possible, wanted = highest_order(widest, samples), options.given or 1
    found = f"{samples.count:,} {samples.NOUN}s"
    if samples.distinct < samples.count:
        found += f" at {samples.distinct:,} different places"
    if wanted > possible:
        mend = f"Choose a lower {options.lowerable}." if possible else f"Use more {samples.NOUN}s."
        raise InputError(
            f"Too few {samples.NOUN}s for order {wanted}: a {widest.label(wanted)} has "
            f"{term_counts(widest, samples)[wanted]:,} coefficients and needs more {samples.NOUN}s "
            f"than that, but there are {found}. The highest order possible is {possible}. {mend}"
        )
    if options.max_order is None:
        return max(min(widest.USUAL, highest_order(widest, samples, 0.5)), wanted), ""
    if options.max_order < wanted:
        return (
            wanted,
            f"{arg.MAX_ORDER} is below {options.named}, so the table goes on to order {wanted}.",
        )
    if options.max_order > possible:
        return possible, (
            f"The table stops short of {arg.MAX_ORDER}: with {found}, the highest order possible "
            f"is {possible}."
        )
    return options.max_order, ""
