"""Scores of held-out predictions, each with a 95% margin from resampling the samples."""

import numpy as np
from scipy import stats

from component_lasso.estimators.dataset import Dataset
from component_lasso.families.base import Family
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.models.fitted import Accuracy
from component_lasso.runtime.arrays import Array

_RESAMPLES = 200
# After an overflow, as a count model can have on a wild row. No lead passes such a margin.
_UNKNOWN = np.finfo(float).max
_MOST_PAIRS, _FEWEST_UNITS = 500_000, 100


def scores_with_margins(dataset: Dataset, predictors: dict[str, Array]) -> Accuracy:
    """Groups are resampled whole. `predictors` has "model" and "mean", for `dataset.rows`."""
    family, outcome = dataset.family, dataset.outcome.take(dataset.rows)
    labels = dataset.rows if dataset.groups is None else dataset.groups[dataset.rows]
    units = np.unique(labels, return_inverse=True)[1]
    count, random = int(units.max()) + 1, np.random.default_rng(0)
    # Random weights, unlike draws, never leave a resample without a class or an event.
    weights = [1, *(random.exponential(size=count)[units] for _ in range(_RESAMPLES))]
    resamples = [outcome.repeated(np.asarray(each)) for each in weights]
    # Their spread is too small by the first factor.
    critical = np.sqrt((count + 1) / (count - 1)) * stats.t.ppf(0.975, count - 1)
    scores = {
        name: _scores(family, resamples, units, predictor, name == "mean")
        for name, predictor in predictors.items()
    }
    ours = scores["model"]
    for name in scores.keys() - {"model"}:
        scores[name]["model_lowers_loss"] = scores[name]["loss"] - ours["loss"]
        scores[name]["model_raises_agreement"] = ours["agreement"] - scores[name]["agreement"]
    methods = {
        name: {
            key: np.nan_to_num([v[0], critical * v[1:].std()], nan=_UNKNOWN).tolist()
            for key, v in own.items()
        }
        for name, own in scores.items()
    }
    return Accuracy(n_rows=len(outcome.y), n_units=count, methods=methods)


def _scores(
    family: Family, resamples: list[Outcome], units: Array, predictor: Array, is_constant: bool
) -> dict[str, Array]:
    outcome, shares = resamples[0], np.array([each.shares for each in resamples])
    scores = {"loss": shares @ deviances(family, outcome, predictor.T[None])[0]}
    if not family.has_events:
        predicted = family.prediction(predictor + outcome.offset[:, None])
        if family.classes:
            scores["right"] = shares @ (predicted == outcome.y)
        else:
            scores["rmse"] = np.sqrt(shares @ (predicted - outcome.y) ** 2)
    if is_constant and not outcome.offset.any():  # it varies only with the fold, against y
        chance = 0.0 if family.agreement_name == "correlation" else 0.5
        return scores | {"agreement": np.full(len(resamples), chance)}
    return scores | {"agreement": _agreements(family, resamples, units, predictor)}


def _agreements(family: Family, resamples: list[Outcome], units: Array, predictor: Array) -> Array:
    """Concordance visits every pair of rows, so of many its spread is scaled from a part."""
    step = 1
    if family.has_events:
        pairs = units.size * np.count_nonzero(resamples[0].y[:, 1])
        step = int(np.clip(np.sqrt(pairs / _MOST_PAIRS), 1, max(units.max() // _FEWEST_UNITS, 1)))
    rows = np.flatnonzero(units % step == 0)
    part = np.array([family.agreement(each.take(rows), predictor[rows]) for each in resamples])
    return family.agreement(resamples[0], predictor) + (part - part[0]) / np.sqrt(step)
