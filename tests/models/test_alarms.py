"""Predicting from data in another coding or other units is never silent."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_vcf
from helpers import blocks, response
from numpy.testing import assert_allclose
from scipy import sparse

import component_lasso as cl
from component_lasso.estimators.records import fixed_class
from component_lasso.storage.model_file import _checksum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def in_format_1(model, path: Path):
    cl.save(model, path)
    document = json.loads(path.read_text())
    for key in "checksum", "ranges", "predictor_spread", "has_references":
        del document[key]
    document["version"] = 1
    path.write_text(json.dumps(document | {"checksum": _checksum(document)}))
    return cl.load(path)


@pytest.fixture(params=["new", "loaded", "format 1"])
def fit(request, tmp_path):
    def fitted(X, y, family="gaussian"):
        model = fixed_class(family)(alpha=0.02, l1_ratio=0.5, n_components=1)
        model.fit(X, response(family, y))
        if request.param == "format 1":
            return in_format_1(model, tmp_path / "m.json")
        cl.save(model, tmp_path / "m.json")
        return cl.load(tmp_path / "m.json") if request.param == "loaded" else model

    return fitted


def markers(ploidy=2, n=150, p=600):
    random = np.random.default_rng(0)
    X = random.binomial(ploidy, random.beta(0.7, 0.7, p), (n, p)).astype(float)
    return X, X[:, :30].sum(axis=1) + random.normal(size=n)


def spectra():
    X, y = blocks(120, 30)
    return 0.6 + 0.02 * X, y


@pytest.mark.parametrize("rows", [slice(100, None), slice(100, 101)], ids=["batch", "one"])
@pytest.mark.parametrize(
    ("trained", "given", "cause"),
    [
        (lambda X: X, lambda X: X - 1, "0/1/2, but these run from -1 to 1"),
        (lambda X: X - 1, lambda X: X, "-1/0/1, but these run from 0 to 2"),
        (lambda X: 0.8 * X + 0.2, lambda X: X - 1, "these run from -1 to 1"),
        (lambda X: X, lambda X: 2 * X, "another coding or ploidy"),
        (lambda X: X, lambda X: X / 2, "none here is above 1"),
        (lambda X: X, lambda X: 2 - X, "count the other allele"),
        (lambda X: X, lambda X: np.where(np.arange(600) % 50, X, -9), "missing='-9'"),
    ],
)
@pytest.mark.slow
def test_another_coding_is_named(fit, rows, trained, given, cause):
    X, y = markers()
    model = fit(trained(X[:100]), y[:100])
    with pytest.warns(UserWarning, match=cause):
        model.predict(given(X[rows]))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.slow
def test_percent_is_named_for_one_sample(fit, family, factor):
    X, y = spectra()
    with pytest.warns(UserWarning) as caught:  # a wild count gets a warning of its own too
        fit(X, y, family).predict(factor * X[:1])
    assert any("percent" in str(warning.message) for warning in caught)


def test_a_few_samples_in_other_units_are_named(fit):
    X, y = spectra()
    new = X[:9] * np.where(np.arange(9) == 4, 1000, 1)[:, None]
    with pytest.warns(UserWarning, match=r"some samples \(4\).*about 1e\+03 times"):
        fit(X, y).predict(sparse.csr_array(new))


@pytest.mark.parametrize("ploidy", [2, 4])
@pytest.mark.slow
def test_ordinary_batches_pass(fit, ploidy, caplog):
    X, y = markers(ploidy)
    model = fit(X[:100], y[:100])
    random = np.random.default_rng(1)
    family = sum(random.binomial(ploidy // 2, X[k] / ploidy, (20, 600)) for k in (101, 102))
    for batch in X[100:], family, np.zeros((1, 600)), *X[100:, None]:
        model.predict(batch)
    assert "training range" not in caplog.text


def test_a_carrier_that_a_fixed_fit_magnifies_is_named(fit, caplog):
    X, y = blocks(60, 8)
    X[:, 0] = 1e-3 * np.abs(X[:, 0] + 9)
    fit(X, y).predict(np.c_[[2.0], X[:1, 1:]])
    assert "In sample 0, x0 is 2" in caplog.text


def test_the_command_warns_too(cli):
    X, y = spectra()
    table = pd.DataFrame(X, columns=[str(1100 + 2 * k) for k in range(30)])
    cl.save(cl.ComponentLasso().fit(table, y), cli.folder / "m.json")
    (100 * table).to_csv(cli.folder / "new.csv")
    assert "percent" in cli("predict", "m.json", "new.csv").stderr


@pytest.mark.parametrize("scale", [1, 0.5], ids=["from DS", "from GT"])
@pytest.mark.parametrize("frequency", [0.15, 0.5])
def test_a_format_1_model_of_tetraploids_predicts_as_it_did(tmp_path, frequency, scale):
    X = np.random.default_rng(0).binomial(4, frequency, (60, 30))
    y = X[:, :5].sum(axis=1)
    lines = (f"v{j} A G " + " ".join(map(str, column)) for j, column in enumerate(X.T))
    new = cl.read_features(write_vcf(tmp_path / "g.vcf", *lines, field="DS"))
    model = cl.ComponentLasso().fit(pd.DataFrame(scale * X, columns=new.names), y)
    model._schema.variants[:] = new.variants
    predicted = in_format_1(model, tmp_path / "m.json").predict(new)
    assert_allclose(predicted, scale * X @ model.coef_ + model.intercept_)


def test_training_rows_raise_no_alarm(fit):
    random = np.random.default_rng(0)
    sized = random.lognormal(3, 0.3, (100, 50)) * random.lognormal(0, 0.5, (100, 1))
    for X in np.eye(200)[:, :3].sum(1)[:, None], sized, random.binomial(4, 0.15, (100, 100)):
        fit(X, X[:, 0] + 0.1 * random.normal(size=len(X))).predict(X)


def test_centred_features_that_shrink_are_noticed():
    random = np.random.default_rng(0)
    X = random.standard_t(3, (300, 40))
    model = cl.ComponentLasso().fit(X[:100], X[:100, 0] + random.normal(size=100))
    with warnings.catch_warnings(action="error"):
        model.predict(X[100:])
    with pytest.warns(UserWarning, match="percent in one and fractions"):
        model.predict(X[100:] / 100)
