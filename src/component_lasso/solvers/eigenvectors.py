"""The eigendecomposition of a symmetric matrix, in a form that threads can run side by side.

SciPy's `eigh` calls the same LAPACK routine, but holds up all other threads while it does. NumPy's
does not, but works in double precision only.
"""

import numpy as np

from component_lasso import _core
from component_lasso.runtime.arrays import Array


def eigendecomposition(matrix: Array, *, may_overwrite: bool = False) -> tuple[Array, Array]:
    """Give the eigenvalues in rising order, and the eigenvectors as columns."""
    as_rows = np.array(matrix, order="C", copy=None if may_overwrite else True)
    eigenvalues = np.empty(len(as_rows), as_rows.dtype)
    if not _core.eigendecompose(as_rows, eigenvalues):
        raise np.linalg.LinAlgError("An eigendecomposition did not converge.")
    return eigenvalues, as_rows.T
