"""Exact, approximate and lazy clustering, against SciPy and the graphical lasso."""

import numpy as np
import pytest
from helpers import blocks, genotypes, same_partition, scipy_tree, write_bed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from sklearn.covariance import graphical_lasso
from sklearn.metrics import adjusted_rand_score

from component_lasso import ComponentLasso, ComponentLassoCV, cluster_features, read_features
from component_lasso.clustering import exact, row_sample
from component_lasso.clustering.build import build_trees
from component_lasso.design.standardized import Standardized
from component_lasso.estimators.inputs import standardized
from component_lasso.runtime.workers import in_this_thread
from component_lasso.search import method

LINKAGES = ["average", "single", "complete", "ward"]


@given(seed=st.integers(0, 999), p=st.integers(2, 60), linkage=st.sampled_from(LINKAGES))
@pytest.mark.slow
def test_the_tree_is_scipys(seed, p, linkage):
    X, _ = blocks(30, p, seed)
    tree = cluster_features(X, linkage=linkage)
    expected = scipy_tree(X, linkage)
    assert_allclose(tree.to_scipy(), expected, atol=1e-9)
    count = 1 + seed % p
    assert same_partition(tree.cut(n_components=count), hierarchy.cut_tree(expected, count).ravel())
    height = np.sqrt(0.5) if linkage == "ward" else 0.5
    assert same_partition(tree.cut(threshold=0.5), hierarchy.fcluster(expected, height, "distance"))


def test_tiles_do_not_change_the_tree(monkeypatch):
    X, _ = blocks(30, 50)
    monkeypatch.setattr(exact, "TILE", 7)
    assert_allclose(cluster_features(X, n_jobs=2).to_scipy(), scipy_tree(X, "average"), atol=1e-9)


@pytest.mark.parametrize("linkage", LINKAGES)
def test_ties_still_give_the_number_asked_for(linkage):
    tree = cluster_features(np.repeat(blocks(20, 3)[0], 4, axis=1), linkage=linkage)
    assert [tree.cut(n_components=k).max() + 1 for k in range(1, 15)] == [*range(1, 13), 12, 12]


@pytest.mark.parametrize("threshold", [0.3, 0.5, 0.72])
def test_single_linkage_gives_the_graphical_lassos_blocks(threshold):
    X, y = blocks(80, 16)
    precision = graphical_lasso(np.corrcoef(X.T), threshold, max_iter=500, enet_tol=1e-9)[1]
    model = ComponentLasso(linkage="single", threshold=threshold).fit(X, y)
    assert same_partition(model.labels_, connected_components(precision != 0)[1])


def test_single_linkage_stays_exact_beyond_the_budget(monkeypatch):
    X, _ = blocks(20, 900)
    X[:, 800:] = X[:, :100]
    monkeypatch.setattr(exact, "TILE", 256)
    tree = cluster_features(X, linkage="single", max_memory="2MB")
    whole = cluster_features(X, linkage="single")
    assert tree.is_exact
    assert_allclose(tree.heights, whole.heights, atol=1e-11)
    for level in 0.7, 0.8, 0.99:
        assert_array_equal(tree.cut(threshold=level), whole.cut(threshold=level))


@pytest.mark.parametrize("linkage", ["average", "complete", "ward"])
@pytest.mark.parametrize("has_positions", [False, True])
@pytest.mark.slow
def test_the_approximate_tree_finds_clear_blocks(tmp_path, caplog, linkage, has_positions):
    X, _ = blocks(150, 2000, size=40)
    truth = np.arange(2000) // 40
    if has_positions:
        X = read_features(write_bed(tmp_path / "g", 1.0 * (X.mean(axis=0) < X)))
    else:
        order = np.random.default_rng(0).permutation(2000)
        X = X[:, order]
        truth = truth[order]
    tree = cluster_features(X, linkage=linkage, max_memory="2.5MB")
    assert not tree.is_exact
    assert ("genome" if has_positions else "correlated features") in caplog.text
    assert adjusted_rand_score(truth, tree.cut(n_components=50)) > 0.97
    assert hierarchy.is_valid_linkage(tree.to_scipy())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "is_exact"),
    [
        ({}, False),
        ({"recombine": "nnls"}, True),
        ({"linkage": "average"}, True),
        ({"n_components": 4}, True),
    ],
)
def test_only_a_search_that_chooses_its_cuts_takes_the_quick_tree(
    monkeypatch, caplog, settings, is_exact
):
    built = []

    def recording(*arguments, **keywords):
        built.extend(build_trees(*arguments, **keywords))
        return built

    monkeypatch.setattr(method, "build_trees", recording)
    monkeypatch.setattr("component_lasso.clustering.build._MOST_PRODUCTS_FOR_QUICK_EXACT", 0)
    X, y = blocks(60, 2400, size=48)
    ComponentLassoCV(alphas=[1.0], l1_ratios=1, **settings).fit(X, y)
    (tree,) = built
    assert tree.is_exact == is_exact
    assert "approximate" not in caplog.text
    assert adjusted_rand_score(np.arange(2400) // 48, tree.cut(n_components=50)) > 0.9


def test_a_sample_of_the_rows_gives_their_weighted_correlations(monkeypatch):
    monkeypatch.setattr(row_sample, "SAMPLED_ROWS", 40)
    X, _ = blocks(200, 12)
    weights = np.arange(200) % 3
    matrix = standardized(X, weights)
    run = row_sample.on_sample_of_rows(in_this_thread(matrix), matrix)
    (rows,) = run(lambda sample, _: sample.rows, [None])
    (distances,) = run(exact.distances_between, [(np.arange(12), None)])
    covariance = np.cov(X[rows].T, fweights=weights[rows])
    deviations = np.sqrt(covariance.diagonal())
    assert np.unique(rows).size == 40
    assert weights[rows].all()
    assert_allclose(distances, 1 - abs(covariance) / np.outer(deviations, deviations), atol=1e-9)


@pytest.mark.parametrize("may_approximate", [False, True])
def test_only_the_quick_tree_leaves_rows_out(monkeypatch, may_approximate):
    monkeypatch.setattr(row_sample, "SAMPLED_ROWS", 60)
    monkeypatch.setattr("component_lasso.clustering.build._is_exact_tree_slow", lambda *_: True)
    X, _ = blocks(120, 600, size=12)
    matrix = standardized(X, np.ones(120))
    (tree,) = build_trees(
        in_this_thread(matrix),
        matrix,
        np.arange(600),
        ["average"],
        budget=1 << 19,  # too little for the exact tree
        may_approximate=may_approximate,
    )
    least_distance = np.min(1 - abs(np.corrcoef(X.T))[np.triu_indices(600, 1)])
    assert np.isclose(tree.heights[0], least_distance, atol=1e-5) != may_approximate
    assert adjusted_rand_score(np.arange(600) // 12, tree.cut(n_components=50)) > 0.9


@pytest.mark.parametrize("linkage", LINKAGES)
def test_the_lazy_scheme_gives_the_same_coefficients_from_fewer_products(linkage):
    X, y = blocks(150, 400)
    settings = {"alpha": 0.7, "threshold": 0.5, "linkage": linkage}
    lazy = ComponentLasso(lazy=True, **settings).fit(X, y)
    full = ComponentLasso(lazy=False, **settings).fit(X, y)
    assert full.coef_.any()
    assert_allclose(lazy.coef_, full.coef_, atol=1e-7)
    assert lazy.n_inner_products_ < 0.2 * 400 * 399 / 2


def test_the_lazy_scheme_with_no_seed_is_the_null_model():
    X, y = blocks()
    assert not ComponentLasso(alpha=99, threshold=0.5, lazy=True).fit(X, y).coef_.any()


@pytest.mark.slow
def test_a_ready_tree_gives_the_same_fit():
    X, y = blocks()
    tree = cluster_features(X, linkage="ward")
    fits = [ComponentLassoCV(linkage=each, alphas=10).fit(X, y) for each in (tree, "ward")]
    assert_array_equal(fits[0].coef_, fits[1].coef_)
    with pytest.raises(ValueError, match="same columns"):
        ComponentLasso(linkage=tree).fit(X[:, :5], y)


def test_packed_genotypes_fit_as_their_imputed_array(tmp_path):
    counts, y = genotypes(61, 200)
    filled = np.where(np.isnan(counts), np.nanmean(counts, axis=0), counts)
    X = read_features(write_bed(tmp_path / "g", counts))
    packed = ComponentLasso(l1_ratio=0.5, n_components=3).fit(X, y)
    dense = ComponentLasso(l1_ratio=0.5, n_components=3).fit(filled, y)
    assert_allclose(packed.coef_, dense.coef_, atol=1e-5)
    assert_allclose(packed.predict(X), dense.predict(filled), atol=1e-5)


@pytest.mark.parametrize("linkage", ["average", "single"])
@pytest.mark.parametrize("max_memory", [None, "1.5MB"])
def test_the_lazy_scheme_counts_the_products_that_it_takes(monkeypatch, linkage, max_memory):
    taken = []
    original = Standardized.inner_products

    def counted(self, left, right, *rest):
        taken.append(left.size * (left.size - 1) // 2 if right is left else left.size * right.size)
        return original(self, left, right, *rest)

    monkeypatch.setattr(Standardized, "inner_products", counted)
    model = ComponentLasso(alpha=0.2, threshold=0.5, lazy=True, linkage=linkage)
    model.set_params(max_memory=max_memory).fit(*blocks(60, 1000))
    assert model.n_inner_products_ == sum(taken)
