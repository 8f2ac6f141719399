"""The paper's four figures."""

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
        "steps": _steps(),
        "paths": _paths(random_state),
        "examples": _examples(random_state),
    }
    if wheat_path is not None:
        figures["wheat"] = _wheat(wheat_path)
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder) / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        with atomic_write(path) as stream:
            figure.savefig(stream, format="png", dpi=100)
    return paths


def _steps() -> Figure:
    figure = Figure((8, 2.8), layout="constrained")
    ax = figure.subplots()
    box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": BLUE}
    for row, k in (1, "1"), (0, "2"), (-1, "K"):
        stops = [(0, 0), (1, row), (2, row), (3, 0)]
        texts = (
            "$X$",
            f"$X_{k}$",
            rf"$\hat y_{k} = X_{k}\hat\beta_{k}$",
            r"$\hat y = \sum c_k \hat y_k$",
        )
        ax.plot(*np.transpose(stops), color=GREY, zorder=0)
        for stop, text in zip(stops, texts, strict=True):
            ax.text(*stop, text, ha="center", va="center", bbox=box, fontsize="large")
    for x, step in enumerate(["Cluster", "Elastic net on y", "Non-negative least squares"]):
        ax.text(x + 0.55, 1.55, step, ha="center")
    ax.set(xlim=(-0.2, 3.4), ylim=(-1.4, 1.8))
    ax.set_axis_off()
    return figure


def _paths(seed: int) -> Figure:
    data = make_example("2b", random_state=seed)
    figure = Figure((9, 6.5), layout="constrained")
    titles = iter(
        ["Naive elastic net", "Elastic net", "Component lasso before NNLS", "Component lasso"]
    )
    colours = np.where(data.coef != 0, BLUE, RED)
    for count, axes in zip((1, 2), figure.subplots(2, 2, sharey=True), strict=True):
        path = component_lasso_path(
            data.X_train, data.y_train, n_components=count, l1_ratio=0.5, alpha_min_ratio=0.01
        )
        for recombined, ax in zip((False, True), axes, strict=True):
            plots.plot_path(path, recombined=recombined, colors=colours, ax=ax).set_title(
                next(titles)
            )
    figure.suptitle("Signal variables in blue, noise in red")
    return figure


def _examples(seed: int) -> Figure:
    figure = Figure((8.5, 7), layout="constrained")
    for name, ax in zip(("1", "3", "2a", "4"), figure.subplots(2, 2).flat, strict=True):
        X = make_example(name, random_state=seed).X_train
        plots.plot_correlation(X, ax=ax).set_title(f"Example {name[0]}")
    return figure


def _wheat(path: PathLike) -> Figure:
    (X, Y) = read_wheat(path)
    figure = Figure((7, 6), layout="constrained")
    model = ComponentLasso(n_components=29).fit(X, Y[:, 0])
    plots.plot_correlation(X, model, ax=figure.subplots()).set_title(
        "Wheat markers in 29 components"
    )
    return figure
