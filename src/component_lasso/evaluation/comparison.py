"""`compare`: the component lasso against the usual methods, on the user's own data.

Each method is tuned and tested on the same random splits. `methods.py` runs them, and
`split_scores.py` turns their scores into the summary and the verdict.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from component_lasso.estimators import parameters
from component_lasso.estimators.labelled import aligned, column_labels
from component_lasso.estimators.preprocess import chains_of
from component_lasso.estimators.records import tuned_class
from component_lasso.evaluation.baselines import obstacle_to
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.measures import HeldOut, calibration_measures, doubt_residuals
from component_lasso.evaluation.methods import BASELINES, Method, SplitResult, run_methods
from component_lasso.evaluation.split_scores import SplitScores
from component_lasso.features.named import MatrixLike
from component_lasso.models.spectra import are_for_spectra
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.messages import Message, collecting, doubts_among
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Client, Workers
from component_lasso.search.folds import Splits
from component_lasso.studies.doubts import doubt_far_samples, doubt_outcomes, doubt_raw_counts

# The forms of the component lasso that can be compared, and the settings that make each.
_VARIANTS: dict[str, dict[str, Any]] = {
    "paper": {"recombine": "nnls"},  # as published
    "default": {},
    "average": {"select": "average"},  # a weighted mean of all the models that were tried
    "blend": {"select": "blend"},  # that average, recombined with kernel fits
}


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
        text = table.to_string(float_format="{:.4g}".format, index_names=False)
        return f"{text}\n\n{self.verdict}"


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Which methods are compared, on what splits and where, as `compare` takes it."""

    methods: Sequence[str] | None
    n_splits: int
    test_size: float
    n_jobs: int | None
    client: Client | None
    verbose: bool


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
    dataset = Dataset.of(
        family, X, y, weights=sample_weight, groups=groups, offset=offset, strata=strata
    )
    tuned_class(family)(**settings)  # an unknown setting is a TypeError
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
    with collecting() as messages:
        setup = EvaluationSetup.of(dataset, settings, has_groups=groups is not None)
        _doubt_data(setup, settings.get("preprocess"))
        return run_comparison(setup, schedule, settings, messages)


def _doubt_data(setup: EvaluationSetup, preprocess: str | Sequence[str] | None) -> None:
    """Warn of outlying samples and outcomes, and of raw counts, as reading a study would."""
    dataset = setup.dataset
    rows = setup.dataset.rows
    doubt_far_samples(setup.likeness.far_samples)
    if not dataset.family.classes:
        y = dataset.outcome.y.reshape(len(dataset.y), -1)[rows, 0]
        ids = [setup.likeness.ids[row] for row in rows.tolist()]
        doubt_outcomes(ids, y, "y", is_measurement=dataset.family.is_least_squares)
    doubt_raw_counts(dataset.X, dataset.kind, np.flatnonzero(setup.factors), preprocess)


def run_comparison(
    setup: EvaluationSetup, schedule: Schedule, settings: dict[str, Any], messages: list[Message]
) -> Comparison:
    """Fit and score the methods.

    The verdict ends with the doubts among `messages`, which are the warnings that bear on the
    accuracy. That list may still be growing.
    """
    dataset = setup.dataset
    names = _methods(schedule.methods, dataset)
    splits = dataset.random_splits(
        parameters.whole_number("n_splits", schedule.n_splits, 2),
        parameters.number("test_size", schedule.test_size, 0, 1, open_ends=True),
        settings["random_state"],
    )
    results = _run(setup, names, splits, schedule=schedule, settings=settings)
    scores = _scores_by_split(setup, names, splits, results=results, settings=settings)
    summary = scores.summary()
    lines = scores.verdict(setup)
    if scores.errors_hold:
        rows, held_out = setup.held_out(splits)
        best = summary["error"].idxmin()
        predictor = np.vstack([result.predictor for result in results[best]])
        ids = [setup.likeness.ids[row] for row in rows.tolist()]
        doubt_residuals(held_out, predictor, ids, "outcome")
    lines += [f"Warning: {text}" for text in doubts_among(messages)]
    return Comparison(summary, scores.methods, "\n".join(lines))


def _scores_by_split(
    setup: EvaluationSetup,
    names: list[str],
    splits: Splits,
    results: dict[str, list[SplitResult]],
    settings: dict[str, Any],
) -> SplitScores:
    """Score each method, and the null model, on each split."""
    dataset = setup.dataset
    chains = chains_of(settings.get("preprocess"), dataset.X, dataset.kind, setup.factors)
    are_of_spectra = dataset.kind.name == "spectra" or any(map(are_for_spectra, chains))
    of_methods = []
    of_null = []
    for number, split in enumerate(splits):
        _, held_out = setup.held_out([split])
        null = SplitResult(held_out.baseline, n_features=0, seconds=0)
        of_null.append(_measures(held_out, null, are_of_spectra=False))
        for name in names:
            measures = _measures(held_out, results[name][number], are_of_spectra)
            of_methods.append({"split": number, "method": name, **measures})
    return SplitScores(
        methods=pd.DataFrame(of_methods),
        null=pd.DataFrame(of_null),
        test_over_train=float(np.mean([test.size / train.size for train, test in splits])),
        errors_hold=setup.errors_hold(),
    )


def _measures(held_out: HeldOut, result: SplitResult, are_of_spectra: bool) -> dict[str, float]:
    """Give one method's row of `Comparison.splits`."""
    scores = held_out.values(result.predictor)
    agreement = held_out.family.agreement_name
    measures = {
        "error": scores["loss"],
        agreement: scores.get("agreement", np.nan),
        "n_features": result.n_features,
        "seconds": result.seconds,
    }
    if are_of_spectra and held_out.family.is_least_squares:
        measures |= calibration_measures(held_out.outcome, result.predictor[:, 0])
    if "agreement_across_groups" in scores:
        measures[f"{agreement}_across_groups"] = scores["agreement_across_groups"]
    return measures


def _methods(methods: Sequence[str] | None, dataset: Dataset) -> list[str]:
    """Check the names that were given, or list the linear methods that suit the data."""
    known = [*_VARIANTS, *BASELINES]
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


def _run(
    setup: EvaluationSetup,
    names: list[str],
    splits: Splits,
    schedule: Schedule,
    settings: dict[str, Any],
) -> dict[str, list[SplitResult]]:
    """Give each method's result on each split."""
    with (
        Workers(parameters.thread_count(schedule.n_jobs), schedule.client) as workers,
        progress_bar(schedule.verbose) as progress,
    ):
        if settings.get("max_memory") is not None and schedule.client is None:
            share = parse_size(settings["max_memory"]) // workers.n_threads  # they run side by side
            settings = settings | {"max_memory": share or 1}
        # The variants run in turn, to cluster once. The average goes first, as it clusters with
        # both of the linkages that are used.
        variants = [
            Method(name, settings | _VARIANTS[name])
            for name in reversed(_VARIANTS)
            if name in names
        ]
        batches = [variants] if variants else []
        batches += [[Method(name, settings)] for name in names if name not in _VARIANTS]
        n_done = itertools.count()

        def advance() -> None:
            progress("Comparing", next(n_done) / (len(batches) * len(splits)))

        advance()  # to show the bar at 0
        return run_methods(workers.sharing(setup), batches, splits, advance)
