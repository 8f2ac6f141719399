"""The text by which plots name features and components.

A feature goes by its name, if it has one. A component, which is a cluster of correlated features,
goes by the user's label for it, or else by its number and its *leading* feature, which is the one
with the largest effect: "3: TP53".
"""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axis import Axis

from component_lasso.estimators.base import Base
from component_lasso.estimators.given_names import feature_names_of, given_component_names
from component_lasso.estimators.labelled import column_labels
from component_lasso.models.fitted import FittedModel
from component_lasso.plots.style import literal
from component_lasso.runtime.arrays import Array

# A longer name at a tick or in a legend would take the room of the plot itself.
_LONGEST_NAME = 20


def label_of(name: str, longest: int = _LONGEST_NAME) -> str:
    """Make a name fit for a plot. A long one keeps both ends, as taxa differ only at the last."""
    if len(name) > longest:
        start = name[: longest // 4 + 1] + "..."
        name = start + name[len(start) - longest :]
    return literal(name)


def feature_names(X: object, model: Base | None) -> list[str] | None:
    """Give the names of X's columns, or else those that the model was fitted with, or None."""
    names = feature_names_of(column_labels(X))
    return names or feature_names_of(getattr(model, "feature_names_in_", None))


def component_labels(
    components: Iterable[int],
    *,
    labels: Array,
    effects: Array,
    names: Sequence[str] | None,
    given_names: Sequence[str] | None,
) -> list[str]:
    """Give a label for each of the components with these numbers.

    `labels`, `effects` and `names` are each feature's component, effect and name. `given_names`
    are the user's labels for all the components.
    """
    if given_names is not None:
        return [label_of(given_names[component]) for component in components]
    if names is None:
        return [str(component) for component in components]
    texts = []
    for component in components:
        members = np.flatnonzero(labels == component)
        leader = members[np.abs(effects[members]).argmax()]
        texts.append(f"{component}: {label_of(names[leader])}")
    return texts


def model_component_labels(
    record: FittedModel, components: Iterable[int], names: Sequence[str] | None
) -> list[str]:
    """Give a label for each of these components of a fitted model, whose features have `names`."""
    return component_labels(
        components,
        labels=record.labels,
        effects=record.relative_effects,
        names=names,
        given_names=given_component_names(record.settings.get("components"), record.labels),
    )


def set_named_ticks(axis: Axis, positions: Array, labels: Sequence[str]) -> None:
    """Put these labels on an axis, in small type, and upright along the x axis."""
    size = "small" if len(labels) <= 15 else "xx-small"
    rotation = 90 if axis is axis.axes.xaxis else 0
    axis.set_ticks(positions, labels, fontsize=size, rotation=rotation)
