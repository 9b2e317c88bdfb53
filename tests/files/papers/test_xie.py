"""Xie, Franklin and Tracy, “Slope Preserving Lossy Terrain Compression”, from file to file."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster, records, write_raster
from support.promises import errors
from support.terrain import hills, ragged

from orometry.core import Cancelled
from orometry.core.codec.rate_curves import Curves

STRICT = {"METHOD": 1, "STRICT": True}
Z = hills((33, 41), relief=30)


@pytest.fixture
def unrendered(monkeypatch):
    """Reports are built, figures and all, but not rendered, and compare with no other format."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr(
        "orometry.core.codec.rate_curves.ReportSample.curves", lambda *_: Curves(*[[]] * 5)
    )


def rounds_in(report):
    """Return the columns of the table of rounds, by their headings."""
    page = Path(report).read_text("utf-8")
    table = re.search(r">Rounds</h2>.*?(<table.*?</table>)", page, re.S)[1]
    rows = [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1]]
    return {name: [float(n.replace(",", "")) for n in rest] for name, *rest in zip(*rows)}


def test_the_papers_result_at_1_to_10(run, tmp_path, data):
    """The abstract, and section 5: 400 × 400 Int16 cells of 30 m leave 3.30 m and 4.23°.

    We lack its six DEMs. This crop is mountainous like three of them, and the 10% allows for that.
    """
    dem = str(tmp_path / "crop.tif")
    gdal.Translate(dem, str(data / "bigtujunga.tif"), srcWin=[400, 100, 400, 400])
    file = run("compress", INPUT=dem, TARGET=2, VALUE=10, OUTPUT=".oro", **STRICT)["OUTPUT"]
    assert not run.warnings
    # One more round, of 10%, would not have fitted.
    assert 32_000 / 1.1 < Path(file).stat().st_size <= 32_000
    back = read_raster(run("decompress", INPUT=file, OUTPUT=".tif")["OUTPUT"])
    rmse, _, slope = errors(back, read_raster(dem), 30, 30)
    assert 0.9 * 3.30 <= rmse <= 1.1 * 3.30
    assert slope <= 1.1 * 4.23


@pytest.mark.parametrize("strict", [True, False])
def test_the_report_gives_figures_4_and_6(run, tmp_path, sample_dem, unrendered, strict):
    dem = str(tmp_path / "degrees.tif")
    gdal.Translate(dem, sample_dem, srcWin=[100, 100, 50, 40])
    made = run(
        "compress", INPUT=dem, VALUE=5, METHOD=1, STRICT=strict, OUTPUT=".oro", REPORT=".html"
    )
    table = rounds_in(made["REPORT"])
    assert len(table["Round"]) > 5
    assert table["Bytes"][-1] == Path(made["OUTPUT"]).stat().st_size
    for heading, name in (
        ("RMS height error (m)", "RMSE"),
        ("Maximum height error (m)", "MAX_ERROR"),
        ("RMS slope error (°)", "SLOPE_RMSE"),
    ):
        assert table[heading][0] > table[heading][-1] == pytest.approx(made[name], rel=0.005)
    assert ("step for step" in Path(made["REPORT"]).read_text("utf-8")) == strict


def test_scaled_integers_in_feet_with_voids(run, tmp_path, unrendered):
    z = np.where(ragged(Z.shape), -32768, 20 * Z).astype(np.int16)
    place = {"crs": "EPSG:2263", "transform": (1e6, 60, 0, 2e5, 0, -90), "unit": "ft"}
    dem = write_raster(tmp_path / "feet.tif", z, nodata=-32768, scale=0.05, offset=100, **place)
    made = run("compress", INPUT=dem, TARGET=1, VALUE=1.5, OUTPUT=".oro", REPORT=".html", **STRICT)
    table = rounds_in(made["REPORT"])
    back = gdal.Open(run("decompress", INPUT=made["OUTPUT"], OUTPUT=".tif")["OUTPUT"]).ReadAsArray()
    feet = (0.05 * np.ma.masked_equal(each, -32768) for each in (back, z))
    rmse, largest, slope = errors(*feet, 60, 90)
    assert slope <= 1.5 < table["RMS slope error (°)"][-2]
    last = table["RMS height error (ft)"][-1], table["Maximum height error (ft)"][-1]
    assert last == pytest.approx((rmse, largest), rel=0.005)


def test_key_points_have_their_rounds_and_notes(run, tmp_path, unrendered):
    dem, outputs = write_raster(tmp_path / "dem.tif", Z), {"OUTPUT": ".gpkg", "SURFACE": ".tif"}

    def note(made):
        dataset = gdal.Open(made["SURFACE"])
        return dataset.GetRasterBand(1).GetMetadataItem("STRICT")

    made = run("selectpoints", INPUT=dem, TARGET=2, VALUE=45, REPORT=".html", **outputs, **STRICT)
    assert "the last that fits in 45 points has 42" in run.infos
    table = rounds_in(made["REPORT"])
    counts = np.bincount([each["round"] for each in records(made["OUTPUT"])]).cumsum()
    assert counts.tolist() == table["Points so far"] == [30, 33, 36, 39, 42]
    largest = abs(read_raster(made["SURFACE"]) - Z).max()
    assert table["Maximum height error (m)"][-1] == pytest.approx(largest, rel=0.005)
    assert note(made) == "True"
    assert note(run("selectpoints", INPUT=dem, VALUE=20, STRICT=True, **outputs)) == "False"
    assert "STRICT is ignored" in run.warnings
    assert note(run("selectpoints", INPUT=dem, VALUE=20, METHOD=1, **outputs)) is None


def test_a_geotiff_does_not_claim_to_be_strict(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", Z)
    dataset = gdal.Open(run("compress", INPUT=dem, TARGET=3, STRICT=True, OUTPUT=".tif")["OUTPUT"])
    assert "STRICT is ignored" in run.warnings
    assert dataset.GetRasterBand(1).GetMetadataItem("STRICT") == "False"


def test_a_dem_wider_than_a_tile(run, tmp_path):
    z = hills((9, 1100), relief=30, slope=-2).astype(np.float32)
    dem = write_raster(tmp_path / "dem.tif", z)
    made = run("compress", INPUT=dem, TARGET=0, VALUE=6, OUTPUT=".oro", **STRICT)
    back = read_raster(run("decompress", INPUT=made["OUTPUT"], OUTPUT=".tif")["OUTPUT"])
    assert errors(back, z, 10, 10)[0] == pytest.approx(made["RMSE"])
    assert 0.9 * 6 < made["RMSE"] <= 6


@pytest.mark.parametrize(("name", "output"), [("compress", ".oro"), ("selectpoints", ".gpkg")])
def test_a_cancel_leaves_nothing(run, tmp_path, sample_dem, name, output):
    with pytest.raises(Cancelled):
        run(name, INPUT=sample_dem, OUTPUT=output, cancel_at=8, **STRICT)
    assert not list(tmp_path.iterdir())
