"""The searches behind a joint model: one for the mean of the environments, and one for each.

Each is a `ComponentLassoCV`. The mean goes first, and settles the folds, the tree, the
preprocessing and the scaling, so that all the fits can be compared and added up. A line is a
sample, and a record is its outcome in one environment.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.estimators.labelled import aligned, column_labels
from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.estimators.training import Context, FitArguments
from component_lasso.estimators.tuned import Tuning
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress
from component_lasso.search.folds import Splits
from component_lasso.search.group_levels import search_lead

_TASK = "Fitting the mean, and then each environment"


@dataclass(frozen=True, kw_only=True)
class MeanSearch:
    """What is kept of the search for the mean, which also describes the data of all the fits."""

    model: ComponentLassoCV
    coefs: Array  # (folds + 1, features): as fitted without each fold, and last on all the lines
    splits: Splits
    matrix: Standardized  # the centred X, over the lines that have any record
    covariates: Array  # their column numbers


@dataclass(frozen=True, kw_only=True)
class EnvironmentSearch:
    """What is kept of one environment's search. It holds no copy of X."""

    coefs: Array  # (folds + 1, features), as for the mean
    residual_sizes: Array  # the absolute held-out residuals
    lead: float  # its gain over the model without features, in standard errors


def search_mean_and_environments(
    settings: dict[str, Any],
    mean_samples: FitArguments,
    records: Array,
    weights: Array,
    progress: Progress,
) -> tuple[MeanSearch, list[EnvironmentSearch]]:
    """Run all the searches, under the joint estimator's `settings`.

    `mean_samples` has X, the groups, and each line's mean record with its weight. `records` and
    `weights` are (lines, environments).
    """
    n_environments = records.shape[1]
    n_searches = n_environments + 1
    # Only the mean's search sees X's column names, so labelled settings are put in order here.
    settings = settings | aligned(settings, column_labels(mean_samples.X))
    context = Context(trees={}, refits_folds=True)

    progress(_TASK, 0.0)
    mean = _search_mean(_estimator(settings, number=n_searches), mean_samples, context)

    X = mean.model._preprocessed_new_data(mean_samples.X)
    settings |= {"cv": mean.splits, "preprocess": None, "standardize": mean.model.standardize_}
    context = replace(context, is_only_scored=True, deviation=mean.model.feature_scales_)
    searches = []
    for index in range(n_environments):
        number = index + 1
        y = records[:, index]
        line_weights = weights[:, index]
        if not all(line_weights[train].any() for train, _ in mean.splits):
            raise ValueError(
                f"All the lines of environment {number} of {n_environments} are in one fold, as "
                "when they are one group. Leave the groups out, or that environment."
            )
        progress(_TASK, number / n_searches)
        # A line without a record has no weight, but its y must still be a number.
        samples = FitArguments(X, np.where(line_weights > 0, y, np.nanmean(y)), line_weights)
        searches.append(_search_environment(_estimator(settings, number), samples, context))
    return mean, searches


def _estimator(settings: dict[str, Any], number: int) -> ComponentLassoCV:
    """Make the estimator for one search. Its `number` ends the name of its checkpoint file."""
    checkpoint = settings["checkpoint"]
    if checkpoint:
        checkpoint = Path(f"{checkpoint}.{number}")
    return ComponentLassoCV(**settings).set_params(checkpoint=checkpoint, verbose=False)


def _search_mean(model: ComponentLassoCV, samples: FitArguments, context: Context) -> MeanSearch:
    tuning = model._fit(samples, context)
    problem = tuning.result.folds.whole
    return MeanSearch(
        model=model,
        coefs=_coefs_by_fold(tuning, np.asarray(samples.weights)),
        splits=tuning.splits,
        matrix=problem.centred,
        covariates=problem.null.covariates,
    )


def _search_environment(
    model: ComponentLassoCV, samples: FitArguments, context: Context
) -> EnvironmentSearch:
    tuning = model._fit(samples, context)
    return EnvironmentSearch(
        coefs=_coefs_by_fold(tuning, np.asarray(samples.weights)),
        residual_sizes=np.asarray(model._residual_sizes),
        lead=search_lead(tuning.result),
    )


def _coefs_by_fold(tuning: Tuning, weights: Array) -> Array:
    """Give the chosen model's coefficients as fitted without each fold, and last on all the lines.

    The result is (folds + 1, features), on the scale of X, and 0 for covariates. `weights` has
    the (lines,) weights of this search.
    """
    result = tuning.result
    solutions = [*result.by_fold, result.solution]
    fitted = []
    for problem, solution in zip(result.folds.all_problems, solutions, strict=True):
        coef, _ = problem.on_original_scale(solution.coef)
        fitted.append(coef[0])
    on_all_lines = fitted.pop()

    by_fold = []
    for _, test in tuning.splits:
        if weights[test].any():
            by_fold.append(fitted.pop(0))
        else:  # the search skipped this fold, and the whole fit has not seen its lines either
            by_fold.append(on_all_lines)
    return np.array([*by_fold, on_all_lines]) * result.folds.whole.penalised
