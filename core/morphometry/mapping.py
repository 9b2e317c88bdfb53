"""Paints maps of morphometric variables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..screening.artefacts import warn_of_artefacts
from ..spectral.methods import SERIES, expand
from ..spectral.surface import Series, Surface
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .derivatives import LETTERS, derivatives
from .formulas import Geometry
from .landforms import classify
from .stencils import STENCILS, MovingWindow
from .table import CURVATURES, SCHEMES, VARIABLES

DEFAULT_CELLS = 6
#: The scale that a moving window has, roughly.
_STENCIL_CELLS = 3.5
#: In the order of the algorithm's METHOD.
METHODS = (*SERIES, *STENCILS)
MAX_LOG_EXPONENT = 18


@dataclass(frozen=True)
class Request:
    """The maps to make: variables, "landforms" and "derivatives"."""

    names: Collection[str]
    method: str = "even"
    log_exponent: float | None = None
    scheme: str = "gaussian"
    scale: float | None = None
    coefficients: int | None = None

    def __post_init__(self) -> None:
        for kind, given, known in (
            ("method", [self.method], METHODS),
            ("landform scheme", [self.scheme], SCHEMES),
            ("variable", self.names, [*VARIABLES, "landforms", "derivatives"]),
        ):
            for name in set(given) - set(known):
                raise InputError(f"There is no {kind} {name!r}. Choose from {', '.join(known)}.")
        if not self.names:
            raise InputError(f"No output is chosen. Choose at least one, such as {arg.HORIZONTAL}.")
        if self.order > self._highest_order:
            raise InputError(
                f"The deflections need third derivatives, which {STENCILS[self.method][0]} does "
                "not have. Use the even-scale method, a Chebyshev method or Florinsky 5×5."
            )
        if self.log_exponent is not None and not 0 <= self.log_exponent <= MAX_LOG_EXPONENT:
            raise InputError(f"{arg.LOG_EXPONENT} must be from 0 to {MAX_LOG_EXPONENT}.")

    @property
    def _highest_order(self) -> int:
        return 2 if self.method in STENCILS and (3, 0) not in STENCILS[self.method][2] else 3

    @property
    def order(self) -> int:
        others = {"landforms": 2, "derivatives": self._highest_order}
        return max(others.get(name) or VARIABLES[name] for name in self.names)

    @property
    def letters(self) -> list[str]:
        """The bands of "derivatives"."""
        return [letter for letter, key in LETTERS.items() if sum(key) <= self._highest_order]

    def surface(self, source: Source, runner: Runner) -> Surface:
        if self.method in SERIES:
            source.require(3)
            return expand(source, self.method, self.scale, self.coefficients, DEFAULT_CELLS, runner)
        stencil = MovingWindow(source, self.method)
        source.require(stencil.side)
        for name, value in ((arg.SCALE, self.scale), (arg.COEFFICIENTS, self.coefficients)):
            if value is not None:
                runner.warn(f"{name} is ignored: {stencil.description} has a fixed window.")
        runner.info(f"Method: {stencil.description}.")
        return stencil


@dataclass(frozen=True)
class _Mapper:
    surface: Surface
    request: Request

    def _map(self, geometry: Geometry, name: str) -> NDArray:
        request = self.request
        if name == "landforms":
            return classify(geometry, SCHEMES[request.scheme])
        if name == "derivatives":
            return geometry.masked(np.stack([getattr(geometry, n) for n in request.letters]))
        values = geometry.variable(name)
        if request.log_exponent is not None and name in CURVATURES:
            stretched = np.log1p(10.0**request.log_exponent * np.abs(values, dtype=np.float64))
            return np.copysign(stretched, values).astype(np.float32)
        return values

    def __call__(self, window: Window) -> dict[str, NDArray]:
        geometry = Geometry(derivatives(self.surface, window, self.request.order))
        return {name: self._map(geometry, name) for name in self.request.names}


def map_variables(
    source: Source, request: Request, sinks: Mapping[str, Sink], runner: Runner
) -> Surface:
    """Send each map to the sink of its name. Returns the surface that they describe."""
    surface = request.surface(source, runner.stage(0, 0.2))
    if isinstance(surface, Series):
        warn_of_artefacts(source, surface.scale, runner.stage(0.2, 0.2))
    else:
        how = " and the even-scale method"
        warn_of_artefacts(
            source, _STENCIL_CELLS * source.spacing.cell, runner.stage(0.2, 0.2), how=how
        )
    job, windows = _Mapper(surface, request), surface.windows(source.whole)
    surface.runner(runner.stage(0.2, 1)).paint(job, windows, sinks)
    return surface


def curvatures_changed(surface: Surface, window: Window) -> list[tuple[NDArray, NDArray]]:
    """Return kh and kv in a window: each of the DEM's own cells, and of a surface through them."""
    raw, smooth = (
        Geometry(derivatives(each, window, 2))
        for each in (MovingWindow(surface.source, "evans"), surface)
    )
    return [(raw.variable(name), smooth.variable(name)) for name in ("horizontal", "vertical")]
