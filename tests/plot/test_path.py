import numpy as np
import pytest
from numpy.testing import assert_allclose

import sketchsense as ss

A = np.random.default_rng(0).standard_normal((40, 12))
b = A @ np.arange(12) + np.cos(np.arange(40))


def test_a_path_names_its_largest_coefficients_verbatim(ax):
    result = ss.recovery.lasso_path(A, b, [1.0, 5.0, 2.0])
    ss.plot.path(result, names=[f"_${j}$" for j in range(12)], ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [f"_${j}$" for j in range(11, 3, -1)]
    assert_allclose(ax.lines[-8].get_xydata().T, [[1, 2, 5], result.x[11, [0, 2, 1]]])
    assert ax.xaxis_inverted()
    ax.figure.draw_without_rendering()


def test_a_path_of_zeros(ax):
    assert "up to 0 non-zeros" in ss.plot.path(ss.recovery.lasso_path(A, b, [1e9]), ax=ax).get_title()


def test_the_curve_and_the_choice(ax):
    result = ss.recovery.lasso_cv(A, b, count=10, rng=0)
    curve, chosen, sparser = ss.plot.cross_validation(result, ax=ax).lines
    assert_allclose(curve.get_xydata().T, [result.lams, result.held_out_errors])
    assert (chosen.get_xdata()[0], sparser.get_xdata()[0]) == (result.lam, result.sparser_lam)


def test_the_certificate_of_an_elastic_net_reaches_its_bound(ax):
    result = ss.recovery.lasso(A, b, 50.0, ridge=20.0)
    ss.plot.recovery(result, A, ax=ax)
    assert max(np.max(line.get_ydata()) for line in ax.figure.axes[1].lines) == pytest.approx(1)


def test_other_results_are_refused(ax):
    single = ss.recovery.lasso(A, b, 1.0)
    with pytest.raises(ValueError, match="lasso_path"):
        ss.plot.path(single, ax=ax)
    with pytest.raises(TypeError, match="lasso_cv"):
        ss.plot.cross_validation(single, ax=ax)
    with pytest.raises(ValueError, match="12 entries"):
        ss.plot.path(ss.recovery.lasso_path(A, b, count=2), names="ab", ax=ax)
