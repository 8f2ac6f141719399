"""What a line's records in some environments say about it in the others.

A *line* is a sample, such as a variety, an *environment* is a site, a year or a trait, and a
*record* is an observed outcome.

A line's residuals in the environments are correlated. So its prediction for one is moved by the
regression of that residual on those that were observed elsewhere, as for a multivariate normal.
"""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import PredictionWarning

# No ordinary record is this many standard deviations from its prediction.
_WILD_STDS = 8


def given_records(
    predicted: Array, observed: Array | None, covariance: Array
) -> tuple[Array, Array]:
    """Give the predictions conditional on the records, and their errors' standard deviations.

    Both are (lines, environments), as are `predicted` and `observed`, which has NaN where a line
    has no record. `covariance` is that of the residuals. A record never predicts itself.
    """
    conditional = predicted.copy()
    variances = np.tile(covariance.diagonal(), (len(predicted), 1))
    if observed is None:
        return conditional, np.sqrt(variances)
    stds = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(stds, stds)
    residuals = (observed - predicted) / stds
    _warn_of_wild_records(observed, np.abs(residuals))

    # Lines with records in the same environments share one regression.
    patterns, pattern_of_line = np.unique(~np.isnan(observed), axis=0, return_inverse=True)
    for pattern, is_observed in enumerate(patterns):
        lines = np.flatnonzero(pattern_of_line == pattern)
        slopes = _slopes(correlation, is_observed)
        conditional[lines] += residuals[lines][:, is_observed] @ slopes.T * stds
        variances[lines] *= 1 - np.sum(slopes * correlation[:, is_observed], axis=1)
    return conditional, np.sqrt(variances)


def _slopes(correlation: Array, is_observed: Array) -> Array:
    """Regress each standardised residual on the observed ones, as (environments, observed)."""
    precision = np.linalg.inv(correlation[np.ix_(is_observed, is_observed)])
    slopes = correlation[:, is_observed] @ precision
    # An observed one is regressed on the others alone, which its row of the precision gives.
    slopes[is_observed] = np.eye(len(precision)) - precision / precision.diagonal()[:, None]
    return slopes


def _warn_of_wild_records(observed: Array, distances: Array) -> None:
    """Warn of records far from their predictions. `distances` are in standard deviations."""
    if n_wild := np.sum(distances > _WILD_STDS):
        wildest = observed.flat[np.nanargmax(distances)]
        warn(
            "far-records",
            f"Records far from anything that the model expects: {n_wild:,}, such as {wildest:g}. "
            "They move their lines' predictions in every other environment. Check their units, "
            "and any code for a missing value.",
            category=PredictionWarning,
        )
