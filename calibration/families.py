"""Graphs, easy and hard, and the truth about them by routes that the library does not take."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, laplacian, minimum_spanning_tree
from scipy.sparse.linalg import LinearOperator, eigsh, splu


def mirrored(W):
    upper = np.triu(W, 1).astype(float)
    return upper + upper.T


def dense(W):
    return W.toarray() if scipy.sparse.issparse(W) else np.asarray(W)


def laplacian_of(W):
    W = mirrored(dense(W))
    return np.diag(W.sum(axis=1)) - W


def components(W):
    return connected_components(scipy.sparse.csr_array(W), directed=False)


def barbell(size, bridge=1.0):
    W = np.kron(np.eye(2), np.ones((size, size)))
    W[0, size] = bridge
    return mirrored(W)


def clusters(rng, count, size, inside, between):
    chance = between + (inside - between) * np.kron(np.eye(count), np.ones((size, size)))
    return mirrored(rng.random(chance.shape) < chance)


FAMILIES = ["random", "barbell", "weak bridge", "wide", "levels", "pieces", "geometric", "grid", "hubs", "kernel"]


def graph(rng, family, n):
    W = rng.random((n, n)) < 0.5
    points = rng.random((n, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    if family == "barbell":
        W = barbell(n // 2)
    elif family == "weak bridge":
        W = barbell(n // 2, 1e-12)
    elif family == "wide":
        W = (rng.random((n, n)) < 8 / n) * 10 ** rng.uniform(-6, 6, (n, n))
    elif family == "levels":
        group = rng.integers(4, size=n)
        W = W * np.where(group[:, None] == group, 10.0 ** (4 * group - 6), 1e-6)
    elif family == "pieces":
        group = np.where(rng.random(n) < 0.8, rng.integers(3, size=n), rng.integers(3, n // 4 + 4, size=n))
        W = W * (group[:, None] == group) * 10.0 ** (group % 5 * 20 - 40)
    elif family == "geometric":
        W = distances < 3 / n**0.5
    elif family == "grid":
        side = int(n**0.5)
        W = np.kron(np.eye(side), np.eye(side, k=1)) + np.kron(np.eye(side, k=1), np.eye(side))
    elif family == "hubs":
        W = rng.random((n, n)) < 3 / np.arange(1, n + 1)[:, None] ** 0.8
    elif family == "kernel":
        W = np.exp(-(distances**2) * n)
    return mirrored(W)


def tree_coordinates(W):
    """Potentials T that drop by 1/√w across one edge of the heaviest spanning forest each.

    TᵀL T is well conditioned whatever the weights, and the differences of the rows of T do not round.
    """
    n = len(W)
    forest = minimum_spanning_tree(scipy.sparse.csr_array(np.where(W > 0, 1000 - np.log(np.where(W > 0, W, 1)), 0)))
    T = np.zeros((n, n))
    for root in np.unique(components(W)[1], return_index=True)[1]:
        order, parents = breadth_first_order(forest, root, directed=False)
        for node in order[1:]:
            T[node] = T[parents[node]]
            T[node, node] = W[node, parents[node]] ** -0.5
    return T[:, T.diagonal() > 0]


def _form(W, T):
    u, v = np.nonzero(np.triu(W, 1))
    flows = np.sqrt(W[u, v].astype(float))[:, None] * (T[u] - T[v])
    return flows.T @ flows


def true_distortion(W, H):
    W, H = mirrored(dense(W)), dense(H)
    T = tree_coordinates(W)
    return np.abs(scipy.linalg.eigvalsh(_form(H, T), _form(W, T)) - 1).max() if W.any() else 0.0


def true_resistances(W, u, v):
    T = tree_coordinates(W)
    gaps = (T[u] - T[v]).T
    labels = components(W)[1]
    return np.where(labels[u] == labels[v], (gaps * np.linalg.solve(_form(W, T), gaps)).sum(axis=0), np.inf)


def grounded_distortion(W, H):
    """The generalized eigenvalues for larger graphs with moderate weights: by LAPACK, or by ARPACK and SuperLU."""
    W, H = scipy.sparse.csr_array(W), scipy.sparse.csr_array(H)
    free = np.delete(np.arange(W.shape[0]), np.unique(components(W)[1], return_index=True)[1])
    L, other = (laplacian(A).tocsr()[free][:, free].tocsc() for A in (W, H))
    if len(free) <= 2000:
        return np.abs(scipy.linalg.eigvalsh((other - L).toarray(), L.toarray())).max()
    factor = splu(L, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    inverse = LinearOperator(L.shape, factor.solve, dtype=float)
    return np.abs(eigsh(other - L, 4, L, Minv=inverse, tol=1e-6, v0=np.cos(free), return_eigenvectors=False)).max()
