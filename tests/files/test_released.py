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
    "decompress": " COMPRESSION_MAX_ERROR=1",
}


@pytest.mark.parametrize("case", RELEASED)
def test_maps_numbers_and_warnings_are_as_released(run, sample_dem, tmp_path, case):
    cases.write_inputs(tmp_path, sample_dem)
    results = run(case.split()[0], **cases.parameters(case, tmp_path))
    kept = {name: value for name, value in results.items() if name in RELEASED[case]}
    found = cases.digest(kept, run.log.warnings)
    for raster in (each for each in found.values() if isinstance(each, dict) and "notes" in each):
        raster["notes"] = raster["notes"].replace(ADDED_NOTES.get(case, ""), "")
    assert cases.differences(found, RELEASED[case], 1e-4) == []
