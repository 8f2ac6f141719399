"""Ridge's systems are solved for all their penalties, as NumPy solves each alone."""

import numpy as np
import pytest

from component_lasso.solvers import shifted_systems


@pytest.mark.parametrize(
    ("n_features", "least_penalty", "is_by_lanczos"),
    [(3000, 1e-3, True), (1, 0.1, True), (40, 0.1, True), (600, 1e-3, False)],
)
def test_large_systems_in_single_precision(n_features, least_penalty, is_by_lanczos):
    random = np.random.default_rng(0)
    Z = random.normal(size=(600, n_features)) / np.sqrt(n_features)
    gram = (Z @ Z.T).astype(np.float32)
    right_side = (random.normal(size=600) / np.sqrt(600)).astype(np.float32)
    penalties = np.geomspace(100, least_penalty, 7)
    assert (shifted_systems._by_lanczos(gram, right_side, penalties) is not None) == is_by_lanczos
    (solutions,) = shifted_systems.solve_shifted(gram[None], right_side[None], penalties)
    for penalty, solution in zip(penalties, solutions, strict=True):
        expected = np.linalg.solve(gram + penalty * np.eye(600), right_side)
        assert np.linalg.norm(solution - expected) < 1e-3 * np.linalg.norm(expected)
