"""Each copy of the hot loops that this processor can run, against NumPy and the baseline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from solver_calls import HELD_OUT, path_arguments, solved, worst_violation

from component_lasso import _core
from component_lasso.design.calls import CallsDesign
from component_lasso.families import FAMILIES
from component_lasso.families.losses import evaluate_each
from component_lasso.features.packed import PackedCalls

# Every length of a last vector, and lengths beyond one band of 4,096 rows.
LENGTHS = [*range(1, 36), 64, 127, 4096, 4097, 8211]
pytestmark = pytest.mark.usefixtures("instruction_set")


def test_passes_over_packed_calls_equal_dense_arithmetic():
    for n in LENGTHS:
        random, features = np.random.default_rng(n), np.arange(19)
        counts, means = random.integers(-1, 3, (19, n + n // 2)).astype(np.int8), features / 16
        samples, weights = random.permutation(n + n // 2)[:n], random.dirichlet(np.ones(n))
        design = CallsDesign(PackedCalls.of(counts), samples, np.ones(n), means)
        dense = np.where(counts < 0, means[:, None], counts)[:, samples]
        assert_array_equal(design.read(features), dense)
        for dtype, rtol in (np.float32, 1e-5), (np.float64, 1e-13):
            vectors = random.random((1 + n % 37, n)).astype(dtype)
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
        block, weights = (20 * random.normal(size=(3, n))).astype(stored), random.random(n)
        weights[1::3] = 0
        weights /= weights.sum()
        mean, variance = np.empty((2, 3))
        _core.measure(block, weights, 0, mean, variance)
        assert_allclose(mean, block @ weights, atol=1e-11)
        assert_allclose(variance, (block - mean[:, None]) ** 2 @ weights, atol=1e-10)
        for rows in np.arange(n // 3, n), random.integers(n, size=n):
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
    coefs, paths = solved(arguments), arguments["paths"]
    assert paths.kkt_violation.max() <= 1
    assert paths.nonzero[0].tolist() == np.count_nonzero(coefs, axis=1).tolist()
    assert paths.nonzero[0, -1] > 15
    assert worst_violation(arguments, Z, coefs) < 1.01 * tol
    predicted = np.einsum("ajk,ji->aki", coefs.reshape(3, len(Z), -1), Z[:, -HELD_OUT:])
    assert_allclose(paths.predicted[0], predicted.reshape(3, -1), atol=1e-12)
    _core.use_instruction_set("baseline")
    assert_allclose(coefs, solved(arguments), atol=100 * tol)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_smooth_penalty_is_met_by_conjugate_gradients(family, dtype, tol):
    arguments, Z = path_arguments(family, n=131, p=45, dtype=dtype, tol=tol)
    sets, loss = arguments["sets"], arguments["loss"]
    coefs = solved(arguments, sets=sets._replace(l1=0 * sets.l1)).reshape(3, len(Z), -1)
    fitted = np.einsum("ajk,ji->aki", coefs, Z[:, :-HELD_OUT])
    residuals = evaluate_each(loss, fitted.reshape(3, -1), "residual").reshape(fitted.shape)
    gradient = np.einsum("aki,ji->ajk", residuals, Z[:, :-HELD_OUT])
    penalties = arguments["steps"].alphas[_core.HISTORY :, None, None] / 2
    assert_allclose(gradient, penalties * coefs, atol=1.01 * tol, rtol=0)
