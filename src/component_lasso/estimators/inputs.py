"""Checks of X, the sample weights and the groups, and the conversion of X to a design.

A design is the solver's view of the (rows, features) values, whether they are dense, sparse or
genotypes packed in two bits. `Features` is this package's table of named columns, with an ID for
each row. A gap is a missing value.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from component_lasso.design.arrays import design_of, has_missing_values
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import parameters
from component_lasso.estimators.masks import has_masked_values, masked_as_nan, refuse_masked
from component_lasso.features.named import CheckedMatrix, Features, MatrixLike
from component_lasso.features.replicates import fold_groups
from component_lasso.models.spectra import are_for_spectra
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.search.budget import FitSize

# Preprocessing holds up to this many dense copies of X, at 8 bytes a value.
_PREPROCESSING_COPIES = 6
# Filling the gaps of an array takes this many bytes for each of its values.
_IMPUTATION_BYTES = 10
# An entry of a sparse matrix takes this many, with the copies that are made to measure it.
_SPARSE_BYTES = 64
# These types pass the checks unconverted. Any other becomes the first.
_KEPT_TYPES = [np.float64, np.float32, np.int8, np.uint8, np.int16]
_CHECKS = {"accept_sparse": ["csr", "csc"], "dtype": _KEPT_TYPES, "ensure_all_finite": "allow-nan"}


def checked_matrix(
    estimator: BaseEstimator | None, X: MatrixLike, impute: object, *, reset: bool = False
) -> CheckedMatrix:
    """Give X as an array, a sparse matrix or `Features`, with gaps only if they will be imputed.

    With `reset`, the estimator learns the number and the names of the columns. Without it, they are
    checked against those that it has.
    """
    if isinstance(X, Features):
        check_gaps(X, impute)
        if reset and estimator is not None:
            estimator.n_features_in_ = len(X.names)
            estimator.feature_names_in_ = np.array(X.names, dtype=object)
        return X
    if has_masked_values(X):
        if impute is None:
            raise ValueError('X has masked values. Give impute="mean" to fill them, as for NaN.')
        X = masked_as_nan(X)
    try:
        if estimator is None:
            checked = check_array(X, input_name="X", **_CHECKS)
        else:
            checked = validate_data(estimator, X, reset=reset, **_CHECKS)
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        found = _first_text(X)
        if found is None:
            raise
        column, text = found
        raise ValueError(
            f"Column {column!r} of X holds text, such as {text!r}. Leave it out, or code it as "
            "numbers; read_features and read_study do that for calls and for covariates."
        ) from error
    check_gaps(checked, impute)
    return checked


def _first_text(X: MatrixLike) -> tuple[object, str] | None:
    """Find the first value that is no number. Give its column's name or number, and its text."""
    table = np.atleast_2d(np.asarray(X, object))
    names = getattr(X, "columns", range(table.shape[1]))
    for name, column in zip(names, table.T, strict=True):
        distinct_texts = dict.fromkeys(value for value in column if isinstance(value, str))
        for text in distinct_texts:
            try:
                float(text)
            except ValueError:
                return name, str(text)
    return None


def check_gaps(X: CheckedMatrix, impute: object) -> None:
    """Refuse missing values unless they are to be imputed, as those of `Features` always are."""
    if impute is not None:
        parameters.option("impute", impute, ["mean"])
    elif not isinstance(X, Features) and has_missing_values(X):
        raise ValueError('X contains NaN. Give impute="mean" to fill gaps with the training means.')


def fit_size(X: CheckedMatrix, steps: Sequence[str] = ()) -> FitSize:
    """Say how large X is, and what a fit with these preprocessing steps holds of it in memory."""
    is_dense = isinstance(X, np.ndarray | Features)
    # Logarithms keep a sparse matrix sparse, whereas the steps for spectra make it dense.
    has_dense_steps = bool(steps) if is_dense else are_for_spectra(steps)
    held_bytes = _held_bytes(X)
    if has_dense_steps:
        held_bytes += _PREPROCESSING_COPIES * 8 * X.shape[0] * X.shape[1]
    # The design makes a transposed copy of any dense array, which may go to disk.
    is_copied = has_dense_steps or isinstance(X, np.ndarray)
    return FitSize(shape=X.shape, held_bytes=held_bytes, is_copied=is_copied)


def _held_bytes(X: CheckedMatrix) -> int:
    """Count the bytes of X that a fit must hold in memory.

    Neither the caller's array nor the design's copy of it counts, but filling its gaps does.
    """
    if isinstance(X, Features):
        return sum(block.bytes_in_memory for block in X.blocks)
    if isinstance(X, np.ndarray):
        return _IMPUTATION_BYTES * X.size if has_missing_values(X) else 0
    return _SPARSE_BYTES * X.nnz


def standardized(X: CheckedMatrix, weights: Array, room: float = np.inf) -> Standardized:
    """Standardise X over the rows whose (rows,) weight is not 0.

    A copy of X that would take more than `room` bytes goes to disk.
    """
    rows = np.flatnonzero(weights)
    return Standardized.of(design_of(X, weights, room=room), rows, weights[rows])


def per_row(name: str, values: ArrayLike, n_rows: int) -> Array:
    """Check that an argument has one finite number for each row, and give a copy of it."""
    refuse_masked(**{name: values})
    array = check_array(values, ensure_2d=False, dtype=float, copy=True, input_name=name)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {array.shape}, but X has {n_rows} rows. Give one value for each."
        )
    return array


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Array:
    """Check the sample weights, and give one for each row. None stands for equal weights."""
    if sample_weight is None:
        return np.ones(n_rows)
    refuse_masked(sample_weight=sample_weight)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = per_row("sample_weight", sample_weight, n_rows)
    if (weights < 0).any():
        raise ValueError(
            f"{setting('sample_weight')} has negative values. Use 0 to leave a row out."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero. Give at least one row a positive weight.")
    return weights


def row_groups(groups: ArrayLike | None, X: CheckedMatrix) -> Array | None:
    """Label the rows that must stay in one fold, or give None if there are none.

    Those are the rows of one of the `groups`, and the rows of `Features` that share an ID.
    """
    refuse_masked(groups=groups)
    if groups is not None and np.shape(groups) != X.shape[:1]:
        raise ValueError(
            f"groups has shape {np.shape(groups)}, but X has {X.shape[0]} rows. Give one for each."
        )
    given = None if groups is None else np.asarray(groups)
    return fold_groups(X.ids, given) if isinstance(X, Features) else given
