"""Checks of the outcome, its weights and its offset, in each form that users give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from component_lasso.estimators import inputs
from component_lasso.estimators.masks import refuse_masked
from component_lasso.families.base import Family
from component_lasso.families.binomial import Binomial
from component_lasso.families.multinomial import Multinomial
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# Survival columns with these names are put in this order, whatever order they come in.
_SURVIVAL_HEADINGS = ["time", "event"], ["start", "stop", "event"], ["start", "time", "event"]


def checked_outcome(
    family: Family,
    response: Array,
    weights: ArrayLike | None,
    offset: ArrayLike | None,
    n_rows: int,
) -> Outcome:
    """Join a response, in the form that the family takes, to its weights and offset.

    Each must have a value for each of X's `n_rows`.
    """
    family.check_response(response)
    if len(response) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} and {len(response)}. "
            "Give one response for each row."
        )
    if offset is not None:
        if not family.is_count:
            raise ValueError("offset belongs to family='poisson'. Leave it out.")
        offset = inputs.per_row("offset", offset, n_rows)
    return Outcome.of(response, inputs.row_weights(weights, n_rows), offset)


def numeric_response(y: ArrayLike) -> Array:
    """Give measurements or counts as finite numbers, of shape (rows,)."""
    refuse_masked(y=y)
    return column_or_1d(check_array(y, ensure_2d=False, dtype=float, input_name="y"), warn=True)


def class_labels(y: ArrayLike) -> Array:
    """Give each row's class, of shape (rows,)."""
    refuse_masked(y=y)
    labels = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
    check_classification_targets(labels)
    return labels


def classes_among(labels: Array) -> Array:
    """Give the distinct labels in sort order. There must be at least two."""
    classes = np.unique(labels)
    if classes.size < 2:
        raise ValueError(
            f"y has only one class, {labels.tolist()[0]!r}. Add rows of another class."
        )
    return classes


def family_for_classes(classes: ArrayLike) -> Binomial:
    """Give the binomial family for two classes, and the multinomial for more."""
    labels = tuple(np.asarray(classes).tolist())
    return Multinomial(labels) if len(labels) > 2 else Binomial(labels)


@dataclass(frozen=True)
class Stratified:
    """Survival times with their strata, so that the two travel as one y.

    It can be indexed by rows, and NumPy sees it as the times alone.
    """

    y: Array  # (rows, 2 or 3), as from `survival_columns`
    strata: Array  # (rows,)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array) -> Stratified:
        return Stratified(self.y[rows], self.strata[rows])

    def __array__(self, *_: object, **__: object) -> Array:
        return self.y


def with_strata(y: ArrayLike, strata: ArrayLike | None) -> ArrayLike:
    """Attach any strata to survival times."""
    if strata is None or y is None:
        return y
    columns = survival_columns(y)
    return Stratified(columns, stratum_labels(strata, len(columns)))


def stratum_labels(strata: ArrayLike, n_rows: int) -> Array:
    """Check that every row has a stratum, and give their labels, of shape (rows,)."""
    refuse_masked(strata=strata)
    labels = np.asarray(strata)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"strata has shape {labels.shape}, but there are {n_rows} rows. Give one for each."
        )
    if any(label is None or str(label) in ("nan", "<NA>") for label in labels.tolist()):
        raise ValueError("strata has a missing label. Give every row one.")
    return np.array(labels.tolist())


def survival_columns(y: Any) -> Array:
    """Give (time, event) or (start, stop, event) rows, also from a structured array."""
    refuse_masked(y=y)
    names = _ordered_survival_names(y)
    if names:
        y = np.column_stack([y[name] for name in names])
    columns = check_array(y, ensure_2d=False, dtype=float, input_name="y")
    if columns.ndim != 2 or columns.shape[1] not in (2, 3):
        raise ValueError(
            "y must have two columns, time and event, or three, start, stop and event, but has "
            f"shape {columns.shape}."
        )
    return columns


def _ordered_survival_names(y: Any) -> list[str]:
    """List y's named columns with the event last, or none if they are to be taken by position."""
    dtype = getattr(y, "dtype", None)
    fields = getattr(dtype, "names", None)  # of a structured array
    names = list(fields or getattr(y, "columns", ()))
    for usual_order in _SURVIVAL_HEADINGS:
        if set(usual_order) == set(names):
            return usual_order
    if not fields:
        return []
    # scikit-survival allows any names, and puts the event first, as a boolean.
    events = [name for name in names if y.dtype[name].kind == "b" or name == "event"]
    times = [name for name in names if name not in events]
    return times + events
