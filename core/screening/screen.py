"""Judges from its inventory what in a grid is no height, and warns of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import arg
from ..tiles.runner import Runner
from ..tiles.window import Window
from .cliffs import greatest_step, highest_bluff
from .inventory import End, Inventory, Reader, take_inventory
from .markers import Body, GapRule, looks_typed, wrapped_negatives

SURVEY_WINDOW = (512, 2048)
_SAMPLES = 8000
#: Fewer cells than this do not show what their ordinary ground is.
_FEWEST = 256
#: In metres: the gaps that are worth a warning, under a level floor and beside any other value.
_SUNKEN, _APART = 100, 1000


@dataclass(frozen=True)
class Screen:
    """Looks over a grid. Its values are `scaled` if they are known not to be metres.

    With `heights` off it holds something else that is never negative, such as errors.
    """

    read: Reader
    rule: GapRule
    scaled: bool = False
    heights: bool = True
    #: In the warnings: what markers are far from and what becomes of them, and what to do about a
    #: value that may be one.
    fate: str = (
        "other heights, and are treated as voids. Declare that value as nodata to silence this "
        "warning"
    )
    mend: str = f"set {arg.NODATA} to"

    def survey(self, windows: Sequence[Window], runner: Runner) -> Inventory:
        """Read every window once, and warn of all that is no height."""
        found = Inventory()
        job = partial(take_inventory, self.read, self.rule, max(_SAMPLES // len(windows), 1))
        for part in runner.map(job, windows):
            found.add(part)
        apart = {value: seen.cells for value, seen in found.apart.items() if seen.cells}
        body = Body(found.low.value, found.high.value, found.valid)
        values = np.concatenate([[*apart], body[:2] if body.size else [], *found.glance])
        unsigned = self.heights and wrapped_negatives(
            np.unique(values), self.rule.dtype, self.scaled
        )
        markers = [] if unsigned else self.rule.markers(apart, body)
        if body.size:
            markers += [value for value, seen in found.apart.items() if 2 * seen.walls > seen.rim]
        # The windows that hold the ends are noted before the values that were apart rejoin them.
        ends = found.low, found.high
        for value, seen in found.apart.items():
            if value in markers and not unsigned and (self.heights or value < 0):
                whole = value % 1 == 0 and abs(value) < 2**53
                found.markers[int(value) if whole else value] = seen.cells + seen.among
                found.valid -= seen.among
            elif seen.cells:
                end = End(value, seen.occupied)
                found.add(Inventory(seen.cells, end, end, seen.occupied, value % 1 == 0))
        named = [(f"{value:.9g}", cells) for value, cells in found.markers.items()]
        for text, cells in [("±3.4e38 or the like", found.huge), *named]:
            if cells:
                runner.warn(f"{cells:,} cells hold {text}, far from all {self.fate}.")
        if self.heights and (
            doubt := unsigned or self._smear(found, ends) or self._floor(found, apart, body)
        ):
            runner.warn(doubt)
        return found

    def _smear(self, found: Inventory, ends: tuple[End, End]) -> str:
        """Look for values far beyond all ordinary ground, which steps like walls lead to."""
        calm, glance = (np.concatenate([[], *each]) for each in (found.calm, found.glance))
        metres = self.rule.metres
        bluff = highest_bluff(self.rule.cell) / metres
        if not calm.size:
            # Level ground has none, so the half of the values that is nearer to zero stands in.
            calm = glance[np.argsort(np.abs(glance))[: (len(glance) + 1) // 2]]
        if len(calm) < 20 or found.valid < _FEWEST:
            return ""
        # The rim of a smeared patch has a few calm cells too, beyond a gap.
        runs = np.split(calm := np.sort(calm), np.flatnonzero(np.diff(calm) > 1.5 * bluff) + 1)
        if 4 * len(ground := max(runs, key=len)) < len(np.unique(glance)):
            return ""
        low, high = np.quantile(ground, [0.01, 0.99])
        least = 500 / metres + (high - low) / 4, max(2000 / metres, high - low)
        for end, edge, sign, needed in zip(ends, (low, high), (-1, 1), least):
            beyond = sign * (end.value - edge)
            # Nearer than that, only a level 0 or a typed value at the bottom gives a smear away.
            near = beyond < needed or not end.value
            low_enough = sign < 0 and end.value < max(edge, 0) / 2 and not found.zero_walls[0]
            if near and not (low_enough and beyond > 1.5 * bluff):
                continue
            stored, void, _ = self.read(end.window)
            lost = np.isin(stored, [*found.markers]) | (False if void is None else void)
            z = np.where(lost, np.nan, stored).astype(np.float64)
            far = sign * (z - edge) > min(needed, beyond) / 2
            # Positive markers are larger than negative ones, and peaks steeper than pits.
            steep = (3 if sign < 0 else 20) * self.rule.cell
            wall = max(beyond / 12, min(max(100, steep), 8000) / metres)
            if near:
                bottom = stored[(stored < edge - beyond / 2) & (True if void is None else ~void)]
                values, counts = np.unique(bottom.round(3), return_counts=True)
                level = float(values[counts.argmax()])
                filler = counts.max() > 9 and looks_typed(level, self.rule.dtype)
                filler |= np.count_nonzero(np.abs(bottom) < beyond / 50) > 9
                wall = max(bluff, self.rule.cell / metres) if filler else np.inf
            if len(np.unique(z[far])) > 3 and greatest_step(z, far) > wall:
                extreme = sign * np.nanmax(sign * z)
                return (
                    f"Some cells {'fall' if sign < 0 else 'rise'} to {extreme:.6g} by steps that "
                    f"no ground has, while most lie from {low:.6g} to {high:.6g}. That is how "
                    "resampling smears an undeclared nodata value or 0. They are used as heights, "
                    f"since {arg.NODATA} takes only one value. Declare it in the original, and "
                    "resample that again, or mask these cells."
                )
        return ""

    def _floor(self, found: Inventory, apart: dict[float, int], body: Body) -> str:
        """Look for a value that stands apart, but not so that it is surely a marker."""
        sides, total = found.zero_walls
        if sides:
            return (
                f"Cells of 0 lie at the foot of a cliff about {total / sides:.3g} m high, like a "
                "collar or holes that were filled with zeros. They are used as heights. If they "
                f"are voids, {self.mend} 0."
            )
        if found.walled and found.walled not in found.markers:
            return (
                f"Cells of {found.walled:.9g} form a level patch with walls that no ground has. "
                f"They are used as heights. If they are voids, {self.mend} {found.walled:.9g}."
            )
        low, high = found.low.value, found.high.value
        levels = sorted({*apart.keys() - found.markers.keys(), *body[: 2 * bool(body.size)]})
        for value, beside in ((low, levels[1:2]), (high, levels[-2:-1])):
            if value and beside and (cells := apart.get(value)):
                gap = abs(value - beside[0])
                least = (
                    min(max(_SUNKEN, self.rule.cell), _APART)
                    if value == low and cells > 3
                    else _APART
                )
                if gap > max(least / self.rule.metres, 10 * (high - low - gap) / found.valid**0.5):
                    return (
                        f"{cells:,} cell(s) hold {value:.9g}, which is {gap:.4g} from all others. "
                        f"They are used as heights. If they are voids, {self.mend} {value:.9g}."
                    )
        return ""
