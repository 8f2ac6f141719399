"""Running the component lasso and its baselines on splits of the rows, for `fit` and `compare`.

A baseline is a usual method, such as ridge, that the component lasso is set against. With all the
features in one component, or cluster, and no reweighting, the component lasso is an elastic net.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from component_lasso.design.arrays import filled
from component_lasso.estimators.records import record_of, tuned_class
from component_lasso.estimators.search_settings import AUTO_ALPHAS
from component_lasso.estimators.training import Context
from component_lasso.evaluation.baselines import DENSE_BASELINES, tuned_predictor
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.models.matching import multiply, preprocessed
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import TaskMap
from component_lasso.search.folds import Splits
from component_lasso.search.method import KnownTrees

# The baselines that are one elastic net: the settings in which they differ from the model.
_ONE_COMPONENT = {"n_components": 1, "threshold": None, "components": None, "recombine": "none"}
_PLAIN_BASELINES: dict[str, dict[str, Any]] = {
    "lasso": _ONE_COMPONENT | {"l1_ratios": 1.0},
    "elastic_net": _ONE_COMPONENT,
    "ridge": _ONE_COMPONENT | {"l1_ratios": 0.0, "max_features": None},
}
BASELINES = [*_PLAIN_BASELINES, *DENSE_BASELINES]


class Method(NamedTuple):
    """One way to predict, which is tuned afresh on the training rows of each split."""

    name: str  # one of BASELINES, or any other name for the component lasso
    settings: dict[str, Any]  # of a tuned estimator; a baseline takes those that apply to it
    # Whether the best elastic net and ridge of its own search serve as those baselines.
    supplies_baselines: bool = False
    is_optional: bool = False  # whether it is left out if memory cannot hold it


class SplitResult(NamedTuple):
    """What one method made of one split."""

    predictor: Array  # (test rows, outputs): the linear predictor, without the offset
    n_features: int  # that the fit uses
    seconds: float  # to tune, fit and predict; 0 if another search supplied it


def run_methods(
    run: TaskMap[EvaluationSetup],
    batches: Sequence[Sequence[Method]],
    splits: Splits,
    after_each_task: Callable[[], None],
) -> dict[str, list[SplitResult]]:
    """Give each method's results, split by split. An optional one that ever failed is absent.

    A task is one batch of methods on one split. They run in turn, and share their clustering. A
    method that supplies baselines must come before them.
    """
    results: dict[str, list[SplitResult]] = {}
    for batch in batches:
        results |= {method.name: [] for method in batch}
    tasks = [(batch, split) for split in splits for batch in batches]
    for of_task in run(_run_batch, tasks):
        for name, result in of_task.items():
            results[name].append(result)
        after_each_task()
    return {name: by_split for name, by_split in results.items() if len(by_split) == len(splits)}


def _run_batch(
    setup: EvaluationSetup, task: tuple[Sequence[Method], tuple[Array, Array]]
) -> dict[str, SplitResult]:
    """Run a batch of methods on one split, and give their results by name."""
    methods, (train, test) = task
    trees: KnownTrees = {}
    results: dict[str, SplitResult] = {}
    for method in methods:
        if method.name in results:  # an earlier search has supplied it
            continue
        try:
            results.update(_fit_and_predict(method, setup, train, test, trees))
        except MemoryError:
            if not method.is_optional:
                raise
    return {method.name: results[method.name] for method in methods if method.name in results}


def _fit_and_predict(
    method: Method, setup: EvaluationSetup, train: Array, test: Array, trees: KnownTrees
) -> Iterator[tuple[str, SplitResult]]:
    """Yield the method's name and result, and then those of any baselines that it supplies."""
    dataset = setup.dataset
    start = time.perf_counter()
    if method.name in DENSE_BASELINES:
        predictions = DENSE_BASELINES[method.name]
        predictor = tuned_predictor(predictions, setup, (train, test), method.settings)
        yield method.name, SplitResult(predictor, dataset.X.shape[1], time.perf_counter() - start)
        return

    estimator = tuned_class(dataset.family.name)(**_settings_of(method, setup))
    context = Context(
        trees=trees,
        refits_baselines=method.supplies_baselines,
        n_rows_of_model=setup.n_rows_of_model,
        solves_closely=not setup.is_quick,
    )
    model, baselines = dataset.fit_with_baselines(estimator, train, context)
    record = record_of(model)
    predictor = dataset.predictor(model, test)
    seconds = time.perf_counter() - start
    yield method.name, SplitResult(predictor, record.used_features.size, seconds)

    for name, (coef, intercept) in baselines.items():
        X = filled(preprocessed(record.schema, dataset.X[test]), record.schema.means)
        predictor = multiply(record.schema, coef, X, checks=False) + intercept
        yield name, SplitResult(predictor, int(coef.any(axis=0).sum()), seconds=0)


def _settings_of(method: Method, setup: EvaluationSetup) -> Mapping[str, Any]:
    """Give the estimator's parameters for this method.

    A baseline takes the automatic search's scaling and penalties. So it is the same fit whether it
    is tuned here or supplied by that search.
    """
    if method.name not in _PLAIN_BASELINES:
        return method.settings
    as_in_search: dict[str, Any] = {"standardize": not setup.is_unscaled}
    if method.settings.get("alphas") is None:
        as_in_search["alphas"] = AUTO_ALPHAS
    return method.settings | _PLAIN_BASELINES[method.name] | as_in_search
