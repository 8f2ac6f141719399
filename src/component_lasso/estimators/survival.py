"""Cox's proportional hazards model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.follow_up import (
    Stratified,
    stratum_labels,
    survival_columns,
    with_strata,
)
from component_lasso.estimators.scored import Scored
from component_lasso.families.cox import Cox, follow_up
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.notes import without_effect
from component_lasso.runtime.wording import examples


class _Survival(Base):
    ties: str

    def _family(self) -> Cox:
        return Cox(ties=parameters.option("ties", self.ties, ("efron", "breslow")))

    def _target(self, y: ArrayLike, *, reset: bool) -> Array:
        columns, codes = survival_columns(y), None
        if isinstance(y, Stratified):
            labels, codes = np.unique(y.strata, return_inverse=True)
        if reset:
            if not self.fit_intercept:
                without_effect("fit_intercept", "on survival, which has a baseline hazard instead")
            self.__dict__.pop("strata_", None)
            if codes is not None:
                self.strata_ = labels
        elif codes is None and hasattr(self, "strata_"):
            raise ValueError("This model was fitted with strata. Give strata= for these rows too.")
        if codes is None and columns.shape[1] == 2:
            return columns
        rows = np.column_stack([columns[:, -2:], np.tile([-np.inf, 0], (len(columns), 1))])
        if columns.shape[1] == 3:
            rows[:, 2] = columns[:, 0]
        rows[:, 3] = 0 if codes is None else codes
        return rows

    def _as_given(self, target: Array) -> Any:
        time, event, start, stratum = follow_up(target)
        columns = np.column_stack([start, time, event][int(np.isinf(start).all()) :])
        return Stratified(columns, stratum) if hasattr(self, "strata_") else columns

    def _after_fit(self, outcome: Outcome, departures: Array) -> None:
        # Risk is measured from the average training row, which keeps its exponential in range.
        self.intercept_ = -float(self._schema.means @ self.coef_)
        self.event_times_, hazards = self._family().baseline_hazard(outcome, departures[:, 0])
        self.cumulative_hazard_ = hazards[0]
        if hasattr(self, "strata_"):
            has_weight = np.unique(follow_up(outcome.y)[3])
            self.strata_, self.cumulative_hazard_ = self.strata_[has_weight], hazards[has_weight]

    def predict(self, X: MatrixLike) -> Array:
        """Risk scores: the log hazard ratio to the average training row."""
        return self._linear_predictor(X)[:, 0]

    def predict_survival(
        self, X: MatrixLike, times: ArrayLike | None = None, *, strata: ArrayLike | None = None
    ) -> Array:
        """The probability of surviving past each of `times` (`event_times_`), as (rows, times).

        A model fitted with `strata` needs each row's here.
        """
        risk = self.predict(X)
        times = self.event_times_ if times is None else np.atleast_1d(np.asarray(times, float))
        if np.isnan(times).any():
            raise ValueError("times contains NaN. Give numbers.")
        passed = np.searchsorted(self.event_times_, times, side="right")
        hazards = np.pad(np.atleast_2d(self.cumulative_hazard_), [(0, 0), (1, 0)])[:, passed]
        return np.exp(-np.exp(risk)[:, None] * hazards[self._stratum_numbers(strata, risk.size)])

    def _stratum_numbers(self, strata: ArrayLike | None, n_rows: int) -> list[int]:
        if (strata is None) == hasattr(self, "strata_"):
            raise ValueError("Give strata= here if the model was fitted with it, and only then.")
        if strata is None:
            return [0]
        known = {label: number for number, label in enumerate(self.strata_.tolist())}
        labels = stratum_labels(strata, n_rows).tolist()
        if unknown := [label for label in labels if label not in known]:
            raise ValueError(
                f"The stratum {unknown[0]!r} is not among the model's ({examples(list(known))}), "
                "so it has no baseline hazard. Correct it, or use predict for the risk alone."
            )
        return [known[label] for label in labels]

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance index, over pairs in the same stratum."""
        risk = self._linear_predictor(X)
        outcome = self._outcome(with_strata(y, strata), len(risk), sample_weight, None, reset=False)
        return self._family().agreement(outcome, risk)


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoCox(Fixed, _Survival):
    """The component lasso for survival, at given settings.

    y is (time, event) or (start, stop, event) columns, or scikit-survival's structured array.
    Takes the parameters of `ComponentLasso`, and `ties`: "efron" or "breslow".
    `cumulative_hazard_` is the average training row's, at `event_times_`; with strata it has a row
    for each of `strata_`. The model has no intercept, so `fit_intercept` is ignored.
    """

    ties: str = "efron"

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Rows with the same `strata` value share a baseline hazard."""
        return self._fit(X, with_strata(y, strata), sample_weight, None)


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoCoxCV(Scored, _Survival):
    """The tuned survival model. Takes the parameters of `ComponentLassoCV`, `ties`, `scoring`."""

    ties: str = "efron"

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        X_val: MatrixLike | None = None,
        y_val: ArrayLike | None = None,
    ) -> Self:
        """As `ComponentLassoCV.fit`. Rows with the same `strata` value share a baseline hazard.

        If a subject has several (start, stop] rows, give the subjects as `groups`.
        """
        if strata is not None and X_val is not None:
            raise ValueError("A validation set has no strata. Leave X_val out, and use cv.")
        validation = X_val, y_val, None
        return self._fit(X, with_strata(y, strata), sample_weight, None, groups, validation)
