"""Tuning by a scikit-learn scorer instead of the deviance."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import check_scoring

from component_lasso.estimators.tuned import Tuned
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.search.scoring import Scorer


@dataclass(kw_only=True, eq=False, repr=False)
class Scored(Tuned):
    """A tuned estimator that can take a scorer.

    Parameters
    ----------
    scoring : str or callable, optional
        A scikit-learn scorer to choose by, in place of the deviance. It is called for every
        candidate and fold, which is slow on the default grid.
    """

    scoring: str | Callable[..., float] | None = None

    def _scorer(self) -> Scorer | None:
        if self.scoring is None:
            return None
        # A scorer wants an estimator and X. It gets the linear predictor as X, and a model that
        # passes it through.
        stand_in = copy(self)
        n_outputs = self._family().n_outputs
        stand_in.__dict__.update(
            coef_=np.eye(n_outputs), intercept_=0.0, _has_offset=False, _linear_predictor=np.asarray
        )
        scorer = check_scoring(stand_in, self.scoring)

        def score(outcome: Outcome, predictor: Array) -> float:
            y = self._as_given(outcome.y)
            weights = {"sample_weight": outcome.weights} if np.ptp(outcome.weights) else {}
            return float(scorer(stand_in, (predictor + outcome.offset.T).T, y, **weights))

        return score
