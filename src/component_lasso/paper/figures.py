"""Draw the paper's four figures again, from this package's fits."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.functions import component_lasso_path
from component_lasso.estimators.regression import ComponentLasso
from component_lasso.paper.examples import make_example
from component_lasso.paper.wheat import read_wheat
from component_lasso.plots.style import BLUE, GREY, RED
from component_lasso.runtime.files import PathLike, atomic_write


def draw_figures(
    folder: PathLike, *, wheat_path: PathLike | None = None, random_state: int = 0
) -> list[Path]:
    """Draw the paper's figures as PNG files.

    Parameters
    ----------
    folder : str or path
        Where to write them. It is made if need be.
    wheat_path : str or path, optional
        BGLR's wheat.RData, without which the last figure is left out.
    random_state : int, default=0
        The seed.

    Returns
    -------
    list of Path
        The files that were written.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import draw_figures
    >>> [path.name for path in draw_figures("figures")]
    ['steps.png', 'paths.png', 'examples.png']
    """
    figures = {
        "steps": _steps_figure(),
        "paths": _paths_figure(random_state),
        "examples": _examples_figure(random_state),
    }
    if wheat_path is not None:
        figures["wheat"] = _wheat_figure(wheat_path)
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder) / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        with atomic_write(path) as stream:
            figure.savefig(stream, format="png", dpi=100)
    return paths


def _steps_figure() -> Figure:
    """Draw the method as a flow chart, with a row for each of the components 1, 2 and K."""
    figure = Figure((8, 2.8), layout="constrained")
    ax = figure.subplots()
    box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": BLUE}
    for k, row in {"1": 1, "2": 0, "K": -1}.items():
        heights = [0, row, row, 0]
        texts = [
            "$X$",
            f"$X_{k}$",
            rf"$\hat y_{k} = X_{k}\hat\beta_{k}$",
            r"$\hat y = \sum c_k \hat y_k$",
        ]
        ax.plot(range(len(texts)), heights, color=GREY, zorder=0)
        for column, text in enumerate(texts):
            ax.text(
                column, heights[column], text, ha="center", va="center", bbox=box, fontsize="large"
            )
    for column, step in enumerate(["Cluster", "Elastic net on y", "Non-negative least squares"]):
        ax.text(column + 0.55, 1.55, step, ha="center")
    ax.set(xlim=(-0.2, 3.4), ylim=(-1.4, 1.8))
    ax.set_axis_off()
    return figure


def _paths_figure(seed: int) -> Figure:
    """Draw the paths of example 2b with one component and with two, before and after NNLS."""
    data = make_example("2b", random_state=seed)
    colours = np.where(data.coef != 0, BLUE, RED)
    titles = {
        1: ("Naive elastic net", "Elastic net"),
        2: ("Component lasso before NNLS", "Component lasso"),
    }
    figure = Figure((9, 6.5), layout="constrained")
    rows = figure.subplots(2, 2, sharey=True)
    for n_components, (left, right) in zip(titles, rows, strict=True):
        path = component_lasso_path(
            data.X_train,
            data.y_train,
            n_components=n_components,
            l1_ratio=0.5,
            alpha_min_ratio=0.01,
        )
        plots.plot_path(path, recombined=False, colors=colours, ax=left)
        plots.plot_path(path, recombined=True, colors=colours, ax=right)
        title_before, title_after = titles[n_components]
        left.set_title(title_before)
        right.set_title(title_after)
    figure.suptitle("Signal variables in blue, noise in red")
    return figure


def _examples_figure(seed: int) -> Figure:
    """Draw the sample correlations of the four examples. Those of 2a serve for 2b as well."""
    figure = Figure((8.5, 7), layout="constrained")
    for name, ax in zip(("1", "3", "2a", "4"), figure.subplots(2, 2).flat, strict=True):
        plots.plot_correlation(make_example(name, random_state=seed).X_train, ax=ax)
        ax.set_title(f"Example {name.removesuffix('a')}")
    return figure


def _wheat_figure(path: PathLike) -> Figure:
    """Draw the correlations of the wheat markers, sorted by component."""
    X, Y = read_wheat(path)
    # Only the clustering is drawn, and it does not depend on the outcome.
    model = ComponentLasso(n_components=29).fit(X, Y[:, 0])
    figure = Figure((7, 6), layout="constrained")
    ax = plots.plot_correlation(X, model, ax=figure.subplots())
    ax.set_title("Wheat markers in 29 components")
    return figure
