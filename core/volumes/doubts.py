"""What the user must know of a change before trusting its numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..alignment.registration import Registration
from ..errors import arg
from ..numerics.blocks import as_blocks
from ..numerics.moments import SD_PER_MAD, nmad
from ..numerics.spacing import compass
from .budget import Volume
from .stable import StableNoise
from .tally import ZoneSums

#: Spreads are compared between blocks of this side, if there are so many.
_SIDE, _FEWEST_BLOCKS = 32, 8
#: One noise makes the ninth decile of those up to so many times the first, with a margin: if it is
#: fine, and if it is all as broad as the blocks.
_UNEVEN = 2.8, 5.5
#: A correlation of this, at a quarter of the stable ground's width, is seen only in part.
_STILL_CORRELATED = 0.2
#: The share of the variance that noise may leave between the largest blocks.
_AVERAGED_OUT = 0.05
_MARK = (
    f"Set {arg.STABLE} to ground that did not change, {arg.ZONES} to what did, or {arg.NOISE} to "
    "the standard deviation of the difference."
)
NO_STABLE_GROUND = (
    "No ground outside the zones is stable, so the error of the volumes is unknown, and so is the "
    f"detection limit: no change can be called significant. Set {arg.STABLE} to ground that did "
    f"not change, or {arg.NOISE} to the standard deviation of the difference."
)
ALL_CHANGED = (
    "No ground is marked as stable, and the differences do not look like noise alone. So the error "
    f"of the volumes is unknown, and the detection limit is likely too large. {_MARK}"
)
ALIGNED_ON_CHANGE = (
    "No ground is marked as stable, and the differences do not look like noise alone. What was "
    "taken off may well be change, so the volumes may be far off, and their error is unknown. Set "
    f"{arg.STABLE} to ground that did not change, or {arg.ALIGN} to none."
)
MOSTLY_STABLE = (
    "No ground is marked, so all is taken for stable but where a change stands out. A change that "
    f"is spread over most of it would pass for an offset. {_MARK}"
)


def _height(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".rstrip()


def _uneven(stable: StableNoise) -> tuple[float, float] | None:
    """Return the spread in the calm parts and in the rough ones, if no one noise gives both."""
    blocks = as_blocks(stable.sample, _SIDE).swapaxes(2, 3).reshape(-1, _SIDE**2)
    blocks = blocks[4 * np.isfinite(blocks).sum(axis=1) > _SIDE**2]
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    about = np.abs(blocks - np.nanmedian(blocks, axis=1, keepdims=True))
    calm, rough = SD_PER_MAD * np.percentile(np.nanmedian(about, axis=1), [10, 90])
    model = stable.model
    within = model.sills * np.minimum(_SIDE / 2 / model.ranges, 1) ** 2
    broad = within[model.ranges > _SIDE / 4].sum() / max(within.sum(), 1e-300)
    allowed = np.interp(broad, (0, 1), _UNEVEN) * max(calm, stable.rounding)
    return (float(calm), float(rough)) if rough > allowed else None


def unlike_noise(stable: StableNoise) -> bool:
    """Tell whether differences that nobody vouched for are too uneven, or too broad."""
    top, variance = stable.fit.measured[-2:], stable.model.sills.sum()
    broad = top.size and top.mean() > max(_AVERAGED_OUT * variance, (stable.rounding / 8) ** 2)
    return bool(broad or _uneven(stable))


def of_noise(stable: StableNoise, unit: str) -> Iterator[str]:
    if spreads := _uneven(stable):
        calm, rough = (_height(each, unit) for each in spreads)
        yield (
            f"The ground taken for stable is not alike all over: its differences spread by {calm} "
            f"in its calmest tenth, and by {rough} in its roughest. It may hold water, trees or "
            f"change, and then the errors are wrong. Set {arg.STABLE} to ground that did not "
            "change, and is like that in the zones."
        )
    width = np.array([stable.cells.squares**0.5 / 4])
    visible = stable.model.sills.sum() > stable.rounding**2 / 12
    rising = visible and stable.model.correlation(width)[0] > _STILL_CORRELATED
    span = max(stable.blocks.shape) * stable.cells.side
    if rising or (visible and stable.fit.sides.size and 4 * stable.fit.sides[-1] < span):
        cause = "the noise is still correlated across it" if rising else "zones lie far beyond it"
        yield (
            f"The stable ground is small: {cause}. Errors broader than it cannot be seen, so the "
            f"intervals may be too narrow. Add ground to {arg.STABLE}, on several sides."
        )


def of_overlap(stable: StableNoise, sums: ZoneSums) -> Iterator[str]:
    if (share := sums.stable / sums.area * sums.cells / stable.cells.squares) > 0.02:
        yield (
            f"{share:.0%} of the stable ground lies in a zone. What changed there passes for an "
            f"offset and for noise. Unless that zone is a check, take it out of {arg.STABLE}, or "
            f"give the zones as {arg.UNSTABLE} too."
        )


def of_given_noise(noise: float, total: Volume, metres: float, factor: float) -> str:
    shared = factor * noise * metres * (total.area - total.void_area)
    return (
        f"With no stable ground, the correlation of {arg.NOISE} is read from the finest part of "
        "the differences, and an offset between the surveys is not counted. If all cells shared "
        f"one error, the interval would be ± {shared:,.0f} m³."
    )


def of_alignment(
    found: Registration,
    stable: StableNoise | None,
    align: str,
    sums: ZoneSums,
    half_width: float,
) -> Iterator[str]:
    """Say what was left in, if it is sure and it counts. `half_width` is in the sums' unit."""
    dem, (cells, covariance, known) = found.ground.pair.dem, found.shift
    if align == "position":
        yield from filter(None, [found.doubt()])
        return
    moved = abs(float(sums.lever(stable) @ cells)) if stable else 0.0
    spread, left = nmad(found.before), nmad(found.after)
    sure = known.size and math.hypot(*cells) > max(4 * covariance.trace() ** 0.5, 0.01)
    if sure and (left < 0.95 * spread or moved > half_width / 2):
        east, north = found.east_north
        yield (
            f"Aligning would matter: the later DEM lies {compass(-east, -north)} of the earlier "
            f"one. Without that, the NMAD would be {_height(left, dem.unit.name)} "
            f"in place of {spread:.3g}. Set {arg.ALIGN} to position, which takes the heights "
            "too."
        )
    elif (
        stable
        and align == "none"
        and (
            abs(stable.offset) > max(3.3 * stable.offset_error, stable.rounding / 20)
            and abs(stable.offset) * sums.area > half_width / 5
        )
    ):
        size, side = abs(stable.offset), "above" if stable.offset > 0 else "below"
        yield (
            "Aligning would matter: on stable ground the later DEM lies "
            f"{_height(size, dem.unit.name)} {side} the earlier one, which is "
            f"{size * sums.area * dem.z_factor:,.0f} m³ of the net volume, and widens its "
            f"interval. Set {arg.ALIGN} to heights."
        )


def of_voids(zones: Sequence[Volume]) -> Iterator[str]:
    holed = [zone.void_area / zone.area for zone in zones if zone.void_area]
    if holed:
        which = (
            "The zone has" if len(zones) == 1 else f"{len(holed):,} of {len(zones):,} zones have"
        )
        share = f"{100 * max(holed):.3g}%"
        yield (
            f"{which} ground that one survey or both lack: {'up to ' * (len(holed) > 1)}{share} of "
            "the area. It is counted in void_area, and its change is in no volume."
        )
