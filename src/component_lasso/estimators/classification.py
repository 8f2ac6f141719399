"""The estimators for classes: logistic regression for two, and multinomial for more."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight

from component_lasso.estimators import outcomes
from component_lasso.estimators.base import Base
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.masks import refuse_masked
from component_lasso.estimators.training import FitArguments
from component_lasso.estimators.tuned import Scored
from component_lasso.families.binomial import Binomial, class_probabilities
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array, positions_in


class _Classifier(ClassifierMixin, Base):
    """Logistic or multinomial regression, at given or at tuned settings.

    Parameters
    ----------
    class_weight : "balanced" or dict, optional
        A weight for each class. "balanced" gives all classes the same total weight.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sort order.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        With two classes, the log odds of `classes_[1]` for a unit of each feature. With more,
        a row for each class.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.

    Notes
    -----
    On standardised columns Z_k, with eta = a + Z_k b, component k minimises ::

        mean(log(1 + exp(eta)) - y eta)
            + alpha sum_j v_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)

    where v is `penalty_factor`. More than two classes take the multinomial loss. The components'
    predictors are then recombined under the same loss, with non-negative weights [1]_ and a weak
    guard against separation.
    """

    class_weight: str | dict[object, float] | None

    def _family(self) -> Binomial:
        return outcomes.family_for_classes(getattr(self, "classes_", ()))

    def _encoded_response(self, y: ArrayLike, *, reset: bool) -> Array:
        """Give each row's index in `classes_`."""
        labels = outcomes.class_labels(y)
        if reset:
            self.classes_ = outcomes.classes_among(labels)
        indices = positions_in(self.classes_, labels)
        if (indices < 0).any():
            unknown = labels[indices < 0].tolist()[0]
            raise ValueError(f"Class {unknown!r} is not among the training rows. Add it there.")
        return indices

    def _decoded_response(self, response: Array) -> Array:
        return self.classes_[response]

    def _outcome(self, samples: FitArguments, n_rows: int, *, reset: bool) -> Outcome:
        """Check the outcome, and multiply each row's weight by that of its class."""
        outcome = super()._outcome(samples, n_rows, reset=reset)
        if reset:
            self._family().check_training_rows(outcome, "y")  # so that every class has weight
            self._class_factors = self._class_weights(outcome)
        return replace(outcome, weights=outcome.weights * self._class_factors[outcome.y])

    def _class_weights(self, outcome: Outcome) -> Array:
        """Turn `class_weight` into a weight for each of `classes_`."""
        if self.class_weight == "balanced":
            class_shares = np.bincount(outcome.y, weights=outcome.shares)
            weights = 1 / self.classes_.size / class_shares
        else:
            labels = self.classes_[outcome.y]
            weights = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
        if not np.all(np.isfinite(weights) & (weights >= 0)):
            raise ValueError("class_weight must hold finite numbers of at least 0.")
        return weights

    def decision_function(self, X: MatrixLike) -> Array:
        """Give the linear predictor.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log odds of `classes_[1]` or, with more than two classes, a score for each.
        """
        predictor = self._linear_predictor(X)
        return predictor[:, 0] if predictor.shape[1] == 1 else predictor

    def predict_proba(self, X: MatrixLike) -> Array:
        """Give the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            A column for each of `classes_`.
        """
        return class_probabilities(self._linear_predictor(X))

    def predict_log_proba(self, X: MatrixLike) -> Array:
        """Give the logarithm of each class's probability, which stays finite however small that is.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            A column for each of `classes_`.
        """
        scores = self._linear_predictor(X)
        if scores.shape[1] == 1:  # the log odds of the second class
            scores = np.hstack([np.zeros_like(scores), scores])
        return log_softmax(scores, axis=1)

    def predict(self, X: MatrixLike) -> Array:
        """Predict the class.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples,)
            The likeliest label of each row.
        """
        likeliest = self._family().prediction(self._linear_predictor(X))
        return self.classes_[likeliest]

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Give the accuracy of the predicted classes.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples,)
            The true labels.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's weight in the score.

        Returns
        -------
        float
            The share of rows whose likeliest class is the true one.
        """
        refuse_masked(y=y, sample_weight=sample_weight)
        return super().score(X, y, sample_weight=sample_weight)


@estimator()
class ComponentLassoClassifier(Fixed, _Classifier):
    """The component lasso for two or more classes, at given settings.

    Examples
    --------
    >>> from component_lasso import ComponentLassoClassifier
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLassoClassifier(alpha=0.05, l1_ratio=0.5)
    >>> model.fit(data.X_train, data.y_train > 0).classes_
    array([False,  True])
    >>> model.predict_proba(data.X_test[:3]).shape
    (3, 2)
    """

    class_weight: str | dict[object, float] | None = None


@estimator()
class ComponentLassoClassifierCV(Scored, _Classifier):
    """The component lasso for two or more classes, tuned on stratified folds.

    Examples
    --------
    >>> from component_lasso import ComponentLassoClassifierCV
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLassoClassifierCV()
    >>> model.fit(data.X_train, data.y_train > 0).classes_
    array([False,  True])
    >>> model.predict_proba(data.X_test[:3]).shape
    (3, 2)
    """

    class_weight: str | dict[object, float] | None = None
