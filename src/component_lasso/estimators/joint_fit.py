"""The joint fit of several environments, in which each borrows from the others' fits.

A line is a sample, and a record is its outcome in one environment or trait.

1. Each environment's records are standardised, and averaged into one mean record for each line.
2. A model is tuned for each environment, and one for the mean. These are "the fits", and wherever
   an array has an axis of fits, the mean's comes last.
3. Stacking: each environment's records are regressed on all the fits' out-of-fold predictions,
   with non-negative weights. Its coefficients are that weighted sum of the fits'.
4. Each environment gets its own intercept and covariate effects, by least squares.

Tables of records and their weights are (lines, environments). An absent record is NaN, of weight 0.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators.joint_searches import (
    EnvironmentSearch,
    MeanSearch,
    search_mean_and_environments,
)
from component_lasso.estimators.training import FitArguments
from component_lasso.families.gaussian import Gaussian
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import MatrixLike
from component_lasso.recombine import environments
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import progress_bar
from component_lasso.search.group_levels import (
    Attempt,
    note_fit_within_groups,
    searched_within_groups,
)

# In standard deviations of the records. It keeps a perfect fit from dividing by zero.
_LEAST_RESIDUAL_STD = 1e-12


@dataclass(frozen=True, kw_only=True)
class JointData:
    """The checked arguments of a joint fit."""

    X: MatrixLike
    records: Array
    weights: Array
    groups: ArrayLike | None


@dataclass(frozen=True, kw_only=True)
class JointFit:
    """The environments' models."""

    mean: MeanSearch
    coef: Array  # (environments, features)
    intercept: Array  # (environments,)
    stacking_weights: Array  # (environments, fits)
    residual_covariance: Array  # (environments, environments)
    residual_sizes: Array  # all environments' absolute residuals, each over its root mean square
    predictor_std: float  # of the fitted values: the largest among the environments
    leads: list[
        float
    ]  # each environment's gain over the model without features, in standard errors


class _Stacking(NamedTuple):
    """One environment's regression on all the fits."""

    weights: Array  # (fits,)
    residuals: Array  # (lines,), with NaN where there is no record
    shrinkage: float  # their standard deviation, over that of the environment's fit alone


def fit_jointly(settings: dict[str, Any], data: JointData) -> JointFit:
    """Fit the records as they are or, if the groups' levels swamp them, without those levels.

    A group's level is the constant that it adds to its lines' records. `settings` holds the
    parameters of the joint estimator.
    """
    first = _fit_records(settings, data)

    def search_again(outcomes: list[Outcome]) -> Attempt[JointFit]:
        without_levels = np.column_stack([outcome.y for outcome in outcomes])
        on_same_folds = settings | {"cv": first.mean.splits, "checkpoint": None}
        fit = _fit_records(on_same_folds, replace(data, records=without_levels))
        return Attempt(fit, fit.leads)

    def covariate_columns() -> Array:
        X = first.mean.model._preprocessed_new_data(data.X)
        return dense_columns(X, first.mean.covariates)

    columns = zip(data.records.T, data.weights.T, strict=True)
    second = searched_within_groups(
        first=Attempt(first, first.leads),
        search_again=search_again,
        family=Gaussian(),
        outcomes=[Outcome.of(y, weights) for y, weights in columns],
        covariates=covariate_columns,
        groups=None if data.groups is None else np.asarray(data.groups),
    )
    if second is None:
        return first
    note_fit_within_groups()
    # A new group's levels are unknown, so they stay in the residuals.
    return replace(
        second, residual_covariance=first.residual_covariance, residual_sizes=first.residual_sizes
    )


def _fit_records(settings: dict[str, Any], data: JointData) -> JointFit:
    """Take the four steps that this module's docstring lists."""
    # 1. Standardise, and average.
    record_means = np.nanmean(data.records, axis=0)
    record_stds = np.nanstd(data.records, axis=0)
    standardized = (data.records - record_means) / record_stds
    correlations = environments.correlations(standardized)
    signs = _signs_of_fits(correlations, positive=settings["positive"])
    mean_samples = _mean_samples(data, standardized, correlations, signs[:, -1])

    # 2. Search.
    with progress_bar(settings["verbose"]) as progress:
        mean, searches = search_mean_and_environments(
            settings, mean_samples, data.records, data.weights, progress
        )
    # (fits, folds + 1, features), in standard deviations, as the mean's are already.
    coefs = np.array([*(search.coefs for search in searches), mean.coefs])
    coefs /= np.append(record_stds, 1)[:, None, None]

    # 3. Stack. From here on, lines without any record are left out.
    matrix = mean.matrix
    standardized = standardized[matrix.rows]
    root_weights = np.sqrt(data.weights[matrix.rows])
    free_terms = np.c_[np.ones(matrix.rows.size), matrix.columns(mean.covariates).T]
    out_of_fold = _out_of_fold_predictions(mean, coefs)
    stackings = [
        _stack(
            predictions=out_of_fold * signs[index],
            y=standardized[:, index],
            free_terms=free_terms,
            root_weights=root_weights[:, index],
            index=index,
        )
        for index in range(len(searches))
    ]
    stacking_weights = np.array([stacking.weights for stacking in stackings])
    coef = (stacking_weights * signs) @ coefs[:, -1]

    # 4. Fit the intercepts and covariates, and return to the records' units.
    unexplained = np.nan_to_num(standardized - matrix.combination(coef))
    free_coef = _free_coefficients(unexplained, free_terms, root_weights)
    coef[:, mean.covariates] = free_coef[:, 1:] * matrix.inverse_scale[mean.covariates]
    coef *= record_stds[:, None]
    feature_means = matrix.mean + matrix.design.origin
    intercept = record_means + record_stds * free_coef[:, 0] - coef @ feature_means

    covariance, residual_sizes = _residual_summary(searches, stackings, record_stds)
    return JointFit(
        mean=mean,
        coef=coef,
        intercept=intercept,
        stacking_weights=stacking_weights,
        residual_covariance=covariance,
        residual_sizes=residual_sizes,
        predictor_std=float(matrix.combination(coef).std(axis=0).max()),
        leads=[search.lead for search in searches],
    )


def _signs_of_fits(correlations: Array, *, positive: bool) -> Array:
    """Give the sign with which each environment uses each fit, as (environments, fits).

    It is -1 where the two go against each other, by the environments' `correlations`. With
    `positive`, no fit may be turned over, since its coefficients would become negative.
    """
    if positive:
        to_each_other = np.ones(correlations.shape)
        to_mean = environments.directions(np.abs(correlations))
    else:
        to_each_other = np.where(correlations < 0, -1, 1)
        to_mean = environments.directions(correlations)
    return np.c_[to_each_other, to_mean]


def _mean_samples(
    data: JointData, standardized: Array, correlations: Array, signs: Array
) -> FitArguments:
    """Give the arguments of the fit to each line's mean standardised record.

    The (environments,) `signs` turn over those that go against the majority. A line's weight is
    the precision of its mean, times the average relative weight of its records.
    """
    y, precision = environments.mean_response(
        standardized * signs, correlations * np.outer(signs, signs)
    )
    # These average 1 over the records of each environment.
    relative = data.weights / data.weights.sum(axis=0) * np.count_nonzero(data.weights, axis=0)
    n_records_by_line = np.count_nonzero(data.weights, axis=1)
    weights = precision * np.sum(relative, axis=1) / np.maximum(n_records_by_line, 1)
    return FitArguments(data.X, y, weights / weights[weights > 0].mean(), groups=data.groups)


def _out_of_fold_predictions(mean: MeanSearch, coefs: Array) -> Array:
    """Give each fit's centred prediction of each line, from the folds that hold that line out.

    `coefs` is (fits, folds + 1, features). The result is (lines, fits), with NaN for a line that no
    fold holds out.
    """
    rows = mean.matrix.rows
    totals = np.zeros((rows.size, len(coefs)))
    n_times_held_out = np.zeros((rows.size, 1))
    for fold, (_, test) in enumerate(mean.splits):
        is_held_out = np.isin(rows, test)
        totals[is_held_out] += mean.matrix.combination(coefs[:, fold])[is_held_out]
        n_times_held_out[is_held_out] += 1
    return totals / np.where(n_times_held_out > 0, n_times_held_out, np.nan)


def _stack(
    *, predictions: Array, y: Array, free_terms: Array, root_weights: Array, index: int
) -> _Stacking:
    """Regress the (lines,) records `y` of one environment on the (lines, fits) predictions.

    `free_terms` is (lines, 1 + covariates), and is projected out of both first. `root_weights` has
    the square roots of the records' weights, and `index` is the number of the environment's fit.
    """
    columns = np.c_[predictions, y]
    is_complete = ~np.isnan(columns).any(axis=1)
    root_weights = root_weights[is_complete]
    free_coef = _least_squares(free_terms[is_complete], columns[is_complete], root_weights)
    columns -= free_terms @ free_coef

    weighted = columns[is_complete] * root_weights[:, None] / np.sqrt(np.mean(root_weights**2))
    weights = environments.borrowing_weights(weighted[:, :-1], weighted[:, -1], index)

    residuals = columns @ np.append(-weights, 1)  # y, less the weighted predictions
    residuals_alone = columns[:, -1] - columns[:, index]
    std = np.nanstd(residuals) + _LEAST_RESIDUAL_STD
    std_alone = np.nanstd(residuals_alone) + _LEAST_RESIDUAL_STD
    return _Stacking(weights, residuals, std / std_alone)


def _free_coefficients(residuals: Array, free_terms: Array, root_weights: Array) -> Array:
    """Regress each environment's residuals on the (lines, 1 + covariates) free terms.

    The other two arrays are (lines, environments). The result is (environments, 1 + covariates).
    """
    by_environment = []
    for index in range(residuals.shape[1]):
        coef = _least_squares(free_terms, residuals[:, [index]], root_weights[:, index])
        by_environment.append(coef[:, 0])
    return np.array(by_environment)


def _least_squares(terms: Array, responses: Array, root_weights: Array) -> Array:
    """Regress (lines, responses) on (lines, terms) with weights. Give (terms, responses)."""
    return np.linalg.lstsq(terms * root_weights[:, None], responses * root_weights[:, None])[0]


def _residual_summary(
    searches: list[EnvironmentSearch], stackings: list[_Stacking], record_stds: Array
) -> tuple[Array, Array]:
    """Give `JointFit.residual_covariance` and, in rising order, `JointFit.residual_sizes`.

    The stacked residuals are too small, since they come from the models that won the searches. So
    their size is taken from each search's residuals, which are free of that luck, and is then
    shrunk by as much as stacking gained. `record_stds` is (environments,).
    """
    root_mean_squares = [np.sqrt(np.mean(search.residual_sizes**2)) for search in searches]
    stds_alone = np.maximum(root_mean_squares, _LEAST_RESIDUAL_STD * record_stds)
    stds = stds_alone * np.array([stacking.shrinkage for stacking in stackings])
    residuals = np.array([stacking.residuals for stacking in stackings]).T
    covariance = environments.correlations(residuals) * np.outer(stds, stds)

    sizes = [search.residual_sizes / std for search, std in zip(searches, stds_alone, strict=True)]
    return covariance, np.sort(np.concatenate(sizes))
