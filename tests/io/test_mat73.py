import pickle
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import sketchsense as ss

h5py = pytest.importorskip("h5py")


@contextmanager
def created(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def stored(values):
    if values.dtype.kind == "c":
        return np.rec.fromarrays([values.real, values.imag], names="real,imag")
    return values.astype(np.uint8) if values.dtype == bool else values


def put(group, name, A, kind):
    """Store a variable as MATLAB does."""
    if scipy.sparse.issparse(A):
        member = group.create_group(name)
        member.update({"data": stored(A.data), "ir": A.indices.astype("u8")} if A.nnz else {})
        member["jc"], member.attrs["MATLAB_sparse"] = A.indptr.astype("u8"), np.uint64(A.shape[0])
    else:
        member = group.create_dataset(name, data=stored(A.T), compression="gzip")
    member.attrs["MATLAB_class"] = np.bytes_(kind)


@pytest.mark.parametrize(
    ("dtype", "kind"), [("f8", "double"), ("c8", "single"), ("c16", "double"), ("i2", "int16"), ("?", "logical")]
)
def test_a_dense_array_in_memory_and_on_disk(tmp_path, dtype, kind):
    A = (np.arange(600).reshape(200, 3) * (1 + 2j if "c" in dtype else 1)).astype(dtype)
    with created(path := tmp_path / "a.mat") as file:
        put(file, "A", A, kind)
        put(file, "title", np.array([[104, 105]], "u2"), "char")
    assert_array_equal(ss.load(path), A, strict=True)
    lazy = pickle.loads(pickle.dumps(ss.load(path, lazy=True, memory="10kB")))
    assert_array_equal(np.asarray(lazy), A, strict=True)


@pytest.mark.parametrize("factor", [1, 1j, 0])
def test_a_sparse_field_of_a_structure(tmp_path, factor):
    A = np.triu(np.arange(12.0).reshape(3, 4)) * factor
    with created(path := tmp_path / "a.mat") as file:
        file.create_group("Problem").attrs["MATLAB_class"] = np.bytes_("struct")
        put(file["Problem"], "A", scipy.sparse.csc_array(A), "double")
        put(file["Problem"], "id", np.ones((1, 1)), "double")
    with pytest.raises(ValueError, match=r"array='Problem\.A'"):
        ss.load(path)
    assert_array_equal(ss.load(path, array="Problem.A").toarray(), A, strict=True)


def test_claims_that_the_file_does_not_bear_out(tmp_path):
    with created(path := tmp_path / "a.mat") as file:
        file.create_dataset("huge", (10**7, 10**7), "f8", chunks=(9, 9)).attrs["MATLAB_class"] = np.bytes_("double")
        put(file, "stray", scipy.sparse.csc_array(np.eye(2)), "double")
        file["stray/ir"][0] = 7
    for name, message in [("huge", "absurd size"), ("stray", "damaged")]:
        with pytest.raises(ValueError, match=message):
            ss.load(path, array=name)


def test_a_file_from_matlab_itself():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test files")
    assert_array_equal(ss.load(path), [np.arange(9) * np.pi / 4])
