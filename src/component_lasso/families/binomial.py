"""The family for two classes, which is logistic regression. `multinomial` extends it to more."""

import numpy as np

from component_lasso.families.base import Family, concordant_share
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Binomial(Family):
    """y holds class indices, 0 or 1, and the one linear predictor is the log odds of class 1."""

    name = "binomial"
    agreement_name = "auc"
    chance = 0.5
    max_classes = 2.0

    def prediction(self, predictor: Array) -> Array:
        """Give the index of each row's likeliest class."""
        return class_probabilities(predictor).argmax(axis=1)

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Count the pairs behind each class's AUC against the rest, for `concordant_share`.

        A pair is a member of the class and a row outside it. It is concordant if the member has
        the higher score, and counts half if the scores tie.
        """
        concordant = []
        comparable = []
        for class_index, score in _log_odds_by_class(predictor).items():
            order = np.argsort(score)
            _, tie_starts = np.unique(score[order], return_index=True)
            # These are (weightings, distinct scores), with the scores rising.
            is_member = outcome.y == class_index
            members = np.add.reduceat((weights * is_member)[:, order], tie_starts, axis=1)
            others = np.add.reduceat((weights * ~is_member)[:, order], tie_starts, axis=1)
            others_below = others.cumsum(axis=1) - others / 2
            concordant.append(np.sum(members * others_below, axis=1))
            comparable.append(members.sum(axis=1) * others.sum(axis=1))
        # Pairs grow as the square of the rows. This makes a group count in proportion to its size.
        return np.array(concordant + comparable) / np.maximum(weights.sum(axis=1), 1e-300)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        return concordant_share(sums)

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
        """Give the total weight of each class's rows."""
        return np.bincount(outcome.y, outcome.weights, len(self.classes))


def class_probabilities(predictor: Array) -> Array:
    """Turn a (rows, outputs) predictor into (rows, classes) probabilities.

    A single output is the log odds of the second of two classes.
    """
    if predictor.shape[1] == 1:
        predictor = np.hstack([np.zeros_like(predictor), predictor])
    odds = np.exp(predictor - predictor.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _log_odds_by_class(predictor: Array) -> dict[int, Array]:
    """Give each class's log odds against the rest, (rows,). With one output, only class 1's.

    Log odds keep apart the rows whose probabilities round to 0 or 1.
    """
    n_outputs = predictor.shape[1]
    if n_outputs == 1:
        return {1: predictor[:, 0]}
    log_odds = {}
    for k in range(n_outputs):
        other_classes = np.delete(predictor, k, axis=1)
        log_odds[k] = predictor[:, k] - np.logaddexp.reduce(other_classes, axis=1)
    return log_odds
