"""The log ends with the answer and its caveat, with a report or without."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import shift
from support import cases
from support.files import write_raster
from support.terrain import hills

from orometry import files
from orometry.files.protocols import RasterLayer

Z = hills((60, 80), slope=-4.5)


@pytest.mark.parametrize("case", [case for case in cases.CASES if "REPORT" in cases.CASES[case]])
def test_the_last_line_of_the_log_opens_the_report(run, sample_dem, tmp_path, monkeypatch, case):
    monkeypatch.setattr("orometry.files.reports.page.Page.figure", lambda *_: None)
    cases.write_inputs(tmp_path, sample_dem)
    given = cases.parameters(case, tmp_path)
    page = Path(run(case.split()[0], **given)["REPORT"]).read_text("utf-8")
    lead = html.unescape(re.search('class="lead">(.*?)</p>', page)[1])
    assert run.log.infos[-1] == lead
    run(
        case.split()[0],
        **{name: value for name, value in given.items() if name not in ("REPORT", "ANOVA")},
    )
    # Only a report has denoise work out the error that is left.
    assert run.log.infos[-1] == lead.partition(" The random error left")[0]


def test_a_shift_is_named_with_no_output_at_all_and_despite_a_cloud(tmp_path):
    clouded = shift(Z, (-0.5, 0), mode="nearest")
    clouded[20:30, 20:35] += 120
    moved = write_raster(tmp_path / "moved.tif", clouded, 50)
    made = files.compare(moved, write_raster(tmp_path / "dem.tif", Z, 50))
    assert re.search(r"and 2[56] m north of the reference.*check the georeferencing", made.finding)


def test_a_given_order_gets_its_verdict_too(tmp_path):
    noise = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).normal(size=(30, 40)))
    made = files.trend_surface(noise, tmp_path / "trend.tif", order=2)
    assert "no more than smooth relief could give by chance" in made.finding
    noise = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).normal(size=(40, 40)))
    made = files.trend_surface(noise, tmp_path / "trend.tif", basis="fourier", order=16)
    assert made.finding.endswith("To test them against chance, ask for report.")


def test_on_depths_it_is_still_the_peaks_that_sink(tmp_path):
    up, down = (
        files.generalize(write_raster(tmp_path / "a.tif", z, crs=crs), tmp_path / "b.tif").finding
        for z, crs in ((Z, "EPSG:32633"), (-Z, "EPSG:32633+5715"))
    )
    assert up == down


def test_a_layer_compared_with_itself_gets_a_warning(run, tmp_path):
    dem, copy = (write_raster(tmp_path / name, [Z, Z + 1]) for name in ("dem.tif", "copy.tif"))
    (tmp_path / "folder").mkdir()
    for given, same in [
        ({"REFERENCE": dem}, True),
        ({"REFERENCE": RasterLayer(f"{tmp_path}/folder/../dem.tif", "renamed")}, True),
        ({"REFERENCE": dem, "BAND": 2}, False),
        ({"REFERENCE": copy}, False),
    ]:
        run("compare", INPUT=dem, **given)
        assert ("INPUT and REFERENCE are the same layer" in run.warnings) == same
