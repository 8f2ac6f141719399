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

# The fitted attributes that a scorer may read, and those that it is likely to try but may not.
_KNOWN_BEFORE_THE_SEARCH = "classes_", "strata_", "n_features_in_", "feature_names_in_"
_NOT_YET_KNOWN = {"coef_", "intercept_", "labels_", "component_weights_", "n_components_", "alpha_"}
_ADVICE = (
    "A scorer may only call predict, predict_proba, decision_function or score on the X that it is "
    "given. For anything else, use GridSearchCV on the estimator without CV in its name."
)


def scorer_of(model: Base, scoring: str | Callable[..., float], X: MatrixLike) -> Scorer:
    """Give the search's scorer. `X` has the rows that may be held out, as the user gave them."""
    # The stand-in inherits the model's methods and its class's name, and is made with its settings.
    stand_in_class = type(type(model).__name__, (_StandIn, type(model)), {})
    stand_in = stand_in_class(model)
    scorer = check_scoring(stand_in, scoring)
    X_by_fold: dict[bytes, Any] = {}

    def held_out_X(rows: Array) -> Any:
        key = rows.tobytes()
        if key not in X_by_fold:
            # The scorers that have a name never look at X, so it need not be copied for them.
            X_by_fold[key] = rows if isinstance(scoring, str) else _rows_of(X, rows)
        return X_by_fold[key]

    def score(outcome: Outcome, predictor: Array, rows: Array) -> float:
        """Score an (outputs, rows) linear predictor on the held-out rows of these numbers."""
        stand_in.held_out_X = held_out_X(rows)
        stand_in.held_out_predictor = (predictor + outcome.offset.T).T
        y = model._decoded_response(outcome.y)
        if np.ptp(outcome.weights) == 0:  # not every scorer takes weights
            return float(scorer(stand_in, stand_in.held_out_X, y))
        return float(scorer(stand_in, stand_in.held_out_X, y, sample_weight=outcome.weights))

    return score


def _rows_of(X: Any, rows: Array) -> Any:
    """Take rows by position from a data frame, a sparse matrix, an array, `Features` or a list."""
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    if hasattr(X, "tocsr"):
        return X.tocsr()[rows]
    if hasattr(X, "shape"):
        return X[rows]
    return np.asarray(masked_as_nan(X))[rows]


class _StandIn:
    """A mixin that makes an unfitted estimator give a known linear predictor for some rows."""

    held_out_X: Any
    held_out_predictor: Array  # (rows, outputs), with any offset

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
            raise ValueError(f"scoring read {name}, which a candidate does not have. {_ADVICE}")
        raise AttributeError(name)

    def _linear_predictor(self, X: MatrixLike) -> Array:
        if X is not self.held_out_X:
            raise ValueError(f"scoring asked for predictions of another X. {_ADVICE}")
        return self.held_out_predictor
