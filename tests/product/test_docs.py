"""The manual's examples run, its links lead somewhere, and its reference is current."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import reference
from support.files import read_raster

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@named([page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, provider, sample_dem, tmp_path, monkeypatch):
    import processing
    from qgis.core import QgsProject

    monkeypatch.chdir(tmp_path)
    shutil.copy(sample_dem, "dem.tif")
    names = {"heights": read_raster(sample_dem), "spacing": (74.5, 92.5), "processing": processing}
    given = set(names)
    try:
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), names)
    finally:
        # A layer saves its statistics as it closes, and these have paths relative to this folder.
        QgsProject.instance().clear()
    assert set(names) - given - {"__builtins__"} or len(os.listdir()) > 1


@named([page for page in PAGES if "qgis_process run" in "".join(blocks(page, "sh"))])
def test_qgis_process_examples_run(page, sample_dem, tmp_path):
    plugins = tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    plugins.mkdir(parents=True)
    (plugins / "orometry").symlink_to(ROOT)
    shutil.copy(sample_dem, tmp_path / "dem.tif")
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    lines = [f'qgis_process() {{ {program} "$@"; }}']
    lines += [block for block in blocks(page, "sh") if block.startswith("qgis_process")]
    environment = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin", "QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(["sh", "-ec", "\n".join(lines)], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("*.tif"))) > 1


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


@named(PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for link in re.findall(r"\]\(([^):]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_is_current(provider):
    assert reference.PAGE.read_text("utf-8") == reference.text(provider), "run `make docs`"
