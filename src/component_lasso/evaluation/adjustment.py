"""Correcting a model's bias and slope from a few known samples of another instrument or season."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from component_lasso.evaluation.measures import HeldOut, doubt_residuals
from component_lasso.evaluation.scores import known_outcomes
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import Adjustment, FittedModel
from component_lasso.models.footprint import with_samples
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting, doubts_among
from component_lasso.studies.predictions import Predictions

# With one left out, so many still leave a slope two degrees of freedom.
_FEWEST_SAMPLES = 5
# Samples drawn like the training ones have under this share of their standard deviation about once
# in a hundred sets of ten. So such samples were chosen for their values.
_NARROW = 0.5


class TrainingSummary(NamedTuple):
    """The standard deviation of the training predictions, and their held-out RMSE."""

    spread: float
    error: float

    def is_narrow(self, variance: float) -> bool:
        """Say whether outcomes of this variance cover too little of the training ones."""
        return bool(variance < _NARROW**2 * (self.spread**2 + self.error**2))

    def slope_by_choice(self, variance: float) -> float:
        """Give the slope that a right model shows on samples chosen to have this variance."""
        explained = self.spread**2 / (self.spread**2 + self.error**2 or 1)
        return variance / (explained * variance + self.error**2) if self.error else 1.0


def adjusted(record: FittedModel, predictions: Predictions) -> FittedModel:
    """Give the corrected model, whose intervals come from these samples, each left out in turn."""
    family, outcome, rows, records_each, any_trained_on, _ = known_outcomes(record, predictions)
    features = predictions.features[rows]
    y = outcome.y
    shares = outcome.shares
    predicted = predictions.predictor[rows, 0]
    samples = codes_of(features.ids)
    if (count := int(samples.max()) + 1) < _FEWEST_SAMPLES:
        raise ValueError(
            f"An adjustment needs at least {_FEWEST_SAMPLES} samples with a known "
            f"{record.study['target']}, and there are {count}. Ten or more are better."
        )
    # A sample's scans are one piece of evidence, and are left out together.
    weights = np.bincount(samples, shares)
    means = np.array([np.bincount(samples, shares * each) / weights for each in (predicted, y)])
    errors_of_fit = _errors_of_fit(record)
    training = TrainingSummary(
        record.schema.predictor_std, errors_of_fit[0] if errors_of_fit else 0
    )
    shift, slope = correction(training, means[0], means[1], weights)
    rests = (np.delete([*means, weights], k, axis=1) for k in range(count))
    shifts, slopes = np.transpose([correction(training, *rest) for rest in rests])
    left_out = shifts[samples] + slopes[samples] * predicted
    with collecting() as messages:
        held_out = HeldOut(family, outcome, samples, np.zeros((y.size, 1)))
        doubt_residuals(held_out, left_out[:, None], features.ids, record.study["target"])
    doubts = doubts_among(messages)
    before, after = (float(np.sqrt(shares @ (each - y) ** 2)) for each in (predicted, left_out))
    miss, least_miss = _mean_miss(np.bincount(samples, shares * np.abs(left_out - y)), weights)
    is_narrow = training.is_narrow(weights @ (means[1] - weights @ means[1]) ** 2)
    sizes = np.sort(np.abs(left_out - y))
    if is_narrow and record.residual_sizes is not None:  # their errors are too small for others
        sizes = max(sizes, record.residual_sizes, key=np.mean)
    study = record.study.copy()
    study["records_each"] = records_each
    study["doubts"] = [*dict.fromkeys(study.get("doubts", []) + doubts)]
    study["adjustment"] = Adjustment(
        n_samples=count,
        any_trained_on=any_trained_on,
        bias=float(shares @ (predicted - y)),
        slope=slope,
        observed_range=[float(y.min()), float(y.max())],
        rmse_before=before,
        rmse_after=after,
        mean_miss=[miss, 0 if doubts else least_miss],  # one wrong value spoils every correction
        errors_of_fit=errors_of_fit,
        is_narrow=is_narrow,
        without_covariates=not {*record.schema.covariates} <= {*predictions.columns},
    )
    return replace(
        replace(record, study=study).rescaled(shift, slope),
        residual_sizes=sizes,
        footprint=record.footprint and with_samples(record.schema, record.footprint, features),
    )


def correction(
    training: TrainingSummary, predicted: Array, observed: Array, weights: Array
) -> tuple[float, float]:
    """Give the shift and the slope. The slope is 1 unless 95% bounds exclude both that and 0.

    Samples that were chosen for their values, such as tablets that passed, flatten the slope of a
    model that is right. So the bounds must exclude that slope too, and a narrow set gives none.
    """
    shares = weights / weights.sum()
    freedom = predicted.size - 2
    x = predicted - shares @ predicted
    y = observed - shares @ observed
    slope = 1.0
    if np.ptp(predicted) > 0 and not training.is_narrow(variance := shares @ y**2):
        fitted = shares @ (x * y) / (shares @ x**2)
        error = np.sqrt(shares @ (y - fitted * x) ** 2 / (shares @ x**2) / freedom)
        low, high = sorted([1, training.slope_by_choice(variance)])
        if min(fitted, max(low - fitted, fitted - high)) > stats.t.ppf(0.975, freedom) * error:
            slope = float(fitted)
    return float(shares @ (observed - slope * predicted)), slope


def _mean_miss(sums: Array, shares: Array) -> tuple[float, float]:
    """Give the mean absolute error and its lower 95% bound, from each sample's part in it."""
    count = sums.size
    mean = float(sums.sum())
    error = np.sqrt(np.sum((sums - shares * mean) ** 2) * count / (count - 1))
    return mean, float(mean - stats.t.ppf(0.95, count - 1) * error)


def _errors_of_fit(record: FittedModel) -> list[float] | None:
    """Give the cross-validated RMSE and mean absolute error of the model as it was first fitted."""
    if "adjustment" in record.study:
        return record.study["adjustment"]["errors_of_fit"]
    if (sizes := record.residual_sizes) is None:
        return None
    rmse = float(np.sqrt(np.mean(sizes**2)))
    for accuracy in record.study.get("accuracy", {}).values():  # the figure that the user knows
        if accuracy.get("errors_hold", True) and not accuracy.get("is_test"):
            rmse = accuracy["methods"]["model"]["rmse"][0]
    return [rmse, float(sizes.mean())]
