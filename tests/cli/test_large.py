import os
import select
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sketchsense as ss

SMALL = "--memory 40kB"


@pytest.fixture
def data(tmp_path, monkeypatch):
    """The columns a, b, c, y and w of t.csv and t.parquet, which no command may read whole."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 3)) * [5, 2, 1] + [100, -20, 3]
    values = np.column_stack([X, X @ [1, 2, 3] + 50 + rng.standard_normal(600), rng.uniform(1, 2, 600)])
    ss.io.save(tmp_path / "t.csv", values, names="abcyw")
    pd.DataFrame(values, columns=list("abcyw")).to_parquet(tmp_path / "t.parquet", row_group_size=250)
    whole = ss.io.DiskArray.__array__

    def only_vectors(self, *given, **named):
        assert self.size <= 600
        return whole(self, *given, **named)

    monkeypatch.setattr(ss.io.DiskArray, "__array__", only_vectors)
    return values


def weighted_fit(values, ridge):
    design, root = np.column_stack([values[:, :3], np.ones(len(values))]), np.sqrt(values[:, 4])
    stacked = np.vstack([design * root[:, None], ridge**0.5 * np.eye(3, 4)])
    return np.linalg.lstsq(stacked, np.append(values[:, 3] * root, np.zeros(3)))[0]


@pytest.mark.parametrize(("file", "ridge"), [("t.csv", 0), ("t.parquet", 30)])
def test_lstsq(run, data, file, ridge):
    fit = run(f"lstsq {file} --target y --weights w --ridge {ridge} {SMALL} --json").json
    assert_allclose([*fit["x"], fit["intercept"]], weighted_fit(data, ridge), rtol=1e-9)
    assert fit["passes"] >= 1


def test_rows_are_dropped_from_both_files(run, data):
    A, b = data[:, :3].copy(), data[:, 3].copy()
    A[[5, 400], 1], b[[5, 77]] = np.nan, np.nan
    np.save("A.npy", A), np.save("b.npy", b)
    assert "NaN at row 5" in run(f"lstsq A.npy --rhs b.npy {SMALL}").err
    fit, kept = (
        run("lstsq A.npy --rhs b.npy --missing drop --memory 12kB --json").json,
        np.delete(data, [5, 77, 400], 0),
    )
    assert_allclose(fit["x"], np.linalg.lstsq(kept[:, :3], kept[:, 3])[0], rtol=1e-9)


def test_decompositions(run, data):
    assert " pass" in run(f"pca t.parquet -k 2 {SMALL} -o scores.npy").out
    U, s, _ = np.linalg.svd(data - data.mean(axis=0), full_matrices=False)
    assert_allclose(abs(np.load("scores.npy")), abs(U[:, :2] * s[:2]), atol=1e-6)
    assert_allclose(run(f"svd t.csv -k 2 {SMALL} --json").json["s"], np.linalg.svd(data)[1][:2], rtol=1e-3)
    assert " pass" not in run("svd t.csv -k 2").out.splitlines()[-1]
    result = run(f"cur t.csv -k 2 {SMALL} -o C.npy --json").json
    assert_allclose(np.load("C.npy"), data[:, result["columns"]])
    assert run(f"sketch t.csv t.parquet {SMALL} -o s.sketch --json").json["rows"] == 1200


def test_select_and_recover(run, data):
    rows = run(f"select t.parquet --budget 20 {SMALL} -o rows.npy --json").json["indices"]
    assert_allclose(np.load("rows.npy")[:, :5], data[rows])
    A, x = np.random.default_rng(0).standard_normal((40, 100)), np.eye(100)[7] * 3
    np.save("A.npy", A), np.save("b.npy", A @ x)
    assert_allclose(run("recover A.npy b.npy --memory 90kB --json").json["x"], x, atol=1e-8)


def test_a_cluster(run, data, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        line = f"lstsq t.parquet --target y --weights w --memory 200kB --scheduler {cluster.scheduler_address} --json"
        fit = run(line).json
        assert cluster.scheduler.n_tasks > 0
    assert_allclose([*fit["x"], fit["intercept"]], weighted_fit(data, 0), rtol=1e-9)

    monkeypatch.setattr("sketchsense.cli._cluster._CONNECT_SECONDS", 0.1)
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        result = run(f"pca t.csv --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.status == 2
    assert "no Dask scheduler answers" in result.err


def test_mistakes(run, data, monkeypatch):
    assert run("pca t.csv --memory lots").err.startswith("error: --memory must be a size")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[dask]" in run("pca t.csv --scheduler unused").err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal and signals")
def test_progress_shows_and_ctrl_c_leaves_nothing(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"a,b\n" + b"1,2\n3,5\n" * 2_000_000)
    (temporary := tmp_path / "tmp").mkdir()
    terminal, errors = os.openpty()
    line = [sys.executable, "-m", "sketchsense", "pca", "t.csv", "--memory", "100kB", "-o", "out.npy"]
    environment, shown = os.environ | {"TMPDIR": str(temporary), "TERM": "xterm"}, b""
    with subprocess.Popen(
        line,
        cwd=tmp_path,
        env=environment,
        stderr=errors,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            deadline = time.monotonic() + 60
            while b"parsing, " not in shown and time.monotonic() < deadline:
                shown += os.read(terminal, 2**16) if select.select([terminal], [], [], 0.1)[0] else b""
            assert list(temporary.iterdir())
            process.send_signal(signal.SIGINT)
            assert process.wait(10) == 130
        finally:
            process.kill()
    while select.select([terminal], [], [], 0)[0]:
        shown += os.read(terminal, 2**16)
    os.close(terminal), os.close(errors)
    assert b"parsing, " in shown
    assert b"stopped: interrupted" in shown
    assert b"Traceback" not in shown
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["t.csv", "tmp"]
