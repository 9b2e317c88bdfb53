"""Registers the checkout as `orometry`, and gives every test its shared fixtures."""

import atexit
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tools"))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.pop("OROMETRY_SCHEDULER", None)
# conda lets PROJ fetch datum grids, and no test may depend on a network.
os.environ["PROJ_NETWORK"] = "OFF"

import headless  # noqa: E402

headless.register_package()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_unconfigure(config):
    # QGIS never frees the traceback of a refusal, nor so the layers of the test that met it. Python
    # would free them after QGIS has exited, which crashes. So leave first, with pytest's status.
    if "qgis" in sys.modules and hasattr(config, "final_status"):
        atexit.register(headless.leave, config.final_status)


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    session.config.final_status = int(session.exitstatus)


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """The real DEMs, which are no part of the project: as links, since QGIS writes beside them."""
    folder = Path(os.environ.get("OROMETRY_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "bigtujunga.tif").exists():
        pytest.skip("the real DEMs are absent; set OROMETRY_DATA")
    links = tmp_path_factory.mktemp("real") / "data"
    return shutil.copytree(folder.resolve(), links, copy_function=os.symlink)


@pytest.fixture(scope="session")
def sample_dem(tmp_path_factory):
    """A real DEM that is always at hand: 344×403, Int16, in degrees."""
    return str(headless.write_sample_dem(tmp_path_factory.mktemp("sample") / "jacksboro.tif"))


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    plugin = sys.modules["orometry"].classFactory(None)
    plugin.initProcessing()
    # Newer QGIS cannot load results beside pytest-qgis's mock of the window, but can with none.
    import_module("processing.gui.Postprocessing").iface = None
    yield qgis_app.processingRegistry().providerById("orometry")
    plugin.unload()


@pytest.fixture
def run(provider, tmp_path):
    """Run an algorithm in QGIS: see `support.ways.Run`."""
    from support.in_qgis import QgisRun

    return QgisRun(tmp_path)
