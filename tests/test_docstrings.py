"""Every public name has a whole numpydoc page, whose example runs."""

import doctest
import inspect
import pydoc

import numpy as np
import pandas as pd
import pytest
import rdata
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import component_lasso as cl
from component_lasso import paper, plots

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (cl, plots, paper)
    for name in module.__all__
    if name != "__version__"
}
ESTIMATORS = [each for each in PUBLIC.values() if hasattr(each, "fit")]
# Our summaries start on the first line, and a longer text and "See Also" are optional.
OUR_STYLE = {"GL01", "ES01", "SA01"}


def faults(name, allowed):
    return [text for code, text in validate(name)["errors"] if code not in OUR_STYLE | allowed]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_name_and_its_methods_are_described_in_full(name):
    item = PUBLIC[name]
    is_result = inspect.isclass(item) and item not in ESTIMATORS  # it has attributes instead
    assert faults(name, {"PR01"} if is_result else set()) == []
    for method, function in inspect.getmembers(item, inspect.isfunction):
        if method[0] != "_" and function.__module__.startswith("component_lasso"):
            assert faults(f"{name}.{method}", {"EX01"}) == [], method


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_a_readable_signature(name):
    assert "_SupportsArray" not in pydoc.render_doc(PUBLIC[name])


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_estimator_describes_its_attributes_objective_and_source(kind):
    random, name = np.random.default_rng(0), kind.__name__
    X = pd.DataFrame(random.normal(size=(40, 4))).add_prefix("x")
    y = (X.x0 + random.normal(size=40) > 0).astype(int)
    y = np.c_[np.exp(-X.x0), y] if "Cox" in name or "Multi" in name else y
    model = kind(n_components=2, **{"alphas": [0.1]} if name.endswith("CV") else {}).fit(X, y)
    page = NumpyDocString(kind.__doc__)
    described = {entry.name for entry in page["Attributes"]}
    fitted = {each for each in dir(model) if each.endswith("_") and each[0] != "_"}
    assert fitted <= described
    assert described - fitted <= {
        *("n_inner_products_", "panel_sizes_", "stand_ins_", "strata_"),
        *("blend_", "nonlinear_share_"),
    }
    assert page["Notes"]
    assert "Hussami" in page["References"][0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::component_lasso.FitWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "wheat" in name:  # a small stand-in
        X = np.random.default_rng(0).integers(2, size=(30, 6)).astype(float)
        Y = X[:, :4] + np.random.default_rng(1).normal(size=(30, 4))
        rdata.write_rda("wheat.RData", {"wheat.X": X, "wheat.Y": Y})
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0
