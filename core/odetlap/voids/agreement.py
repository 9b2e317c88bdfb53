"""How well a second DEM agrees with the first around the voids."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ...errors import arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...tiles.runner import Runner
from ...tiles.source import Source

#: Ground is compared within so many cells of a void, by its rises over `_LAG` cells.
_NEAR, _LAG, _FEWEST = 24, 8, 200
_FOOT = 0.3048


@dataclass(frozen=True, eq=False)
class Agreement:
    """Sums that add up over tiles."""

    #: Of the first DEM minus the second, beside the cells that are filled.
    offset: Moments = field(default_factory=Moments)
    #: Down and across, the products of 1 and the rises in four things: the first DEM, the second,
    #: and the second's two slopes.
    products: NDArray = field(default_factory=lambda: np.zeros((2, 5, 5)))

    @classmethod
    def of(cls, z: NDArray, second: NDArray, wanted: NDArray) -> Agreement:
        rim = ndimage.maximum_filter(wanted, 3)
        offset = Moments.of(z[rim] - second[rim])
        planes = np.stack([z, second, *np.gradient(second)])[:, ::2, ::2]
        near = ndimage.maximum_filter(wanted, 2 * _NEAR + 1)[::2, ::2]
        planes[:, ~near], products = np.nan, []
        for lines in (planes, planes.swapaxes(1, 2)):
            rises = (lines[:, _LAG // 2 :] - lines[:, : -_LAG // 2]).reshape(4, -1)
            rises = rises[:, ~np.isnan(rises).any(axis=0)]
            rises = np.vstack([np.ones(rises.shape[1]), rises])
            products.append(np.einsum("ik,jk", rises, rises))
        return cls(offset, np.array(products))

    def __add__(self, other: Agreement) -> Agreement:
        return Agreement(self.offset + other.offset, self.products + other.products)

    def _doubt(self, dem: Source, second: Source) -> str:
        """Rises are taken about their means, so that neither an offset nor a tilt counts."""
        if (count := self.products[:, 0, 0].sum()) < _FEWEST:
            return ""
        about = sum(
            p[1:, 1:] - np.outer(p[0, 1:], p[0, 1:]) / max(p[0, 0], 1) for p in self.products
        )
        spread = np.asarray(about) / count
        ours, theirs, shared = spread[0, 0], spread[1, 1], spread[0, 1]
        apart = ours + theirs - 2 * shared
        rounding = max(dem.step, second.step, 1e-6 * max(map(abs, dem.summary[1:])), 1e-9)
        if apart <= rounding**2:
            return ""
        if shared**2 > 0.7 * ours * theirs > 0:
            gain = shared / theirs
            if gain < 0:
                return (
                    "is upside down, like depths against heights. If so, give the depths a "
                    "vertical CRS that points down, or turn their sign"
                )
            if not 0.5 < gain < 2:
                feet = abs(abs(np.log(gain)) + np.log(_FOOT)) < 0.25
                return (
                    f"has about {1 / gain:.2g} times the DEM's relief"
                    + (", like feet against metres" if feet else "")
                    + ". If it is in another unit, set the unit on both bands, or convert it"
                )
        load = spread[2:, 0] - spread[2:, 1]
        shift = np.linalg.lstsq(spread[2:, 2:], load, rcond=1e-6)[0]
        if shift @ load > apart / 3 and np.hypot(*shift) > max(second.grain / 2, 1):
            return (
                f"seems to lie {np.hypot(*shift):.1f} cells or more to one side. Check its CRS, or "
                "align it to the DEM first"
            )
        if apart > ours / 2:
            return "shows other landforms than the DEM. Check its CRS, its unit and its noise"
        return ""

    def tell(self, dem: Source, second: Source, runner: Runner) -> None:
        if self.offset.count:
            unit = f" {dem.unit.name}".rstrip()
            spread = (self.offset.squares / self.offset.count) ** 0.5
            runner.info(
                f"At the rims, the second DEM lies {abs(self.offset.mean):.4g}{unit} "
                f"{'below' if self.offset.mean > 0 else 'above'} the first, give or take "
                f"{spread:.2g}{unit}. The fill takes that out."
            )
        if doubt := self._doubt(dem, second):
            runner.warn(f"The fill may be far off. Around the voids, {arg.SECOND} {doubt}.")
