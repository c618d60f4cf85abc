import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal

import sketchsense as ss

A = np.random.default_rng(0).standard_normal((30, 64))
SUPPORT, x = [5, 20, 50], np.zeros(64)
x[SUPPORT] = 2, -1, 0.5


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def certificate(ax):
    return [line.get_xydata().T for line in ax.figure.axes[1].lines[:2]]


@pytest.mark.parametrize("factor", [1, 1e-12, 1 + 1j])
def test_the_certificate_touches_its_bound_at_the_true_support(ax, factor):
    assert ss.plot.recovery(ss.recover(A, A @ x * factor), A, truth=x * factor, ax=ax) is ax
    expected = (np.abs if np.iscomplexobj(factor) else np.real)(x[SUPPORT] * factor)
    assert_allclose(drawn(ax, "recovered"), [SUPPORT, expected])
    assert_allclose(drawn(ax, "true"), [SUPPORT, expected])
    off, on = certificate(ax)
    assert_allclose(on, [SUPPORT, np.sign(expected)], atol=1e-6)
    assert off.shape == (2, 61)
    assert np.abs(off[1]).max() <= 1
    assert np.divide(*ax.get_ylim()) == pytest.approx(np.divide(*ax.figure.axes[1].get_ylim()))


def test_weights_divide_the_certificate(ax):
    weights = np.linspace(2, 3, 64)
    result = ss.recovery.basis_pursuit(A, A @ x, weights=weights)
    with pytest.raises(ValueError, match="weights that the solver was given"):
        ss.plot.recovery(result, A, ax=ax)
    ss.plot.recovery(result, A, weights=weights, ax=ax)
    assert_allclose(certificate(ax)[1], [SUPPORT, [1, -1, 1]], atol=1e-6)


def test_a_basis_gives_coefficients_and_none_the_signal(ax):
    signal, basis = scipy.fft.idct(x, norm="ortho"), ss.operators.DCT(64)
    result = ss.recover(A, A @ signal, basis=basis)
    assert_allclose(drawn(ss.plot.recovery(result, ax=ax), "recovered")[1], signal, atol=1e-9)
    with pytest.raises(ValueError, match="needs basis="):
        ss.plot.recovery(result, A, ax=ax)
    ax.clear()
    ss.plot.recovery(result, A, basis=basis, truth=signal, ax=ax)
    assert_allclose(drawn(ax, "true"), [SUPPORT, x[SUPPORT]])


def test_one_of_several_greedy_answers_has_no_certificate(ax):
    result = ss.recovery.omp(A, A @ np.column_stack([x, -x]), 3)
    with pytest.raises(ValueError, match="column="):
        ss.plot.recovery(result, ax=ax)
    ss.plot.recovery(result, A, column=1, ax=ax)
    assert_allclose(drawn(ax, "recovered")[1], -x[SUPPORT])
    assert len(ax.figure.axes) == 1
    assert "not certified" in ax.get_title()


def test_thinning_keeps_the_extremes(ax):
    wide = ss.operators.SubsampledDCT(100, 20_000, rng=0)
    result = ss.recover(wide, wide @ np.eye(1, 20_000, 777)[0])
    (at, values), _ = certificate(ss.plot.recovery(result, wide, ax=ax))
    true = wide.H @ result.dual
    assert len(at) <= 4000
    assert_allclose(values, true[at.astype(int)])
    assert_allclose([values.min(), values.max()], np.sort(true)[[0, -2]])


@pytest.mark.parametrize(("signal", "half"), [("gaussian", 0.386), ("nonnegative", 0.558)])
def test_the_map_and_the_published_curve(ax, signal, half):
    grids = {"undersampling": [0.8, 0.2], "density": [0.1, 0.9]}
    result = ss.diagnostics.phase_transition(20, **grids, trials=1, signal=signal, rng=0)
    ss.plot.phase_transition(result, mark=(100, 50, 10), ax=ax)
    assert np.interp(0.5, *ax.lines[0].get_data()) == pytest.approx(half, abs=1e-3)
    assert_array_equal(ax.collections[0].get_array(), result.success[:, ::-1])
    assert_allclose(ax.lines[1].get_xydata(), [[0.5, 0.2]])
