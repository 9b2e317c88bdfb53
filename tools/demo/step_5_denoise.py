"""Adds noise and spikes to the DEM, removes them, and measures both against the original."""

from __future__ import annotations

from typing import Any

import numpy as np
from headless import save_dem

_LARGEST = 2000


def _spoil(dem: str, path: str) -> None:
    """Write the middle of the DEM with noise as large as its bends, and a few spikes."""
    from orometry.files.rasters.dem import Dem

    source = Dem(dem)
    window = source.whole.grown(*(-max(side - _LARGEST, 0) // 2 for side in source.shape))
    z, grid = source.read(window), source.grid.crop(window)
    bends = np.abs(np.diff(z, 2))
    bends = bends[bends > 0]
    noise = float(np.median(bends)) if bends.size else 1.0
    random = np.random.default_rng(0)
    z += random.normal(0, noise, z.shape)
    spiked = random.random(z.shape) < 0.0005
    z[spiked] += noise * random.choice([-40, -20, 20, 40], spiked.sum())
    print(f"adding noise of {noise:.3g} and {spiked.sum()} spikes")
    save_dem(path, z, grid, source.declared_unit)


def run(demo: Any) -> None:
    noisy = demo.path("noisy.tif")
    _spoil(demo.dem, noisy)
    demo.run("compare", INPUT=noisy, REFERENCE=demo.dem)
    made = demo.run(
        "denoise",
        INPUT=noisy,
        OUTPUT=demo.path("denoised.tif"),
        UNCERTAINTY=demo.path("uncertainty.tif"),
        OUTLIERS=demo.path("outliers.gpkg"),
        REPORT=demo.path("denoise.html"),
    )
    demo.run(
        "compare",
        INPUT=made["OUTPUT"],
        REFERENCE=demo.dem,
        DIFFERENCE=demo.path("difference.tif"),
        REPORT=demo.path("compare.html"),
    )
