"""The estimators for a measured outcome, which are fitted by least squares."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from component_lasso.estimators.base import Base
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.masks import refuse_masked
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.features.named import MatrixLike
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array


class _LeastSquares(RegressorMixin, Base):
    """Least squares, at given or at tuned settings.

    Notes
    -----
    On standardised columns Z_k, component k minimises ::

        |y - Z_k b|^2 / (2 n) + alpha sum_j v_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / (2 s))

    where v is `penalty_factor`, and s is the standard deviation of y, as in glmnet. The weights
    c >= 0 then minimise ``|y - sum_k c_k Z_k b_k|^2``, and the coefficients are c_k b_k [1]_.
    """

    def _family(self) -> Gaussian:
        return Gaussian()

    def predict(self, X: MatrixLike) -> Array:
        """Predict the outcome.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions.
        """
        return self._linear_predictor(X)[:, 0]

    def predict_interval(self, X: MatrixLike, coverage: float = 0.9) -> Array:
        """Bound each outcome by the search's held-out residuals. The model must be a tuned one.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        coverage : float, default=0.9
            The share of new observations to hold, if they are drawn like the training samples.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and the upper bounds.
        """
        predicted = self.predict(X)
        margin = half_width(getattr(self, "_residual_sizes", None), coverage)
        return np.column_stack([predicted - margin, predicted + margin])

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Give R-squared, the share of the outcomes' variance that the predictions explain.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples,)
            The outcomes.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's weight in the score.

        Returns
        -------
        float
            It is 1 for a perfect model, and 0 for the mean.
        """
        refuse_masked(y=y, sample_weight=sample_weight)
        return super().score(X, y, sample_weight=sample_weight)


@estimator()
class ComponentLasso(Fixed, _LeastSquares):
    """The component lasso at given settings.

    The columns are clustered by correlation. Each component is fitted to the whole response by
    the elastic net, and the fits are recombined by non-negative least squares.

    Examples
    --------
    >>> from component_lasso import ComponentLasso
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLasso(alpha=2.0, l1_ratio=0.5, threshold=0.8)
    >>> model.fit(data.X_train, data.y_train).n_components_
    28
    >>> round(model.score(data.X_test, data.y_test), 1)
    0.6
    """


@estimator()
class ComponentLassoCV(Tuned, _LeastSquares):
    """The component lasso with its cut, `l1_ratio` and `alpha` chosen by cross-validation.

    With `recombine="nnls"` it is the published method. The default also tries cross-fitted weights,
    the plain elastic net and ridge, and `select="average"` averages them all.

    Examples
    --------
    >>> from component_lasso import ComponentLassoCV
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLassoCV().fit(data.X_train, data.y_train)
    >>> round(model.score(data.X_test, data.y_test), 1)
    0.7
    >>> model.predict_interval(data.X_test[:3]).shape
    (3, 2)
    """
