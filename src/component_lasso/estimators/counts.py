"""The estimators for counts, which are Poisson regressions with an optional offset."""

from __future__ import annotations

from typing import Self

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from component_lasso.estimators import inputs
from component_lasso.estimators.base import Base
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.masks import refuse_masked
from component_lasso.estimators.training import FitArguments
from component_lasso.estimators.tuned import Scored
from component_lasso.estimators.validation import validation_arguments
from component_lasso.families.poisson import Poisson
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array


class _Counts(RegressorMixin, Base):
    """Poisson regression, at given or at tuned settings.

    Notes
    -----
    On standardised columns Z_k, with eta = offset + a + Z_k b, component k minimises ::

        mean(exp(eta) - y eta)
            + alpha sum_j v_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)

    where v is `penalty_factor`. The components' predictors are then recombined under the same
    loss, with non-negative weights [1]_.
    """

    def _family(self) -> Poisson:
        return Poisson()

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Array:
        """Predict the count.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        offset : array-like of shape (n_samples,), optional
            The logarithm of each row's exposure. A model that was fitted with one needs it.

        Returns
        -------
        ndarray of shape (n_samples,)
            The expected counts.
        """
        predictor = self._linear_predictor(X)
        if offset is not None:
            predictor = predictor + inputs.per_row("offset", offset, len(predictor))[:, None]
        elif self._has_offset:
            raise ValueError(
                "This model was fitted with an offset. Pass offset= for these rows; "
                "zeros give the rate for one unit of exposure."
            )
        return self._family().prediction(predictor)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Give the share of the Poisson deviance that the model explains.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples,)
            The counts.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's weight in the score.
        offset : array-like of shape (n_samples,), optional
            The logarithm of each row's exposure. A model that was fitted with one needs it.

        Returns
        -------
        float
            It is 1 for a perfect model, and 0 for the mean.
        """
        refuse_masked(y=y, sample_weight=sample_weight)
        return d2_tweedie_score(y, self.predict(X, offset), sample_weight=sample_weight, power=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@estimator()
class ComponentLassoPoisson(Fixed, _Counts):
    """The component lasso for counts, with a log link, at given settings.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoPoisson
    >>> random = np.random.default_rng(0)
    >>> X, hours = random.normal(size=(80, 6)), random.uniform(1, 5, 80)
    >>> y = random.poisson(hours * np.exp(X[:, 0] / 2))
    >>> model = ComponentLassoPoisson(n_components=2).fit(X, y, offset=np.log(hours))
    >>> int(model.coef_.argmax())
    0
    """

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Cluster the columns of X, fit each component to the counts, and recombine.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The counts.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.
        offset : array-like of shape (n_samples,), optional
            The logarithm of each row's exposure, which is added to the linear predictor.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(FitArguments(X, y, weights=sample_weight, offset=offset))
        return self


@estimator()
class ComponentLassoPoissonCV(Scored, _Counts):
    """The component lasso for counts, with a log link, tuned by cross-validation.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoPoissonCV
    >>> random = np.random.default_rng(0)
    >>> X, hours = random.normal(size=(80, 6)), random.uniform(1, 5, 80)
    >>> y = random.poisson(hours * np.exp(X[:, 0] / 2))
    >>> model = ComponentLassoPoissonCV().fit(X, y, offset=np.log(hours))
    >>> int(model.coef_.argmax())
    0
    """

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        X_val: MatrixLike | None = None,
        y_val: ArrayLike | None = None,
        offset_val: ArrayLike | None = None,
    ) -> Self:
        """Choose the settings by cross-validation, and fit.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The counts.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.
        offset : array-like of shape (n_samples,), optional
            The logarithm of each row's exposure, which is added to the linear predictor.
        groups : array-like of shape (n_samples,), optional
            Rows with the same value, such as a family, stay in one fold.
        X_val : array-like, sparse matrix or Features of shape (n_validation, n_features), optional
            Samples to tune on, in place of the folds. The model is fitted to `X` alone.
        y_val : array-like, optional
            Their outcomes, in the form of `y`.
        offset_val : array-like of shape (n_validation,), optional
            Their offsets, which are needed if `offset` is given.

        Returns
        -------
        self
            The fitted estimator.
        """
        if X_val is not None and (offset is None) != (offset_val is None):
            raise ValueError("offset and offset_val go together. Give both, or neither.")
        validation = validation_arguments(X_val, y_val, offset_val)
        samples = FitArguments(X, y, weights=sample_weight, offset=offset, groups=groups)
        self._fit(samples, validation=validation)
        return self
