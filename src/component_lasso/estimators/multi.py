"""The estimator for several environments or traits in one model.

A line is a sample, and a record is its outcome in one environment. This file has the public
methods. joint_inputs.py checks the records, and joint_fit.py fits them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from component_lasso.estimators import inputs, joint_inputs
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.joint_fit import JointData, JointFit, fit_jointly
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.features.named import MatrixLike
from component_lasso.models.environments import given_records
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting

# These describe the features, and are the same as for the fit to the mean.
_ATTRIBUTES_OF_THE_MEAN = (
    "labels_",
    "n_components_",
    "component_weights_",
    "feature_scales_",
    "n_iter_",
    "n_features_in_",
    "feature_names_in_",
    "_column_labels",
    "_footprint",
    "_origin",
    "_has_offset",
)


@estimator(inherits_attributes=False)
class ComponentLassoMultiCV(RegressorMixin, Tuned):
    """One model for several environments or traits, which borrow from each other.

    A `ComponentLassoCV` is fitted to each column of Y and to their mean, on one tree and the same
    folds. Each column's model is a weighted sum of these.

    Parameters
    ----------
    fit_intercept : bool, default=True
        It must be True, since each environment has its own mean.
    max_features : None
        A joint model takes no limit on its features.

    Attributes
    ----------
    environments_ : ndarray of shape (n_environments,)
        The names of Y's columns, or their numbers, as text.
    coef_ : ndarray of shape (n_environments, n_features)
        The coefficients, on the scale of X after any preprocessing.
    intercept_ : ndarray of shape (n_environments,)
        The intercepts.
    environment_weights_ : ndarray of shape (n_environments, n_environments + 1)
        The non-negative weight of each environment's fit, and last of the mean's, in standard
        deviations. A fit that correlates negatively with an environment changes sign first.
    residual_covariance_ : ndarray of shape (n_environments, n_environments)
        The covariance of the held-out residuals, by which a line's records inform each other.
    n_records_ : ndarray of shape (n_environments,)
        The number of lines with a record in each environment.
    labels_ : ndarray of shape (n_features,)
        Each feature's component in the fit to the mean, or -1 for a constant column or a covariate.
    n_components_ : int
        The number of components in that fit.
    component_weights_ : ndarray of shape (n_components_,)
        Their weights in that fit.
    n_iter_ : int
        The most sweeps that one of them took.
    feature_scales_ : ndarray of shape (n_features,)
        The features' standard deviations.
    preprocess_ : list of str
        The preprocessing steps that `predict` applies.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if X had any.

    Notes
    -----
    Each fit has the objective of `ComponentLassoCV` [1]_. An environment's weights come from
    non-negative least squares of its records on all the fits' out-of-fold predictions.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoMultiCV
    >>> random = np.random.default_rng(0)
    >>> X = random.integers(0, 3, (60, 10))
    >>> Y = X[:, :3].sum(axis=1)[:, None] + random.normal(size=(60, 2))
    >>> Y[::4, 1] = np.nan
    >>> model = ComponentLassoMultiCV(n_components=2).fit(X[:50], Y[:50])
    >>> model.predict(X[50:], observed=Y[50:]).shape
    (10, 2)
    """

    def _family(self) -> Gaussian:
        return Gaussian()

    def fit(  # type: ignore[override]
        self,
        X: MatrixLike,
        Y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit each environment and their mean, and combine the fits.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        Y : array-like of shape (n_samples, n_environments)
            The records, with NaN where a line has none. Each column needs ten.
        sample_weight : array-like of shape (n_samples,) or (n_samples, n_environments), optional
            A non-negative weight for each line, or for each record.
        groups : array-like of shape (n_samples,), optional
            Rows with the same value, such as a family, stay in one fold.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._refuse_unsupported_settings()
        n_lines = inputs.checked_matrix(None, X, self.impute).shape[0]
        records = joint_inputs.checked_records(Y, n_lines, "Y")
        names = joint_inputs.environment_names(Y, records.shape[1])
        weights = joint_inputs.record_weights(sample_weight, records)
        # A record without weight is as good as absent, and the other way round.
        weights = np.where(np.isnan(records), 0, weights)
        records = np.where(weights > 0, records, np.nan)
        joint_inputs.check_enough_records(names, records, weights)

        data = JointData(X=X, records=records, weights=weights, groups=groups)
        self._store_joint_fit(fit_jointly(self.get_params(deep=False), data))
        self.environments_ = names
        self.n_records_ = np.count_nonzero(weights, axis=0)
        return self

    def _refuse_unsupported_settings(self) -> None:
        if self.max_features is not None or not self.fit_intercept:
            clash = setting("max_features")
            if not self.fit_intercept:
                clash = setting("fit_intercept", False)
            raise ValueError(f"A joint model takes no {clash}. Fit each environment on its own.")
        if self.select == "blend":
            raise ValueError(
                f"A joint model is linear. Use {setting('select', 'average')}, or fit a blend to "
                "each environment on its own."
            )

    def _store_joint_fit(self, joint: JointFit) -> None:
        mean_model = joint.mean.model
        self._forget("feature_names_in_")
        for name in _ATTRIBUTES_OF_THE_MEAN:
            if name in vars(mean_model):
                setattr(self, name, getattr(mean_model, name))
        self._schema = replace(mean_model._schema, predictor_std=joint.predictor_std)
        self.coef_ = joint.coef
        self.intercept_ = joint.intercept
        self.environment_weights_ = joint.stacking_weights
        self.residual_covariance_ = joint.residual_covariance
        self._residual_sizes = joint.residual_sizes

    def predict(self, X: MatrixLike, observed: ArrayLike | None = None) -> Array:
        """Predict each line in every environment.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        observed : array-like of shape (n_samples, n_environments), optional
            These lines' own records, with NaN for gaps. Each prediction then also uses the line's
            records in the other environments. A data frame's columns go by name.

        Returns
        -------
        ndarray of shape (n_samples, n_environments)
            The predictions.
        """
        predicted, _ = self._predictions_and_error_stds(X, observed)
        return predicted

    def predict_interval(
        self, X: MatrixLike, coverage: float = 0.9, *, observed: ArrayLike | None = None
    ) -> Array:
        """Bound each line's record in every environment.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        coverage : float, default=0.9
            The share of new observations to hold, if they are drawn like the training samples.
        observed : array-like of shape (n_samples, n_environments), optional
            These lines' own records, with NaN for gaps. Each prediction then also uses the line's
            records in the other environments. A data frame's columns go by name.

        Returns
        -------
        ndarray of shape (n_samples, n_environments, 2)
            The lower and the upper bounds.
        """
        predicted, error_stds = self._predictions_and_error_stds(X, observed)
        margins = error_stds * half_width(self._residual_sizes, coverage)
        return np.stack([predicted - margins, predicted + margins], axis=-1)

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Give the mean R-squared of the environments.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples, n_environments)
            The records, with NaN where a line has none.
        sample_weight : array-like of shape (n_samples,) or (n_samples, n_environments), optional
            A weight for each line, or for each record.

        Returns
        -------
        float
            The mean over the environments that have two records or more.
        """
        predicted = self.predict(X)
        records = self._new_records(y, len(predicted))
        weights = joint_inputs.record_weights(sample_weight, records)
        scores = []
        for index in range(records.shape[1]):
            lines = np.flatnonzero(~np.isnan(records[:, index]))
            if lines.size > 1:
                r_squared = r2_score(
                    records[lines, index],
                    predicted[lines, index],
                    sample_weight=weights[lines, index],
                )
                scores.append(r_squared)
        return float(np.mean(scores))

    def _predictions_and_error_stds(
        self, X: MatrixLike, observed: ArrayLike | None
    ) -> tuple[Array, Array]:
        """Give the predictions and their errors' standard deviations, as (lines, environments)."""
        predicted = self._linear_predictor(X)
        records = None
        if observed is not None:
            joint_inputs.check_row_order(X, observed)
            records = self._new_records(observed, len(predicted))
        return given_records(predicted, records, self.residual_covariance_)

    def _new_records(self, records: ArrayLike, n_lines: int) -> Array:
        return joint_inputs.records_by_environment(records, self.environments_.tolist(), n_lines)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags
