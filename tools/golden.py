"""Add the missing files to tests/core/golden. One that exists stands for a release, and is kept."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import headless
import numpy as np

headless.register_package()
sys.path.insert(0, str(headless.ROOT / "tests"))

from support import oro_reader  # noqa: E402
from support.terrain import hills, ragged  # noqa: E402

from orometry.core.codec import compression, container, greedy, points  # noqa: E402
from orometry.core.codec.container import LOSSLESS, MAX_ERROR, RMS_HEIGHT, RMS_SLOPE  # noqa: E402
from orometry.core.codec.targets import Goal  # noqa: E402
from orometry.core.codec.terrain import Terrain  # noqa: E402
from orometry.core.tiles.runner import Runner  # noqa: E402

FOLDER = headless.ROOT / "tests" / "core" / "golden"
WKT = 'LOCAL_CS["Höhenmodell",LOCAL_DATUM["Höhenmodell",0],UNIT["metre",1],AXIS["Easting",EAST]]'
PLACED = container.Description((500.5, 10, 0.25, 9e3, 0, -25), WKT, -9999.0, 0.1, -3.5, "m")


def island(shape: tuple[int, int], dtype: str) -> np.ndarray:
    """Hills in a sea, with a lake and voids."""
    z = np.maximum(hills(shape, relief=20) - 985, 0)
    z[4:14, 8:18] = 17
    return np.ma.masked_array(z.astype(dtype), ragged(shape))


def cases() -> Iterator[tuple[str, np.ndarray, Goal]]:
    for dtype in container.TYPES:
        z = island((21, 26), dtype.str)
        noise = np.random.default_rng(0).bytes(3 * dtype.itemsize)
        z[10, 3:6] = np.frombuffer(noise, dtype)
        yield f"lossless-{dtype}", z, Goal(LOSSLESS)
        yield f"maximum-{dtype}", island((21, 26), dtype.str), Goal(MAX_ERROR, 1)
    decimals = hills((19, 23)).round(2).astype("f4")
    decimals[7, 7] = np.pi
    yield "lossless-decimals", decimals, Goal(LOSSLESS)
    yield "lossless-cell", np.full((1, 1), -7, "i2"), Goal(LOSSLESS)
    yield "lossless-row", hills((1, 37)).astype("i2"), Goal(LOSSLESS)
    yield "lossless-column", hills((37, 1)).astype("i2"), Goal(LOSSLESS)
    yield "lossless-void", np.full((3, 5), np.nan, "f4"), Goal(LOSSLESS)
    noise = np.random.default_rng(1).integers(0, 5, (110, 130), np.uint8)
    yield "lossless-noise", noise, Goal(LOSSLESS)
    yield "slope-float32", hills((72, 80), slope=-2.5).astype("f4"), Goal(RMS_SLOPE, 4)
    yield "height-float64", island((33, 40), "f8"), Goal(RMS_HEIGHT, 1, shoreline=20.5)
    yield "tiles", island((40, 45), "i2"), Goal(RMS_HEIGHT, 0.1)
    yield "version-2", island((21, 26), "i2"), Goal(LOSSLESS)
    yield "version-3", island((21, 26), "f4"), Goal(RMS_HEIGHT, 0.5)
    yield "greedy-float32", island((33, 40), "f4"), Goal(RMS_HEIGHT, 1.5, 1, 20.5)
    yield "greedy-float64", hills((30, 41), slope=-4.5), Goal(RMS_SLOPE, 2, 1)
    yield "greedy-pairs", hills((24, 31), slope=-4.5).astype("f4"), Goal(RMS_SLOPE, 2, 1)


def steering(name: str) -> AbstractContextManager:
    """Lead the encoder to the parts of the format that it would not use on so small a DEM."""
    sequence = greedy.PointSequence
    return {
        "tiles": patch.object(compression, "tile_side", lambda _: 24),
        "greedy-float64": patch.object(points, "_MAX_TREE_SIDE", 0),
        "greedy-pairs": patch.object(
            greedy, "PointSequence", lambda *a, **k: sequence(*a, **{**k, "pairs": True})
        ),
    }.get(name, nullcontext())


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, z, request in cases():
        path = FOLDER / f"{name}.oro"
        if path.exists():
            continue
        terrain, file = Terrain.of_array(z, (10, 25)), io.BytesIO()
        if name == "tiles":
            terrain = replace(terrain, description=PLACED)
        if name == "version-2":
            terrain = replace(terrain, description=replace(PLACED, point=True, epoch=2021.25))
        if name == "maximum-uint64":
            terrain = replace(terrain, description=container.Description(nodata=2**64 - 1))
        with steering(name):
            compression.compress(terrain, request, file, io.BytesIO(), Runner())
        found = oro_reader.read(file.getvalue())
        path.write_bytes(file.getvalue())
        truth = {key: found[key] for key in ("values", "void", "slack")}
        np.savez_compressed(path.with_suffix(".npz"), **truth)
        print(name, len(file.getvalue()), sorted(found["used"]))


main()
