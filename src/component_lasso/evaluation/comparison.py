"""The component lasso against the usual methods, on the user's own data."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import parameters
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.labelled import aligned, column_labels
from component_lasso.estimators.preprocess import chains_of
from component_lasso.estimators.records import record_of, tuned_class
from component_lasso.evaluation.baselines import (
    DENSE_BASELINES,
    obstacle_to,
    tuned_predictor,
)
from component_lasso.evaluation.measures import HeldOut, calibration_measures, doubt_residuals
from component_lasso.evaluation.trial import PLAIN_BASELINES, Trial
from component_lasso.features.named import MatrixLike
from component_lasso.models.spectra import are_for_spectra
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.notes import Doubt, collected_doubts
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Client, Workers
from component_lasso.search.folds import Splits
from component_lasso.studies.doubts import doubt_far_samples, doubt_outcomes, doubt_raw_counts

_OURS: dict[str, dict[str, Any]] = {
    "paper": {"recombine": "nnls"},
    "default": {},
    "average": {"select": "average"},
    "blend": {"select": "blend"},
}
_BASELINES = [*PLAIN_BASELINES, *DENSE_BASELINES]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Print it for the table and the verdict.

    Attributes
    ----------
    summary : DataFrame
        By method: the mean test `error` (MSE, or deviance) and its standard error; the
        `difference` from the best baseline and its paired standard error; `correlation`, `auc` or
        `concordance`; the features used; and the seconds for a fit. Our methods cluster once,
        and the time for that goes to one of them. For spectra, also `rmsep`, `bias` and `rpd`.
        A correlation is that of what the features add to any covariates or offset. With `groups`
        the measure is within groups, and a last column gives it across them.
    splits : DataFrame
        The measures for each split and method.
    verdict : str
        Which differences are beyond noise, and any warnings about the data.

    Examples
    --------
    >>> from component_lasso import compare
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> result = compare(data.X_train, data.y_train, methods=["lasso", "pls"], n_splits=2)
    >>> result.splits["method"].tolist()
    ['lasso', 'pls', 'lasso', 'pls']
    """

    summary: pd.DataFrame
    splits: pd.DataFrame
    verdict: str

    def __str__(self) -> str:
        table = self.summary.round({"n_features": 0, "seconds": 1})
        return (
            f"{table.to_string(float_format='{:.4g}'.format, index_names=False)}\n\n{self.verdict}"
        )


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Which methods are compared, on what splits and where, as `compare` takes it."""

    methods: Sequence[str] | None
    n_splits: int
    test_size: float
    n_jobs: int | None
    client: Client | None
    verbose: bool


class _Result(NamedTuple):
    predictor: Array  # of the test rows
    n_features: int
    seconds: float


def compare(
    X: MatrixLike,
    y: ArrayLike,
    *,
    family: str = "gaussian",
    methods: Sequence[str] | None = None,
    n_splits: int = 10,
    test_size: float = 0.25,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    client: Client | None = None,
    verbose: bool = False,
    **settings: Any,
) -> Comparison:
    """Tune each method on the training rows of repeated splits, and score it on the rest.

    Parameters
    ----------
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    y : array-like
        The outcomes, as the family's estimator takes them.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        The kind of outcome.
    methods : list of str, optional
        Any of "paper", "default", "average", "blend", "lasso", "elastic_net", "ridge", "pls" and
        "rkhs", which is Gaussian-kernel ridge. The default is all that apply and are linear.
    n_splits : int, default=10
        The number of random splits.
    test_size : float, default=0.25
        The share of the rows, or of the groups, that each split holds out.
    groups : array-like of shape (n_samples,), optional
        Rows with the same value stay on one side of every split, as copies of a sample always do.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights. A weight of k equals k copies of the row.
    offset : array-like of shape (n_samples,), optional
        For counts, the logarithm of each row's exposure.
    strata : array-like of shape (n_samples,), optional
        For survival: rows with the same value share a baseline hazard.
    random_state : int, default=0
        The seed of the splits and of the folds within them.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.
    client : distributed.Client or str, optional
        A Dask client to run on, or its scheduler's address.
    verbose : bool, default=False
        Whether to show progress on standard error.
    **settings
        Parameters for each tuned estimator, such as `penalty_factor` and `cv`. `max_features`
        binds all but ridge, PLS and RKHS, which use every feature.

    Returns
    -------
    Comparison
        The errors by method and by split, and a verdict.

    Notes
    -----
    Splits share rows, so the standard errors have the correction of Nadeau and Bengio (2003).

    Examples
    --------
    >>> from component_lasso import compare
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> result = compare(data.X_train, data.y_train, methods=["default", "pls"], n_splits=2)
    >>> result.summary.index.tolist()
    ['default', 'pls']
    """
    dataset = Dataset.of(family, X, y, sample_weight, groups, offset, strata)
    tuned_class(family)(**settings)
    if clash := sorted({"select", "recombine", "checkpoint"} & settings.keys()):
        raise TypeError(f"compare sets {clash[0]} for each method. Leave it out.")
    settings |= aligned(settings, column_labels(X)) | {"random_state": random_state}
    schedule = Schedule(
        methods=methods,
        n_splits=n_splits,
        test_size=test_size,
        n_jobs=n_jobs,
        client=client,
        verbose=verbose,
    )
    with collected_doubts() as doubts:
        trial = Trial.of(dataset, settings, has_groups=groups is not None)
        _doubt_data(trial, settings.get("preprocess"))
        return run_comparison(trial, schedule, settings, doubts)


def _doubt_data(trial: Trial, preprocess: str | Sequence[str] | None) -> None:
    """Raise the doubts about arrays that reading a study raises about files."""
    dataset, rows = trial.dataset, trial.dataset.rows
    doubt_far_samples(trial.likeness.far_samples)
    if not dataset.family.classes:
        y = dataset.outcome.y.reshape(len(dataset.y), -1)[rows, 0]
        ids = [trial.likeness.ids[row] for row in rows.tolist()]
        doubt_outcomes(ids, y, "y", is_measurement=dataset.family.is_least_squares)
    doubt_raw_counts(dataset.X, dataset.kind, np.flatnonzero(trial.factors), preprocess)


def run_comparison(
    trial: Trial, schedule: Schedule, settings: dict[str, Any], doubts: list[Doubt]
) -> Comparison:
    """Fit and score the methods. The verdict ends with the `doubts`, which may still be growing."""
    dataset, names = trial.dataset, _methods(schedule.methods, trial.dataset)
    splits = dataset.random_splits(
        parameters.whole_number("n_splits", schedule.n_splits, 2),
        parameters.number("test_size", schedule.test_size, 0, 1, open_ends=True),
        settings["random_state"],
    )
    results = _run_methods(trial, names, splits, schedule, settings)
    chains = chains_of(settings.get("preprocess"), dataset.X, dataset.kind, trial.factors)
    are_of_spectra = dataset.kind.name == "spectra" or any(map(are_for_spectra, chains))
    records, nulls = [], []
    for number, split in enumerate(splits):
        held_out = trial.held_out([split])[1]
        nulls.append(_measures(held_out, _Result(held_out.baseline, 0, 0), False))
        for name in names:
            measures = _measures(held_out, results[name][number], are_of_spectra)
            records.append({"split": number, "method": name, **measures})
    overlap = float(np.mean([test.size / train.size for train, test in splits]))
    comparison = _summarise(pd.DataFrame(records), overlap)
    best = comparison.summary["error"].idxmin()
    lines = comparison.verdict.splitlines()
    if trial.errors_hold():
        own = comparison.splits[comparison.splits["method"] == best].set_index("split")
        lines += _against_nothing(trial, own, pd.DataFrame(nulls), overlap)
        rows, held_out = trial.held_out(splits)
        predictor = np.vstack([result.predictor for result in results[best]])
        doubt_residuals(
            held_out, predictor, [trial.likeness.ids[k] for k in rows.tolist()], "outcome"
        )
    lines += [f"Warning: {each.text}" for each in doubts]
    return replace(comparison, verdict="\n".join(lines))


def _measures(held_out: HeldOut, result: _Result, are_of_spectra: bool) -> dict[str, float]:
    scores, name = held_out.values(result.predictor), held_out.family.agreement_name
    measures = {"error": scores["loss"], name: scores.get("agreement", np.nan)}
    measures |= {"n_features": result.n_features, "seconds": result.seconds}
    if are_of_spectra and held_out.family.is_least_squares:
        measures |= calibration_measures(held_out.outcome, result.predictor[:, 0])
    if "agreement_across_groups" in scores:
        measures[f"{name}_across_groups"] = scores["agreement_across_groups"]
    return measures


def _methods(methods: Sequence[str] | None, dataset: Dataset) -> list[str]:
    known = [*_OURS, *_BASELINES]
    if methods is None:
        return [
            name
            for name in known
            if name not in ("blend", "rkhs") and not obstacle_to(name, dataset)
        ]
    names = [
        parameters.option("methods", name, known) for name in parameters.as_list("methods", methods)
    ]
    for name in names:
        if obstacle := obstacle_to(name, dataset):
            raise ValueError(f"{name} needs {obstacle}. Leave it out of {setting('methods')}.")
    return names


def _run_methods(
    trial: Trial, names: list[str], splits: Splits, schedule: Schedule, settings: dict[str, Any]
) -> dict[str, list[_Result]]:
    """Give each method's result on each split."""
    # Our methods run in turn, to cluster once. The average goes first, as it has both trees.
    ours = [name for name in reversed(_OURS) if name in names]
    batches = ([ours] if ours else []) + [[name] for name in names if name not in ours]
    results: dict[str, list[_Result]] = {name: [] for name in names}
    with (
        Workers(parameters.thread_count(schedule.n_jobs), schedule.client) as workers,
        progress_bar(schedule.verbose) as report,
    ):
        report("Comparing", 0.0)
        if settings.get("max_memory") is not None and schedule.client is None:
            share = parse_size(settings["max_memory"]) // workers.n_threads  # they run side by side
            settings = settings | {"max_memory": share or 1}
        tasks = [(batch, settings, split) for split in splits for batch in batches]
        for done, batch in enumerate(workers.sharing(trial)(_run_batch, tasks), 1):
            for name, result in batch.items():
                results[name].append(result)
            report("Comparing", done / len(tasks))
    return results


def _run_batch(
    trial: Trial, task: tuple[list[str], dict[str, Any], tuple[Array, Array]]
) -> dict[str, _Result]:
    (names, settings, (train, test)), dataset = task, trial.dataset
    trees: dict[str, FeatureTree] = {}
    results = {}
    for name in names:
        start = time.perf_counter()
        if name in DENSE_BASELINES:
            predictor = tuned_predictor(DENSE_BASELINES[name], trial, (train, test), settings)
            n_features = dataset.X.shape[1]
        else:
            own = _OURS[name] if name in _OURS else trial.baseline_settings(name)
            model = tuned_class(dataset.family.name)(**settings | own)
            fitted = dataset.fit(model, train, trees=trees)
            predictor = dataset.predictor(fitted, test)
            n_features = record_of(fitted).used_features.size
        results[name] = _Result(predictor, n_features, time.perf_counter() - start)
    return results


def _standard_error(values: Any, overlap: float) -> Any:
    """Splits share rows, so more of them cannot remove all the noise (Nadeau and Bengio, 2003)."""
    return values.std(ddof=1) * np.sqrt(1 / len(values) + overlap)


def _against_nothing(
    trial: Trial, best: pd.DataFrame, null: pd.DataFrame, overlap: float
) -> list[str]:
    """Say so if the best method's errors, by split, are not clearly below the null model's."""

    def is_clear(gains: pd.Series) -> bool:
        gains = gains.dropna()
        critical = stats.t.ppf(0.975, max(gains.size - 1, 1))
        return bool(gains.mean() > critical * _standard_error(gains, overlap))

    if is_clear(np.log(null["error"].clip(1e-300) / best["error"].clip(1e-300))):
        return []
    name = "a model without any feature" if trial.factors.all() else "the covariates alone"
    ours, theirs, measure = best["error"].mean(), null["error"].mean(), null.columns[1]
    lines = [f"No method's error is clearly below that of {name}, which is {theirs:.4g}."]
    if ours < theirs / 2:
        lines = [
            f"The lowest error is well below the {theirs:.4g} of {name}, but these splits are too "
            "few or too uneven to be sure of that."
        ]
    if is_clear(best[measure] - null[measure]):
        where = "" if trial.families is None else " within a new group"
        lines.append(f"{best['method'].iloc[0]} does rank samples{where} better than {name}.")
    return lines


def _summarise(splits: pd.DataFrame, overlap: float) -> Comparison:
    summary = splits.drop(columns="split").groupby("method", sort=False).mean()
    errors = splits.pivot(index="split", columns="method", values="error")
    baselines = summary["error"][summary.index.isin(_BASELINES)]
    reference = (baselines if len(baselines) else summary["error"]).idxmin()
    differences = errors.sub(errors[reference], axis=0)
    summary.insert(1, "error_se", _standard_error(errors, overlap))
    summary.insert(2, "difference", differences.mean())
    summary.insert(3, "difference_se", _standard_error(differences, overlap))

    critical = stats.t.ppf(0.975, len(errors) - 1)
    lines = [f"Lowest mean error: {summary['error'].idxmin()}."]
    if len(baselines) and len(summary) > 1:
        lines.append(f"Differences are from the best baseline, {reference}.")
    for name, row in summary[
        summary.index.isin(list(_OURS)) & (summary.index != reference)
    ].iterrows():
        share = abs(row["difference"]) / (summary["error"][reference] or 1)
        side = "higher" if row["difference"] > 0 else "lower"
        if abs(row["difference"]) <= critical * row["difference_se"]:
            conclusion = "which is within noise"
        else:
            conclusion = f"so {reference if side == 'higher' else name} wins"
        lines.append(f"{name}: error {share:.1%} {side} than {reference}, {conclusion}.")
    if summary["error"].idxmin() == "rkhs":
        lines.append(
            f"rkhs is not linear. If its lead is beyond noise, use {setting('select', 'blend')}."
        )
    return Comparison(summary, splits, "\n".join(lines))
