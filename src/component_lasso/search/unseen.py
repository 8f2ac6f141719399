"""Out-of-fold predictions of a weighted sum of candidates, by weights that never saw the row.

A winner's cross-validated errors are small partly by luck, which is why it won. Intervals from them
would be too narrow, and stacking it with other models would trust it too much. So the compared
rows, which are the held-out rows or a sample of them, are split into parts. Each part is predicted
with the weights that the other parts would give.
"""

from collections.abc import Callable

import numpy as np

from component_lasso.families.losses import deviances
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds

# The weighing is repeated for each part, so there are few.
_MAX_PARTS = 5


def predict_by_parts(
    folds: Folds, predictors: Array, weights_without: Callable[[Array], Array]
) -> Array:
    """Sum `predictors` (candidates, outputs, compared rows) into (outputs, compared rows).

    `weights_without` takes a part's mask (compared rows,), and gives the weights (candidates,) to
    use on that part.
    """
    result = np.empty(predictors.shape[1:])
    for is_in_part in _parts(folds):
        weights = weights_without(is_in_part)
        result[:, is_in_part] = np.tensordot(weights, predictors[..., is_in_part], 1)
    return result


def unseen_predictor(
    folds: Folds, predictors: Array, *, errors: Array, weigh: Callable[[Array], Array]
) -> Array:
    """Do `predict_by_parts` for a rule, `weigh`, that turns mean errors into weights.

    `errors` is (candidates,), and holds their mean errors over all the held-out entries.
    """
    rows = folds.compared_rows
    with_null = predictors + folds.null_predictor[:, rows]
    row_errors = deviances(folds.whole.family, folds.held_out.take(rows), with_null)
    shares = folds.held_out.shares[rows]

    def weights_without(is_in_part: Array) -> Array:
        errors_elsewhere = np.maximum(errors - row_errors[:, is_in_part] @ shares[is_in_part], 0)
        errors_elsewhere /= max(1 - shares[is_in_part].sum(), np.finfo(float).eps)
        return weigh(errors_elsewhere)

    return predict_by_parts(folds, predictors, weights_without)


def _parts(folds: Folds) -> list[Array]:
    """Give a mask (compared rows,) for each part. Parts are whole folds, if there are several."""
    rows = folds.compared_rows
    if len(folds.parts) > 1:
        fold_stops = [part.stop for part in folds.parts]
        part_of_row = np.searchsorted(fold_stops, rows, side="right") % _MAX_PARTS
    else:
        part_of_row = np.arange(rows.size) % _MAX_PARTS
    return [part_of_row == part for part in np.unique(part_of_row)]
