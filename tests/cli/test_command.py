"""The command as a shell meets it."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support.files import read_raster, write_raster
from support.terrain import hills
from support.ways import start_command

import orometry
from orometry.cli.main import main
from orometry.cli.parser import parse, spell
from orometry.declarations import IDS, declared


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Returns the status, and what was printed and logged, in a folder that has dem.tif."""
    monkeypatch.chdir(tmp_path)
    write_raster("dem.tif", hills((30, 40)))

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as leaving:
            status = leaving.code
        return (status, *capsys.readouterr())

    return command


def test_results_go_to_stdout_and_the_log_to_stderr(command):
    status, printed, logged = command("denoise dem.tif clean.tif --noise 2 --roughness 1")
    assert status == 0
    assert printed.startswith("OUTPUT: clean.tif\nNOISE_USED: 2\nOUTLIER_COUNT: ")
    assert logged.startswith("dem: 30 rows × 40 columns")
    assert "\nwarning: --roughness is ignored" in logged
    assert "\r" not in logged
    assert command("fillvoids dem.tif a.tif --quiet --json")[1:] == (
        '{"OUTPUT": "a.tif", "FILLED_COUNT": 0}\n',
        "",
    )


def test_json_has_null_for_what_is_no_number(command):
    write_raster("board.tif", np.where(np.indices((9, 9)).sum(axis=0) % 2, 1.0, np.nan))
    made = json.loads(command("compare board.tif --reference board.tif --json")[1])
    assert made == {"BIAS": 0, "RMSE": 0, "NMAD": 0, "MAX_ERROR": 0, "SLOPE_RMSE": None, "P95": 0}


@pytest.mark.parametrize("id", IDS)
def test_the_help_has_every_parameter_and_result(command, id):
    status, printed, _ = command(f"{id} --help")
    names = [spell(each.name) for each in declared(id).parameters] + list(declared(id).numbers)
    assert (status, [name for name in names if name not in printed]) == (0, [])
    assert id in command("--help")[1]


def test_the_version(command):
    assert command("--version")[:2] == (0, f"orometry {orometry.__version__}\n")


def test_negative_values_flags_and_choices():
    def parsed(line):
        return parse(line.split())

    given = parsed("trendsurfacepoints a b --extent -84,-83,36,37 --no-level --basis 1")
    assert (given["extent"], given["level"], given["basis"]) == ("-84,-83,36,37", False, "fourier")
    given = parsed("denoise a b --nodata -3.4e38 --method two_pass")
    assert (given["nodata"], given["method"]) == (-3.4e38, "two-pass")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "ALGORITHM"),
        ("blur dem.tif", 2, "invalid choice"),
        ("denoise dem.tif", 2, "required: OUTPUT"),
        ("compare dem.tif", 2, "one of the arguments --reference --checkpoints is required"),
        ("denoise dem.tif a.tif --noise much", 2, "--noise: invalid float"),
        ("denoise dem.tif a.tif --rough 1", 2, "unrecognized"),
        ("denoise dem.tif a.tif --method 2", 2, "adaptive, two-pass"),
        ("denoise dem.tif a.tif --outlier-risk 0.7", 1, "--outlier-risk must be from 0 to 0.5"),
        ("denoise NOISE.tif a.tif", 1, "NOISE.tif cannot be opened"),
        ("denoise dem.tif dem.tif", 1, "same file as an input"),
        ("denoise dem.tif nowhere/a.tif", 1, "Cannot write in the folder"),
        ("curvature dem.tif", 1, "such as --horizontal"),
        ("terraintypes dem.tif a.gpkg --tile-size 35", 1, "Choose a smaller --tile-size."),
        ("decompress absent.oro a.tif", 1, "Choose a .oro file as INPUT."),
    ],
)
def test_bad_usage_and_bad_input(command, line, status, message):
    found, printed, logged = command(line)
    assert (found, printed, os.listdir()) == (status, "", ["dem.tif"])
    assert message in logged


def test_even_a_fault_of_ours_gives_no_traceback(command, monkeypatch):
    monkeypatch.setattr("orometry.files.runs.denoise.denoise_dem", lambda *_: 1 / 0)
    status, _, logged = command("denoise dem.tif a.tif")
    assert (status, os.listdir()) == (1, ["dem.tif"])
    assert "a fault in Orometry" in logged


def test_without_gdal_it_says_how_to_get_it(tmp_path):
    (tmp_path / "osgeo.py").write_text("raise ModuleNotFoundError('no', name='osgeo')")
    process = start_command(tmp_path, "denoise", "a.tif", "b.tif")
    logged = process.communicate()[1]
    assert process.returncode == 1
    assert re.fullmatch(
        "orometry denoise: error: Orometry needs GDAL.*conda install gdal.*\n", logged
    )
    script = "import orometry; orometry.core.denoise; print('core'); orometry.files.denoise"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "core\n"
    assert "ImportError: Orometry needs GDAL" in done.stderr


def test_a_terminal_gets_a_progress_bar(tmp_path, sample_dem):
    ours, theirs = os.openpty()
    output = tmp_path / "a.tif"
    process = start_command(tmp_path, "generalize", sample_dem, output, stderr=theirs)
    assert process.communicate()[0].startswith(f"OUTPUT: {output}")
    shown = os.read(ours, 1 << 16).decode()
    for end in (ours, theirs):
        os.close(end)
    assert re.search(r"\rgeneralize \[-+\] +0%.*\rgeneralize \[#+\] 100%.*\r +\r$", shown, re.S)
    assert read_raster(output).shape == (344, 403)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_cancels_and_leaves_nothing(tmp_path, sample_dem, number):
    (tmp_path / "a.gpkg").write_text("earlier")
    process = start_command(tmp_path / "site", "selectpoints", sample_dem, tmp_path / "a.gpkg")
    while not list(tmp_path.glob(".orometry-*")) and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(number)
    printed, logged = process.communicate()
    assert (process.returncode, printed) == (128 + number, "")
    assert logged.endswith("\nCancelled. No output was written.\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.gpkg", "site"]
    assert (tmp_path / "a.gpkg").read_text() == "earlier"
