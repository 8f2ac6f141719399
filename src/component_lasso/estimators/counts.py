"""Poisson regression."""

from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from component_lasso.estimators import inputs
from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.scored import Scored
from component_lasso.families.poisson import Poisson
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array


class _Counts(RegressorMixin, Base):
    def _family(self) -> Poisson:
        return Poisson()

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Array:
        """The expected count. A model fitted with an offset needs one here too."""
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
        """The share of the Poisson deviance that is explained."""
        return d2_tweedie_score(y, self.predict(X, offset), sample_weight=sample_weight, power=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoPoisson(Fixed, _Counts):
    """The component lasso for counts, with a log link. Takes the parameters of `ComponentLasso`."""

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """`offset` is added to the linear predictor: the logarithm of each row's exposure."""
        return self._fit(X, y, sample_weight, offset)


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoPoissonCV(Scored, _Counts):
    """The tuned model for counts. Takes the parameters of `ComponentLassoCV`, and `scoring`."""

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
        """As `ComponentLassoCV.fit`, with log exposures in `offset` and `offset_val`."""
        if X_val is not None and (offset is None) != (offset_val is None):
            raise ValueError("offset and offset_val go together. Give both, or neither.")
        return self._fit(X, y, sample_weight, offset, groups, (X_val, y_val, offset_val))
