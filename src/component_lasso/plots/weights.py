"""The plot of the weights that recombination gave the components.

A component is a cluster of correlated features with its own elastic net. Recombination adds up
their predictions, each times a non-negative weight.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from component_lasso.estimators.base import Base
from component_lasso.estimators.records import record_of
from component_lasso.plots.labels import feature_names, model_component_labels
from component_lasso.plots.style import BLUE, GREY, axis

_MOST_BARS = 50
# More bars than this need smaller labels.
_MOST_LARGE_LABELS = 15
# More labels than this fit only if they are turned upright,
_MOST_LEVEL_LABELS = 8
# and so do labels that need more than this many characters side by side.
_MOST_LEVEL_CHARACTERS = 55


def plot_component_weights(model: Base, *, ax: Axes | None = None) -> Axes:
    """Draw the weights of the 50 heaviest components, the largest component first.

    A component is named by its label in `components`, or else by its number and, if the features
    have names, the feature with its largest effect.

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
    record = record_of(model)
    ax = axis(ax)
    weights = record.component_weights
    # Covariates and constants have the label -1, and are in no component.
    sizes = np.bincount(record.labels[record.labels >= 0], minlength=weights.size)
    heaviest = np.argsort(-weights, kind="stable")[:_MOST_BARS]
    shown = heaviest[np.argsort(-sizes[heaviest], kind="stable")]
    ax.bar(range(shown.size), weights[shown], color=BLUE)
    ax.axhline(1, color=GREY, lw=0.8, ls="--")  # the weight that leaves a component as fitted

    names = model_component_labels(record, shown, feature_names(None, model))
    n_characters = shown.size * max(map(len, names), default=0)
    is_upright = shown.size > _MOST_LEVEL_LABELS or n_characters > _MOST_LEVEL_CHARACTERS
    separator = " " if is_upright else "\n"
    labels = [
        f"{name}{separator}({size:,})" for name, size in zip(names, sizes[shown], strict=True)
    ]
    rotation = 90 if is_upright else 0
    fontsize = "small" if shown.size <= _MOST_LARGE_LABELS else "xx-small"
    ax.set_xticks(range(shown.size), labels, rotation=rotation, fontsize=fontsize)
    ax.set(xlabel="Component (features)", ylabel="Weight", title="Component weights")
    return ax
