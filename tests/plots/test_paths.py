"""A fitted model's path passes through the model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_vcf
from helpers import blocks, response
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso import plots
from component_lasso.estimators.records import fixed_class, tuned_class

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:The best alpha"),
]

VALUES, Y = blocks(60, 12)
X = pd.DataFrame(VALUES).add_prefix("gene_")
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, 60)
SEARCH = {
    "alphas": [0.1, 0.05, 0.02],
    "cv": 3,
    "n_components": 3,
    "l1_ratios": 0.5,
    "recombine": "nnls",
}


def drawn(model, **arguments):
    return plots.plot_path(model, **arguments, ax=Figure().subplots())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def assert_passes_through(ax, model):
    alpha = model.alpha_ if hasattr(model, "alpha_") else model.alpha
    curves = np.array(ax.collections[0].get_segments())  # (curves, alphas, 2)
    at_alpha = curves[:, curves[0, :, 0] == alpha, 1]
    assert model.coef_.any()
    assert_allclose(np.sort(at_alpha.ravel()), np.sort(model.coef_.ravel()), atol=1e-5)
    assert ax.lines[0].get_xdata()[0] == alpha
    assert legend(ax)[-1] == "the model"


@pytest.mark.parametrize(
    "settings",
    [
        {"n_components": 3, "l1_ratio": 0.3, "standardize": False},
        {"threshold": 0.5, "lazy": True, "alpha": 1.5},
        {"components": list("aabbccddeeff"), "l1_ratio": 0, "recombine": "none"},
        {"penalty_factor": pd.Series(np.arange(12) / 6, X.columns)[::-1], "positive": True},
        {"preprocess": ["snv", "smooth:5"], "fit_intercept": False},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_the_path_has_the_models_settings(tmp_path, settings):
    model = cl.ComponentLasso(**settings).fit(X, Y, WEIGHTS)
    cl.save(model, tmp_path / "m.json")
    assert_passes_through(drawn(model, X=X, y=Y, sample_weight=WEIGHTS), model)
    loaded = cl.load(tmp_path / "m.json")
    assert_passes_through(drawn(loaded, X=VALUES, y=Y, sample_weight=WEIGHTS), model)


@pytest.mark.parametrize("is_tuned", [False, True])
@pytest.mark.parametrize(
    ("family", "settings", "arguments"),
    [
        ("gaussian", {"preprocess": "snv"}, {"sample_weight": WEIGHTS}),
        ("binomial", {"class_weight": {0: 1, 1: 2.5}}, {}),
        ("multinomial", {}, {}),
        ("poisson", {}, {"offset": np.log(WEIGHTS)}),
        ("cox", {"ties": "breslow"}, {"strata": np.arange(60) % 2}),
    ],
)
def test_every_family_has_its_path(family, settings, arguments, is_tuned):
    y = response(family, Y)
    if is_tuned:
        model = tuned_class(family)(**SEARCH, **settings)
    else:
        model = fixed_class(family)(n_components=3, **settings)
    model.fit(X, y, **arguments)
    assert_passes_through(drawn(model, X=X, y=y, **arguments), model)
    for name in arguments.keys() - {"sample_weight"}:
        with pytest.raises(ValueError, match=f"fitted with {name}"):
            drawn(model, X=X, y=y)


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_markers_stay_unscaled_or_left_out_as_the_search_had_them(tmp_path, l1_ratio):
    dosages = np.random.default_rng(0).integers(3, size=(60, 12)).astype(float)
    y = dosages[:, :4].sum(axis=1) + 0.2 * Y
    dosages[:, 5] = 0.2 * (y > np.median(y))  # it would predict, but no sample carries an allele
    records = [f"v{k} A G " + " ".join(map(str, column)) for k, column in enumerate(dosages.T)]
    markers = cl.read_features(write_vcf(tmp_path / "g.vcf", *records, field="DS"))
    model = cl.ComponentLassoCV(alphas=6, cv=3, n_components=1, l1_ratios=l1_ratio).fit(markers, y)
    assert not model.standardize_
    assert model.labels_[5] == -1
    assert_passes_through(drawn(model, X=markers, y=y), model)


def test_a_model_that_is_no_single_fit_is_shown_off_the_path():
    model = cl.ComponentLassoCV(alphas=6, cv=3, select="average").fit(X, Y)
    ax = drawn(model, X=X, y=Y)
    assert legend(ax)[-1] == "the model (off this path)"
    assert_allclose(np.sort(ax.lines[1].get_ydata()), np.sort(model.coef_[model.coef_ != 0]))
    assert legend(drawn(model, X=X, y=Y, recombined=False))[-1].startswith("chosen alpha")


def test_a_penalty_of_zero_or_above_the_path_can_be_drawn():
    assert not drawn(cl.ComponentLasso(alpha=0).fit(X, Y), X=X, y=Y).lines
    assert legend(drawn(cl.ComponentLasso(alpha=99).fit(X, Y), X=X, y=Y))[-1] == "the model"


def test_other_data_are_refused_or_warned_of():
    model = cl.ComponentLasso().fit(X, Y, WEIGHTS)
    with pytest.warns(UserWarning, match="not those that the model was fitted to"):
        drawn(model, X=X, y=Y)
    with pytest.raises(ValueError, match="'gene_11' where the model has 'gene_0'"):
        drawn(model, X=X.iloc[:, ::-1], y=Y)
    with pytest.raises(ValueError, match="11 features, but the model has 12"):
        drawn(model, X=VALUES[:, 1:], y=Y)
    with pytest.raises(ValueError, match="without offset"):
        drawn(model, X=X, y=Y, offset=WEIGHTS)
    classifier = cl.ComponentLassoClassifier().fit(X, response("binomial", Y))
    with pytest.raises(ValueError, match=r"the model has \[0, 1\]"):
        drawn(classifier, X=X, y=response("multinomial", Y))


def test_without_data_a_tuned_model_shows_its_numbers_of_features():
    model = cl.ComponentLassoCV(**SEARCH | {"l1_ratios": [0.5, 1], "n_components": [2, 3]})
    ax = drawn(model.fit(X, Y))
    results = pd.DataFrame(model.cv_results_)
    results = results[results["n_components"] == model.n_components_]
    for line, (_, curve) in zip(ax.lines[:-1], results.groupby("l1_ratio"), strict=True):
        assert_allclose(line.get_xydata(), curve[["alpha", "n_nonzero"]])
    assert f"l1_ratio {model.l1_ratio_:g}, chosen" in legend(ax)
    assert ax.lines[-1].get_xdata()[0] == model.alpha_
    for arguments in {"X": X}, {"recombined": False}, {"sample_weight": WEIGHTS}:
        with pytest.raises(ValueError, match="X=X, y=y"):
            drawn(model, **arguments)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_released_model_file_is_drawn_or_asks_for_its_data(version):
    folder = Path(__file__).parents[1] / "released_models" / f"version_{version}"
    model = cl.load(folder / "gaussian.json")
    if "n_nonzero" in getattr(model, "cv_results_", {}):
        assert len(drawn(model).lines) > 1
    else:
        with pytest.raises(ValueError, match="X=X, y=y"):
            drawn(model)


def test_what_has_no_path_is_refused():
    with pytest.raises(ValueError, match="X=X, y=y"):
        drawn(cl.ComponentLasso().fit(X, Y))
    with pytest.raises(ValueError, match="not fitted"):
        drawn(cl.ComponentLasso(), X=X, y=Y)
    with pytest.raises(ValueError, match="computed already"):
        drawn(cl.component_lasso_path(X, Y, alphas=2), X=X, y=Y)
    with pytest.raises(TypeError, match="not DataFrame"):
        drawn(X)
    both = np.c_[Y, Y + VALUES[:, 0]]
    joint = cl.ComponentLassoMultiCV(alphas=3, cv=3, n_components=1, l1_ratios=1).fit(X, both)
    for arguments in {}, {"X": X, "y": both}:
        with pytest.raises(ValueError, match="no one path"):
            drawn(joint, **arguments)
