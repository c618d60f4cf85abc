"""Sparse coding of real patches, against SPAMS."""

import warnings

import numpy as np

import sketchsense as ss

from . import datasets
from .harness import Case, Contest, UnavailableError


def overcomplete_dct(side, frequencies):
    """Return the separable cosine dictionary of the K-SVD papers, with `frequencies`² unit atoms as columns."""
    cosines = np.cos(np.pi / frequencies * np.outer(np.arange(side), np.arange(frequencies)))
    cosines[:, 1:] -= cosines[:, 1:].mean(axis=0)
    cosines /= np.linalg.norm(cosines, axis=0)
    return np.kron(cosines, cosines)


def patch_coding():
    try:
        import spams
    except ImportError as error:
        raise UnavailableError("spams-bin is not installed") from error

    # SPAMS wants Fortran order, so both sides are given it.
    D, B = np.asfortranarray(overcomplete_dct(8, 16)), datasets.patches(100_000, 8, np.float64).T

    def ours():
        # Eight atoms do not explain a real patch exactly, and we say so.
        with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
            return ss.recovery.omp(D, B, 8).x

    # SPAMS takes the atom that lowers the residual most (forward selection), so its residual is a little smaller.
    peers = {"SPAMS": lambda: spams.omp(B, D, L=8, numThreads=-1)}
    return Contest(ours, peers, lambda X: np.linalg.norm(B - D @ X) / np.linalg.norm(B), None)


CASES = [Case("omp-patches", "100,000 patches of 8 × 8, 256 cosine atoms, 8 each", "residual", 1.5, 4, patch_coding)]
