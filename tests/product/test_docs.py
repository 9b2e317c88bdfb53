"""The manual's examples run, its links lead somewhere, and its reference is current."""

import io
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import helppages
import pytest
import reference
from demo.step_8_change import resurvey
from numpy.testing import assert_allclose
from support.files import read_raster

from orometry import files
from orometry.declarations import IDS, declared

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SURVEY = "later.tif", "zones.gpkg", "checkpoints.csv"
HEADINGS = ["How to run it", "How to read the result", "Accuracy", "Method", "Limits"]
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def agrees(printed, stated):
    """Words must be the same, and numbers within one unit of the last digit that is stated."""
    ours, theirs = (NUMBER.split(text.strip()) for text in (printed, stated))
    return ours[::2] == theirs[::2] and all(
        abs(float(found) - float(said)) <= (10 ** -len(said.split(".")[1]) if "." in said else 0.5)
        for found, said in zip(ours[1::2], theirs[1::2])
    )


def check_output(printed, code):
    """An example states each line that it prints, in a comment that starts with an arrow."""
    printed, stated = printed.splitlines(), re.findall("# → (.*)", code)
    assert len(printed) == len(stated) > 0, printed
    assert all(map(agrees, printed, stated)), printed


@pytest.mark.parametrize(
    ("stated", "right"),
    [("a 3.14 7", True), ("a 3 7", True), ("a 3.12 7", False), ("a 3 8", False), ("b 3 7", False)],
)
def test_a_stated_output_is_held_to_its_digits(stated, right):
    assert agrees("a 3.14159 7", stated) == right


@named([page for page in PAGES if blocks(page, "python")])
def test_python_examples_print_what_they_state(page, provider, sample_dem, tmp_path, monkeypatch):
    import processing
    from qgis.core import QgsProject

    monkeypatch.chdir(tmp_path)
    code, printed = "".join(blocks(page, "python")), io.StringIO()
    if "sample_dem(" not in code:
        shutil.copy(sample_dem, "dem.tif")
    names = {"heights": read_raster(sample_dem), "spacing": (74.5, 92.5), "processing": processing}
    # The walk-through makes a folder of its own there.
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    try:
        exec(compile(code, page.name, "exec"), {**names, "print": partial(print, file=printed)})
    finally:
        # A layer saves its statistics as it closes, and these have paths relative to this folder.
        QgsProject.instance().clear()
    check_output(printed.getvalue(), code)


def commands(page):
    return "".join(block for block in blocks(page, "sh") if block.startswith("orometry "))


@named([page for page in PAGES if commands(page)])
def test_commands_print_what_they_state(page, sample_dem, tmp_path):
    (tmp_path / "orometry").symlink_to(ROOT)
    shutil.copy(sample_dem, tmp_path / "dem.tif")
    resurvey(sample_dem, *(str(tmp_path / name) for name in SURVEY))
    code = f'orometry() {{ "{sys.executable}" -m orometry "$@"; }}\n{commands(page)}'
    check_output(subprocess.check_output(["sh", "-ec", code], cwd=tmp_path, text=True), code)


@named([page for page in PAGES if "qgis_process" in "".join(blocks(page, "sh"))])
def test_qgis_process_examples_run(page, sample_dem, tmp_path):
    plugins = tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    plugins.mkdir(parents=True)
    (plugins / "orometry").symlink_to(ROOT)
    shutil.copy(sample_dem, tmp_path / "dem.tif")
    lines = [block for block in blocks(page, "sh") if "qgis_process" in block]
    environment = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin", "QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(["sh", "-ec", "\n".join(lines)], cwd=tmp_path, env=environment, check=True)
    expected = files.curvature(sample_dem, scale=600, horizontal=tmp_path / "expected.tif")
    assert_allclose(read_raster(tmp_path / "kh.tif"), read_raster(expected.horizontal), atol=1e-7)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return set(map(helppages.anchor, headings))


@named(PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for link in re.findall(r"\]\(([^):]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_help_pages_are_current_and_need_no_network():
    pages = {path.name: path.read_text("utf-8") for path in helppages.FOLDER.glob("*.html")}
    assert pages == helppages.pages(), "run `make docs`"
    for name, text in pages.items():
        for file, anchor in re.findall(r'(?:href|src)="([^"#]*)#?([^"]*)"', text):
            assert (helppages.FOLDER / file).exists(), (name, file)
            assert not anchor or f'id="{anchor}"' in pages[file or name], (name, anchor)


def test_the_reference_is_current(provider):
    assert reference.PAGE.read_text("utf-8") == reference.text(provider), "run `make docs`"


def test_commands_name_real_targets_and_no_version_or_address():
    targets = set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text("utf-8"), re.M))
    for page in PAGES:
        text = page.read_text("utf-8")
        assert set(re.findall(r"(?:`|^ *)make ([a-z-]+)(?=`| +[A-Z#]|$)", text, re.M)) <= targets
        assert not re.search(r"git\+|orometry-\d", text), page.name


@named(sorted({ROOT / "docs" / f"{declared(id).page}.md" for id in IDS}))
def test_a_methods_page_has_its_picture_and_then_the_five_headings(page):
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    assert re.findall(r"^## (.*)", text, re.M) == HEADINGS
    assert re.search(r"^!\[[^]]+\]\(images/", text.partition("\n## ")[0], re.M)


@named(PAGES)
def test_methods_go_by_their_names(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    assert re.findall(r"\bmethods?`?\s+`?\d\b(?![.,]\d|°|%)", prose, re.I) == []


def test_every_picture_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = set(re.findall(r"\]\((?:docs/)?images/([^)]+)\)", text))
    assert {path.name for path in (ROOT / "docs" / "images").iterdir()} == shown
