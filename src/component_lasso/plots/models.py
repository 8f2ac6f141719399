"""Paths, cross-validation curves, weights and effects."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogFormatter, MaxNLocator
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from component_lasso.estimators.base import Base
from component_lasso.estimators.functions import ComponentLassoPath
from component_lasso.estimators.records import record_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.features.named import Variant
from component_lasso.models.spectra import wavelengths
from component_lasso.plots.style import BLUE, GREY, RED, axis, component_colours, literal
from component_lasso.runtime.arrays import Array

_MOST_LINES = 300
_MOST_BARS = 50


def plot_path(
    path: ComponentLassoPath,
    *,
    recombined: bool = True,
    colors: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the 300 largest coefficients against alpha.

    Parameters
    ----------
    path : ComponentLassoPath
        The result of `component_lasso_path`.
    recombined : bool, default=True
        Whether to draw the coefficients after recombination, or before it.
    colors : array-like of shape (n_features,), optional
        A colour for each feature. By default it is that of its component.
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
    coefs = (path.coefs if recombined else path.coefs_before).reshape(-1, path.alphas.size)
    sizes = np.abs(coefs).max(axis=1)
    shown = np.argsort(sizes, kind="stable")[-_MOST_LINES:]
    palette = component_colours(path.labels) if colors is None else np.asarray(colors)
    lines = [np.column_stack([path.alphas, coefs[k]]) for k in shown]
    width = 1.3 if shown.size <= 40 else 0.6
    _alpha_axis(ax)
    ax.add_collection(LineCollection(lines, colors=palette[shown % path.labels.size], lw=width))
    ax.autoscale_view()
    title = "After recombination" if recombined else "Before recombination"
    if np.count_nonzero(sizes) > shown.size:
        title += f" (largest {shown.size} of {np.count_nonzero(sizes):,})"
    ax.set(ylabel="Coefficient", title=title)
    return ax


def _alpha_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="alpha")
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0.7, 0.2)))
    ax.xaxis.set_inverted(True)


def plot_cv(model: Tuned, *, ax: Axes | None = None) -> Axes:
    """Draw each cut's cross-validation error against alpha, at the other chosen settings.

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
    ax, table = axis(ax), pd.DataFrame(model.cv_results_)
    best = table.iloc[model.best_index_]
    on_tree = (table["linkage"] == best["linkage"]) | (table["n_components"] == 1)
    table, method = table[on_tree & (table["l1_ratio"] == best["l1_ratio"])], best["recombine"]
    if method == "none" and (table["recombine"] == "crossfit").any():  # the elastic net stood
        plain, method = table[table["recombine"] == "none"], "crossfit"
        ax.plot(plain["alpha"], plain["mean_error"], color=RED, lw=2.4, label="elastic net")
    table = table[table["recombine"] == method]
    curves = table.groupby("n_components")
    for shade, (count, curve) in zip(np.linspace(0, 0.9, len(curves)), curves, strict=True):
        width = 2.4 if (count, method) == (best["n_components"], best["recombine"]) else 1.1
        colour = colormaps["viridis"](shade)
        ax.plot(curve["alpha"], curve["mean_error"], color=colour, lw=width, label=str(count))
    ax.errorbar(best["alpha"], best["mean_error"], best["std_error"], fmt="o", color=RED, capsize=3)
    # Errors that climb far past the null model's would flatten the part that matters.
    low, start = best["mean_error"] - 1.3 * best["std_error"], curves["mean_error"].first().max()
    if start > 10 * best["mean_error"] > 0:
        ax.set_yscale("log")
    elif (
        table["mean_error"].max()
        > (top := max(start, best["mean_error"] + best["std_error"]))
        > low
    ):
        ax.set_ylim(
            min(low, table["mean_error"].min()) - 0.03 * (top - low), top + 0.25 * (top - low)
        )
    _alpha_axis(ax)
    ax.set_ylabel("Tuning error")
    ax.set_title(f"l1_ratio {best['l1_ratio']:g}, {method}")
    ax.legend(title="Components", frameon=False, fontsize="small", ncols=1 + len(curves) // 8)
    return ax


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
    if (table := record.fitted.get("panel_sizes")) is None:
        raise TypeError("plot_panel_sizes needs a model that was fitted with max_features.")
    ax, sizes, errors, spreads = axis(ax), table["size"], table["mean_error"], table["std_error"]
    ax.fill_between(sizes, errors - spreads, errors + spreads, color=BLUE, alpha=0.15, lw=0)
    ax.plot(sizes, errors, color=BLUE, label="best panel, with one standard error")
    used = np.count_nonzero(record.effects[record.labels >= 0])
    ax.plot(used, model.cv_error_, "o", color=RED, label="this model")
    if np.isfinite(model.elastic_net_cv_error_):
        ax.axhline(model.elastic_net_cv_error_, color=GREY, ls="--", label="elastic net, any size")
    if errors.max() > 10 * errors.min() > 0:
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Features measured", ylabel="Tuning error", title="Error by panel size")
    ax.legend(frameon=False, fontsize="small")
    return ax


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
    ax, weights = axis(ax), model.component_weights_
    sizes = np.bincount(model.labels_[model.labels_ >= 0], minlength=weights.size)
    shown = np.argsort(-weights, kind="stable")[:_MOST_BARS]
    shown = shown[np.argsort(-sizes[shown], kind="stable")]
    ax.bar(range(shown.size), weights[shown], color=BLUE)
    ax.axhline(1, color=GREY, lw=0.8, ls="--")
    step, is_crowded = 1 + shown.size // 26, shown.size > 8
    ticks = [f"{k}{' ' if is_crowded else chr(10)}({sizes[k]:,})" for k in shown[::step]]
    ax.set_xticks(range(0, shown.size, step), ticks, rotation=90 * is_crowded, fontsize="small")
    ax.set(xlabel="Component (features)", ylabel="Weight", title="Component weights")
    return ax


def plot_effects(model: Base, *, ax: Axes | None = None) -> Axes:
    """Draw the effects per standard deviation along the genome, the spectrum, or the columns.

    With several classes or traits, a feature's largest effect is shown; a trait's is in multiples
    of its error, so that units do not matter. Covariates are left out.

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
    >>> ax = plots.plot_effects(model)
    >>> ax.figure.savefig("effects.png")
    """
    record = record_of(model)
    ax, features = axis(ax), np.flatnonzero(record.labels >= 0)
    effects = record.relative_effects[features]
    variants = [v for k in features if (v := record.schema.variants[k]) and v.chromosome]
    if 0 < len(variants) == features.size:
        x, colours = _along_genome(ax, variants)
    else:
        colours = component_colours(model.labels_[features])
        x = wavelengths(record.schema.names)[features]
        if not np.isnan(x).any():
            ax.set_xlabel("Wavelength or wavenumber")
        else:
            x = features
            ax.set_xlabel("Column")
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    used = effects != 0
    width = 1.4 if used.sum() < 300 else 0.6
    ax.vlines(x[used], 0, effects[used], colors=colours[used], lw=width, rasterized=True)
    ax.plot(np.sort(x), np.zeros(x.size), color=GREY, lw=0.8)
    label = "Effect per standard deviation"
    if record.positive_class is not None:
        label += f",\nin log odds of {literal(record.positive_class)}"
    elif record.environments:
        label += ",\nover the outcome's error"
    ax.set(ylabel=label, title="Effects")
    return ax


def _along_genome(ax: Axes, variants: list[Variant]) -> tuple[Array, Array]:
    chromosomes, names = pd.factorize(np.array([variant.chromosome for variant in variants]))
    positions = np.array([variant.position for variant in variants], float)
    if not positions.any():
        positions = pd.Series(chromosomes).groupby(chromosomes).cumcount().to_numpy(float)
    lengths = pd.Series(positions).groupby(chromosomes).max().to_numpy() + 1
    starts = np.cumsum(lengths) - lengths
    step = 1 + len(names) // 30
    ax.set_xticks((starts + lengths / 2)[::step], map(literal, names[::step]), fontsize="small")
    ax.set_xlabel("Chromosome")
    return starts[chromosomes] + positions, np.array([BLUE, "#e08a1e"])[chromosomes % 2]
