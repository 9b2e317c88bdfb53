"""From error curves to intervals, with a word on those that are only bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .curves import first_crossing
from .methods import ErrorCurves, PowerLaw, growing_fit, variogram_points

#: Above this, the variogram's formula divides by nearly nothing.
UNSTABLE_BETA = 1.9
#: Below this, the variogram is flat, and its formula takes a huge root.
FLAT_BETA = 0.2


def metres(value: float) -> str:
    return f"{value:,.0f} m" if value >= 100 else f"{value:.3g} m"


@dataclass(frozen=True)
class Estimate:
    """Intervals in metres; NaN where a method has no answer."""

    linear: float = math.nan
    fourier: float = math.nan
    variogram: float = math.nan
    beta: float = math.nan
    #: What `linear` is: "measured", "extrapolated", "at most" or "at least".
    kind: str = "measured"
    notes: tuple[str, ...] = ()
    law: PowerLaw | None = None


def _by_variogram(errors: ErrorCurves, accuracy: float) -> tuple[float, PowerLaw | None, list[str]]:
    lags, values = variogram_points(errors)
    if values.min() < 1e-12 * accuracy**2:
        return math.nan, None, []
    law = growing_fit(lags, values)
    interval = law.interval(accuracy)
    if FLAT_BETA <= law.beta <= UNSTABLE_BETA:
        if interval <= 4 * errors.reach:
            return min(max(interval, errors.step), errors.reach), law, []
        return errors.reach, law, []
    cause = "near 2" if law.beta > 1 else "near 0"
    note = f"β = {law.beta:.2f} is {cause}, where the variogram's estimate is unstable"
    # Within the lags that were fitted, the law still describes the data. Beyond, it runs wild.
    if law.beta > 1 and interval <= law.reach:
        return max(interval, errors.step), law, [f"{note}."]
    return math.nan, law, [f"{note}: none is given."]


def estimate(errors: ErrorCurves, accuracy: float) -> Estimate:
    """Find the interval at which each method's error reaches `accuracy`."""
    step, reach = errors.step, errors.reach
    distances, squares = errors.linear.points()
    linear = first_crossing(distances, squares, accuracy**2)
    fourier = min(max(first_crossing(*errors.fourier.points(), accuracy**2), step), reach)
    variogram, law, notes = _by_variogram(errors, accuracy)
    kind = "measured"
    if linear > reach:
        linear, kind = reach, "at least"
        notes = [
            "Straight to within σs: the interval is at least the length without a gap, "
            f"{metres(reach)}."
        ]
    elif linear < step:
        linear, kind = step, "at most"
        halved = math.sqrt(np.interp(2 * step, distances, squares))
        notes.insert(
            0,
            f"Too coarse for σs: every second sample alone gives an error of {halved:.3g}. "
            f"The interval is at most the present {metres(step)}.",
        )
    elif linear < 2 * step:
        kind = "extrapolated"
        notes.insert(
            0,
            f"Too coarse to measure: the interval is below {metres(2 * step)}, two samples, "
            "and is extrapolated.",
        )
    elif linear > reach / 3:
        notes.insert(0, "Short beside its interval, so the estimates are rough.")
    elif variogram == reach:
        variogram = math.nan
        notes.append("The variogram's law does not reach σs within the profile.")
    beta = math.nan if law is None else law.beta
    return Estimate(linear, fourier, variogram, beta, kind, tuple(notes), law)


def averaged(sections: Sequence[tuple[Estimate, float]], whole: Estimate) -> Estimate:
    """Average the sections' estimates by their lengths, as in the paper's equation 34."""
    # A lake's interval is as long as the lake, and would swamp the mean.
    counted = [(each, length) for each, length in sections if each.kind != "at least"]
    if not counted:
        return whole

    def mean(name: str) -> float:
        values, lengths = np.array([(getattr(each, name), length) for each, length in counted]).T
        known = np.isfinite(values)
        return float(np.average(values[known], weights=lengths[known])) if known.any() else math.nan

    note = f"Mean of {len(counted)} sections"
    if len(counted) < len(sections):
        note += f", without {len(sections) - len(counted)} that are straight"
    variogram = math.nan if math.isnan(whole.variogram) else mean("variogram")
    notes = (*whole.notes, f"{note}.")
    return Estimate(mean("linear"), mean("fourier"), variogram, mean("beta"), whole.kind, notes)
