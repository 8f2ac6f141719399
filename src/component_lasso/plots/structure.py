"""The correlation structure of the features."""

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
from component_lasso.features.named import MatrixLike
from component_lasso.plots.style import RED, axis
from component_lasso.runtime.arrays import Array

_MOST_PIXELS = 700
_MOST_LEAVES = 50


def plot_correlation(X: MatrixLike, model: Base | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the correlations of up to 700 evenly spaced features.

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
    X = inputs.checked_matrix(None, X, "mean")
    matrix = inputs.standardized(X, np.ones(X.shape[0]))
    labels = np.zeros(X.shape[1], int)
    if model is not None:
        labels = parameters.per_feature("The model's labels_", model.labels_, X.shape[1])
    features = np.flatnonzero(labels >= 0)
    sizes = np.bincount(labels[features])
    features = features[np.lexsort((labels[features], -sizes[labels[features]]))]
    count = features.size
    if count == 0:
        return ax
    shown = features[np.linspace(0, count - 1, min(count, _MOST_PIXELS)).round().astype(int)]
    if model is not None:
        parts = np.split(shown, np.flatnonzero(np.diff(labels[shown])) + 1)
        shown = np.concatenate([_in_tree_order(matrix, part) for part in parts])
        ordered = np.sort(sizes)[::-1]
        for start, size in zip(np.cumsum(ordered) - ordered, ordered[:200], strict=False):
            ax.add_patch(Rectangle((start, start), size, size, fill=False, lw=0.7))
    image = ax.imshow(
        matrix.inner_products(shown, shown),
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        extent=(0, count, count, 0),
    )
    ax.figure.colorbar(image, ax=ax, label="Correlation", shrink=0.8)
    ax.set(title="Correlations", xlabel="Features" + ", by component" * (model is not None))
    return ax


def _in_tree_order(matrix: Standardized, features: Array) -> Array:
    if features.size < 3:
        return features
    (merges,) = merges_within(matrix, (features, ["average"]))
    tree = FeatureTree("average", matrix.design.n_features, features, *merges)
    return features[hierarchy.leaves_list(tree.to_scipy())]


def plot_dendrogram(
    X: MatrixLike | FeatureTree,
    model: Base | None = None,
    *,
    n_components: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tree of the features, and a cut of it.

    A large tree is drawn down to its top 50 branches, each marked with its number of features.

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
    if isinstance(X, FeatureTree):
        tree = X
    else:
        settings: dict[str, Any] = {}
        if model is not None:
            linkage = getattr(model, "linkage_", model.linkage) or "average"
            settings = {"linkage": getattr(linkage, "linkage", linkage)}
            settings["penalty_factor"] = model.penalty_factor
        tree = cluster_features(X, impute="mean", **settings)
    if tree.features.size < 2:
        raise ValueError("A dendrogram needs at least two features that vary.")
    matrix = tree.to_scipy()
    count = n_components or (1 if model is None else model.n_components_)
    heights = np.concatenate([[0], matrix[:, 2], [matrix[-1, 2] * 1.03]])
    below = max(tree.features.size - count, 0)
    level = heights[below : below + 2].mean()
    hierarchy.dendrogram(
        matrix,
        p=_MOST_LEAVES,
        truncate_mode="lastp",
        labels=tree.features,
        color_threshold=level,
        above_threshold_color="#444444",
        leaf_rotation=90,
        leaf_font_size=6 if tree.features.size > 30 else 9,
        ax=ax,
    )
    if count > 1:
        cut = ax.axhline(level, color=RED, ls="--", lw=1)
        ax.legend([cut], ["The cut; below it, a colour marks a component"], fontsize="small")
    if tree.features.size > _MOST_LEAVES:  # the top merges lie close together
        lowest = min(matrix[-_MOST_LEAVES, 2], level)
        ax.set_ylim(
            max(lowest - 0.15 * (heights[-2] - lowest), 0),
            heights[-2] + 0.05 * (heights[-2] - lowest) + 1e-9,
        )
    height = "Ward height" if tree.linkage == "ward" else "1 - |correlation|"
    title = f"{tree.linkage.capitalize()} linkage" + f", cut into {count}" * (count > 1)
    ax.set(ylabel=height, xlabel="Column, or (number of features)", title=title)
    return ax
