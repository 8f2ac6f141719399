"""Plots of how the features are correlated: a heat map, and the tree that clusters them.

A cut of the tree divides the features into clusters, the components. `labels` give each feature's
component, or -1 for a covariate or a constant.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.cluster import hierarchy

from component_lasso.clustering.exact import merges_within
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import inputs, parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.functions import cluster_features
from component_lasso.estimators.records import record_of
from component_lasso.features.named import MatrixLike
from component_lasso.plots.labels import (
    feature_names,
    label_of,
    model_component_labels,
    set_named_ticks,
)
from component_lasso.plots.style import RED, axis
from component_lasso.runtime.arrays import Array, spaced

# A figure has about this many pixels along a side.
_MOST_PIXELS = 700
# Components beyond these, the largest, are too small for an outline to show.
_MOST_OUTLINES = 200
# A side of the heat map has room for this many names,
_MOST_NAMES = 30
# but is easier to read with this many, if they are only a selection.
_MOST_SELECTED_NAMES = 15
_MOST_LEAVES = 50
# More leaves than this need smaller labels.
_MOST_LARGE_LABELS = 30


def plot_correlation(X: MatrixLike, model: Base | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the correlations of up to 700 evenly spaced features.

    Up to 30 features are each labelled with their name. Of more, some are, or else, with a model,
    the larger components are.

    Parameters
    ----------
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    model : estimator, optional
        A fitted model, by whose components the features are sorted.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> ax = plots.plot_correlation(data.X_train)
    >>> ax.figure.savefig("correlation.png")
    """
    ax = axis(ax)
    names = feature_names(X, model)
    X = inputs.checked_matrix(None, X, "mean")
    n_samples, n_features = X.shape
    matrix = inputs.standardized(X, np.ones(n_samples))
    if model is None:
        labels = np.zeros(n_features, int)
    else:
        labels = parameters.per_feature("The model's labels_", model.labels_, n_features)
    features = _by_component(labels)
    if features.size == 0:
        return ax

    evenly_spaced = np.linspace(0, features.size - 1, min(features.size, _MOST_PIXELS))
    shown = features[evenly_spaced.round().astype(int)]
    if model is not None:
        components = np.split(shown, _run_starts(labels[shown])[1:])
        shown = np.concatenate([_in_tree_order(matrix, members) for members in components])
        _outline_components(ax, labels[features])
    image = ax.imshow(
        matrix.inner_products(shown, shown),
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        extent=(0, features.size, features.size, 0),
    )
    ax.figure.colorbar(image, ax=ax, label="Correlation", shrink=0.8)
    ax.set(title="Correlations", xlabel="Features" if model is None else "Features, by component")

    has_room_for_names = names is not None and features.size <= _MOST_NAMES
    if model is not None and not has_room_for_names:
        _label_components(ax, model, labels[features], names)
    elif names is not None:
        _label_features(ax, [names[feature] for feature in shown], width=features.size)
    return ax


def _label_features(ax: Axes, names: list[str], width: int) -> None:
    """Name the heat map's rows and columns, or some of them. It is `width` units across."""
    rows = np.arange(len(names))
    if rows.size > _MOST_NAMES:
        rows = spaced(rows, _MOST_SELECTED_NAMES)
    middles = (rows + 0.5) * width / len(names)
    for side in ax.xaxis, ax.yaxis:
        set_named_ticks(side, middles, [label_of(names[row]) for row in rows])


def _label_components(ax: Axes, model: Base, labels: Array, names: list[str] | None) -> None:
    """Name the components beside the heat map, as many as have room.

    `labels` are the features', in the heat map's order. The x axis goes on counting features.
    """
    starts = _run_starts(labels)
    middles = starts + np.diff(starts, append=labels.size) / 2
    least_distance = labels.size / _MOST_SELECTED_NAMES
    named = [0]
    for index in range(1, starts.size):
        if middles[index] - middles[named[-1]] >= least_distance:
            named.append(index)
    texts = model_component_labels(record_of(model), labels[starts[named]], names)
    set_named_ticks(ax.yaxis, middles[named], texts)
    ax.set_ylabel("Component")


def _by_component(labels: Array) -> Array:
    """Give the numbers of the features that have a component, the largest component's first."""
    features = np.flatnonzero(labels >= 0)
    components = labels[features]
    sizes = np.bincount(components)
    return features[np.lexsort((components, -sizes[components]))]


def _run_starts(labels: Array) -> Array:
    """Give the index at which each run of equal labels starts. No label may be negative."""
    return np.flatnonzero(np.diff(labels, prepend=-1))


def _in_tree_order(matrix: Standardized, features: Array) -> Array:
    """Order these features as the leaves of their tree, so that correlated ones are neighbours."""
    if features.size < 3:
        return features
    (merges,) = merges_within(matrix, (features, ["average"]))
    tree = FeatureTree("average", matrix.design.n_features, features, *merges)
    return features[hierarchy.leaves_list(tree.to_scipy())]


def _outline_components(ax: Axes, labels: Array) -> None:
    """Draw a square around each component. `labels` are the features', in the heat map's order."""
    starts = _run_starts(labels)
    sizes = np.diff(starts, append=labels.size)
    for start, size in zip(starts[:_MOST_OUTLINES], sizes[:_MOST_OUTLINES], strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, lw=0.7))


def plot_dendrogram(
    X: MatrixLike | FeatureTree,
    model: Base | None = None,
    *,
    n_components: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tree of the features, and a cut of it.

    A large tree is drawn down to its top 50 branches, each marked with its number of features.
    A single feature is marked with its name, from X or else from the model, or with its column.

    Parameters
    ----------
    X : array-like, sparse matrix, Features or FeatureTree
        The features, or their tree.
    model : estimator, optional
        A fitted model, whose cut is shown.
    n_components : int, optional
        Show the cut into this many components instead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> ax = plots.plot_dendrogram(data.X_train, n_components=4)
    >>> ax.figure.savefig("dendrogram.png")
    """
    ax = axis(ax)
    tree = X if isinstance(X, FeatureTree) else _tree_like(model, X)
    n_leaves = tree.features.size
    if n_leaves < 2:
        raise ValueError("A dendrogram needs at least two features that vary.")
    if not n_components:
        n_components = 1 if model is None else model.n_components_
    names = feature_names(X, model)
    if names is None or len(names) != tree.n_features:
        leaf_labels = [str(feature) for feature in tree.features]
        xlabel = "Column, or (number of features)"
    else:
        leaf_labels = [label_of(names[feature]) for feature in tree.features]
        xlabel = "Feature, or (number of features)"
    merges = tree.to_scipy()
    heights = merges[:, 2]
    cut_height = _cut_height(heights, n_components)
    hierarchy.dendrogram(
        merges,
        p=_MOST_LEAVES,
        truncate_mode="lastp",
        labels=leaf_labels,
        color_threshold=cut_height,
        above_threshold_color="#444444",
        leaf_rotation=90,
        leaf_font_size=9 if n_leaves <= _MOST_LARGE_LABELS else 6,
        ax=ax,
    )
    title = f"{tree.linkage.capitalize()} linkage"
    if n_components > 1:
        title += f", cut into {n_components}"
        cut = ax.axhline(cut_height, color=RED, ls="--", lw=1)
        ax.legend([cut], ["The cut; below it, a colour marks a component"], fontsize="small")
    if n_leaves > _MOST_LEAVES:  # the top merges lie close together, so the axis shows only them
        bottom = min(heights[-_MOST_LEAVES], cut_height)
        top = heights[-1]
        ax.set_ylim(max(bottom - 0.15 * (top - bottom), 0), top + 0.05 * (top - bottom) + 1e-9)
    ylabel = "Ward height" if tree.linkage == "ward" else "1 - |correlation|"
    ax.set(ylabel=ylabel, xlabel=xlabel, title=title)
    return ax


def _tree_like(model: Base | None, X: MatrixLike) -> FeatureTree:
    """Cluster X with the model's linkage and without its covariates, or else by default."""
    settings: dict[str, Any] = {}
    if model is not None:
        linkage = getattr(model, "linkage_", model.linkage) or "average"
        settings["linkage"] = linkage.linkage if isinstance(linkage, FeatureTree) else linkage
        settings["penalty_factor"] = model.penalty_factor
    return cluster_features(X, impute="mean", **settings)


def _cut_height(heights: Array, n_components: int) -> float:
    """Give a height midway between the last merge that a cut keeps and the first that it undoes.

    `heights` are those of all the merges, in rising order.
    """
    n_leaves = heights.size + 1
    n_kept = max(n_leaves - n_components, 0)
    just_above_root = heights[-1] * 1.03
    padded = np.concatenate([[0], heights, [just_above_root]])
    return float(padded[n_kept : n_kept + 2].mean())
