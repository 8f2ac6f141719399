"""The accuracy of a whole search on rows that it never saw, beside simpler ways to predict.

This is nested cross-validation: the clustering and tuning are repeated on each outer split. The
"peers" are baselines, such as ridge, that are tuned on the same splits. A "predictor" is a linear
predictor without the offset, as (rows, outputs).

A joint model predicts several environments or traits, and each of its rows is a line, such as a
variety. A test holds out the records that the user names, in place of folds. Its parts set the new
samples apart from those that were also trained on.
"""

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
from component_lasso.evaluation.conclusions import level, null_method
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.margins import scores_with_margins
from component_lasso.evaluation.measures import HeldOut, doubt_residuals
from component_lasso.evaluation.methods import Method, run_methods
from component_lasso.evaluation.study_data import lines_of, outcomes_by_environment
from component_lasso.families.cox import follow_up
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
_QUIET = {"checkpoint": None, "verbose": False}  # the settings of every refit
_MOST_RIDGE_RANK = 6000  # of min(rows, features) * outputs; ridge's time grows as its cube
_FEWEST_QUICK_UNITS = 150  # samples or groups, that a quick assessment tests
_FEWEST_CASES = 30  # among them, of each class or with an event
_TASK = "Measuring accuracy on held-out samples"


class Assessment(NamedTuple):
    """What was measured for a target, an environment of a joint model, or a part of a test."""

    accuracy: Accuracy
    held_out: HeldOut
    predictor: Array  # of the rows of `held_out`, each from the search that had not seen it
    rows: Array  # their numbers in the study


def assess(
    model: Tuned,
    dataset: Dataset,
    target: str,
    *,
    has_groups: bool,
    peers: Sequence[str] = PEERS,
    is_quick: bool = False,
) -> Assessment:
    """Repeat the whole search on outer folds. `has_groups` is as for `EvaluationSetup.of`.

    A quick assessment tests only as many of the folds as it needs.
    """
    setup = EvaluationSetup.of(dataset, model.get_params(deep=False), has_groups=has_groups)
    splits = setup.dataset.outer_folds(model.cv, model.random_state)
    if is_quick:
        setup = replace(setup, is_quick=True)
        return _on_enough_folds(model, setup, splits, target=target, peers=peers)
    predictors = _with_peers(model, setup, splits, peers)
    # A small kernel fit shows whether to suggest select="blend", which adds such fits to the model.
    if model.select != "blend" and model.max_features is None:
        with _counting(1, is_shown=False), suppress(MemoryError):
            predictors["kernel"] = kernel_predictor(model, dataset.samples(), dataset.kind, splits)
    return _scored(setup, splits, predictors, target)


def _on_enough_folds(
    model: Tuned, setup: EvaluationSetup, splits: Splits, *, target: str, peers: Sequence[str]
) -> Assessment:
    """Test one fold after another, until the model is shown beyond doubt to predict."""
    predictors: dict[str, Array] = {}
    tested: Splits = []
    for split in splits:
        of_split = _with_peers(model, setup, [split], peers)
        if tested:  # each is zero outside its folds. A peer that was ever left out stays out
            of_split = {
                name: predictors[name] + of_split[name] for name in predictors if name in of_split
            }
        predictors = of_split
        tested.append(split)
        with collecting(holds=lambda _: True):
            so_far = _scored(setup, tested, predictors, target)
        if _is_enough(so_far):
            break
    assessment = _scored(setup, tested, predictors, target)
    if len(tested) < len(splits):
        assessment.accuracy["n_untested_rows"] = setup.dataset.rows.size - assessment.rows.size
    return assessment


def _is_enough(so_far: Assessment) -> bool:
    """Say whether more folds could hardly change the verdict.

    A lead must pass its margin twice over, so that looking after each fold adds no false approvals.
    No model is turned down early, since a small gain may show only on all the folds.
    """
    accuracy = so_far.accuracy
    if accuracy["n_units"] < _FEWEST_QUICK_UNITS or _count_rarest(so_far.held_out) < _FEWEST_CASES:
        return False
    null = accuracy["methods"][null_method(accuracy)]
    gain, margin = null.get("model_raises_agreement", (0, np.inf))
    return level(accuracy) == "predicts" and gain > 2 * margin


def _count_rarest(held_out: HeldOut) -> int:
    """Count the rows of the rarest class, those with an event or a positive count, or else all."""
    family = held_out.family
    y = held_out.outcome.y
    if family.classes:
        return int(np.bincount(y, minlength=len(family.classes)).min())
    if family.has_events:
        _, is_event, _, _ = follow_up(y)
        return int(is_event.sum())
    return int(np.count_nonzero(y)) if family.is_count else len(y)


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
    split = holdout.train, np.concatenate(list(holdout.parts.values()))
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
    setup = EvaluationSetup.of(lines_of(study), model.get_params(deep=False), has_groups=has_groups)
    lines = setup.dataset
    methods = _peers(model, setup, peers)
    splits = lines.outer_folds(model.cv, model.random_state)
    outcomes = outcomes_by_environment(study)
    to_score = {}
    # Each split and environment counts twice: for the joint fit, and for the peers.
    with _counting(2 * len(splits) * study.y.shape[1], model.verbose) as count:
        from_features, with_records = _joint_predictions(model, study, lines, splits, count)
        for column, (name, outcome) in enumerate(outcomes.items()):
            environment = replace(setup, dataset=replace(lines, y=outcome.y, outcome=outcome))
            recorded_splits = _restricted(splits, is_kept=outcome.weights > 0)
            predictors = {
                "model": from_features[:, [column]],
                "given_records": with_records[:, [column]],
            }
            predictors |= _out_of_fold(methods, environment, recorded_splits, count)
            to_score[name] = environment, recorded_splits, predictors
    _note_absent_ridge(peers, predictors)
    return {name: _scored(*arguments, target=name) for name, arguments in to_score.items()}


def _joint_predictions(
    model: ComponentLassoMultiCV,
    study: Study,
    lines: Dataset,
    splits: Splits,
    count: Callable[[int], None],
) -> tuple[Array, Array]:
    """Predict the held-out lines from their features alone, and given their records elsewhere.

    Both results are (lines, environments).
    """
    Y = np.asarray(study.y)
    weights = np.asarray(study.sample_weight)
    from_features = np.full(Y.shape, np.nan)
    with_records = np.full(Y.shape, np.nan)
    for train, test in splits:
        fit = clone(model).set_params(**_QUIET, cv=lines.inner_folds(model.cv, train))
        groups = None if lines.groups is None else lines.groups[train]
        fit.fit(study.X[train], study.y.iloc[train], weights[train], groups=groups)
        from_features[test] = lines.predictor(fit, test)
        covariance = fit.residual_covariance_
        with_records[test] = given_records(from_features[test], Y[test], covariance)[0]
        count(Y.shape[1])
    return from_features, with_records


def _restricted(splits: Splits, is_kept: Array) -> Splits:
    """Keep the rows that the (rows,) mask marks, and the splits that still test any."""
    return [
        (train[is_kept[train]], test[is_kept[test]])
        for train, test in splits
        if is_kept[test].any()
    ]


def _with_peers(
    model: Tuned, setup: EvaluationSetup, splits: Splits, peers: Sequence[str]
) -> dict[str, Array]:
    """Give the predictor of the splits' held-out rows by the model, and by each of its peers."""
    settings = model.get_params(deep=False) | _QUIET
    # Unless its penalties are restricted, the search tunes the baselines on its way.
    limits = model.l1_ratios, model.max_features, getattr(model, "scoring", None)
    is_unrestricted = all(limit is None for limit in limits)
    methods = [Method("model", settings, supplies_baselines=is_unrestricted)]
    setup = replace(setup, n_rows_of_model=setup.dataset.rows.size)
    with _counting(len(splits), model.verbose) as count:
        methods += _peers(model, setup, peers)
        predictors = _out_of_fold(methods, setup, splits, count)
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
    """Score the methods on the splits' test rows. `fitted` has their predictors of all rows."""
    rows, held_out = setup.held_out(splits)
    predictors = {name: predictor[rows] for name, predictor in fitted.items()}
    if setup.factors.all():  # no penalty factor is 0, so there are no covariates
        predictors["mean"] = held_out.baseline
    else:
        predictors["covariates"] = held_out.baseline
        without_covariates = replace(setup, factors=np.ones(setup.factors.size))
        predictors["mean"] = without_covariates.held_out(splits)[1].baseline
    # The independent units, which the jackknife leaves out whole.
    units = rows if setup.dataset.groups is None else setup.dataset.groups[rows]
    if np.unique(units).size == 1:  # a test of one site, whose figures are for that site alone
        units = setup.likeness.samples[rows]
    accuracy = scores_with_margins(held_out, units, predictors)
    accuracy["errors_hold"] = setup.errors_hold()
    ids = [setup.likeness.ids[row] for row in rows]
    if held_out.trials is not None and np.unique(held_out.trials).size > 1:
        accuracy["within_trials"] = True
    # Where the rows are single plots, each sample's mean over its plots is scored too.
    means = None
    if setup.has_plot_covariates:
        means = held_out.sample_means(codes_of(ids), predictors["model"])
    if means is not None:
        of_means = scores_with_margins(
            means.held_out, units[means.first_rows], {"model": means.predictor}
        )
        accuracy["line_means"] = LineMeans(
            records_each=means.records_each, scores=of_means["methods"]["model"]
        )
    if accuracy["errors_hold"]:
        doubt_residuals(held_out, predictors["model"], ids, target)
    return Assessment(
        accuracy=accuracy, held_out=held_out, predictor=predictors["model"], rows=rows
    )


@contextmanager
def _counting(total: int, is_shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished fits, out of `total`, on a progress bar.

    Messages are held back meanwhile: they would repeat the fit's, or be about a baseline.
    """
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
