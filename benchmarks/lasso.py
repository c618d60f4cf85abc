"""The lasso on correlated real columns: whole paths, their last points, and cross-validation."""

import time
import warnings
from functools import partial

import numpy as np
import scipy.sparse
import sklearn.linear_model

import sketchsense as ss

from . import datasets
from .harness import Case, Contest

PENALTIES = 100
GAP = 1e-4
#: A peer has reached about that gap if it is within this factor.
NEARLY = 3
#: A peer is tuned no further once one of its runs takes this many seconds.
PATIENCE = 15


def fashion():
    """Return centered pictures, whether each shows the first class, and the last penalty as a share of the first."""
    A, b = datasets.fashion()[:20_000] / 255, (datasets.fashion_labels()[:20_000] == 0).astype(float)
    return A - A.mean(axis=0), b - b.mean(), 1 / 500


def genotypes():
    """Return standardized genotypes, and a trait that owes half of its variance to 30 of them."""
    rng, A = np.random.default_rng(1), datasets.linked_genotypes().astype(float)
    A = (A - A.mean(axis=0)) / A.std(axis=0)
    effects = A[:, rng.choice(A.shape[1], 30, replace=False)] @ rng.standard_normal(30)
    b = effects + effects.std() * rng.standard_normal(len(A))
    return A, b - b.mean(), 1 / 100


def newsgroups():
    b = np.char.startswith(datasets.newsgroup_names(), "comp.").astype(float)
    return datasets.newsgroups(), b - b.mean(), 1 / 100


def posed(problem):
    """Return A in the order by columns that the peers want, b, and the penalties."""
    A, b, ratio = problem()
    A = np.asfortranarray(A) if isinstance(A, np.ndarray) else scipy.sparse.csc_matrix(A)
    return A, b, np.abs(A.T @ b).max() * np.geomspace(1, ratio, PENALTIES)


def worst_gap(A, b, lams, X):
    """Return the largest relative duality gap of the columns of X, with the scaled residual as the dual point."""
    X = (X.toarray() if scipy.sparse.issparse(X) else X).reshape(A.shape[1], -1)
    if X.shape[1] < len(lams):  # the peer stopped early
        return np.inf
    R = b[:, None] - A @ X
    Y = R * np.minimum(1, lams / np.abs(A.T @ R).max(axis=0))
    primal = (R**2).sum(axis=0) / 2 + lams * np.abs(X).sum(axis=0)
    return float(np.max(1 - (b @ Y - (Y**2).sum(axis=0) / 2) / primal))


def tuned(peer, tolerances, gap):
    """Return the peer's call with the loosest of its own tolerances that reaches about the gap."""
    for tol in tolerances:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            if gap(peer(tol)) <= NEARLY * GAP or time.perf_counter() - start > PATIENCE:
                break
    return partial(peer, tol)


def path_by_sklearn(A, b, alphas, tol):
    return sklearn.linear_model.lasso_path(A, b, alphas=alphas, tol=tol, max_iter=10**5, copy_X=False)[1]


def path_by_celer(A, b, alphas, tol):
    return datasets.imported("celer", "celer").celer_path(A, b, "lasso", alphas=alphas, tol=tol, max_iter=200)[1]


def path_by_skglm(A, b, alphas, tol):
    # Its tolerance is on the correlations, so it goes with the penalty.
    model = datasets.imported("skglm", "skglm").Lasso(fit_intercept=False, warm_start=True, max_iter=200)
    return np.stack([model.set_params(alpha=alpha, tol=tol * alpha).fit(A, b).coef_.copy() for alpha in alphas], axis=1)


def path_by_adelie(A, b, alphas, tol):
    adelie = datasets.imported("adelie", "adelie")
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "max_iters": 10**7}
    wrap = adelie.matrix.sparse if scipy.sparse.issparse(A) else partial(adelie.matrix.dense, method="naive")
    return adelie.grpnet(wrap(A), adelie.glm.gaussian(b), lmda_path=alphas, tol=tol, **options).betas.T


#: Each peer, and the tolerances that it is tried with.
PEERS = {
    "scikit-learn": (path_by_sklearn, 10.0 ** np.arange(-4, -7, -0.5)),
    "celer": (path_by_celer, 10.0 ** np.arange(-4, -8, -0.5)),
    "skglm": (path_by_skglm, 10.0 ** np.arange(-3, -6, -0.5)),
    "adelie": (path_by_adelie, 10.0 ** np.arange(-9, -18, -1.0)),
}


def contest(ours, A, b, lams, names):
    gap = partial(worst_gap, A, b, lams)
    peers = {name: tuned(partial(PEERS[name][0], A, b, lams / len(b)), PEERS[name][1], gap) for name in names}
    return Contest(ours, peers, gap, NEARLY * GAP, peers_must_qualify=True)


def path(problem, *names):
    A, b, lams = posed(problem)
    return contest(lambda: ss.recovery.lasso_path(A, b, lams, tol=GAP).x, A, b, lams, names)


def last_point(problem):
    A, b, lams = posed(problem)
    return contest(lambda: ss.recovery.lasso(A, b, lams[-1], tol=GAP).x, A, b, lams[-1:], ["celer", "skglm"])


def cross_validation(problem):
    """Both sides have their default tolerance. The accuracy is the excess of the chosen alpha's held-out error."""
    A, b, ratio = problem()
    curve = ss.estimators.LassoCV(eps=ratio, tol=1e-8).fit(A, b)
    errors = curve.mse_path_.mean(axis=1)

    def excess(alpha):
        return errors[np.argmin(np.abs(curve.alphas_ - alpha))] / errors.min() - 1

    def chosen(estimator):
        return estimator(eps=ratio).fit(A, b).alpha_

    peers = {"`LassoCV`": partial(chosen, partial(sklearn.linear_model.LassoCV, n_jobs=-1))}
    return Contest(partial(chosen, ss.estimators.LassoCV), peers, excess, 1e-3)


_FASHION = "20,000 centered pictures of Fashion-MNIST, one class against the rest, to lam_max/500"
_GENOTYPES = "1,000 × 15,000 simulated genotypes with linkage, 30 effects, to lam_max/100"
_NEWSGROUPS = "20 Newsgroups as tf-idf, `comp.*` against the rest, to lam_max/100"
_LAST = "the last point of that path"
CASES = [
    Case("path-fashion", _FASHION, "gap", 1.5, 5, partial(path, fashion, "scikit-learn")),
    Case("path-genotypes", _GENOTYPES, "gap", 1.5, 5, partial(path, genotypes, "adelie")),
    Case("path-newsgroups", _NEWSGROUPS, "gap", 3, 10, partial(path, newsgroups, *PEERS)),
    Case("lasso-fashion", _LAST, "gap", 2, 5, partial(last_point, fashion)),
    Case("lasso-genotypes", _LAST, "gap", 2, 5, partial(last_point, genotypes)),
    Case("lasso-newsgroups", _LAST, "gap", 2, 5, partial(last_point, newsgroups)),
    Case("cv-fashion", "five folds of that path", "excess error", 3, 10, partial(cross_validation, fashion)),
    Case("cv-genotypes", "five folds of that path", "excess error", 3, 10, partial(cross_validation, genotypes)),
]
