"""The nearest rows are those that scikit-learn's distances give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import nan_euclidean_distances

from component_lasso.features.nearest_rows import nearest_rows


@pytest.mark.parametrize("missing_share", [0, 0.1])
@pytest.mark.parametrize(("resolution", "tolerance"), [(1e-7, 1e-9), (0.01, 1e-5)])
@pytest.mark.parametrize("n_neighbours", [1, 7, 40, 402])
def test_distances_and_neighbours(missing_share, resolution, tolerance, n_neighbours):
    random = np.random.default_rng(0)
    values = random.random((403, 30)) - 0.5
    values[random.random(values.shape) < missing_share] = np.nan
    expected = nan_euclidean_distances(values) / np.sqrt(30)
    np.fill_diagonal(expected, np.inf)
    neighbours, distances = nearest_rows(values, n_neighbours, resolution)
    assert_allclose(distances, np.sort(expected)[:, :n_neighbours], atol=tolerance)
    assert_allclose(distances, np.take_along_axis(expected, neighbours, axis=1), atol=tolerance)
