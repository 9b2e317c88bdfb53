"""Destinations as only QGIS gives them: from its dialog, with options, or in a database."""

import numpy as np
import pytest
from osgeo import gdal
from qgis import core as qgis
from support.disks import contents, names, room_for
from support.files import read_raster, write_raster, write_vector
from support.in_qgis import Log, records
from support.terrain import hills

from orometry.declarations.common.formats import RASTER_FORMATS, TABLE_FORMATS, VECTOR_FORMATS

SPOTS = [(f"POINT({n % 5} {n // 5})", float(n * n % 7)) for n in range(25)]
FIT = {"FIELD": "h", "ORDER": 1, "CELL_SIZE": 1}
Z = hills((40, 50)).astype(np.float32)


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z)


@pytest.fixture
def package(tmp_path):
    return write_vector(tmp_path / "spots.gpkg", "Point?crs=EPSG:32633&field=h:double", SPOTS)


@pytest.fixture
def project():
    yield qgis.QgsProject.instance()
    qgis.QgsProject.instance().clear()


@pytest.fixture
def load(provider, project):
    """Run as the dialog does, and return the layers that are then in the project."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    def load(name, **parameters):
        algorithm, context = provider.algorithm(name), qgis.QgsProcessingContext()
        context.setProject(project)
        for each in algorithm.destinationParameterDefinitions():
            if each.name() in parameters:
                given = qgis.QgsProcessingOutputLayerDefinition(parameters[each.name()], project)
                assert provider.isSupportedOutputValue(given, each, qgis.QgsProcessingContext())[0]
                parameters[each.name()] = given
        assert algorithm.run(parameters, context, Log(), {}, False)[1]
        assert handleAlgorithmResults(algorithm, context, Log())
        return sorted(project.mapLayers().values(), key=lambda layer: layer.source())

    return load


@pytest.mark.parametrize("extension", RASTER_FORMATS)
def test_each_raster_format_passes_the_dialog_and_loads(load, dem, tmp_path, extension):
    (layer,) = load("fillvoids", INPUT=dem, OUTPUT=f"{tmp_path}/a.{extension}")
    assert layer.crs().authid() == "EPSG:32633"
    assert layer.dataProvider().sample(qgis.QgsPointXY(500_035, 4_999_975), 1) == (Z[2, 3], True)


@pytest.mark.parametrize("extension", VECTOR_FORMATS)
def test_each_vector_format_too(load, dem, tmp_path, extension):
    (layer,) = load("terraintypes", INPUT=dem, OUTPUT=f"{tmp_path}/a.{extension}")
    assert len(records(layer)) == 4
    assert layer.isSpatial() == (extension not in ("xlsx", "ods"))


@pytest.mark.parametrize("extension", TABLE_FORMATS)
def test_and_each_table_format(load, dem, tmp_path, extension):
    given = {"OUTPUT": f"{tmp_path}/b.tif", "TERMS": f"{tmp_path}/a.{extension}"}
    assert len(records(load("trendsurface", INPUT=dem, ORDER=2, **given)[0])) == 6


@pytest.mark.parametrize(("name", "path"), [("OUTPUT", "a.mbtiles"), ("RESIDUAL", "a.dxf")])
def test_the_dialog_offers_nothing_else(provider, name, path):
    definition = provider.algorithm("trendsurfacepoints").parameterDefinition(name)
    assert not provider.isSupportedOutputValue(path, definition, qgis.QgsProcessingContext())[0]


def test_outputs_in_the_inputs_own_geopackage_load(load, package, project):
    source = qgis.QgsVectorLayer(f"{package}|layername=spots")
    given = {"OUTPUT": package, "HALF_WIDTH": package}
    given["RESIDUAL"] = f"ogr:dbname='{package}' table=\"left\" (geom)"
    left, half, trend = load("trendsurfacepoints", INPUT=source, **FIT, **given)
    assert [row["h"] for row in records(left)] == [row["h"] for row in records(source)]
    assert isinstance(left.renderer(), qgis.QgsGraduatedSymbolRenderer)
    assert {half.source(), trend.source()} == {
        f"GPKG:{package}:spots_{name}" for name in ("output", "half_width")
    }
    assert isinstance(trend.renderer(), qgis.QgsSingleBandPseudoColorRenderer)


def test_a_raster_of_a_geopackage_feeds_the_next_step(run, dem, package):
    made = run("curvature", INPUT=dem, SLOPE=package, ASPECT=package)
    copy = run("fillvoids", INPUT=made["SLOPE"], OUTPUT=".tif")["OUTPUT"]
    assert (read_raster(copy) == read_raster(made["SLOPE"])).all()


@pytest.mark.parametrize("source", ["{}", "{}|layername=spots"])
@pytest.mark.parametrize("appends", [False, True])
def test_the_runs_own_table_is_refused(run, package, source, appends):
    target = qgis.QgsProcessingOutputLayerDefinition(
        f"ogr:dbname='{package}' table=\"spots\" (geom)"
    )
    if appends:
        target.setRemappingDefinition(qgis.QgsRemappingSinkDefinition())
    with pytest.raises(qgis.QgsProcessingException, match="same file as an input"):
        run(
            "trendsurfacepoints",
            INPUT=source.format(package),
            OUTPUT=".tif",
            RESIDUAL=target,
            **FIT,
        )
    assert [row["h"] for row in records(package)] == [h for _, h in SPOTS]


def appended(source):
    """Name a destination as the dialog's Append to Layer does."""
    target = qgis.QgsProcessingOutputLayerDefinition(f"ogr://{source}")
    mapping = qgis.QgsRemappingSinkDefinition()
    mapping.setDestinationFields(qgis.QgsVectorLayer(source).fields())
    mapping.setDestinationWkbType(qgis.QgsWkbTypes.Type.Polygon)
    mapping.addMappedField("cluster", qgis.QgsProperty.fromField("cluster"))
    target.setRemappingDefinition(mapping)
    return target


@pytest.mark.parametrize("extension", ["shp", "geojson", "gpkg"])
def test_an_append_that_finds_no_room_is_undone(run, dem, tmp_path, extension):
    made = run("terraintypes", INPUT=dem, ORDER=1, OUTPUT=f".{extension}")["OUTPUT"]
    target = appended(made)
    with pytest.raises(qgis.QgsProcessingException, match="disk space"), room_for(10_000):
        run("terraintypes", INPUT=dem, ORDER=1, TILE_SIZE=3, OUTPUT=target)
    assert len(records(made)) == 4
    target.sink = qgis.QgsProperty.fromValue(made)
    assert run("terraintypes", INPUT=dem, ORDER=1, OUTPUT=target)["OUTPUT"] == made
    clusters = [row["cluster"] for row in records(made)]
    assert (clusters[4:], min(clusters)) == (clusters[:4], 1)
    # The first run's classes need not cover the new rows.
    assert qgis.QgsVectorLayer(made).renderer().type() == "singleSymbol"


@pytest.mark.parametrize("percent", [98, 100])
@pytest.mark.parametrize("provider_key", ["ogr", "spatialite", "append"])
def test_a_late_cancel_leaves_a_table_as_it_was(run, dem, tmp_path, percent, provider_key):
    path = f"{tmp_path}/a.{'sqlite' if provider_key == 'spatialite' else 'gpkg'}"
    if provider_key == "spatialite":
        gdal.GetDriverByName("SQLite").Create(path, 0, 0, 0, 0, ["SPATIALITE=YES"])
    target = f"{provider_key.replace('append', 'ogr')}:dbname='{path}' table=\"t\" (geom)"
    run("terraintypes", INPUT=dem, OUTPUT=target)
    target = appended(f"{path}|layername=t") if provider_key == "append" else target
    with pytest.raises(qgis.QgsProcessingException, match="Cancelled"):
        run("terraintypes", INPUT=dem, TILE_SIZE=10, OUTPUT=target, cancel_at=percent)
    assert len(records(f"{path}|layername=t")) == 4
    run("terraintypes", INPUT=dem, TILE_SIZE=10, OUTPUT=target)
    assert len(records(f"{path}|layername=t")) == 20 + 4 * (provider_key == "append")


@pytest.mark.parametrize("name", ["bare", "a.gpkg", "a.json", "a.shp"])
@pytest.mark.parametrize("options", [{}, {"layerName": "tiles"}])
def test_a_name_and_a_layer_name_go_as_in_qgiss_own_sinks(
    run, dem, package, tmp_path, name, options
):
    made = {}
    for algorithm, source in (("native:dropmzvalues", package), ("terraintypes", dem)):
        (folder := tmp_path / algorithm[:6]).mkdir()
        target = qgis.QgsProcessingOutputLayerDefinition(str(folder / name))
        target.createOptions = options
        made[algorithm] = run(algorithm, INPUT=source, OUTPUT=target)["OUTPUT"]
    theirs, ours = (path.rpartition("/")[2] for path in made.values())
    assert ours == (theirs if "gpkg" in theirs else name)
    assert len(records(made["terraintypes"])) == 4


def test_a_dxf_is_refused_and_qgis_lives(run, dem, tmp_path):
    with pytest.raises(qgis.QgsProcessingException, match="cannot hold"):
        run("selectpoints", INPUT=dem, OUTPUT=".dxf")
    assert names(tmp_path) == ["dem.tif"]


def test_a_shapefiles_parts_and_a_virtual_rasters_sources_are_inputs(run, dem, tmp_path):
    shapes = write_vector(tmp_path / "a.shp", "Point?field=h:double", SPOTS, "ESRI Shapefile")
    recipe, given = (
        qgis.QgsRasterDataProvider.VirtualRasterParameters(),
        qgis.QgsRasterDataProvider.VirtualRasterInputLayers(),
    )
    given.name, given.provider, given.uri, own = "dem", "gdal", dem, qgis.QgsRasterLayer(dem)
    recipe.crs, recipe.extent, recipe.height, recipe.width = own.crs(), own.extent(), *Z.shape
    recipe.formula, recipe.rInputLayers = '"dem@1" * 2', [given]
    uri = qgis.QgsRasterDataProvider.encodeVirtualRasterProviderUri(recipe)
    doubled, before = qgis.QgsRasterLayer(uri, "sum", "virtualraster"), contents(tmp_path)
    with pytest.raises(qgis.QgsProcessingException, match="same file as an input"):
        run("fillvoids", INPUT=doubled, OUTPUT=dem)
    with pytest.raises(qgis.QgsProcessingException, match=r"part of a\.shp"):
        run("trendsurfacepoints", INPUT=shapes, OUTPUT=".tif", ANOVA=tmp_path / "a.dbf", **FIT)
    assert before.items() <= contents(tmp_path).items()
