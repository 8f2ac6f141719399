"""The path of penalties on which a fitted model lies.

A model keeps no training data, so the caller gives them again. Everything else is the model's: its
components (clusters of features), `l1_ratio`, scaling, preprocessing and penalty factors.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators.base import STANDALONE, FitArguments
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.functions import ComponentLassoPath, solve_path
from component_lasso.estimators.given_names import feature_names_of, given_component_names
from component_lasso.estimators.labelled import column_labels
from component_lasso.estimators.outcomes import with_strata
from component_lasso.estimators.records import fixed_class
from component_lasso.features.named import MatrixLike
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.arrays import Array, number_by_appearance
from component_lasso.runtime.messages import warn
from component_lasso.search.cross_validation import alpha_grid
from component_lasso.search.method import Cut
from component_lasso.solvers.problem import Problem

_N_ALPHAS = 60
# The path ends at this share of the model's alpha, to show what a weaker penalty would do,
_SHARE_OF_MODELS_ALPHA = 0.1
# and at no more than this share of the path's first alpha.
_SHARE_OF_FIRST_ALPHA = 0.01
# Standard deviations that agree this closely are those of the same data.
_SAME_DATA = 1e-4

# A tuned estimator's settings that mean the same at a given penalty. Not every family has each.
_SHARED_SETTINGS = (
    "penalty_factor",
    "fit_intercept",
    "positive",
    "impute",
    "max_iter",
    "n_jobs",
    "max_memory",
    "class_weight",
    "ties",
)


def alpha_of(record: FittedModel) -> float:
    """Give the penalty that the model was given, or that its search chose."""
    return float(record.fitted["alpha"] if record.is_tuned else record.settings["alpha"])


def path_through(
    record: FittedModel,
    X: MatrixLike,
    y: ArrayLike,
    *,
    sample_weight: ArrayLike | None,
    offset: ArrayLike | None,
    strata: ArrayLike | None,
) -> ComponentLassoPath:
    """Fit a path through the alpha of a model of one outcome, to the arguments of its `fit`."""
    names = feature_names_of(column_labels(X))
    _check_features(record, X, names)
    _check_given_as_in_fit("offset", offset, record.has_offset)
    _check_given_as_in_fit("strata", strata, "strata" in record.fitted)

    estimator = _at_chosen_settings(record)
    l1_ratio, _ = estimator._penalty()
    samples = FitArguments(X, with_strata(y, strata), sample_weight, offset)
    with estimator._workers() as workers:
        training = estimator._training(
            samples, workers, replace(STANDALONE, kind=record.schema.kind)
        )
        _check_classes(record, estimator)
        problem = training.problem()
        _warn_unless_training_data(record, training.matrix.deviation)
        if estimator.lazy:
            # The model found only the components that are in use at its alpha. The path needs all.
            estimator.lazy = False
            cut = estimator._cut([problem], workers)
        else:
            # The model's own components. The label -1 marks a covariate or a constant column.
            cut = Cut(number_by_appearance(np.where(problem.penalised, record.labels, -1)))
        alphas = _alphas_around(alpha_of(record), problem, l1_ratio)
        path = solve_path(estimator, problem, cut, alphas, workers)
    return replace(
        path,
        feature_names=record.schema.names if record.has_names else names,
        component_names=given_component_names(record.settings.get("components"), path.labels),
    )


def _at_chosen_settings(record: FittedModel) -> Fixed:
    """Give an unfitted estimator with the settings that the model was given, or that it chose."""
    estimator_class = fixed_class(record.family)
    if not record.is_tuned:
        settings = dict(record.settings)
        settings["client"] = None  # the cluster that it was fitted on may be gone
        return estimator_class(**settings)
    shared = {name: record.settings[name] for name in _SHARED_SETTINGS if name in record.settings}
    chain = record.schema.preprocessing
    return estimator_class(
        **shared,
        l1_ratio=record.fitted["l1_ratio"],
        standardize=bool(record.fitted["standardize"]),
        preprocess=chain.steps if chain else None,
        # Cross-fitted weights would need the folds again, so in-sample ones stand in.
        recombine="none" if record.fitted["recombine"] == "none" else "nnls",
    )


def _alphas_around(alpha: float, problem: Problem, l1_ratio: float) -> Array:
    """Give falling penalties, from one that leaves no feature to well below `alpha`, with it."""
    usual, _ = alpha_grid([problem], l1_ratio, _N_ALPHAS, None)
    if alpha == 0:  # which a logarithmic axis cannot reach
        return usual
    first = max(usual[0], alpha)
    last = min(_SHARE_OF_MODELS_ALPHA * alpha, _SHARE_OF_FIRST_ALPHA * first)
    grid = np.geomspace(first, last, _N_ALPHAS)
    return np.union1d(grid, [alpha])[::-1]


def _check_features(record: FittedModel, X: MatrixLike, names: list[str] | None) -> None:
    """Stop unless X, whose columns have these names if any, has the model's features in order."""
    fitted = record.schema.names
    shape = np.shape(X)
    if len(shape) == 2 and shape[1] != len(fitted):
        raise ValueError(
            f"X has {shape[1]:,} features, but the model has {len(fitted):,}. Give the X that it "
            "was fitted to."
        )
    if names is None or not record.has_names:
        return
    for name, fitted_name in zip(names, fitted, strict=True):
        if name != fitted_name:
            raise ValueError(
                f"X has the column {name!r} where the model has {fitted_name!r}. Give the X that "
                "it was fitted to, with its columns in the same order."
            )


def _check_given_as_in_fit(name: str, value: object, was_in_fit: bool) -> None:
    if was_in_fit and value is None:
        raise ValueError(f"The model was fitted with {name}. Give the same {name}= here.")
    if value is not None and not was_in_fit:
        raise ValueError(f"The model was fitted without {name}. Leave it out.")


def _check_classes(record: FittedModel, estimator: Fixed) -> None:
    """Stop unless the estimator has found the model's classes in y, if it has any."""
    if record.classes is None:
        return
    found = np.asarray(getattr(estimator, "classes_", ())).tolist()
    if len(found) != len(record.classes):
        raise ValueError(
            f"y has the classes {found}, but the model has {record.classes.tolist()}. Give the y "
            "that it was fitted to."
        )


def _warn_unless_training_data(record: FittedModel, stds: Array) -> None:
    """Warn if the features' standard deviations, (features,), are not those of the fit."""
    was_usable = record.schema.scales > 0  # a marker that the search left out has 0 too
    fitted_stds = record.schema.scales[was_usable]
    if not np.allclose(stds[was_usable], fitted_stds, rtol=_SAME_DATA, atol=0):
        warn(
            "not-training-data",
            "X and sample_weight are not those that the model was fitted to, so the path is not "
            "the model's. Give the same ones as to fit.",
            category=UserWarning,
        )
