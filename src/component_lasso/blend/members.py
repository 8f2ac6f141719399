"""One kernel member of a blend: kernel ridge fits, averaged over their rates and penalties.

A kernel is exp(-rate * squared distance) to each landmark, which is a training sample. The fits are
weighted by their cross-validated likelihoods, as the linear search's candidates are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.blend.kernel_ridge import KernelData, fit_kernel_path
from component_lasso.models.kernels import KernelFit, Metric
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import Workers
from component_lasso.search.folds import Folds
from component_lasso.search.selection import likelihoods
from component_lasso.search.unseen import unseen_predictor


@dataclass(frozen=True)
class KernelMember:
    """An average of kernel fits, with its predictors in sample and out of fold."""

    fit: KernelFit
    free: Array  # (1 + covariates, outputs): the intercept, and the covariates' coefficients
    fitted: Array  # (training rows, outputs): what `fit` predicts
    # (outputs, `Folds.compared_rows`): out of fold, under weights that never saw the row, and less
    # the null model
    unseen: Array


def fit_member(
    data: KernelData,
    metric: Metric,
    distances: Array,
    *,
    rates: Sequence[float],
    folds: Folds,
    workers: Workers,
) -> KernelMember:
    """Average the kernels of these rates, at all their penalties.

    `distances` is (rows, landmarks), under the metric. `folds` only scores the fits, so it may be
    any that are made from the data's splits.
    """
    paths = [fit_kernel_path(data, distances, rate=rate, workers=workers) for rate in rates]
    predictors = np.concatenate([path.held_out for path in paths])
    errors = np.nan_to_num(folds.errors(predictors) @ folds.shares, nan=np.inf, posinf=np.inf)
    # A count's fit can overflow on a held-out row. It gets no weight, but must not spoil the sum.
    predictors[np.isinf(errors)] = 0

    def weigh(errors: Array) -> Array:
        weights = likelihoods(errors, folds)
        return weights / weights.sum()

    unseen = unseen_predictor(
        folds, predictors[..., folds.compared_rows], errors=errors, weigh=weigh
    )
    weights = weigh(errors).reshape(len(rates), -1)  # (rates, penalties)
    fit = KernelFit(
        metric=metric,
        rates=np.array(rates, float),
        coef=np.einsum("rp,rplo->rlo", weights, [path.dual for path in paths]),
        reach=_farthest_usual_distance(distances[data.landmark_rows]),
    )
    return KernelMember(
        fit=fit,
        free=np.tensordot(weights, [path.free for path in paths], 2),
        fitted=fit.predictor(distances[data.training_rows]),
        unseen=unseen,
    )


def _farthest_usual_distance(distances: Array) -> float:
    """Give twice the distance within which nearly every landmark has another, and at least 1.

    `distances` is (landmarks, landmarks). A new sample that is farther from them all is warned of.
    """
    # A landmark is no neighbour of itself, and nor is another record of the same sample.
    to_nearest = np.where(distances > 1e-9, distances, distances.max()).min(axis=1)
    return max(2 * float(np.quantile(to_nearest, 0.99)), 1.0)
