"""Groups whose means differ for reasons that the features do not show, such as site or season.

Held out whole, such groups swamp a search: their levels make every candidate look as bad as the
mean. Least squares then searches again, on the differences within the groups.
"""

from dataclasses import replace

import numpy as np

from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array

# The groups' levels must make this share of the variance to be worth a second search.
_MUCH = 0.25


def without_levels(outcome: Outcome, covariates: Array, groups: Array) -> Outcome | None:
    """Take each group's level out of y, or give None if the levels hardly differ.

    A level is the group's mean of what the `covariates`, as (rows, covariates), leave of y.
    """
    rows, codes = outcome.weights > 0, codes_of(groups.tolist())
    root, shares = np.sqrt(outcome.shares), outcome.shares
    means = np.nan_to_num(covariates).sum(axis=0) / np.maximum(
        np.sum(~np.isnan(covariates), axis=0), 1
    )
    free_terms = np.c_[np.ones(rows.size), np.nan_to_num(covariates - means)]
    left = outcome.y - free_terms @ np.linalg.lstsq(free_terms * root[:, None], outcome.y * root)[0]
    levels = (np.bincount(codes, shares * left) / np.maximum(np.bincount(codes, shares), 1e-300))[
        codes
    ]
    # In a group of one or two, the level takes most of what there is.
    if (freedom := 1 - np.unique(codes[rows]).size / rows.sum()) <= 0.5:
        return None
    within, total = shares @ (left - levels) ** 2 / freedom, shares @ left**2
    if not 1e-12 * total < within < (1 - _MUCH) * total:
        return None
    return replace(outcome, y=outcome.y - levels)


def shows_a_gain(null_error: float, error: float, standard_error: float) -> bool:
    """Whether a tuning error is below that without features by more than its standard error."""
    return error < null_error - standard_error
