"""Two classes, by logistic regression."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Binomial(Family):
    name, agreement_name = "binomial", "auc"
    most_classes = 2.0

    def prediction(self, predictor: Array) -> Array:
        """The number of the likeliest class."""
        return class_probabilities(predictor).argmax(axis=1)

    def agreement(self, outcome: Outcome, predictor: Array) -> float:
        from sklearn.metrics import roc_auc_score

        chances = class_probabilities(predictor)
        areas = [
            roc_auc_score(outcome.y == k, chances[:, k], sample_weight=outcome.weights)
            for k in np.unique(outcome.y)
            if np.any(outcome.y != k)
        ]
        return float(np.mean(areas)) if areas else np.nan

    def start(self, outcome: Outcome) -> Array:
        return np.diff(np.log(self._class_weights(outcome)))

    def strata(self, outcome: Outcome) -> Array:
        return outcome.y

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        for label, weight in zip(self.classes, self._class_weights(outcome), strict=True):
            if weight == 0:
                raise ValueError(
                    f"Class {label!r} has no rows with positive weight in {where}. "
                    "Merge it with another class, drop its rows, or add more of them."
                )

    def _class_weights(self, outcome: Outcome) -> Array:
        return np.bincount(outcome.y, outcome.weights, len(self.classes))


def class_probabilities(predictor: Array) -> Array:
    """From (rows, outputs), where a single output is the log odds of the second class."""
    if predictor.shape[1] == 1:
        predictor = np.hstack([np.zeros_like(predictor), predictor])
    odds = np.exp(predictor - predictor.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
