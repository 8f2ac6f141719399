"""Several environments or traits in one model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_array

from component_lasso.estimators import inputs
from component_lasso.estimators.declaration import estimator
from component_lasso.estimators.environment_fits import fit_jointly
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.features.named import MatrixLike
from component_lasso.models.environments import given_records
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples, setting

_FEWEST_RECORDS = 10
# These describe the features, and are the same as for the fit to the mean.
_SHARED = (
    *("labels_", "n_components_", "component_weights_", "feature_scales_", "n_iter_"),
    *("n_features_in_", "feature_names_in_", "_footprint", "_origin", "_has_offset"),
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
        deviations. A fit that goes against an environment is turned over first.
    residual_covariance_ : ndarray of shape (n_environments, n_environments)
        The covariance of the held-out residuals, by which a line's records inform each other.
    n_records_ : ndarray of shape (n_environments,)
        The number of lines with a record in each environment.
    labels_ : ndarray of shape (n_features,)
        Each feature's component in the fit to the mean, or -1.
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
        if self.max_features is not None or not self.fit_intercept:
            name = setting("max_features") if self.fit_intercept else "fit_intercept=False"
            raise ValueError(f"A joint model takes no {name}. Fit each environment on its own.")
        values = _table(Y, inputs.checked_matrix(None, X, self.impute).shape[0], "Y")
        names = np.array([*map(str, getattr(Y, "columns", range(values.shape[1])))])
        if len(set(names)) < max(names.size, 2):
            raise ValueError("Y needs two or more columns, each with a name of its own.")
        weights = _weights(sample_weight, values) * ~np.isnan(values)
        for name, column, own in zip(names.tolist(), values.T, weights.T, strict=True):
            if (count := np.count_nonzero(own)) < _FEWEST_RECORDS or not np.ptp(column[own > 0]):
                raise ValueError(
                    f"The environment or trait {name!r} has {count} records. Each needs at least "
                    f"{_FEWEST_RECORDS}, not all alike. Leave it out, or merge it with another."
                )
        joint = fit_jointly(self, X, np.where(weights > 0, values, np.nan), weights, groups)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({name: v for name, v in vars(joint.mean).items() if name in _SHARED})
        self._schema = replace(joint.mean._schema, predictor_spread=joint.spread)
        self.environments_, self.n_records_ = names, np.count_nonzero(weights, axis=0)
        self.coef_, self.intercept_ = joint.coef, joint.intercept
        self.environment_weights_, self.residual_covariance_ = joint.weights, joint.covariance
        self._residual_sizes = joint.residual_sizes
        return self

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
        return self._predicted(X, observed)[0]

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
        predicted, spreads = self._predicted(X, observed)
        widths = spreads * half_width(self._residual_sizes, coverage)
        return np.stack([predicted - widths, predicted + widths], axis=-1)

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
        values = self._in_order(y, len(predicted))
        columns = zip(values.T, predicted.T, _weights(sample_weight, values).T, strict=True)
        scores = [
            r2_score(own[has], guess[has], sample_weight=weights[has])
            for own, guess, weights in columns
            if (has := ~np.isnan(own)).sum() > 1
        ]
        return float(np.mean(scores))

    def _predicted(self, X: MatrixLike, observed: ArrayLike | None) -> tuple[Array, Array]:
        predicted = self._linear_predictor(X)
        if observed is None:
            return given_records(predicted, None, self.residual_covariance_)
        own, theirs = (_row_names(each) for each in (X, observed))
        if own != theirs and sorted(own) == sorted(theirs):
            raise ValueError("observed has X's rows in another order. Put them in the same one.")
        records = self._in_order(observed, len(predicted))
        return given_records(predicted, records, self.residual_covariance_)

    def _in_order(self, records: Any, n_rows: int) -> Array:
        """A data frame's columns go by name, and may be only some of the environments."""
        values, known = _table(records, n_rows, "The table of records"), self.environments_.tolist()
        names = [*map(str, getattr(records, "columns", known))]
        if values.shape[1] != len(names) or not set(names) <= set(known):
            raise ValueError(
                f"The records' columns must be the model's environments ({examples(known)})."
            )
        result = np.full((n_rows, len(known)), np.nan)
        result[:, [known.index(name) for name in names]] = values
        return result

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


def _row_names(table: Any) -> list[str]:
    return [*map(str, table.index if hasattr(table, "iloc") else getattr(table, "ids", ()))]


def _table(values: ArrayLike, n_rows: int, name: str) -> Array:
    if np.ndim(values) != 2 or np.shape(values)[0] != n_rows:
        raise ValueError(
            f"{name} has shape {np.shape(values)}. It needs a row for each of X's {n_rows}, and a "
            "column for each environment."
        )
    return check_array(values, dtype=float, ensure_all_finite="allow-nan", input_name="Y")


def _weights(given: ArrayLike | None, values: Array) -> Array:
    if np.ndim(given) < 2:  # type: ignore[arg-type]
        return np.outer(inputs.row_weights(given, len(values)), np.ones(values.shape[1]))
    if np.shape(given) != values.shape:  # type: ignore[arg-type]
        raise ValueError("sample_weight needs one value for each line, or the shape of Y.")
    flat = np.where(np.isnan(values), 0, np.asarray(given)).ravel()
    return inputs.row_weights(flat, flat.size).reshape(values.shape)
