"""Neither a short list nor a high stability may vouch for noise."""

import numpy as np
import pytest
from helpers import blocks, response, run_r
from sklearn.model_selection import TimeSeriesSplit

import component_lasso as cl
from component_lasso.estimators.records import tuned_class
from component_lasso.search.folds import Folds

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The best alpha")]


def with_noise(seed, n=200):
    """The last 20 of the 36 columns are noise."""
    X, y = blocks(n, 16, seed)
    return np.c_[X, np.random.default_rng([seed, 1]).normal(size=(n, 20))], y


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_noise_in_components_of_its_own_is_not_stable(family):
    X, y = with_noise(0)
    model = tuned_class(family)(threshold=0.6, alphas=[0.01], l1_ratios=0.5, recombine="crossfit")
    model.fit(X, y := response(family, y))
    assert np.count_nonzero(np.atleast_2d(model.coef_)[:, 16:]) >= 10
    result = cl.selection_stability(model, X, y, n_subsamples=20)
    frequencies = result.features["frequency"].to_numpy()
    assert frequencies[16:].max() < min(0.8, result.chance)
    assert result.components["frequency"][:2].min() == 1


def test_noise_seldom_passes_the_chance_level_but_comes_near():
    margins = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        X = random.normal(size=(100, 200))
        y = random.normal(size=100)
        model = cl.ComponentLasso(alpha=0.3, l1_ratio=1, n_components=1, recombine="none")
        result = cl.selection_stability(model, X, y, n_subsamples=30)
        margins.append(result.chance - result.features["frequency"].max())
    assert np.count_nonzero(np.less(margins, 0)) <= 3
    assert np.median(margins) < 0.35


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_the_short_list_keeps_no_more_noise_than_glmnets(tmp_path, family):
    folds = np.arange(200) % 5
    ours = 0
    theirs = 0
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    script = f"""
        if ('{family}' == 'cox') colnames(y) <- c('time', 'status')
        fit <- cv.glmnet(X, y, family = '{family}', foldid = folds)
        unique(unlist(predict(fit, s = 'lambda.1se', type = 'nonzero')))
    """
    for seed in range(3):
        X, y = with_noise(seed)
        y = response(family, y)
        model = tuned_class(family)(select="1se", l1_ratios=1, cv=splits).fit(X, y)
        assert model.n_components_ == 1
        ours += np.atleast_2d(model.coef_)[:, 16:].any(axis=0).sum()
        theirs += np.sum(run_r(tmp_path, "glmnet", script, X=X, y=y, folds=folds + 1) > 16)
    assert ours <= theirs


@pytest.mark.slow
def test_the_chance_level_allows_for_features_that_are_chosen_more_easily():
    n_passed = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        X = random.binomial(2, np.repeat([0.5, 0.03], [10, 90]), (150, 100))
        model = cl.ComponentLasso(alpha=0.07, n_components=1, standardize=False)
        found = cl.selection_stability(model, X, random.normal(size=150), n_subsamples=30)
        n_passed += found.features["frequency"].max() > found.chance
    assert n_passed <= 2


def test_survival_has_glmnets_standard_error(tmp_path, monkeypatch):
    """Under the null model, our folds have one error, and all of glmnet's spread must be added."""
    X, y = with_noise(0)
    y = response("cox", y)
    y[:, 0] += np.linspace(0, 1e-3, 200)  # glmnet's deviance treats ties otherwise
    folds = np.arange(200) % 5
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    script = """
        colnames(y) <- c('time', 'status')
        cv.glmnet(X, y, family = 'cox', foldid = folds, lambda = c(9, 8))$cvsd[1]
    """
    per_event = run_r(tmp_path, "glmnet", script, X=X, y=y, folds=folds + 1)
    spreads = []
    null_spread = Folds.null_spread

    def recorded(self):
        spreads.append(null_spread(self))
        return spreads[-1]

    monkeypatch.setattr(Folds, "null_spread", recorded)
    tuned_class("cox")(select="1se", l1_ratios=1, cv=splits).fit(X, y)
    # glmnet weighs the folds by their events, and we by their rows.
    assert np.std(spreads[0]) / 2 == pytest.approx(per_event * y[:, 1].mean(), rel=0.1)


def test_the_short_list_stops_at_glmnets_smallest_penalty():
    X, y = blocks(40, 60, 0)
    model = cl.ComponentLassoCV(select="1se", l1_ratios=1).fit(X, X[:, :3].sum(axis=1) + 1e-3 * y)
    alphas = model.cv_results_["alpha"]
    assert alphas.min() == pytest.approx(0.01 * alphas.max())


def test_survival_keeps_its_effects_under_splits_that_leave_rows_out():
    X, y = with_noise(0, n=400)
    model = tuned_class("cox")(select="1se", l1_ratios=1, cv=TimeSeriesSplit(5))
    assert np.count_nonzero(model.fit(X, response("cox", y)).coef_[:16]) >= 2
