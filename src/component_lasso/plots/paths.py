"""The plot of a path of penalties: its coefficients, or else how many features it uses.

A component is a cluster of correlated features, which gets its own elastic net with the penalty
alpha. Recombination then multiplies each component's coefficients by a non-negative weight.
`labels` give each feature's component, or -1 for a covariate or a constant. `record` is the fitted
model.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from component_lasso.estimators.base import Base
from component_lasso.estimators.functions import ComponentLassoPath
from component_lasso.estimators.model_path import alpha_of, path_through
from component_lasso.estimators.records import record_of
from component_lasso.features.named import MatrixLike
from component_lasso.models.fitted import FittedModel, strongest
from component_lasso.plots.labels import component_labels
from component_lasso.plots.style import GREY, axis, use_alpha_axis
from component_lasso.plots.tuning import without_major_effects
from component_lasso.runtime.arrays import Array

_MOST_LINES = 300
_MOST_THICK_LINES = 40
_MOST_COLOURS = 7  # Matplotlib's next is grey
# A model is on its path if its coefficients differ by less than this share of the largest.
_ON_PATH = 0.01


def plot_path(
    path: ComponentLassoPath | Base,
    *,
    X: MatrixLike | None = None,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    recombined: bool = True,
    colors: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the 300 largest coefficients against alpha.

    A model does not keep its training data. Given them again as `X` and `y`, its path is computed
    with its components, `l1_ratio`, scaling, preprocessing and penalty factors. A dashed line marks
    its alpha, and dots mark its coefficients.

    On the path, the components, or clusters of features, are weighted by non-negative least
    squares. The legend says if the dots are off it. They may be if the model averages many fits, is
    limited by `max_features`, is the Bayesian fit of a few major effects, or took its components'
    weights from out-of-fold predictions.

    Without `X` and `y`, a tuned model gives the number of features in use against alpha, from
    `cv_results_`. There is a curve for each `l1_ratio` that was tried with the chosen components.

    The legend names a component by its label in `components`, or else by its number and, if the
    features have names, the feature with its largest coefficient.

    Parameters
    ----------
    path : ComponentLassoPath or estimator
        The result of `component_lasso_path`, or a fitted model of one outcome.
    X : array-like, sparse matrix or Features of shape (n_samples, n_features), optional
        For a model, the features that it was fitted to.
    y : array-like, optional
        For a model, the outcomes that it was fitted to.
    sample_weight : array-like of shape (n_samples,), optional
        The weights that the model was fitted with.
    offset : array-like of shape (n_samples,), optional
        The offset that a model of counts was fitted with.
    strata : array-like of shape (n_samples,), optional
        The strata that a model of survival was fitted with.
    recombined : bool, default=True
        Whether to draw the coefficients after the components are weighted, or before.
    colors : array-like of shape (n_features,), optional
        A colour for each feature. By default the leading components have one each.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, component_lasso_path, plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> ax = plots.plot_path(component_lasso_path(data.X_train, data.y_train, alphas=10))
    >>> ax.figure.savefig("path.png")
    >>> model = ComponentLasso(alpha=2, threshold=0.8).fit(data.X_train, data.y_train)
    >>> ax = plots.plot_path(model, X=data.X_train, y=data.y_train)
    >>> ax.figure.savefig("model_path.png")
    """
    has_data = any(each is not None for each in (X, y, sample_weight, offset, strata))
    if isinstance(path, ComponentLassoPath):
        if has_data:
            raise ValueError("X, y and the like are for a model. A path is computed already.")
        return _plot_coefficients(path, None, recombined=recombined, colors=colors, ax=ax)
    if not isinstance(path, Base):
        raise TypeError(
            "plot_path takes the result of component_lasso_path, or a fitted component-lasso "
            f"model, not {type(path).__name__}."
        )

    record = record_of(path)
    if record.environments:  # a joint model, of several environments or traits
        raise ValueError(
            "A joint model is a sum of several fits, so it has no one path. Fit a "
            "ComponentLassoCV to one environment, and draw that."
        )
    if X is not None and y is not None:
        computed = path_through(
            record, X, y, sample_weight=sample_weight, offset=offset, strata=strata
        )
        return _plot_coefficients(computed, record, recombined=recombined, colors=colors, ax=ax)
    asks_for_coefficients = has_data or not recombined or colors is not None
    if asks_for_coefficients or "n_nonzero" not in (record.cv_results or {}):
        raise ValueError(
            "A model does not keep its training data, and its coefficients along a path need them. "
            "Give both, as in plot_path(model, X=X, y=y)."
        )
    return _plot_sizes(record, axis(ax))


def _plot_coefficients(
    path: ComponentLassoPath,
    record: FittedModel | None,
    *,
    recombined: bool,
    colors: ArrayLike | None,
    ax: Axes | None,
) -> Axes:
    """Draw a path's coefficients, and mark the model on it, if there is one."""
    ax = axis(ax)
    # Each curve is one feature's coefficient or, with several classes, its coefficient for one.
    curves = (path.coefs if recombined else path.coefs_before).reshape(-1, path.alphas.size)
    sizes = np.abs(curves).max(axis=1)
    shown = np.argsort(sizes, kind="stable")[-_MOST_LINES:]  # the largest last, and so on top
    handles: list[Artist] = []
    if colors is None:
        by_feature = sizes.reshape(-1, path.labels.size).max(axis=0)
        palette, handles = _colours_by_component(path, by_feature)
    else:
        palette = np.asarray(colors)

    use_alpha_axis(ax)
    lines = [np.column_stack([path.alphas, curve]) for curve in curves[shown]]
    width = 1.3 if shown.size <= _MOST_THICK_LINES else 0.6
    ax.add_collection(LineCollection(lines, colors=palette[shown % path.labels.size], lw=width))
    if record is not None and alpha_of(record) > 0:  # 0 has no place on a logarithmic axis
        handles.append(_mark_alpha(ax, record))
        if recombined:
            handles.append(_mark_coefficients(ax, record, path, shown))
    ax.autoscale_view()

    if handles:
        _add_legend(ax, handles, title="Component" if colors is None else None)
    title = "After recombination" if recombined else "Before recombination"
    if np.count_nonzero(sizes) > shown.size:
        title += f" (largest {shown.size} of {np.count_nonzero(sizes):,})"
    ax.set(ylabel="Coefficient", title=title)
    return ax


def _colours_by_component(path: ComponentLassoPath, sizes: Array) -> tuple[Array, list[Artist]]:
    """Give (features, 4) colours, one for each leading component, and their entries in a legend.

    `sizes` has each feature's largest absolute coefficient.
    """
    leading = pd.unique(path.labels[strongest(sizes)])[:_MOST_COLOURS]
    components = leading[leading >= 0].tolist()
    texts = component_labels(
        components,
        labels=path.labels,
        effects=sizes,
        names=path.feature_names,
        given_names=path.component_names,
    )
    text_of = dict(zip(components, texts, strict=True)) | {-1: "covariates"}
    colours = np.tile(to_rgba(GREY), (path.labels.size, 1))
    handles: list[Artist] = []
    for rank, component in enumerate(leading):
        colour = colormaps["tab10"](rank)
        colours[path.labels == component] = colour
        handles.append(Line2D([], [], color=colour, label=text_of[component]))
    if not np.isin(path.labels, leading).all():
        handles.append(Line2D([], [], color=GREY, label="others"))
    return colours, handles


def _add_legend(ax: Axes, handles: list[Artist], title: str | None) -> None:
    """Put the legend beside the curves if the figure's layout will make room, or else over them."""
    legend = ax.legend(handles=handles, title=title, fontsize="small", edgecolor="none")
    if ax.figure.get_constrained_layout():
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))


def _mark_alpha(ax: Axes, record: FittedModel) -> Line2D:
    alpha = alpha_of(record)
    label = f"{'chosen' if record.is_tuned else 'given'} alpha, {alpha:.3g}"
    return ax.axvline(alpha, color="black", ls="--", lw=1, label=label)


def _mark_coefficients(
    ax: Axes, record: FittedModel, path: ComponentLassoPath, shown: Array
) -> Line2D:
    """Draw a dot for the model's coefficient on each `shown` curve, unless it is zero."""
    alpha = alpha_of(record)
    coef = record.coef.ravel()
    on_path = path.coefs[..., path.alphas == alpha].ravel()  # `path_through` includes it
    # They are compared per standard deviation, so that no feature's unit decides.
    stds = np.tile(record.schema.scales, len(record.coef))
    tolerance = _ON_PATH * np.abs(coef * stds).max()
    is_on_path = np.abs((coef - on_path) * stds).max() <= tolerance
    # A blend adds kernel fits to an average of linear models. Its `coef` is that average's.
    label = "the blend's linear average" if record.blend else "the model"
    if not is_on_path:
        label += " (off this path)"
    heights = coef[shown][coef[shown] != 0]
    (dots,) = ax.plot(np.full(heights.size, alpha), heights, "o", color="black", ms=3, label=label)
    return dots


def _plot_sizes(record: FittedModel, ax: Axes) -> Axes:
    """Draw the number of features in use against alpha, as the search found it."""
    results = pd.DataFrame(record.cv_results)
    chosen = results.iloc[record.fitted["best_index"]]
    candidates = without_major_effects(results)  # the one candidate that is on no path
    # Keep those with the chosen model's components, and its way of weighting them.
    cut = ["linkage", "n_components", "recombine"]
    candidates = candidates[(candidates[cut] == chosen[cut]).all(axis=1)]
    if chosen["l1_ratio"] > 0:  # ridge always uses every feature, and would flatten the rest
        candidates = candidates[candidates["l1_ratio"] > 0]
    for l1_ratio, curve in candidates.groupby("l1_ratio"):
        is_chosen = l1_ratio == chosen["l1_ratio"]
        label = f"l1_ratio {l1_ratio:g}, chosen" if is_chosen else f"l1_ratio {l1_ratio:g}"
        ax.plot(curve["alpha"], curve["n_nonzero"], lw=2.4 if is_chosen else 1.1, label=label)
    if alpha_of(record) > 0:
        _mark_alpha(ax, record)

    use_alpha_axis(ax)
    ax.set_ylim(bottom=0)
    # With several classes, the search counts a feature once for each class that uses it.
    counted = "Features in use" if len(record.coef) == 1 else "Non-zero coefficients"
    has_folds = "split1_error" in results  # a second split, as they count from 0
    ax.set_ylabel(f"{counted}, mean over the folds" if has_folds else counted)
    n_components = chosen["n_components"]
    components = "1 component" if n_components == 1 else f"{n_components} components"
    ax.set_title(f"{counted}, with {components}")
    ax.legend(frameon=False, fontsize="small")
    return ax
