"""Enough of the training samples to say whether a new one is like them, or is one of them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.features.named import Checked, Features
from component_lasso.features.names import are_row_numbers
from component_lasso.features.replicates import codes_of
from component_lasso.models.alarms import NewData
from component_lasso.models.matching import reader_of
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, chunks, spaced, tiles

_ROWS_AT_ONCE = 8192
_SAME = 1e-6
_MOST_FEATURES = 500
_MOST_ROWS = 1000
_MOST_AXES = 10
_FOLDS = 5
# Each of two distances is passed by this share of ordinary samples.
_FLAGGED = 0.005
_TAIL = 0.2
# Below these a distance is rounding, or a share of gaps that any file may have.
_LEAST_LIMITS = 1e-6, 1e-6, 0.25


@dataclass(frozen=True)
class Footprint:
    features: Array  # evenly spaced ones, whether the model uses them or not
    scales: Array
    axes: Array  # the leading principal axes, as (axes, features)
    spreads: Array
    limits: Array  # of the three `distances`
    marks: Array  # two numbers for each training sample, in rising order of the first
    ids: Array  # hashed


def standardised(
    schema: Schema, data: NewData, features: Array, scales: Array, rows: Array
) -> Array:
    """As (rows, features), with NaN where missing."""
    return (data.read(features, rows).T - schema.means[features]) / scales


def distances(Z: Array, axes: Array, spreads: Array) -> Array:
    """Along the axes (Hotelling's T), away from them (the root of Q), and the share of gaps."""
    filled = np.nan_to_num(Z)
    gaps = np.isnan(Z)
    scores = filled @ axes.T
    away = np.sum(np.where(gaps, 0, filled - scores @ axes) ** 2, axis=1)
    away /= np.maximum(np.sum(~gaps, axis=1), 1)
    along = np.linalg.norm(scores / spreads, axis=1)
    return np.column_stack([along, np.sqrt(away), gaps.sum(axis=1) / max(Z.shape[1], 1)])


def novelty(schema: Schema, footprint: Footprint | None, data: Checked) -> Array:
    """Each sample's largest distance as a multiple of its limit, so that above 1 is unusual."""
    if footprint is None:
        raise ValueError(
            "This model holds nothing of its training samples, so a refit is needed for novelty."
        )
    reader = reader_of(schema, data)
    own = footprint
    result = np.empty(data.shape[0])
    # A feature that the file does not have at all says nothing about any one sample.
    held = reader.holds(own.features)
    for part in chunks(result.size, _ROWS_AT_ONCE):
        rows = np.arange(part.start, part.stop)
        Z = standardised(schema, reader, own.features[held], own.scales[held], rows)
        result[part] = np.max(distances(Z, own.axes[:, held], own.spreads) / own.limits, axis=1)
    return result


def marks_of(schema: Schema, data: NewData, features: Array, scales: Array, rows: Array) -> Array:
    """Two arbitrary sums of each sample's values, the same under any ID and in any format."""
    marks = np.zeros((rows.size, 2))
    weights = np.sin(np.outer(features + 1.0, [1, np.e]) ** 2)
    for tile in tiles(features.size, rows.size):
        Z = standardised(schema, data, features[tile], scales[tile], rows)
        marks += np.nan_to_num(Z) @ weights[tile]
    return marks / np.sqrt(max(features.size, 1))


def hashed(ids: Iterable[str]) -> Array:
    return np.array([hashlib.sha256(each.encode()).hexdigest()[:12] for each in ids], str)


def with_samples(schema: Schema, own: Footprint, data: Features) -> Footprint:
    """Give the footprint that also takes these samples for trained on."""
    added = marks_of(
        schema, reader_of(schema, data), own.features, own.scales, np.arange(len(data))
    )
    marks = np.vstack([own.marks, added])
    ids = [] if are_row_numbers(data.ids) else data.ids
    known = np.union1d(own.ids.astype(str), hashed(ids))
    return replace(own, marks=marks[marks[:, 0].argsort()], ids=known)


def seen_in_training(schema: Schema, own: Footprint, data: Features) -> tuple[Array, Array]:
    """Which samples have a training sample's values, and which have its ID."""
    rows = np.arange(len(data))
    marks = marks_of(schema, reader_of(schema, data), own.features, own.scales, rows)
    starts, stops = (own.marks[:, 0].searchsorted(marks[:, 0] + gap) for gap in (-_SAME, _SAME))
    are_same = [
        np.any(np.abs(own.marks[start:stop, 1] - second) < _SAME)
        for start, stop, second in zip(starts, stops, marks[:, 1], strict=True)
    ]
    return np.array(are_same), np.isin(hashed(data.ids), own.ids)


def footprint_of(schema: Schema, X: Checked, rows: Array, features: Array) -> Footprint:
    """Measure the training `rows` on some of their `features`."""
    features = spaced(features, _MOST_FEATURES)
    # Scaled to unit variance, a rare allele would make every carrier an outlier.
    are_calls = schema.ranges.with_dosages_as_calls().are_calls[features]
    scales = np.where(are_calls, 1, schema.scales[features])
    data = reader_of(schema, X)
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
    from sklearn.utils.extmath import randomized_svd  # late, as prediction does without it

    _, values, axes = randomized_svd(np.nan_to_num(Z), count, n_iter=2, random_state=0)
    kept = values > 1e-6 * values[0]
    return axes[kept], values[kept] / np.sqrt(len(Z))


def _limit(values: Array) -> float:
    """Carry the tail on as a power law, since few rows do not reach so far into it.

    The tail's median sets its rate, so that a few failed samples in training do not.
    """
    start, middle = np.quantile(values, [1 - _TAIL, 1 - _TAIL / 2])
    return float(start * (middle / start) ** np.log2(_TAIL / _FLAGGED) if start > 0 else 0)
