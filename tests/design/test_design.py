"""The standardised matrix, against NumPy, for every way of storing the values."""

import numpy as np
import pytest
from helpers import genotypes
from numpy.testing import assert_allclose
from scipy import sparse

from component_lasso.design.arrays import design_of
from component_lasso.design.standardized import Standardized
from component_lasso.features.named import from_array, side_by_side


def stored_as(kind, counts, random):
    """Give X as an estimator takes it, and its dense values with NaN where missing."""
    n, p = counts.shape
    if kind in ("bytes", "floats", "sparse"):
        X = np.nan_to_num(counts) * (1 if kind == "bytes" else 0.37)
        return (sparse.csr_array(X) if kind == "sparse" else X), X
    ids = [str(row) for row in range(n)]
    names = [str(column) for column in range(p)]
    X = from_array(ids, names, counts)
    if kind == "mixed":
        X = side_by_side([X, from_array(ids, names, counts + 0.5)])
        counts = np.c_[counts, counts + 0.5]
    order = np.arange(n) if kind == "packed" else random.permutation(n)[2:]
    return X[order], counts[order]


@pytest.mark.parametrize("n", range(36, 40))  # every way of filling the last byte
@pytest.mark.parametrize("kind", ["bytes", "floats", "sparse", "packed", "shuffled", "mixed"])
def test_columns_and_products_equal_numpys(kind, n):
    random = np.random.default_rng(n)
    counts, _ = genotypes(n, 12, n, missing=0.1)
    counts[:, 5] = 1
    X, dense = stored_as(kind, counts, random)
    dense = np.where(np.isnan(dense), np.nanmean(dense, axis=0), dense)
    rows = random.permutation(len(dense))[:25]
    weights = random.uniform(0.2, 2, 25)
    matrix = Standardized.of(design_of(X, np.ones(len(dense))), rows, weights)

    varies = np.ptp(dense[rows], axis=0) > 0
    centred = dense[rows] - np.average(dense[rows], axis=0, weights=weights)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    Z = centred * varies / np.where(varies, deviation, 1)
    features = random.permutation(dense.shape[1])
    vectors = random.normal(size=(3, 25))
    assert matrix.varies.tolist() == varies.tolist()
    assert_allclose(matrix.columns(features), Z.T[features], atol=1e-6)
    assert_allclose(matrix.products(features, vectors), Z.T[features] @ vectors.T, atol=1e-5)
    expected = (Z.T * weights / weights.sum() @ Z)[np.ix_(features, features)]
    assert_allclose(matrix.inner_products(features, features), expected, atol=1e-6)
