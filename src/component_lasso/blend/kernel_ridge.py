"""Kernel ridge in every family: plain ridge on the kernel's eigenvectors.

The kernel is exp(-rate * squared distance), between the samples and some landmarks, which are
training samples. If every training sample is a landmark this is exact, and otherwise it is
Nystroem's approximation. The kernel never sees y, so the folds share it. `shares` are the rows'
weights, scaled to sum to 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from component_lasso.design.arrays import DenseDesign
from component_lasso.design.standardized import CONSTANT_RELATIVE_STD, Standardized
from component_lasso.families.losses import at_zero
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import CheckedMatrix
from component_lasso.models.kernels import ROWS_AT_ONCE, Metric, kernel
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.folds import Folds, Splits, cross_validation_folds
from component_lasso.solvers.components import Components
from component_lasso.solvers.eigenvectors import eigendecomposition
from component_lasso.solvers.problem import Objective, Problem
from component_lasso.solvers.ridge import solve_ridge
from component_lasso.solvers.stages import Stage, StageFit

# Two a decade, for a kernel of unit variance and a loss of unit curvature. Spectra with little
# noise need the smallest.
_PENALTIES = np.geomspace(100, 1e-8, 21)
# Outside least squares the last four would only separate the rows.
_PENALTIES_OF_OTHER_FAMILIES = _PENALTIES[:-4]
# An eigenvalue below this share of the largest is rounding.
_ROUNDING = 1e-12
# The time grows as the cube of the landmarks.
_MAX_LANDMARKS = 2000
_MIN_LANDMARKS = 50
# The model file grows as the landmarks times the features.
_MAX_FEATURES = 20_000


@dataclass(frozen=True, kw_only=True)
class KernelData:
    """The rows that kernels are fitted to and judged on."""

    matrices: list[CheckedMatrix]  # not preprocessed: X, and then any validation samples
    outcome: Outcome  # of all those rows
    training_rows: Array  # the numbers of those that the final model is fitted to
    splits: Splits
    objective: Objective  # that of the linear search
    budget: Budget
    usable: Array  # the numbers of the features that a kernel may read
    needs_all: bool  # whether it must read them all, however many, as preprocessing does
    max_landmarks: int = _MAX_LANDMARKS  # for one output

    @cached_property
    def features(self) -> Array:
        """The numbers of the features that the kernels read."""
        return self.usable if self.needs_all else _evenly_spaced(self.usable, _MAX_FEATURES)

    @cached_property
    def landmark_rows(self) -> Array:
        """The numbers of as many training rows as time and memory allow."""
        n_outputs = self.objective.family.n_outputs
        n_threads = self.budget.n_threads
        within_time = max(self.max_landmarks // n_outputs, _MIN_LANDMARKS)
        wanted = min(within_time, self.training_rows.size)
        counts = np.arange(min(wanted, _MIN_LANDMARKS), wanted + 1)
        # A landmark has distances and columns over the rows, raw values, and a row of each Hessian.
        # The multipliers are rough allowances for copies, some shared and some for each thread.
        over_rows = len(self.outcome.y) * (5 + 3 * n_threads)
        raw_values = 5 * self.features.size
        hessian_rows = counts * (3 + 3 * n_threads * n_outputs**2)
        needed_bytes = 8 * counts * (over_rows + raw_values + hessian_rows)
        # The search is over, so its solvers' memory is free: the stages, and four blocks a thread.
        free_bytes = self.budget.stage_bytes + 4 * n_threads * self.budget.block_bytes
        affordable = counts[needed_bytes <= free_bytes]
        if affordable.size == 0:
            raise MemoryError(
                f"The memory is too little for a blend's kernels. Raise {setting('max_memory')}, "
                f"or use {setting('select', 'average')}."
            )
        return _evenly_spaced(self.training_rows, affordable[-1])

    @cached_property
    def landmarks(self) -> Array:
        """The landmarks' raw values, as (landmarks, features)."""
        values = dense_columns(self.matrices[0][self.landmark_rows], self.features)
        return np.ascontiguousarray(values)  # as a model file gives them, to round alike

    @cached_property
    def covariates(self) -> Array:
        """The covariates' values, as (rows, covariates). A gap takes the training mean."""
        columns = np.flatnonzero(self.objective.penalty_factor == 0)
        values = np.vstack([dense_columns(X, columns) for X in self.matrices])
        means, _ = moments(values[self.training_rows], self.outcome.take(self.training_rows).shares)
        return np.where(np.isnan(values), means, values)

    def note_limits(self, n_landmarks: int) -> None:
        """Say so if the kernels leave out some rows as landmarks, or some features."""
        if n_landmarks < self.training_rows.size:
            counts = f"{n_landmarks:,} of the {self.training_rows.size:,}"
            note(
                "kernel-landmarks",
                f"The kernels compare each sample with {counts} training samples.",
            )
        if self.features.size < self.usable.size:
            counts = f"{self.features.size:,} of the {self.usable.size:,}"
            note("kernel-features", f"The kernels read {counts} features, evenly spaced.")

    def metric(self, preprocessing: Preprocessing | None) -> Metric:
        """Define the distance between two samples, after this preprocessing.

        The features are scaled as in the linear fits, but by the landmarks' moments, and then so
        that the mean squared distance is 1.
        """
        values = self.landmarks
        if preprocessing is not None:  # its bands are renumbered among the kernels' features
            bands = [np.searchsorted(self.features, band) for band in preprocessing.bands]
            preprocessing = replace(preprocessing, bands=bands)
            values = preprocessing.apply(values, None)
        means, stds = moments(values, self.outcome.take(self.landmark_rows).shares)
        scales = stds if self.objective.standardize else np.ones_like(stds)
        scales = np.where(stds > 0, scales, np.inf)  # a constant feature adds no distance
        inverse_scales = 1 / (scales * np.sqrt(self.objective.penalty_factor[self.features]))
        # Two samples differ by twice the variance, in mean square.
        mean_distance = 2 * np.sum((stds * inverse_scales) ** 2)
        return Metric(preprocessing, means, inverse_scales / np.sqrt(mean_distance or 1))

    def distances(self, metric: Metric) -> Array:
        """Give the squared distances, as (rows, landmarks)."""
        return np.vstack(list(metric.distances(self._raw_blocks(), self.landmarks)))

    def _raw_blocks(self) -> Iterator[tuple[Array, None]]:
        """Yield (rows, features) a few rows at a time, without the IDs that a metric can take."""
        for X in self.matrices:
            for rows in chunks(X.shape[0], ROWS_AT_ONCE):
                yield dense_columns(X[rows], self.features), None


def _evenly_spaced(items: Array, most: int) -> Array:
    """Take this many of the items, with the first and the last, or all if there are fewer."""
    positions = np.linspace(0, items.size - 1, min(most, items.size))
    return items[positions.round().astype(int)]


def moments(X: Array, shares: Array) -> tuple[Array, Array]:
    """Give each column's weighted mean, and its standard deviation once gaps take that mean.

    X is (rows, columns), with NaN for a gap. `shares` is (rows,), and sums to 1.
    """
    observed_share = shares @ ~np.isnan(X)
    means = shares @ np.nan_to_num(X) / np.maximum(observed_share, 1e-300)
    stds = np.sqrt(shares @ np.nan_to_num(X - means) ** 2)
    return means, np.where(stds > CONSTANT_RELATIVE_STD * np.abs(means), stds, 0)


@dataclass(frozen=True)
class KernelPath:
    """One kernel's fits at every penalty."""

    held_out: Array  # (penalties, outputs, held-out rows): out of fold, less the null model
    dual: Array  # (penalties, landmarks, outputs): the coefficients of the kernel's values
    # (penalties, 1 + covariates, outputs): the intercept and the covariates' coefficients, beside a
    # kernel part of mean zero
    free: Array


def fit_kernel_path(
    data: KernelData, distances: Array, *, rate: float, workers: Workers
) -> KernelPath:
    """Fit the kernel of this rate in each fold, and on all the training rows.

    `distances` is (rows, landmarks).
    """
    basis, columns = _eigen_columns(data, distances, rate)
    rank = basis.shape[1]
    folds = ridge_folds(data, columns, workers)
    whole = folds.whole

    # The solver fits those columns together, as component 0. The label -1 marks a covariate.
    components = Components([np.where(np.arange(whole.n_features) < rank, 0, -1)])
    penalties = _PENALTIES if whole.family.is_least_squares else _PENALTIES_OF_OTHER_FAMILIES
    curvature = at_zero(whole.null.loss, "diagonal").sum() / whole.n_outputs
    stage = Stage(
        fold=0,
        wanted_cuts=np.ones(1, bool),
        l1_ratio=0,
        alphas=penalties * curvature * whole.null.unit,
        tol=data.objective.tol,
    )

    def solve(problem: Problem) -> StageFit:
        return solve_ridge(problem, components, stage, shared={})

    *fold_fits, whole_fit = workers.here(solve, folds.all_problems)

    held_out = []
    for problem, fit in zip(folds.problems, fold_fits, strict=True):
        # The sum is over one component, or over none if y is constant.
        predicted = fit.paths.predicted.sum(axis=0).reshape(penalties.size, whole.n_outputs, -1)
        held_out.append(problem.null.unit * predicted)
    dual = []
    free = []
    for step in range(penalties.size):
        # Pick out this penalty's coefficients.
        multipliers = np.zeros((whole_fit.components.size, penalties.size))
        multipliers[:, step] = 1
        coef, intercept = whole.on_original_scale(whole_fit.combine(multipliers))
        dual.append(basis @ coef[:, :rank].T)
        free.append(np.vstack([intercept, coef[:, rank:].T]))
    return KernelPath(
        held_out=np.concatenate(held_out, axis=-1), dual=np.array(dual), free=np.array(free)
    )


def _eigen_columns(data: KernelData, distances: Array, rate: float) -> tuple[Array, Array]:
    """Give the kernel's `_basis`, and all the rows in it, as (rows, rank), centred on training."""
    values = kernel(distances, rate)
    basis = _basis(values[data.landmark_rows], data.outcome.take(data.landmark_rows).shares)
    columns = values @ basis
    columns -= data.outcome.take(data.training_rows).shares @ columns[data.training_rows]
    return basis, columns


def _basis(values: Array, shares: Array) -> Array:
    """Give the (landmarks, rank) map from kernel values to columns of total variance 1.

    `values` is the kernel among the landmarks, and `shares` holds their weights, which sum to 1. Up
    to their scale, the columns' inner products are the centred kernel.
    """
    root_shares = np.sqrt(shares)
    centred = values - shares @ values
    centred -= (centred @ shares)[:, None]
    variances, vectors = eigendecomposition(centred * np.outer(root_shares, root_shares))
    is_kept = variances > _ROUNDING * max(variances[-1], _ROUNDING**0.5)
    if not is_kept.any():  # the samples are all alike
        return np.zeros((shares.size, 1))
    variances = variances[is_kept]
    basis = vectors[:, is_kept] * root_shares[:, None] / np.sqrt(variances * variances.sum())
    # This centres a sample's kernel values over the landmarks, so that raw values can be used.
    return basis - np.outer(shares, basis.sum(axis=0))


def ridge_folds(data: KernelData, columns: Array, workers: Workers) -> Folds:
    """Prepare the folds for ridge on (rows, columns), unscaled, beside the free covariates."""
    design = DenseDesign(np.hstack([columns, data.covariates]))
    is_penalised = np.arange(design.n_features) < columns.shape[1]
    objective = replace(
        data.objective,
        penalty_factor=is_penalised.astype(float),
        standardize=False,
        expected_deviation=np.zeros(design.n_features),
    )
    outcome = data.outcome.take(data.training_rows)
    whole = Problem(
        objective=objective,
        budget=data.budget,
        matrix=Standardized.of(design, data.training_rows, outcome.weights),
        outcome=outcome,
    )
    return cross_validation_folds(whole, data.outcome, splits=data.splits, workers=workers)
