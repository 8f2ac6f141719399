"""The whole method against R, on simulated markers, so that it needs no public data.

This is the twin of `test_wheat_equals_the_reference`, whose reference file R wrote. The comparisons
with glmnet and survival alone, in `families`, simulate their data already.
"""

import numpy as np
import pytest
from helpers import blocks, run_r, standardized
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso

# The paper's three steps. The result is each column's component, the intercept and the
# coefficients. A zero column pads each matrix, since glmnet refuses a single column.
COMPONENT_LASSO_IN_R = """
    distances <- as.dist(1 - abs(cor(X)))
    tree <- if ("{linkage}" == "ward") hclust(sqrt(distances), "ward.D2") else
        hclust(distances, "{linkage}")
    component <- cutree(tree, {n_components})

    beta <- numeric(ncol(X))
    predictions <- matrix(0, nrow(X), {n_components})
    for (k in 1:{n_components}) {{
        members <- X[, component == k, drop = FALSE]
        fit <- glmnet(cbind(members, 0), y, alpha = {l1_ratio}, lambda = {alpha} * 1.5^(5:0),
                      thresh = 1e-22, maxit = 1e7)
        beta[component == k] <- head(fit$beta[, 6], -1)
        predictions[, k] <- members %*% beta[component == k]
    }}

    # With no penalty and a lower limit, glmnet solves non-negative least squares.
    nnls <- glmnet(cbind(predictions, 0), y, lambda = 0, lower.limits = 0,
                   thresh = 1e-22, maxit = 1e7)
    c(component, nnls$a0, beta * nnls$beta[component, 1])
"""
N_COMPONENTS = 29


def markers_and_trait(n_lines=150, n_markers=240):
    """Simulate linked markers coded 0 and 1, as in the wheat data, and a polygenic trait."""
    random = np.random.default_rng(0)
    latent, _ = blocks(n_lines, n_markers, size=6)
    X = (standardized(latent) > random.uniform(-1, 1, n_markers)).astype(float)
    genetic_value = X @ random.normal(size=n_markers)
    trait = genetic_value / genetic_value.std() + random.normal(size=n_lines)
    return X, 2.5 * trait + 10


@pytest.mark.parametrize(
    ("linkage", "l1_ratio", "alpha"),
    [
        ("average", 0.05, 1),
        ("average", 1, 0.1),
        ("single", 0.5, 0.3),
        ("complete", 1, 0.5),
        ("ward", 0, 2),
    ],
)
def test_the_method_equals_hclust_then_glmnet_then_nnls(tmp_path, linkage, l1_ratio, alpha):
    X, y = markers_and_trait()
    settings = {
        "linkage": linkage,
        "n_components": N_COMPONENTS,
        "l1_ratio": l1_ratio,
        "alpha": alpha,
    }
    from_r = run_r(tmp_path, "glmnet", COMPONENT_LASSO_IN_R.format(**settings), X=X, y=y)
    components, intercept_and_coef = np.split(from_r, [X.shape[1]])

    model = ComponentLasso(**settings).fit(X, y)
    assert_array_equal(model.labels_ + 1, components)
    assert_allclose([model.intercept_, *model.coef_], intercept_and_coef, atol=1e-6)
    assert np.count_nonzero(model.component_weights_) > 5
