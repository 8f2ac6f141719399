"""Labels, masks and scorers from Python are honoured or refused, and never passed over."""

import threading

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl

X, Y = blocks(60, 8)
FRAME = pd.DataFrame(X, columns=list("abcdefgh"))
SETTINGS = {"penalty_factor": [0, 1, 1, 5, 1, 1, 1, 9], "components": [0, 0, 0, 1, 1, 2, 2, 2]}


@pytest.mark.parametrize("columns", [list("abcdefgh"), [7, 3, 1, 0, 2, 4, 6, 5]])
@pytest.mark.parametrize("form", [pd.Series, dict])
def test_labelled_settings_are_matched_by_name_and_saved_in_order(tmp_path, columns, form):
    frame = FRAME.set_axis(columns, axis=1)
    labelled = {
        name: form(pd.Series(values, columns).sort_index(ascending=False))
        for name, values in SETTINGS.items()
    }
    expected = cl.ComponentLasso(**SETTINGS).fit(frame, Y).coef_
    model = cl.ComponentLasso(**labelled).fit(frame, Y)
    assert_array_equal(model.coef_, expected)
    cl.save(model, tmp_path / "m.json")
    assert_array_equal(cl.load(tmp_path / "m.json").fit(frame, Y).coef_, expected)


@pytest.mark.parametrize(
    "run",
    [
        lambda factors: cl.cluster_features(FRAME, penalty_factor=factors).cut(n_components=3),
        lambda factors: cl.find_signals(FRAME, Y, penalty_factor=factors).probabilities,
        lambda factors: cl.compare(
            FRAME, Y, methods="lasso", n_splits=2, penalty_factor=factors
        ).splits["error"],
        lambda factors: cl.selection_stability(
            cl.ComponentLasso(penalty_factor=factors), FRAME, Y, n_subsamples=3
        ).features["frequency"],
    ],
)
def test_each_function_matches_labels_too(run):
    factors = SETTINGS["penalty_factor"]
    assert_array_equal(run(pd.Series(factors, FRAME.columns)[::-1]), run(factors))


def test_labels_that_are_not_the_columns_are_refused():
    with pytest.raises(ValueError, match=r"penalty_factor is matched.*lacks h"):
        cl.ComponentLasso(penalty_factor=pd.Series(1.0, list("abcdefgz"))).fit(FRAME, Y)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_series_beside_an_array_is_refused_unless_it_is_only_numbered(name):
    numbered = pd.Series(SETTINGS[name])
    expected = cl.ComponentLasso(**{name: SETTINGS[name]}).fit(X, Y).coef_
    assert_array_equal(cl.ComponentLasso(**{name: numbered}).fit(X, Y).coef_, expected)
    for labelled in numbered.set_axis(FRAME.columns), numbered[::-1]:
        for kind in cl.ComponentLasso, cl.ComponentLassoCV:
            with pytest.raises(ValueError, match=f"{name} is a Series with labels.*no column"):
                kind(**{name: labelled}).fit(X, Y)


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize("form", [pd.Series, dict])
def test_a_joint_model_matches_labels_in_every_environment(form):
    records = Y[:, None] + np.random.default_rng(1).normal(size=(60, 2))
    labelled = {
        name: form(pd.Series(values, FRAME.columns)[::-1]) for name, values in SETTINGS.items()
    }
    model = cl.ComponentLassoMultiCV(alphas=3, l1_ratios=1, **SETTINGS)
    expected = model.fit(FRAME, records).coef_
    assert_array_equal(model.set_params(**labelled).fit(FRAME, records).coef_, expected)


def test_a_mask_is_a_gap_in_x_and_refused_elsewhere():
    is_hidden = np.random.default_rng(0).random(X.shape) < 0.1
    masked = np.ma.array(np.where(is_hidden, 999, X), mask=is_hidden)
    model = cl.ComponentLasso(impute="mean")
    assert_allclose(
        model.fit(masked, Y).predict(masked),
        model.fit(masked.filled(np.nan), Y).predict(masked.filled(np.nan)),
    )
    with pytest.raises(ValueError, match="X has masked values"):
        cl.ComponentLasso().fit(masked, Y)
    with pytest.raises(ValueError, match="y has masked values"):
        model.fit(X, np.ma.masked_greater(Y, 4))
    with pytest.raises(ValueError, match="sample_weight has masked values"):
        model.fit(X, Y, np.ma.masked_greater(np.abs(Y), 4))


def test_text_in_x_is_named_by_its_column():
    with pytest.raises(ValueError, match="Column 'site' of X holds text, such as 'north'"):
        cl.ComponentLasso().fit(FRAME.assign(site="north"), Y)


def tuned_by(scoring):
    model = cl.ComponentLassoClassifierCV(n_components=1, alphas=3, l1_ratios=1, scoring=scoring)
    return model.fit(FRAME, response("binomial", Y))


@pytest.mark.filterwarnings("ignore:The best alpha")
def test_a_scorer_gets_the_true_rows():
    def checking(model, rows, y):
        assert_array_equal(rows, FRAME.loc[rows.index])
        assert_array_equal(y, response("binomial", Y)[rows.index])
        return model.score(rows, y)

    assert_allclose(
        tuned_by(checking).cv_results_["mean_score"], tuned_by("accuracy").cv_results_["mean_score"]
    )


@pytest.mark.parametrize(
    ("scoring", "message"),
    [
        (lambda model, X, y: -np.count_nonzero(model.coef_), "read coef_"),
        (lambda model, X, y: model.score(X + 1, y), "another X"),
    ],
)
def test_a_scorer_that_needs_a_whole_model_is_refused(scoring, message):
    with pytest.raises(ValueError, match=message):
        tuned_by(scoring)


@pytest.mark.parametrize("n_allowed", [0, 1])
def test_a_fit_goes_on_when_threads_cannot_be_started(monkeypatch, n_allowed):
    expected = cl.ComponentLassoCV(alphas=4).fit(X, Y).coef_
    allowed, start = iter(range(n_allowed)), threading.Thread.start

    def refusing(thread):
        if next(allowed, None) is None:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", refusing)
    assert_array_equal(cl.ComponentLassoCV(alphas=4, n_jobs=2).fit(X, Y).coef_, expected)


def test_a_count_far_beyond_the_training_ones_names_its_sample(tmp_path):
    counts = response("poisson", Y)
    cl.save(cl.ComponentLassoPoisson(alpha=0.01).fit(FRAME, counts), tmp_path / "m.json")
    model = cl.load(tmp_path / "m.json")
    new = FRAME[:3].set_axis(["usual", "odd", "wild"])
    new.loc["odd"] = X.mean(axis=0) + 6 * X.std(axis=0) * np.sign(model.coef_)
    new.loc["wild"] = 1e5 * np.sign(model.coef_)
    with pytest.warns(cl.PredictionWarning) as caught:
        assert np.isinf(model.predict(new)[2])
    assert "2 (wild, odd)" in str(caught[-1].message)
