"""The plugin as it ships. These tests use the last commit, as `make zip` does."""

import subprocess
from pathlib import Path

import pytest

from orometry import __version__

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def plugin_zip():
    subprocess.run(["make", "-C", ROOT, "zip"], check=True, capture_output=True)
    return ROOT / "dist" / f"orometry-{__version__}.zip"
