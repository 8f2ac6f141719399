"""The blend: its members, their weights, and their sum as one model.

The first member is "the average": the weighted mean of the linear search's candidates. The others
are kernel ridge fits (`members.py`), for each chain (a list of preprocessing steps) that is tried.
`weights.py` weighs them all by their out-of-fold predictions of the compared rows, which are the
held-out rows or a sample of them. The null model has only the intercept and the covariates.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from component_lasso.blend.kernel_ridge import KernelData, ridge_folds
from component_lasso.blend.members import KernelMember, fit_member
from component_lasso.blend.weights import weigh_members
from component_lasso.families.losses import deviances
from component_lasso.models.kernels import Blend
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress
from component_lasso.runtime.workers import Workers
from component_lasso.search.folds import Folds

# The kernel is exp(-rate * squared distance / its mean). At the first rate it is nearly linear, and
# at the last it sees only a sample's neighbours.
_RATES_OF_FIRST_CHAIN = {"kernel": (1 / 64, 1 / 4, 1, 4)}
# The average covers only the first chain. So each further one gets ridge, which is the kernel of
# rate 0, and needs only the middle rates beside that.
_RATES_OF_FURTHER_CHAINS = {"kernel": (1 / 4, 1), "ridge": (0,)}
# At a small penalty a kernel can swing wildly just outside the training samples. So the fits may
# pass their range over those samples by only this share of it.
_OVERSHOOT = 0.25
# The quick fit only has to show whether there is a curve.
_QUICK_RATES = (1 / 16, 1)
_QUICK_LANDMARKS = 300  # the training samples that its kernel compares each sample with
# With this many landmarks a kernel holds any linear fit, and has room to bend as well.
_TRIAL_LANDMARKS_PER_FEATURE = 4
# A trial must lower the total deviance by this much, in units of the noise: a chi-square at 5%.
_LEAST_TRIAL_GAIN = 3.84


@dataclass(frozen=True)
class Blended:
    """A fitted blend: `linear_weight` times the linear average, plus `free`, plus `blend`."""

    blend: Blend  # the kernel fits
    linear_weight: float
    free: Array  # (1 + covariates, outputs): an intercept, and the covariates' coefficients
    fitted: Array  # (training rows, outputs): what `blend` predicts
    # The numbers of some held-out rows, and the whole model's predictor of them out of fold, as
    # (rows, outputs).
    unseen: tuple[Array, Array]
    error: float  # the whole model's, cross-validated
    n_landmarks: int  # that its kernels were tried with
    residuals: Array | None  # least squares only: of rows that had no say in the weights

    def linear_part(self, coef: Array, intercept: Array, covariates: Array) -> tuple[Array, Array]:
        """Turn the average's (outputs, features) coefficients and intercepts into the blend's.

        `covariates` holds the numbers of their columns.
        """
        coef = self.linear_weight * coef
        coef[:, covariates] += self.free[1:].T
        return coef, self.linear_weight * intercept + self.free[0]


class _Members(NamedTuple):
    """All of a blend's members, the first of which is the linear average."""

    kinds: Array  # (members,): "average", "kernel" or "ridge"
    chain_names: Array  # (members,)
    kernel_members: list[KernelMember]  # all but the first


def fit_blend(
    data: KernelData,
    linear: Array,
    chains: list[Preprocessing | None],
    workers: Workers,
    progress: Progress,
) -> Blended:
    """Recombine the linear average with kernel fits to each chain. The first is the average's.

    `linear` is the average out of fold, less the null model, as (outputs, compared rows).

    With few features, a few landmarks show whether there is any curve. Only if there is, or if that
    trial would save little, do the kernels get all the landmarks that they may have.
    """
    folds = _null_folds(data, workers)
    n_trial_landmarks = max(_TRIAL_LANDMARKS_PER_FEATURE * data.features.size, _QUICK_LANDMARKS)
    if 3 * n_trial_landmarks <= data.landmark_rows.size:
        trial_data = replace(data, max_landmarks=n_trial_landmarks * folds.whole.n_outputs)
        trial = _blend_of(trial_data, linear, chains, folds, workers=workers, progress=progress)
        linear_error = trial.blend.members["mean_error"][0]
        one_rows_noise = folds.noise_level(trial.error) / folds.compared_rows.size
        if linear_error - trial.error < _LEAST_TRIAL_GAIN * one_rows_noise:
            return trial
    return _blend_of(data, linear, chains, folds, workers=workers, progress=progress)


def _blend_of(
    data: KernelData,
    linear: Array,
    chains: list[Preprocessing | None],
    folds: Folds,
    *,
    workers: Workers,
    progress: Progress,
) -> Blended:
    """Fit the blend with the landmarks of these data. `folds` is from `_null_folds`."""
    members = _fit_members(data, chains, folds=folds, workers=workers, progress=progress)
    kernel_members = members.kernel_members

    # Weigh the members.
    predictors = np.array([linear, *(member.unseen for member in kernel_members)])
    weights, unseen_blend = weigh_members(folds, predictors, _prior(members.kinds))
    kernel_weights = weights[1:]

    # Score the blend and each member.
    family = data.objective.family
    rows = folds.compared_rows
    outcome = folds.held_out.take(rows)
    null = folds.null_predictor[:, rows]
    blended = np.tensordot(weights, predictors, 1)
    errors = deviances(family, outcome, null + np.array([blended, *predictors])) @ outcome.shares
    table = {
        "fit": members.kinds,
        "preprocess": members.chain_names,
        "weight": weights,
        "share": _shares_of_model(weights, predictors, row_shares=outcome.shares),
        "mean_error": errors[1:],
    }

    # Sum them into one model. What the weights leave of 1 goes to the null model.
    free = (1 - weights.sum()) * _null_coefficients(folds)
    free += np.tensordot(kernel_weights, [member.free for member in kernel_members], 1)
    fitted = np.tensordot(kernel_weights, [member.fitted for member in kernel_members], 1)
    # The kernel part is centred, and on new samples is clipped to a little beyond its range here.
    level = data.outcome.take(data.training_rows).shares @ fitted
    margin = _OVERSHOOT * np.ptp(fitted, axis=0)
    kernel_fits = [
        replace(member.fit, coef=weight * member.fit.coef)
        for weight, member in zip(kernel_weights, kernel_members, strict=True)
        if weight != 0
    ]
    blend = Blend(
        features=data.features,
        landmarks=data.landmarks if kernel_fits else data.landmarks[:0],
        fits=kernel_fits,
        level=level,
        bounds=np.array([fitted.min(axis=0) - margin, fitted.max(axis=0) + margin]) - level,
        members=table,
    )
    return Blended(
        blend=blend,
        linear_weight=float(weights[0]),
        free=free,
        fitted=fitted - level,
        unseen=(folds.rows[rows], (null + blended).T),
        error=float(errors[0]),
        n_landmarks=data.landmark_rows.size,
        residuals=outcome.y - null[0] - unseen_blend[0] if family.is_least_squares else None,
    )


def _fit_members(
    data: KernelData,
    chains: list[Preprocessing | None],
    *,
    folds: Folds,
    workers: Workers,
    progress: Progress,
) -> _Members:
    """Fit the kernel members of each chain, and list them after the average."""
    kinds = ["average"]
    chain_names = [_name_of(chains[0])]
    kernel_members = []
    for number, chain in enumerate(chains):
        progress("Fitting kernels", number / len(chains))
        metric = data.metric(chain)
        distances = data.distances(metric)
        rates_by_kind = _RATES_OF_FIRST_CHAIN if number == 0 else _RATES_OF_FURTHER_CHAINS
        for kind, rates in rates_by_kind.items():
            member = fit_member(data, metric, distances, rates=rates, folds=folds, workers=workers)
            kernel_members.append(member)
            kinds.append(kind)
            chain_names.append(_name_of(chain))
    return _Members(np.array(kinds), np.array(chain_names), kernel_members)


def _name_of(chain: Preprocessing | None) -> str:
    return ",".join(chain.steps) if chain else "none"


def _prior(kinds: Array) -> Array:
    """Give each member's prior weight, from their kinds (members,).

    The kernels share one half. Of the other half, the average has as much as all the ridges.
    """
    within_kind = np.array([1 / np.sum(kinds == kind) for kind in kinds])
    is_kernel = kinds == "kernel"
    n_linear_kinds = within_kind[~is_kernel].sum()
    return within_kind / np.where(is_kernel, 2, 2 * n_linear_kinds)


def _shares_of_model(weights: Array, predictors: Array, *, row_shares: Array) -> Array:
    """Give each member's weight times the root mean square of its predictor, as a share of all.

    A member that predicts next to nothing has little part in the model, whatever its weight.
    `predictors` is (members, outputs, rows).
    """
    sizes = weights * np.sqrt(np.sum(predictors**2, axis=1) @ row_shares)
    if not sizes.any():  # the null model, which counts as the average
        sizes[0] = 1
    return sizes / sizes.sum()


def _null_folds(data: KernelData, workers: Workers) -> Folds:
    """Prepare folds that hold just the null model: their one feature is a constant."""
    return ridge_folds(data, np.ones((len(data.outcome.y), 1)), workers)


def _null_coefficients(null_folds: Folds) -> Array:
    """Give the null model's intercept and coefficients, as (1 + covariates, outputs)."""
    whole = null_folds.whole
    coef, intercept = whole.on_original_scale(np.zeros((whole.n_terms, whole.n_outputs)))
    of_covariates = coef[:, 1:]  # after the constant feature
    return np.vstack([intercept, of_covariates.T])


def quick_kernel_predictor(
    data: KernelData, chain: Preprocessing | None, workers: Workers
) -> Array:
    """Predict each row out of fold by one small kernel member, to see whether a blend would pay.

    The result is (rows, outputs).
    """
    data = replace(data, max_landmarks=_QUICK_LANDMARKS)
    folds = _null_folds(data, workers)
    folds = replace(folds, max_compared=folds.rows.size)  # so that every row is predicted
    metric = data.metric(chain)
    member = fit_member(
        data, metric, data.distances(metric), rates=_QUICK_RATES, folds=folds, workers=workers
    )
    predictor = np.zeros((len(data.outcome.y), folds.whole.n_outputs))
    predictor[folds.rows] = (folds.null_predictor + member.unseen).T
    return predictor
