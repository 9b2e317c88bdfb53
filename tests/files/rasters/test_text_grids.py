"""Grids in text are read rightly, or refused with the cause."""

import gzip

import pytest

from orometry.core import InputError
from orometry.files.rasters.dem import Dem

CELLS = [(x, y, f"{x - 2 * y}.5") for y in range(20, 0, -1) for x in range(1, 21)]
XYZ = "x y z\n" + "".join(f"{1000 + x} {1000 + y} {z}\n" for x, y, z in CELLS)
ASC = "ncols 20\nnrows 20\nxllcorner 1000\nyllcorner 1000\ncellsize 1\n" + "".join(
    z + " \n"[x == 20] for x, _, z in CELLS
)


@pytest.mark.parametrize("value", ["−1.5", "(1.5)", "1.5-", "n/a", "#REF!", "１.5"])
@pytest.mark.parametrize(
    ("name", "text", "line"), [("a.xyz", XYZ, 382), ("a.asc", ASC, 25)], ids="xa"
)
def test_a_value_that_gdal_would_misread_is_named(tmp_path, name, text, line, value):
    (tmp_path / name).write_text(value.join(text.rsplit("-1.5", 1)), encoding="utf-8")
    with pytest.raises(InputError, match=f"Line {line} of .* has “") as caught:
        Dem(str(tmp_path / name))
    assert value in str(caught.value)


def test_a_first_row_with_no_x_is_not_taken_for_a_header(tmp_path):
    (tmp_path / "a.xyz").write_text(XYZ.replace("1001", "n/a", 1))
    with pytest.raises(InputError, match=r"Line 2 of .* has “n/a”"):
        Dem(str(tmp_path / "a.xyz"))


@pytest.mark.parametrize(
    ("name", "content", "valid"),
    [
        ("a.xyz.gz", gzip.compress(XYZ.encode()), 400),
        ("a.asc", ASC.replace("\n", "\r\n").replace("18.5", "1.85E+01").encode(), 400),
        ("a.asc", "NaN".join(ASC.rsplit("-1.5", 1)).encode(), 399),
        ("a.xyz", XYZ.replace(" ", ",").replace("\n", ",checked twice\n").encode(), 400),
    ],
    ids=["packed", "exponents", "nan", "remarks"],
)
def test_sound_grids_are_read(tmp_path, name, content, valid):
    (tmp_path / name).write_bytes(content)
    assert Dem(str(tmp_path / name)).summary == (valid, -39.5, 18.5)
