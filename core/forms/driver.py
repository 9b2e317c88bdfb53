"""Settles the scale and the tolerance, and maps the landforms of a DEM."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError, arg
from ..kalman.energies import broad_noise
from ..kalman.noise import estimate_noise, find_resolution
from ..screening.artefacts import warn_of_artefacts
from ..spectral.kernels import SIGMA_PER_SCALE
from ..spectral.methods import require_scale
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from .classes import NAMES
from .nodes import Nodes
from .painting import FormPainter

#: The scale in cells: by default, and at least.
DEFAULT_CELLS, _FEWEST_CELLS = 20, 4
#: A scale over so many times the DEM's longer side is a mistake.
_BROADEST = 4
#: The tolerance is at least so many standard deviations of the curvature that the noise makes, and
#: a bend that gains this share of the flat's slope over σ.
_DEVIATIONS, _OF_FLAT = 4, 0.125


class FormSurvey(NamedTuple):
    """What a map of landforms was made with, and each class's square metres, by its name."""

    scale: float
    tolerance: float
    flat_slope: float
    areas: dict[str, float]


def _scale(source: Source, given: float | None, runner: Runner) -> float:
    usual, (dx, dy) = DEFAULT_CELLS * source.spacing.cell, source.spacing.typical
    least, side = _FEWEST_CELLS * max(dx, dy), max(source.shape[0] * dy, source.shape[1] * dx)
    if given is None:
        return max(usual, least)
    if given > max(_BROADEST * side, usual, least):
        raise InputError(
            f"{arg.SCALE} is {given:g} m, but the DEM is only {side:.4g} m across, and holds no "
            f"such landform. Lower {arg.SCALE}, or leave it unset."
        )
    if given < least * (1 - 1e-9):
        runner.warn(
            f"{arg.SCALE} is {given:.4g} m, but a landform needs {_FEWEST_CELLS} cells "
            f"({least:.4g} m). That is used in its place. Check that it is in metres."
        )
    return max(given, least)


def _tolerance(source: Source, scale: float, flat: float, runner: Runner) -> float:
    resolution = find_resolution(source, runner.stage(0, 0.2))
    noise, cell = estimate_noise(source, resolution, runner.stage(0.2, 0.6)), source.spacing.cell
    sigma = SIGMA_PER_SCALE * scale
    # The square of a Gaussian's second derivative integrates to 3 / (16π σ⁶).
    gain = _DEVIATIONS * source.z_factor * cell * math.sqrt(3 / (16 * math.pi)) / sigma**3
    # Detail that is spread over a few cells may be noise or ground, so it hides only gentle forms.
    spread = float(np.fmax(noise.coarse, broad_noise(source, noise, runner.stage(0.6, 1))))
    causes = {
        f"by {arg.FLAT_SLOPE} and the scale": _OF_FLAT * flat / sigma,
        f"to stand above noise of {noise.sd:.3g} {source.unit.name}".rstrip(): gain * noise.sd,
        "to stand above the detail of the gentlest ground": min(gain * spread, flat / sigma),
    }
    cause = max(causes, key=causes.__getitem__)
    # Rounded, so that the number in the log gives the same map again.
    chosen = float(f"{causes[cause]:.3g}")
    runner.info(f"{arg.TOLERANCE} is {chosen:g} per metre, chosen {cause}.")
    return chosen


def map_landforms(
    source: Source,
    scale: float | None,
    tolerance: float | None,
    flat_slope: float,
    sinks: Mapping[str, Sink],
    runner: Runner,
) -> FormSurvey:
    """The sinks may be "classes", and "heights" for the DEM's own."""
    require_scale(scale)
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"{arg.TOLERANCE} is a curvature per metre from 0 up, not {tolerance:g}.")
    if not 0 <= flat_slope < 90:
        raise InputError(
            f"{arg.FLAT_SLOPE} must be from 0 to under 90 degrees, not {flat_slope:g}."
        )
    source.require(3)
    scale, flat = _scale(source, scale, runner), math.tan(math.radians(flat_slope))
    runner.info(f"The scale is {scale:.5g} m ({scale / source.spacing.cell:.3g} cells).")
    warn_of_artefacts(source, scale, runner.stage(0, 0.02))
    if tolerance is None:
        tolerance = _tolerance(source, scale, flat, runner.stage(0.02, 0.06))
    # Broad scales spend about half of their time on the nodes.
    painting = 0.5 if scale > 2 * DEFAULT_CELLS * source.spacing.cell else 0.08
    nodes = Nodes(source, scale, runner.stage(0.06, painting))
    job = FormPainter(nodes, min(tolerance, 1e12), flat)
    areas = np.sum(runner.stage(painting, 1).paint(job, nodes.tiles(), sinks), axis=0)
    return FormSurvey(scale, tolerance, flat_slope, dict(zip(NAMES, areas.tolist())))
