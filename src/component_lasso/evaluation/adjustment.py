"""Correcting a model's bias and slope from a few known samples of another instrument or season.

The corrected prediction is shift + slope * prediction. Its error is measured by leaving each known
sample out of the correction in turn.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from component_lasso.evaluation.known_outcomes import KnownOutcomes, known_outcomes
from component_lasso.evaluation.measures import HeldOut, doubt_residuals
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import Adjustment, FittedModel
from component_lasso.models.footprint import with_samples
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting, doubts_among
from component_lasso.studies.predictions import Predictions

# With one of five left out, a fitted line still has two residual degrees of freedom.
_FEWEST_SAMPLES = 5
# Known values are "narrow" if their standard deviation is under this share of the training ones'.
# Ten random samples are so about once in a hundred times, so these were probably chosen by value.
_NARROW_STD_RATIO = 0.5


class TrainingSummary(NamedTuple):
    """The standard deviation of the training predictions, and their held-out RMSE."""

    predictor_std: float
    rmse: float

    @property
    def outcome_variance(self) -> float:
        """The variance of the training outcomes, as the sum of the explained and the residual."""
        return self.predictor_std**2 + self.rmse**2

    def is_narrow(self, variance: float) -> bool:
        """Say whether outcomes of this variance cover too little of the training ones."""
        return bool(variance < _NARROW_STD_RATIO**2 * self.outcome_variance)

    def slope_under_selection(self, variance: float) -> float:
        """Give the slope that a right model shows on samples chosen to have this variance."""
        if not self.rmse:
            return 1.0
        r_squared = self.predictor_std**2 / (self.outcome_variance or 1)
        return variance / (r_squared * variance + self.rmse**2)


class Correction(NamedTuple):
    """The line that takes a prediction to a corrected one."""

    shift: float
    slope: float
    is_narrow: bool  # whether the known values vary too little to show a slope


def adjusted(record: FittedModel, predictions: Predictions) -> FittedModel:
    """Give the corrected model, whose intervals come from these samples, each left out in turn."""
    known = known_outcomes(record, predictions)
    features = predictions.features[known.rows]
    sample_codes = codes_of(features.ids)
    n_samples = int(sample_codes.max()) + 1
    if n_samples < _FEWEST_SAMPLES:
        raise ValueError(
            f"An adjustment needs at least {_FEWEST_SAMPLES} samples with a known "
            f"{record.study['target']}, and there are {n_samples}. Ten or more are better."
        )
    errors_of_fit = _errors_of_fit(record)
    training = TrainingSummary(
        predictor_std=record.schema.predictor_std, rmse=errors_of_fit[0] if errors_of_fit else 0
    )

    # A sample's scans are one piece of evidence, and are left out together.
    y = known.outcome.y
    shares = known.outcome.shares
    predicted = predictions.predictor[known.rows, 0]
    sample_shares = np.bincount(sample_codes, shares)
    mean_predicted = np.bincount(sample_codes, shares * predicted) / sample_shares
    mean_observed = np.bincount(sample_codes, shares * y) / sample_shares
    line = correction(training, mean_predicted, mean_observed, sample_shares)
    shifts, slopes = _leave_one_out(training, mean_predicted, mean_observed, sample_shares)
    left_out = shifts[sample_codes] + slopes[sample_codes] * predicted

    with collecting() as messages:
        held_out = _as_held_out(known, sample_codes)
        doubt_residuals(held_out, left_out[:, None], features.ids, record.study["target"])
    doubts = doubts_among(messages)

    absolute_errors = np.abs(left_out - y)
    error_by_sample = np.bincount(sample_codes, shares * absolute_errors)
    mae, mae_lower_bound = _mean_absolute_error(error_by_sample, sample_shares)
    residual_sizes = np.sort(absolute_errors)
    if line.is_narrow and record.residual_sizes is not None:
        # A narrow set's errors are too small for other samples.
        residual_sizes = max(residual_sizes, record.residual_sizes, key=np.mean)

    study = record.study.copy()
    study["records_each"] = known.records_each
    study["doubts"] = list(dict.fromkeys(study.get("doubts", []) + doubts))
    study["adjustment"] = Adjustment(
        n_samples=n_samples,
        any_trained_on=known.any_trained_on,
        bias=float(shares @ (predicted - y)),
        slope=line.slope,
        observed_range=[float(y.min()), float(y.max())],
        rmse_before=float(np.sqrt(shares @ (predicted - y) ** 2)),
        rmse_after=float(np.sqrt(shares @ (left_out - y) ** 2)),
        # One wrong value spoils every correction, and so the bound.
        mean_miss=[mae, 0 if doubts else mae_lower_bound],
        errors_of_fit=errors_of_fit,
        is_narrow=line.is_narrow,
        without_covariates=not set(record.schema.covariates).issubset(predictions.columns),
    )
    footprint = record.footprint  # by which the model recognises the samples that it has seen
    if footprint is not None:
        footprint = with_samples(record.schema, footprint, features)
    corrected = replace(record, study=study).rescaled(line.shift, line.slope)
    return replace(corrected, residual_sizes=residual_sizes, footprint=footprint)


def correction(
    training: TrainingSummary, predicted: Array, observed: Array, weights: Array
) -> Correction:
    """Fit the line to (samples,) arrays. Its slope is 1 unless 95% bounds exclude both 1 and 0.

    Samples that were chosen for their values, such as tablets that passed, flatten the slope of a
    model that is right. So the bounds must exclude that slope too, and a narrow set gives none.
    """
    shares = weights / weights.sum()
    x = predicted - shares @ predicted
    y = observed - shares @ observed
    variance = shares @ y**2
    is_narrow = training.is_narrow(variance)
    slope = 1.0
    if np.ptp(predicted) > 0 and not is_narrow:
        fitted = shares @ (x * y) / (shares @ x**2)
        dof = predicted.size - 2
        standard_error = np.sqrt(shares @ (y - fitted * x) ** 2 / (shares @ x**2) / dof)
        margin = stats.t.ppf(0.975, dof) * standard_error
        low, high = sorted([1, training.slope_under_selection(variance)])
        distance_from_expected = max(low - fitted, fitted - high)
        if fitted > margin and distance_from_expected > margin:
            slope = float(fitted)
    return Correction(float(shares @ (observed - slope * predicted)), slope, is_narrow)


def _leave_one_out(
    training: TrainingSummary, predicted: Array, observed: Array, weights: Array
) -> tuple[Array, Array]:
    """Give the shift and the slope without each sample in turn. All arrays are (samples,)."""
    shifts = np.empty(predicted.size)
    slopes = np.empty(predicted.size)
    for sample in range(predicted.size):
        others = np.arange(predicted.size) != sample
        line = correction(training, predicted[others], observed[others], weights[others])
        shifts[sample] = line.shift
        slopes[sample] = line.slope
    return shifts, slopes


def _as_held_out(known: KnownOutcomes, sample_codes: Array) -> HeldOut:
    """Treat each sample as one fold. `sample_codes` is (rows,)."""
    baseline = np.zeros((sample_codes.size, 1))
    return HeldOut(known.family, known.outcome, folds=sample_codes, baseline=baseline)


def _mean_absolute_error(contributions: Array, shares: Array) -> tuple[float, float]:
    """Give the mean absolute error, and its lower 95% bound.

    Both arrays are (samples,): each sample's term in that mean, and its share of the weight.
    """
    count = contributions.size
    mean = float(contributions.sum())
    standard_error = np.sqrt(np.sum((contributions - shares * mean) ** 2) * count / (count - 1))
    return mean, float(mean - stats.t.ppf(0.95, count - 1) * standard_error)


def _errors_of_fit(record: FittedModel) -> list[float] | None:
    """Give the cross-validated RMSE and mean absolute error of the model as it was first fitted."""
    if "adjustment" in record.study:
        return record.study["adjustment"]["errors_of_fit"]
    absolute_errors = record.residual_sizes
    if absolute_errors is None:
        return None
    rmse = float(np.sqrt(np.mean(absolute_errors**2)))
    for accuracy in record.study.get("accuracy", {}).values():  # the figure that the user knows
        if accuracy.get("errors_hold", True) and not accuracy.get("is_test"):
            rmse = accuracy["methods"]["model"]["rmse"][0]
    return [rmse, float(absolute_errors.mean())]
