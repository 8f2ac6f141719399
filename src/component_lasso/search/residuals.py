"""Least squares' residuals on rows that had no say in the model that predicts them."""

from collections.abc import Callable

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds
from component_lasso.search.table import Table

_PARTS = 5


def residuals_of(folds: Folds, predicted: Array) -> Array:
    """From predictions of the compared rows."""
    return folds.held_out.y[folds.compared_rows] - predicted


def unseen_residuals(
    folds: Folds, table: Table, predictors: Array, weigh: Callable[[Table], Array]
) -> Array:
    """The winner's own residuals are small partly by luck, which is why it won.

    So each part of the rows is predicted by the candidates that the other parts would choose.
    """
    rows, predicted = folds.compared_rows, np.empty(folds.compared_rows.size)
    squares, shares = (folds.held_out.y[rows] - predictors[:, 0]) ** 2, folds.held_out.shares[rows]
    parts = np.searchsorted([part.stop for part in folds.parts], rows, side="right")
    parts = (parts if len(folds.parts) > 1 else np.arange(rows.size)) % _PARTS
    for part in np.unique(parts):
        own = parts == part
        errors = np.maximum(table["mean_error"] - squares[:, own] @ shares[own], 0)
        errors /= max(1 - shares[own].sum(), np.finfo(float).eps)
        predicted[own] = weigh(table | {"mean_error": errors}) @ predictors[:, 0, own]
    return residuals_of(folds, predicted)
