"""The convex solvers for noisy data: against other solvers, known minimizers, and the recovery theorems."""

import cvxpy
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from problems import (
    DTYPES,
    FAMILIES,
    KINDS,
    as_operator,
    assert_close,
    doubled,
    eps_of,
    highs_minimum,
    measurement_matrix,
    normal,
    sparse_vector,
)
from sklearn.linear_model import Lasso

import sketchsense as ss
from sketchsense.recovery import basis_pursuit, lasso, lasso_path, sqrt_lasso

PROBLEMS = ["ball", "lasso", "sqrt"]


def solve(problem, A, b, parameter, **options):
    if problem in ("ball", "diamond"):
        return basis_pursuit(A, b, noise=parameter, norm=1 if problem == "diamond" else 2, **options)
    return {"lasso": lasso, "sqrt": sqrt_lasso}[problem](A, b, parameter, **options)


def check_gap(problem, A, b, p, result, weights=1.0, nonnegative=False, tol=1e-8):
    """Recompute both objectives from the result's x and dual. Return the primal one."""
    A, b, x, y = map(doubled, (A, b, result.x, result.dual))
    r, size, norm = b - A @ x, np.sum(weights * np.abs(x)), np.linalg.norm
    pull = A.conj().T @ y
    assert np.all((pull if nonnegative else np.abs(pull)) <= weights + tol / 100)
    assert not nonnegative or x.min() >= 0
    primal, conjugate, feasible = {
        "ball": (size, p * norm(y), norm(r) <= p),
        "diamond": (size, p * np.abs(y).max(), norm(r, 1) <= p),
        "lasso": (size + norm(r) ** 2 / 2 / p, p * norm(y) ** 2 / 2, True),
        "sqrt": (size + norm(r) / p, 0, p * norm(y) <= 1 + tol / 100),
    }[problem]
    assert feasible
    assert result.gap == pytest.approx((primal - np.vdot(y, b).real + conjugate) / (primal or 1), abs=tol / 100)
    assert result.certified == (result.gap <= tol)
    return primal


def noisy(rng, family, dtype=float, shape=(25, 70), k=6):
    A = measurement_matrix(rng, family, *shape, dtype)
    b = A @ np.abs(sparse_vector(rng, shape[1], k)).astype(dtype)
    error = normal(rng, len(A), dtype)
    error *= 0.05 * np.linalg.norm(b) / np.linalg.norm(error)
    top = np.abs(A.conj().T @ b).max()
    parameters = {
        "ball": 1.1 * np.linalg.norm(error),
        "diamond": 1.1 * np.abs(error).sum(),
        "lasso": 0.02 * top,
        "sqrt": 0.3 * top / np.linalg.norm(b),
    }
    return A, b + error, {name: float(value) for name, value in parameters.items()}


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("variant", ["plain", "complex", "weights", "nonnegative"])
def test_agrees_with_cvxpy(problem, family, variant, rng):
    A, b, parameters = noisy(rng, family, complex if variant == "complex" else float)
    weights = rng.uniform(0.2, 3, 70) * (np.arange(70) > 0) if variant == "weights" else np.ones(70)
    options, p = {"weights": weights, "nonnegative": variant == "nonnegative"}, parameters[problem]
    ours = check_gap(problem, A, b, p, solve(problem, A, b, p, **options), **options)

    x = cvxpy.Variable(
        70, **{variant.replace("nonnegative", "nonneg"): True} if variant in ("complex", "nonnegative") else {}
    )
    size, unit = weights @ cvxpy.abs(x), np.linalg.norm(b)
    residual = cvxpy.norm((A @ x - b) / unit)
    extra = {"ball": 0, "lasso": cvxpy.square(residual) * unit**2 / 2 / p, "sqrt": residual * unit / p}[problem]
    program = cvxpy.Problem(cvxpy.Minimize(size + extra), [residual <= p / unit] if problem == "ball" else [])
    assert ours == pytest.approx(program.solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("method", ["auto", "lp"])
def test_the_one_norm_agrees_with_highs(family, nonnegative, method, rng):
    A, b, parameters = noisy(rng, family)
    p, options = parameters["diamond"], {"weights": rng.uniform(0.5, 2, 70), "nonnegative": nonnegative}
    ours = check_gap("diamond", A, b, p, solve("diamond", A, b, p, method=method, **options), **options)
    assert ours == pytest.approx(highs_minimum(A, b, radius=p, **options), rel=1e-7)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_problem_built_backwards(problem, kind, dtype, rng):
    """Choose x and y, bend the columns so that y certifies x, and make b from the optimality conditions."""
    A, x, y = normal(rng, (50, 120), dtype), sparse_vector(rng, 120, 7, dtype), doubled(normal(rng, 50, dtype)) / 3
    wanted = np.where(x != 0, np.sign(x), rng.uniform(-0.9, 0.9, 120))
    A = (A + np.outer(y, (wanted - A.conj().T @ y).conj()) / np.vdot(y, y)).astype(dtype)
    b, length = (A @ x + 0.1 * y).astype(dtype), float(np.linalg.norm(y))
    p = {"ball": 0.1 * length, "lasso": 0.1, "sqrt": 1 / length}[problem]
    result, single = solve(problem, KINDS[kind](A), b, p), eps_of(dtype) > 1e-10
    check_gap(problem, A, b, p, result, tol=1e-4 if single else 1e-8)
    assert_close(result.x, x, 1e-3 if single else 1e-6)
    assert result.x.dtype == dtype
    np.testing.assert_array_equal(result.support, np.flatnonzero(x))


@pytest.fixture
def only_working_sets(monkeypatch):
    """Give small problems the working sets of large ones, and no other stage to fall back on."""
    monkeypatch.setattr("sketchsense._core.cost.WORKING_SET_ENTRIES", 0)
    monkeypatch.setattr("sketchsense.recovery._convex._plan.begins_by_coordinates", lambda costs: costs.is_sparse)
    monkeypatch.setattr("sketchsense.recovery._convex._plan._first_order_steps", lambda *_: 0)
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)


@pytest.mark.usefixtures("only_working_sets")
@pytest.mark.parametrize("problem", ["ball", "sqrt"])
@pytest.mark.parametrize("kind", ["dense", "csr", "csc"])
@pytest.mark.parametrize("variant", ["plain", "complex", "single", "weights", "nonnegative", "clusters"])
def test_working_sets_alone(problem, kind, variant, rng):
    dtype = {"complex": complex, "single": np.float32}.get(variant, float)
    A, b, parameters = noisy(rng, "gaussian", dtype, (100, 900), 8)
    if variant == "clusters":
        A = A / 8 + np.repeat(A[:, ::30], 30, axis=1)
        b = A[:, ::200].sum(axis=1) + normal(rng, 100) / 20
        parameters = {"ball": 0.5, "sqrt": 3.0}
    weights = rng.uniform(1, 3, 900) * (np.arange(900) > 0) if variant == "weights" else np.ones(900)
    options = {"weights": weights, "nonnegative": variant == "nonnegative"}
    result = solve(problem, KINDS[kind](A), b, parameters[problem], **options)
    check_gap(problem, A, b, parameters[problem], result, **options, tol=1e-4 if variant == "single" else 1e-8)


def test_a_large_sparse_matrix_is_read_a_few_times(rng):
    A = scipy.sparse.random_array((3000, 30_000), density=3e-3, format="csr", rng=rng, data_sampler=rng.normal)
    error = normal(rng, 3000) / 100
    b, noise = A @ sparse_vector(rng, 30_000, 40) + error, np.linalg.norm(error)
    result = basis_pursuit(A, b, noise=noise)
    assert np.linalg.norm(A @ result.x - b) <= noise
    assert np.abs(A.T @ result.dual).max() <= 1 + 1e-12
    assert np.abs(result.x).sum() == pytest.approx(result.dual @ b - noise * np.linalg.norm(result.dual), rel=1e-8)
    assert result.iterations <= 30


def test_working_sets_leave_what_they_cannot_solve_to_the_other_stages(monkeypatch, rng):
    monkeypatch.setattr("sketchsense._core.cost.WORKING_SET_ENTRIES", 0)
    A, x = normal(rng, (40, 300)), sparse_vector(rng, 300, 3)
    assert_close(sqrt_lasso(A, A @ x, 1e-3).x, x, 1e-9)
    with pytest.raises(ValueError, match="no x fits b"):
        basis_pursuit(A.T, normal(rng, 300), noise=1)


@given(st.integers(0, 999), st.booleans())
def test_the_sweep_of_coordinate_descent(seed, nonnegative):
    from sketchsense.recovery._convex._coordinate_kernels import sweep

    rng = np.random.default_rng(seed)
    A, b, thresholds = normal(rng, (6, 9)) * (rng.random((6, 9)) < 0.5), normal(rng, 6), rng.random(9) / 2
    metric, order, B = (A**2).sum(axis=0) + 0.1, rng.permutation(9)[:7], scipy.sparse.csc_array(A)
    x, r, expected = np.zeros(9), b.copy(), np.zeros(9)
    sweep((B.indptr, B.indices, B.data), order, metric, thresholds, nonnegative, x, r)
    for j in order:
        c = A[:, j] @ (b - A @ expected)
        expected[j] = (c - np.clip(c, -np.inf if nonnegative else -thresholds[j], thresholds[j])) / metric[j]
    np.testing.assert_allclose(np.append(x, r), np.append(expected, b - A @ expected), atol=1e-12)


@pytest.mark.parametrize("count", [1, 20, 50])
def test_columns_out_of_compressed_rows(count, rng):
    from sketchsense._core.matrix import Sparse
    from sketchsense.recovery._convex._coordinate_descent import chosen_columns

    A, columns = normal(rng, (30, 50)) * (rng.random((30, 50)) < 0.05), np.sort(rng.permutation(50)[:count])
    np.testing.assert_array_equal(chosen_columns(Sparse(scipy.sparse.csr_array(A)), columns).toarray(), A[:, columns])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_low_limit_on_steps_bounds_the_work(problem, rng):
    A, b, parameters = noisy(rng, "coherent", shape=(400, 1600), k=100)
    p = parameters[problem] / 10
    with pytest.warns(ss.ConvergenceWarning, match="max_iterations"):
        result = solve(problem, as_operator(A), b, p, max_iterations=2)
    assert result.stage != "interior-point"
    assert not result.certified


def test_a_one_norm_problem_built_backwards(rng):
    A, x, y = normal(rng, (60, 120)), sparse_vector(rng, 120, 5), rng.uniform(-0.3, 0.3, 60)
    y[:4] = 0.4, -0.4, 0.4, 0.4
    A += np.outer(y, np.where(x != 0, np.sign(x), rng.uniform(-0.9, 0.9, 120)) - A.T @ y) / (y @ y)
    outliers = np.append(50 * y[:4], np.zeros(56))
    assert_close(basis_pursuit(A, A @ x + outliers, noise=80, norm=1).x, x, 1e-6)


@pytest.mark.parametrize("problem", [*PROBLEMS, "diamond"])
def test_first_order_methods_alone(problem, monkeypatch, rng):
    monkeypatch.setattr("sketchsense.recovery._convex._plan._quick_stage", lambda *_: ("none", 0))
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)
    A, b, parameters = noisy(rng, "gaussian", float if problem == "diamond" else complex, (40, 90))
    result = solve(problem, as_operator(A), b, parameters[problem], max_iterations=50_000)
    check_gap(problem, A, b, parameters[problem], result)


@pytest.mark.parametrize("problem", ["ball", "diamond", "lasso"])
def test_out_of_steps_is_feasible_and_honest(problem, monkeypatch, rng):
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)
    monkeypatch.setattr("sketchsense._core.cost.AUTO_SIMPLEX_ENTRIES", 0)
    A, b, parameters = noisy(rng, "coherent", float if problem == "diamond" else complex)
    with pytest.warns(ss.ConvergenceWarning, match="duality gap"):
        result = solve(problem, A, b, parameters[problem], max_iterations=3)
    check_gap(problem, A, b, parameters[problem], result)


@given(st.integers(0, 999), st.integers(0, 12), st.sampled_from(["ball", "diamond"]), st.integers(1, 20))
def test_the_constraint_holds_at_any_level(seed, digits, problem, k):
    rng = np.random.default_rng(seed)
    A = normal(rng, (20, 50))
    b = A @ sparse_vector(rng, 50, k)
    noise = 0.9 * 10.0**-digits * np.linalg.norm(b)
    check_gap(problem, A, b, noise, solve(problem, A, b, noise))


@pytest.mark.parametrize("problem", [*PROBLEMS, "diamond"])
@pytest.mark.parametrize(("a", "beta"), [(1e-150, 1e-150), (1e12, 1e-12), (1e150, 1e140)])
def test_scaling(problem, a, beta, rng):
    A, b, parameters = noisy(rng, "gaussian")
    p = parameters[problem]
    scaled = p * {"lasso": a * beta, "sqrt": a}.get(problem, beta)
    assert_close(solve(problem, A * a, b * beta, scaled).x * (a / beta), solve(problem, A, b, p).x, 1e-6)


def test_when_the_answer_is_zero(rng):
    A, b = normal(rng, (20, 50)), normal(rng, 20)
    top, size = np.abs(A.T @ b).max(), np.linalg.norm(b)
    for problem, p in {"ball": size, "diamond": 2 * np.abs(b).sum(), "lasso": top, "sqrt": 1.01 * top / size}.items():
        for right in (b, 0 * b):
            result = solve(problem, A, right, p)
            assert (result.x.any(), result.certified) == (False, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 0.1}, r"no x fits b to within noise=0.1 \(the least ‖A x − b‖₂ is 1\)"),
        ({"noise": 0.5, "norm": 1}, "no x fits b"),
        ({"noise": 1.2, "nonnegative": True}, "no non-negative x fits b"),
    ],
)
def test_infeasible_noise(options, message):
    with pytest.raises(ValueError, match=message):
        basis_pursuit(np.eye(3, 2), [1, -1, 1], **options)


@pytest.mark.parametrize("weights", [None, np.linspace(0, 2, 60)])
def test_nonnegative_and_weighted_without_noise(weights, rng):
    A = normal(rng, (20, 60))
    b = A @ np.abs(sparse_vector(rng, 60, 12))
    x = basis_pursuit(A, b, weights=weights, nonnegative=True).x
    assert x.min() >= 0
    assert (x.sum() if weights is None else weights @ x) == pytest.approx(highs_minimum(A, b, weights, True))
    with pytest.raises(ValueError, match="no non-negative x"):
        basis_pursuit(np.abs(A), -np.ones(20), weights=weights, nonnegative=True)


@pytest.mark.parametrize("kind", ["dense", "csc", "operator"])
def test_the_path_agrees_with_scikit_learn(kind, rng):
    A, b, _ = noisy(rng, "gaussian", shape=(150, 900), k=20)
    path = lasso_path(KINDS[kind](A), b, count=8, ratio=0.01)
    assert path.lam[0] == pytest.approx(np.abs(A.T @ b).max())
    for lam, x in zip(path.lam, path.x.T, strict=True):
        expected = Lasso(lam / 150, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(A, b).coef_
        np.testing.assert_allclose(x, expected, atol=1e-6)


def test_a_path_for_given_penalties_and_several_signals(rng):
    A, B = normal(rng, (20, 40)), normal(rng, (20, 2))
    path = lasso_path(A, B, [0.5, 4, 2])
    assert (path.x.shape, path.gap.shape) == ((40, 2, 3), (2, 3))
    assert_close(path.x[:, :, 2], lasso(A, B, 2).x, 1e-6)
    np.testing.assert_array_equal(path.support[1][0], np.flatnonzero(path.x[:, 1, 0]))


def test_lasso_on_spectra(data):
    with pytest.warns(ss.io.ReadWarning, match="label the rows"):
        table = ss.load(data / "tables" / "gasoline.csv")
    b, A = table[:, 0] - table[:, 0].mean(), table[:, 1:] - table[:, 1:].mean(axis=0)
    check_gap("lasso", A, b, 1e-3, lasso(A, b, 1e-3))


@pytest.mark.parametrize("level", [1e-6, 1e-3, 0.1])
def test_the_default_square_root_penalty_adapts_to_the_noise(level, rng):
    A, x, error = normal(rng, (300, 600)), np.sign(sparse_vector(rng, 600, 5)), level * normal(rng, 300)
    assert np.linalg.norm(sqrt_lasso(A, A @ x + error).x - x) < 2 * level
    assert not sqrt_lasso(A, error).x.any()


def compressible(rng, n, k):
    x = rng.permutation(rng.choice([-1, 1], n) * np.arange(1, n + 1) ** -1.5)
    return x, np.sort(np.abs(x))[:-k].sum()


@pytest.mark.parametrize("make", [ss.operators.Gaussian, ss.operators.SubsampledFourier])
@pytest.mark.parametrize("noise", [1e-3, 0.1])
def test_the_l2_l1_bound(make, noise, rng):
    """Candès (2008), with the constants for a restricted isometry constant of 0.2."""
    A, (x, tail) = make(150, 500, rng=rng), compressible(rng, 500, 15)
    error = normal(rng, 150, A.dtype)
    result = ss.recover(A, A @ x + error * noise / np.linalg.norm(error), noise=noise)
    assert np.linalg.norm(result.x - x) <= 4.2 * tail / 15**0.5 + 8.5 * noise
    assert np.linalg.norm(result.x - x) <= tail / 15**0.5 + 2 * noise  # what random matrices give in practice


def test_outliers_whose_size_is_known_exactly(rng):
    """The feasible set is then a single point."""
    for _ in range(3):
        A, x, outliers = normal(rng, (2000, 20)), normal(rng, 20), 10 * sparse_vector(rng, 2000, 100)
        assert_close(basis_pursuit(A, A @ x + outliers, noise=np.abs(outliers).sum(), norm=1).x, x, 1e-9)
    A, x, outliers = ss.operators.Expander(500, 5000, rng=0), sparse_vector(rng, 5000, 20), sparse_vector(rng, 500, 10)
    result = basis_pursuit(A, A @ x + outliers, noise=np.abs(outliers).sum(), norm=1)
    assert len(result.support) <= 500


@pytest.mark.filterwarnings("ignore::sketchsense.ConvergenceWarning")
def test_single_precision_rounding_does_not_excuse_a_violation(rng):
    certified = 0
    for _ in range(30):
        A = measurement_matrix(rng, "rows", 30, 120, "float32")
        b = A @ sparse_vector(rng, 120, 4, "float32")
        noise = 1e-4 * float(np.abs(b).sum())
        result = basis_pursuit(A, b, noise=noise, norm=1)
        if result.certified:
            certified += 1
            assert np.abs(doubled(A) @ result.x - b).sum() <= noise * (1 + 1e-6)
    assert certified >= 20  # about nine in ten are, and without any the loop would check nothing


def test_the_path_starts_after_a_free_intercept(rng):
    A = np.column_stack([np.ones(50), normal(rng, (50, 80))])
    path = lasso_path(A, A[:, 5] + 1e4, count=3, weights=np.arange(81) > 0)
    assert [np.flatnonzero(np.abs(x) > 1e-6).tolist() for x in path.x.T] == [[0], [0, 5], [0, 5]]


def test_the_l1_l1_bound(rng):
    """Berinde, Gilbert, Indyk, Karloff and Strauss (2008): the error is a few times the tail plus noise/degree."""
    A, (x, tail) = ss.operators.Expander(200, 800, degree=8, rng=rng), compressible(rng, 800, 15)
    error = sparse_vector(rng, 200, 5) / 5
    noise = np.abs(error).sum()
    assert np.abs(basis_pursuit(A, A @ x + error, noise=noise, norm=1).x - x).sum() <= 2 * tail + 6 * noise / 8


@pytest.mark.parametrize("make", [ss.operators.SubsampledDCT, ss.operators.SubsampledFourier])
@pytest.mark.parametrize("level", [0.1, 1e-9])
def test_a_large_operator_with_noise(make, level, rng):
    A, x = make(2**12, 2**14, rng=rng), sparse_vector(rng, 2**14, 400)
    noise, error = level * np.linalg.norm(x), normal(rng, 2**12)
    b = A @ x + noise * error / np.linalg.norm(error)
    result = basis_pursuit(A, b, noise=noise)
    assert np.linalg.norm(A @ result.x - b) <= noise
    assert np.abs(A.H @ result.dual).max() <= 1 + 1e-12
    bound = np.vdot(result.dual, b).real - noise * np.linalg.norm(result.dual)
    assert np.abs(result.x).sum() == pytest.approx(bound, rel=1e-8)


def test_a_million_unknowns(rng):
    A, x = ss.operators.SubsampledFourier(2**14, 2**20, rng=rng), sparse_vector(rng, 2**20, 20, complex)
    result = ss.recover(A, A @ x)
    assert_close(result.x, x, 1e-12)
    assert result.certified


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda A, b: lasso(A, b, 0), ValueError, "lam must be finite and above 0"),
        (lambda A, b: lasso(A, b, 1, weights=[1, -1]), ValueError, "weights must be real and at least 0"),
        (lambda A, b: lasso(A, 1j * b, 1, nonnegative=True), TypeError, "nonnegative=True needs real"),
        (lambda A, b: lasso_path(A, b, [1, 0]), ValueError, "each of lams"),
        (lambda A, b: basis_pursuit(A, 1j * b, noise=1, norm=1), TypeError, "norm=1 needs real"),
        (lambda A, b: basis_pursuit(A, b, noise=1, method="lp"), ValueError, "needs noise=0 or norm=1"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call(np.eye(2), np.ones(2))
