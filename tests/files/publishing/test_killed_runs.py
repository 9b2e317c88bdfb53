"""A later run clears what a killed one left, and leaves a live one's alone."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.disks import names
from support.files import read_raster, records, write_raster
from support.terrain import hills

from orometry import files

ROOT = Path(__file__).resolve().parents[3]
#: Kills itself as it is about to rename its n-th file.
DOOMED = """
import os, signal, sys
sys.path.insert(0, sys.argv[1])
import headless
headless.register_package()
from orometry import files
left, replace = [int(sys.argv[4])], os.replace
def counted(*paths):
    left[0] -= 1
    os.kill(os.getpid(), signal.SIGKILL) if not left[0] else replace(*paths)
os.replace = counted
files.terrain_types(sys.argv[2], sys.argv[3], tile_size=10, order=1)
"""


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills((40, 60)).astype(np.float32))


@pytest.mark.parametrize(("rename", "tiles"), [(1, 6), (3, 6), (7, 6), (8, 24), (12, 24)])
def test_a_kill_in_the_middle_of_publishing_loses_nothing(dem, tmp_path, rename, tiles):
    """Six earlier files are moved aside, then their folder is renamed, then six come in."""
    target = files.terrain_types(dem, tmp_path / "a.shp", order=1).output
    whole = names(tmp_path)
    words = [ROOT / "tools", dem, target, rename]
    assert subprocess.call([sys.executable, "-c", DOOMED, *map(str, words)]) == -signal.SIGKILL
    assert len(list(tmp_path.glob(".orometry-*"))) == 1
    files.fill_voids(dem, tmp_path / "later.tif")
    assert names(tmp_path) == sorted([*whole, "later.qml", "later.tif"])
    assert [row["geometry"].GetArea() for row in records(target)] == [240_000 / tiles] * tiles


def test_a_live_runs_folder_stays_however_old(dem, tmp_path):
    def meanwhile(fraction):
        if 0 < fraction < 0.9 and not (tmp_path / "b.tif").exists():
            for path in tmp_path.glob(".orometry-*/**/*"):
                os.utime(path, (0, 0))
                os.utime(path.parent, (0, 0))
            files.fill_voids(dem, tmp_path / "b.tif")

    made = files.fill_voids(dem, tmp_path / "a.tif", progress=meanwhile)
    assert (read_raster(made.output) == read_raster(dem)).all()
    assert names(tmp_path) == ["a.qml", "a.tif", "b.qml", "b.tif", "dem.tif"]


@pytest.mark.parametrize("lock", [b"elsewhere\n", b"", None])
def test_a_folder_whose_lock_says_nothing_is_given_a_week(dem, tmp_path, lock):
    folder, stranger = tmp_path / ".orometry-0123456789ab", tmp_path / ".orometry-my notes"
    for each in (folder, stranger):
        each.mkdir()
    if lock is not None:
        (folder / "lock").write_bytes(lock)
    for days, stays in ((6, True), (8, False)):
        then = os.stat(dem).st_mtime - days * 86_400
        for path in (*folder.iterdir(), folder, stranger):
            os.utime(path, (then, then))
        files.fill_voids(dem, tmp_path / "a.tif")
        assert (folder.exists(), stranger.exists()) == (stays, True)
