"""Paints maps of morphometric variables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..errors import InputError, arg
from ..kalman.options import DenoiseOptions
from ..numerics.arrays import NDArray
from ..screening.artefacts import warn_of_artefacts
from ..spectral.even import EvenScale
from ..spectral.methods import SERIES, expand
from ..spectral.surface import Series, Surface
from ..strict import heeded
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .derivatives import LETTERS, derivatives
from .formulas import Geometry
from .landforms import classify
from .stencils import STENCILS, MovingWindow
from .table import CURVATURES, SCHEMES, VARIABLES

if TYPE_CHECKING:
    from ..spectral.chebyshev import Chebyshev

DEFAULT_CELLS = 6
#: The scale that a moving window has, roughly.
_STENCIL_CELLS = 3.5
#: In the order of the algorithm's METHOD.
METHODS = (*SERIES, *STENCILS)
MAX_LOG_EXPONENT = 18
_FEW_MAPS, _MANY_TILES = 4, 32


@dataclass(frozen=True)
class Request:
    """The maps to make: variables, "landforms", "derivatives" and "uncertainty"."""

    names: Collection[str]
    method: str = "even"
    log_exponent: float | None = None
    scheme: str = "gaussian"
    scale: float | None = None
    coefficients: int | None = None
    tolerance: float | None = None
    noise: float | None = None
    noise_length: float | None = None
    strict: bool = False

    def __post_init__(self) -> None:
        for kind, given, known in (
            ("method", [self.method], METHODS),
            ("landform scheme", [self.scheme], SCHEMES),
            ("variable", self.names, [*VARIABLES, "landforms", "derivatives", "uncertainty"]),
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
        if self.tolerance is not None and not 0 <= self.tolerance < 1e15:
            raise InputError(
                f"{arg.TOLERANCE} is the size of a curvature, per metre, and cannot be "
                f"{self.tolerance:g}. Give zero or more."
            )
        # This checks the two numbers.
        self.given_noise()
        if "uncertainty" in self.names and self.method in SERIES[1:]:
            raise InputError(
                f"A Chebyshev series cannot give {arg.UNCERTAINTY}, as each cell draws on the "
                f"whole DEM. Set {arg.METHOD} to even scale, or to a 3×3 or 5×5 window."
            )

    def given_noise(self) -> DenoiseOptions:
        return DenoiseOptions(noise=self.noise, noise_length=self.noise_length)

    def warn_of_unused(self, runner: Runner) -> None:
        for name, value, output in (
            (arg.TOLERANCE, self.tolerance, "landforms"),
            (arg.NOISE, self.noise, "uncertainty"),
            (arg.NOISE_LENGTH, self.noise_length, "uncertainty"),
        ):
            if value is not None and output not in self.names:
                needed = getattr(arg, output.upper())
                runner.warn(f"{name} is ignored: it serves {needed} alone, which is not asked for.")

    @property
    def _highest_order(self) -> int:
        return 2 if self.method in STENCILS and (3, 0) not in STENCILS[self.method][2] else 3

    @property
    def order(self) -> int:
        others = {"landforms": 2, "uncertainty": 2, "derivatives": self._highest_order}
        return max(others.get(name) or VARIABLES[name] for name in self.names)

    @property
    def letters(self) -> list[str]:
        """The bands of "derivatives"."""
        return [letter for letter, key in LETTERS.items() if sum(key) <= self._highest_order]

    def surface(self, source: Source, runner: Runner) -> Surface:
        if self.method in SERIES:
            source.require(3)
            settings = self.method, self.scale, self.coefficients, DEFAULT_CELLS
            return expand(source, *settings, runner, self.strict)
        heeded(self.strict, self.method, SERIES[1:], runner.warn)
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
            return classify(geometry, SCHEMES[request.scheme], request.tolerance or 0.0)
        if name == "derivatives":
            return geometry.masked(np.stack([getattr(geometry, n) for n in request.letters]))
        values = geometry.variable(name)
        if request.log_exponent is not None and name in CURVATURES:
            stretched = np.log1p(10.0**request.log_exponent * np.abs(values, dtype=np.float64))
            return np.copysign(stretched, values).astype(np.float32)
        return values

    def maps(self, window: Window) -> tuple[Geometry, dict[str, NDArray]]:
        geometry = Geometry(derivatives(self.surface, window, self.request.order))
        names = (name for name in self.request.names if name != "uncertainty")
        return geometry, {name: self._map(geometry, name) for name in names}

    def __call__(self, window: Window) -> dict[str, NDArray]:
        return self.maps(window)[1]


class Mapped(NamedTuple):
    """The surface that the maps describe, and what error bars add."""

    surface: Surface
    noise: float | None = None
    #: How much of the curvature stands above the noise, in words.
    verdict: str = ""


def map_variables(
    source: Source, request: Request, sinks: Mapping[str, Sink], runner: Runner
) -> Mapped:
    """Send each map to the sink of its name."""
    request.warn_of_unused(runner)
    begun = 0.05 if "uncertainty" in request.names else 0.2
    surface, screening = request.surface(source, runner.stage(0, begun)), runner.stage(begun, begun)
    if isinstance(surface, Series):
        warn_of_artefacts(source, surface.scale, screening)
    else:
        how = " and the even-scale method"
        warn_of_artefacts(source, _STENCIL_CELLS * source.spacing.cell, screening, how=how)
    if surface.strict:
        from ..spectral import caveats

        found = caveats.of_derivatives(cast("Chebyshev", surface), request.order)
        for caveat in screening.call(lambda: list(found)):
            runner.warn(caveat)
    job, rest = _Mapper(surface, request), surface.runner(runner.stage(begun, 1))
    if "uncertainty" not in request.names:
        # Each tile costs some Python, and a few maps of a wide one still fit the cache.
        wide = len(request.names) <= _FEW_MAPS and source.whole.cells > _MANY_TILES * TILE**2
        rest.paint(job, surface.windows(source.whole, TILE, TILE * (1 + wide)), sinks)
        return Mapped(surface)
    # Other runs need not load the estimators of noise.
    from .uncertainty.driver import paint_with_error_bars

    if request.log_exponent is not None:
        runner.info(f"{arg.UNCERTAINTY} is of the curvatures themselves, not of their logarithms.")
    local = cast("EvenScale | MovingWindow", surface)
    return Mapped(
        surface, *paint_with_error_bars(local, job.maps, request.given_noise(), sinks, rest)
    )


def curvatures_changed(surface: Surface, window: Window) -> list[tuple[NDArray, NDArray]]:
    """Return kh and kv in a window: each of the DEM's own cells, and of a surface through them."""
    raw, smooth = (
        Geometry(derivatives(each, window, 2))
        for each in (MovingWindow(surface.source, "evans"), surface)
    )
    return [(raw.variable(name), smooth.variable(name)) for name in ("horizontal", "vertical")]
