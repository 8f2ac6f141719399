"""Calling a scikit-learn scorer on a candidate of the search.

A scorer wants a fitted estimator, but the search has only each candidate's held-out predictions.
So it gets the true held-out rows, and a stand-in that can predict those rows and do nothing else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring

from component_lasso.estimators.base import Base
from component_lasso.estimators.masks import masked_as_nan
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.search.policy import Scorer

_KNOWN_BEFORE_THE_SEARCH = "classes_", "strata_", "n_features_in_", "feature_names_in_"
_NOT_YET_KNOWN = {"coef_", "intercept_", "labels_", "component_weights_", "n_components_", "alpha_"}
_MEND = (
    "A scorer may only call predict, predict_proba, decision_function or score on the X that it is "
    "given. For anything else, use GridSearchCV on the estimator without CV in its name."
)


def scorer_of(model: Base, scoring: str | Callable[..., float], X: MatrixLike) -> Scorer:
    """Give the search's scorer. `X` has the rows that may be held out, as the user gave them."""
    stand_in = type(type(model).__name__, (_StandIn, type(model)), {})(model)
    scorer = check_scoring(stand_in, scoring)
    held_out: dict[bytes, Any] = {}

    def score(outcome: Outcome, predictor: Array, rows: Array) -> float:
        if (key := rows.tobytes()) not in held_out:
            # The scorers that have a name never look at X.
            held_out[key] = rows if isinstance(scoring, str) else _rows_of(X, rows)
        stand_in.held_out = held_out[key], (predictor + outcome.offset.T).T
        weights = {"sample_weight": outcome.weights} if np.ptp(outcome.weights) else {}
        return float(scorer(stand_in, held_out[key], model._decoded_response(outcome.y), **weights))

    return score


def _rows_of(X: Any, rows: Array) -> Any:
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    if hasattr(X, "tocsr"):
        return X.tocsr()[rows]
    return (X if hasattr(X, "shape") else np.asarray(masked_as_nan(X)))[rows]


class _StandIn:
    """Makes an estimator give a known linear predictor for some rows."""

    held_out: tuple[Any, Array]  # those rows, and their predictor

    def __init__(self, model: Base) -> None:
        super().__init__(**model.get_params(deep=False))
        self._has_offset = False
        for name in _KNOWN_BEFORE_THE_SEARCH:
            if name in vars(model):
                setattr(self, name, getattr(model, name))

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        if name in _NOT_YET_KNOWN:  # no AttributeError, which getattr's default would hide
            raise ValueError(f"scoring read {name}, which a candidate does not have. {_MEND}")
        raise AttributeError(name)

    def _linear_predictor(self, X: MatrixLike) -> Array:
        rows, predictor = self.held_out
        if X is not rows:
            raise ValueError(f"scoring asked for predictions of another X. {_MEND}")
        return predictor
