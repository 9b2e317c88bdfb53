"""What a run wrote with no QGIS opens in its style, in a QGIS that knows nothing of the run."""

import numpy as np
import pytest
from qgis import core as qgis
from qgis.PyQt.QtCore import QSize
from support import cases
from support.files import write_raster
from support.terrain import hills
from support.ways import Run

from orometry.declarations import declared
from orometry.declarations.common.formats import RASTER_FORMATS, VECTOR_FORMATS

pytestmark = pytest.mark.usefixtures("provider")
RAMP, RELIEF = "singlebandpseudocolor", "hillshade"
#: By the algorithm and the output, the renderer of each map that is not a ramp.
RENDERERS = {
    **{(name, "OUTPUT"): RELIEF for name in ("generalize", "denoise", "interpolate", "fillvoids")},
    ("align", "OUTPUT"): RELIEF,
    ("fillvoids", "FILLED"): "paletted",
    ("interpolate", "RESIDUALS"): "graduatedSymbol",
    ("landforms", "OUTPUT"): "paletted",
    ("destripe", "OUTPUT"): RELIEF,
    ("multiscale", "COMPOSITE"): "multibandcolor",
    ("change", "VOLUMES"): "categorizedSymbol",
    ("decompress", "OUTPUT"): RELIEF,
    ("selectpoints", "SURFACE"): RELIEF,
    ("selectpoints", "OUTPUT"): "singleSymbol",
    ("curvature", "LANDFORMS"): "paletted",
    ("denoise", "OUTLIERS"): "categorizedSymbol",
    ("terraintypes", "OUTPUT"): "categorizedSymbol",
    ("trendsurfacepoints", "RESIDUAL"): "graduatedSymbol",
    ("samplinginterval", "OUTPUT"): "graduatedSymbol",
}
Z = hills((40, 50), slope=-4).astype(np.float32)


@pytest.fixture
def plain(tmp_path):
    return Run(tmp_path)


def pixels(layer, side=120):
    """Draw a layer as the canvas would, as (rows, columns, RGB)."""
    settings = qgis.QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(side, side))
    job = qgis.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    data = np.frombuffer(image.constBits().asstring(4 * side * side), np.uint8)
    return data.reshape(side, side, 4)[..., 2::-1].astype(int)


def all_are_drawn(layer):
    renderer, context = layer.renderer().clone(), qgis.QgsRenderContext()
    context.expressionContext().setFields(layer.fields())
    renderer.startRender(context, layer.fields())
    drawn = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn.append(renderer.willRenderFeature(feature, context))
    renderer.stopRender(context)
    return drawn and all(drawn)


@pytest.mark.parametrize("case", [case for case in cases.CASES if " " not in case])
def test_every_map_reopens_styled(plain, sample_dem, tmp_path, case):
    cases.write_inputs(tmp_path, sample_dem)
    given = cases.parameters(case, tmp_path) | ({"OUTPUT": ".tif"} if case == "compress" else {})
    made, found = plain(case, **{k: v for k, v in given.items() if k != "REPORT"}), {}
    for each in (p for p in declared(case).parameters if p.is_output and p.name in made):
        raster = made[each.name].endswith(".tif")
        layer = (qgis.QgsRasterLayer if raster else qgis.QgsVectorLayer)(made[each.name])
        if layer.isSpatial():
            found[each.name] = layer.renderer().type()
            assert raster or all_are_drawn(layer), each.name
            assert np.ptp(pixels(layer), axis=2).max() > 20, f"{each.name} is grey"
    usual = RELIEF if case == "compress" else RAMP
    assert found == {name: RENDERERS.get((case, name), usual) for name in found}
    assert found or case == "samplingintervalprofiles"


@pytest.mark.parametrize("extension", [*RASTER_FORMATS, "cog.tif"])
def test_in_every_raster_format(plain, tmp_path, extension):
    given = {"INPUT": write_raster(tmp_path / "dem.tif", Z), "LANDFORMS": f".{extension}"}
    made = plain("curvature", **given, SLOPE=f".{extension}")
    slope, forms = (qgis.QgsRasterLayer(made[name]) for name in ("SLOPE", "LANDFORMS"))
    assert (slope.renderer().type(), forms.renderer().classes()[1].label) == (RAMP, "Dome")
    assert [0xB2, 0x18, 0x2B] in pixels(forms).reshape(-1, 3).tolist()


@pytest.mark.parametrize("extension", sorted(set(VECTOR_FORMATS) - {"xlsx", "ods", "tsv"}))
def test_in_every_vector_format(plain, tmp_path, extension):
    dem = write_raster(tmp_path / "dem.tif", Z)
    made = plain("terraintypes", INPUT=dem, TILE_SIZE=10, ORDER=1, OUTPUT=f".{extension}")
    layer = qgis.QgsVectorLayer(made["OUTPUT"])
    assert (layer.renderer().type(), all_are_drawn(layer)) == ("categorizedSymbol", True)


def test_each_layer_of_a_package_has_its_own(plain, tmp_path):
    dem, path = write_raster(tmp_path / "dem.tif", Z), tmp_path / "all.gpkg"
    plain("terraintypes", INPUT=dem, OUTPUT=f"{path}|layername=types")
    plain("selectpoints", INPUT=dem, TARGET=2, VALUE=9, OUTPUT=f"{path}|layername=spots")
    made = plain("generalize", INPUT=dem, OUTPUT=path, RESIDUAL=path)
    kinds = [qgis.QgsVectorLayer(f"{path}|layername={name}") for name in ("types", "spots")]
    assert [layer.renderer().type() for layer in kinds] == ["categorizedSymbol", "singleSymbol"]
    if qgis.Qgis.QGIS_VERSION_INT >= 32600:
        rasters = [qgis.QgsRasterLayer(made[name]) for name in ("OUTPUT", "RESIDUAL")]
        assert [layer.renderer().type() for layer in rasters] == [RELIEF, RAMP]


def test_a_rasters_style_leaves_a_shapefile_of_its_name_as_it_was(plain, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", Z)
    spots = plain("terraintypes", INPUT=dem, OUTPUT=tmp_path / "site.shp")["OUTPUT"]
    (tmp_path / "site.qml").unlink()
    made = plain("fillvoids", INPUT=dem, OUTPUT=tmp_path / "site.tif")["OUTPUT"]
    layers = qgis.QgsRasterLayer(made), qgis.QgsVectorLayer(spots)
    assert [layer.renderer().type() for layer in layers] == [RELIEF, "singleSymbol"]
    assert all_are_drawn(layers[1])


@pytest.mark.parametrize(
    ("crs", "transform", "scale"),
    [
        ("EPSG:32633", (5e5, 10, 0, 5e6, 0, -10), 1),
        ("EPSG:32633", (5e5, 10, 0, 5e6, 0, -10), 0.001),
        ("EPSG:4326", (9, 1e-4, 0, 1, 0, -1e-4), 1),
        ("EPSG:32633+5715", (5e5, 10, 0, 5e6, 0, -10), -1),
    ],
    ids=["metres", "gentle", "degrees", "depths"],
)
def test_a_hill_is_lit_from_the_north_west(plain, tmp_path, crs, transform, scale):
    hill = scale * 100 * np.exp(-((np.indices((40, 40)) - 19.5) ** 2).sum(axis=0) / 150)
    dem = write_raster(tmp_path / "dem.tif", hill, crs=crs, transform=transform)
    light = pixels(qgis.QgsRasterLayer(plain("fillvoids", INPUT=dem, OUTPUT=".tif")["OUTPUT"]))
    facing, level, turned = (light[at, at].mean() for at in (42, 5, 78))
    assert 250 > facing > level + 20 > turned + 80 > 100


@pytest.mark.parametrize(("crs", "up"), [("EPSG:32633", 1), ("EPSG:32633+5715", -1)])
def test_a_pit_is_red_and_a_heap_blue(plain, tmp_path, crs, up):
    later = Z[:, :40] + np.where(np.arange(40) < 20, -2, 2)
    pair = (
        write_raster(tmp_path / f"{n}.tif", up * z, crs=crs)
        for n, z in enumerate((later, Z[:, :40]))
    )
    made = plain("compare", **dict(zip(("INPUT", "REFERENCE"), pair)), DIFFERENCE=".tif")
    (red, _, blue) = pixels(qgis.QgsRasterLayer(made["DIFFERENCE"]))[60, [20, 100]].T
    assert (red[0] > 2 * blue[0], blue[1] > 2 * red[1]) == (True, True)
