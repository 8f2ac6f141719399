"""What a larger analysis may ask of an estimator, beyond its public methods.

Only this layer may touch an estimator's private members, so comparisons and other tests of a
model's accuracy come through here.
"""

import numpy as np
from sklearn.base import clone

from component_lasso.blend.fitting import quick_kernel_predictor
from component_lasso.estimators.base import Base
from component_lasso.estimators.blending import kernel_data
from component_lasso.estimators.preprocess import is_auto
from component_lasso.estimators.training import Context, FitArguments
from component_lasso.estimators.tuned import Tuned
from component_lasso.features.kinds import FeatureKind
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Splits

# The coefficients, as (outputs, features), and the intercepts, as (outputs,).
LinearTerms = tuple[Array, Array]


def fit_copy(
    estimator: Base, samples: FitArguments, context: Context
) -> tuple[Base, dict[str, LinearTerms]]:
    """Fit a copy of the estimator.

    If the context asks, also give the best "elastic_net" and "ridge" that its search tried.
    """
    model = clone(estimator)
    if not isinstance(model, Tuned):
        model._fit(samples, context)
        return model, {}
    result = model._fit(samples, context).result
    problem = result.folds.whole
    baselines = {
        name: problem.on_original_scale(solution.coef)
        for name, solution in result.baselines.items()
    }
    return model, baselines


def kernel_predictor(
    estimator: Tuned, samples: FitArguments, kind: FeatureKind, splits: Splits
) -> Array:
    """Give each row's held-out predictor by a quick kernel fit, as (rows, outputs).

    The features are scaled and preprocessed as the estimator would have them. `kind` says what
    they are, and `splits` holds the training and test rows of each fold.
    """
    model = clone(estimator)
    context = Context(is_only_scored=True, kind=kind)
    steps: list[str] | None = None  # for those that the parameter names
    if hasattr(estimator, "preprocess_"):  # it is fitted, so "auto" has chosen
        steps = estimator.preprocess_
    elif is_auto(model.preprocess):
        steps = []
    with model._workers() as workers:
        training = model._training(samples, workers, context, steps)
        training = model._allowing_for_markers(training, len(splits), context)
        data = kernel_data(training, splits, is_preprocessed=bool(training.preprocessing))
        return np.asarray(quick_kernel_predictor(data, training.preprocessing, workers))
