"""Outputs load in the legends that their runs return."""

import headless
import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject
from support.files import read_raster, write_raster
from support.in_qgis import Log, memory_layer, records
from support.terrain import hills


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills((140, 190), slope=-4))


def test_outputs_load_with_their_styles(provider, dem, tmp_path):
    import processing

    outputs = {"OUTPUT": str(tmp_path / "a.gpkg"), "INTERVAL_MAP": str(tmp_path / "b.tif")}
    processing.runAndLoadResults(
        "orometry:samplinginterval", {"ACCURACY": 4, "INPUT": dem, **outputs}
    )
    kinds = {layer.renderer().type() for layer in QgsProject.instance().mapLayers().values()}
    QgsProject.instance().clear()
    assert kinds == {"graduatedSymbol", "singlebandpseudocolor"}


def test_outputs_load_named_and_styled(provider, sample_dem, tmp_path):
    paths = {name: str(tmp_path / f"{name}.tif") for name in ("VERTICAL", "ASPECT", "LANDFORMS")}
    parameters = {"INPUT": sample_dem, "LANDFORM_SCHEME": 1, **paths}
    _, layers = headless.run_and_load("orometry:curvature", parameters, Log())
    vertical, aspect, landforms = (layers[path] for path in paths.values())
    assert vertical.name() == "jacksboro: vertical curvature, 498 m"
    renderer = vertical.renderer()
    assert renderer.classificationMin() == -renderer.classificationMax()
    inside = np.abs(read_raster(paths["VERTICAL"])) < renderer.classificationMax()
    assert 0.93 < inside.mean() < 0.99
    stops = aspect.renderer().shader().rasterShaderFunction().colorRampItemList()
    assert (stops[0].value, stops[-1].value, stops[0].color) == (0, 360, stops[-1].color)
    assert "accumulation" in landforms.renderer().classes()[4].label


def test_a_layer_is_named_for_its_source_unless_its_caller_names_it(provider, dem, tmp_path):
    import processing

    project = QgsProject.instance()
    named = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
    named.destinationName = "mine"
    given = {"INPUT": dem, "SCALE": 180, "HORIZONTAL": str(tmp_path / "a.tif"), "SLOPE": named}
    processing.runAndLoadResults("orometry:curvature", given)
    processing.runAndLoadResults("orometry:terraintypes", {"INPUT": dem, "OUTPUT": "memory:"})
    names = sorted(layer.name() for layer in project.mapLayers().values())
    project.clear()
    assert names == ["dem: horizontal curvature, 180 m", "dem: terrain types, 200 m tiles", "mine"]


def test_heights_load_shaded_with_their_colours_a_click_away(provider, dem, tmp_path):
    given = {"INPUT": dem, "OUTPUT": str(tmp_path / "a.tif")}
    (layer,) = headless.run_and_load("orometry:generalize", given, Log())[1].values()
    for style, kind, tinted in [
        (None, "hillshade", True),
        ("Heights in colour", "singlebandpseudocolor", False),
        ("Shaded relief", "hillshade", True),
    ]:
        assert style is None or layer.styleManager().setCurrentStyle(style)
        assert (layer.renderer().type(), layer.hueSaturationFilter().colorizeOn()) == (kind, tinted)


def loaded(provider, algorithm, output, **parameters):
    """Return an output as the toolbox would load it."""
    context = QgsProcessingContext()
    parameters[output] = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    results, done = provider.algorithm(algorithm).create().run(parameters, context, Log())
    assert done
    layer = context.takeResultLayer(results[output])
    details = context.layerToLoadOnCompletionDetails(results[output])
    details.postProcessor().postProcessLayer(layer, context, Log())
    return layer


def test_types_load_categorised(provider, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(2.5 * np.arange(40), (40, 1)))
    layer = loaded(provider, "terraintypes", "OUTPUT", INPUT=dem)
    assert layer.renderer().classAttribute() == "cluster"
    assert layer.renderer().categories()[0].label() == "1: slope facing west (±14.4 m)"
    category = layer.renderer().categories()[0]
    assert category.symbol().symbolLayer(0).strokeColor().alpha() == 0


def test_residual_points_load_graduated_about_zero(provider):
    rows = [(f"POINT({i % 7} {i // 7})", float(i * i % 11)) for i in range(35)]
    given = {"INPUT": memory_layer("Point?field=z:double", rows), "OUTPUT": "TEMPORARY_OUTPUT"}
    layer = loaded(provider, "trendsurfacepoints", "RESIDUAL", FIELD="z", **given)
    ranges, residuals = layer.renderer().ranges(), [row["residual"] for row in records(layer)]
    assert ranges[3].lowerValue() == -ranges[3].upperValue()
    assert ranges[0].lowerValue() < min(residuals) < max(residuals) < ranges[-1].upperValue()
