"""Each algorithm gives what release 1.0.0 gave in QGIS, on old libraries and new alike."""

import json
from pathlib import Path

import pytest
from support import cases

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


@pytest.mark.parametrize("case", cases.CASES)
def test_maps_numbers_and_warnings_are_as_released(run, sample_dem, tmp_path, case):
    cases.write_inputs(tmp_path, sample_dem)
    results = run(case.split()[0], **cases.parameters(case, tmp_path))
    assert cases.differences(cases.digest(results, run.log.warnings), RELEASED[case], 1e-4) == []
