"""Results, operators, kernels and stream sketches that a release pickled open and answer as they did.

The same seeded calls also give the same answers today. New attributes may appear, but none may go.
"""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
from released.make_objects import CASES, answers

FILES = sorted(Path(__file__).parent.glob("objects-*.pickle.xz"))
RECORDS = [
    pytest.param(name, pickled, expected, id=f"{path.name.removesuffix('.pickle.xz')}-{name}")
    for path in FILES
    for name, (pickled, expected) in pickle.loads(lzma.decompress(path.read_bytes())).items()
]
records = pytest.mark.parametrize(("name", "pickled", "expected"), RECORDS)

#: The data are of order one, and some figures are all rounding error, so the tolerances are also absolute.
PICKLE_TOL = 1e-11
SEEDED_TOL = 1e-7
#: Operators involve no solver, and the imaging solver iterates in single precision.
SEEDED_TOL_BY_PACKAGE = {"operators": PICKLE_TOL, "imaging": 1e-4}
#: Entries that come from integer arithmetic and one division are the same on every processor.
EXACT_ENTRIES = ("SparseSign", "Expander", "ExplicitExpander")
#: These now come from another method, whose steps are not comparable.
OTHER_STEPS = ("Recovery by lasso",)


def assert_same(found, expected, tol):
    assert found.keys() >= expected.keys()
    for path, answer in expected.items():
        if np.asarray(answer).dtype.kind in "fc":
            assert np.asarray(found[path]).dtype == np.asarray(answer).dtype, path
            assert np.shape(found[path]) == np.shape(answer), path
            np.testing.assert_allclose(found[path], answer, rtol=tol, atol=tol, equal_nan=False, err_msg=path)
        else:
            np.testing.assert_array_equal(found[path], answer, err_msg=path)


def test_there_is_a_release_to_compare_with():
    assert RECORDS


@records
def test_pickles_answer_as_they_did(name, pickled, expected):
    assert_same(answers(pickle.loads(pickled)), expected, PICKLE_TOL)
    assert_same(answers(pickle.loads(pickle.dumps(pickle.loads(pickled)))), expected, PICKLE_TOL)


@records
def test_seeded_calls_answer_as_they_did(name, pickled, expected):
    found = answers(CASES[name]())
    if name in OTHER_STEPS:
        expected = {path: answer for path, answer in expected.items() if path != ".iterations"}
    package = expected[".class"].split(".")[1]
    assert_same(found, expected, SEEDED_TOL_BY_PACKAGE.get(package, SEEDED_TOL))
    if name.startswith(EXACT_ENTRIES):
        np.testing.assert_array_equal(found[".toarray()"], expected[".toarray()"])
