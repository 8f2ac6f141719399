"""What a line's records in some environments say about it in the others."""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import PredictionWarning

# No ordinary record is this many standard deviations from its prediction.
_WILD = 8


def given_records(
    predicted: Array, observed: Array | None, covariance: Array
) -> tuple[Array, Array]:
    """The predictions, moved by the residuals elsewhere; and their errors' standard deviations.

    A record never predicts itself.
    """
    result = predicted.copy()
    variances = np.tile(covariance.diagonal(), (len(predicted), 1))
    if observed is None:
        return result, np.sqrt(variances)
    patterns, which = np.unique(~np.isnan(observed), axis=0, return_inverse=True)
    scales = np.sqrt(covariance.diagonal())
    _warn_of_wild_records(observed, np.abs(observed - predicted) / scales)
    related = covariance / np.outer(scales, scales)
    for number, has in enumerate(patterns):
        rows = np.flatnonzero(which == number)
        precision = np.linalg.inv(related[np.ix_(has, has)])
        slopes = related[:, has] @ precision
        slopes[has] = np.eye(len(precision)) - precision / precision.diagonal()[:, None]
        result[rows] += ((observed - predicted)[rows] / scales)[:, has] @ slopes.T * scales
        variances[rows] *= 1 - np.sum(slopes * related[:, has], axis=1)
    return result, np.sqrt(variances)


def _warn_of_wild_records(observed: Array, distances: Array) -> None:
    if count := np.sum(distances > _WILD):
        warn(
            "far-records",
            f"Records far from anything that the model expects: {count:,}, such as "
            f"{observed.flat[np.nanargmax(distances)]:g}. They move their lines' predictions in "
            "every other environment. Check their units, and any code for a missing value.",
            category=PredictionWarning,
        )
