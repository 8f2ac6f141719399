"""Two classes, by logistic regression."""

import numpy as np

from component_lasso.families.base import Family, share_in_order
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Binomial(Family):
    name = "binomial"
    agreement_name = "auc"
    chance = 0.5
    most_classes = 2.0

    def prediction(self, predictor: Array) -> Array:
        """Give the number of the likeliest class."""
        return class_probabilities(predictor).argmax(axis=1)

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Count the pairs of a class's member and another row, and those that rank it higher."""
        # Log odds keep apart the rows whose probabilities round to 0 or 1.
        scores = {1: predictor[:, 0]}
        if predictor.shape[1] > 1:
            others = (np.delete(predictor, k, axis=1) for k in range(predictor.shape[1]))
            scores = dict(enumerate(predictor.T - [np.logaddexp.reduce(o, axis=1) for o in others]))
        in_order = []
        pairs = []
        for label, score in scores.items():
            order = np.argsort(score)
            ties = np.unique(score[order], return_index=True)[1]
            members, rest = (
                np.add.reduceat((weights * is_meant)[:, order], ties, axis=1)
                for is_meant in (outcome.y == label, outcome.y != label)
            )
            in_order.append(np.sum(members * (rest.cumsum(axis=1) - rest / 2), axis=1))
            pairs.append(members.sum(axis=1) * rest.sum(axis=1))
        return np.array([*in_order, *pairs]) / np.maximum(weights.sum(axis=1), 1e-300)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        return share_in_order(sums)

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
    """Turn (rows, outputs) into probabilities. One output is the second class's log odds."""
    if predictor.shape[1] == 1:
        predictor = np.hstack([np.zeros_like(predictor), predictor])
    odds = np.exp(predictor - predictor.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
