"""Our reading and writing of well-known binary, against OGR's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr

from orometry.files.vectors import wkb

vertices = st.lists(st.tuples(*[st.integers(-99, 99)] * 4), min_size=2, max_size=5)


@given(
    st.lists(vertices, min_size=1, max_size=3),
    st.sampled_from(["", "Z", "M", "ZM"]),
    st.booleans(),
    st.booleans(),
)
def test_every_part_of_any_geometry_is_read(paths, more, little, iso):
    def text(path):
        return "(" + ",".join(" ".join(map(str, each[: 2 + len(more)])) for each in path) + ")"

    rings = ",".join(map(text, paths))
    members = [
        f"POINT {more} {text(paths[0][:1])}",
        *[f"POINT {more} EMPTY"] * iso,
        f"LINESTRING {more} EMPTY",
    ]
    members += [f"MULTILINESTRING {more} ({rings})", f"MULTIPOLYGON {more} (({rings}))"]
    shape = ogr.CreateGeometryFromWkt(f"GEOMETRYCOLLECTION {more} ({','.join(members)})")
    export = ogr.Geometry.ExportToIsoWkb if iso or "M" in more else ogr.Geometry.ExportToWkb
    parts = wkb.parts_of(bytes(export(shape, int(little))))
    alone = (wkb.parts_of(bytes(export(each, int(little)))) for each in shape)
    assert [part for each in alone for part in each] == parts
    expected = [
        [(x, y, z if "Z" in more else np.nan) for x, y, z, _ in p]
        for p in (paths[0][:1], *paths * 2)
    ]
    assert len(parts) == len(expected)
    for part, path in zip(parts, expected):
        np.testing.assert_array_equal(np.frombuffer(part).reshape(-1, 3), path)


def test_ogr_reads_what_we_write():
    path = np.array([[0, 0], [1, 0], [0, 1], [0, 0]])
    made = wkb.point(1, 2), wkb.point(1, 2, 3), wkb.polygon(path), wkb.lines([path[:2], path[:1]])
    assert [ogr.CreateGeometryFromWkb(each).ExportToIsoWkt() for each in made] == [
        "POINT (1 2)",
        "POINT Z (1 2 3)",
        "POLYGON ((0 0,1 0,0 1,0 0))",
        "MULTILINESTRING ((0 0,1 0))",
    ]
    assert wkb.lines([path[:1]]) == b""
