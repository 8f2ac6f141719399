"""Survival responses in the forms that users give them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array

from component_lasso.runtime.arrays import Array

_NAMINGS = ["time", "event"], ["start", "stop", "event"], ["start", "time", "event"]


@dataclass(frozen=True)
class Stratified:
    """A response with its strata, so that the two travel as one y."""

    y: Array
    strata: Array

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array) -> "Stratified":
        return Stratified(self.y[rows], self.strata[rows])

    def __array__(self, *_: object, **__: object) -> Array:
        return self.y


def with_strata(y: ArrayLike, strata: ArrayLike | None) -> ArrayLike:
    if strata is None or y is None:
        return y
    columns = survival_columns(y)
    return Stratified(columns, stratum_labels(strata, len(columns)))


def stratum_labels(strata: ArrayLike, n_rows: int) -> Array:
    labels = np.asarray(strata)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"strata has shape {labels.shape}, but there are {n_rows} rows. Give one for each."
        )
    if any(label is None or str(label) in ("nan", "<NA>") for label in labels.tolist()):
        raise ValueError("strata has a missing label. Give every row one.")
    return np.array(labels.tolist())


def survival_columns(y: Any) -> Array:
    """(time, event) or (start, stop, event) rows, also from scikit-survival's structured array."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    names = list(fields or getattr(y, "columns", ()))
    if usual := next((naming for naming in _NAMINGS if set(naming) == set(names)), None):
        y = np.column_stack([y[name] for name in usual])
    elif fields:
        names.sort(key=lambda name: y.dtype[name].kind == "b" or name == "event")
        y = np.column_stack([y[name] for name in names])
    columns = check_array(y, ensure_2d=False, dtype=float, input_name="y")
    if columns.ndim != 2 or columns.shape[1] not in (2, 3):
        raise ValueError(
            "y must have two columns, time and event, or three, start, stop and event, but has "
            f"shape {columns.shape}."
        )
    return columns
