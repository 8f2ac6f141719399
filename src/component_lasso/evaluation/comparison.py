"""The component lasso against the usual methods, on the user's own data."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, stats

from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import parameters, preprocess
from component_lasso.estimators.catalogue import tuned_class
from component_lasso.estimators.dataset import Dataset
from component_lasso.evaluation.baselines import (
    kernel_ridge,
    partial_least_squares,
    tuned_predictor,
)
from component_lasso.evaluation.measures import calibration_measures
from component_lasso.features.named import MatrixLike
from component_lasso.models.spectra import are_spectra, checked_steps
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.workers import Client, Workers

_PLAIN = {"n_components": 1, "threshold": None, "components": None, "recombine": "none"}
_OURS: dict[str, dict[str, Any]] = {
    "paper": {"recombine": "nnls"},
    "default": {},
    "average": {"select": "average"},
}
BASELINES: dict[str, dict[str, Any]] = {
    "lasso": _PLAIN | {"l1_ratios": 1.0},
    "elastic_net": _PLAIN,
    "ridge": _PLAIN | {"l1_ratios": 0.0, "max_features": None},
    "pls": {},
    "rkhs": {},
}
_DENSE_BASELINES = {"pls": partial_least_squares, "rkhs": kernel_ridge}
_CALIBRATION = "rmsep", "bias", "rpd"
_MOST_DENSE_VALUES = 100_000_000
_MOST_KERNEL_ROWS = 10_000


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
    splits : DataFrame
        The measures for each split and method.
    verdict : str
    """

    summary: pd.DataFrame
    splits: pd.DataFrame
    verdict: str

    def __str__(self) -> str:
        table = self.summary.round({"n_features": 0, "seconds": 1})
        return (
            f"{table.to_string(float_format='{:.4g}'.format, index_names=False)}\n\n{self.verdict}"
        )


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

    `methods` are any of "paper", "default", "average", "lasso", "elastic_net", "ridge" and "pls";
    by default, all that apply. "rkhs", Gaussian-kernel ridge, runs only when it is named.
    Rows with the same `groups` value stay on one side of every split.
    `settings`, such as `penalty_factor` and `cv`, go to each tuned estimator. `max_features`
    binds all but ridge, PLS and RKHS, which use every feature.
    """
    dataset = Dataset.of(family, X, y, sample_weight, groups, offset, strata)
    tuned_class(family)(**settings)
    if clash := sorted({"select", "recombine", "checkpoint"} & settings.keys()):
        raise TypeError(f"compare sets {clash[0]} for each method. Leave it out.")
    names = _methods(methods, dataset)
    splits = dataset.random_splits(
        parameters.whole_number("n_splits", n_splits, 2),
        parameters.number("test_size", test_size, 0, 1, open_ends=True),
        random_state,
    )
    settings |= {"random_state": random_state}
    records: list[tuple[Any, ...]] = []
    with (
        Workers(parameters.thread_count(n_jobs), client) as workers,
        progress_bar(verbose) as report,
    ):
        report("Comparing", 0.0)
        if settings.get("max_memory") is not None and client is None:  # the fits run side by side
            settings["max_memory"] = parse_size(settings["max_memory"]) // workers.n_threads or 1
        # Our methods run in turn, to cluster once. The average goes first, as it has both trees.
        ours = [name for name in reversed(_OURS) if name in names]
        batches = [ours] * bool(ours) + [[name] for name in names if name not in ours]
        tasks = [(batch, settings, *split) for split in splits for batch in batches]
        for done, results in enumerate(workers.sharing(dataset)(_run_batch, tasks)):
            records += [(done // len(batches), *result) for result in results]
            report("Comparing", (done + 1) / len(tasks))
    records.sort(key=lambda record: (record[0], names.index(record[1])))
    columns = ["split", "method", "error", dataset.family.agreement_name, "n_features", "seconds"]
    overlap = np.mean([test.size / train.size for train, test in splits])
    table = pd.DataFrame(records, columns=[*columns, *_CALIBRATION])
    are_of_spectra = settings.get("preprocess") is not None or are_spectra(dataset.names or [])
    if not (are_of_spectra and dataset.family.is_least_squares):
        table = table[columns]
    return _summarise(table, float(overlap))


def _methods(methods: Sequence[str] | None, dataset: Dataset) -> list[str]:
    known = [*_OURS, *BASELINES]
    if methods is None:
        return [name for name in known if name != "rkhs" and not _obstacle(name, dataset)]
    names = [
        parameters.option("methods", name, known) for name in parameters.as_list("methods", methods)
    ]
    for name in names:
        if obstacle := _obstacle(name, dataset):
            raise ValueError(f"{name} needs {obstacle}. Leave it out of methods.")
    return names


def _obstacle(name: str, dataset: Dataset) -> str | None:
    if name not in _DENSE_BASELINES:
        return None
    if not dataset.family.is_least_squares:
        return "family='gaussian'"
    if sparse.issparse(dataset.X) or np.prod(dataset.X.shape) > _MOST_DENSE_VALUES:
        return f"dense data of at most {_MOST_DENSE_VALUES:,} values"
    if name == "rkhs" and dataset.rows.size > _MOST_KERNEL_ROWS:
        return f"at most {_MOST_KERNEL_ROWS:,} rows"
    return None


def _run_batch(
    dataset: Dataset, task: tuple[list[str], dict[str, Any], Array, Array]
) -> list[tuple[object, ...]]:
    names, settings, train, test = task
    trees: dict[str, FeatureTree] = {}
    return [(name, *_run(dataset, name, settings, (train, test), trees)) for name in names]


def _run(
    dataset: Dataset,
    name: str,
    settings: dict[str, Any],
    rows: tuple[Array, Array],
    trees: dict[str, FeatureTree],
) -> tuple[float, ...]:
    train, test = rows
    start = time.perf_counter()
    if name in _DENSE_BASELINES:
        n_folds = settings["cv"] if isinstance(settings.get("cv"), int) else 5
        factors = parameters.penalty_factors(settings.get("penalty_factor"), dataset.X.shape[1])
        if preprocess.is_auto(given := settings.get("preprocess")):
            chains = preprocess.chains_to_try(dataset.X, dataset.names, factors)
        else:
            chains = [checked_steps(given)]
        predictor = tuned_predictor(
            _DENSE_BASELINES[name], dataset, rows, factors, chains,
            dataset.inner_folds(n_folds, train), settings["random_state"],
        )  # fmt: skip
        n_features = dataset.X.shape[1]
    else:
        tuned = tuned_class(dataset.family.name)
        model = dataset.fit(tuned(**settings | (_OURS | BASELINES)[name]), train, trees)
        predictor, n_features = (
            dataset.predictor(model, test),
            np.atleast_2d(model.coef_).any(0).sum(),
        )
    seconds, calibration = time.perf_counter() - start, dict.fromkeys(_CALIBRATION, np.nan)
    if dataset.family.is_least_squares:
        calibration = calibration_measures(dataset.outcome.take(test), predictor[:, 0])
    return *dataset.measures(predictor, test), n_features, seconds, *calibration.values()


def _summarise(splits: pd.DataFrame, overlap: float) -> Comparison:
    summary = splits.drop(columns="split").groupby("method", sort=False).mean()
    errors = splits.pivot(index="split", columns="method", values="error")
    baselines = summary["error"][summary.index.isin(list(BASELINES))]
    reference = (baselines if len(baselines) else summary["error"]).idxmin()
    differences = errors.sub(errors[reference], axis=0)
    # Splits share rows, so more of them cannot remove all the noise (Nadeau and Bengio, 2003).
    scale = np.sqrt(1 / len(errors) + overlap)
    summary.insert(1, "error_se", errors.std() * scale)
    summary.insert(2, "difference", differences.mean())
    summary.insert(3, "difference_se", differences.std() * scale)

    critical = stats.t.ppf(0.975, len(errors) - 1)
    lines = [f"Lowest mean error: {summary['error'].idxmin()}."]
    if len(baselines):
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
        lines.append("rkhs is not linear. If its lead is beyond noise, predict with such a tool.")
    return Comparison(summary, splits, "\n".join(lines))
