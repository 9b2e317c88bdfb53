"""Each algorithm gives what release 1.0.0 gave in QGIS, on old libraries and new alike."""

import json
from pathlib import Path

import pytest
from support import cases

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))
#: Results and notes may be added, and none may change.
ADDED_NOTES = {
    "trendsurface": " Z_UNIT=Automatic",
    "trendsurfacepoints": " Z_UNIT=Automatic",
    "interpolate": " DRAIN=False",
    "decompress": " COMPRESSION_MAX_ERROR=1",
}
#: What was wrong is corrected: a warning names the mends, and the uncertainty was too small.
WARNED = (
    "the uncertainty does not count it. To smooth it too, try a NOISE of 10 or more, or use "
    "Generalize DEM.",
    "UNCERTAINTY is too small. To remove it too, set NOISE and NOISE_LENGTH, or give a better DEM "
    "of some of the ground as REFERENCE. Failing both, try a NOISE of 10 or more.",
)
FIRST = "choose the adaptive METHOD, and then "
#: The adaptive smoother weighs its smoothers over windows of a slightly other shape. What it
#: removes nearly cancels in a sum, so that shows most there.
CLOSE = {"denoise": 3e-4, ("denoise", "REMOVED"): 0.01}


def with_the_released_uncertainty(found, released):
    for band in (name for name in released if name.endswith("standard deviation")):
        assert found[band][0] == released[band][0]
        assert 1.03 < found[band][1] / released[band][1] < 1.12
        found[band] = released[band]


@pytest.mark.parametrize("case", RELEASED)
def test_maps_numbers_and_warnings_are_as_released(run, sample_dem, tmp_path, case):
    cases.write_inputs(tmp_path, sample_dem)
    results = run(case.split()[0], **cases.parameters(case, tmp_path))
    kept = {name: value for name, value in results.items() if name in RELEASED[case]}
    warned = (each.replace(FIRST, "").replace(*WARNED[::-1]) for each in run.log.warnings)
    found = cases.digest(kept, list(warned))
    if "UNCERTAINTY" in found:
        with_the_released_uncertainty(found["UNCERTAINTY"], RELEASED[case]["UNCERTAINTY"])
    for raster in (each for each in found.values() if isinstance(each, dict) and "notes" in each):
        raster["notes"] = raster["notes"].replace(ADDED_NOTES.get(case, ""), "")
    assert list(found) == list(RELEASED[case])
    for name, released in RELEASED[case].items():
        close = CLOSE.get((case, name)) or CLOSE.get(case, 1e-4)
        assert cases.differences(found[name], released, close, name) == []
