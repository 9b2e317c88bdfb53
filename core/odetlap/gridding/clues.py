"""What a first, coarse surface tells about the features, before the final one is solved."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...tiles.runner import Runner, checkpoint
from ...tiles.window import Window
from ..features.network import downstream
from ..features.site import Site
from ..features.streams import valley_at
from ..features.traces import Traces
from ..solver.samples import Plane
from . import tiling
from .coarse import Field, coarse_shape
from .piece import SLACK, Valleys
from .survey import Survey

#: In gaps between the data: the width of a stream's valley, and of the ground that gives its depth.
_VALLEY, _SURROUNDINGS = 3.0, 6.0
#: In gaps, how far from a cut the tension is whole again.
_SLACKENED = 12.0
#: Where the data tell this share of what they do on average about the depth, it is halved.
_DOUBT = 0.1
#: The share of that depth that is used. Too deep a valley costs more than too shallow a one.
_CAUTION = 0.85
#: Points in a lake are its surface if there are so many, and they agree with each other and with
#: its shore to these shares of the usual rise between neighbouring data.
_FEWEST_AFLOAT, _CALM, _NEAR_SHORE = 3, 0.05, 1.0


def crossed(lines: Traces, guide: Field) -> NDArray[np.bool_]:
    """Mark the cells of a guide that lines pass through, and those beside them."""
    marked = np.zeros(guide.values.shape, bool)
    whole = Window.whole(marked.shape)
    marked[lines.on(whole, guide.factor).middles.within(whole).cells(whole.shape)] = True
    return ndimage.maximum_filter(marked, 3)


def at_cuts(site: Site | None, guide: Field) -> NDArray[np.bool_]:
    """Mark the cells of a guide that lie in a lake, or where its cubic would smear a feature."""
    marked = np.zeros(guide.values.shape, bool)
    if site is not None:
        marked |= site.lakes.on(Window.whole(marked.shape), guide.factor) >= 0
        for lines in site.cuts:
            marked |= crossed(lines, guide)
    return marked


def tautness(site: Site, gap: float) -> Field | None:
    """Slacken the tension toward cuts, where it would flatten a crest or a cliff's edge."""
    factor = max(round(gap), 2, math.ceil(math.sqrt(16 * site.grid.cells / tiling.FIELD_CELLS)))
    blank = Field(np.zeros(coarse_shape(site.grid.shape, factor), bool), factor)
    cut = np.any([crossed(each, blank) for each in site.cuts], axis=0)
    if not cut.any():
        return None
    far = np.minimum(ndimage.distance_transform_edt(~cut) * factor / (_SLACKENED * max(gap, 2)), 1)
    return Field(SLACK + (1 - SLACK) * (far * far * (3 - 2 * far)).astype("f"), factor)


def _read(guide: Field, plane: Plane, unit: float, row: NDArray, col: NDArray) -> NDArray:
    at = (np.stack([row, col]) + 0.5) / guide.factor - 0.5
    z = ndimage.map_coordinates(guide.values, at, float, 1, "nearest")
    return (z + plane.at(row, col)) / unit


def with_directions(site: Site, survey: Survey, guide: Field, plane: Plane) -> tuple[Site, int]:
    """Turn the streams downhill, and count those that were drawn uphill."""
    read = partial(_read, guide, plane, survey.rise or 1.0)
    steps, turned = downstream(site.drawn, read, site.grid, site.lakes, max(survey.gap, 1.0))
    return replace(site, steps=steps), turned


def with_water(site: Site, survey: Survey, guide: Field, plane: Plane) -> Site:
    """Give a lake the level of the points in it, where those measure its surface."""
    points = survey.vertices[~survey.lined(np.arange(len(survey.vertices)))]
    points = points[points.inside(site.grid)]
    lakes, z = site.afloat(points), points.z
    (chosen,) = np.nonzero(np.bincount(lakes + 1)[1:] >= _FEWEST_AFLOAT)
    if not len(chosen):
        return site
    levels = np.full(len(site.lakes), np.nan)
    levels[chosen] = ndimage.median(z, lakes + 1, chosen + 1)
    apart = np.array(ndimage.median(np.nan_to_num(abs(z - levels[lakes])), lakes + 1, chosen + 1))
    levels[chosen[apart > _CALM * survey.rise]] = np.nan
    apart = np.nan_to_num(abs(levels - tiling.lake_levels(site, guide, plane)))
    # Where cliffs ring a lake, its shore tells nothing.
    shores = site.lakes.shores
    low = ~site.cliffs.touch(shores.middles.places, 2.0 * guide.factor)
    tied = np.bincount(shores.owners, low, len(levels)) > 0
    levels[tied & (apart > _NEAR_SHORE * survey.rise)] = np.nan
    return site.with_levels(levels)


def _bends(z: NDArray) -> list[NDArray]:
    down, across = np.gradient(z.astype(np.float32))
    return [
        np.gradient(down, axis=0),
        np.sqrt(np.float32(2)) * np.gradient(down, axis=1),
        np.gradient(across, axis=1),
    ]


def _depth(guide: Field, shape: Field, clear: NDArray, sigma: float) -> Field:
    """Regress the bends of the guide on those of the valleys' shape, place by place."""
    # A bend is read from two cells around.
    sums, clear = np.zeros((2, *clear.shape), np.float32), ndimage.minimum_filter(clear, 3)
    for ours, theirs in zip(_bends(shape.values), _bends(guide.values)):
        checkpoint()
        sums += clear * ours * [theirs, ours]
    step = max(int(sigma / 3), 1)
    sums = np.pad(
        sums, [(0, 0), *((0, max(-side % step, 2 * step - side)) for side in clear.shape)]
    )
    sums = sums.reshape(2, -1, step, sums.shape[2] // step, step).sum(axis=(2, 4), dtype=float)
    shared, own = (ndimage.gaussian_filter(each, sigma / step) for each in sums)
    usual = (own * own).sum() / max(own.sum(), 1e-300)
    return Field(
        _CAUTION * np.maximum(shared, 0) / (own + _DOUBT * usual + 1e-300), guide.factor * step
    )


def valleys(
    first: tiling.Problem,
    site: Site,
    guide: Field,
    clear: NDArray,
    gap: float,
    runner: Runner,
    side: int,
) -> Valleys:
    """Find how deep the streams' valleys are, from the data that lie in them.

    A valley of unit depth is sampled where the data are, and gridded as they were. The share of
    the guide that looks like the result is the depth. `clear` marks the cells to go by.
    """
    survey, width = first.survey, _VALLEY * max(gap, 1.0)
    unit, even = partial(valley_at, site.steps, width=width), replace(first.part, spread=1.0)
    sampled = replace(first, part=even, tolerance=0.01, sampled=unit, taut=None)
    shape, _ = tiling.field(replace(sampled, survey=replace(survey, site=None)), runner, side)
    sigma = _SURROUNDINGS * max(gap, 1.0) / guide.factor
    depth = runner.stage(1, 1).call(partial(_depth, guide, shape, clear, sigma))
    return Valleys(site.steps, width, depth)
