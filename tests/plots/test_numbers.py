"""Each plot shows the model's numbers, even those of a model without features."""

import numpy as np
import pytest
from helpers import blocks
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso import plots


@pytest.mark.parametrize("is_null", [False, True])
@pytest.mark.slow
def test_plots_show_the_models_numbers(is_null):
    X, y = blocks()
    model = cl.ComponentLassoCV(n_components=[3, 6], alphas=10)
    model.fit(X, np.zeros_like(y) if is_null else y)
    figure = Figure()
    axes = figure.subplots(6)

    bars = plots.plot_component_weights(model, ax=axes[0]).patches
    assert sorted(bar.get_height() for bar in bars) == sorted(model.component_weights_)
    image = plots.plot_correlation(X, model, ax=axes[1]).images[0].get_array()
    assert_allclose(np.sort(image.ravel()), np.sort(np.corrcoef(X.T).ravel()), atol=1e-12)
    assert len(plots.plot_cv(model, ax=axes[2]).get_legend().texts) == 3
    title = plots.plot_dendrogram(X, model, ax=axes[3]).get_title()
    assert f"cut into {model.n_components_}" in title
    spikes = plots.plot_effects(model, ax=axes[4]).collections[0].get_segments()
    assert len(spikes) == np.count_nonzero(model.coef_)
    path = cl.component_lasso_path(X, y)
    assert len(plots.plot_path(path, ax=axes[5]).collections[0].get_segments()) == 24
    figure.draw_without_rendering()
