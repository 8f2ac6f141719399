"""The plot of a model's effects: along the genome, along the spectrum, or as named bars.

A signal is a set of correlated features, of which at least one probably has an effect of its own. A
blend adds kernel fits to an average of linear models, and only that average has effects to draw.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from component_lasso.estimators.base import Base
from component_lasso.estimators.records import record_of
from component_lasso.features.named import Variant
from component_lasso.models.fitted import FittedModel, Signal, strongest
from component_lasso.plots.labels import label_of, set_named_ticks
from component_lasso.plots.style import BLUE, GREY, RED, axis, literal
from component_lasso.runtime.arrays import Array, spaced

_MOST_BARS = 15
_MOST_TICKS = 12
_LONGEST_NAME = 36  # beside a bar
# From this many spikes on, they are drawn thin so as not to run together.
_MANY_SPIKES = 300
# From this many chromosomes on, only some are labelled.
_MANY_CHROMOSOMES = 30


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
    ax.set_title("Effects")
    features = np.flatnonzero(record.labels >= 0)  # without covariates and constants
    positions = _lay_out(ax, record, features)
    if positions is None:
        _draw_bars(ax, record, features)
    else:
        _draw_spikes(ax, record, features, positions)
    return ax


def _effect_label(record: FittedModel, unit: str) -> str:
    lines = [f"Effect {unit}"]
    if record.positive_class is not None:
        lines.append(f"in log odds of {literal(record.positive_class)}")
    elif record.environments:
        lines.append("over the outcome's error")
    if record.blend:
        lines.append("in the blend's linear average alone")
    return ",\n".join(lines)


def _lay_out(ax: Axes, record: FittedModel, features: Array) -> Array | None:
    """Label the x axis, and give each of these features' position on it, if they have an order."""
    schema = record.schema
    variants = [schema.variants[feature] for feature in features]
    mapped = [variant for variant in variants if variant and variant.chromosome]
    if mapped and len(mapped) == features.size:
        return _lay_out_genome(ax, mapped)
    wavelengths = schema.kind.axis[features]
    if schema.is_of_spectra and not np.isnan(wavelengths).any():
        ax.set_xlabel("Wavelength or wavenumber")
        return wavelengths
    if not record.has_names:
        ax.set_xlabel("Column")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return features
    if schema.is_of_spectra and np.isnan(wavelengths).all():  # in order, but named otherwise
        ticks = spaced(features, _MOST_TICKS)
        set_named_ticks(ax.xaxis, ticks, [label_of(schema.names[feature]) for feature in ticks])
        ax.set_xlabel("Column")
        return features
    return None


def _lay_out_genome(ax: Axes, variants: list[Variant]) -> Array:
    """Put the chromosomes end to end, shade every second one, and give the variants' positions."""
    chromosomes, names = pd.factorize(np.array([variant.chromosome for variant in variants]))
    positions = np.array([variant.position for variant in variants], float)
    if not positions.any():  # they are unknown, so the variants are spaced evenly
        positions = pd.Series(chromosomes).groupby(chromosomes).cumcount().to_numpy(float)
    lengths = pd.Series(positions).groupby(chromosomes).max().to_numpy() + 1
    starts = np.cumsum(lengths) - lengths
    middles = starts + lengths / 2
    step = 1 + len(names) // _MANY_CHROMOSOMES
    ax.set_xticks(middles[::step], [literal(name) for name in names[::step]], fontsize="small")
    ax.set_xlabel("Chromosome")
    for start, length in zip(starts[1::2], lengths[1::2], strict=True):
        ax.axvspan(start, start + length, color=GREY, alpha=0.15, lw=0)
    return starts[chromosomes] + positions


def _draw_spikes(ax: Axes, record: FittedModel, features: Array, positions: Array) -> None:
    """Draw each feature's effect as an upright line at its position on the x axis."""
    if record.absorbance_coef is None:
        effects = record.relative_effects[features]
        ax.set_ylabel(_effect_label(record, "per standard deviation"))
    else:
        effects = record.absorbance_coef[record.leading_outputs[features], features]
        ax.set_ylabel(_effect_label(record, "of more absorbance"))
    is_used = effects != 0
    width = 1.4 if is_used.sum() < _MANY_SPIKES else 0.6
    ax.vlines(positions[is_used], 0, effects[is_used], colors=BLUE, lw=width, rasterized=True)
    ax.plot(np.sort(positions), np.zeros(positions.size), color=GREY, lw=0.8)
    if signals := record.study.get("signals"):
        _mark_signals(ax, signals, dict(zip(features.tolist(), positions.tolist(), strict=True)))


def _mark_signals(ax: Axes, signals: list[Signal], position_of: dict[int, float]) -> None:
    """Draw a pale line behind each member of a signal, and a triangle above its leading one."""
    members = []
    leaders = []
    for signal in signals:
        positions = [position_of[k] for k in signal["features"] if k in position_of]
        members += positions
        leaders += positions[:1]
    full_height = ax.get_xaxis_transform()  # in which y runs from 0 at the bottom to 1 at the top
    ax.vlines(members, 0, 1, transform=full_height, colors=RED, alpha=0.25, zorder=0)
    ax.plot(leaders, np.ones(len(leaders)), "v", color=RED, transform=full_height, clip_on=False)


def _draw_bars(ax: Axes, record: FittedModel, features: Array) -> None:
    """Draw a named bar for each of the strongest of these features. Those in signals are red."""
    effects = record.relative_effects
    used = features[strongest(effects[features])]
    shown = used[:_MOST_BARS]
    in_signals: set[int] = set()
    for signal in record.study.get("signals", []):
        in_signals.update(signal["features"])
    colours = [RED if feature in in_signals else BLUE for feature in shown]
    ax.barh(range(shown.size), effects[shown], color=colours)

    names = [label_of(record.schema.names[feature], _LONGEST_NAME) for feature in shown]
    if record.outputs:
        outputs = [literal(record.outputs[output]) for output in record.leading_outputs[shown]]
        names = [f"{name}, for {output}" for name, output in zip(names, outputs, strict=True)]
    ax.set_yticks(range(shown.size), names, fontsize="small")
    ax.axvline(0, color=GREY, lw=0.8)
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(_effect_label(record, "per standard deviation"))
    if used.size > shown.size:
        ax.set_ylabel(f"The strongest {shown.size} of {used.size:,}")
