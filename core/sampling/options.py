"""What the user asks of the analysis."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError, arg

#: By the positions of SMOOTHING and CENTRING.
SMOOTHINGS = ("fitted", "markov", "none")
CENTRINGS = ("line", "mean")


@dataclass(frozen=True)
class SamplingOptions:
    """`accuracy` is σs, and `noise` a standard deviation, both in the unit of the heights."""

    accuracy: float = 1.0
    smoothing: str = "fitted"
    noise: float | None = None
    centring: str = "line"
    #: Whether to keep the smoothed profiles, and to find the intervals before smoothing too.
    keeps_profiles: bool = False
    compares: bool = False

    def __post_init__(self) -> None:
        if not 1e-30 < self.accuracy < 1e30:
            raise InputError(
                f"{arg.ACCURACY} must be above zero and finite, not {self.accuracy:g}. Give the "
                "RMS error that you can accept, in the unit of the heights."
            )
        if self.noise is not None and not 0 <= self.noise < 1e30:
            raise InputError(
                f"{arg.NOISE} is a standard deviation, and cannot be {self.noise:g}. Leave it "
                "unset to have it estimated."
            )
        for name, value, known in (
            ("smoothing", self.smoothing, SMOOTHINGS),
            ("centring", self.centring, CENTRINGS),
        ):
            if value not in known:
                raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(known)}.")
