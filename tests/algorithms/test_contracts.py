"""QGIS's side and OGR's side of each protocol behave alike."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingContext, QgsProcessingUtils
from support.files import write_vector

from orometry.algorithms.common.call import Arguments
from orometry.algorithms.common.features import LayerSink
from orometry.algorithms.common.layers import snapshot
from orometry.core import InputError
from orometry.core.tiles.runner import Runner
from orometry.files.protocols import Column, Rows, Target
from orometry.files.publishing.staging import Staging
from orometry.files.rasters.ground import reference, same_crs
from orometry.files.runs.common.arguments import checked
from orometry.files.vectors import wkb
from orometry.files.vectors.reading import FileFeatures
from orometry.files.vectors.shapes import read_shapes
from orometry.files.vectors.writing import FileSink

UTM, GLOBE = (reference(f"EPSG:{code}").ExportToWkt() for code in (32633, 4326))
FIELDS = "field=h:double&field=n:integer&field=Ω:string&field=day:date&field=at:datetime"
VALUES = [1.5, 7, "é", "2020-03-04", "2020-03-04T05:06:07.250"]


@pytest.fixture(params=["QGIS", "OGR"])
def side(request):
    return request.param


@pytest.fixture
def context(provider):
    return QgsProcessingContext()


@pytest.fixture
def algorithm(provider):
    return provider.algorithm("trendsurfacepoints")


@pytest.fixture
def opened(side, algorithm, context):
    if side == "OGR":
        return FileFeatures
    return lambda source: snapshot(algorithm, {"INPUT": source}, context)["INPUT"]


def test_a_source_describes_itself_and_gives_plain_values(opened, tmp_path):
    rows = [("POINTZ(1 2 3)", *VALUES), (None, *[None] * 5)]
    path = write_vector(tmp_path / "spots.gpkg", f"PointZ?crs=EPSG:32633&{FIELDS}", rows)
    layer = opened(path)
    assert (layer.name, layer.file, layer.count) == ("spots", path, 2)
    assert (layer.as_saved, layer.has_geometry, layer.has_z) == (True, True, True)
    assert layer.crs
    assert same_crs(layer.crs, UTM)
    kinds = {"fid": "int", "h": "float", "n": "int32", "Ω": "str", "day": "date", "at": "datetime"}
    assert [column[:2] for column in layer.columns] == list(kinds.items())
    expected = [(1, wkb.point(1, 2, 3), [1, *VALUES]), (2, b"", [2, *[None] * 5])]
    assert list(layer.features(range(6))) == expected
    assert [values for *_, values in layer.features([3, 1])] == [["é", 1.5], [None, None]]
    part = opened(f"{path}|subset=h > 0")
    assert (part.as_saved, len(list(part.features([])))) == (False, 1)


def test_a_source_straightens_curves_and_transforms(opened, tmp_path):
    rows = [("CIRCULARSTRING(499900 0, 500000 100, 500100 0)",), ("MULTIPOINT M (500000 0 9)",)]
    layer = opened(write_vector(tmp_path / "a.gpkg", "?crs=EPSG:32633", rows))
    shapes = read_shapes(layer, [], Runner())
    assert abs(shapes.starts[1] - 181) <= 1
    assert_allclose(np.hypot(shapes.xyz[:-1, 0] - 500_000, shapes.xyz[:-1, 1]), 100)
    assert_allclose(read_shapes(layer, [], Runner(), GLOBE).xyz[-1], (15, 0, np.nan), atol=1e-9)


def test_a_source_with_no_crs_or_no_geometry(opened, tmp_path):
    assert not opened(write_vector(tmp_path / "a.gpkg", "Point", [("POINT(0 0)",)])).crs
    assert not opened(
        write_vector(tmp_path / "b.gpkg", "None?field=h:double", [(None, 1)])
    ).has_geometry


def test_a_sink_keeps_what_it_is_given(side, algorithm, context, tmp_path):
    kinds = "float", "int32", "str", "date", "datetime", "bool", "int", "bytes"
    values = [*VALUES, True, 2**40, b"\0\1"]
    columns = [Column(f"a_{kind}", kind) for kind in kinds]
    rows = Rows(columns, [(wkb.point(1, 2, 3), values), (b"", [None] * 8)], wkb.POINT + wkb.Z, UTM)
    with Staging() as staging:
        make = partial(algorithm.parameterAsSink, {"RESIDUAL": "memory:"}, "RESIDUAL", context)
        if side == "QGIS":
            where = LayerSink(make).write(rows)
        else:
            slot = staging.stage(Target(where := str(tmp_path / "a.gpkg"), "GPKG"), "table")
            FileSink(slot, rows.shape, UTM, (1, 2), Runner()).write(rows, Runner())
            staging.commit()
    assert QgsProcessingUtils.mapLayerFromString(where, context).crs().authid() == "EPSG:32633"
    layer = snapshot(algorithm, {"INPUT": where}, context)["INPUT"]
    own = range(len(layer.columns))[-8:]
    assert [layer.columns[at][:2] for at in own] == [column[:2] for column in columns]
    assert [row[1:] for row in layer.features(own)] == rows.rows


def test_an_extent_is_given_in_the_crs_that_is_asked_for(side, algorithm, context):
    def extent(text):
        declared = algorithm.DECLARED.parameter("EXTENT")
        if side == "OGR":
            return checked(declared, text)
        return Arguments(algorithm, {"EXTENT": text}, context).value(declared, {})

    assert extent("1,2,30,40")(UTM) == (1, 30, 2, 40)
    # A degree of latitude is 110,574 m at the equator, and the map's scale is 0.9996.
    west, south, _, north = extent("15,15.01,0,1 [EPSG:4326]")(UTM)
    assert (west, south, north) == pytest.approx((500_000, 0, 110_530), abs=1)
    with pytest.raises(InputError, match="no area"):
        extent("1,1,3,4")(UTM)
