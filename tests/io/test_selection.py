import io

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sketchsense as ss

TEXT = "Size,who,gaps,bad,Net price\n1,x,,2,10\n2,y,5,oops,30\n3,z,,4,20\n"


def parquet():
    pd.read_csv(io.StringIO(TEXT)).to_parquet(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "choice",
    [{"columns": [" size", "NET  PRICE"]}, {"columns": [1, 5]}, {"columns": "1,net price"}, {"exclude": "2-4"}],
)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_other_columns_are_neither_checked_nor_noted(read, choice, lazy, name):
    table, notes = read(TEXT if name == "t.csv" else parquet(), name, lazy=lazy, **choice)
    assert isinstance(table.values, ss.io.DiskArray) == lazy
    assert (table.names, notes) == (("Size", "Net price"), "")
    assert_array_equal(table.values, [[1, 10], [2, 30], [3, 20]])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"columns": "who"}, "'who' does not hold numeric data"),
        ({"columns": 0}, "positions from 1 to 5"),
        ({"exclude": "cost"}, "no column 'cost'.*'Size'"),
        ({"exclude": "1-5"}, "no column is left"),
        ({"columns": "gaps"}, "2 missing cells"),
    ],
)
def test_a_wrong_choice_is_explained(read, choice, message):
    with pytest.raises(ValueError, match=message):
        read(TEXT, **choice)


@settings(max_examples=20)
@given(order=st.permutations(range(5)), count=st.integers(1, 5), ending=st.sampled_from([".csv", ".npy", ".npz"]))
def test_any_choice_is_numpys(tmp_path_factory, order, count, ending):
    A, path = np.random.default_rng(0).random((30, 5)), tmp_path_factory.getbasetemp() / f"chosen{ending}"
    ss.io.save(path, scipy.sparse.csr_array(A) if ending == ".npz" else A)
    table = ss.io.load_table(path, columns=np.add(order[:count], 1), lazy=ending != ".npz")
    assert table.names == tuple(f"column {j + 1}" for j in order[:count])
    assert_array_equal(table.values.toarray() if ending == ".npz" else table.values, A[:, order[:count]])
