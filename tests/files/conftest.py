"""These tests need GDAL, but no QGIS."""

import pytest
from support.ways import Run


@pytest.fixture
def run(tmp_path):
    """Run an algorithm through `files`."""
    return Run(tmp_path)
