"""The blend: its members, their weights, and their sum as one model."""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.blend.kernel_ridge import KernelData, KernelMember, fit_member, folds_on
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
_RATES = 1 / 64, 1 / 4, 1, 4
# Each further preprocessing has ridge beside its kernel, which leaves these to try.
_MIDDLE_RATES = 1 / 4, 1
# At a small penalty a kernel can swing wildly just outside the training samples. So the fits may
# pass their range over those samples by only this share of it.
_OVERSHOOT = 0.25
_QUICK_RATES = (1 / 16, 1)
_QUICK_LANDMARKS = 300


@dataclass(frozen=True)
class Blended:
    """The model is `linear_weight` times the linear average, plus `free`, plus `blend`."""

    blend: Blend
    linear_weight: float
    free: Array  # (1 + covariates, outputs): an intercept, and the covariates' coefficients
    fitted: Array  # (training rows, outputs): what `blend` predicts
    unseen: tuple[Array, Array]  # some held-out rows, and the whole model's predictor out of fold
    error: float
    residuals: Array | None  # least squares only: of rows that had no say in the weights

    def linear_part(self, coef: Array, intercept: Array, covariates: Array) -> tuple[Array, Array]:
        """Turn the average's (outputs, features) coefficients and intercepts into the blend's."""
        coef = self.linear_weight * coef
        coef[:, covariates] += self.free[1:].T
        return coef, self.linear_weight * intercept + self.free[0]


def fit_blend(
    data: KernelData,
    linear: Array,
    chains: list[Preprocessing | None],
    workers: Workers,
    progress: Progress,
) -> Blended:
    """Recombine the linear average with fits to each chain, the average's own being the first.

    `linear` is the average out of fold, less the null model, as (outputs, compared rows).
    """
    folds = _null_folds(data, workers)
    members: list[KernelMember] = []
    kinds = ["average"]
    names = [_name(chains[0])]
    for number, chain in enumerate(chains):
        progress("Fitting kernels", number / len(chains))
        metric = data.metric(chain)
        distances = data.distances(metric)
        fits = {"kernel": _MIDDLE_RATES, "ridge": (0,)} if number else {"kernel": _RATES}
        for kind, rates in fits.items():
            members.append(fit_member(data, metric, distances, rates, folds, workers))
            kinds.append(kind)
            names.append(_name(chain))
    family = data.objective.family
    rows = folds.compared_rows
    outcome = folds.held_out.take(rows)
    null = folds.null_predictor[:, rows]
    predictors = np.array([linear, *(member.unseen for member in members)])
    weights, unseen_blend = weigh_members(folds, predictors, _prior(np.array(kinds)))
    with_blend = np.array([np.tensordot(weights, predictors, 1), *predictors])
    errors = deviances(family, outcome, null + with_blend) @ outcome.shares
    residuals = outcome.y - null[0] - unseen_blend[0] if family.is_least_squares else None

    # What the weights leave of 1 goes to the null model.
    coef, intercept = folds.whole.on_original_scale(
        np.zeros((folds.whole.n_terms, family.n_outputs))
    )
    free = (1 - weights.sum()) * np.vstack([intercept, coef[:, 1:].T])
    free += np.tensordot(weights[1:], [member.free for member in members], 1)
    fitted = np.tensordot(weights[1:], [member.fitted for member in members], 1)
    level = data.outcome.take(data.training_rows).shares @ fitted
    kept = [
        replace(member.fit, coef=weight * member.fit.coef)
        for weight, member in zip(weights[1:], members, strict=True)
        if weight
    ]
    table = {"fit": np.array(kinds), "preprocess": np.array(names)}
    # A member that predicts next to nothing has little part in the model, whatever its weight.
    sizes = weights * np.sqrt(np.sum(predictors**2, axis=1) @ outcome.shares)
    shares = sizes / sizes.sum() if sizes.any() else np.eye(sizes.size)[0]
    table |= {"weight": weights, "share": shares, "mean_error": errors[1:]}
    margin = _OVERSHOOT * np.ptp(fitted, axis=0)
    blend = Blend(
        features=data.features,
        landmarks=data.landmarks[: None if kept else 0],
        fits=kept,
        level=level,
        bounds=np.array([fitted.min(axis=0) - margin, fitted.max(axis=0) + margin]) - level,
        members=table,
    )
    unseen = folds.rows[rows], (null + with_blend[0]).T
    return Blended(
        blend, float(weights[0]), free, fitted - level, unseen, float(errors[0]), residuals
    )


def quick_kernel_predictor(
    data: KernelData, chain: Preprocessing | None, workers: Workers
) -> Array:
    """Give each row's held-out predictor by one small member, to see whether a blend would pay."""
    data = replace(data, most_landmarks=_QUICK_LANDMARKS)
    folds = _null_folds(data, workers)
    metric = data.metric(chain)
    folds = replace(folds, most_compared=folds.rows.size)
    member = fit_member(data, metric, data.distances(metric), _QUICK_RATES, folds, workers)
    predictor = np.zeros((len(data.outcome.y), folds.whole.n_outputs))
    predictor[folds.rows] = (folds.null_predictor + member.unseen).T
    return predictor


def _null_folds(data: KernelData, workers: Workers) -> Folds:
    return folds_on(data, np.ones((len(data.outcome.y), 1)), workers)


def _name(chain: Preprocessing | None) -> str:
    return ",".join(chain.steps) if chain else "none"


def _prior(kinds: Array) -> Array:
    """Give half to the kernels. Of the other half, the average has as much as all the ridges."""
    prior = np.array([1 / np.sum(kinds == kind) for kind in kinds])
    is_kernel = kinds == "kernel"
    return prior / np.where(is_kernel, 2, 2 * prior[~is_kernel].sum())
