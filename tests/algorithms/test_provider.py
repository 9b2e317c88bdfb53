"""What holds for every algorithm's dialog."""

from pathlib import Path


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
        assert demanded <= {"INPUT", "REFERENCE", "OUTPUT"}, algorithm.id()
