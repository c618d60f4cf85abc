"""The lasso over its penalties: the coefficients, and the error of cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.phrases import counted
from ..recovery import CrossValidatedRecovery, Recovery
from . import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So many coefficients get a color and a name, and so many are drawn at all.
_NAMED = 8
_MOST_LINES = 2000


def path(result: Recovery, *, names: Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
    """Draw each coefficient of a lasso path against the penalty, which falls from left to right.

    The eight that grow largest are named in the legend. Of more than 2,000, the smaller ones are left out. Complex
    values are drawn as their moduli.

    Parameters
    ----------
    result : Recovery
        From `sketchsense.recovery.lasso_path`, for one right-hand side.
    names : sequence of length n, optional
        What the coefficients are called, such as a data frame's columns. By default their indices.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    See Also
    --------
    cross_validation : Which penalty predicts best.

    Examples
    --------
    >>> ss.plot.path(ss.recovery.lasso_path(np.eye(3), [3.0, -0.5, -2.0])).get_title()
    '50 penalties, up to 3 non-zeros, certified, largest gap ...'
    """
    canvas.check_result(result, Recovery, "ss.recovery.lasso_path")
    if not isinstance(result.lam, np.ndarray) or result.coefficients.ndim != 2:
        raise ValueError("result must be the path of ss.recovery.lasso_path for one right-hand side")
    n = len(result.coefficients)
    labels = list(range(n) if names is None else names)
    if len(labels) != n:
        raise ValueError(f"names must have {n} entries, one for each coefficient, got {len(labels)}")
    order = np.argsort(np.asarray(result.lam))
    lams = np.asarray(result.lam)[order]
    peaks = np.abs(result.coefficients).max(axis=1)
    shown = np.argsort(-peaks, kind="stable")[: min(np.count_nonzero(peaks), _MOST_LINES)]
    values = result.coefficients[shown][:, order]
    values = np.abs(values) if values.dtype.kind == "c" else values

    ax = canvas.axes(ax)
    marker = "o" if len(lams) == 1 else None
    if len(shown) > _NAMED:
        ax.plot(lams, values[_NAMED:].T, color=canvas.GRAY, linewidth=0.5, marker=marker)
    if len(shown):
        lines = ax.plot(lams, values[:_NAMED].T, marker=marker)
        canvas.legend(ax, [(line, labels[j]) for line, j in zip(lines, shown, strict=False)])
    _penalty_axis(ax)
    ax.set_ylabel("coefficient")
    most = counted(int(np.count_nonzero(result.coefficients, axis=0).max()), "non-zero")
    penalties = "1 penalty" if len(lams) == 1 else f"{len(lams):,} penalties"
    proof = "certified" if result.certified else "not certified"
    canvas.title(ax, f"{penalties}, up to {most}, {proof}, largest gap {np.max(np.asarray(result.gap)):.1e}")
    return ax


def cross_validation(result: CrossValidatedRecovery, *, ax: Axes | None = None) -> Axes:
    """Draw the held-out error against the penalty, in a band of one standard error, and mark the choice.

    Parameters
    ----------
    result : CrossValidatedRecovery
        From `sketchsense.recovery.lasso_cv`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    See Also
    --------
    path : The coefficients over the same penalties.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((100, 20))
    >>> ss.plot.cross_validation(ss.recovery.lasso_cv(A, A[:, 3] + np.cos(np.arange(100)), rng=0)).get_title()
    'lam = ..., held-out error 0.6..., ... non-zero...'
    """
    canvas.check_result(result, CrossValidatedRecovery, "ss.recovery.lasso_cv")
    ax = canvas.axes(ax)
    errors, spread = result.held_out_errors, result.standard_errors
    band = ax.fill_between(result.lams, errors - spread, errors + spread, color=canvas.BLUE, alpha=0.2, linewidth=0)
    (curve,) = ax.plot(result.lams, errors, color=canvas.BLUE, marker=".", markersize=3)
    chosen = ax.axvline(result.lam, color=canvas.ORANGE)
    sparser = ax.axvline(result.sparser_lam, color=canvas.GRAY, linestyle="--")
    entries = [((curve, band), "± one standard error"), (chosen, "chosen"), (sparser, "sparser, and about as good")]
    canvas.legend(ax, entries)
    _penalty_axis(ax)
    ax.set_ylabel("relative error on held-out rows")
    size = counted(len(result.support), "non-zero")
    canvas.title(ax, f"lam = {result.lam:.3g}, held-out error {result.held_out_error:.3g}, {size}", result.converged)
    return ax


def _penalty_axis(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.set_xlabel("penalty lam")
    if not ax.xaxis_inverted():
        ax.invert_xaxis()
