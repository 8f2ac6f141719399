"""The task that advances one fold by a stage of penalties."""

from dataclasses import dataclass

import numpy as np

from component_lasso.recombine.weights import Predictors, in_sample_weights, training_predictors
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import stage_job
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.rounds import Job
from component_lasso.solvers.screening import WarmStart


@dataclass(frozen=True)
class StageTask:
    fold: int
    live: Array
    l1_ratio: float
    alphas: Array
    warm_start: WarmStart | None
    methods: tuple[str, ...]
    tol: float


@dataclass(frozen=True)
class FoldStage:
    """Held-out predictors are departures from the fold's null model, in the response's units."""

    warm_start: WarmStart | None
    combined: dict[str, tuple[Array, Array]]  # by method: predictors and non-zero counts
    present: Array
    predicted: Array | None  # by component, for cross-fitting
    nonzero: Array
    excess: Array  # by cut and alpha


def fold_stage(problem: Problem, components: Components, task: StageTask) -> Job[FoldStage]:
    live, tol = task.live, task.tol
    stage, warm_start = yield from stage_job(
        problem, components, live, task.l1_ratio, task.alphas, task.warm_start, tol
    )
    paths = stage.paths
    held_out = Predictors(
        components, live, stage.components, paths.predicted, paths.nonzero, problem.null.test_terms
    )
    weights = {"none": held_out.equal_weights()}
    if "nnls" in task.methods:
        training = training_predictors(problem.null, components, live, stage)
        weights["nnls"] = in_sample_weights(problem.null, training, tol, problem.settings.max_iter)
    combined = {
        method: (held_out.combined(own) * problem.null.unit, held_out.count_used(own))
        for method, own in weights.items()
    }
    predicted = paths.predicted * problem.null.unit if "crossfit" in task.methods else None
    excess = components.largest_in_cut(stage.components, paths.excess)
    return FoldStage(
        warm_start, combined, stage.components, predicted, paths.nonzero,
        np.max([excess, *(own.excess for own in weights.values())], axis=0),
    )  # fmt: skip


def pool(blocks: list[Array], n_outputs: int) -> Array:
    """Join the folds' flat predictors into (..., outputs, rows)."""
    shaped = [b.reshape(*b.shape[:2], n_outputs, b.shape[2] // n_outputs) for b in blocks]
    return np.concatenate(shaped, axis=-1)
