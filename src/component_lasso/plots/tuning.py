"""Plots of a search's errors: against the penalty, and against the size of a panel.

- A candidate is one model that the search tried, and one row of `cv_results_`.
- A cut divides the features' clustering tree into `n_components` clusters.
- `recombine` says how the clusters' fits are weighted: by non-negative least squares on the
  training rows ("nnls") or on out-of-fold predictions ("crossfit"), or not at all ("none").
- Major effects is one further candidate, a Bayesian fit of a few large effects beside many small
  ones. It lies on no path of penalties, and is listed with an l1_ratio of 0.
- A panel is a model that is limited to `max_features`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.utils.validation import check_is_fitted

from component_lasso.estimators.records import record_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.plots.style import BLUE, GREY, RED, axis, use_alpha_axis

# Errors that span more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 10
_THICK = 2.4  # the width of the curve that holds the chosen model
_THIN = 1.1


def plot_cv(model: Tuned, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validation error against alpha, for each number of components.

    The other settings are those that were chosen.

    Parameters
    ----------
    model : estimator
        A fitted model of a tuned class, such as `ComponentLassoCV`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import ComponentLassoCV, plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> ax = plots.plot_cv(ComponentLassoCV().fit(data.X_train, data.y_train))
    >>> ax.figure.savefig("cv.png")
    """
    check_is_fitted(model)
    if not hasattr(model, "cv_results_"):
        raise TypeError("plot_cv needs a tuned model, such as ComponentLassoCV.")
    ax = axis(ax)
    results = pd.DataFrame(model.cv_results_)
    chosen = results.iloc[model.best_index_]
    candidates = without_major_effects(results)

    l1_ratio = chosen["l1_ratio"]
    # If major effects won and ridge was not tried, no curve has that l1_ratio. Take the best one.
    if not (candidates["l1_ratio"] == l1_ratio).any():
        l1_ratio = candidates["l1_ratio"][candidates["mean_error"].idxmin()]
    # A single component is the same under every linkage.
    is_on_tree = (candidates["linkage"] == chosen["linkage"]) | (candidates["n_components"] == 1)
    candidates = candidates[is_on_tree & (candidates["l1_ratio"] == l1_ratio)]

    # If the plain elastic net was chosen, it is shown beside the cuts that it beat.
    recombine = chosen["recombine"]
    if recombine == "none" and (candidates["recombine"] == "crossfit").any():
        plain = candidates[candidates["recombine"] == "none"]
        ax.plot(plain["alpha"], plain["mean_error"], color=RED, lw=_THICK, label="elastic net")
        recombine = "crossfit"
    candidates = candidates[candidates["recombine"] == recombine]

    curves = candidates.groupby("n_components")
    for shade, (n_components, curve) in zip(np.linspace(0, 0.9, len(curves)), curves, strict=True):
        is_chosen = n_components == chosen["n_components"] and recombine == chosen["recombine"]
        ax.plot(
            curve["alpha"],
            curve["mean_error"],
            color=colormaps["viridis"](shade),
            lw=_THICK if is_chosen else _THIN,
            label=str(n_components),
        )
    ax.errorbar(
        chosen["alpha"],
        chosen["mean_error"],
        yerr=chosen["std_error"],
        fmt="o",
        color="black",
        capsize=3,
        label="chosen: major effects" if chosen.get("major_effects") else "chosen",
    )
    _scale_error_axis(ax, candidates, chosen)
    use_alpha_axis(ax)
    ax.set_ylabel("Tuning error")
    ax.set_title(f"l1_ratio {l1_ratio:g}, {recombine}")
    ax.legend(title="Components", frameon=False, fontsize="small", ncols=1 + len(curves) // 8)
    return ax


def without_major_effects(results: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of `cv_results_` that lie on a path of penalties: all but major effects."""
    if "major_effects" not in results:  # as in older model files
        return results
    return results[~results["major_effects"]]


def _scale_error_axis(ax: Axes, drawn: pd.DataFrame, chosen: pd.Series) -> None:
    """Keep errors far above the null model's from flattening the part of the plot that matters."""
    # Each curve starts at its largest alpha, where the model has no features.
    null_error = drawn.groupby("n_components")["mean_error"].first().max()
    if null_error > _WIDEST_LINEAR * chosen["mean_error"] > 0:
        ax.set_yscale("log")
        return
    # The factors below only leave room around the error bar and the curves.
    bottom = chosen["mean_error"] - 1.3 * chosen["std_error"]
    top = max(null_error, chosen["mean_error"] + chosen["std_error"])
    if drawn["mean_error"].max() > top > bottom:
        height = top - bottom
        ax.set_ylim(min(bottom, drawn["mean_error"].min()) - 0.03 * height, top + 0.25 * height)


def plot_panel_sizes(model: Tuned, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validation error against the number of features.

    Parameters
    ----------
    model : estimator
        A model that was fitted with `max_features`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import ComponentLassoCV, plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLassoCV(max_features=5).fit(data.X_train, data.y_train)
    >>> ax = plots.plot_panel_sizes(model)
    >>> ax.figure.savefig("panel_sizes.png")
    """
    record = record_of(model)
    table = record.fitted.get("panel_sizes")
    if table is None:
        raise TypeError("plot_panel_sizes needs a model that was fitted with max_features.")
    ax = axis(ax)
    sizes = table["size"]
    errors = table["mean_error"]
    std_errors = table["std_error"]
    ax.fill_between(sizes, errors - std_errors, errors + std_errors, color=BLUE, alpha=0.15, lw=0)
    ax.plot(sizes, errors, color=BLUE, label="best panel, with one standard error")
    n_used = np.count_nonzero(record.effects[record.labels >= 0])  # covariates have the label -1
    ax.plot(n_used, model.cv_error_, "o", color=RED, label="this model")
    if np.isfinite(model.elastic_net_cv_error_):
        ax.axhline(model.elastic_net_cv_error_, color=GREY, ls="--", label="elastic net, any size")
    if errors.max() > _WIDEST_LINEAR * errors.min() > 0:
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Features measured", ylabel="Tuning error", title="Error by panel size")
    ax.legend(frameon=False, fontsize="small")
    return ax
