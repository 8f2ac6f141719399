"""The core's eigendecomposition is NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso.solvers.eigenvectors import eigendecomposition


@pytest.mark.parametrize("size", [0, 1, 2, 90])
@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 1e-3), (np.float64, 1e-11)])
def test_it_gives_numpys_eigenvalues_and_leaves_the_matrix(size, dtype, atol):
    columns = np.random.default_rng(0).normal(size=(size, 40)).astype(dtype)
    matrix = columns @ columns.T
    values, vectors = eigendecomposition(matrix)
    assert_array_equal(matrix, columns @ columns.T)
    assert values.dtype == vectors.dtype == dtype
    assert_allclose(values, np.linalg.eigvalsh(matrix), atol=atol)
    assert_allclose(vectors * values @ vectors.T, matrix, atol=atol)
    assert_allclose(vectors.T @ vectors, np.eye(size), atol=atol)
