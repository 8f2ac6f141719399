"""What a fit says when it does less than it was asked to."""

import numpy as np
import pytest
from helpers import blocks, response

import component_lasso as cl

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@pytest.mark.parametrize(
    ("settings", "arguments", "name"),
    [
        ({}, ["offset_val"], "offset_val"),
        ({}, ["X_val", "y_val", "groups"], "groups"),
        ({"cv": 3}, ["X_val", "y_val"], "cv"),
        ({"alpha_min_ratio": 0.1}, [], "alpha_min_ratio"),
        ({"components": [0, 0, 1, 1], "linkage": "ward"}, [], "linkage"),
    ],
)
def test_an_argument_without_effect_is_warned_of(settings, arguments, name):
    X, y = blocks(30, 4)
    y = response("poisson", y)
    given = {"X_val": X, "y_val": y, "offset_val": 0 * y, "groups": np.arange(30)}
    model = cl.ComponentLassoPoissonCV(alphas=[0.1], l1_ratios=1, **settings)
    with pytest.warns(UserWarning, match=f"^{name} has no effect"):
        model.fit(X, y, **{key: given[key] for key in arguments})


def test_a_search_says_when_memory_costs_it_ridge(caplog):
    X, y = blocks(900, 900)
    model = cl.ComponentLassoCV(max_memory="60MB", alphas=[1.0], n_components=1, cv=2).fit(X, y)
    assert 0 not in model.cv_results_["l1_ratio"]
    assert "Ridge is left out of the search for want of memory" in caplog.text
    assert "Raise max_memory," in caplog.text


def test_each_kind_of_warning_has_its_class():
    X, y = blocks(40, 8)
    with pytest.warns(cl.FitWarning, match="smallest of the grid"):
        model = cl.ComponentLassoCV(alphas=[1, 0.9], n_components=1, recombine="none").fit(X, y)
    with pytest.warns(cl.PredictionWarning):
        model.predict(100 * X)
    with pytest.warns(cl.AccuracyWarning, match="row 7"):
        cl.compare(X, y + 1000 * (np.arange(40) == 7), methods="pls", n_splits=2)
