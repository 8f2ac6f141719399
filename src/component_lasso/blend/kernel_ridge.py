"""Kernel ridge in every family: plain ridge on the kernel's eigenvectors.

The kernel is taken between the samples and some landmarks among them. If every sample is a
landmark this is exact, and otherwise it is Nystroem's approximation. Like the tree, the kernel
never sees y, so the folds share it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from component_lasso.design.arrays import DenseDesign
from component_lasso.design.standardized import CONSTANT_SPREAD, Standardized
from component_lasso.families.losses import at_zero
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import Checked
from component_lasso.models.kernels import ROWS_AT_ONCE, KernelFit, Metric, kernel
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.folds import Folds, Splits, cross_validation_folds
from component_lasso.search.selection import likelihoods, unseen_predictor
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Objective, Problem
from component_lasso.solvers.ridge import solve_ridge
from component_lasso.solvers.stages import Stage, StageFit

# Two a decade, for a kernel of unit variance and a loss of unit curvature. Spectra with little
# noise need the smallest. Outside least squares the last four would only separate the rows.
_PENALTIES = np.geomspace(100, 1e-8, 21)
_SEPARATING = 4
# An eigenvalue below this share of the largest is rounding.
_ROUNDING = 1e-12
# The time grows as the cube of the landmarks, and the model file as landmarks times features.
_MOST_LANDMARKS = 2000
_FEWEST_LANDMARKS = 50
_MOST_FEATURES = 20_000


@dataclass(frozen=True, kw_only=True)
class KernelData:
    """The rows that kernels are fitted to and judged on."""

    matrices: list[Checked]  # raw: the training samples, and then any validation samples
    outcome: Outcome  # of all those rows
    training_rows: Array
    splits: Splits
    objective: Objective
    budget: Budget
    usable: Array  # the numbers of the features that a kernel may read
    needs_all: bool  # whether it must read them all, however many
    most_landmarks: int = _MOST_LANDMARKS  # for one output

    @cached_property
    def features(self) -> Array:
        """The numbers of those that the kernels read."""
        return self.usable if self.needs_all else _evenly(self.usable, _MOST_FEATURES)

    @cached_property
    def landmark_rows(self) -> Array:
        """As many training rows as time and memory allow."""
        n_outputs = self.objective.family.n_outputs
        n_threads = self.budget.n_threads
        wanted = min(
            max(self.most_landmarks // n_outputs, _FEWEST_LANDMARKS), self.training_rows.size
        )
        counts = np.arange(min(wanted, _FEWEST_LANDMARKS), wanted + 1)
        # A landmark has distances and columns over the rows, raw values, and a row of each Hessian.
        each = len(self.outcome.y) * (5 + 3 * n_threads) + 5 * self.features.size
        needed = 8 * counts * (each + counts * (3 + 3 * n_threads * n_outputs**2))
        # The search is over, so the memory of its stages and blocks is free.
        room = self.budget.stage_bytes + 4 * n_threads * self.budget.block_bytes
        if needed[0] > room:
            raise MemoryError(
                f"The memory is too little for a blend's kernels. Raise {setting('max_memory')}, "
                f"or use {setting('select', 'average')}."
            )
        return _evenly(self.training_rows, counts[needed <= room][-1])

    @cached_property
    def landmarks(self) -> Array:
        """Their raw values, as (landmarks, features)."""
        values = dense_columns(self.matrices[0][self.landmark_rows], self.features)
        return np.ascontiguousarray(values)  # as a model file gives them, to round alike

    @cached_property
    def covariates(self) -> Array:
        """Their values, as (rows, covariates). A gap takes the training mean."""
        wanted = np.flatnonzero(self.objective.penalty_factor == 0)
        values = np.vstack([dense_columns(X, wanted) for X in self.matrices])
        means, _ = moments(values[self.training_rows], self.outcome.take(self.training_rows).shares)
        return np.where(np.isnan(values), means, values)

    def note_limits(self) -> None:
        """Say so if the kernels leave out some rows as landmarks, or some features."""
        if self.landmark_rows.size < self.training_rows.size:
            counts = f"{self.landmark_rows.size:,} of the {self.training_rows.size:,}"
            note(
                "kernel-landmarks",
                f"The kernels compare each sample with {counts} training samples.",
            )
        if self.features.size < self.usable.size:
            counts = f"{self.features.size:,} of the {self.usable.size:,}"
            note("kernel-features", f"The kernels read {counts} features, evenly spaced.")

    def metric(self, preprocessing: Preprocessing | None) -> Metric:
        """Scale the features as the linear fits do, by the landmarks' moments."""
        values = self.landmarks
        if preprocessing is not None:
            bands = [np.searchsorted(self.features, band) for band in preprocessing.bands]
            preprocessing = replace(preprocessing, bands=bands)
            values = preprocessing.apply(values, None)
        means, deviations = moments(values, self.outcome.take(self.landmark_rows).shares)
        scales = np.where(deviations > 0, deviations if self.objective.standardize else 1, np.inf)
        inverse = 1 / (scales * np.sqrt(self.objective.penalty_factor[self.features]))
        mean_distance = 2 * np.sum((deviations * inverse) ** 2)
        return Metric(preprocessing, means, inverse / np.sqrt(mean_distance or 1))

    def distances(self, metric: Metric) -> Array:
        """Give (rows, landmarks)."""
        parts = (
            (dense_columns(X[rows], self.features), None)
            for X in self.matrices
            for rows in chunks(X.shape[0], ROWS_AT_ONCE)
        )
        return np.vstack([*metric.distances(parts, self.landmarks)])


def _evenly(items: Array, most: int) -> Array:
    return items[np.linspace(0, items.size - 1, min(most, items.size)).round().astype(int)]


def moments(X: Array, shares: Array) -> tuple[Array, Array]:
    """Give each column's weighted mean, and its deviation once gaps are filled with that."""
    means = shares @ np.nan_to_num(X) / np.maximum(shares @ ~np.isnan(X), 1e-300)
    deviations = np.sqrt(shares @ np.nan_to_num(X - means) ** 2)
    return means, np.where(deviations > CONSTANT_SPREAD * np.abs(means), deviations, 0)


@dataclass(frozen=True)
class KernelPath:
    """One kernel's fits at every penalty."""

    held_out: Array  # (penalties, outputs, held-out rows): out of fold, less the null model
    dual: Array  # (penalties, landmarks, outputs)
    free: Array  # (penalties, 1 + covariates, outputs), beside a kernel part of mean zero


def fit_kernel_path(
    data: KernelData, distances: Array, rate: float, workers: Workers
) -> KernelPath:
    """Fit the kernel of this rate in each fold, and on all the training rows."""
    values = kernel(distances, rate)
    landmarks = data.landmark_rows
    basis = _basis(values[landmarks], data.outcome.take(landmarks).shares)
    columns = values @ basis
    own = data.outcome.take(data.training_rows)
    columns -= own.shares @ columns[data.training_rows]
    del values
    folds = folds_on(data, columns, workers)
    rank = basis.shape[1]
    whole = folds.whole
    components = Components([np.where(np.arange(folds.whole.n_features) < rank, 0, -1)])
    curvature = at_zero(whole.null.loss, "diagonal").sum() / whole.n_outputs
    penalties = _PENALTIES if whole.family.is_least_squares else _PENALTIES[:-_SEPARATING]
    alphas = penalties * curvature * whole.null.unit
    stage = Stage(
        fold=0, wanted_cuts=np.ones(1, bool), l1_ratio=0, alphas=alphas, tol=data.objective.tol
    )

    def solve(problem: Problem) -> StageFit:
        return solve_ridge(problem, components, stage)

    *by_fold, fit = workers.here(solve, folds.all_problems)
    held_out = [
        problem.null.unit
        * own.paths.predicted.sum(axis=0).reshape(alphas.size, whole.n_outputs, -1)
        for problem, own in zip(folds.problems, by_fold, strict=True)
    ]
    dual = []
    free = []
    for only in np.eye(alphas.size):
        coef, intercept = whole.on_original_scale(
            fit.combine(np.tile(only, (fit.components.size, 1)))
        )
        dual.append(basis @ coef[:, :rank].T)
        free.append(np.vstack([intercept, coef[:, rank:].T]))
    return KernelPath(np.concatenate(held_out, axis=-1), np.array(dual), np.array(free))


def _basis(values: Array, shares: Array) -> Array:
    """Give the (landmarks, rank) map from kernel values to columns of total variance 1.

    Up to their scale, the columns' inner products are the centred kernel.
    """
    root = np.sqrt(shares)
    centred = values - shares @ values
    centred -= (centred @ shares)[:, None]
    variances, vectors = linalg.eigh(centred * np.outer(root, root), driver="evd")
    kept = variances > _ROUNDING * max(variances[-1], _ROUNDING**0.5)
    if not kept.any():  # the samples are all alike
        return np.zeros((root.size, 1))
    basis = vectors[:, kept] * root[:, None] / np.sqrt(variances[kept] * variances[kept].sum())
    return basis - np.outer(shares, basis.sum(axis=0))


def folds_on(data: KernelData, columns: Array, workers: Workers) -> Folds:
    """Set up ridge on these (rows, columns) as they stand, with the covariates unpenalised."""
    design = DenseDesign(np.hstack([columns, data.covariates]))
    rows = data.training_rows
    objective = replace(
        data.objective,
        penalty_factor=1.0 * (np.arange(design.n_features) < columns.shape[1]),
        standardize=False,
        expected_deviation=np.zeros(design.n_features),
    )
    own = data.outcome.take(rows)
    whole = Problem(objective, data.budget, Standardized.of(design, rows, own.weights), own)
    return cross_validation_folds(whole, data.outcome, data.splits, workers)


@dataclass(frozen=True)
class KernelMember:
    """An average of kernel fits over rates and penalties."""

    fit: KernelFit
    free: Array  # (1 + covariates, outputs): the intercept, and the covariates' coefficients
    fitted: Array  # (training rows, outputs): what `fit` predicts
    unseen: Array  # (outputs, compared rows), as from `unseen_predictor`


def fit_member(
    data: KernelData,
    metric: Metric,
    distances: Array,
    rates: Sequence[float],
    folds: Folds,
    workers: Workers,
) -> KernelMember:
    """Average the kernels of these rates. `folds` are any on the data's splits."""
    paths = [fit_kernel_path(data, distances, rate, workers) for rate in rates]
    predictors = np.concatenate([path.held_out for path in paths])
    errors = np.nan_to_num(folds.errors(predictors) @ folds.shares, nan=np.inf, posinf=np.inf)

    def weigh(errors: Array) -> Array:
        weights = likelihoods(errors, folds)
        return weights / weights.sum()

    # A count's fit can overflow on a held-out row.
    predictors[np.isinf(errors)] = 0
    unseen = unseen_predictor(folds, predictors[..., folds.compared_rows], errors, weigh)
    weights = weigh(errors).reshape(len(paths), -1)
    dual = np.einsum("kp,kplo->klo", weights, [path.dual for path in paths])
    free = np.tensordot(weights, [path.free for path in paths], 2)
    fit = KernelFit(metric, np.array(rates, float), dual, _reach(distances[data.landmark_rows]))
    return KernelMember(fit, free, fit.predictor(distances[data.training_rows]), unseen)


def _reach(distances: Array) -> float:
    """Give twice the distance within which nearly every landmark has another, and at least 1."""
    # A sample's further records are no neighbours of it.
    nearest = np.where(distances > 1e-9, distances, distances.max()).min(axis=1)
    return max(2 * float(np.quantile(nearest, 0.99)), 1.0)
