"""Checks of the data, and their conversion to a design."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from component_lasso.design.arrays import design_of, has_gaps
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import parameters
from component_lasso.estimators.masks import has_masked_values, masked_as_nan, refuse_masked
from component_lasso.features.named import Checked, Features, MatrixLike
from component_lasso.features.replicates import fold_groups
from component_lasso.models.spectra import are_for_spectra
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.search.budget import FitSize

_PREPROCESSING_COPIES = 6
_SPARSE_BYTES = 64  # an entry, with the copies that measuring it takes
_KEPT_TYPES = [np.float64, np.float32, np.int8, np.uint8, np.int16]
_CHECKS = {"accept_sparse": ["csr", "csc"], "dtype": _KEPT_TYPES, "ensure_all_finite": "allow-nan"}


def checked_matrix(
    estimator: BaseEstimator | None, X: MatrixLike, impute: object, *, reset: bool = False
) -> Checked:
    """Give X as an array or sparse matrix. `reset` gives the estimator its width and names."""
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
        if "could not convert string" not in str(error) or not (found := _first_text(X)):
            raise
        raise ValueError(
            f"Column {found[0]!r} of X holds text, such as {found[1]!r}. Leave it out, or code it "
            "as numbers; read_features and read_study do that for calls and for covariates."
        ) from error
    check_gaps(checked, impute)
    return checked


def _first_text(X: MatrixLike) -> tuple[object, str] | None:
    """Find the first cell that is no number, and give its column's name or number, and its text."""
    cells = np.atleast_2d(np.asarray(X, object))
    for name, column in zip(getattr(X, "columns", range(cells.shape[1])), cells.T, strict=True):
        for cell in dict.fromkeys(cell for cell in column if isinstance(cell, str)):
            try:
                float(cell)
            except ValueError:
                return name, str(cell)
    return None


def check_gaps(X: Checked, impute: object) -> None:
    """Refuse missing values unless they are to be imputed, as those of `Features` always are."""
    if impute is not None:
        parameters.option("impute", impute, ["mean"])
    elif not isinstance(X, Features) and has_gaps(X):
        raise ValueError('X contains NaN. Give impute="mean" to fill gaps with the training means.')


def fit_size(X: Checked, steps: Sequence[str] = ()) -> FitSize:
    """Size the values that a fit holds under these steps, of which logarithms keep X sparse."""
    is_dense = isinstance(X, np.ndarray | Features)
    is_preprocessed = bool(steps) if is_dense else are_for_spectra(steps)
    is_copied = is_preprocessed or isinstance(X, np.ndarray)
    return FitSize(shape=X.shape, held_bytes=_held_bytes(X, is_preprocessed), is_copied=is_copied)


def _held_bytes(X: Checked, is_preprocessed: bool) -> int:
    """Count what a fit holds of the values, and cannot move to disk. An array is the caller's."""
    held = _PREPROCESSING_COPIES * 8 * X.shape[0] * X.shape[1] * is_preprocessed
    if isinstance(X, Features):
        return held + sum(block.bytes_in_memory for block in X.blocks)
    if isinstance(X, np.ndarray):
        return held + 10 * X.size * has_gaps(X)
    return held + _SPARSE_BYTES * X.nnz


def standardized(X: Checked, weights: Array, room: float = np.inf) -> Standardized:
    """Standardise X over the rows that have weight."""
    rows = np.flatnonzero(weights)
    return Standardized.of(design_of(X, weights, room=room), rows, weights[rows])


def per_row(name: str, values: ArrayLike, n_rows: int) -> Array:
    """Give a copy of one finite number a row."""
    refuse_masked(**{name: values})
    array = check_array(values, ensure_2d=False, dtype=float, copy=True, input_name=name)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {array.shape}, but X has {n_rows} rows. Give one value for each."
        )
    return array


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Array:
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


def row_groups(groups: ArrayLike | None, X: Checked) -> Array | None:
    """The rows of `Features` that share an ID are always in one group."""
    refuse_masked(groups=groups)
    if groups is not None and np.shape(groups) != X.shape[:1]:
        raise ValueError(
            f"groups has shape {np.shape(groups)}, but X has {X.shape[0]} rows. Give one for each."
        )
    given = None if groups is None else np.asarray(groups)
    return fold_groups(X.ids, given) if isinstance(X, Features) else given
