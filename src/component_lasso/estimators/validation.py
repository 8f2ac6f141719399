"""A validation set: samples that a search is tuned on instead of cross-validation folds."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from component_lasso.design.arrays import design_of
from component_lasso.estimators import preprocess
from component_lasso.estimators.training import FitArguments, PreparedData
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import CheckedMatrix, Features, MatrixLike
from component_lasso.runtime.messages import warn_without_effect
from component_lasso.search.folds import Folds, validation_fold


@dataclass(frozen=True)
class ValidationSet:
    """Checked validation samples."""

    raw: CheckedMatrix  # (rows, features), before any preprocessing
    outcome: Outcome

    def as_fold(self, training: PreparedData) -> Folds:
        """Make the one fold that is fitted to all the training rows, and tested on these."""
        X = preprocess.applied(training.preprocessing, self.raw)
        matrix = training.matrix
        # Gaps are filled with the training means. Only a design that imputes has those ready.
        means = getattr(matrix.design, "means", matrix.mean + matrix.design.origin)
        design = design_of(X, self.outcome.weights, means, training.budget.copy_bytes)
        return validation_fold(
            training.objective, training.budget, (matrix, training.outcome), (design, self.outcome)
        )


def validation_arguments(
    X: MatrixLike | None, y: ArrayLike | None, offset: ArrayLike | None = None
) -> FitArguments | None:
    """Check that `X_val`, `y_val` and `offset_val` go together. Give None if they are absent."""
    if X is not None and y is not None:
        return FitArguments(X, y, offset=offset)
    if X is not None or y is not None:
        raise ValueError("X_val and y_val go together. Give both, or neither.")
    if offset is not None:
        warn_without_effect("offset_val", "without X_val")
    return None


def check_same_features(X_val: CheckedMatrix, X: CheckedMatrix) -> None:
    """Refuse validation `Features` whose names or variants are not the training data's.

    scikit-learn has already checked the columns of an array or a data frame.
    """
    if not isinstance(X_val, Features):
        return
    if not (isinstance(X, Features) and X_val.names == X.names and X_val.variants == X.variants):
        raise ValueError("X_val has other features than X. Take both from one set of files.")
