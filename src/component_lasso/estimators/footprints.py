"""Measuring the training samples' footprint."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from component_lasso.features.named import Checked, Features
from component_lasso.features.names import are_row_numbers
from component_lasso.features.replicates import codes_of
from component_lasso.models.footprint import Footprint, distances, hashed, marks_of, standardised
from component_lasso.models.matching import reader_of
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, spaced

_MOST_FEATURES, _MOST_ROWS, _MOST_AXES, _FOLDS = 500, 1000, 10, 5
# Each of two distances is passed by this share of ordinary samples.
_FLAGGED = 0.005
_TAIL = 0.2
# Below these a distance is rounding, or a share of gaps that any file may have.
_LEAST_LIMITS = 1e-6, 1e-6, 0.25


def footprint_of(schema: Schema, X: Checked, rows: Array, features: Array) -> Footprint:
    features = spaced(features, _MOST_FEATURES)
    # Scaled to unit variance, a rare allele would make every carrier an outlier.
    are_calls = schema.ranges.with_dosages_as_calls().are_calls[features]
    scales, data = np.where(are_calls, 1, schema.scales[features]), reader_of(schema, X)
    sample = spaced(rows, _MOST_ROWS)
    Z = standardised(schema, data, features, scales, sample)
    ids = X.ids if isinstance(X, Features) else []
    folds = codes_of(ids[row] if ids else row for row in sample) % _FOLDS
    # Axes fit their own rows too well, so the limits come from rows that they have not seen.
    held_out = [distances(Z[folds == k], *_axes(Z[folds != k])) for k in np.unique(folds)]
    limits = np.maximum([*map(_limit, np.vstack(held_out).T)], _LEAST_LIMITS)
    limits[2] = min(limits[2], (1 + np.isnan(Z).sum() / max(Z.size, 1)) / 2)
    marks = marks_of(schema, data, features, scales, rows)
    named = [] if not ids or are_row_numbers(ids) else sorted({ids[row] for row in rows})
    return Footprint(
        features, scales, *_axes(Z), limits, marks[marks[:, 0].argsort()], np.sort(hashed(named))
    )


def _axes(Z: Array) -> tuple[Array, Array]:
    if (count := min(_MOST_AXES, len(Z) // 4, Z.shape[1])) == 0:
        return np.empty((0, Z.shape[1])), np.empty(0)
    _, values, axes = randomized_svd(np.nan_to_num(Z), count, n_iter=2, random_state=0)
    kept = values > 1e-6 * values[0]
    return axes[kept], values[kept] / np.sqrt(len(Z))


def _limit(values: Array) -> float:
    """Few rows do not reach so far into the tail. It is carried on as a power law.

    The tail's median sets its rate, so that a few failed samples in training do not.
    """
    start, middle = np.quantile(values, [1 - _TAIL, 1 - _TAIL / 2])
    return float(start * (middle / start) ** np.log2(_TAIL / _FLAGGED) if start > 0 else 0)
