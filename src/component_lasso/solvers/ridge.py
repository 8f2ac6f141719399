"""The components' ridge paths. One decomposition of a component serves every penalty.

A component is a cluster of features that is fitted on its own, and is active if any of them has a
gradient. The free terms are the intercept and the covariates.

With n rows, a component needs at most n unknowns. In the primal form there is one for each feature.
A component with more features than rows takes the dual form, with one for each row.

Least squares without covariates is a linear system. Anything else is solved by the core's Newton
loop in the eigenvectors of the Gram matrix, where the penalty is unchanged and the columns are
orthogonal.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap
from component_lasso.solvers.components import Components, key_of
from component_lasso.solvers.core_records import Paths, solve_ridge_block
from component_lasso.solvers.eigenvectors import eigendecomposition
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.shared_kernels import BLOCK_FEATURES, SharedKernel, sum_kernels
from component_lasso.solvers.shifted_systems import LAPACK_BLOCK, solve_shifted
from component_lasso.solvers.stages import Stage, StageFit, WarmStart

# A direct solve cannot set null directions aside, so the penalty must be this many times their
# rounding error: in float32 and in float64, by the bytes of a number.
_ROUNDING_MARGINS = {4: 10, 8: 1e5}
# Those margins suffice down to this tolerance. Below it, the margin is 1 / tol.
_LOOSE_TOL = 1e-5


@dataclass(frozen=True, kw_only=True)
class _Systems:
    """The ridge systems of some components of one size, stacked.

    Unknowns u give the predictors u @ train and u @ test. In the primal form, `gram` is Z'WZ and
    the coefficients are u * scale. In the dual, it is the weighted ZZ', and the coefficients are
    Z'(u * scale) over the features' penalty factors. A dual system is never stacked with another.
    """

    positions: Array  # (components,): among the active components
    features: Array  # (components, size)
    gram: Array  # (components, unknowns, unknowns)
    train: Array  # (components, unknowns, rows)
    test: Array  # (components, unknowns, held-out rows)
    scale: Array  # (components, unknowns)
    is_dual: bool


class _Solved(NamedTuple):
    """All that is kept of some `_Systems`, from which their coefficients can be made."""

    positions: Array
    features: Array
    is_dual: bool
    scaled_unknowns: Array  # (components, alphas, unknowns, outputs): u * scale
    free_coefs: Array | None  # (components, alphas, free terms, outputs); None if all are zero


def kernels_for(
    problems: Sequence[Problem],
    components: Components,
    stages: Sequence[Stage],
    run: TaskMap[Sequence[Problem]],
) -> dict[int, Array]:
    """Compute the kernels that these stages can share, by component number."""
    if not stages:
        return {}
    wanted_cuts = np.any([stage.wanted_cuts for stage in stages], axis=0)
    types = {_working_type(problems[stage.fold], stage) for stage in stages}
    return sum_kernels(
        problems,
        components,
        folds=[stage.fold for stage in stages],
        is_wanted=components.in_cuts(wanted_cuts),
        dtype=np.float64 if np.float64 in types else np.float32,
        run=run,
    )


def _working_type(problem: Problem, stage: Stage) -> type:
    # Rounding in the Gram matrix must also be small beside the penalty that is added to it.
    least_factor = problem.l2_factor.min(initial=1, where=problem.penalised)
    return problem.working_type(stage.tol, stage.alphas[-1] / problem.null.unit * least_factor)


def solve_ridge(
    problem: Problem, components: Components, stage: Stage, shared: Mapping[int, SharedKernel]
) -> StageFit:
    """Solve every component of the stage's cuts (partitions), at each penalty strength alpha.

    `shared` holds any kernels that are known already, by component number.
    """
    has_gradient = components.largest(problem.entry_points) > 0
    active = np.flatnonzero(components.in_cuts(stage.wanted_cuts) & has_gradient)
    penalties = stage.alphas / problem.null.unit
    dtype = _working_type(problem, stage)
    paths = problem.empty_paths(active.size, penalties.size, dtype)
    solved = []
    last_solutions: dict[int, Array] = {}  # by component; only Newton's method starts warm
    for systems in _all_systems(problem, components, active, shared, dtype):
        if _is_linear_system(problem, systems.gram, penalty=penalties[-1], tol=stage.tol):
            unknowns = _solve_directly(problem, systems, penalties, paths)
            free_coefs = None
        else:
            numbers = active[systems.positions].tolist()
            unknowns, free_coefs = _solve_by_newton(
                problem,
                systems,
                starts=[_last_solution(stage.warm_start, number) for number in numbers],
                penalties=penalties,
                tol=stage.tol,
                paths=paths,
            )
            at_last_alpha = np.concatenate([unknowns[:, -1], free_coefs[:, -1]], axis=1)
            last_solutions.update(zip(numbers, at_last_alpha, strict=True))
        paths.nonzero[systems.positions] = systems.features.shape[1] * problem.n_outputs
        solved.append(
            _Solved(
                positions=systems.positions,
                features=systems.features,
                is_dual=systems.is_dual,
                scaled_unknowns=unknowns * systems.scale[:, None, :, None],
                free_coefs=free_coefs,
            )
        )
    return StageFit(
        components=active,
        paths=paths,
        combine=partial(_combine, problem, solved),
        warm_start=_warm_start(last_solutions, stage.alphas),
    )


def _warm_start(last_solutions: dict[int, Array], alphas: Array) -> WarmStart:
    """Pack the components' solutions at the last alpha, each (unknowns + free terms, outputs).

    The variable in a key is here just a position in the component's flattened solution.
    """
    keys = [np.empty(0, np.int64)]
    coefs = [np.empty(0)]
    for component in sorted(last_solutions):
        solution = last_solutions[component].ravel()
        keys.append(key_of(component, np.arange(solution.size)))
        coefs.append(solution)
    return WarmStart(np.concatenate(keys), alphas[-1:], np.concatenate(coefs)[None])


def _last_solution(warm_start: WarmStart | None, component: int) -> Array:
    """Unpack one component's flattened solution, which is empty if it has none yet."""
    if warm_start is None:
        return np.empty(0)
    start, stop = warm_start.keys.searchsorted(key_of(np.array([component, component + 1]), 0))
    return warm_start.coefs[-1, start:stop]


def _combine(problem: Problem, solved: list[_Solved], multipliers: Array) -> Array:
    """Sum the fits' coefficients, times `multipliers` (active, alphas), into (terms, outputs)."""
    total = np.zeros((problem.n_terms, problem.n_outputs))
    for group in solved:
        group_multipliers = multipliers[group.positions]
        if not group_multipliers.any():
            continue
        coef = np.einsum("ca,cauk->cuk", group_multipliers, group.scaled_unknowns)
        if group.is_dual:
            products = problem.train.products(group.features[0], coef[0].T)
            coef = products / problem.l2_factor[group.features, None]
        np.add.at(total, group.features, coef)
        if group.free_coefs is not None:
            free_coef = np.einsum("ca,cauk->uk", group_multipliers, group.free_coefs)
            total[problem.n_features :] += free_coef
    return total


class _PenalisedMembers(NamedTuple):
    """The penalised features of the active components."""

    features: Array  # component after component
    starts: Array  # (active components,): where each starts in `features`
    sizes: Array  # (active components,)

    def features_at(self, position: int) -> Array:
        start = self.starts[position]
        return self.features[start : start + self.sizes[position]]


def _all_systems(
    problem: Problem,
    components: Components,
    active: Array,
    shared: Mapping[int, SharedKernel],
    dtype: type,
) -> Iterator[_Systems]:
    """Yield the systems of the components numbered `active`. Each is valid until the next."""
    is_used = components.mask_of(active)[components.member_components]
    is_used &= problem.penalised[components.member_features]
    counts = np.bincount(components.member_components[is_used], minlength=components.sizes.size)
    sizes = counts[active]
    members = _PenalisedMembers(
        features=components.member_features[is_used], starts=np.cumsum(sizes) - sizes, sizes=sizes
    )
    yield from _primal_systems(problem, members, dtype)
    is_dual = sizes > problem.train.rows.size
    is_shared = np.isin(active, list(shared))
    yield from _dual_systems(problem, members, np.flatnonzero(is_dual & ~is_shared), dtype)
    root_weights: Array = np.sqrt(problem.train.weights).astype(dtype)
    for position in np.flatnonzero(is_dual & is_shared).tolist():
        gram, cross = shared[active[position]].of_fold(problem, dtype)
        gram *= root_weights
        gram *= root_weights[:, None]
        cross *= root_weights[:, None]
        yield _dual_system(members, position, gram=gram, cross=cross, root_weights=root_weights)


def _primal_systems(
    problem: Problem, members: _PenalisedMembers, dtype: type
) -> Iterator[_Systems]:
    """Yield those of the components with no more features than rows. Small ones are stacked."""
    root_weights: Array = np.sqrt(problem.train.weights).astype(dtype)
    n_rows = root_weights.size
    for size in np.unique(members.sizes[members.sizes <= n_rows]).tolist():
        of_this_size = np.flatnonzero(members.sizes == size)
        stack_size = BLOCK_FEATURES // size if size < LAPACK_BLOCK else 1
        for chunk in chunks(of_this_size.size, stack_size):
            positions = of_this_size[chunk]
            features = members.features[members.starts[positions, None] + np.arange(size)]
            train = _scaled_columns(problem, problem.train, features, dtype)
            weighted = train * root_weights
            yield _Systems(
                positions=positions,
                features=features,
                gram=weighted @ weighted.mT,
                train=train,
                test=_scaled_columns(problem, problem.test, features, dtype),
                scale=1 / np.sqrt(problem.l2_factor[features]),
                is_dual=False,
            )


def _dual_systems(
    problem: Problem, members: _PenalisedMembers, positions: Array, dtype: type
) -> Iterator[_Systems]:
    """Yield those of the active components at these positions from their columns, one at a time.

    A dual Gram matrix is a sum over features. A component often lacks just a few features of the
    one before it, and then their terms are subtracted from that one's sum, in place.
    """
    root_weights: Array = np.sqrt(problem.train.weights).astype(dtype)
    n_rows = root_weights.size
    previous = np.empty(0, np.int64)
    last_full_size = 0
    for position in positions.tolist():
        features = members.features_at(position)
        dropped = np.setdiff1d(previous, features, assume_unique=True)
        is_subset = dropped.size + features.size == previous.size
        update: np.ufunc
        # Subtracting over half of the last full sum would cost more, and lose digits.
        if not is_subset or 2 * features.size <= last_full_size:
            gram: Array = np.zeros((n_rows, n_rows), dtype)
            cross: Array = np.zeros((n_rows, problem.test.rows.size), dtype)
            update = np.add
            changed = features
            last_full_size = features.size
        else:
            update = np.subtract
            changed = dropped
        for chunk in chunks(changed.size, BLOCK_FEATURES):
            weighted = _scaled_columns(problem, problem.train, changed[chunk], dtype)
            weighted *= root_weights
            update(gram, weighted.T @ weighted, out=gram)
            held_out = _scaled_columns(problem, problem.test, changed[chunk], dtype)
            update(cross, weighted.T @ held_out, out=cross)
        previous = features
        yield _dual_system(members, position, gram=gram, cross=cross, root_weights=root_weights)


def _dual_system(
    members: _PenalisedMembers, position: int, *, gram: Array, cross: Array, root_weights: Array
) -> _Systems:
    """Take the weighted kernel among the training rows, and between them and the held-out rows."""
    return _Systems(
        positions=np.array([position]),
        features=members.features_at(position)[None],
        gram=gram[None],
        train=gram[None] / root_weights,
        test=cross[None],
        scale=root_weights[None],
        is_dual=True,
    )


def _scaled_columns(problem: Problem, matrix: Standardized, features: Array, dtype: type) -> Array:
    """Read columns as (*features.shape, rows), scaled so that each has the same penalty."""
    flat = features.ravel()
    block = matrix.columns(flat, dtype)
    block /= np.sqrt(problem.l2_factor[flat, None]).astype(dtype)
    return block.reshape(*features.shape, matrix.rows.size)


def _is_linear_system(problem: Problem, gram: Array, *, penalty: float, tol: float) -> bool:
    """Say whether this is least squares without covariates, at a tolerance that one solve meets."""
    if not problem.family.is_least_squares or problem.null.covariates.size:
        return False
    largest_norm = np.sqrt(np.einsum("cij,cij->c", gram, gram).max())
    rounding = np.finfo(gram.dtype).eps * largest_norm
    margin = _ROUNDING_MARGINS[gram.itemsize] if tol >= _LOOSE_TOL else 1 / tol
    return bool(penalty > margin * rounding)


def _solve_directly(problem: Problem, systems: _Systems, penalties: Array, paths: Paths) -> Array:
    """Fill in `paths`, and give the unknowns, as (components, penalties, unknowns, 1 output)."""
    loss = problem.null.loss
    residual = (loss.weights * loss.response).astype(systems.gram.dtype)
    gradient = residual / systems.scale if systems.is_dual else systems.train @ residual
    unknowns = solve_shifted(systems.gram, gradient, penalties)
    paths.fitted[systems.positions] = unknowns @ systems.train
    paths.predicted[systems.positions] = unknowns @ systems.test
    return unknowns[..., None]


def _solve_by_newton(
    problem: Problem,
    systems: _Systems,
    *,
    starts: list[Array],
    penalties: Array,
    tol: float,
    paths: Paths,
) -> tuple[Array, Array]:
    """Fill in `paths`, and give the unknowns and the free terms' coefficients.

    Both are (components, penalties, unknowns or terms, outputs). `starts` holds each component's
    `_last_solution`.
    """
    null = problem.null
    dtype = systems.gram.dtype
    n_unknowns = systems.gram.shape[1]
    n_free = len(null.terms)
    unknowns = []
    free_coefs = []
    for index, position in enumerate(systems.positions.tolist()):
        eigenvalues, basis = eigendecomposition(systems.gram[index])
        is_above_rounding = eigenvalues > 4 * np.finfo(dtype).eps * eigenvalues[-1]
        eigenvalues = eigenvalues[is_above_rounding]
        basis = basis[:, is_above_rounding]
        rank = eigenvalues.size

        # Rotate the starting point and the columns into that basis.
        start = np.zeros((n_unknowns + n_free, problem.n_outputs))
        start.flat[: starts[index].size] = starts[index]
        start = np.concatenate([basis.T @ start[:n_unknowns], start[n_unknowns:]])
        if systems.is_dual:  # u is penalised by u'Gu, so this scaling makes it plain ridge
            singular_values = np.sqrt(eigenvalues)
            start[:rank] *= singular_values[:, None]
            train = (basis * singular_values).T / systems.scale
            basis = basis / singular_values
        else:
            train = basis.T @ systems.train[index]
        train = np.concatenate([train, null.terms], dtype=dtype)
        test = np.concatenate([basis.T @ systems.test[index], null.test_terms], dtype=dtype)

        coefs, component_paths = solve_ridge_block(
            null.loss,
            columns=train,
            held_out=test,
            penalty_factors=np.concatenate([np.ones(rank), np.zeros(n_free)]),
            alphas=penalties,
            precision=problem.precision(tol),
            start=start,
        )
        for stage_table, component_table in zip(paths, component_paths, strict=True):
            stage_table[position] = component_table[0]
        rotated_back = np.tensordot(basis, coefs[:, :rank], axes=(1, 1))
        unknowns.append(rotated_back.swapaxes(0, 1))
        free_coefs.append(coefs[:, rank:])
    return np.array(unknowns), np.array(free_coefs)
