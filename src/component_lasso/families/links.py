"""From linear predictors to what a user asked for. Needs NumPy alone, so prediction starts fast."""

import numpy as np

from component_lasso.runtime.arrays import Array

FAMILY_NAMES = ("gaussian", "binomial", "multinomial", "poisson", "cox")


def class_probabilities(predictor: Array) -> Array:
    """From (rows, outputs), where a single output is the log odds of the second class."""
    if predictor.shape[1] == 1:
        predictor = np.hstack([np.zeros_like(predictor), predictor])
    odds = np.exp(predictor - predictor.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def prediction(family: str, predictor: Array, classes: Array | None = None) -> Array:
    """The likeliest class, the expected count, or else the predictor itself."""
    if classes is not None:
        return classes[class_probabilities(predictor).argmax(axis=1)]
    return np.exp(predictor[:, 0]) if family == "poisson" else predictor[:, 0]
