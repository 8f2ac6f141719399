"""Labelled input, such as pandas objects, and settings that are matched to X by its labels.

`penalty_factor` and `components` have a value for each feature. If they come with labels, those
must decide the order, or the values would silently go to the wrong features.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from component_lasso.features.named import Features
from component_lasso.runtime.wording import examples

_PER_FEATURE = "penalty_factor", "components"


def column_labels(X: object) -> Sequence[Any] | None:
    """Give the labels of X's columns, or None for an array, which has none."""
    return X.names if isinstance(X, Features) else getattr(X, "columns", None)


def row_labels(table: Any) -> Sequence[Any] | None:
    """Give the sample IDs of `Features` or the index of a data frame, and otherwise None."""
    if isinstance(table, Features):
        return table.ids
    return table.index if hasattr(table, "iloc") else None


def in_feature_order(name: str, values: Any, columns: Sequence[Any] | None) -> Any:
    """Put a pandas Series or a dict in the order of X's `columns`. Give anything else as it is.

    A Series that is only numbered 0, 1, 2, ... goes by position, unless those numbers are the
    columns' labels. `name` is the setting's, for errors.
    """
    is_series = hasattr(values, "items") and hasattr(values, "index")  # without importing pandas
    if not (is_series or isinstance(values, Mapping)):
        return values
    labels = list(values.keys())
    is_only_numbered = labels == list(range(len(labels)))

    if columns is None:
        if not is_series:
            raise ValueError(f"{name} is a dict, but X has no column names. Give a list, in order.")
        if not is_only_numbered:
            raise ValueError(
                f"{name} is a Series with labels ({examples(labels)}), but X has no column names "
                "to match them to. Give X as a data frame, or a list in the order of its columns."
            )
        return values

    columns = list(columns)
    if labels == columns or (is_only_numbered and set(labels) != set(columns)):
        return np.array([value for _, value in values.items()])
    by_label = dict(values.items())
    if len(by_label) < len(labels) or len(set(columns)) < len(columns):
        raise ValueError(f"{name} cannot be matched to X, as some labels repeat. Give a list.")
    absent = [column for column in columns if column not in by_label]
    if absent:
        raise ValueError(
            f"{name} is matched to X by its labels, and lacks {examples(absent)}. Label it as X's "
            "columns are, or give a list in their order."
        )
    return np.array([by_label[column] for column in columns])


def aligned(settings: Mapping[str, Any], columns: Sequence[Any] | None) -> dict[str, Any]:
    """Give those of the settings that have a value for each feature, in the columns' order."""
    return {
        name: in_feature_order(name, settings[name], columns)
        for name in _PER_FEATURE
        if name in settings
    }
