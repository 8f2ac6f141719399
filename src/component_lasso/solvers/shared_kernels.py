"""Ridge's kernels, computed once for all the folds and all the components.

A component is a cluster of features that is fitted on its own. Its kernel is the matrix of inner
products between the rows, over those features. Two facts save most of the work of forming it:

- Where the features are left unscaled, as markers are, a fold's columns differ from those of all
  the rows only by their means. So a fold's kernel is a part of the whole one, centred again.
- A kernel is a sum over features, so nested components share the terms of their common features.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap
from component_lasso.solvers.components import SMALL_COMPONENT, Components
from component_lasso.solvers.problem import Problem

# This many columns are read at once, which bounds their memory.
BLOCK_FEATURES = 2048


class SharedKernel(NamedTuple):
    """One component's kernel over all the design's rows."""

    whole: Problem  # the problem on all the rows, whose centring and scaling it has
    features: Array  # the component's
    values: Array  # (design's rows, design's rows)

    def of_fold(self, fold: Problem, dtype: type) -> tuple[Array, Array]:
        """Give the kernel under the fold's centring, as (rows, rows) and (rows, held-out rows)."""
        rows = fold.train.rows
        values: Array = self.values.take(rows, axis=0).astype(dtype, copy=False)
        left_out = self.features[~fold.penalised[self.features]]  # as they hardly vary in the fold
        for chunk in chunks(left_out.size, BLOCK_FEATURES):
            columns = _columns(self.whole, left_out[chunk], dtype)
            values -= columns[:, rows].T @ columns
        weights: Array = fold.train.weights.astype(dtype)
        values -= weights @ values
        among_training_rows = values.take(rows, axis=1)
        row_means = (among_training_rows @ weights)[:, None]
        among_training_rows -= row_means
        return among_training_rows, values.take(fold.test.rows, axis=1) - row_means


def sum_kernels(
    problems: Sequence[Problem],
    components: Components,
    *,
    folds: Sequence[int],
    is_wanted: Array,
    dtype: type,
    run: TaskMap[Sequence[Problem]],
) -> dict[int, Array]:
    """Give the kernels that these folds can share, by component number.

    The last of the `problems` is on all the rows. `is_wanted` is a mask of the components. Only
    those with more features than rows need a kernel, and the largest get one while memory lasts.
    """
    whole = problems[-1]
    n_rows = whole.centred.design.n_rows
    fold_sizes = np.array([problems[fold].train.rows.size for fold in folds])
    is_saving = np.sum(fold_sizes**2) > n_rows**2
    if not (is_saving and all(_differs_only_by_means(problems[fold], whole) for fold in folds)):
        return {}

    is_wide = components.sizes > max(fold_sizes.max(), SMALL_COMPONENT)
    wide = np.flatnonzero(is_wanted & is_wide)
    n_affordable = whole.budget.block_bytes // (n_rows**2 * np.dtype(dtype).itemsize)
    chosen = wide[np.argsort(-components.sizes[wide], kind="stable")[:n_affordable]]
    kernels: dict[int, Array] = {
        number: np.zeros((n_rows, n_rows), dtype) for number in chosen.tolist()
    }

    tasks = []
    components_of_task = []
    for block in components.feature_blocks:
        if enclosing := np.intersect1d(block.components, chosen).tolist():
            for chunk in chunks(block.features.size, BLOCK_FEATURES):
                tasks.append((block.features[chunk], dtype))
                components_of_task.append(enclosing)
    for enclosing, term in zip(components_of_task, run(_kernel_term, tasks), strict=True):
        for number in enclosing:
            kernels[number] += term
    return kernels


def _differs_only_by_means(fold: Problem, whole: Problem) -> bool:
    """Say whether a fold is centred, on the same design and scale as the problem of all rows."""
    has_same_design = fold.train.design is fold.test.design is whole.train.design
    if fold.train is not fold.centred or not has_same_design:
        return False
    in_both = fold.penalised & whole.penalised
    return np.allclose(_scales(fold, in_both), _scales(whole, in_both), rtol=1e-12, atol=0)


def _scales(problem: Problem, features: Array) -> Array:
    """Give the factors that turn these centred features into columns of equal ridge penalty."""
    return problem.train.inverse_scale[features] / np.sqrt(problem.l2_factor[features])


def _kernel_term(problems: Sequence[Problem], task: tuple[Array, type]) -> Array:
    """Give the kernel of some features, for a task of (their numbers, the type to use)."""
    features, dtype = task
    columns = _columns(problems[-1], features, dtype)
    return columns.T @ columns


def _columns(whole: Problem, features: Array, dtype: type) -> Array:
    """Read features on all the design's rows, as (features, rows), with equal ridge penalties."""
    design = whole.train.design
    columns = whole.train.applied_to(design, np.arange(design.n_rows)).columns(features, dtype)
    columns /= np.sqrt(whole.l2_factor[features, None]).astype(dtype)
    return columns
