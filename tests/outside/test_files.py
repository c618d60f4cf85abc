"""What is particular to a matrix on disk: few passes, and a memory budget."""

import gc
import tempfile
import threading
import tracemalloc

import h5py
import numpy as np
import pytest
import zarr
from problems import assert_close, on_disk, with_spectrum

import sketchsense as ss
from sketchsense._core import progress


class Watched:
    """A source that counts the rows read from it."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.rows, self.threads = array, array.shape, array.dtype, 0, set()

    def __getitem__(self, key):
        self.rows += len(self.array[key])
        self.threads.add(threading.get_ident())
        return self.array[key]


@pytest.mark.parametrize("condition", [10, 1e10])
def test_auto_takes_few_passes_and_reports_them(condition, rng):
    A = with_spectrum(rng, 5000, 300, np.geomspace(1, 1 / condition, 300))
    b = rng.standard_normal(5000)
    for call in (lambda M: ss.lstsq(M, b), lambda M: ss.svd(M, 5), lambda M: ss.pca(M, 5)):
        source = Watched(A)
        result = call(ss.io.DiskArray(source, memory="20MB"))
        assert result.converged
        assert result.passes == source.rows / 5000 <= 3
        assert len(source.threads) > 1  # blocks are fetched ahead


def test_the_budget_holds_and_tall_results_go_to_a_file(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    budget, A = 4_000_000, rng.standard_normal((500_000, 10)) * np.arange(1, 11)
    stored = on_disk(A, budget)
    calls = [
        lambda M: ss.lstsq(M[:, 1:], M[:, 0]).x,
        lambda M: ss.pca(M, 6).scores,
        lambda M: ss.regression.leverage_scores(M),
    ]
    for call in calls:
        expected = call(A)
        tracemalloc.start()
        found = call(stored)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < budget
        assert_close(found, expected, 1e-9)
    assert isinstance(found, np.memmap)
    del found, stored
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_arrays_of_other_libraries(rng, tmp_path):
    A = with_spectrum(rng, 400, 9, np.arange(9.0, 0, -1))
    np.save(tmp_path / "A.npy", np.asfortranarray(A))
    with h5py.File(tmp_path / "A.h5", "w") as file:
        stored = [
            np.load(tmp_path / "A.npy", mmap_mode="r"),
            file.create_dataset("A", data=A, chunks=(50, 4)),
            zarr.create_array(tmp_path / "A.zarr", data=A, chunks=(64, 9)),
        ]
        for array in [*stored, *(ss.io.DiskArray(each, memory=20_000) for each in stored)]:
            result = ss.svd(array, 2, method="gram")
            assert_close(result.s, [9, 8], 1e-12)
            assert result.passes == 3


def test_progress_names_the_pass(rng):
    lines = []
    with progress.listening(lines.append):
        ss.pca(on_disk(rng.standard_normal((2000, 5))), 2)
    assert {"pass 1, 100%", "pass 2, 100%"} <= set(lines)
