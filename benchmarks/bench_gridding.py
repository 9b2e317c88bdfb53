"""`interpolate` with features, beside the plain run; and its trust figures, beside the truth."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import headless
import numpy as np
import surveys
from harness import Bench
from osgeo import gdal, ogr
from surveys import rms

from orometry.core import InputWarning, interpolate
from orometry.core.numerics.arrays import NDArray

sys.path.insert(0, str(headless.ROOT / "tests"))

from support import landmarks, rivers
from support.contours import extent_of

_SIDE, _LARGE = 192, 2000


def _gridded(xyz: Any, shape: tuple[int, ...], **options: Any) -> Any:
    return interpolate(*xyz, cell_size=1, extent=extent_of(shape), **options)


def _cases(crops: list[NDArray], kind: str) -> Iterator[tuple[NDArray, NDArray, dict[str, Any]]]:
    for z in crops:
        for levels, count in ((8, 650), (20, 3000)):
            xyz, lines = (
                surveys.contours(z, levels)
                if kind == "contours"
                else (surveys.points(z, count), None)
            )
            yield z, xyz, {"lines": lines}


def _span(bench: Bench, task: str, values: Any, peer: str = "the truth") -> None:
    for name, pick in (("least", np.min), ("mean", np.mean), ("greatest", np.max)):
        bench.row(f"{task}, {name} of {len(values)}", float(pick(values)), peer, 1.0)


def closed_forms(bench: Bench) -> None:
    """1500 random points on 192², and a line that curves."""
    cells, (x, y) = landmarks.places(_SIDE), landmarks.scatter(_SIDE, 1500)
    line = landmarks.drawn(_SIDE, 12)
    apart = landmarks.distance(line, *cells)

    def error(ground: Any, **features: Any) -> NDArray:
        return _gridded((x, y, ground(x, y)), apart.shape, **features).heights - ground(*cells)

    worst = (
        abs(error(landmarks.cliff(_SIDE, 12), cliffs=c))[apart > 1.5].max() for c in ([line], [])
    )
    bench.row(
        "Largest error over 1.5 cells from a cliff of 30 m",
        next(worst),
        "no line",
        next(worst),
        unit="m",
    )
    for waves in (0, 1.5):
        ground = landmarks.crest(_SIDE, 12, waves=waves)
        given = [], [line], [landmarks.drawn(_SIDE, 12, ground=ground)]
        none, flat, raised = (rms(error(ground, breaklines=each)[apart < 2]) for each in given)
        if waves:
            bench.row(
                "RMSE at a wavy crest, a breakline with Z", raised, "without Z", flat, 0.7, "m"
            )
        else:
            bench.row("RMSE at a crest, a breakline without Z", flat, "no line", none, 0.2, "m")
            bench.row("RMSE at a crest, a breakline with Z", raised, "no line", none, 0.2, "m")


def water(bench: Bench, crops: list[NDArray]) -> None:
    """Streams drain 300 cells of the true DEM. They are split at junctions, and drawn at random."""
    random = np.random.default_rng(0)
    for kind in ("contours", "points"):
        streamed, drained, steps = [], [], np.zeros(3)
        for z, xyz, lines in _cases(crops, kind):
            true = rivers.streams(z, split=True)
            given = [line[:: random.choice([1, -1])] for line in true]
            plain, wet, dry = (
                _gridded(xyz, z.shape, **lines, **more).heights
                for more in ({}, {"streams": given}, {"drain": True})
            )
            streamed.append(rms(wet - z) / rms(plain - z))
            drained.append(rms(dry - z) / rms(plain - z))
            for rises in (np.diff(rivers.along(wet, line)) for line in true):
                against = min((rises > 0).sum(), (rises < 0).sum())
                steps += len(rises), against, len(rises) * (rises.sum() > 0)
        _span(bench, f"RMSE from {kind} with `STREAMS`", streamed, "without")
        bench.row(f"Steps of streams that rise, {kind}", steps[1], "all", steps[0], 0.002)
        bench.row(
            f"Steps of streams that run the wrong way, {kind}", steps[2], "all", steps[0], 0.1
        )
        _span(
            bench, f"RMSE from {kind} with `DRAIN`, in %", 100 * (np.array(drained) - 1), "1% more"
        )


def trust(bench: Bench, crops: list[NDArray]) -> None:
    for kind in ("contours", "points"):
        found = []
        for z, xyz, lines in _cases(crops, kind):
            made = _gridded(xyz, z.shape, **lines, validate=True)
            errors, sd = (made.heights - z).ravel(), made.uncertainty.ravel()
            sure, _, unsure = np.array_split(errors[np.argsort(sd)], 3)
            sizes = made.cv_rmse / rms(errors), rms(sd) / rms(errors)
            found.append([np.mean(abs(errors) < 1.96 * sd), rms(sure) / rms(unsure), *sizes])
        covered, thirds, tested, expected = np.transpose(found)
        _span(bench, f"Heights in the 95% interval, {kind}", covered, "all")
        _span(bench, f"RMSE in the surest third, {kind}", thirds, "the least sure third")
        _span(bench, f"`CV_RMSE`, {kind}", tested, "the true RMSE")
        _span(bench, f"RMS of `UNCERTAINTY`, {kind}", expected, "the true RMSE")


def _layer(path: str, dem: Any, kind: int, shapes: Any) -> str:
    """Save points or lines, whose x is the DEM's column and whose y is minus its row."""
    west, cell, _, north, *_ = dem.GetGeoTransform()
    store = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = store.CreateLayer("features", dem.GetSpatialRef())
    store.StartTransaction()
    for vertices in shapes:
        shape = ogr.Geometry(ogr.wkbPoint if len(vertices) == 1 else ogr.wkbLineString)
        for x, y, *z in vertices.tolist():
            add = shape.AddPoint if z else shape.AddPoint_2D
            add(west + cell * (x + 0.5), north + cell * (y - 0.5), *z)
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.ForceTo(shape, kind) if kind else shape)
        layer.CreateFeature(feature)
    store.CommitTransaction()
    return path


def _features(bench: Bench, dem: Any, z: NDArray) -> dict[str, Any]:
    """Put some of each in every tile: 8 cliffs, 8 breaklines, 36 lakes, and the real streams."""
    along, starts = np.arange(0.0, _LARGE, 4), np.arange(100, _LARGE, 250)
    waves = [np.column_stack([start + 40 * np.sin(along / 90), -along]) for start in starts]
    middles = np.arange(170, _LARGE, 330)
    shapes = {
        "CLIFFS": waves,
        "BREAKLINES": [-line[:, ::-1] for line in waves],
        "STREAMS": [4 * line for line in rivers.streams(z[::4, ::4], 100)],
        "LAKES": [landmarks.ring((x, -y), 10 + x % 50) for x in middles for y in middles],
        "BOUNDARY": [landmarks.ring((_LARGE / 2, -_LARGE / 2), 0.6 * _LARGE)],
    }
    kinds = {"LAKES": ogr.wkbPolygon, "BOUNDARY": ogr.wkbPolygon}
    return {
        name: _layer(bench.path(f"{name}.gpkg"), dem, kinds.get(name, 0), each)
        for name, each in shapes.items()
    }


def speed(bench: Bench) -> None:
    dem = gdal.Open(bench.dem(_LARGE))
    z, (west, cell, _, north, *_) = dem.ReadAsArray().astype(float), dem.GetGeoTransform()
    xyz, lines = surveys.contours(z, 12)
    data = {
        "contours": np.split(xyz.T, np.flatnonzero(np.diff(lines)) + 1),
        "40,000 points": surveys.points(z, 40_000).T[:, None],
    }
    features = {**_features(bench, dem, z), "DRAIN": True}
    for number, (kind, shapes) in enumerate(data.items()):
        given = {
            "INPUT": _layer(bench.path(f"data{number}.gpkg"), dem, 0, shapes),
            "CELL_SIZE": cell,
            "EXTENT": f"{west},{west + cell * _LARGE},{north - cell * _LARGE},{north}",
            "OUTPUT": bench.path("gridded.tif"),
        }
        plain, full, tested = (
            bench.ours("interpolate", 1, **given, **more)
            for more in ({}, features, {"UNCERTAINTY": bench.path("sd.tif")})
        )
        task = f"`interpolate`, 2000² from {kind}"
        bench.row(f"{task}, with every feature", full, "the plain run", plain, 4)
        bench.row(f"{task}, with `UNCERTAINTY`", tested, "the plain run", plain, 6)


def accuracy(bench: Bench) -> None:
    warnings.simplefilter("ignore", InputWarning)
    closed_forms(bench)
    found = [bench.data(name) for name in surveys.CROPS]
    if all(found):
        crops = surveys.crops(found[0].parent)
        water(bench, crops)
        trust(bench, crops)
