"""Titles, comments, headers of two rows, blanks between cells, totals and code pages."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

VALUES = [[1.5, -2], [3, 4.25]]
LAZY = {"lazy": True, "memory": "10kB"}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a b\n1.5 -2\n3 4.25\n", ""),
        ("   a     b \n 1,5 \t -2\n   3  4,25\n", ""),
        ("a\xa0b\n1.5\xa0-2\n3 4.25\n", ""),
        ("# a b\n1.5 -2\n3 4.25\n", ""),
        ('"a" "b"\n"x y" 1.5 -2\n"z" 3 4.25\n', "label the rows"),
        ("Report, 2024\n\nData: a b\n1.5 -2\n3 4.25\n", "skipped 2 lines above the table, beginning with 'Report"),
        ("Report\na,b\n1.5,-2\n3,4.25\n", "skipped 1 line"),
        ("Report;\n;\na;b\n1,5;-2\n3;4,25\n", "skipped 2 lines"),
        ('# a 5" disk,"x\n% more\na,b\n1.5,-2\n3,4.25\n', "skipped 2 lines"),
        ("# made today\n# a,b\n1.5,-2\n3,4.25\n", "skipped 1 line"),
        ("Author,Ann\nRows,2\n\na,b\n1.5,-2\n3,4.25\n", "skipped 3 lines"),
        ("a,b\nkg,%\n1.5,-2\n3,4.25\n", "lines 1 and 2 as a header"),
        ("who,a,b\n,-,$\nx,1.5,-2\ny,3,4.25\n", "lines 1 and 2 as a header"),
        ("who,a,b\nx,1.5,-2\ny,3,4.25\nTotal,4.5,\n", "left out line 4 ('Total')"),
        ("who,a,b\nx,1.5,-2\ntotal,3,4.25\n", "read line 3 ('total') as data"),
    ],
)
@pytest.mark.parametrize("options", [{}, LAZY], ids=["whole", "lazy"])
def test_layouts_of_one_table(read, text, note, options):
    table, notes = read(text, **options)
    assert (table.names, np.asarray(table.values).tolist()) == (("a", "b"), VALUES)
    assert note in notes if note else not notes


def test_groups_tell_equal_names_apart(read):
    table, _ = read("left,,right,\nx,y,x,y\n1,2,3,4\n8,6,7,5\n")
    assert table.names == ("left x", "left y", "right x", "right y")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,b\nx,oops\ny,2\nz,3\n", "line 2, column 2"),
        ("a,b\n#DIV/0!,#DIV/0!\n1,2\n3,4\n", "line 2, column 1"),
        ("who,a,b\nx,oops,ouch\ny,1,2\nz,3,4\n", "line 2, column 2"),
        ("a,b\n$1,$2\n1,2\n3,4\n", "line 2, column 1"),
        ("a,b\n1,\nx,y\n1,2\n3,4\n5,6\n", "line 3, column 1"),
        ("who,a,b\nDoe, J,1,2\nx,3,4\ny,5,6\nz,7,9\n", "line 2 has 4 cells"),
        ("7,8\n\na,b,c\n1,2,3\n4,6,5\n9,8,7\n", "line 1 has 2 cells.*skip=1"),
        ("Title\n\na b\n1 2\n3 x\n5 6\n", "line 5, column 2"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "line 3 has 2 cells.*blanks"),
        ("100 200\n300 100\n", "separator='space'"),
    ],
)
def test_data_is_never_taken_for_a_title_or_a_header(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_options_settle_what_is_left(read):
    assert read("2 2\n1.5 -2\n3 4.25\n", skip=1)[0].values.tolist() == VALUES
    assert read("100 200\n300 100\n", separator=" ")[0].values.tolist() == [[100, 200], [300, 100]]
    assert read("price\n1 200\n300\n")[0].values.tolist() == [[1200], [300]]


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "рост"), ("gbk", "身高"), ("shift_jis", "ポ表")])
@pytest.mark.parametrize("options", [{}, LAZY], ids=["whole", "lazy"])
def test_a_code_page_is_named(read, encoding, name, options):
    content = f"{name},b\n1.5,-2\n3,4.25\n".encode(encoding)
    assert "encoding=" in read(content, **options)[1]
    table, notes = read(content, encoding=encoding, **options)
    assert (table.names, notes) == ((name, "b"), "")
    with pytest.raises(ValueError, match="encoding must name"):
        read(content, encoding="zip")


def test_a_stray_byte_spoils_no_other_name(read):
    assert read("größe,who\n1,".encode() + b"Ren\xe9\n")[0].names == ("größe",)


def test_times_of_day_are_not_libsvm(read):
    assert read("7 12:30\n9 12:45\n", "t.txt")[0].values.tolist() == [[7], [9]]


@settings(max_examples=30)
@given(
    values=arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(-1e300, 1e300)),
    repeats=st.sampled_from([1, 200]),
    separator=st.sampled_from([",", ";", "\t", " ", "   "]),
    above=st.lists(st.sampled_from(["Results", "# run 7, 12 cells", "Date: 2024-01-31", "", "By Ann, Bob and Cy"])),
    units=st.booleans(),
    zipped=st.booleans(),
)
def test_a_preamble_changes_nothing(read, values, repeats, separator, above, units, zipped):
    values, names = np.tile(values, (repeats, 1)), tuple(f"x{j}" for j in range(values.shape[1]))
    rows = [names, *[["[m]"] * len(names)] * units, *([f"{value:.17e}" for value in row] for row in values)]
    content = "\n".join([*above, "", *map(separator.join, rows)]).encode()
    content, name = (gzip.compress(content), "t.dat.gz") if zipped else (content, "t.dat")
    (whole, notes), (lazy, lazy_notes) = read(content, name), read(content, name, lazy=True, memory="400kB")
    assert (whole.names, lazy.names, notes) == (names, names, lazy_notes)
    assert_array_equal(whole.values, values)
    assert_array_equal(lazy.values, values)


@pytest.mark.parametrize("name", ["Filip", "Longley", "Pontius", "Wampler1", "Wampler5"])
def test_certified_regressions_are_read_as_they_are(read, data, name):
    path = data / "nist" / f"{name}.dat"
    table, _ = read(path.read_bytes(), path.name)
    assert table.names[0] == "y"
    assert_array_equal(table.values, np.loadtxt(path, skiprows=60))
