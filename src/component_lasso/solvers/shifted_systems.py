"""Solving (G + penalty I) u = b for many penalties, from one decomposition of the symmetric G."""

import numpy as np
from scipy import linalg

from component_lasso.runtime.arrays import Array

# LAPACK's block size. Above it, a tridiagonal form is several times cheaper than eigenvectors.
LAPACK_BLOCK = 64


def solve_shifted(grams: Array, right_sides: Array, penalties: Array) -> Array:
    """Give the solutions u, as (systems, penalties, unknowns).

    `grams` is (systems, unknowns, unknowns), and `right_sides` is (systems, unknowns). There may be
    several systems only if they have fewer than LAPACK_BLOCK unknowns.
    """
    if grams.shape[1] < LAPACK_BLOCK:
        return _by_eigenvectors(grams, right_sides, penalties)
    if penalties.size == 1:
        return _by_cholesky(grams[0], right_sides[0], penalties.item())[None, None]
    return _by_tridiagonal_form(grams[0], right_sides[0], penalties)[None]


def _by_eigenvectors(grams: Array, right_sides: Array, penalties: Array) -> Array:
    eigenvalues, eigenvectors = np.linalg.eigh(grams)
    rotated = right_sides[:, None] @ eigenvectors
    shrunk = rotated / (eigenvalues[:, None] + penalties[:, None])
    return shrunk.astype(grams.dtype) @ eigenvectors.mT


def _by_cholesky(gram: Array, right_side: Array, penalty: float) -> Array:
    shifted = gram + penalty * np.eye(len(gram), dtype=gram.dtype)
    factor = linalg.cho_factor(shifted.T, overwrite_a=True, check_finite=False)
    return linalg.cho_solve(factor, right_side, check_finite=False)


def _by_tridiagonal_form(gram: Array, right_side: Array, penalties: Array) -> Array:
    """Write G = Q T Q' with T tridiagonal, and solve with T, for (penalties, unknowns)."""
    size = len(gram)
    tridiagonalise, apply_reflectors = linalg.get_lapack_funcs(("sytrd", "ormqr"), (gram,))
    workspace = LAPACK_BLOCK * (size + penalties.size + LAPACK_BLOCK)
    # Q is held as Householder reflectors, which leave the first coordinate as it is.
    reflectors, diagonal, subdiagonal, factors, _ = tridiagonalise(gram.T, lower=1, lwork=workspace)
    reflectors = np.asfortranarray(reflectors[1:, :-1])

    def rotate(vectors: Array, transpose: str) -> Array:
        """Multiply each row of `vectors` by Q if `transpose` is "N", or by Q' if it is "T"."""
        vectors = vectors.astype(gram.dtype)
        # With no workspace LAPACK reflects one by one, which is faster for a lone vector.
        lwork = workspace if len(vectors) > 1 else 1
        tails = vectors[:, 1:].T
        rotated, _, _ = apply_reflectors("L", transpose, reflectors, factors, tails, lwork)
        vectors[:, 1:] = rotated.T
        return vectors

    # The penalties' tridiagonal systems are joined end to end, with zeros between them.
    bands = np.zeros((2, penalties.size, size))
    bands[0] = diagonal + penalties[:, None]
    bands[1, :, :-1] = subdiagonal
    joined = np.tile(rotate(right_side[None], "T")[0], penalties.size)
    solved = linalg.solveh_banded(bands.reshape(2, -1), joined, lower=True, check_finite=False)
    return rotate(solved.reshape(penalties.size, -1), "N")
