"""The maps of the reports: in the coordinates of their data, true to shape, with a scale bar."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.numerics.arrays import NDArray
from ...core.tiles.sinks import Picture
from ..legends import Ramp, Sample, Style
from ..rasters import ground
from ..rasters.dem import Dem
from ..rasters.grid import Grid, round_down
from .page import number
from .plots import known, plain

_VOID = "#cfd8c8"
_GREYS = Ramp(("#000000", "#ffffff"), (0.0, 1.0))


def _gradient(picture: Picture) -> tuple[NDArray, NDArray]:
    if min(picture.values.shape) < 2:
        return 0 * picture.values, 0 * picture.values
    south, east = np.gradient(picture.values, picture.dy, picture.dx)
    return east + 0 * picture.values, -south


def _ticks(ends: NDArray, few: bool) -> Any:
    """The short side of a strip has room for one round number."""
    from matplotlib.ticker import FixedLocator, MaxNLocator

    locator = MaxNLocator(3, steps=[1, 2, 2.5, 5, 10])
    middle = min(locator.tick_values(*ends), key=lambda at: abs(at - ends.mean()))
    return FixedLocator([middle]) if few else locator


def colour_map(ramp: Ramp) -> dict[str, Any]:
    """Return the keywords that give an image a legend's colours."""
    from matplotlib.colors import LinearSegmentedColormap

    shares = [0.0, *ramp.shares[1:-1], 1.0]
    colours = LinearSegmentedColormap.from_list("", list(zip(shares, ramp.colours)), 1024)
    return {"cmap": colours, "vmin": ramp.values[0], "vmax": ramp.values[-1]}


class Atlas:
    """Draws pictures of the cells of one grid. `sense` is −1 if its heights count downward.

    `measurable` is False where the size of a cell on the ground is not known. Rows and columns are
    those of the north-up view, or with `as_stored` those of the file.
    """

    def __init__(
        self, grid: Grid, sense: int = 1, measurable: bool = True, as_stored: bool = False
    ) -> None:
        self._flips = grid.flips if as_stored else (False, False)
        self._grid, self.sense, self._measurable = grid, sense, measurable
        self._labels = ground.axis_labels(grid.crs)

    @classmethod
    def of(cls, dem: Dem, as_stored: bool = False) -> Atlas:
        return cls(dem.grid, dem.sense, dem.measurable, as_stored)

    def xy(self, row: ArrayLike, col: ArrayLike) -> tuple[NDArray, NDArray]:
        turned = zip((row, col), self._grid.shape, self._flips)
        return self._grid.xy(
            *(np.subtract(side - 1, at) if flip else at for at, side, flip in turned)
        )

    def places(self, picture: Picture, row: ArrayLike, col: ArrayLike) -> tuple[NDArray, NDArray]:
        """Return the map coordinates of some of a picture's pixels."""
        (top, left), (down, across) = picture.first, picture.step
        return self.xy(top + down * np.asarray(row), left + across * np.asarray(col))

    def _frame(self, picture: Picture) -> tuple[NDArray, NDArray, NDArray]:
        """Return the least and greatest x and y, and the metres in a unit of each."""
        rows, cols = picture.values.shape[:2]
        corners = np.array([[0, 0, rows, rows], [0, cols, 0, cols]]) - 0.5
        x, y = self.places(picture, *corners)
        metres = ground.metres_at(self._grid.crs, (x.mean(), y.mean()))
        return np.sort(x)[[0, -1]], np.sort(y)[[0, -1]], np.linalg.norm(metres, axis=0)

    def ratio(self, picture: Picture) -> float:
        """Return a map's height over its width."""
        x, y, (east, north) = self._frame(picture)
        return float(np.ptp(y) * north / (np.ptp(x) * east))

    def height(self, picture: Picture, panels: int = 2) -> float:
        """Return the height in inches of a figure with `panels` such maps side by side."""
        return float(np.clip(6.8 / panels * self.ratio(picture) + 0.9, 2.2, 5.5))

    def _scale_bar(self, axes: Any, width: float) -> None:
        """`width` is the map's, in metres. The bar lies above the map, and hides none of it."""
        from matplotlib.transforms import offset_copy

        length = round_down(width / 4)
        text = f"{number(length / 1000)} km" if length >= 1000 else f"{number(length)} m"
        share, free = length / width, {"clip_on": False, "color": "#1d232a"}
        above = offset_copy(axes.transAxes, axes.figure, y=8, units="points")
        axes.plot([1 - share, 1], [1, 1], lw=2.5, solid_capstyle="butt", transform=above, **free)
        axes.text(
            1 - share, 1, f"{text} ", size=8, ha="right", va="center", transform=above, **free
        )

    def draw(self, axes: Any, picture: Picture, title: str, **look: Any) -> Any:
        """Add an image with any of `imshow`'s keywords, and return it."""
        from matplotlib.ticker import FuncFormatter
        from matplotlib.transforms import Affine2D

        (x, y, (east, north)), (rows, cols) = self._frame(picture), picture.values.shape[:2]
        corner, across, down = np.transpose(self.places(picture, [0, 0, 1], [0, 1, 0]))
        onto = Affine2D.from_values(*(across - corner), *(down - corner), *corner)
        span = -0.5, cols - 0.5, rows - 0.5, -0.5
        image = axes.imshow(picture.values, extent=span, transform=onto + axes.transData, **look)
        axes.set(xlim=x, ylim=y, aspect=north / east, facecolor=_VOID, autoscale_on=False)
        shape = self.ratio(picture)
        crowded = len(title) > 12 or shape > 1.4
        axes.set_title(plain(title), fontsize=11, loc="left", pad=18 if crowded else 6)
        for axis, label, long in zip((axes.xaxis, axes.yaxis), self._labels, (1 / shape, shape)):
            axis.set_label_text(plain(label), fontsize=8)
            axis.set_major_locator(_ticks(axis.get_view_interval(), few=long < 0.4))
            axis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:.10g}".replace("-", "−")))
        axes.tick_params(labelsize=7)
        axes.tick_params(axis="y", labelrotation=90)
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")
        if self._measurable:
            self._scale_bar(axes, float(np.ptp(x) * east))
        return image

    def hillshade(
        self, axes: Any, picture: Picture, title: str, like: Picture | None = None, sun: float = 315
    ) -> Any:
        light = self.light(picture, like, sun)
        return self.draw(axes, replace(picture, values=light), title, **colour_map(_GREYS))

    def light(self, picture: Picture, like: Picture | None = None, sun: float = 315) -> NDArray:
        """Light heights from the bearing `sun`, with the relief scaled to suit them, or `like`.

        Level ground gets √½, and the most is 1.
        """
        steep = known(np.hypot(*_gradient(like or picture)))
        steep = steep[steep > 0]
        lift = self.sense * (0.7 / np.percentile(steep, 90) if steep.size else 1.0)
        right, up = (lift * part for part in _gradient(picture))
        # On a rotated grid, north-west is not towards the first cell.
        sides = np.diff(self.places(picture, [0, 0, -1], [0, 1, 0]), axis=1).cumsum(axis=1)
        toward = 0.5**0.5 * np.array([np.sin(np.radians(sun)), np.cos(np.radians(sun))])
        ray = toward @ (sides / np.linalg.norm(sides, axis=0))
        return (0.5**0.5 - ray[0] * right - ray[1] * up) / np.sqrt(1 + right**2 + up**2)

    def before_and_after(
        self, before: Picture, after: Picture, figure: Any, sun: float = 315
    ) -> None:
        """Fill a figure with two hillshades that are lit alike."""
        left, right = figure.subplots(1, 2)
        self.hillshade(left, before, "Before", sun=sun)
        self.hillshade(right, after, "After", like=before, sun=sun)

    def legend(self, picture: Picture, style: Style) -> Any:
        """Choose the colours that the output's layer gets."""
        return style(Sample(known(picture.values), sense=self.sense))

    def values(
        self, axes: Any, picture: Picture, title: str, label: str, colours: Ramp | Style
    ) -> Any:
        """Draw a map with a colour bar, and return its image."""
        ramp = colours if isinstance(colours, Ramp) else self.legend(picture, colours)
        image = self.draw(axes, picture, title, **colour_map(ramp))
        self.colour_bar(axes, picture, image, label)
        return image

    def colour_bar(self, axes: Any, picture: Picture, image: Any, label: str) -> None:
        side = max(self.ratio(picture), 1)
        place = axes.inset_axes([1 + 0.03 * side, 0, 0.04 * side, 1])
        axes.figure.colorbar(image, cax=place, label=plain(label)).ax.tick_params(labelsize=8)
