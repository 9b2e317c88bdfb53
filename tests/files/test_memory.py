"""Under any cap on memory a run ends: with its result, or with an error and nothing left."""

import os
import resource
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.disks import names
from support.files import read_raster, write_raster
from support.terrain import hills, ragged
from support.ways import ROOT, start_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces such caps")
#: Loads everything, as QGIS has, and then allows itself so many megabytes more.
CAPPED = """
import re, resource, sys
sys.path.insert(0, sys.argv[1])
import headless
headless.register_package()
from orometry.cli.main import main
from orometry.files import trend_surface
used = int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_AS, [used + (int(sys.argv[2]) << 20)] * 2)
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture
def words(tmp_path):
    z = np.where(ragged((600, 700)), np.nan, hills((600, 700)))
    return "trendsurface", write_raster(tmp_path / "dem.tif", z), tmp_path / "a.tif", "--order", "6"


def check(process, run, words, tmp_path):
    """Returns whether the run succeeded."""
    try:
        _, logged = process.communicate(timeout=120)
    finally:
        process.kill()
    if process.returncode:
        assert (process.returncode, logged.count("Traceback")) == (1, 0), logged
        assert "ran out of memory" in logged
        assert set(names(tmp_path)) <= {"dem.tif", "site"}
        return False
    expected = run("trendsurface", INPUT=words[1], ORDER=6, OUTPUT=".tif")["OUTPUT"]
    assert_allclose(read_raster(words[2]), read_raster(expected))
    return True


@pytest.mark.parametrize("megabytes", [5, 60, 130, 250, 400, 3000])
def test_a_cap_set_once_the_libraries_are_loaded(run, words, tmp_path, megabytes):
    command = map(os.fspath, [sys.executable, "-c", CAPPED, ROOT / "tools", str(megabytes), *words])
    process = subprocess.Popen(
        [*command], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    succeeded = check(process, run, words, tmp_path)
    assert succeeded == (megabytes == 3000) or 130 < megabytes < 3000


@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.parametrize("megabytes", [100, 250, 450, 4000])
def test_a_cap_set_before_the_command_starts(run, words, tmp_path, kind, megabytes):
    cap = partial(resource.setrlimit, getattr(resource, kind), [megabytes << 20] * 2)
    succeeded = check(
        start_command(tmp_path / "site", *words, preexec_fn=cap), run, words, tmp_path
    )
    assert succeeded == (megabytes == 4000) or 100 < megabytes < 4000
