"""max_features: the students against plain loops, and the limit in every family."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response, standardized
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import component_lasso as cl
from component_lasso.estimators.records import tuned_class
from component_lasso.estimators.training import STANDALONE, FitArguments
from component_lasso.runtime.workers import Workers
from component_lasso.search.forward_selection import Teacher

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"alphas": 8, "n_components": [1, 4]}


def teacher_of(X, y, coef):
    """Make a teacher with these coefficients of the standardised X."""
    training = cl.ComponentLasso()._training(FitArguments(X, y), Workers(1), STANDALONE)
    problem = training.problem()
    free = np.zeros(len(problem.null.terms))
    return Teacher(problem, np.r_[coef, free][:, None], 45)


@pytest.mark.parametrize("shape", [(40, 70), (200, 50)])
@pytest.mark.parametrize("damping", [1e-5, 0.3])
def test_a_student_equals_plain_forward_selection(shape, damping):
    X, y = blocks(*shape)
    Z = standardized(X)
    coef = np.random.default_rng(1).normal(size=shape[1])
    gram = Z.T @ Z / len(Z) + damping * np.eye(shape[1])

    def fitted(features):
        return np.linalg.solve(gram[np.ix_(features, features)], gram[features] @ coef)

    def explained(features):
        return fitted(features) @ gram[features] @ coef

    chosen = []
    for _ in range(12):
        others = [j for j in range(shape[1]) if j not in chosen]
        chosen.append(max(others, key=lambda j: explained([*chosen, j])))
    small, large = teacher_of(X, y, coef).students(damping, [12, 35])
    assert_array_equal(small.features, chosen)
    assert np.unique(large.features).size == 35  # these entered several at a time
    for student in small, large:
        assert_allclose(student.coef[:, 0], fitted(student.features), atol=1e-6)


@pytest.mark.parametrize("select", ["min", "1se", "average"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.slow
def test_the_limit_holds_and_the_signal_is_found(family, select):
    X, y = blocks(200, 40, noise=0.3)
    y = response(family, y)
    factors = np.r_[np.ones(39), 0]
    model = tuned_class(family)(max_features=3, select=select, penalty_factor=factors, **QUICK)
    coef = np.atleast_2d(model.fit(X, y).coef_)
    used = np.flatnonzero(coef[:, :39].any(axis=0))
    assert 0 < used.size <= 3
    assert used.min() < 4
    assert coef[:, 39].any()  # a covariate does not count
    assert_array_equal(model.panel_sizes_["size"], range(4))
    assert model.panel_sizes_["mean_error"][3] < model.panel_sizes_["mean_error"][0]


@pytest.mark.slow
def test_a_panel_with_room_for_everything_is_the_average():
    X, y = blocks(120, 12)
    weights = np.random.default_rng(0).uniform(0.5, 2, 120)
    factors = np.r_[np.ones(11), 0]
    settings = QUICK | {"select": "average", "penalty_factor": factors}
    panel, average = (
        cl.ComponentLassoCV(max_features=most, **settings).fit(X, y, weights) for most in (50, None)
    )
    assert_allclose(panel.predict(X), average.predict(X), atol=1e-6)


@pytest.mark.parametrize("most", [1, 4, 9])
def test_without_recombination_it_is_still_the_lasso(most):
    X, y = blocks()
    plain = {"n_components": 1, "recombine": "none"}
    model = cl.ComponentLassoCV(l1_ratios=1, max_features=most, **plain).fit(X, y)
    assert np.count_nonzero(model.coef_) <= most
    assert_allclose(model.coef_, cl.ComponentLasso(alpha=model.alpha_, **plain).fit(X, y).coef_)
    with pytest.raises(ValueError, match="No candidate has as few as"):
        cl.ComponentLassoCV(l1_ratios=0, max_features=most, **plain).fit(X, y)


@pytest.mark.slow
def test_a_panel_beats_a_lasso_of_its_size():
    X, y = blocks(1100, 120, size=10, noise=2)
    lasso = {"l1_ratios": 1, "n_components": 1, "recombine": "none"}
    panel_score, lasso_score = (
        cl.ComponentLassoCV(max_features=4, **settings)
        .fit(X[:100], y[:100])
        .score(X[100:], y[100:])
        for settings in ({}, lasso)
    )
    assert panel_score > lasso_score


@pytest.mark.slow
def test_weights_sparse_input_and_threads_change_nothing():
    X, y = blocks()
    folds = [(np.arange(60) % 4 != k, np.arange(60) % 4 == k) for k in range(4)]
    model = cl.ComponentLassoCV(max_features=5, cv=folds, tol=1e-9, **QUICK)
    copies = np.random.default_rng(0).integers(1, 3, 60)
    expected = model.fit(X, y, copies).coef_
    assert_allclose(model.set_params(n_jobs=2).fit(sparse.csr_array(X), y, copies).coef_, expected)
    model.set_params(cv=[tuple(np.repeat(side, copies) for side in fold) for fold in folds])
    assert_allclose(model.fit(np.repeat(X, copies, 0), np.repeat(y, copies)).coef_, expected, 1e-6)


@pytest.mark.parametrize("settings", [{"positive": True}, {"fit_intercept": False}])
@pytest.mark.slow
def test_constraints_stand(settings):
    X, y = blocks()
    model = cl.ComponentLassoCV(max_features=6, **QUICK, **settings).fit(X, y)
    assert model.coef_.any()
    if "positive" in settings:
        assert model.coef_.min() >= 0
    else:
        assert model.intercept_ == 0


def test_a_validation_set_can_tune_a_panel():
    X, y = blocks(90)
    for select in "min", "average":
        model = cl.ComponentLassoCV(max_features=4, select=select, **QUICK)
        model.fit(X[:60], y[:60], X_val=X[60:], y_val=y[60:])
        assert np.count_nonzero(model.coef_) <= 4
        assert model.cv_error_ == pytest.approx(
            np.mean((model.predict(X[60:]) - y[60:]) ** 2), 1e-3
        )


@pytest.mark.slow
def test_stand_ins_are_the_closest_unused_features_and_are_saved(tmp_path):
    X, y = blocks(150)
    X = pd.DataFrame(X).add_prefix("gene")
    cl.save(cl.ComponentLassoCV(max_features=2, **QUICK).fit(X, y), tmp_path / "model.json")
    model = cl.load(tmp_path / "model.json")
    used = X.columns[model.coef_ != 0]
    expected = X.corr().loc[used].drop(columns=used).stack()
    found = pd.DataFrame(model.stand_ins_).set_index(["feature", "stand_in"]).correlation
    assert len(found) > 0
    assert found.to_dict() == pytest.approx(expected[expected.abs() >= 0.7].to_dict())
    assert not hasattr(model.set_params(max_features=None).fit(X, y), "stand_ins_")


@pytest.mark.parametrize("most", [0, 2.5, "ten"])
def test_a_bad_limit_is_refused(most):
    with pytest.raises(ValueError, match="max_features must be a whole number"):
        cl.ComponentLassoCV(max_features=most).fit(*blocks())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_smaller_panel_is_clearly_better_than_the_one_kept(seed):
    """Few rows and much noise make the table of sizes uneven."""
    X, y = blocks(40, 60, seed, noise=2)
    model = cl.ComponentLassoCV(max_features=12, **QUICK).fit(X, y)
    sizes = model.panel_sizes_["size"]
    errors = model.panel_sizes_["mean_error"]
    assert model.cv_error_ == errors[sizes == np.count_nonzero(model.coef_)]
    assert model.cv_error_ <= 1.05 * errors[sizes <= np.count_nonzero(model.coef_)].min()
