"""Runs xdem from file to file, in a Python of its own. Takes and prints a line of JSON."""

from __future__ import annotations

import json
import re
import sys
import time
import warnings
from pathlib import Path

import geoutils
import numpy as np
import xdem


def align(later: str, earlier: str, output: str) -> list[float]:
    """Return Nuth and Kääb's shift east, north and up."""
    dem, method = xdem.DEM(later), xdem.coreg.NuthKaab()
    method.fit(xdem.DEM(earlier), dem, random_state=0)
    method.apply(dem, resample=False).to_file(output, co_opts={"COMPRESS": "NONE"})
    return [float(method.meta["outputs"]["affine"][f"shift_{axis}"]) for axis in "xyz"]


def change(later: str, earlier: str, output: str, zones: str) -> list[float]:
    """Return each zone's half-width at 95%, from a variogram of two ranges outside the zones."""
    difference, outlines = xdem.DEM(later) - xdem.DEM(earlier), geoutils.Vector(zones)
    difference.to_file(output, co_opts={"COMPRESS": "NONE"})
    changed, statistics = outlines.create_mask(difference), xdem.spatialstats
    _, model, _ = statistics.infer_spatial_correlation_from_stable(
        difference, ["Gaussian", "Spherical"], unstable_mask=changed, random_state=0
    )
    spread = float(np.sqrt(model["psill"].sum()))
    counts = (statistics.number_effective_samples(float(area), model) for area in outlines.ds.area)
    return [1.96 * spread * area / count**0.5 for area, count in zip(outlines.ds.area, counts)]


def main() -> None:
    warnings.simplefilter("ignore")
    name, repeats, jobs = json.loads(sys.argv[1])
    work, times = {"align": align, "change": change}[name], []
    for _ in range(repeats):
        started = time.perf_counter()
        found = [work(*job) for job in jobs]
        times.append(time.perf_counter() - started)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    print(json.dumps({"seconds": min(times), "megabytes": peak, "results": {"found": found}}))


main()
