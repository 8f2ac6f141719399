"""Solving (G + penalty I) u = b for many penalties, from one decomposition of the symmetric G."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from component_lasso.runtime.arrays import Array

# LAPACK's block size. Above it, a tridiagonal form is several times cheaper than eigenvectors.
LAPACK_BLOCK = 64
# From this size, a part of that form is tried first. That is only for single precision, which is
# used where no penalty is tiny, so that the part soon suffices.
_LEAST_LANCZOS_SIZE = 512
_LANCZOS_TOL = 1e-5  # on the norm of the residual: a tenth of any tolerance in single precision


def solve_shifted(grams: Array, right_sides: Array, penalties: Array) -> Array:
    """Give the solutions u, as (systems, penalties, unknowns).

    `grams` is (systems, unknowns, unknowns), and `right_sides` is (systems, unknowns). There may be
    several systems only if they have fewer than LAPACK_BLOCK unknowns.
    """
    if grams.shape[1] < LAPACK_BLOCK:
        return _by_eigenvectors(grams, right_sides, penalties)
    if penalties.size == 1:
        return _by_cholesky(grams[0], right_sides[0], penalties.item())[None, None]
    if grams.shape[1] >= _LEAST_LANCZOS_SIZE and grams.dtype == np.float32:
        solutions = _by_lanczos(grams[0], right_sides[0], penalties)
        if solutions is not None:
            return solutions[None]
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


def _by_lanczos(gram: Array, right_side: Array, penalties: Array) -> Array | None:
    """Solve in the span of b, Gb, GGb and so on, for (penalties, unknowns).

    G is tridiagonal in Lanczos's orthonormal basis of that span. Give None if a quarter of a whole
    basis does not suffice, since the whole tridiagonal form then costs less.
    """
    length = float(np.linalg.norm(right_side))
    if length == 0:
        return None
    basis = np.empty((len(gram) // 4, len(gram)), gram.dtype)
    diagonal = []
    subdiagonal = []
    vector = right_side
    vector_length = length
    residual_norm = length  # at the smallest penalty, which converges last
    pivot = np.inf  # the last of the tridiagonal system's, at that penalty
    for step in range(len(basis)):
        basis[step] = vector / vector_length
        known = basis[: step + 1]
        vector = gram @ basis[step]
        coordinates = known @ vector
        vector -= coordinates @ known
        vector -= (known @ vector) @ known  # once more, for what rounding left
        pivot = float(coordinates[-1]) + penalties.min() - vector_length**2 / pivot
        vector_length = float(np.linalg.norm(vector))
        diagonal.append(coordinates[-1])
        subdiagonal.append(vector_length)
        residual_norm *= vector_length / abs(pivot)
        if residual_norm <= _LANCZOS_TOL * min(length, 1):
            rotated = np.zeros(step + 1)
            rotated[0] = length
            solved = _solve_tridiagonal(diagonal, subdiagonal[:-1], rotated, penalties)
            return solved.astype(gram.dtype) @ known
    return None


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

    rotated = rotate(right_side[None], "T")[0]
    return rotate(_solve_tridiagonal(diagonal, subdiagonal, rotated, penalties), "N")


def _solve_tridiagonal(
    diagonal: ArrayLike, subdiagonal: ArrayLike, right_side: Array, penalties: Array
) -> Array:
    """Solve (T + penalty I) u = b for a symmetric tridiagonal T, as (penalties, unknowns)."""
    # The penalties' systems are joined end to end, with zeros between them.
    bands = np.zeros((2, penalties.size, right_side.size))
    bands[0] = np.add(diagonal, penalties[:, None])
    bands[1, :, :-1] = subdiagonal
    joined = np.tile(right_side, penalties.size)
    solved = linalg.solveh_banded(bands.reshape(2, -1), joined, lower=True, check_finite=False)
    return solved.reshape(penalties.size, -1)
