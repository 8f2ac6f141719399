"""Logistic and multinomial regression."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.scored import Scored
from component_lasso.families.binomial import Binomial, class_probabilities
from component_lasso.families.multinomial import Multinomial
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array, positions_in


class _Classifier(ClassifierMixin, Base):
    class_weight: str | dict[object, float] | None

    def _family(self) -> Binomial:
        classes = tuple(np.asarray(getattr(self, "classes_", ())).tolist())
        return Multinomial(classes) if len(classes) > 2 else Binomial(classes)

    def _target(self, y: ArrayLike, *, reset: bool) -> Array:
        labels = column_or_1d(
            check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True
        )
        check_classification_targets(labels)
        if reset:
            self.classes_ = np.unique(labels)
            if self.classes_.size < 2:
                raise ValueError(
                    f"y has only one class, {labels.tolist()[0]!r}. Add rows of another class."
                )
        indices = positions_in(self.classes_, labels)
        if (indices < 0).any():
            unknown = labels[indices < 0].tolist()[0]
            raise ValueError(f"Class {unknown!r} is not among the training rows. Add it there.")
        return indices

    def _as_given(self, target: Array) -> Array:
        return self.classes_[target]

    def _outcome(
        self,
        y: ArrayLike | None,
        n_rows: int,
        weights: ArrayLike | None,
        offset: ArrayLike | None,
        *,
        reset: bool,
    ) -> Outcome:
        outcome = super()._outcome(y, n_rows, weights, offset, reset=reset)
        if reset:
            self._family().check_training_rows(outcome, "y")
            if self.class_weight == "balanced":
                self._class_factors = (
                    1 / self.classes_.size / np.bincount(outcome.y, outcome.shares)
                )
            else:
                self._class_factors = compute_class_weight(
                    self.class_weight, classes=self.classes_, y=self.classes_[outcome.y]
                )
            if not np.all(np.isfinite(self._class_factors) & (self._class_factors >= 0)):
                raise ValueError("class_weight must hold finite numbers of at least 0.")
        return replace(outcome, weights=outcome.weights * self._class_factors[outcome.y])

    def decision_function(self, X: MatrixLike) -> Array:
        """The log odds of the second class or, with more than two, a score for each class."""
        predictor = self._linear_predictor(X)
        return predictor[:, 0] if predictor.shape[1] == 1 else predictor

    def predict_proba(self, X: MatrixLike) -> Array:
        """Probabilities, with a column for each of `classes_`."""
        return class_probabilities(self._linear_predictor(X))

    def predict(self, X: MatrixLike) -> Array:
        """The likeliest class."""
        likeliest = self._family().prediction(self._linear_predictor(X))
        return self.classes_[likeliest]


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoClassifier(Fixed, _Classifier):
    """The component lasso for two or more classes, at given settings.

    Takes the parameters of `ComponentLasso`, and `class_weight`: None, "balanced", or a dict from
    class to weight. `coef_` has one row for two classes, and otherwise a row for each.
    """

    class_weight: str | dict[object, float] | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoClassifierCV(Scored, _Classifier):
    """The component lasso for two or more classes, tuned on stratified folds.

    Takes the parameters of `ComponentLassoCV`, `class_weight`, and `scoring`: a scikit-learn
    scorer to use instead of the deviance.
    """

    class_weight: str | dict[object, float] | None = None
