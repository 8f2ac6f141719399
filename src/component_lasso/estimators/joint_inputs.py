"""Checks of the records and weights of a joint model, which fits several environments at once.

A line is a sample, and a record is its outcome in one environment or trait. A table of records is
(lines, environments), with NaN where a line has none.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array

from component_lasso.estimators import inputs
from component_lasso.estimators.labelled import row_labels
from component_lasso.estimators.masks import masked_as_nan, refuse_masked
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples

# Each environment has a cross-validated search of its own, which fewer records could not support.
_FEWEST_RECORDS = 10


def checked_records(records: ArrayLike, n_lines: int, name: str) -> Array:
    """Give a table of records as numbers. `name` is what an error calls it."""
    records = masked_as_nan(records)
    if np.ndim(records) != 2 or np.shape(records)[0] != n_lines:
        raise ValueError(
            f"{name} has shape {np.shape(records)}. It needs a row for each of X's {n_lines}, and "
            "a column for each environment."
        )
    return check_array(records, dtype=float, ensure_all_finite="allow-nan", input_name="Y")


def environment_names(Y: ArrayLike, n_environments: int) -> Array:
    """Give the names of Y's columns, or else their numbers, as text."""
    names = [str(label) for label in getattr(Y, "columns", range(n_environments))]
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError("Y needs two or more columns, each with a name of its own.")
    return np.array(names)


def record_weights(sample_weight: Any, records: Array) -> Array:
    """Give a weight for each record, from one for each line or for each record, or from None."""
    refuse_masked(sample_weight=sample_weight)
    n_lines, n_environments = records.shape
    if np.ndim(sample_weight) < 2:
        return np.outer(inputs.row_weights(sample_weight, n_lines), np.ones(n_environments))
    if np.shape(sample_weight) != records.shape:
        raise ValueError("sample_weight needs one value for each line, or the shape of Y.")
    # The weight of an absent record may be anything, such as NaN.
    weights = np.where(np.isnan(records), 0, np.asarray(sample_weight))
    return inputs.row_weights(weights.ravel(), weights.size).reshape(records.shape)


def check_enough_records(names: Array, records: Array, weights: Array) -> None:
    """Refuse an environment with too few records to fit, or with equal ones only.

    `weights` has the shape of `records`, and is 0 where there is no record.
    """
    for index, name in enumerate(names.tolist()):
        present = records[weights[:, index] > 0, index]
        if present.size < _FEWEST_RECORDS or np.ptp(present) == 0:
            raise ValueError(
                f"The environment or trait {name!r} has {present.size} records. Each needs at "
                f"least {_FEWEST_RECORDS}, not all alike. Leave it out, or merge it with another."
            )


def records_by_environment(records: ArrayLike, environments: list[str], n_lines: int) -> Array:
    """Give new records as a table with a column for each of a fitted model's `environments`.

    A data frame's columns go by name, and may be only some of them.
    """
    values = checked_records(records, n_lines, "The table of records")
    names = [str(label) for label in getattr(records, "columns", environments)]
    if values.shape[1] != len(names) or not set(names) <= set(environments):
        raise ValueError(
            f"The records' columns must be the model's environments ({examples(environments)})."
        )
    table = np.full((n_lines, len(environments)), np.nan)
    table[:, [environments.index(name) for name in names]] = values
    return table


def check_row_order(X: MatrixLike, observed: ArrayLike) -> None:
    """Refuse records whose labels show them to be X's rows in another order."""
    sample_labels = row_labels(X)
    record_labels = row_labels(observed)
    if sample_labels is None or record_labels is None:
        return
    sample_ids = [str(label) for label in sample_labels]
    record_ids = [str(label) for label in record_labels]
    if sample_ids != record_ids and sorted(sample_ids) == sorted(record_ids):
        raise ValueError("observed has X's rows in another order. Put them in the same one.")
