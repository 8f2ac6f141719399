"""Counts of reads: their depth, and their logarithms. Zeros stay zeros."""

from collections.abc import Sequence

import numpy as np

from component_lasso.features.columns import dense_columns
from component_lasso.features.kinds import are_whole
from component_lasso.features.named import Checked
from component_lasso.runtime.arrays import Array, Matrix, spaced, tiles
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, setting

LOGARITHMS = "log", "log_counts"
# Depths differ if one is this many times another.
UNEVEN_DEPTH = 1.4


def depths(X: Checked, features: Array) -> Array:
    """Give the totals of these features in up to 1,000 samples."""
    part = X[spaced(np.arange(X.shape[0]), 1000)]
    columns = (dense_columns(part, features[tile]) for tile in tiles(features.size, part.shape[0]))
    return np.sum([np.nansum(block, axis=1) for block in columns], axis=0)


def measure_counts(step: str, X: Matrix, weights: Array) -> Array:
    """Give what counts as one read, and the samples' lowest, typical and highest total."""
    totals = _totals(step, X)
    if not (is_used := (weights > 0) & (totals > 0)).any():
        raise ValueError(f"Every value is zero, so {step} has nothing to work on. Check the data.")
    values = _stored(X[np.flatnonzero(is_used)])
    totals = totals[is_used]
    values = values[values > 0]
    # Shares and concentrations have no unit of their own, and log(1 + x) would leave them as is.
    unit = 1.0 if are_whole(values) else values.min()
    typical = np.exp(np.average(np.log(totals), weights=weights[is_used]))
    return np.array([unit, totals.min(), typical, totals.max()])


def logarithms(step: str, X: Matrix, measures: Array) -> Matrix:
    """Give log(1 + x), with x in reads. Under log_counts, a sample without reads becomes NaN."""
    unit, _, typical, _ = measures
    totals = _totals(step, X)
    factors = np.full(totals.size, 1 / unit)
    if step == "log_counts":
        factors *= typical / np.where(totals > 0, totals, np.nan)
    if isinstance(X, np.ndarray):
        return np.log1p(X * factors[:, None])
    from scipy import sparse

    result = sparse.csr_array(X, dtype=float, copy=True)
    result.data = np.log1p(result.data * np.repeat(factors, np.diff(result.indptr)))
    if (empty := np.isnan(factors)).any():
        gaps = sparse.csr_array(np.where(empty, np.nan, 0)[:, None])
        result += gaps @ sparse.csr_array(np.ones((1, X.shape[1])))
    return result


def warn_of_depths(step: str, X: Matrix, measures: Array, ids: Sequence[object]) -> None:
    """Name the samples whose total is beyond what the step, as trained, can make up for."""
    (unit, lowest, _, highest) = measures
    totals = _totals(step, X)
    if step == "log_counts":
        if (empty := np.flatnonzero(totals == 0)).size:
            warn(
                "no-reads",
                f"Samples without any reads, which are treated as the average one: {empty.size:,} "
                f"({examples([ids[row] for row in empty.tolist()])}). Sequence them again, or "
                "leave them out.",
            )
        # Shares have lost their depth, so only whole counts can be too few.
        are_reads = unit == 1 and are_whole(_stored(X))
        is_off = (totals > 0) & (UNEVEN_DEPTH * totals < lowest) & are_reads
        mend = "They are scaled up, but lack their rarer features, so trust their predictions less."
    else:
        is_off = (UNEVEN_DEPTH * totals < lowest) | (totals > UNEVEN_DEPTH * highest)
        mend = (
            "If that is the depth of sequencing, their predictions are wrong: fit again with "
            f"{setting('preprocess', 'log_counts')}."
        )
    if (rows := np.flatnonzero(is_off)).size:
        warn(
            "unusual-depth",
            f"Samples whose total is outside the training samples' {lowest:,.6g} to "
            f"{highest:,.6g}: {rows.size:,} "
            f"({examples([f'{ids[row]} has {totals[row]:,.6g}' for row in rows.tolist()])}). "
            f"{mend}",
        )


def _totals(step: str, X: Matrix) -> Array:
    if (least := np.fmin.reduce(_stored(X), axis=None, initial=0)) < 0:
        raise ValueError(
            f"The step {step} is for counts or amounts, and the data hold {least:g}. If they are "
            "logarithms already, give the raw values; if that marks a gap, read it as missing."
        )
    if isinstance(X, np.ndarray):
        return np.nansum(X, axis=1)
    entries = X.tocoo()
    return np.bincount(entries.row, np.nan_to_num(entries.data), X.shape[0])


def _stored(X: Matrix) -> Array:
    return X if isinstance(X, np.ndarray) else X.data
