"""Each copy of the hot loops that this processor can run agrees with NumPy and the baseline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from solver_calls import (
    HELD_OUT,
    linear_predictors,
    path_arguments,
    penalised_scores,
    solved,
    worst_violation,
)

from component_lasso import _core
from component_lasso.design.calls import CallsDesign
from component_lasso.families import FAMILIES
from component_lasso.features.packed import PackedCalls

# These give every length of a last, partial SIMD vector, and lengths beyond one band of 4,096 rows.
LENGTHS = [*range(1, 36), 64, 127, 4096, 4097, 8211]
pytestmark = pytest.mark.usefixtures("instruction_set")


def test_passes_over_packed_calls_equal_dense_arithmetic():
    for n in LENGTHS:
        random = np.random.default_rng(n)
        features = np.arange(19)
        n_stored = n + n // 2
        counts = random.integers(-1, 3, (features.size, n_stored)).astype(np.int8)  # -1 is missing
        imputed = features / 16
        samples = random.permutation(n_stored)[:n]
        weights = random.dirichlet(np.ones(n))
        design = CallsDesign(PackedCalls.of(counts), samples, np.ones(n), imputed)
        dense = np.where(counts < 0, imputed[:, None], counts)[:, samples]
        assert_array_equal(design.read(features), dense)
        for dtype, rtol in (np.float32, 1e-5), (np.float64, 1e-13):
            n_vectors = 1 + n % 37  # on both sides of the number from which BLAS is used
            vectors = random.random((n_vectors, n)).astype(dtype)
            assert_allclose(design.products(features, vectors), dense @ vectors.T, rtol=rtol)
        mean, variance = design.moments(np.arange(n), weights)
        assert_allclose(mean, dense @ weights, atol=1e-13)
        assert_allclose(variance, (dense - mean[:, None]) ** 2 @ weights, atol=1e-13)
        rows = random.integers(n, size=n + 1)
        codes, _ = design.packed(features, rows)
        assert_array_equal(PackedCalls(codes, rows.size)[features], counts[:, samples[rows]])


@pytest.mark.parametrize("stored", [np.int8, np.float32, np.float64])
def test_moments_and_standardising_equal_numpys(stored):
    for n in LENGTHS:
        random = np.random.default_rng(n)
        block = (20 * random.normal(size=(3, n))).astype(stored)
        weights = random.random(n)
        weights[1::3] = 0
        weights /= weights.sum()
        mean = np.empty(3)
        variance = np.empty(3)
        _core.measure(block, weights, 0, mean, variance)
        assert_allclose(mean, block @ weights, atol=1e-11)
        assert_allclose(variance, (block - mean[:, None]) ** 2 @ weights, atol=1e-10)
        consecutive = np.arange(n // 3, n)
        scattered = random.integers(n, size=n)
        for rows in consecutive, scattered:
            for dtype in np.float32, np.float64:
                out = np.empty((3, rows.size), dtype)
                _core.standardise(block, rows, mean, variance, out)
                expected = (block[:, rows] - mean[:, None]) * variance[:, None]
                assert_array_equal(out, expected.astype(dtype))


@pytest.mark.parametrize("gram_rows", [0, 1000], ids=["by blocks", "by the Gram matrix"])
@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_is_optimal_and_equals_the_baselines(family, dtype, tol, gram_rows):
    arguments, Z = path_arguments(family, n=131, dtype=dtype, tol=tol)
    arguments["resources"] = arguments["resources"]._replace(gram_rows=gram_rows)
    coefs = solved(arguments)
    paths = arguments["paths"]
    assert paths.kkt_violation.max() <= 1
    assert paths.nonzero[0].tolist() == np.count_nonzero(coefs, axis=1).tolist()
    assert paths.nonzero[0, -1] > 15
    assert worst_violation(arguments, Z, coefs) < 1.01 * tol
    assert_allclose(paths.predicted[0], linear_predictors(Z[:, -HELD_OUT:], coefs), atol=1e-12)
    _core.use_instruction_set("baseline")
    assert_allclose(coefs, solved(arguments), atol=100 * tol)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_smooth_penalty_is_met_by_conjugate_gradients(family, dtype, tol):
    arguments, Z = path_arguments(family, n=131, p=45, dtype=dtype, tol=tol)
    sets = arguments["sets"]
    coefs = solved(arguments, sets=sets._replace(l1=np.zeros_like(sets.l1)))
    assert_allclose(penalised_scores(arguments, Z, coefs), 0, atol=1.01 * tol, rtol=0)
