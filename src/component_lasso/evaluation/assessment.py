"""The accuracy of a whole search on rows that it never saw, beside simpler ways to predict."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.refitting import kernel_predictor
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.baselines import obstacle_to
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.margins import scores_with_margins
from component_lasso.evaluation.measures import HeldOut, doubt_residuals
from component_lasso.evaluation.methods import Method, run_methods
from component_lasso.evaluation.study_data import lines_of, outcomes_by_environment
from component_lasso.features.replicates import codes_of
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import Accuracy, LineMeans
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting, warn
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import in_this_thread
from component_lasso.search.folds import Splits
from component_lasso.studies.study import Holdout, Study

PEERS = ("elastic_net", "ridge")
_QUIET = {"checkpoint": None, "verbose": False}
_MOST_RIDGE_RANK = 6000  # its time grows as the cube
_TASK = "Measuring accuracy on held-out samples"


class Assessment(NamedTuple):
    """What was measured for a target, an environment of a joint model, or a part of a test."""

    accuracy: Accuracy
    held_out: HeldOut
    predictor: Array  # of the rows of `held_out`, each from the search that had not seen it
    rows: Array  # their numbers in the study


def assess(
    model: Tuned, dataset: Dataset, target: str, *, has_groups: bool, peers: Sequence[str] = PEERS
) -> Assessment:
    """Repeat the whole search on outer folds. `has_groups` is as for `EvaluationSetup.of`."""
    setup = EvaluationSetup.of(dataset, model.get_params(deep=False), has_groups=has_groups)
    splits = setup.dataset.outer_folds(model.cv, model.random_state)
    predictors = _with_peers(model, setup, splits, peers)
    if model.select != "blend" and model.max_features is None:
        with _counting(1, is_shown=False), suppress(MemoryError):
            predictors["kernel"] = kernel_predictor(model, dataset.samples(), dataset.kind, splits)
    return _scored(setup, splits, predictors, target)


def assess_test(
    model: Tuned,
    dataset: Dataset,
    holdout: Holdout,
    target: str,
    *,
    has_groups: bool,
    peers: Sequence[str],
) -> dict[str, Assessment]:
    """Repeat the whole search on the training rows of `holdout`, and score each of its parts."""
    setup = EvaluationSetup.of(dataset, model.get_params(deep=False), has_groups=has_groups)
    setup = replace(setup, new_trials=holdout.new_trials)
    split = holdout.train, np.concatenate([*holdout.parts.values()])
    predictors = _with_peers(model, setup, [split], peers)
    results = {}
    for name, rows in holdout.parts.items():
        results[name] = _scored(setup, [(holdout.train, rows)], predictors, target)
        results[name].accuracy["is_test"] = True
    return results


def assess_jointly(
    model: ComponentLassoMultiCV, study: Study, *, has_groups: bool, peers: Sequence[str] = PEERS
) -> dict[str, Assessment]:
    """Assess each environment. Its peers are fitted to its own records alone."""
    Y = np.asarray(study.y)
    weights = np.asarray(study.sample_weight)
    setup = EvaluationSetup.of(lines_of(study), model.get_params(deep=False), has_groups=has_groups)
    lines = setup.dataset
    methods = _peers(model, setup, peers)
    splits = lines.outer_folds(model.cv, model.random_state)
    plain, informed = np.full((2, *Y.shape), np.nan)
    results = {}
    with _counting(2 * len(splits) * Y.shape[1], model.verbose) as count:
        for train, test in splits:
            fit = clone(model).set_params(**_QUIET, cv=lines.inner_folds(model.cv, train))
            groups = None if lines.groups is None else lines.groups[train]
            fit.fit(study.X[train], study.y.iloc[train], weights[train], groups=groups)
            plain[test] = lines.predictor(fit, test)
            informed[test] = given_records(plain[test], Y[test], fit.residual_covariance_)[0]
            count(Y.shape[1])
        for k, (name, outcome) in enumerate(outcomes_by_environment(study).items()):
            has = outcome.weights > 0
            own = replace(setup, dataset=replace(lines, y=outcome.y, outcome=outcome))
            parts = [(a[has[a]], b[has[b]]) for a, b in splits if has[b].any()]
            predictors = {"model": plain[:, [k]], "given_records": informed[:, [k]]}
            predictors |= _out_of_fold(methods, own, parts, count)
            results[name] = own, parts, predictors
    _note_absent_ridge(peers, predictors)
    return {name: _scored(*result, name) for name, result in results.items()}


def _with_peers(
    model: Tuned, setup: EvaluationSetup, splits: Splits, peers: Sequence[str]
) -> dict[str, Array]:
    """Give the predictor of the splits' held-out rows by the model, and by each of its peers."""
    settings = model.get_params(deep=False) | _QUIET
    # Unless its penalties are restricted, the search tunes the baselines on its way.
    limits = model.l1_ratios, model.max_features, getattr(model, "scoring", None)
    ours = Method("model", settings, supplies_baselines=all(limit is None for limit in limits))
    with _counting(len(splits), model.verbose) as count:
        predictors = _out_of_fold([ours, *_peers(model, setup, peers)], setup, splits, count)
    _note_absent_ridge(peers, predictors)
    return predictors


def _peers(model: Tuned, setup: EvaluationSetup, names: Sequence[str]) -> list[Method]:
    """List the named baselines that suit these data. They take the model's other settings."""
    settings = model.get_params(deep=False) | _QUIET | {"select": "min", "l1_ratios": None}
    is_ridge_slow = min(setup.dataset.X.shape) * setup.dataset.family.n_outputs > _MOST_RIDGE_RANK
    return [
        Method(name, settings, is_optional=name == "ridge")
        for name in names
        if not (name == "ridge" and is_ridge_slow) and not obstacle_to(name, setup.dataset)
    ]


def _out_of_fold(
    methods: list[Method], setup: EvaluationSetup, splits: Splits, count: Callable[[int], None]
) -> dict[str, Array]:
    """Give each method's predictor of the held-out rows, as (all rows, outputs)."""
    # One split at a time, since each fit has threads of its own.
    results = run_methods(in_this_thread(setup), [methods], splits, partial(count, 1))
    predictors = {}
    for name, by_split in results.items():
        predictors[name] = np.zeros((len(setup.dataset.y), setup.dataset.family.n_outputs))
        for (_, test), result in zip(splits, by_split, strict=True):
            predictors[name][test] = result.predictor
    return predictors


def _note_absent_ridge(peers: Sequence[str], predictors: dict[str, Array]) -> None:
    if "ridge" in peers and "ridge" not in predictors:
        warn(
            "no-ridge-baseline",
            "Ridge is left out of the comparison, as these data are too large for it, or for ",
            setting("max_memory"),
            ".",
        )


def _scored(
    setup: EvaluationSetup, splits: Splits, fitted: dict[str, Array], target: str
) -> Assessment:
    rows, held_out = setup.held_out(splits)
    predictors = {name: predictor[rows] for name, predictor in fitted.items()}
    if setup.factors.all():
        predictors["mean"] = held_out.baseline
    else:
        predictors["covariates"] = held_out.baseline
        without = replace(setup, factors=np.ones(setup.factors.size))
        predictors["mean"] = without.held_out(splits)[1].baseline
    units = rows if setup.dataset.groups is None else setup.dataset.groups[rows]
    if np.unique(units).size == 1:  # a test of one site, whose figures are for that site alone
        units = setup.likeness.samples[rows]
    accuracy = scores_with_margins(held_out, units, predictors)
    accuracy["errors_hold"] = setup.errors_hold()
    ids = [setup.likeness.ids[row] for row in rows]
    if held_out.trials is not None and np.unique(held_out.trials).size > 1:
        accuracy["within_trials"] = True
    if setup.has_plot_covariates and (
        means := held_out.of_samples(codes_of(ids), predictors["model"])
    ):
        of_means = scores_with_margins(
            means.held_out, units[means.first_rows], {"model": means.predictor}
        )
        accuracy["line_means"] = LineMeans(
            records_each=means.records_each, scores=of_means["methods"]["model"]
        )
    if accuracy["errors_hold"]:
        doubt_residuals(held_out, predictors["model"], ids, target)
    return Assessment(accuracy, held_out, predictors["model"], rows)


@contextmanager
def _counting(total: int, is_shown: bool) -> Iterator[Callable[[int], None]]:
    """Shows progress, and no notes: they would repeat the fit's, or be about a baseline."""
    done = 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        progress(_TASK, done / total)

    with (
        progress_bar(is_shown) as progress,
        collecting(holds=lambda message: message.code != "waiting-for-workers"),
        warnings.catch_warnings(action="ignore"),
    ):
        count(0)
        yield count
