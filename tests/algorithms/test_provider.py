"""What holds for every algorithm's dialog."""

from pathlib import Path

import pytest
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QModelIndex, QUrl


def test_provider_is_registered(provider):
    assert (provider.id(), provider.name()) == ("orometry", "Orometry")
    assert Path(provider.svgIconPath()).exists()


def test_every_algorithm_has_an_icon_tags_and_help(provider):
    for algorithm in provider.algorithms():
        assert Path(algorithm.svgIconPath()).exists(), algorithm.id()
        assert len(algorithm.tags()) >= 4, algorithm.id()
        assert len(algorithm.shortHelpString()) > 200, algorithm.id()
        for parameter in algorithm.parameterDefinitions():
            assert parameter.help(), (algorithm.id(), parameter.name())


def test_qgis_process_demands_only_the_layers_and_the_main_output(provider):
    for algorithm in provider.algorithms():
        parameters = algorithm.parameterDefinitions()
        demanded = {each.name() for each in parameters if not each.checkValueIsAcceptable(None)}
        assert demanded <= {"INPUT", "REFERENCE", "OUTPUT", "RELIEF"}, algorithm.id()


def test_a_dialog_makes_what_its_user_came_for(provider):
    made = {
        each.name(): {
            p.name() for p in each.destinationParameterDefinitions() if p.createByDefault()
        }
        for each in provider.algorithms()
    }
    assert made["compare"] == {"DIFFERENCE", "RESIDUALS", "REPORT"}
    assert made["change"] == {"OUTPUT", "VOLUMES", "REPORT"}
    assert made["samplinginterval"] == {"OUTPUT", "INTERVAL_MAP", "REPORT"}
    for name in ("generalize", "trendsurface", "trendsurfacepoints"):
        assert made[name] == {"OUTPUT", "RESIDUAL", "REPORT"}
    for each in provider.algorithms():
        assert ("REPORT" in made[each.name()]) == bool(each.parameterDefinition("REPORT"))


def test_a_script_gets_only_what_it_names(run, sample_dem, tmp_path):
    assert not {"DIFFERENCE", "REPORT"} & {*run("compare", INPUT=sample_dem, REFERENCE=sample_dem)}
    made = run("trendsurface", INPUT=sample_dem, OUTPUT=tmp_path / "a.tif")
    assert not {"RESIDUAL", "REPORT"} & {*made}


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("profile curvature", "curvature"),
        ("plan curvature", "curvature"),
        ("local relief model", "generalize"),
        ("tpi", "generalize"),
        ("dem of difference", "compare"),
        ("cut fill", "change"),
        ("coregister", "align"),
        ("geomorphon", "landforms"),
        ("topographic position", "multiscale"),
        ("banding", "destripe"),
        ("topo to raster", "interpolate"),
        ("inpaint", "fillvoids"),
        ("dip strike", "trendsurfacepoints"),
    ],
)
def test_the_toolbox_finds_the_words_that_users_type(provider, words, wanted):
    model = QgsProcessingToolboxProxyModel()
    model.setFilterString(words)

    def listed(parent):
        for index in (model.index(row, 0, parent) for row in range(model.rowCount(parent))):
            if algorithm := model.toolboxModel().algorithmForIndex(model.mapToSource(index)):
                yield algorithm.id()
            yield from listed(index)

    ours = [name for name in listed(QModelIndex()) if name.startswith("orometry:")]
    assert f"orometry:{wanted}" in ours
    assert len(ours) <= 3


def test_help_is_a_page_on_disk_that_names_the_algorithm(provider):
    for algorithm in provider.algorithms():
        page = Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text("utf-8")
        assert f"<code>{algorithm.name()}</code>" in page.partition("<h2")[0]
