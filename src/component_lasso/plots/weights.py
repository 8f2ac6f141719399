"""The plot of the weights that recombination gave the components."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from component_lasso.estimators.base import Base
from component_lasso.plots.style import BLUE, GREY, axis

_MOST_BARS = 50
# With more bars than this, only every second one is labelled.
_MOST_LABELS = 25
# More labels than this fit only if they are turned upright.
_MOST_LEVEL_LABELS = 8


def plot_component_weights(model: Base, *, ax: Axes | None = None) -> Axes:
    """Draw the weights of the 50 heaviest components, the largest component first.

    Parameters
    ----------
    model : estimator
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axis that was drawn on.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLasso(threshold=0.8).fit(data.X_train, data.y_train)
    >>> ax = plots.plot_component_weights(model)
    >>> ax.figure.savefig("component_weights.png")
    """
    check_is_fitted(model)
    ax = axis(ax)
    weights = model.component_weights_
    sizes = np.bincount(model.labels_[model.labels_ >= 0], minlength=weights.size)
    heaviest = np.argsort(-weights, kind="stable")[:_MOST_BARS]
    shown = heaviest[np.argsort(-sizes[heaviest], kind="stable")]
    ax.bar(range(shown.size), weights[shown], color=BLUE)
    ax.axhline(1, color=GREY, lw=0.8, ls="--")  # the weight that leaves a component as fitted

    step = 1 if shown.size <= _MOST_LABELS else 2
    is_upright = shown.size > _MOST_LEVEL_LABELS
    separator = " " if is_upright else "\n"
    labels = [f"{component}{separator}({sizes[component]:,})" for component in shown[::step]]
    rotation = 90 if is_upright else 0
    ax.set_xticks(range(0, shown.size, step), labels, rotation=rotation, fontsize="small")
    ax.set(xlabel="Component (features)", ylabel="Weight", title="Component weights")
    return ax
