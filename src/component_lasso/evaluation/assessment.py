"""The accuracy of a whole search on rows that it never saw, beside simpler ways to predict."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from component_lasso.estimators.base import Base
from component_lasso.estimators.catalogue import fixed_class, tuned_class
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.comparison import BASELINES
from component_lasso.evaluation.margins import scores_with_margins
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import Accuracy
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import progress_bar
from component_lasso.studies.study import Study

Splits = list[tuple[Array, Array]]
_QUIET = {"checkpoint": None, "verbose": False}
_NO_FEATURE_ENTERS = 1e150
_MOST_RIDGE_RANK = 6000  # its time grows as the cube
_TASK = "Measuring accuracy on held-out samples"


class Assessment(NamedTuple):
    accuracy: dict[str, Accuracy]  # by target or environment
    predictor: Array  # each row's, from the search that had not seen it
    informed: Array | None = None  # a joint model's, given the line's other records


def assess(model: Tuned, dataset: Dataset, target: str) -> Assessment:
    splits = dataset.outer_folds(model.cv, model.random_state)
    methods = {"model": clone(model).set_params(**_QUIET), **_baselines(model, dataset)}
    with _counting(len(splits) * len(methods), model.verbose) as count:
        predictors = _out_of_fold(methods, dataset, splits, count)
        return Assessment({target: scores_with_margins(dataset, predictors)}, predictors["model"])


def assess_jointly(model: ComponentLassoMultiCV, study: Study) -> Assessment:
    """The baselines are fitted to each environment alone."""
    Y, weights, accuracy = np.asarray(study.y), np.asarray(study.sample_weight), {}
    lines = Dataset.of(
        "gaussian", study.X, np.zeros(len(Y)), weights.any(axis=1), study.groups, None
    )
    splits, methods = lines.outer_folds(model.cv, model.random_state), _baselines(model, lines)
    plain, informed = np.full((2, *Y.shape), np.nan)
    with _counting(len(splits) * Y.shape[1] * (1 + len(methods)), model.verbose) as count:
        for train, test in splits:
            fit = clone(model).set_params(**_QUIET, cv=lines.inner_folds(model.cv, train))
            groups = None if study.groups is None else study.groups[train]
            fit.fit(study.X[train], study.y.iloc[train], weights[train], groups=groups)
            plain[test] = lines.predictor(fit, test)
            informed[test] = given_records(plain[test], Y[test], fit.residual_covariance_)[0]
            count(Y.shape[1])
        for k, name in enumerate(model.environments_.tolist()):
            has = (weights[:, k] > 0) & ~np.isnan(Y[:, k])
            y, counts = np.where(has, Y[:, k], 0), np.where(has, weights[:, k], 0)
            own = Dataset.of("gaussian", study.X, y, counts, study.groups, None)
            parts = [(a[has[a]], b[has[b]]) for a, b in splits if has[b].any()]
            predictors = {"model": plain[has][:, [k]], **_out_of_fold(methods, own, parts, count)}
            accuracy[name] = scores_with_margins(own, predictors)
    return Assessment(accuracy, plain, informed)


def _baselines(model: Tuned, dataset: Dataset) -> dict[str, Base]:
    family, (n, p) = dataset.family.name, dataset.X.shape
    usual = model.get_params(deep=False) | _QUIET | {"select": "min", "l1_ratios": None}
    names = ["elastic_net", *["ridge"] * (min(n, p) * dataset.family.n_outputs <= _MOST_RIDGE_RANK)]
    methods: dict[str, Base] = {n: tuned_class(family)(**usual | BASELINES[n]) for n in names}
    running = {name: usual[name] for name in ("impute", "max_memory", "n_jobs")}
    empty = fixed_class(family)(alpha=_NO_FEATURE_ENTERS, n_components=1, **running)
    if model.penalty_factor is not None and not np.all(model.penalty_factor):
        methods["covariates"] = clone(empty).set_params(penalty_factor=model.penalty_factor)
    return methods | {"mean": empty}


def _out_of_fold(
    methods: dict[str, Base], dataset: Dataset, splits: Splits, count: Callable[[int], None]
) -> dict[str, Array]:
    """For `dataset.rows`. Ridge is left out where memory cannot hold it."""
    predictors = {name: np.zeros((len(dataset.y), dataset.family.n_outputs)) for name in methods}
    for train, test in splits:
        for name in [*predictors]:
            try:
                predictors[name][test] = dataset.predictor(dataset.fit(methods[name], train), test)
            except MemoryError:
                if name != "ridge":
                    raise
                del predictors[name]
        count(len(methods))
    return {name: predictor[dataset.rows] for name, predictor in predictors.items()}


@contextmanager
def _counting(total: int, is_shown: bool) -> Iterator[Callable[[int], None]]:
    """Shows progress, and no notes: they would repeat the fit's, or be about a baseline."""
    log, done = logging.getLogger("component_lasso"), 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        progress(_TASK, done / total)

    def explains_a_pause(record: logging.LogRecord) -> bool:
        return record.getMessage().startswith(("Waiting", "Compiling"))

    log.addFilter(explains_a_pause)
    try:
        with progress_bar(is_shown) as progress, warnings.catch_warnings(action="ignore"):
            count(0)
            yield count
    finally:
        log.removeFilter(explains_a_pause)
