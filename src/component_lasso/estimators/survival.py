"""Cox's proportional hazards model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators import inputs, parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.scored import Scored
from component_lasso.families.cox import Cox
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array


class _Survival(Base):
    ties: str

    def _family(self) -> Cox:
        return Cox(ties=parameters.option("ties", self.ties, ("efron", "breslow")))

    def _target(self, y: ArrayLike, *, reset: bool) -> Array:
        return inputs.survival_pairs(y)

    def _after_fit(self, outcome: Outcome, departures: Array) -> None:
        # Risk is measured from the average training row, which keeps its exponential in range.
        self.intercept_ = -float(self._schema.means @ self.coef_)
        hazard = self._family().baseline_hazard(outcome, departures[:, 0])
        self.event_times_, self.cumulative_hazard_ = hazard

    def predict(self, X: MatrixLike) -> Array:
        """Risk scores: the log hazard ratio to the average training row."""
        return self._linear_predictor(X)[:, 0]

    def predict_survival(self, X: MatrixLike, times: ArrayLike | None = None) -> Array:
        """The probability of surviving past each of `times` (`event_times_`), as (rows, times)."""
        risk = self.predict(X)
        times = self.event_times_ if times is None else np.atleast_1d(np.asarray(times, float))
        if np.isnan(times).any():
            raise ValueError("times contains NaN. Give numbers.")
        passed = np.searchsorted(self.event_times_, times, side="right")
        return np.exp(-np.outer(np.exp(risk), np.append(0, self.cumulative_hazard_)[passed]))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's concordance index."""
        risk = self._linear_predictor(X)
        outcome = self._outcome(y, len(risk), sample_weight, None, reset=False)
        return self._family().agreement(outcome, risk)


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoCox(Fixed, _Survival):
    """The component lasso for survival, at given settings.

    y is (time, event) columns, or scikit-survival's structured array. Takes the parameters of
    `ComponentLasso`, and `ties`: "efron" or "breslow". `cumulative_hazard_` is the average training
    row's, at `event_times_`. The model has no intercept, so `fit_intercept` is ignored.
    """

    ties: str = "efron"


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoCoxCV(Scored, _Survival):
    """The tuned survival model. Takes the parameters of `ComponentLassoCV`, `ties`, `scoring`."""

    ties: str = "efron"
