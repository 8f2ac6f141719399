"""Enough of the training samples to say whether a new one is like them, or is one of them.

*Novelty* compares three distances of a sample with their limits: its distance along the training
data's principal axes, its distance away from them, and its share of missing values.

A sample is known again by its *marks*, which are two arbitrary weighted sums of its values, or by
the hash of its ID.

Throughout, Z is (samples, features): centred and scaled values, with NaN where they are missing.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.features.named import CheckedMatrix, Features
from component_lasso.features.names import are_row_numbers
from component_lasso.features.replicates import codes_of
from component_lasso.models.matching import reader_of
from component_lasso.models.new_data import NewData
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, chunks, spaced, tiles

# These keep the footprint small in a model file, and quick to measure.
_MOST_FEATURES = 500
_MOST_ROWS = 1000
_MOST_AXES = 10
_ROWS_AT_ONCE = 8192
# An axis with fewer samples than this behind it would be noise.
_ROWS_PER_AXIS = 4
# An axis is rounding error if its singular value is under this share of the first.
_NEGLIGIBLE_AXIS = 1e-6
_N_FOLDS = 5  # of the cross-validation that sets the limits
# Each of the first two limits is exceeded by this share of ordinary samples.
_FLAGGED_SHARE = 0.005
# The limits are extrapolated from this share of the training samples, those farthest out.
_TAIL_SHARE = 0.2
# Below these a distance is rounding error, or a share of missing values that any file may have.
_LEAST_LIMITS = 1e-6, 1e-6, 0.25
# Marks that are this close differ by rounding alone.
_MARK_TOLERANCE = 1e-6
_HASH_DIGITS = 12  # the hexadecimal digits that are kept of an ID's hash


@dataclass(frozen=True)
class Footprint:
    """A summary of the training samples. Its fields are keys of model files."""

    features: Array  # the numbers of evenly spaced ones, whether the model uses them or not
    scales: Array  # (features,): what each is divided by, once centred
    axes: Array  # (axes, features): the leading principal axes
    spreads: Array  # (axes,): the standard deviation along each
    limits: Array  # (3,): of the three distances
    marks: Array  # (samples, 2), in rising order of the first
    ids: Array  # hashed and sorted


def footprint_of(schema: Schema, X: CheckedMatrix, rows: Array, features: Array) -> Footprint:
    """Summarise the training `rows` of the preprocessed X, on some of these `features`."""
    features = spaced(features, _MOST_FEATURES)
    # Genotypes are not scaled: at unit variance, a rare allele would make every carrier an outlier.
    are_calls = schema.ranges.with_dosages_as_calls().are_calls[features]
    scales = np.where(are_calls, 1, schema.scales[features])
    data = _ScaledData(reader_of(schema, X), features, schema.means[features], scales)

    measured_rows = spaced(rows, _MOST_ROWS)
    Z = data.read(measured_rows)
    ids = X.ids if isinstance(X, Features) else []
    # The records of one sample stay in one fold.
    samples = codes_of(ids[row] if ids else row for row in measured_rows)
    limits = _limits(Z, folds=samples % _N_FOLDS)
    axes, axis_stds = _principal_axes(Z)

    has_real_ids = bool(ids) and not are_row_numbers(ids)
    training_ids = {ids[row] for row in rows} if has_real_ids else set()
    return Footprint(
        features=features,
        scales=scales,
        axes=axes,
        spreads=axis_stds,
        limits=limits,
        marks=_sorted_marks(data.marks(rows)),
        ids=np.sort(_hashed(training_ids)),
    )


def novelty(schema: Schema, footprint: Footprint | None, data: CheckedMatrix) -> Array:
    """Give each sample's largest distance as a multiple of its limit, so above 1 is unusual."""
    if footprint is None:
        raise ValueError(
            "This model holds nothing of its training samples, so a refit is needed for novelty."
        )
    reader = reader_of(schema, data)
    # A feature that the file does not have at all says nothing about any one sample.
    is_present = reader.holds(footprint.features)
    features = footprint.features[is_present]
    scaled = _ScaledData(reader, features, schema.means[features], footprint.scales[is_present])
    axes = footprint.axes[:, is_present]
    multiples = np.empty(data.shape[0])
    for rows in chunks(multiples.size, _ROWS_AT_ONCE):
        Z = scaled.read(np.arange(rows.start, rows.stop))
        multiples[rows] = np.max(_distances(Z, axes, footprint.spreads) / footprint.limits, axis=1)
    return multiples


def seen_in_training(schema: Schema, footprint: Footprint, data: Features) -> tuple[Array, Array]:
    """Say for each sample whether it has a training sample's values, and whether it has its ID."""
    marks = _marks_of(schema, footprint, data)
    known = footprint.marks
    starts = known[:, 0].searchsorted(marks[:, 0] - _MARK_TOLERANCE)
    stops = known[:, 0].searchsorted(marks[:, 0] + _MARK_TOLERANCE)
    has_known_values = [
        np.any(np.abs(known[start:stop, 1] - second_mark) < _MARK_TOLERANCE)
        for start, stop, second_mark in zip(starts, stops, marks[:, 1], strict=True)
    ]
    return np.array(has_known_values), np.isin(_hashed(data.ids), footprint.ids)


def with_samples(schema: Schema, footprint: Footprint, data: Features) -> Footprint:
    """Give a footprint by which these samples too count as seen in training."""
    marks = np.vstack([footprint.marks, _marks_of(schema, footprint, data)])
    added_ids = [] if are_row_numbers(data.ids) else data.ids
    ids = np.union1d(footprint.ids.astype(str), _hashed(added_ids))
    return replace(footprint, marks=_sorted_marks(marks), ids=ids)


@dataclass(frozen=True)
class _ScaledData:
    """Samples on some of a model's features, centred and scaled as a footprint has them."""

    source: NewData
    features: Array  # their numbers in the model
    means: Array  # (features,)
    scales: Array  # (features,)

    def read(self, rows: Array, tile: slice = slice(None)) -> Array:
        """Give Z for these rows, on all the features or on a slice of them."""
        values = self.source.read(self.features[tile], rows).T
        return (values - self.means[tile]) / self.scales[tile]

    def marks(self, rows: Array) -> Array:
        """Give the (rows, 2) marks, which are the same under any ID and in any file format."""
        # Weights that look random, but need no generator, whose stream might change.
        weights = np.sin(np.outer(self.features + 1.0, [1, np.e]) ** 2)
        sums = np.zeros((rows.size, 2))
        for tile in tiles(self.features.size, rows.size):
            sums += np.nan_to_num(self.read(rows, tile)) @ weights[tile]
        return sums / np.sqrt(max(self.features.size, 1))


def _marks_of(schema: Schema, footprint: Footprint, data: Features) -> Array:
    features = footprint.features
    reader = reader_of(schema, data)
    scaled = _ScaledData(reader, features, schema.means[features], footprint.scales)
    return scaled.marks(np.arange(len(data)))


def _sorted_marks(marks: Array) -> Array:
    return marks[marks[:, 0].argsort()]


def _hashed(ids: Iterable[str]) -> Array:
    digests = [hashlib.sha256(sample.encode()).hexdigest() for sample in ids]
    return np.array([digest[:_HASH_DIGITS] for digest in digests], str)


def _principal_axes(Z: Array) -> tuple[Array, Array]:
    """Give the leading axes, as (axes, features), and the standard deviation along each."""
    n_rows, n_features = Z.shape
    n_axes = min(_MOST_AXES, n_rows // _ROWS_PER_AXIS, n_features)
    if n_axes == 0:
        return np.empty((0, n_features)), np.empty(0)
    from sklearn.utils.extmath import randomized_svd  # late, as prediction does without it

    _, singular_values, axes = randomized_svd(np.nan_to_num(Z), n_axes, n_iter=2, random_state=0)
    is_kept = singular_values > _NEGLIGIBLE_AXIS * singular_values[0]
    return axes[is_kept], singular_values[is_kept] / np.sqrt(n_rows)


def _distances(Z: Array, axes: Array, axis_stds: Array) -> Array:
    """Give the three distances, as (samples, 3).

    They are Hotelling's T along the axes, the root mean square of the residuals from the axes, and
    the share of missing values.
    """
    is_missing = np.isnan(Z)
    filled = np.nan_to_num(Z)
    scores = filled @ axes.T
    along_axes = np.linalg.norm(scores / axis_stds, axis=1)
    residuals = np.where(is_missing, 0, filled - scores @ axes)
    n_present = np.maximum(np.sum(~is_missing, axis=1), 1)
    off_axes = np.sqrt(np.sum(residuals**2, axis=1) / n_present)
    missing_share = is_missing.sum(axis=1) / max(Z.shape[1], 1)
    return np.column_stack([along_axes, off_axes, missing_share])


def _limits(Z: Array, folds: Array) -> Array:
    """Give the limits of the three distances. `folds` numbers the fold of each row of Z."""
    # Axes fit their training rows too well, so the limits come from rows that they have not seen.
    held_out = []
    for fold in np.unique(folds):
        axes, axis_stds = _principal_axes(Z[folds != fold])
        held_out.append(_distances(Z[folds == fold], axes, axis_stds))
    quantiles = [_extreme_quantile(distances) for distances in np.vstack(held_out).T]
    limits = np.maximum(quantiles, _LEAST_LIMITS)
    # A share cannot pass 1, so its limit is at most halfway there from the training share.
    missing_share = np.isnan(Z).sum() / max(Z.size, 1)
    limits[2] = min(limits[2], (1 + missing_share) / 2)
    return limits


def _extreme_quantile(distances: Array) -> float:
    """Estimate the distance that `_FLAGGED_SHARE` of samples pass, taking the tail as a power law.

    A small training set does not reach so far into the tail, so this extrapolates. The power comes
    from the tail's median, so that a few failed training samples cannot sway it.
    """
    tail_start, tail_median = np.quantile(distances, [1 - _TAIL_SHARE, 1 - _TAIL_SHARE / 2])
    if tail_start > 0:
        n_halvings = np.log2(_TAIL_SHARE / _FLAGGED_SHARE)
        return float(tail_start * (tail_median / tail_start) ** n_halvings)
    return 0.0
