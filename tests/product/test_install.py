"""Each way to install runs `curvature` on a real DEM, from outside the checkout."""

import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.files import read_raster

from orometry import __version__

ROOT = Path(__file__).resolve().parents[2]
INSTALLED = ".py", ".html", ".css", ".typed", ".svg", ".model3", ".txt"
START = """
import os, sys
from qgis.core import QgsApplication, QgsProcessingException
application = QgsApplication([], False)
application.initQgis()
sys.path.append(QgsApplication.pkgDataPath() + "/python/plugins")
import processing
from orometry.provider import OrometryProvider
provider = OrometryProvider()
QgsApplication.processingRegistry().addProvider(provider)
"""


def call(*command, home, **variables):
    environment = {**os.environ, "HOME": str(home), **variables}
    for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        environment.pop(name, None)
    done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def script(text, home, site, *, without=(), start=START):
    """Run Python with `site` on its path, and as if some packages were not installed."""
    hide = f"import os, sys; sys.modules.update(dict.fromkeys({list(without)}))"
    code = "\n".join([hide, start, textwrap.dedent(text), "sys.stdout.flush(); os._exit(0)"])
    return call(sys.executable, "-c", code, home=home, PYTHONPATH=str(site))


@pytest.fixture
def plugins(tmp_path):
    folder = tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    folder.mkdir(parents=True)
    return folder


@pytest.fixture
def check_with_qgis_process(run, tmp_path, sample_dem):
    def check():
        # Debian 12's wrapper script passes an option that the program does not know.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        path = {"PATH": "/usr/bin:/bin", "home": tmp_path}
        call(program, "plugins", "enable", "orometry", **path)
        arguments = f"INPUT={sample_dem}", "SCALE=900", f"VERTICAL={tmp_path / 'kv.tif'}"
        call(program, "run", "orometry:curvature", "--", *arguments, **path)
        expected = run("curvature", INPUT=sample_dem, SCALE=900, VERTICAL=".tif")["VERTICAL"]
        assert_allclose(read_raster(tmp_path / "kv.tif"), read_raster(expected), atol=1e-7)

    return check


@pytest.fixture(scope="module")
def unzipped(plugin_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unzipped")
    shutil.unpack_archive(plugin_zip, folder)
    return folder


def test_the_zip_runs(plugin_zip, plugins, check_with_qgis_process):
    shutil.unpack_archive(plugin_zip, plugins)
    check_with_qgis_process()


def test_the_zip_keeps_the_repositorys_rules(plugin_zip, unzipped):
    names = [Path(name) for name in zipfile.ZipFile(plugin_zip).namelist() if name[-1] != "/"]
    assert plugin_zip.stat().st_size < 25e6
    assert {name.parts[0] for name in names} == {"orometry"}
    assert {name.suffix for name in names} <= {"", ".md", ".png", *INSTALLED}
    assert [name.name for name in names if not name.suffix] == ["LICENSE"]
    assert "GNU GENERAL PUBLIC LICENSE" in (unzipped / "orometry/LICENSE").read_text()
    metadata = configparser.ConfigParser()
    metadata.read(unzipped / "orometry/metadata.txt", "utf-8")
    general = metadata["general"]
    required = "name description about author email tracker repository homepage qgisMinimumVersion"
    assert all(general[key] for key in required.split())
    assert (general["version"], general["hasProcessingProvider"]) == (__version__, "yes")
    assert (unzipped / "orometry" / general["icon"]).exists()


def test_the_zip_passes_bandit(unzipped, tmp_path):
    command = "-m", "bandit", "--quiet", "--exit-zero", "-f", "json", "-r", unzipped
    scan = json.loads(call(sys.executable, *command, home=tmp_path))
    assert scan["metrics"]["_totals"]["loc"] > 1000
    assert scan["results"] == scan["errors"] == []


def test_a_clone_in_the_plugins_folder_runs(plugins, check_with_qgis_process):
    subprocess.run(["git", "clone", "--quiet", ROOT, plugins / "orometry"], check=True)
    check_with_qgis_process()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_serves_a_notebook_a_script_a_shell_and_qgis(
    source, tmp_path, plugins, unzipped, sample_dem, check_with_qgis_process
):
    clone, pip = tmp_path / "clone", [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    package = f"git+{clone.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, clone], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", plugins, package], check=True)
    shutil.rmtree(clone)

    def shipped(folder):
        return {path.relative_to(folder) for path in folder.rglob("*") if path.suffix in INSTALLED}

    assert shipped(plugins / "orometry") == shipped(unzipped / "orometry")
    notebook = """
        import numpy as np
        from matplotlib import cbook
        from orometry.core import curvature
        path = cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)
        print(curvature(np.load(path)["elevation"], (74.5, 92.5), "slope")["slope"].mean())
    """
    in_numpy = script(notebook, tmp_path, plugins, without=["qgis", "osgeo"], start="")
    parameters = {"INPUT": sample_dem, "SLOPE": "slope.tif"}
    script(f"processing.run('orometry:curvature', {parameters})", tmp_path, plugins)
    assert read_raster(tmp_path / "slope.tif").mean() == pytest.approx(float(in_numpy), rel=0.01)
    check_with_qgis_process()

    ours, theirs = os.openpty()
    words = "denoise", sample_dem, "clean.tif", "--slope", "s.tif", "--report", "a.html", "--json"
    done = subprocess.run(
        [plugins / "bin/orometry", *words],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(plugins)},
        stdout=subprocess.PIPE,
        stderr=theirs,
    )
    shown = os.read(ours, 1 << 16).decode()
    for end in (ours, theirs):
        os.close(end)
    assert done.returncode == 0, shown
    assert re.search(r"\rdenoise \[#+\] 100%", shown)
    change = read_raster(tmp_path / "clean.tif") - read_raster(sample_dem)
    assert (change**2).mean() ** 0.5 == pytest.approx(json.loads(done.stdout)["RMS_CHANGE"], 1e-3)
    slope = np.arctan(np.hypot(*np.gradient(read_raster(tmp_path / "clean.tif"), 92.5, 74.5)))
    assert read_raster(tmp_path / "s.tif").mean() == pytest.approx(np.degrees(slope).mean(), 0.05)
    assert "<img" in (tmp_path / "a.html").read_text("utf-8")


def test_loading_the_plugin_imports_no_heavy_library(unzipped, tmp_path):
    text = """
        from qgis.core import QgsApplication
        application = QgsApplication([], False)
        application.initQgis()
        sys.path.append(QgsApplication.pkgDataPath() + "/python/plugins")
        import processing
        heavy = "numpy", "scipy", "osgeo", "matplotlib"
        # Processing may have loaded some itself. From here on, none can be imported.
        sys.modules.update(dict.fromkeys(n for n in [*heavy, *sys.modules] if n.startswith(heavy)))
        import orometry
        plugin = orometry.classFactory(None)
        plugin.initProcessing()
        print(len(QgsApplication.processingRegistry().providerById("orometry").algorithms()))
    """
    assert int(script(text, tmp_path, unzipped, start="")) == 19


def test_without_scipy_the_plugin_loads_and_says_what_to_install(unzipped, tmp_path, sample_dem):
    text = f"""
        print(len(provider.algorithms()))
        try:
            processing.run("orometry:curvature", {{"INPUT": {sample_dem!r}}})
        except QgsProcessingException as error:
            print(error)
    """
    count, message = script(text, tmp_path, unzipped, without=["scipy"]).splitlines()[:2]
    assert int(count) == 19
    assert "python3-scipy" in message


def test_a_scipy_that_will_not_load_gives_its_mend(unzipped, tmp_path, sample_dem):
    (tmp_path / "scipy").mkdir()
    (tmp_path / "scipy/__init__.py").write_text("raise ImportError('Library not loaded: libgcc')")
    text = f"""
        print(provider.algorithm("denoise").canExecute())
        try:
            processing.run("orometry:denoise", {{"INPUT": {sample_dem!r}, "OUTPUT": "a.tif"}})
        except QgsProcessingException as error:
            print(error)
    """
    printed = script(text, tmp_path, f"{tmp_path}:{unzipped}")
    assert printed.startswith("(False, ")
    assert printed.count("will not load (Library not loaded: libgcc). Install or reinstall") == 2
    assert "Traceback" not in printed


def test_without_matplotlib_a_report_keeps_its_tables(provider, unzipped, tmp_path, sample_dem):
    from osgeo import gdal

    gdal.Translate(str(tmp_path / "dem.tif"), sample_dem, srcWin=[0, 0, 90, 80]).FlushCache()
    names = [
        each.name()
        for each in provider.algorithms()
        if each.parameterDefinition("REPORT") and each.parameterDefinition("BAND")
    ]
    text = f"""
        for name in {names}:
            given = dict(INPUT="dem.tif", REFERENCE="dem.tif", OUTPUT="TEMPORARY_OUTPUT")
            given["RELIEF"] = given["OUTPUT"]
            processing.run("orometry:" + name, dict(given, REPORT=name + ".html"))
    """
    script(text, tmp_path, unzipped, without=["matplotlib"])
    assert len(names) == 13
    for name in names:
        page = (tmp_path / f"{name}.html").read_text()
        assert "<table" in page, name
        assert "matplotlib" in page, name
        assert "<img" not in page, name
