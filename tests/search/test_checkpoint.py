"""A search that is stopped carries on from its checkpoint, and from no other."""

import pickle
import subprocess
import sys

import pytest
from helpers import blocks
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import component_lasso as cl

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
SEARCH = {"alphas": 20, "n_components": [1, 4]}


@pytest.mark.slow
def test_a_killed_fit_resumes_to_the_same_result(tmp_path, after_each_round):
    X, y = blocks(60, 300)
    model = cl.ComponentLassoCV(select="average", checkpoint=tmp_path / "state", **SEARCH)
    (tmp_path / "job").write_bytes(pickle.dumps((model, X, y)))
    script = """
import os, pickle
from component_lasso.search.cross_validation import PathSearch
record = PathSearch.record
def record_or_die(path, *arguments):
    if path.stages_done == 2:
        os._exit(9)
    record(path, *arguments)
PathSearch.record = record_or_die
model, X, y = pickle.load(open("job", "rb"))
model.fit(X, y)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    rounds = after_each_round(lambda _: None)
    resumed = model.fit(X, y).coef_
    n_resumed = len(rounds)
    expected = clone(model).set_params(checkpoint=None).fit(X, y).coef_
    assert_allclose(resumed, expected, rtol=1e-12, atol=1e-14)
    n_afresh = len(rounds) - n_resumed
    assert n_afresh == n_resumed + 2


@pytest.mark.slow
def test_a_checkpoint_loses_not_a_bit(tmp_path, after_each_round):
    X, y = blocks(60, 300)
    model = cl.ComponentLassoCV(select="average", **SEARCH)
    expected = model.fit(X, y).coef_

    def fail_in_round_three(number):
        if number == 3:
            raise InterruptedError

    after_each_round(fail_in_round_three)
    with pytest.raises(InterruptedError):
        model.set_params(checkpoint=tmp_path / "state").fit(X, y)
    assert_array_equal(model.fit(X, y).coef_, expected)


def test_a_foreign_checkpoint_is_refused(tmp_path):
    X, y = blocks()
    model = cl.ComponentLassoCV(checkpoint=tmp_path / "state", **SEARCH).fit(X, y)
    changed = X.copy()
    changed[7, 7] += 1e-9
    for settings, data in (
        ({}, (changed, y)),
        ({}, (X, -y)),
        ({"random_state": 1}, (X, y)),
        ({"tol": 1e-5}, (X, y)),
    ):
        with pytest.raises(ValueError, match="other data, settings"):
            clone(model).set_params(**settings).fit(*data)
    (tmp_path / "state").write_text("notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        model.fit(X, y)
    assert (tmp_path / "state").read_text() == "notes"


@pytest.mark.slow
def test_a_checkpoint_knows_a_scorer_by_its_results(tmp_path):
    X, y = blocks(40, 4)
    model = cl.ComponentLassoClassifierCV(alphas=3, n_components=1, checkpoint=tmp_path / "c.npz")

    def fit(scale):
        model.set_params(scoring=lambda fitted, X, y: scale * fitted.score(X, y))
        return model.fit(X, y > 3).alpha_

    assert fit(1) == fit(1)
    with pytest.raises(ValueError, match="from other data, settings"):
        fit(-1)
