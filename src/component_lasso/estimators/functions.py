"""The steps of the method as functions: the tree, and the path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.agglomeration import LINKAGES
from component_lasso.clustering.build import build_trees
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import inputs, parameters
from component_lasso.estimators.catalogue import fixed_class
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import Client, Workers
from component_lasso.search.budget import plan_memory
from component_lasso.search.grid import make_grid
from component_lasso.search.refit import Member, walk
from component_lasso.solvers.components import Components


def cluster_features(
    X: MatrixLike,
    *,
    linkage: str = "average",
    sample_weight: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    impute: str | None = None,
    max_memory: int | str | None = None,
    n_jobs: int | None = None,
    client: Client | None = None,
) -> FeatureTree:
    """Cluster the columns of X on 1 - |correlation|, as the estimators do.

    Constant columns, and those whose `penalty_factor` is 0, are left out.
    """
    parameters.option("linkage", linkage, LINKAGES)
    X = inputs.checked_matrix(None, X, impute)
    weights = inputs.row_weights(sample_weight, X.shape[0])
    is_penalised = parameters.penalty_factors(penalty_factor, X.shape[1]) > 0
    with Workers(parameters.thread_count(n_jobs), client) as workers:
        demand = inputs.demand_of(X, is_preprocessed=False)
        budget = plan_memory(max_memory, demand, workers.n_threads)
        workers.use_threads(budget.n_threads)
        matrix = inputs.standardized(X, weights, budget.copy_bytes)
        features = np.flatnonzero(matrix.varies & is_penalised)
        run = workers.sharing(matrix)
        return build_trees(run, matrix.design, features, [linkage], budget.tree_bytes)[0]


@dataclass(frozen=True, eq=False)
class ComponentLassoPath:
    """The result of `component_lasso_path`. The last axis of every table runs over `alphas`.

    Attributes
    ----------
    alphas : ndarray, falling
    coefs, intercepts
        After recombination; `coefs` is (features, alphas), or (classes, features, alphas).
    coefs_before, intercepts_before
        The components' own fits, before recombination.
    component_weights : ndarray of shape (components, alphas)
    labels : ndarray
    """

    alphas: Array
    coefs: Array
    intercepts: Array
    coefs_before: Array
    intercepts_before: Array
    component_weights: Array
    labels: Array


def component_lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    alpha_min_ratio: float | None = None,
    family: str = "gaussian",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **settings: Any,
) -> ComponentLassoPath:
    """Coefficients before and after recombination, along a path of penalties.

    `alphas` is their number, or the penalties. `settings` are those of `ComponentLasso`, or of the
    `family`'s estimator, such as `l1_ratio`, `n_components` and `linkage`.
    """
    if unusable := sorted({"alpha", "extra_rounds", "lazy"} & settings.keys()):
        raise TypeError(f"A path takes no {unusable[0]}. Use ComponentLasso for a single fit.")
    estimator = fixed_class(family)(**settings)
    l1_ratio = parameters.number("l1_ratio", estimator.l1_ratio, 0, 1)
    methods = parameters.option("recombine", estimator.recombine, ("nnls", "none")), "none"
    with estimator._workers() as workers:
        training = estimator._training(X, y, sample_weight, offset, workers, l1_ratio == 0)
        problem = training.problem()
        grid = make_grid([problem], l1_ratio, *parameters.alpha_grid(alphas, alpha_min_ratio))
        alphas, labels = (
            grid.alphas[: grid.planned],
            estimator._cut(training, problem, workers).labels,
        )
        stages = walk(problem, Components([labels]), l1_ratio, alphas, estimator.tol)
        solutions = [
            [stage.solution([(step, Member(0, alpha, method))]) for method in methods]
            for own, stage in stages
            for step, alpha in enumerate(own)
        ]
    estimator._warn_unconverged(max(after.excess for after, _ in solutions))
    tables = []
    for side in zip(*solutions, strict=True):
        for values in zip(*(problem.on_original_scale(s.departure) for s in side), strict=True):
            table = np.stack(values, axis=-1)
            tables.append(table[0] if problem.n_outputs == 1 else table)
    coefs, intercepts, coefs_before, intercepts_before = tables
    weights = np.stack([after.weights for after, _ in solutions], axis=-1)
    return ComponentLassoPath(
        alphas, coefs, intercepts, coefs_before, intercepts_before, weights, labels
    )
