"""A masked value is missing where that is allowed, is refused elsewhere, and is never used."""

import numpy as np
import pytest
from helpers import blocks, response
from numpy.testing import assert_array_equal
from sklearn.metrics import r2_score

import component_lasso as cl
from component_lasso.estimators.records import fixed_class

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
X, Y = blocks(60, 8)
RECORDS = Y[:, None] + np.random.default_rng(1).normal(size=(60, 2))


def masked(values):
    """Hide one value of the fourth row, and put a code for missing under the mask."""
    result = np.ma.array(values, copy=True)
    index = (3, 0)[: result.ndim]
    result[index] = 999
    result[index] = np.ma.masked
    return result


@pytest.fixture(scope="module")
def joint():
    model = cl.ComponentLassoMultiCV(n_components=1, l1_ratios=1, alphas=3, impute="mean")
    return model.fit(X, RECORDS)


@pytest.mark.parametrize("form", [np.ma.array, list])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
def test_score_refuses_masked_outcomes_and_weights(family, form):
    y = response(family, Y)
    model = fixed_class(family)().fit(X, y)
    with pytest.raises(ValueError, match="y has masked values"):
        model.score(X, form(masked(y)))
    with pytest.raises(ValueError, match="sample_weight has masked values"):
        model.score(X, y, form(masked(np.ones(60))))
    assert model.score(X, form(np.ma.array(y, mask=False))) == model.score(X, y)


def test_the_score_of_least_squares_is_r_squared():
    model = cl.ComponentLasso().fit(X, Y)
    weights = np.arange(60) % 3
    assert model.score(X, Y, weights) == r2_score(Y, model.predict(X), sample_weight=weights)


@pytest.mark.parametrize("form", [list, tuple, lambda rows: [list(row) for row in rows]])
def test_a_list_of_masked_rows_keeps_its_gaps(form, joint):
    rows = form(masked(X))
    with_nan = masked(X).filled(np.nan)
    model = cl.ComponentLasso(impute="mean")
    assert_array_equal(model.fit(rows, Y).predict(rows), model.fit(with_nan, Y).predict(with_nan))
    with pytest.raises(ValueError, match="X has masked values"):
        cl.ComponentLasso().fit(X, Y).predict(rows)
    records = masked(RECORDS)
    assert joint.score(X, form(records)) == joint.score(X, records.filled(np.nan))


def test_every_other_array_refuses_a_mask(joint):
    zeros = np.zeros(60)
    times = response("cox", Y)
    structured = np.ma.array(np.rec.fromarrays(times.T, names="time,event"), mask=False)
    cox = cl.ComponentLassoCox().fit(X, structured, strata=zeros)
    structured["time"][3] = np.ma.masked
    poisson = cl.ComponentLassoPoisson().fit(X, response("poisson", Y), offset=zeros)
    calls = {
        "offset": lambda: poisson.predict(X, masked(zeros)),
        "strata": lambda: cox.predict_survival(X, strata=masked(zeros)),
        "times": lambda: cox.predict_survival(X, masked(np.arange(5)), strata=zeros),
        "y": lambda: cox.score(X, structured, strata=zeros),
        "sample_weight": lambda: joint.score(X, RECORDS, masked(np.ones((60, 2)))),
        "alphas": lambda: cl.ComponentLassoCV(alphas=masked(np.arange(5))).fit(X, Y),
    }
    for name, call in calls.items():
        with pytest.raises(ValueError, match=f"{name} has masked values"):
            call()


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_a_classifiers_score_is_its_accuracy_and_refuses_a_mask(family):
    labels = response(family, Y)
    model = cl.ComponentLassoClassifier().fit(X, labels)
    assert model.score(X, np.ma.array(labels, mask=False)) == np.mean(model.predict(X) == labels)
    with pytest.raises(ValueError, match="y has masked values"):
        model.score(X, masked(labels))
    with pytest.raises(ValueError, match="sample_weight has masked values"):
        model.score(X, labels, masked(np.ones(60)))


@pytest.mark.parametrize("method", ["predict", "predict_interval"])
def test_a_joint_model_takes_masked_features_and_records_for_gaps(joint, method):
    predict = getattr(joint, method)
    features = masked(X)
    records = masked(RECORDS)
    assert_array_equal(
        predict(features, observed=records),
        predict(features.filled(np.nan), observed=records.filled(np.nan)),
    )
