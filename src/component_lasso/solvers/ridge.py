"""Ridge paths. One decomposition a component serves every penalty."""

import numpy as np
from scipy import linalg

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.batch import paths_for
from component_lasso.solvers.block import solve_ridge_block
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.ridge_system import RidgeSystem, RidgeSystems
from component_lasso.solvers.stage import Stage, working_type

# A direct solve cannot set null directions aside, so the penalty must dwarf their rounding.
_CLEAR_OF_ROUNDING = {4: 10, 8: 1e5}  # by the bytes of a number
_LOOSE_TOL = 1e-5
_LAPACK_BLOCK = 64


def solve_ridge(
    problem: Problem, components: Components, wanted: Array, alphas: Array, tol: float
) -> Stage:
    awake = np.flatnonzero(wanted & (components.largest(problem.entry_points) > 0))
    penalties = alphas / problem.null.unit
    # Rounding in the Gram matrix must also be small beside the penalty that is added to it.
    dtype = working_type(
        problem, tol, penalties[-1] * problem.l2_factor.min(initial=1, where=problem.penalised)
    )
    paths = paths_for(problem, awake.size, alphas.size, dtype)
    solutions, systems = [], RidgeSystems(problem, dtype)
    for place, component in enumerate(awake.tolist()):
        features = components.members(component)
        features = features[problem.penalised[features]]
        system = systems.of(features)
        if _suits_direct_solve(problem, system, penalties[-1], tol):
            flat = _solve_directly(problem, system, penalties)
            paths.fitted[place], paths.predicted[place] = flat @ system.train, flat @ system.test
            unknowns, free = flat[:, :, None], np.zeros((alphas.size, len(problem.null.terms), 1))
        else:
            basis, train, test = _rotate(problem, system)
            ridge = np.concatenate([np.ones(basis.shape[1]), np.zeros(len(problem.null.terms))])
            coefs, own = solve_ridge_block(
                problem.null.loss, train, test, ridge, penalties, problem.precision(tol)
            )
            for name in "fitted", "predicted", "excess", "sweeps":
                getattr(paths, name)[place] = getattr(own, name)[0]
            rotated, free = np.split(coefs, [basis.shape[1]], axis=1)
            unknowns = np.tensordot(basis, rotated, (1, 1)).swapaxes(0, 1)
        paths.nonzero[place] = features.size * problem.n_outputs
        solutions.append((features, system.is_by_rows, unknowns * system.scale[:, None], free))

    def combine(multipliers: Array) -> Array:
        total = np.zeros((problem.n_features + len(problem.null.terms), problem.n_outputs))
        for multiplier, solution in zip(multipliers, solutions, strict=True):
            if multiplier.any():
                features, is_by_rows, unknowns, free = solution
                coef = np.tensordot(multiplier, unknowns, 1)
                if is_by_rows:
                    coef = problem.train.products(features, coef.T)
                    coef /= problem.l2_factor[features, None]
                total[features] += coef
                total[problem.n_features :] += np.tensordot(multiplier, free, 1)
        return total

    return Stage(awake, paths, combine)


def _rotate(problem: Problem, system: RidgeSystem) -> tuple[Array, Array, Array]:
    """A basis of the unknowns that leaves the penalty as it is and makes the columns orthogonal.

    It comes with those columns, then the free terms, on the training and the held-out rows.
    """
    values, basis = linalg.eigh(system.gram, driver="evd", check_finite=False)
    kept = values > 4 * np.finfo(values.dtype).eps * values[-1]
    values, basis = values[kept], basis[:, kept]
    if system.is_by_rows:
        train, basis = (basis * np.sqrt(values)).T / system.scale, basis / np.sqrt(values)
    else:
        train = basis.T @ system.train
    blocks = (train, problem.null.terms), (basis.T @ system.test, problem.null.test_terms)
    train, test = (np.ascontiguousarray(np.vstack(pair, dtype=basis.dtype)) for pair in blocks)
    return basis, train, test


def _suits_direct_solve(problem: Problem, system: RidgeSystem, penalty: float, tol: float) -> bool:
    """Least squares without covariates is a linear system, which is several times faster."""
    gram, null = system.gram, problem.null
    if not null.family.is_least_squares or len(null.terms) > null.has_intercept:
        return False
    rounding = np.finfo(gram.dtype).eps * np.linalg.norm(gram)
    is_clear = penalty > _CLEAR_OF_ROUNDING[gram.itemsize] * rounding
    return bool(is_clear) and tol >= _LOOSE_TOL and len(gram) > 1


def _solve_directly(problem: Problem, system: RidgeSystem, penalties: Array) -> Array:
    """The unknowns for each penalty. In the basis that makes `gram` tridiagonal, each is cheap."""
    gram, weighted = system.gram, problem.null.loss.weights * problem.null.loss.response
    pull = weighted / system.scale if system.is_by_rows else system.train @ weighted
    reduce, reflect = linalg.get_lapack_funcs(("sytrd", "ormqr"), (gram,))
    room = _LAPACK_BLOCK * (len(gram) + penalties.size + _LAPACK_BLOCK)
    reflectors, diagonal, beside, factors, _ = reduce(gram.T, lower=1, lwork=room)
    reflectors = np.asfortranarray(reflectors[1:, :-1])

    def rotate(vectors: Array, transpose: str) -> Array:
        vectors = vectors.astype(gram.dtype)
        vectors[:, 1:] = reflect("L", transpose, reflectors, factors, vectors[:, 1:].T, room)[0].T
        return vectors

    # The penalties' systems are joined end to end, with zeros between them.
    bands = np.zeros((2, penalties.size, len(gram)))
    bands[0], bands[1, :, :-1] = diagonal + penalties[:, None], beside
    joined = np.tile(rotate(pull[None], "T")[0], penalties.size)
    solved = linalg.solveh_banded(bands.reshape(2, -1), joined, lower=True, check_finite=False)
    return rotate(solved.reshape(penalties.size, -1), "N")
