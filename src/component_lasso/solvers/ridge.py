"""Ridge paths. One eigendecomposition a component turns any number of features into at most
n orthogonal columns, on which the penalty is unchanged and least squares is solved in one sweep.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from component_lasso._arrays import Array, chunks
from component_lasso.design.standardized import Standardized
from component_lasso.solvers.block import solve_ridge_block
from component_lasso.solvers.components import Components
from component_lasso.solvers.path_kernel import empty_paths
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stage import Stage, working_type

_BLOCK_FEATURES = 2048

# Turns coefficients of the orthogonal columns into those of the features.
Expansion = Callable[[Array], Array]


def solve_ridge(
    problem: Problem, components: Components, wanted: Array, alphas: Array, tol: float
) -> Stage:
    awake = np.flatnonzero(wanted & (components.largest(problem.entry_points()) > 0))
    penalties = alphas / problem.unit
    # Rounding in the Gram matrix must also be small beside the penalty that is added to it.
    dtype = working_type(
        problem, tol, penalties[-1] * problem.l2_factor.min(initial=1, where=problem.penalised)
    )
    paths = empty_paths(
        awake.size, alphas.size, problem.loss.offset.size, problem.test_null.size, dtype
    )
    solutions = []
    for place, component in enumerate(awake.tolist()):
        features = components.members(component)
        features = features[problem.penalised[features]]
        rotate = _rotate_features if features.size <= problem.train.rows.size else _rotate_rows
        train, test, expand = rotate(problem, features, dtype)
        ridge = np.concatenate([np.ones(len(train)), np.zeros(len(problem.free))])
        coefs, own = solve_ridge_block(
            problem.loss,
            np.ascontiguousarray(np.vstack([train, problem.free], dtype=dtype)),
            np.ascontiguousarray(np.vstack([test, problem.test_free], dtype=dtype)),
            ridge,
            penalties,
            problem.precision(tol),
        )
        for table, values in zip(paths, own, strict=True):
            table[place] = values[0]
        paths.nonzero[place] = features.size * problem.n_outputs
        solutions.append((features, expand(coefs[:, : len(train)]), coefs[:, len(train) :]))

    def combine(multipliers: Array) -> Array:
        total = np.zeros((problem.n_features + len(problem.free), problem.n_outputs))
        for multiplier, (features, compact, free) in zip(multipliers, solutions, strict=True):
            if multiplier.any():
                coef = np.tensordot(multiplier, compact, 1)
                if len(coef) != features.size:
                    coef = problem.train.products(features, coef.T)
                    coef /= problem.l2_factor[features, None]
                total[features] += coef
                total[problem.n_features :] += np.tensordot(multiplier, free, 1)
        return total

    return Stage(awake, paths, combine)


def _columns(problem: Problem, rows: Standardized, features: Array, dtype: type) -> Array:
    """Columns scaled so that every feature has the same penalty."""
    block = rows.columns(features, dtype)
    block /= np.sqrt(problem.l2_factor[features, None]).astype(dtype)
    return block


def _spectrum(gram: Array) -> tuple[Array, Array]:
    values, vectors = linalg.eigh(gram, driver="evd", overwrite_a=True, check_finite=False)
    kept = values > 4 * np.finfo(gram.dtype).eps * values[-1]
    return values[kept], vectors[:, kept]


def _rotate_features(
    problem: Problem, features: Array, dtype: type
) -> tuple[Array, Array, Expansion]:
    """From Z'Z; the expansion gives the features' coefficients."""
    train = _columns(problem, problem.train, features, dtype)
    weighted = train * np.sqrt(problem.train.weights).astype(dtype)
    _, vectors = _spectrum(weighted @ weighted.T)
    test = _columns(problem, problem.test, features, dtype)
    back = vectors / np.sqrt(problem.l2_factor[features, None])
    return vectors.T @ train, vectors.T @ test, partial(_apply, back)


def _rotate_rows(problem: Problem, features: Array, dtype: type) -> tuple[Array, Array, Expansion]:
    """From ZZ'; the expansion gives one coefficient a row, to be multiplied by Z'."""
    root: Array = np.sqrt(problem.train.weights).astype(dtype)
    gram: Array = np.zeros((root.size, root.size), dtype)
    cross: Array = np.zeros((root.size, problem.test.rows.size), dtype)
    for part in chunks(features.size, _BLOCK_FEATURES):
        train = _columns(problem, problem.train, features[part], dtype)
        train *= root
        gram += train.T @ train
        cross += train.T @ _columns(problem, problem.test, features[part], dtype)
    values, vectors = _spectrum(gram)
    inverse = vectors / np.sqrt(values)
    train = (vectors * np.sqrt(values)).T / root
    return train, inverse.T @ cross, partial(_apply, inverse * root[:, None])


def _apply(matrix: Array, coefs: Array) -> Array:
    return np.tensordot(matrix, coefs, (1, 1)).swapaxes(0, 1)
