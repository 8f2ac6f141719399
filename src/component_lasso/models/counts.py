"""Preprocessing for counts of reads: their logarithms, and checks of the sequencing depth.

A sample's *depth* is its total over the features. The step "log" takes log(1 + x), and "log_counts"
first scales each sample to the typical training depth. Zeros stay zeros, so sparse data stay
sparse. Throughout, X is (samples, features), and may be sparse.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.features.columns import dense_columns
from component_lasso.features.kinds import are_whole
from component_lasso.features.named import CheckedMatrix
from component_lasso.runtime.arrays import Array, Matrix, spaced, tiles
from component_lasso.runtime.messages import Part, warn
from component_lasso.runtime.wording import examples, setting

LOGARITHMS = "log", "log_counts"
# Depths differ if one is this many times another.
UNEVEN_DEPTH = 1.4
# So many samples show well enough whether the depths differ.
_MOST_SAMPLES = 1000


class CountScale(NamedTuple):
    """What a logarithm learns from the training data. A model file keeps it as four numbers."""

    one_read: float  # the value that stands for one read
    lowest_depth: float
    typical_depth: float  # the geometric mean
    highest_depth: float


def depths(X: CheckedMatrix, features: Array) -> Array:
    """Give the totals of the features with these numbers, in up to 1,000 evenly spaced samples."""
    samples = X[spaced(np.arange(X.shape[0]), _MOST_SAMPLES)]
    subtotals = [
        np.nansum(dense_columns(samples, features[tile]), axis=1)
        for tile in tiles(features.size, samples.shape[0])
    ]
    return np.sum(subtotals, axis=0)


def measure_counts(step: str, X: Matrix, weights: Array) -> CountScale:
    """Measure the training samples that have reads, and a positive one of the `weights`."""
    totals = _totals(step, X)
    is_used = (weights > 0) & (totals > 0)
    if not is_used.any():
        raise ValueError(f"Every value is zero, so {step} has nothing to work on. Check the data.")
    totals = totals[is_used]
    values = _stored_values(X[np.flatnonzero(is_used)])
    values = values[values > 0]
    return CountScale(
        # Shares and concentrations are so small that log(1 + x) would leave them as they are.
        one_read=1.0 if are_whole(values) else values.min(),
        lowest_depth=totals.min(),
        typical_depth=np.exp(np.average(np.log(totals), weights=weights[is_used])),
        highest_depth=totals.max(),
    )


def logarithms(step: str, X: Matrix, scale: CountScale) -> Matrix:
    """Give log(1 + x), with x in reads. Under log_counts, a sample without reads becomes NaN."""
    totals = _totals(step, X)
    factors = np.full(totals.size, 1 / scale.one_read)
    if step == "log_counts":
        factors *= scale.typical_depth / np.where(totals > 0, totals, np.nan)
    if isinstance(X, np.ndarray):
        return np.log1p(X * factors[:, None])
    from scipy import sparse

    logged = sparse.csr_array(X, dtype=float, copy=True)
    entries_per_row = np.diff(logged.indptr)
    logged.data = np.log1p(logged.data * np.repeat(factors, entries_per_row))
    is_empty = np.isnan(factors)
    if is_empty.any():  # such a row stores nothing, so its NaN must be added
        nan_if_empty = sparse.csr_array(np.where(is_empty, np.nan, 0)[:, None])
        logged += nan_if_empty @ sparse.csr_array(np.ones((1, X.shape[1])))
    return logged


def warn_of_depths(step: str, X: Matrix, scale: CountScale, ids: Sequence[object]) -> None:
    """Name the samples whose depth is beyond what the step, as trained, can make up for."""
    totals = _totals(step, X)
    is_shallow = UNEVEN_DEPTH * totals < scale.lowest_depth
    advice: list[Part]
    if step == "log_counts":
        _warn_of_empty_samples(totals, ids)
        # Shares have lost their depth, so only whole counts can be too few.
        are_reads = scale.one_read == 1 and are_whole(_stored_values(X))
        is_unusual = is_shallow & (totals > 0) & are_reads
        advice = [
            "They are scaled up, but lack their rarer features, so trust their predictions less."
        ]
    else:
        is_unusual = is_shallow | (totals > UNEVEN_DEPTH * scale.highest_depth)
        advice = [
            "If that is the depth of sequencing, their predictions are wrong: fit again with ",
            setting("preprocess", "log_counts"),
            ".",
        ]
    unusual = [f"{ids[row]} has {totals[row]:,.6g}" for row in np.flatnonzero(is_unusual).tolist()]
    if unusual:
        warn(
            "unusual-depth",
            f"Samples whose total is outside the training samples' {scale.lowest_depth:,.6g} to "
            f"{scale.highest_depth:,.6g}: {len(unusual):,} ({examples(unusual)}). ",
            *advice,
        )


def _warn_of_empty_samples(totals: Array, ids: Sequence[object]) -> None:
    if empty := [ids[row] for row in np.flatnonzero(totals == 0).tolist()]:
        warn(
            "no-reads",
            f"Samples without any reads, which are treated as the average one: {len(empty):,} "
            f"({examples(empty)}). Sequence them again, or leave them out.",
        )


def _totals(step: str, X: Matrix) -> Array:
    """Give each sample's total, without its missing values. A negative value is an error."""
    least = np.fmin.reduce(_stored_values(X), axis=None, initial=0)
    if least < 0:
        raise ValueError(
            f"The step {step} is for counts or amounts, and the data hold {least:g}. If they are "
            "logarithms already, give the raw values; if that marks a gap, read it as missing."
        )
    if isinstance(X, np.ndarray):
        return np.nansum(X, axis=1)
    entries = X.tocoo()
    return np.bincount(entries.row, weights=np.nan_to_num(entries.data), minlength=X.shape[0])


def _stored_values(X: Matrix) -> Array:
    """Give an array as it is, and of a sparse matrix the values that it stores."""
    return X if isinstance(X, np.ndarray) else X.data
