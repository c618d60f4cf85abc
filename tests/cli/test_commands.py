import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import sketchsense as ss


def test_svd(run, table):
    fields = run("svd t.csv --rank 2 --json -o svd.npz").json
    s = np.linalg.svd(table, compute_uv=False)
    assert_allclose([*fields["s"], fields["error"]], [*s[:2], np.linalg.norm(s[2:]) / np.linalg.norm(s)])
    assert "U" not in fields
    assert ss.load("svd.npz", array="U").shape == (40, 2)
    assert f"{s[0]:.6g}" in run("svd t.csv --max-error 0.5").out


def test_a_large_matrix_gets_a_short_default_and_a_seed_repeats_it(run):
    np.save("A.npy", np.random.default_rng(0).standard_normal((200, 150)))
    first, again, other = (run(f"svd A.npy --method krylov --json --seed {seed}") for seed in (1, 1, 2))
    assert first.json["rank"] == 20
    assert "first 20 of 150" in first.err
    assert first.out == again.out != other.out


def test_pca(run, table):
    variances = np.linalg.eigvalsh(np.corrcoef(table.T))[::-1]
    fields = run("pca t.csv --scale --variance 0.99 --json -o scores.csv").json
    assert_allclose(fields["explained_variance"], variances[:3])
    assert fields["names"] == ["a", "b", "c", "y"]
    assert_allclose(pd.read_csv("scores.csv").var()[["PC1", "PC2", "PC3"]], variances[:3])
    assert re.search(rf"PC1 +{variances[0]:.6g} +{variances[0] / 4:.2%}", run("pca t.csv --scale").out)


@pytest.mark.parametrize("ridge", [0, 30])
@pytest.mark.parametrize("method", ["auto", "precondition", "direct", "iterative"])
@pytest.mark.parametrize("source", ["t.csv --target Y", "X.mtx --rhs y.npy --intercept"])
def test_the_intercept_is_free_and_the_figures_are_true(run, table, ridge, method, source):
    X, y = table[:, :3], table[:, 3]
    ss.io.save("X.mtx", scipy.sparse.csr_array(X))
    np.save("y.npy", y)
    fields = run(f"lstsq {source} --ridge {ridge} --method {method} --seed 0 --json").json
    peer = Ridge(ridge, solver="svd").fit(X, y)
    assert_allclose([*fields["x"], fields["intercept"]], [*peer.coef_, peer.intercept_], rtol=1e-7)
    assert_allclose(fields["residual_norm"], np.linalg.norm(X @ fields["x"] + fields["intercept"] - y))
    assert fields["rank"] == (None if method == "iterative" else 4)


@pytest.mark.parametrize("ridge", [0, 1])
def test_a_constant_column_does_not_count_twice(run, ridge):
    Path("t.csv").write_text("a,k,y\n" + "".join(f"{i},0.1,{i * i}\n" for i in range(7)))
    assert "2 of 3" in run(f"lstsq t.csv --target y --ridge {ridge}").out


def test_no_intercept(run, table):
    np.savez("p.npz", A=table[:, :3], b=table[:, 3])
    for source in ("t.csv --target y --no-intercept", "p.npz --array A --rhs p.npz --rhs-array b"):
        fields = run(f"lstsq {source} --json").json
        assert_allclose(fields["x"], np.linalg.lstsq(table[:, :3], table[:, 3])[0])
        assert "intercept" not in fields


def test_saved_coefficients_have_names_and_the_intercept(run, table):
    fields = run("lstsq t.csv --target y --json -o x.csv").json
    saved = pd.read_csv("x.csv", index_col="name")["coefficient"]
    assert_allclose(saved[["a", "b", "c", "(intercept)"]], [*fields["x"], fields["intercept"]])


@pytest.mark.parametrize("ridge", [0, 1e-12])
def test_complex_data_and_several_right_hand_sides(run, ridge):
    A, X = np.random.default_rng(0).standard_normal((9, 4)).view(complex), np.array([[1j, 2], [3, 4 - 1j]])
    np.save("A.npy", A)
    np.save("B.npy", A @ X + [2j, 1])
    line = f"lstsq A.npy --rhs B.npy --intercept --ridge {ridge}"
    x, intercept = (run(f"{line} --json").json[name] for name in ("x", "intercept"))
    assert_allclose(np.array(x["real"]) + 1j * np.array(x["imag"]), X)
    assert_allclose([intercept["real"], intercept["imag"]], [[0, 1], [2, 0]], atol=1e-9)
    assert "4-1j" in run(line).out


def test_a_row_is_dropped_from_both_files(run):
    Path("A.csv").write_text("a\n1\nNA\n3\n4\n")
    Path("b.csv").write_text("b\n2\n4\nNA\n8\n")
    result = run("lstsq A.csv --rhs b.csv --missing drop --json")
    assert_allclose(result.json["x"], [2])
    assert result.err.count("note: ") == 2


@pytest.mark.parametrize("basis", [None, "dct"])
def test_recover(run, basis):
    A, c = np.random.default_rng(0).standard_normal((30, 64)), np.zeros(64)
    c[[7, 40]] = 2, -1
    x = scipy.fft.idct(c, norm="ortho") if basis else c
    np.save("A.npy", A)
    np.savetxt("b.csv", [A @ x], delimiter=",")
    line = "recover A.npy b.csv --seed 1" + f" --basis {basis}" * bool(basis)
    fields = run(f"{line} --json -o x.npy").json
    assert (fields["support"], fields["certified"]) == ([7, 40], True)
    assert_allclose([fields["x"], np.load("x.npy")], [x, x], atol=1e-10)
    assert re.search(r"\n40 +-1\n.*certified +yes", run(line).out, re.DOTALL)


def test_recover_chooses_its_penalty(run):
    rng = np.random.default_rng(0)
    np.save("A.npy", A := rng.standard_normal((30, 20)))
    np.save("b.npy", b := 2 * A[:, 7] + rng.standard_normal(30))
    expected = ss.recovery.lasso_cv(A, b, rng=3)
    fields = run("recover A.npy b.npy --lam auto --seed 3 --json -o x.npz").json
    assert (fields["lam"], fields["held_out_error"]) == (expected.lam, expected.held_out_error)
    assert_allclose(np.load("x.npz")["held_out_errors"], expected.held_out_errors)
    assert "by cross-validation" in run("recover A.npy b.npy --lam auto").out
    assert "--lam must be a number or auto" in run("recover A.npy b.npy --lam best").err


@pytest.mark.parametrize(
    ("options", "method"), [("--sparsity 2 --noise 0.1", "l0"), ("--method omp", "omp"), ("--lam 0.1", "lasso")]
)
def test_recover_options(run, options, method):
    A = np.random.default_rng(0).standard_normal((30, 64))
    np.save("A.npy", A)
    np.save("b.npy", 2 * A[:, 7] - A[:, 40])
    fields = run(f"recover A.npy b.npy {options} --json").json
    assert (fields["support"], fields["method"]) == ([7, 40], method)
    assert method in run(f"recover A.npy b.npy {options}").out


def test_real_files(run, data):
    A, b = data / "lsq/illc1033.mtx.gz", data / "lsq/illc1033_rhs1.mtx.gz"
    truth = np.linalg.lstsq(ss.load(A).toarray(), ss.load(b)[:, 0])[0]
    assert_allclose(run(f"lstsq '{A}' --rhs '{b}' --json").json["x"], truth, rtol=1e-7)
    result = run(f"lstsq '{data}/tables/housing.csv' --target median_house_value --missing drop")
    assert re.search(r"median_income +40297\.5\n", result.out)
    assert "'ocean_proximity'" in result.err


def test_the_demo_agrees_with_its_truths(run, monkeypatch, tmp_path, tmp_path_factory):
    monkeypatch.setattr("tempfile.tempdir", str(temporary := tmp_path_factory.mktemp("temporary")))
    for name, size in {
        "PCA_PATCHES": (12, 12),
        "REGRESSION_PATCHES": (5, 12),
        "SIGNAL": (128, 8, 60),
    }.items():
        monkeypatch.setattr(f"sketchsense.cli._demo.{name}", size)
    result = run("demo")
    assert (result.status, result.err, result.out.count("\ntime: ")) == (0, "", 3)
    for figure in ("reconstruction error", "residual norm"):
        reported, true = re.search(rf"{figure} +(\S+) +(\S+)", result.out).groups()
        assert float(reported) == pytest.approx(float(true), rel=1e-5)
    assert float(re.search(r"error of the signal +certified +(\S+)", result.out)[1]) < 1e-9
    assert "made exactly sparse" in result.out
    reported, true = re.search(r"error of the image +(\S+) +(\S+)", result.out).groups()
    assert float(reported) == pytest.approx(float(true), rel=0.15)
    (picture,) = temporary.glob("*/demo.png")
    assert str(picture) in result.out
    assert not list(tmp_path.iterdir())


def test_version_and_help_import_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sketchsense"]
    for argument, expected in [("--version", f"sketchsense {ss.__version__}\n"), ("--help", "lstsq")]:
        result = subprocess.run([*command, argument], capture_output=True, text=True, check=True)
        assert expected in result.stdout
        assert not re.search(r"\| +(numpy|scipy|numba|pyarrow)\n", result.stderr)
