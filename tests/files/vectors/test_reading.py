"""Choosing a layer of a file."""

import pytest
from osgeo import gdal
from support.files import vector_layer

from orometry.core import InputError
from orometry.files.vectors.reading import FileFeatures


@pytest.fixture
def both(tmp_path):
    for count, name in enumerate(("first", "second"), 1):
        layer = vector_layer("Point", [("POINT(0 0)",)] * count, name)
        mode = "update" if count > 1 else None
        gdal.VectorTranslate(str(tmp_path / "a.gpkg"), layer, accessMode=mode).FlushCache()
    return str(tmp_path / "a.gpkg")


def test_the_first_of_several_layers_is_taken_with_a_warning(both):
    warnings = []
    assert FileFeatures(both, warnings.append).count == 1
    assert FileFeatures(f"{both}|layername=second", warnings.append).count == 2
    (warning,) = warnings
    assert "first, second" in warning


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("layername=third", "no such layer"),
        ("subset=nothing > 0", "nothing > 0"),
        ("colour=red", "not colour"),
    ],
)
def test_what_cannot_be_chosen_is_refused(both, more, message):
    with pytest.raises(InputError, match=message):
        list(FileFeatures(f"{both}|{more}").features([]))
