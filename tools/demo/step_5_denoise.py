"""Adds noise, spikes and stripes to the DEM, removes them, and measures what is left."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from headless import save_dem
from scipy.ndimage import gaussian_filter

_LARGEST = 2000


def _middle(dem: str) -> tuple[np.ndarray, float, Callable[..., None]]:
    """Return the middle of the DEM, the size of its bends, and what saves its like."""
    from orometry.files.rasters.dem import Dem

    source = Dem(dem)
    window = source.whole.grown(*(-max(side - _LARGEST, 0) // 2 for side in source.shape))
    z, grid = source.read(window), source.grid.crop(window)
    bends = np.abs(np.diff(z, 2))
    bends = bends[bends > 0]
    noise = float(np.median(bends)) if bends.size else 1.0
    return z, noise, lambda path, z: save_dem(path, z, grid, source.declared_unit)


def _white_noise(demo: Any) -> None:
    (z, noise, save), random = _middle(demo.dem), np.random.default_rng(0)
    z += random.normal(0, noise, z.shape)
    spiked = random.random(z.shape) < 0.0005
    z[spiked] += noise * random.choice([-40, -20, 20, 40], spiked.sum())
    print(f"adding noise of {noise:.3g} and {spiked.sum()} spikes")
    save(noisy := demo.path("noisy.tif"), z)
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
    print("the paper's own steps, which suit only gentle ground, and warn on any other")
    made = demo.run(
        "denoise",
        INPUT=noisy,
        METHOD=1,
        STRICT=True,
        ROUGHNESS=4 * noise,
        OUTPUT=demo.path("denoised_strictly.tif"),
        PASSES=demo.path("denoise_passes.tif"),
        REPORT=demo.path("denoise_strict.html"),
    )
    demo.run("compare", INPUT=made["OUTPUT"], REFERENCE=demo.dem)


def _stripes_and_correlated_noise(demo: Any) -> None:
    """The western third of the DEM stands in for a better survey."""
    z, size, save = _middle(demo.dem)
    row, col = np.indices(z.shape)
    noise = gaussian_filter(np.random.default_rng(1).normal(size=z.shape), 1)
    added = 2 * size * (noise / noise.std() + np.sin(0.4 * row + 0.6 * col))
    print(f"adding stripes and correlated noise, each of about {2 * size:.3g}")
    save(striped := demo.path("striped.tif"), z + added)
    save(better := demo.path("better.tif"), np.where(3 * col < z.shape[1], z, np.nan))
    demo.run("compare", INPUT=striped, REFERENCE=demo.dem)
    made = demo.run(
        "destripe",
        INPUT=striped,
        OUTPUT=demo.path("destriped.tif"),
        REPORT=demo.path("destripe.html"),
    )
    made = demo.run(
        "denoise",
        INPUT=made["OUTPUT"],
        REFERENCE=better,
        OUTPUT=demo.path("destriped_and_denoised.tif"),
        REPORT=demo.path("denoise_correlated.html"),
    )
    demo.run("compare", INPUT=made["OUTPUT"], REFERENCE=demo.dem)


def run(demo: Any) -> None:
    _white_noise(demo)
    _stripes_and_correlated_noise(demo)
