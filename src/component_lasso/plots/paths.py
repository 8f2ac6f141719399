"""The plot of coefficients along a path of penalties."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from component_lasso.estimators.functions import ComponentLassoPath
from component_lasso.models.fitted import strongest
from component_lasso.plots.labels import component_labels
from component_lasso.plots.style import GREY, axis, use_alpha_axis
from component_lasso.runtime.arrays import Array

_MOST_LINES = 300
_MOST_THICK_LINES = 40
_MOST_COLOURS = 7  # Matplotlib's next is grey


def plot_path(
    path: ComponentLassoPath,
    *,
    recombined: bool = True,
    colors: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the 300 largest coefficients against alpha.

    The legend names a component by its label in `components`, or else by its number and, if the
    features have names, the feature with its largest coefficient.

    Parameters
    ----------
    path : ComponentLassoPath
        The result of `component_lasso_path`.
    recombined : bool, default=True
        Whether to draw the coefficients after recombination, or before it.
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
    >>> from component_lasso import component_lasso_path, plots
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> ax = plots.plot_path(component_lasso_path(data.X_train, data.y_train, alphas=10))
    >>> ax.figure.savefig("path.png")
    """
    ax = axis(ax)
    # Each curve is one feature's coefficient or, with several classes, its coefficient for one.
    curves = (path.coefs if recombined else path.coefs_before).reshape(-1, path.alphas.size)
    features = np.arange(len(curves)) % path.labels.size
    sizes = np.abs(curves).max(axis=1)
    shown = np.argsort(sizes, kind="stable")[-_MOST_LINES:]  # the largest last, and so on top
    if colors is None:
        by_feature = sizes.reshape(-1, path.labels.size).max(axis=0)
        palette = _colour_by_component(ax, path, by_feature)
    else:
        palette = np.asarray(colors)

    use_alpha_axis(ax)
    lines = [np.column_stack([path.alphas, curve]) for curve in curves[shown]]
    width = 1.3 if shown.size <= _MOST_THICK_LINES else 0.6
    ax.add_collection(LineCollection(lines, colors=palette[features[shown]], lw=width))
    ax.autoscale_view()
    title = "After recombination" if recombined else "Before recombination"
    if np.count_nonzero(sizes) > shown.size:
        title += f" (largest {shown.size} of {np.count_nonzero(sizes):,})"
    ax.set(ylabel="Coefficient", title=title)
    return ax


def _colour_by_component(ax: Axes, path: ComponentLassoPath, sizes: Array) -> Array:
    """Give (features, 4) colours, one for each leading component, and draw their legend.

    `sizes` has each feature's largest absolute coefficient.
    """
    leading = pd.unique(path.labels[strongest(sizes)])[:_MOST_COLOURS]
    colours = np.tile(to_rgba(GREY), (path.labels.size, 1))
    components = leading[leading >= 0].tolist()
    texts = component_labels(
        components,
        labels=path.labels,
        effects=sizes,
        names=path.feature_names,
        given_names=path.component_names,
    )
    text_of = dict(zip(components, texts, strict=True)) | {-1: "covariates"}
    handles = []
    for rank, component in enumerate(leading):
        colour = colormaps["tab10"](rank)
        colours[path.labels == component] = colour
        handles.append(Line2D([], [], color=colour, label=text_of[component]))
    if not np.isin(path.labels, leading).all():
        handles.append(Line2D([], [], color=GREY, label="others"))
    ax.legend(handles=handles, title="Component", frameon=False, fontsize="small")
    return colours
