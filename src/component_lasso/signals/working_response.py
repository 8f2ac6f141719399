"""Any family's likelihood as a weighted least-squares problem, near the present large effects.

The background, the sum of the many small effects, is not part of the point of expansion. With more
features than rows it could fit every outcome, and leave no weight. Effects are therefore averages
over the background.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from component_lasso.families.cox import follow_up
from component_lasso.families.losses import at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.signals.observations import Observations
from component_lasso.solvers.problem import null_predictor

# Residuals are clipped at this many standard deviations. Normal noise hardly ever gets there, and
# a few wild outcomes then neither hide a signal nor make one.
_LARGEST_RESIDUAL = 3.5
_CLIPPING_ROUNDS = 3  # each lowers the standard deviation that the next one clips at
_LEAST_DISPERSION = 0.01  # of the counts' residuals, once they are on a log scale


class CountNoise(NamedTuple):
    """How much more than a Poisson variable the counts vary."""

    excess: float  # their variance is mean + excess * mean^2
    dispersion: float  # the variance of the standardised residuals, once they are on a log scale


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The log likelihood's first two derivatives in each row's linear predictor."""

    predictor: Array  # (rows,): the point of expansion, which is what the large effects add
    scores: Array  # (rows,): for least squares, the weighted residuals
    weights: Array  # (rows,): the information, or minus the second derivatives
    count_noise: CountNoise | None = None  # only for counts


def expand_likelihood(
    data: Observations, predictor: Array, count_noise: CountNoise | None = None
) -> Expansion:
    """Give the quadratic that stands for the log likelihood near this (rows,) predictor.

    The noise of counts is estimated at that predictor, unless it is given.
    """
    family = data.family
    outcome = data.outcome
    row_weights = _effective_size(outcome) * outcome.shares
    scores, weights = _derivatives(data, predictor)
    if family.is_least_squares:
        scores = _clip_outliers(scores, row_weights)
        return Expansion(predictor=predictor, scores=scores, weights=weights)

    # Where outcomes are well predicted the likelihood is flat, so its curvature there understates
    # the loss from dropping the effects. For that loss, the curvature that counts is the one a
    # third of the way back to zero.
    scores_nearer_zero, weights_nearer_zero = _derivatives(data, 2 / 3 * predictor)
    if family.is_count:
        poisson = Expansion(predictor=predictor, scores=scores, weights=weights)
        scores, weights, count_noise = _of_counts(
            poisson, weights_nearer_zero, row_weights, count_noise
        )
        squares = scores**2
    else:
        weights = weights_nearer_zero
        squares = scores_nearer_zero**2
    # Both terms estimate the score's variance. By the first alone, a few unlikely outcomes on a
    # rare feature would count for far more than their likelihood says.
    weights = (weights + squares / row_weights) / 2
    if family.has_events:
        weights = weights * _allowance_for_small_strata(outcome)
    return Expansion(predictor=predictor, scores=scores, weights=weights, count_noise=count_noise)


def _allowance_for_small_strata(outcome: Outcome) -> Array | float:
    """Give a factor for each row's weight.

    The weights allow for each row's share of its risk sets, and taking out its stratum's level
    does so again. In a matched pair that would halve the information, and double a chi-square.
    """
    _, _, _, strata = follow_up(outcome.y)
    if not strata.any():
        return 1.0
    sizes = np.bincount(strata)[strata]
    return sizes / np.maximum(sizes - 1, 1)


def _derivatives(data: Observations, predictor: Array) -> tuple[Array, Array]:
    """Refit the intercept and the covariates beside `predictor`, and give scores and weights."""
    family = data.family
    outcome = data.outcome
    if family.is_least_squares:
        outcome = replace(outcome, y=outcome.y - predictor)
    else:
        outcome = replace(outcome, offset=outcome.offset + predictor)
    rows = np.arange(predictor.size)
    free_terms = null_predictor(family, outcome, data.covariates, rows, rows)
    loss = loss_of(family, outcome, free_terms.T)
    size = _effective_size(outcome)
    return size * at_zero(loss, "residual")[0], size * np.maximum(at_zero(loss, "diagonal")[0], 0)


def _effective_size(outcome: Outcome) -> float:
    """Give the sum of whole-number weights, and for others Kish's effective sample size."""
    if np.array_equal(outcome.weights, outcome.copies):
        return outcome.size
    return float(1 / np.sum(outcome.shares**2))


def _of_counts(
    poisson: Expansion, weights_nearer_zero: Array, row_weights: Array, noise: CountNoise | None
) -> tuple[Array, Array, CountNoise]:
    """Turn Poisson's scores and weights into those of counts that vary more, and give their noise.

    The excess has a long tail, and the large counts would make most of the noise. So the residuals
    are taken on the scale log(1 + excess * count), which without any excess is the count's own.
    All the arrays are (rows,).
    """
    scores = poisson.scores
    weights = poisson.weights
    predictor = poisson.predictor
    excess = noise.excess if noise else _overdispersion(scores, weights, row_weights)
    larger_weights = np.maximum(weights, weights_nearer_zero)
    if excess == 0:
        return scores, larger_weights, CountNoise(excess=0, dispersion=1)
    means = np.maximum(weights / row_weights, 1e-100)
    counts = np.maximum(means + scores / row_weights, 0)
    slopes = excess * means / (1 + excess * means)  # of that scale, in the linear predictor
    residuals = (np.log1p(excess * counts) - np.log1p(excess * means)) / slopes
    information = weights / (1 + excess * means)

    # A logarithm falls short by more where more is expected. Features that go with the exposure or
    # the covariates must not take that for an effect.
    without_effects = means * np.exp(np.average(predictor, weights=row_weights) - predictor)
    trend = np.column_stack([np.ones(means.size), 1 / (1 + excess * without_effects)])
    roots = np.sqrt(information)
    residuals -= trend @ np.linalg.lstsq(trend * roots[:, None], residuals * roots, rcond=1e-6)[0]

    if noise is None:
        dispersion = np.sum(information * residuals**2) / row_weights.sum()
        noise = CountNoise(excess, max(dispersion, _LEAST_DISPERSION))
    larger_weights /= 1 + excess * larger_weights / row_weights
    return information * residuals / noise.dispersion, larger_weights / noise.dispersion, noise


def _overdispersion(scores: Array, weights: Array, row_weights: Array) -> float:
    """Estimate the excess in the counts' variance, which is mean + excess * mean^2.

    It is the one at which the squared Pearson residuals average 1. The arrays are (rows,):
    Poisson's scores and information, and the rows' weights.
    """
    means = np.maximum(weights / row_weights, 1e-100)
    squared_residuals = (scores / row_weights) ** 2 / means

    def misfit(excess: float) -> float:
        return float(np.average(squared_residuals / (1 + excess * means), weights=row_weights) - 1)

    if misfit(0) <= 0:
        return 0.0
    largest = 2 * np.average(squared_residuals / means, weights=row_weights)  # past the root
    return float(optimize.brentq(misfit, 0, largest, maxiter=2000))


def _clip_outliers(scores: Array, row_weights: Array) -> Array:
    """Winsorise the residuals of least squares, which are the scores over the rows' weights."""
    residuals = scores / row_weights
    for _ in range(_CLIPPING_ROUNDS):
        limit = _LARGEST_RESIDUAL * np.sqrt(np.average(residuals**2, weights=row_weights))
        residuals = residuals.clip(-limit, limit)
    return residuals * row_weights
