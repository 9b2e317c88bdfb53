"""Text tables and numbers, as people save and type them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from orometry.core import InputError
from orometry.core.tiles.runner import Runner
from orometry.files.vectors import delimited
from orometry.files.vectors.numerals import read_numbers


def read_table(content, warn=lambda _: None):
    return delimited.read_table(content, Runner(warn=warn))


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
