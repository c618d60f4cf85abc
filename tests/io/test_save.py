import errno

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

import sketchsense as ss


@given(
    values=arrays(
        st.sampled_from([np.float64, np.float32, np.int16]),
        array_shapes(min_dims=2, max_dims=2),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    suffix=st.sampled_from([".npy", ".npz", ".mtx", ".mtx.gz", ".csv", ".tsv", ".csv.gz"]),
)
def test_what_is_saved_comes_back_exactly(tmp_path_factory, values, suffix):
    path = tmp_path_factory.getbasetemp() / f"saved{suffix}"
    ss.io.save(path, values)
    assert_array_equal(ss.load(path), values)


@pytest.mark.parametrize("name", ["A.npz", "A.mtx.gz"])
def test_sparse_and_complex(tmp_path, name):
    A = scipy.sparse.coo_array([[0, 1 / 3 + 2j], [0, 0], [5, 0]])
    ss.io.save(tmp_path / name, A)
    assert_array_equal(ss.load(tmp_path / name).toarray(), A.toarray())


def test_a_result_is_saved_whole_or_as_its_answer(tmp_path):
    fit = ss.lstsq(np.diag([1.0, 2.0]), [3.0, 8.0], method="iterative")
    ss.io.save(tmp_path / "fit.npz", fit)
    ss.io.save(tmp_path / "x.npy", fit)
    with np.load(tmp_path / "fit.npz") as fields:
        assert (fields["method"], fields["backward_error"]) == ("iterative", fit.backward_error)
        assert_array_equal(fields["x"], fit.x)
    assert_array_equal(np.load(tmp_path / "x.npy"), fit.x)


def test_names_are_kept_and_stay_text(tmp_path):
    ss.io.save(tmp_path / "t.csv", [[1, 2]], names=["=1+1", 'a,"b"'], row_names=["@x"])
    assert (tmp_path / "t.csv").read_text() == '"name","\'=1+1","a,""b"""\n"\'@x",1,2\n'
    ss.io.save(tmp_path / "t.tsv", ss.io.Table(np.eye(2), ("900", "902")))
    assert ss.io.load_table(tmp_path / "t.tsv").names == ("900", "902")


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("t.csv", [1j], {}, "complex"),
        ("t.csv", scipy.sparse.eye_array(2), {}, "sparse"),
        ("t.npy", scipy.sparse.eye_array(2), {}, "sparse"),
        ("t.mtx", np.ones((2, 2, 2)), {}, "vector or a matrix"),
        ("t.csv", np.eye(2), {"names": ["a"]}, "length 2"),
        ("t.npy", ss.svd(np.eye(2)), {}, "needs .npz"),
        ("t.npy.gz", [1], {}, "must end in"),
    ],
)
def test_a_refusal_leaves_the_old_file_alone(tmp_path, name, data, options, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        ss.io.save(tmp_path / name, data, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_a_full_disk_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "x.npy").write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=r"No space.*x\.npy"):
        ss.io.save(tmp_path / "x.npy", [1.0])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_permissions_survive(tmp_path):
    (tmp_path / "x.npy").touch(0o600)
    (tmp_path / "link.npy").symlink_to("x.npy")
    ss.io.save(tmp_path / "link.npy", [1.0])
    assert np.load(tmp_path / "x.npy").tolist() == [1.0]
    assert (tmp_path / "x.npy").stat().st_mode & 0o777 == 0o600


def test_a_result_is_saved_without_pickles(tmp_path, rng):
    points, W = rng.standard_normal((9, 50)), scipy.sparse.csr_array(np.ones((6, 6)) - np.eye(6))
    results = {
        "points": ss.embedding.project(points, dimension=20, rng=0),
        "factor": ss.kernels.nystrom(points, ss.kernels.Gaussian(9.0), 3, rng=0),
        "keys": ss.stream.CountSketch(rng=0).update(["ebb"]).recover(1),
        "edges": ss.sparsify(W, 0.1, rng=0),
    }
    for name, result in results.items():
        ss.io.save(tmp_path / "result.npz", result)
        with np.load(tmp_path / "result.npz") as file:
            saved = dict(file)
        assert np.array_equal(saved[name], getattr(result, name))
    graph = scipy.sparse.csr_array((saved["graph_data"], saved["graph_indices"], saved["graph_indptr"]))
    assert np.array_equal(graph.toarray(), result.graph.toarray())
