"""The logarithmic steps, against the same steps done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone

import component_lasso as cl
from component_lasso.estimators.preprocess import chains_to_try
from component_lasso.features.kinds import kind_of
from component_lasso.features.named import from_array
from component_lasso.models.spectra import Preprocessing

PLAIN = cl.ComponentLasso(alpha=0.05, l1_ratio=0.5, n_components=2)


def counts(n=60, seed=0):
    random = np.random.default_rng(seed)
    abundance = random.lognormal(1.5, 1.5, (n, 24))
    shares = abundance / abundance.sum(axis=1, keepdims=True)
    X = random.poisson(shares * random.uniform(300, 900, (n, 1)))
    return X, np.log(shares[:, 0] / shares[:, 1])


def log_counts(X, training):
    return np.log1p(X / X.sum(axis=1, keepdims=True) * stats.gmean(training.sum(axis=1)))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize(
    ("steps", "by_hand"),
    [
        ("log", lambda X, _: np.log1p(X)),
        ("log_counts", log_counts),
        (["log", "snv"], lambda X, _: stats.zscore(np.log1p(X), axis=1, ddof=1)),
    ],
)
def test_steps_are_kept_and_covariates_left_alone(tmp_path, steps, by_hand, form):
    X, y = counts()
    new, _ = counts(seed=1)
    age = np.linspace(-20, 60, 60)
    plain = clone(PLAIN).set_params(penalty_factor=np.r_[0, np.ones(24)])
    given = form(np.c_[age, X])
    cl.save(clone(plain).set_params(preprocess=steps).fit(given, y + age), tmp_path / "m.json")
    assert_array_equal(sparse.csr_array(given).toarray(), np.c_[age, X])
    expected = plain.fit(np.c_[age, by_hand(X, X)], y + age).predict(np.c_[age, by_hand(new, X)])
    predicted = cl.load(tmp_path / "m.json").predict(form(np.c_[age, new]))
    assert_allclose(predicted, expected, atol=1e-6)


@pytest.mark.parametrize("step", ["log", "log_counts"])
def test_sparse_counts_stay_sparse(step):
    X = sparse.csr_array(counts()[0])
    chain = Preprocessing.learn([step], [np.arange(1, 24)], X, np.ones(60))
    assert chain.apply(X, range(60)).nnz == X.nnz


def test_a_weight_is_copies_and_amounts_have_no_unit():
    X, y = counts()
    weights = np.arange(60) % 3
    model = clone(PLAIN).set_params(preprocess="log_counts")
    copied = clone(model).fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_allclose(model.fit(X, y, weights).predict(X), copied.predict(X), atol=1e-6)
    model.set_params(preprocess="log")
    assert_allclose(model.fit(X / 7e5, y).predict(X / 7e5), model.fit(X, y).predict(X), atol=1e-6)


def test_another_depth_is_removed_or_named(caplog):
    X, y = counts()
    scaled, logged = (
        clone(PLAIN).set_params(preprocess=step).fit(X, y) for step in ("log_counts", "log")
    )
    assert_allclose(scaled.predict(5 * X), scaled.predict(X))
    logged.predict(counts(seed=1)[0])
    assert not caplog.text
    logged.predict(5 * X[:3])
    assert "predictions are wrong" in caplog.text
    scaled.predict(X[:3] // 10)
    assert "lack their rarer features" in caplog.text


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_sample_without_reads_is_named(caplog, form):
    X, y = counts()
    model = clone(PLAIN).set_params(preprocess="log_counts").fit(form(X), y)
    assert_allclose(model.predict(form(X[:2] * [[0], [1]])), [y.mean(), model.predict(X)[1]])
    assert "without any reads" in caplog.text


@pytest.mark.parametrize(
    ("steps", "change", "message"),
    [
        ("log", lambda X: X - 2, "the data hold -2"),
        ("log_counts", np.zeros_like, "Every value is zero"),
        (["snv", "log"], np.array, "Give it first"),
    ],
)
def test_what_has_no_logarithm_is_refused(steps, change, message):
    X, y = counts()
    with pytest.raises(ValueError, match=message):
        cl.ComponentLasso(preprocess=steps).fit(change(X), y)


def test_auto_tries_logarithms_on_counts_alone():
    X = counts()[0]
    for form in np.array, sparse.csr_array:
        assert chains_for(form(X)) == [[], ["log_counts"], ["log"]]
    rarefied = np.random.default_rng(0).multinomial(500, X / X.sum(axis=1, keepdims=True))
    assert chains_for(rarefied) == [[], ["log_counts"]]
    assert ["log"] not in chains_for(np.sqrt(X + 0.5))
    assert ["derivative1:11:2"] in chains_for(X + 1000)  # a detector's counts


@pytest.mark.slow
def test_from_a_file_to_predictions(cli):
    X, y = counts()
    new, _ = counts(20, seed=1)
    taxa = [f"otu{100 + k}" for k in range(24)]
    pd.DataFrame(X, columns=taxa).assign(age=y).to_csv(cli.folder / "a.csv")
    deeper = pd.DataFrame(3 * new, columns=taxa).iloc[:, ::-1]
    deeper.assign(otu1=999).to_csv(cli.folder / "b.csv")
    fit = "fit", "a.csv", "--target", "age", "--no-assess", "-o", "m.json"
    assert "--preprocess log_counts" in " ".join(cli(*fit).stderr.split())
    assert "features after log." in " ".join(cli(*fit, "--preprocess", "auto").stdout.split())
    assert "raw read counts" not in cli(*fit, "--preprocess", "log_counts").stderr
    cli("predict", "m.json", "b.csv", "-o", "p.csv")
    expected = cl.ComponentLassoCV().fit(log_counts(X, X), y).predict(log_counts(new, X))
    assert_allclose(pd.read_csv(cli.folder / "p.csv")["prediction"], expected, atol=1e-5)


def test_only_the_depth_needs_features_outside_a_panel(caplog):
    X, y = counts()
    ids = [f"s{k}" for k in range(60)]
    names = np.array([f"otu_{k}" for k in range(24)])
    whole = from_array(ids, names.tolist(), X)
    model = clone(PLAIN).set_params(alpha=1)
    used = model.set_params(preprocess="log").fit(whole, y).coef_.nonzero()[0][::-1]
    assert 1 < used.size < 12
    panel = from_array(ids, names[used].tolist(), X[:, used])
    assert_allclose(model.predict(panel), model.predict(whole))
    assert not caplog.text
    with pytest.raises(ValueError, match="add them as zeros"):
        model.predict(from_array(ids, names[used[1:]].tolist(), X[:, used[1:]]))
    with pytest.raises(ValueError, match="add them as zeros"):
        model.set_params(preprocess="log_counts").fit(whole, y).predict(panel)


def test_auto_doubts_the_depth_only_if_it_stays_in_the_model(cli):
    X = counts()[0]
    fit = "fit", "a.csv", "--target", "y", "--preprocess", "auto", "--no-assess", "-o", "m.json"
    for y, stays in (log_counts(X, X)[:, 0], False), (np.log1p(X[:, 0]), True):
        pd.DataFrame(X).add_prefix("otu_").assign(y=y).to_csv(cli.folder / "a.csv")
        assert ("raw read counts" in cli(*fit, "--components", "1").stdout) == stays


def chains_for(X):
    return chains_to_try(X, kind_of(X, None), np.ones(X.shape[1]))
