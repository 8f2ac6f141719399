import pickle

import numpy as np
import pytest
import sklearn
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import component_lasso as cl

QUICK = {"alphas": 10, "l1_ratios": 0.5, "n_components": [1, 3]}
SMALL = {"alphas": 5, "n_components": [1, 2], "cv": 3}
pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@estimator_checks.parametrize_with_checks(
    [
        cl.ComponentLasso(),
        cl.ComponentLassoCV(**SMALL),
        cl.ComponentLassoCV(select="average", l1_ratios=[0, 1], **SMALL),
        cl.ComponentLassoClassifier(),
        cl.ComponentLassoClassifierCV(l1_ratios=0.5, **SMALL),
        cl.ComponentLassoPoisson(),
        cl.ComponentLassoPoissonCV(l1_ratios=0.5, **SMALL),
    ]
)
@pytest.mark.slow
def test_estimator_checks(estimator, check, instruction_set):
    check(estimator)


@pytest.mark.parametrize("estimator", [cl.ComponentLassoCox(), cl.ComponentLassoCoxCV(**QUICK)])
@pytest.mark.slow
def test_cox_passes_the_checks_that_need_no_response(estimator):
    for name in "parameters_default_constructible", "no_attributes_set_in_init", "set_params":
        getattr(estimator_checks, f"check_{name}")("cox", estimator)
    X, y = blocks(300)
    assert cross_val_score(estimator, X, response("cox", y), cv=3).mean() > 0.6


@pytest.mark.slow
def test_pipeline_grid_search_and_pickle():
    X, y = blocks()
    pipeline = make_pipeline(StandardScaler(), cl.ComponentLasso(alpha=0.2))
    search = GridSearchCV(pipeline, {"componentlasso__n_components": [2, 6]}).fit(X, y)
    direct = clone(search.best_estimator_[-1]).fit(X, y)
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(X), direct.predict(X), atol=1e-5)


def test_metadata_routing():
    X, y = blocks()
    given = {"groups": np.arange(60) // 5, "sample_weight": np.linspace(1, 2, 60)}
    with sklearn.config_context(enable_metadata_routing=True):
        model = cl.ComponentLassoCV(cv=GroupKFold(3), **QUICK)
        model.set_fit_request(groups=True, sample_weight=True).set_score_request(
            sample_weight=False
        )
        result = cross_validate(
            model, X, y, cv=GroupKFold(2), params=given, return_estimator=True, return_indices=True
        )
    rows = result["indices"]["train"][0]
    direct = clone(model).fit(X[rows], y[rows], **{k: v[rows] for k, v in given.items()})
    assert_array_equal(result["estimator"][0].coef_, direct.coef_)
