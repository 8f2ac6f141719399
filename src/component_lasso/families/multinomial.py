"""The family for more than two classes, which is multinomial logistic regression."""

import numpy as np

from component_lasso.families.binomial import Binomial
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Multinomial(Binomial):
    """y holds class indices. Every class has a linear predictor, with no reference class."""

    name = "multinomial"
    max_classes = np.inf

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    def start(self, outcome: Outcome) -> Array:
        return np.log(self._class_weights(outcome) / outcome.weights.sum())

    def response(self, outcome: Outcome) -> Array:
        """Give an indicator of each class, as (classes, rows)."""
        return outcome.y == np.arange(self.n_outputs)[:, None]
