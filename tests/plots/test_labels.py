"""Plots call features and components by their names."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso import plots
from component_lasso.estimators.given_names import given_component_names
from component_lasso.features.named import from_array

VALUES, Y = blocks(60, 12)
GENES = pd.DataFrame(VALUES).add_prefix("gene_")
PATHWAYS = ["lipid"] * 4 + ["immune"] * 4 + ["cycle"] * 4


def drawn(plot, *arguments):
    ax = plot(*arguments, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return ax


def texts(labels):
    return [label.get_text() for label in labels]


def weight_by_label(model):
    ax = drawn(plots.plot_component_weights, model)
    heights = [bar.get_height() for bar in ax.patches]
    return dict(zip(texts(ax.get_xticklabels()), heights, strict=True))


def leading_genes(model):
    effects = pd.Series(np.abs(model.coef_) * model.feature_scales_, model.feature_names_in_)
    return effects.groupby(model.labels_).idxmax()


def test_a_weight_is_labelled_with_its_components_leading_feature():
    model = cl.ComponentLasso(n_components=3).fit(GENES, Y)
    leaders = leading_genes(model).items()
    assert weight_by_label(model) == {
        f"{k}: {gene}\n(4)": model.component_weights_[k] for k, gene in leaders
    }
    nameless = cl.ComponentLasso(n_components=3).fit(VALUES, Y)
    assert sorted(weight_by_label(nameless)) == ["0\n(4)", "1\n(4)", "2\n(4)"]


def test_the_users_labels_follow_their_components_also_through_a_file(tmp_path):
    components = pd.Series(PATHWAYS, GENES.columns)[::-1]
    factors = np.repeat([0, 1, 1], 4)  # the first pathway is of covariates, and so no component
    model = cl.ComponentLasso(components=components, penalty_factor=factors).fit(GENES, Y)
    cl.save(model, tmp_path / "m.json")
    immune, cycle = model.component_weights_
    for each in model, cl.load(tmp_path / "m.json"):
        assert weight_by_label(each) == {"immune\n(4)": immune, "cycle\n(4)": cycle}


@pytest.mark.parametrize("labels", [[0, 0, 0, 0], [0, 1, 2, 2], [0, 1, 0, 1]])
def test_another_partition_does_not_take_the_users_labels(labels):
    assert given_component_names(["a", "a", "b", "b"], np.array(labels)) is None


@pytest.mark.parametrize("X", [GENES, from_array([*map(str, range(60))], [*GENES], VALUES)])
def test_a_paths_legend_names_its_components(X):
    path = cl.component_lasso_path(X, Y, n_components=3, alphas=5)
    sizes = pd.Series(np.abs(path.coefs).max(axis=1), GENES.columns)
    expected = {f"{k}: {gene}" for k, gene in sizes.groupby(path.labels).idxmax().items()}
    assert set(texts(drawn(plots.plot_path, path).get_legend().texts)) == expected
    path = cl.component_lasso_path(X, Y, components=PATHWAYS, alphas=5)
    assert set(texts(drawn(plots.plot_path, path).get_legend().texts)) == set(PATHWAYS)


@pytest.mark.parametrize("X", [GENES, VALUES], ids=["from X", "from the model"])
def test_a_small_heat_map_names_each_row_rightly(X):
    model = cl.ComponentLasso(n_components=4).fit(GENES, Y)
    ax = drawn(plots.plot_correlation, X, model)
    names = texts(ax.get_yticklabels())
    assert texts(ax.get_xticklabels()) == names
    assert_allclose(ax.images[0].get_array(), GENES[names].corr(), atol=1e-12)


def test_a_large_heat_map_names_components_or_some_features():
    values, y = blocks(40, 60)
    X = pd.DataFrame(values).add_prefix("gene_")
    model = cl.ComponentLasso(components=["small"] * 20 + ["large"] * 40).fit(X, y)
    ax = drawn(plots.plot_correlation, X, model)
    assert texts(ax.get_yticklabels()) == ["large", "small"]
    assert_allclose(ax.get_yticks(), [20, 50])
    ax = drawn(plots.plot_correlation, X)
    assert texts(ax.get_xticklabels()) == [f"gene_{int(tick)}" for tick in ax.get_xticks()]


def test_a_dendrograms_leaves_are_named():
    model = cl.ComponentLasso(penalty_factor=[0] + [1] * 11).fit(GENES, Y)
    tree = cl.cluster_features(VALUES, penalty_factor=model.penalty_factor)
    columns = texts(drawn(plots.plot_dendrogram, tree).get_xticklabels())
    for X in GENES, tree:
        names = texts(drawn(plots.plot_dendrogram, X, model).get_xticklabels())
        assert names == [f"gene_{column}" for column in columns]


def test_a_spectrum_without_wavelengths_is_labelled_with_its_names():
    model = cl.ComponentLasso(preprocess="snv").fit(GENES, Y)
    assert texts(drawn(plots.plot_effects, model).get_xticklabels()) == list(GENES)


def test_awkward_names_are_shortened_and_kept_from_mathematics():
    X = GENES.rename(columns={"gene_0": r"$\frac$", "gene_1": "Bacteria;" * 9 + "coli"})
    names = texts(drawn(plots.plot_dendrogram, X).get_xticklabels())
    assert {r"\$\frac\$", "Bacter...cteria;coli"} <= set(names)
