"""Merge a sample's like records into one weighted mean, for least squares.

A *record* is one row of outcomes, such as a plot. Records with the same features and covariates
have the same fitted value, so fitting their mean with their total weight gives the same
coefficients from fewer rows.
"""

import numpy as np

from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.runtime.arrays import Array
from component_lasso.studies.columns import checked_weights
from component_lasso.studies.containers import Study


def codes_of_like_records(records: Study, data_rows: Array) -> Array:
    """Give one code to the records that have the same features, covariates and group.

    `data_rows` is (records,): each one's row in the file of features.
    """
    covariates = records.X.to_numpy(np.flatnonzero(records.penalty_factor == 0))
    covariate_keys = [row.tobytes() for row in covariates]
    groups = data_rows if records.groups is None else records.groups
    return codes_of(zip(data_rows, groups, covariate_keys, strict=True))


def with_records_merged(records: Study, codes: Array) -> Study:
    """Give a study with a row for each of the (records,) codes: its records' weighted mean."""
    first_records = first_rows(codes)
    if first_records.size == codes.size:
        return records
    weights = checked_weights(records.sample_weight, codes.size)
    total_weights = np.bincount(codes, weights)
    means = np.bincount(codes, weights * records.y) / np.where(total_weights > 0, total_weights, 1)
    # The weights are scaled to a mean of 1, since a second record is not a second sample.
    mean_weight = total_weights.mean()
    return Study(
        X=records.X[first_records],
        y=means,
        penalty_factor=records.penalty_factor,
        sample_weight=total_weights / mean_weight if mean_weight else total_weights,
        groups=None if records.groups is None else records.groups[first_records],
        offset=None,
    )
