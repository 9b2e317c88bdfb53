"""Text tables and numbers, as people save and type them."""

import csv
import io
import uuid

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from osgeo import gdal

from orometry.core import InputError
from orometry.core.tiles.runner import Runner
from orometry.files.tables import text as texts
from orometry.files.tables.delimited import TextTable
from orometry.files.tables.numerals import read_numbers, read_stations


def read_table(content, warn=lambda _: None):
    gdal.FileFromMemBuffer(path := f"/vsimem/{uuid.uuid4().hex}.csv", content)
    try:
        return TextTable(path, "table", warn).columns(Runner(warn=warn))[1]
    finally:
        gdal.Unlink(path)


@pytest.mark.parametrize(
    ("column", "expected", "warned"),
    [
        (["1.5", " 2 ", 3, None, "", "n/a", "inf"], [1.5, 2, 3, *[np.nan] * 4], False),
        (["1,5", "−2,25", "1,234"], [1.5, -2.25, 1.234], False),
        (["1 234,5", "1\xa0234,5", "1'234.5", "1.234,5", "1,234.5"], [1234.5] * 5, False),
        (["1,234", "2.5"], [1234, 2.5], False),
        (["1,234", "2,345"], [1.234, 2.345], True),
        (["985", "1.020", "1.100", "1.250"], [985, 1020, 1100, 1250], True),
        (["3", "1.020", "1.100", "1.250"], [3, 1.02, 1.1, 1.25], False),
        (["985", "1,020"], [985, 1020], True),
        (["１２.５", "12.5 m", "1.25E+01", "'12.5", "+12.5"], [12.5] * 5, False),
        (["0.25-", ".5"], [-0.25, 0.5], False),
        (["(0.25)", "1.5"], [-0.25, 1.5], True),
        (["1 2", "1.2.3", "3-4", "12 ft", "2021-03-01", "()"], [np.nan] * 6, False),
    ],
)
def test_numbers_as_typed(column, expected, warned):
    warnings = []
    assert_array_equal(read_numbers(column, warnings.append), expected)
    assert bool(warnings) == warned


@given(
    st.lists(st.tuples(st.text('aÖß ,;"', min_size=1), st.floats(-1e7, 1e7)), min_size=1),
    st.sampled_from(",;\t|"),
    st.sampled_from([".", ","]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, mark, encoding, ending):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending)
    writer.writerow(["name", "number", "Höhe"])
    writer.writerows([f"p{n}q", i, f"{z:.2f}".replace(".", mark)] for i, (n, z) in enumerate(rows))
    table = read_table(text.getvalue().encode(encoding))
    assert list(table) == ["name", "number", "Höhe"]
    assert table["name"] == [f"p{name}q" for name, _ in rows]
    assert_array_equal(read_numbers(table["Höhe"]), [round(z, 2) for _, z in rows])


def test_a_code_page_is_a_guess_and_says_so():
    warnings = []
    read_table("имя;z\nа;1,5\n".encode("cp1251"), warnings.append)
    assert "UTF-8" in warnings[0]


def test_a_table_with_no_header_keeps_its_first_row():
    assert read_table(b"0 1.5\n1 2.5\n") == {"field_1": ["0", "1"], "field_2": ["1.5", "2.5"]}


def test_comments_units_and_totals_are_no_data():
    table = read_table(b"# survey of 2021\ndist,height\nft,m\n0,1\n# stop\n1,2\nTotal,3\n")
    assert table == {"dist (ft)": ["0", "1"], "height (m)": ["1", "2"]}


def test_commas_in_both_roles_name_the_line():
    with pytest.raises(InputError, match=r"Line 3 .* decimal mark"):
        read_table(b"distance,z\n0,1\n1,2,5\n")


@pytest.mark.parametrize(
    "above",
    [
        "x,y,z\nm,m,m",
        "Plan,,Level\nx,y,z",
        "Origin,352000,4870000\nRows,3\n\nx,y,z",
        "Pit 7, survey 2 of 2021\n,,\nx,y,z",
        "```csv\nx,y,z",
        "# x,y,z",
        "1,2,3\nx,y,z",
    ],
)
def test_the_header_is_found_under_what_stands_above_it(above):
    table = read_table(f"{above}\nn/a,2,3\n4,5,6\n7,8,9\n1,1,1\n2,2,2\n```".encode())
    assert [name[0] for name in table] == ["x", "y", "z"]
    assert next(iter(table.values())) == ["n/a", "4", "7", "1", "2"]


def test_spaces_part_neither_a_unit_from_its_name_nor_a_decimal_comma():
    table = read_table(b"# East (m)  North (m)  Z\n1,5 2,5 3,25\n4,5 5,5 6,5\n")
    assert table == {"East(m)": ["1,5", "4,5"], "North(m)": ["2,5", "5,5"], "Z": ["3,25", "6,5"]}


def test_a_description_may_run_on():
    table = read_table(b"1 10.5 20.5 3.5 GS\n2 11.5 21.5 3.6 TREE 12 IN\n3 12.5 22.5 3.7 GS\n")
    assert table["field_4"] == ["3.5", "3.6", "3.7"]


def test_a_name_may_start_like_a_comment():
    table = read_table(b"profile,distance,z\n# 3,0,1\n# resumed, at 2\n# 3,1,2\n")
    assert table == {"profile": ["# 3", "# 3"], "distance": ["0", "1"], "z": ["1", "2"]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_long_table_is_the_same_wherever_it_is_cut(monkeypatch, encoding, ending):
    monkeypatch.setattr(texts, "_PIECE", 9001)
    notes = ["ok"] * 9000
    notes[2500::1700] = ["two\nlines", "é", "a; b", '5" nail']
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([("n", "note"), *enumerate(notes), ("Total", "")])
    content = text.getvalue().replace("\r\n", "\n").replace("\n", ending).encode(encoding)
    assert read_table(content) == {"n": list(map(str, range(9000))), "note": notes}


@pytest.mark.parametrize(
    ("column", "expected", "digits"),
    [
        (["0+880.00", "1+020,5", "km 12+000", "-0+050", "1+20"], [880, 1020.5, 12e3, -50, 1020], 3),
        (["10+00'", "STA 12+34.56", "0-50"], [1000, 1234.56, -50], 2),
        (["1.02E+03", "+5", 7], [np.nan] * 3, 0),
    ],
)
def test_stations(column, expected, digits):
    np.testing.assert_equal(read_stations(column), (expected, digits))
