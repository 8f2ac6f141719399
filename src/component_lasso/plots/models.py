"""Paths, cross-validation curves, weights and effects."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter, MaxNLocator
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from component_lasso.estimators.base import Base
from component_lasso.estimators.functions import ComponentLassoPath
from component_lasso.estimators.records import record_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.features.named import Variant
from component_lasso.models.fitted import FittedModel, Signal, strongest
from component_lasso.plots.style import BLUE, GREY, RED, axis, literal
from component_lasso.runtime.arrays import Array

_MOST_LINES = 300
_MOST_BARS = 50
_MOST_NAMES = 15
_LONGEST_NAME = 36
_MOST_COLOURS = 7  # Matplotlib's next is grey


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
    coefs = (path.coefs if recombined else path.coefs_before).reshape(-1, path.alphas.size)
    sizes = np.abs(coefs).max(axis=1)
    shown = np.argsort(sizes, kind="stable")[-_MOST_LINES:]
    palette = _component_colours(ax, path.labels, sizes) if colors is None else np.asarray(colors)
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


def _component_colours(ax: Axes, labels: Array, sizes: Array) -> Array:
    """Colour the features of the components with the largest `sizes`, and draw the legend."""
    leading = pd.unique(labels[strongest(sizes) % labels.size])[:_MOST_COLOURS]
    colours = np.tile(to_rgba(GREY), (labels.size, 1))
    handles = []
    for number, label in enumerate(leading):
        colours[labels == label] = colour = colormaps["tab10"](number)
        handles.append(
            Line2D([], [], color=colour, label=str(label) if label >= 0 else "covariates")
        )
    if not np.isin(labels, leading).all():
        handles.append(Line2D([], [], color=GREY, label="others"))
    ax.legend(handles=handles, title="Component", frameon=False, fontsize="small")
    return colours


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
    ax = axis(ax)
    table = pd.DataFrame(model.cv_results_)
    best = table.iloc[model.best_index_].copy()
    is_major = table.get("major_effects", pd.Series(False, table.index))
    chosen = "chosen: major effects" if is_major[model.best_index_] else "chosen"
    table = table[~is_major]
    if not (
        table["l1_ratio"] == best["l1_ratio"]
    ).any():  # major effects, in a search without ridge
        best["l1_ratio"] = table["l1_ratio"][table["mean_error"].idxmin()]
    on_tree = (table["linkage"] == best["linkage"]) | (table["n_components"] == 1)
    table = table[on_tree & (table["l1_ratio"] == best["l1_ratio"])]
    method = best["recombine"]
    if method == "none" and (table["recombine"] == "crossfit").any():  # the elastic net stood
        plain = table[table["recombine"] == "none"]
        method = "crossfit"
        ax.plot(plain["alpha"], plain["mean_error"], color=RED, lw=2.4, label="elastic net")
    table = table[table["recombine"] == method]
    curves = table.groupby("n_components")
    for shade, (count, curve) in zip(np.linspace(0, 0.9, len(curves)), curves, strict=True):
        width = 2.4 if (count, method) == (best["n_components"], best["recombine"]) else 1.1
        colour = colormaps["viridis"](shade)
        ax.plot(curve["alpha"], curve["mean_error"], color=colour, lw=width, label=str(count))
    ax.errorbar(
        best["alpha"],
        best["mean_error"],
        best["std_error"],
        fmt="o",
        color="black",
        capsize=3,
        label=chosen,
    )
    # Errors that climb far past the null model's would flatten the part that matters.
    low = best["mean_error"] - 1.3 * best["std_error"]
    start = curves["mean_error"].first().max()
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
    ax = axis(ax)
    sizes = table["size"]
    errors = table["mean_error"]
    spreads = table["std_error"]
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
    ax = axis(ax)
    weights = model.component_weights_
    sizes = np.bincount(model.labels_[model.labels_ >= 0], minlength=weights.size)
    shown = np.argsort(-weights, kind="stable")[:_MOST_BARS]
    shown = shown[np.argsort(-sizes[shown], kind="stable")]
    ax.bar(range(shown.size), weights[shown], color=BLUE)
    ax.axhline(1, color=GREY, lw=0.8, ls="--")
    step = 1 + shown.size // 26
    is_crowded = shown.size > 8
    ticks = [f"{k}{' ' if is_crowded else chr(10)}({sizes[k]:,})" for k in shown[::step]]
    ax.set_xticks(range(0, shown.size, step), ticks, rotation=90 * is_crowded, fontsize="small")
    ax.set(xlabel="Component (features)", ylabel="Weight", title="Component weights")
    return ax


def plot_effects(model: Base, *, ax: Axes | None = None) -> Axes:
    """Draw the effects per standard deviation along the genome or the spectrum, or by name.

    Features without an order, such as genes, get a bar each for the strongest 15. An array's
    columns have no names, and are drawn in their order.

    With several classes or traits, a feature's largest effect is shown; a trait's is in multiples
    of its error, so that units do not matter. Covariates are left out. After a derivative, the
    effects are those of more absorbance. A model from the `fit` command has its signals marked.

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
    ax = axis(ax)
    features = np.flatnonzero(record.labels >= 0)
    effects = record.relative_effects[features]
    label = "Effect per standard deviation"
    if record.positive_class is not None:
        label += f",\nin log odds of {literal(record.positive_class)}"
    elif record.environments:
        label += ",\nover the outcome's error"
    if record.blend:
        label += ",\nin the blend's linear average alone"
    ax.set_title("Effects")
    signals = record.study.get("signals", [])
    if (x := _places(ax, record, features)) is None:
        in_signals = [feature for signal in signals for feature in signal["features"]]
        _named_bars(ax, record, features[strongest(effects)], in_signals)
        ax.set_xlabel(label)
        return ax
    if record.absorbance_coef is not None:
        effects = record.absorbance_coef[record.leading_outputs[features], features]
        label = label.replace("per standard deviation", "of more absorbance")
    used = effects != 0
    width = 1.4 if used.sum() < 300 else 0.6
    ax.vlines(x[used], 0, effects[used], colors=BLUE, lw=width, rasterized=True)
    ax.plot(np.sort(x), np.zeros(x.size), color=GREY, lw=0.8)
    ax.set_ylabel(label)
    _mark_signals(ax, dict(zip(features.tolist(), x.tolist(), strict=True)), signals)
    return ax


def _mark_signals(ax: Axes, places: dict[int, float], signals: list[Signal]) -> None:
    """Draw a pale line behind each member of a signal, and a triangle above its leading one."""
    if not signals:
        return
    members = [[places[k] for k in signal["features"] if k in places] for signal in signals]
    upright = ax.get_xaxis_transform()
    ax.vlines(np.concatenate(members), 0, 1, transform=upright, colors=RED, alpha=0.25, zorder=0)
    leads = [each[0] for each in members if each]
    ax.plot(leads, np.ones(len(leads)), "v", color=RED, transform=upright, clip_on=False)


def _places(ax: Axes, record: FittedModel, features: Array) -> Array | None:
    """Lay the features out along the x axis, or give None if they have no order."""
    variants = [v for k in features if (v := record.schema.variants[k]) and v.chromosome]
    if 0 < len(variants) == features.size:
        return _along_genome(ax, variants)
    places = record.schema.kind.axis[features]
    if record.schema.is_of_spectra and not np.isnan(places).any():
        ax.set_xlabel("Wavelength or wavenumber")
        return places
    if record.has_names and not (record.schema.is_of_spectra and np.isnan(places).all()):
        return None
    ax.set_xlabel("Column")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return features


def _named_bars(ax: Axes, record: FittedModel, used: Array, in_signals: list[int]) -> None:
    """Draw the first of these features, which come strongest first. Those in signals are red."""
    shown = used[:_MOST_NAMES]
    outputs = record.leading_outputs
    names = [_shortened(record.schema.names[k]) for k in shown]
    if record.outputs:
        names = [
            f"{name}, for {record.outputs[k]}"
            for name, k in zip(names, outputs[shown], strict=True)
        ]
    colours = [RED if feature in in_signals else BLUE for feature in shown]
    ax.barh(range(shown.size), record.relative_effects[shown], color=colours)
    ax.set_yticks(range(shown.size), map(literal, names), fontsize="small")
    ax.axvline(0, color=GREY, lw=0.8)
    ax.yaxis.set_inverted(True)
    if used.size > shown.size:
        ax.set_ylabel(f"The strongest {shown.size} of {used.size:,}")


def _shortened(name: str) -> str:
    """Keep both ends of a long name, since a taxon's lineage differs only at the last."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:10]}...{name[13 - _LONGEST_NAME :]}"


def _along_genome(ax: Axes, variants: list[Variant]) -> Array:
    chromosomes, names = pd.factorize(np.array([variant.chromosome for variant in variants]))
    positions = np.array([variant.position for variant in variants], float)
    if not positions.any():
        positions = pd.Series(chromosomes).groupby(chromosomes).cumcount().to_numpy(float)
    lengths = pd.Series(positions).groupby(chromosomes).max().to_numpy() + 1
    starts = np.cumsum(lengths) - lengths
    step = 1 + len(names) // 30
    ax.set_xticks((starts + lengths / 2)[::step], map(literal, names[::step]), fontsize="small")
    ax.set_xlabel("Chromosome")
    for start, length in zip(starts[1::2], lengths[1::2], strict=True):
        ax.axvspan(start, start + length, color=GREY, alpha=0.15, lw=0)
    return starts[chromosomes] + positions
