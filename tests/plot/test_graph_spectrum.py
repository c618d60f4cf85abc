import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import sketchsense as ss


@pytest.mark.parametrize(("scale", "laplacian"), [(1, False), (1e-30, True)])
def test_both_spectra_lie_in_the_band(ax, scale, laplacian):
    W = scale * scipy.linalg.block_diag(np.ones((30, 30)), np.ones((20, 20)), 1)
    W = np.diag(W.sum(axis=1)) - W if laplacian else W
    result = ss.sparsify(W, 0.6, laplacian=laplacian, rng=0)
    assert ss.plot.graph_spectrum(result, W, laplacian=laplacian, ax=ax) is ax
    before, after = (line.get_ydata() / scale for line in ax.lines)
    assert_allclose(before, [20] * 19 + [30] * 29)
    L = result.graph if laplacian else np.diag(result.graph.sum(axis=1)) - result.graph
    assert_allclose(after, np.linalg.eigvalsh(L / scale)[3:])
    assert np.abs(after / before - 1).max() <= result.distortion + 1e-9
    band = ax.collections[0].get_paths()[0].vertices[:, 1] / scale
    assert_allclose([band.min(), band.max()], [20 * (1 - result.distortion), 30 * (1 + result.distortion)])


def test_a_large_graph_with_repeated_eigenvalues_and_an_isolated_node(ax):
    path = scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(46, 46))
    W = scipy.sparse.block_diag([scipy.sparse.kronsum(path, path), scipy.sparse.csr_array((1, 1))], format="csr")
    ss.plot.graph_spectrum(ss.sparsify(W, edges=4000, rng=0), W, ax=ax)
    line = 2 - 2 * np.cos(np.pi * np.arange(46) / 46)
    assert_allclose(ax.lines[0].get_ydata(), np.sort(np.add.outer(line, line), axis=None)[1:13], rtol=0.01)
    assert "lowest 12 of 2,115" in ax.get_xlabel()


def test_another_graph_is_refused(ax):
    with pytest.raises(ValueError, match="the graph that was sparsified"):
        ss.plot.graph_spectrum(ss.sparsify(np.ones((5, 5)), 0.5, rng=0), np.eye(5), ax=ax)
