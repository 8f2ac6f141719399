"""The estimators for survival, by Cox's proportional hazards model.

A stratum is a set of rows that share a baseline hazard. Within a fit, the strata travel inside y,
as a `Stratified`.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.masks import has_masked_values
from component_lasso.estimators.outcomes import (
    Stratified,
    stratum_labels,
    survival_columns,
    with_strata,
)
from component_lasso.estimators.training import FitArguments
from component_lasso.estimators.tuned import Scored
from component_lasso.estimators.validation import validation_arguments
from component_lasso.families.cox import Cox, as_response, follow_up, survival
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn_without_effect
from component_lasso.runtime.wording import examples


class _Survival(Base):
    """Cox's model, at given or at tuned settings.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        How events at the same time are treated. "breslow" is glmnet's way.
    fit_intercept : bool, default=True
        It has no effect, since the baseline hazard takes the intercept's place.

    Attributes
    ----------
    intercept_ : float
        The constant that gives the average training row a risk of 0.
    event_times_ : ndarray of shape (n_times,)
        The times of the training events, rising.
    cumulative_hazard_ : ndarray of shape (n_times,) or (n_strata, n_times)
        The average training row's cumulative hazard at those times.
    strata_ : ndarray of shape (n_strata,)
        The strata, if the model was fitted with any.

    Notes
    -----
    On standardised columns Z_k, with eta = Z_k b, component k minimises ::

        -log(partial likelihood of eta) / n
            + alpha sum_j v_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)

    where v is `penalty_factor`. The components' predictors are then recombined under the same
    loss, with non-negative weights [1]_.
    """

    ties: str

    def _family(self) -> Cox:
        return Cox(ties=parameters.option("ties", self.ties, ("efron", "breslow")))

    def _encoded_response(self, y: ArrayLike, *, reset: bool) -> Array:
        """Give y in the form that `Cox` takes. With `reset`, y defines `strata_`."""
        columns = survival_columns(y)
        if reset:
            if not self.fit_intercept:
                warn_without_effect(
                    "fit_intercept", "on survival, which has a baseline hazard instead"
                )
            self._forget("strata_")
        if isinstance(y, Stratified):
            labels, stratum_numbers = np.unique(y.strata, return_inverse=True)
            if reset:
                self.strata_ = labels
            return as_response(columns, stratum_numbers)
        if hasattr(self, "strata_"):
            raise ValueError("This model was fitted with strata. Give strata= for these rows too.")
        return as_response(columns)

    def _decoded_response(self, response: Array) -> Any:
        time, event, start, stratum = follow_up(response)
        has_starts = not np.isinf(start).all()
        columns = np.column_stack([start, time, event] if has_starts else [time, event])
        return Stratified(columns, stratum) if hasattr(self, "strata_") else columns

    def _store_family_attributes(self, outcome: Outcome, predictors: Array) -> None:
        """Estimate the baseline hazard, and drop the strata in which no row has weight."""
        self.event_times_, hazards = self._family().baseline_hazard(outcome, predictors[:, 0])
        if hasattr(self, "strata_"):
            _, _, _, stratum = follow_up(outcome.y)
            weighted_strata = np.unique(stratum)
            self.strata_ = self.strata_[weighted_strata]
            self.cumulative_hazard_ = hazards[weighted_strata]
        else:
            self.cumulative_hazard_ = hazards[0]

    def predict(self, X: MatrixLike) -> Array:
        """Predict the risk.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log hazard ratio to the average training row.
        """
        return self._linear_predictor(X)[:, 0]

    def predict_survival(
        self, X: MatrixLike, times: ArrayLike | None = None, *, strata: ArrayLike | None = None
    ) -> Array:
        """Give the probability of surviving past each of some times.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        times : array-like of shape (n_times,), optional
            By default `event_times_`.
        strata : array-like of shape (n_samples,), optional
            Each row's stratum. A model that was fitted with strata needs it.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The probabilities.
        """
        risk = self.predict(X)
        if has_masked_values(times):
            raise ValueError("times has masked values. Leave them out.")
        times = self.event_times_ if times is None else np.atleast_1d(np.asarray(times, float))
        if np.isnan(times).any():
            raise ValueError("times contains NaN. Give numbers.")
        numbers = np.array(self._stratum_numbers(strata, risk.size))
        hazards = np.atleast_2d(self.cumulative_hazard_)
        return survival(risk, numbers, self.event_times_, hazards, times)

    def _stratum_numbers(self, strata: ArrayLike | None, n_rows: int) -> list[int]:
        """Give each row's index in `strata_`, or a single 0 for all rows if there are none."""
        if (strata is None) == hasattr(self, "strata_"):
            raise ValueError("Give strata= here if the model was fitted with it, and only then.")
        if strata is None:
            return [0]
        known = {label: number for number, label in enumerate(self.strata_.tolist())}
        labels = stratum_labels(strata, n_rows).tolist()
        unknown = [label for label in labels if label not in known]
        if unknown:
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
        """Give Harrell's concordance index, over pairs in the same stratum.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples, 2) or (n_samples, 3)
            Columns (time, event) or (start, stop, event), or scikit-survival's structured array.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's weight in the score.
        strata : array-like of shape (n_samples,), optional
            Each row's stratum. A model that was fitted with strata needs it.

        Returns
        -------
        float
            The share of pairs in the right order of risk. Chance gives 0.5.
        """
        risk = self._linear_predictor(X)
        samples = FitArguments(X, with_strata(y, strata), sample_weight)
        outcome = self._outcome(samples, len(risk), reset=False)
        return self._family().agreement(outcome, risk)


@estimator()
class ComponentLassoCox(Fixed, _Survival):
    """The component lasso for survival, by Cox's model, at given settings.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoCox
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(80, 6))
    >>> time, event = random.exponential(np.exp(-X[:, 0])), random.random(80) < 0.8
    >>> model = ComponentLassoCox(n_components=2).fit(X, np.column_stack([time, event]))
    >>> model.predict_survival(X[:3], times=[0.5, 1]).shape
    (3, 2)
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
        """Cluster the columns of X, fit each component to the survival times, and recombine.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples, 2) or (n_samples, 3)
            Columns (time, event) or (start, stop, event), or scikit-survival's structured array.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.
        strata : array-like of shape (n_samples,), optional
            Rows with the same value share a baseline hazard.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(FitArguments(X, with_strata(y, strata), sample_weight))
        return self


@estimator()
class ComponentLassoCoxCV(Scored, _Survival):
    """The component lasso for survival, by Cox's model, tuned by cross-validation.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoCoxCV
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(80, 6))
    >>> time, event = random.exponential(np.exp(-X[:, 0])), random.random(80) < 0.8
    >>> model = ComponentLassoCoxCV().fit(X, np.column_stack([time, event]))
    >>> model.predict_survival(X[:3], times=[0.5, 1]).shape
    (3, 2)
    """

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
        """Choose the settings by cross-validation, and fit.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples, 2) or (n_samples, 3)
            Columns (time, event) or (start, stop, event), or scikit-survival's structured array.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.
        strata : array-like of shape (n_samples,), optional
            Rows with the same value share a baseline hazard.
        groups : array-like of shape (n_samples,), optional
            Rows with the same value, such as the intervals of one subject, stay in one fold.
        X_val : array-like, sparse matrix or Features of shape (n_validation, n_features), optional
            Samples to tune on, in place of the folds. The model is fitted to `X` alone.
        y_val : array-like, optional
            Their outcomes, in the form of `y`.

        Returns
        -------
        self
            The fitted estimator.
        """
        if strata is not None and X_val is not None:
            raise ValueError("A validation set has no strata. Leave X_val out, and use cv.")
        samples = FitArguments(X, with_strata(y, strata), sample_weight, groups=groups)
        self._fit(samples, validation=validation_arguments(X_val, y_val))
        return self
