"""Tests that model files reload whole, that released ones still open, and that bad ones do not."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold

import component_lasso as cl
from component_lasso.estimators.records import fixed_class, tuned_class

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
RELEASED = Path(__file__).parents[1] / "released_models"


def fitted_attributes(model):
    return {name: value for name, value in vars(model).items() if name.endswith("_")}


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.slow
def test_a_reloaded_model_is_whole(tmp_path, family, tuned):
    X, y = blocks(60, 8)
    y = response(family, y)
    penalty_factor = np.r_[0, np.ones(7)]
    if tuned:
        X = pd.DataFrame(X).add_prefix("é")
        model = tuned_class(family)(penalty_factor=penalty_factor, alphas=5)
    else:
        model = fixed_class(family)(penalty_factor=penalty_factor)
    if family in ("binomial", "multinomial"):
        model.set_params(class_weight={0: 2})
    cl.save(model.fit(X, y), tmp_path / "m.json")
    loaded = cl.load(tmp_path / "m.json")
    assert type(loaded) is type(model)
    assert_equal(fitted_attributes(loaded), fitted_attributes(model))
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_array_equal(clone(loaded).fit(X, y).coef_, model.coef_)


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_released_files_still_open_and_predict(cli, path):
    """These files are never regenerated: a new format version adds a folder."""
    data = path.with_name("genotypes.hmp.txt")
    expected = pd.read_csv(path.with_suffix(".csv"))
    cli("predict", path, data, "--outcomes", path.with_name("traits.csv"), "-o", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv(cli.folder / "out.csv"), expected, rtol=1e-12)
    document = json.loads(path.read_text())
    model = cl.load(path)
    if blend := document.get("blend"):
        assert_array_equal(model.blend_["weight"], blend["members"]["weight"])
    else:
        assert_allclose(np.atleast_2d(model.coef_), document["coef"], rtol=0)
    assert {*getattr(model, "cv_results_", ())} == {*(document["cv_results"] or ())}
    shown = cli("show", path).stdout
    assert "Rows used" in shown
    assert ("±" in shown) == ("accuracy" in document["study"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"coef": [[', '"coef": [[1, '), "checksum"),
        (lambda text: text.replace('"version": 4', '"version": 99'), "newer"),
        (lambda text: '{"a": 1}', "not a component-lasso model"),
        (lambda text: "id,y", "not a component-lasso model"),
        (lambda text: '{"a":' + "[" * 10**5, "damaged"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    path = tmp_path / "m.json"
    cl.save(cl.ComponentLasso().fit(*blocks()), path)
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        cl.load(path)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "m.json"
    path.write_text("earlier")
    with pytest.raises(NotFittedError):
        cl.save(cl.ComponentLasso(), path)

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="space"):
        cl.save(cl.ComponentLasso().fit(*blocks()), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_a_splitter_is_left_out_with_a_note(tmp_path, caplog):
    cl.save(cl.ComponentLassoCV(cv=KFold(3), alphas=4).fit(*blocks()), tmp_path / "m.json")
    assert "cv is an object" in caplog.text
    assert cl.load(tmp_path / "m.json").cv == 5
