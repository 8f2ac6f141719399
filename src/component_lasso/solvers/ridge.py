"""The components' ridge paths. One decomposition of a component serves every penalty.

A component needs at most n unknowns: one a feature or, if it has more features than rows, one a
row. In the eigenvectors of its Gram matrix the penalty is unchanged and the columns orthogonal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.solvers.components import Components, key_of
from component_lasso.solvers.kernel import Paths, solve_ridge_block
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import Stage, StageFit, WarmStart

# A direct solve cannot set null directions aside, so the penalty must dwarf their rounding.
_CLEAR_OF_ROUNDING = {4: 10, 8: 1e5}  # by the bytes of a number
_LOOSE_TOL = 1e-5
_BLOCK_FEATURES = 2048
# LAPACK's block size. Above it, a tridiagonal form is several times cheaper than eigenvectors.
_LAPACK_BLOCK = 64


@dataclass(frozen=True, kw_only=True)
class _Systems:
    """Components of one size, stacked. Unknowns u give the predictors u @ train and u @ test.

    By features, `gram` is Z'WZ and u * scale are the coefficients. By rows, it is the weighted ZZ',
    and the coefficients are Z'(u * scale) over the features' penalty factors.
    """

    places: Array  # (components,): among those that are awake
    features: Array  # (components, size)
    gram: Array  # (components, unknowns, unknowns)
    train: Array  # (components, unknowns, rows)
    test: Array  # (components, unknowns, held-out rows)
    scale: Array  # (components, unknowns)

    @property
    def is_by_rows(self) -> bool:
        return self.features.shape[1] > self.gram.shape[1]


def solve_ridge(problem: Problem, components: Components, stage: Stage) -> StageFit:
    """Solve every component of the stage's cuts."""
    has_signal = components.largest(problem.entry_points) > 0
    awake = np.flatnonzero(components.in_cuts(stage.wanted_cuts) & has_signal)
    penalties = stage.alphas / problem.null.unit
    # Rounding in the Gram matrix must also be small beside the penalty that is added to it.
    least_factor = problem.l2_factor.min(initial=1, where=problem.penalised)
    dtype = problem.working_type(stage.tol, penalties[-1] * least_factor)
    paths = problem.empty_paths(awake.size, penalties.size, dtype)
    solved = []
    keys = [awake[:0]]
    ends = [np.empty(0)]
    for systems in _systems(problem, components, awake, dtype):
        if _is_linear_system(problem, systems.gram, penalties[-1], stage.tol):
            unknowns = _solve_directly(problem, systems, penalties)
            paths.fitted[systems.places] = unknowns @ systems.train
            paths.predicted[systems.places] = unknowns @ systems.test
            unknowns = unknowns[..., None]
            free = None
        else:
            starts = [_start_of(stage, component) for component in awake[systems.places]]
            unknowns, free = _solve_by_newton(problem, systems, starts, penalties, stage.tol, paths)
            last = np.concatenate([unknowns[:, -1], free[:, -1]], axis=1).reshape(len(free), -1)
            keys.append(key_of(awake[systems.places, None], np.arange(last.shape[1])).ravel())
            ends.append(last.ravel())
        paths.nonzero[systems.places] = systems.features.shape[1] * problem.n_outputs
        scaled = unknowns * systems.scale[:, None, :, None]
        solved.append((systems.places, systems.features, scaled, free))
    order = np.argsort(joined := np.concatenate(keys))
    warm_start = WarmStart(joined[order], stage.alphas[-1:], np.concatenate(ends)[None, order])
    return StageFit(awake, paths, partial(_combine, problem, solved), warm_start)


def _start_of(stage: Stage, component: int) -> Array:
    """Give a component's last unknowns and free terms, flat; or nothing if it has none yet."""
    if stage.warm_start is None:
        return np.empty(0)
    start, stop = stage.warm_start.keys.searchsorted(key_of(np.array([0, 1]) + component, 0))
    return stage.warm_start.coefs[-1, start:stop]


def _combine(
    problem: Problem, solved: list[tuple[Array, Array, Array, Array | None]], multipliers: Array
) -> Array:
    total = np.zeros((problem.n_terms, problem.n_outputs))
    for places, features, unknowns, free in solved:
        if not (own := multipliers[places]).any():
            continue
        coef = np.einsum("ca,cauk->cuk", own, unknowns)
        if features.shape[1] > coef.shape[1]:  # by rows
            products = problem.train.products(features[0], coef[0].T)
            coef = products / problem.l2_factor[features, None]
        np.add.at(total, features, coef)
        if free is not None:
            total[problem.n_features :] += np.einsum("ca,cauk->uk", own, free)
    return total


def _systems(
    problem: Problem, components: Components, awake: Array, dtype: type
) -> Iterator[_Systems]:
    """Yield the awake components' systems. Each is valid until the next is asked for."""
    is_used = (
        components.mask_of(awake)[components.member_components]
        & problem.penalised[components.member_features]
    )
    features = components.member_features[is_used]
    sizes = np.bincount(components.member_components[is_used], minlength=components.sizes.size)[
        awake
    ]
    starts = np.cumsum(sizes) - sizes
    root: Array = np.sqrt(problem.train.weights).astype(dtype)
    for size in np.unique(sizes[sizes <= root.size]).tolist():
        alike = np.flatnonzero(sizes == size)
        for part in chunks(alike.size, _BLOCK_FEATURES // size if size < _LAPACK_BLOCK else 1):
            own = features[starts[alike[part], None] + np.arange(size)]
            train, test = (
                _columns(problem, rows, own.ravel(), dtype).reshape(*own.shape, rows.rows.size)
                for rows in (problem.train, problem.test)
            )
            weighted = train * root
            scale = 1 / np.sqrt(problem.l2_factor[own])
            gram = weighted @ weighted.mT
            yield _Systems(
                places=alike[part], features=own, gram=gram, train=train, test=test, scale=scale
            )

    summed = features[:0]
    n_summed = 0
    for place in np.flatnonzero(sizes > root.size):
        own = features[starts[place] : starts[place] + sizes[place]]
        # A component often lacks just a few features of the one before it. Subtracting over half
        # of the last full sum would cost more, and lose digits.
        change: np.ufunc = np.subtract
        changed = np.setdiff1d(summed, own, assume_unique=True)
        if changed.size + own.size != summed.size or 2 * own.size <= n_summed:
            gram = np.zeros((root.size, root.size), dtype)
            cross: Array = np.zeros((root.size, problem.test.rows.size), dtype)
            changed = own
            change = np.add
            n_summed = own.size
        for part in chunks(changed.size, _BLOCK_FEATURES):
            train = _columns(problem, problem.train, changed[part], dtype)
            train *= root
            change(gram, train.T @ train, out=gram)
            change(
                cross, train.T @ _columns(problem, problem.test, changed[part], dtype), out=cross
            )
        summed = own
        yield _Systems(
            places=np.array([place]),
            features=own[None],
            gram=gram[None],
            train=gram[None] / root,
            test=cross[None],
            scale=root[None],
        )


def _columns(problem: Problem, rows: Standardized, features: Array, dtype: type) -> Array:
    """Read columns as (features, rows), scaled so that every feature has the same penalty."""
    block = rows.columns(features, dtype)
    block /= np.sqrt(problem.l2_factor[features, None]).astype(dtype)
    return block


def _is_linear_system(problem: Problem, gram: Array, penalty: float, tol: float) -> bool:
    """Say whether this is least squares without covariates, at a tolerance that one solve meets."""
    if not problem.family.is_least_squares or problem.null.covariates.size:
        return False
    rounding = np.finfo(gram.dtype).eps * np.sqrt(np.einsum("cij,cij->c", gram, gram).max())
    margin = _CLEAR_OF_ROUNDING[gram.itemsize] if tol >= _LOOSE_TOL else 1 / tol
    return bool(penalty > margin * rounding)


def _solve_directly(problem: Problem, systems: _Systems, penalties: Array) -> Array:
    """Solve (gram + penalty) u = gradient, for unknowns (components, penalties, unknowns)."""
    gram = systems.gram
    loss = problem.null.loss
    residual = (loss.weights * loss.response).astype(gram.dtype)
    gradient = residual / systems.scale if systems.is_by_rows else systems.train @ residual
    if (size := gram.shape[1]) < _LAPACK_BLOCK:
        values, basis = np.linalg.eigh(gram)
        shrunk = gradient[:, None] @ basis / (values[:, None] + penalties[:, None])
        return shrunk.astype(gram.dtype) @ basis.mT

    if penalties.size == 1:
        shifted = gram[0] + penalties.item() * np.eye(size, dtype=gram.dtype)
        factor = linalg.cho_factor(shifted.T, overwrite_a=True, check_finite=False)
        return linalg.cho_solve(factor, gradient[0], check_finite=False)[None, None]
    reduce, reflect = linalg.get_lapack_funcs(("sytrd", "ormqr"), (gram,))
    room = _LAPACK_BLOCK * (size + penalties.size + _LAPACK_BLOCK)
    reflectors, diagonal, beside, factors, _ = reduce(gram[0].T, lower=1, lwork=room)
    reflectors = np.asfortranarray(reflectors[1:, :-1])

    def rotate(vectors: Array, transpose: str) -> Array:
        vectors = vectors.astype(gram.dtype)
        # With no room for blocks LAPACK reflects one by one, which is faster for a lone vector.
        work = room if len(vectors) > 1 else 1
        vectors[:, 1:] = reflect("L", transpose, reflectors, factors, vectors[:, 1:].T, work)[0].T
        return vectors

    # The penalties' tridiagonal systems are joined end to end, with zeros between them.
    bands = np.zeros((2, penalties.size, size))
    bands[0] = diagonal + penalties[:, None]
    bands[1, :, :-1] = beside
    joined = np.tile(rotate(gradient, "T")[0], penalties.size)
    solved = linalg.solveh_banded(bands.reshape(2, -1), joined, lower=True, check_finite=False)
    return rotate(solved.reshape(penalties.size, -1), "N")[None]


def _solve_by_newton(
    problem: Problem,
    systems: _Systems,
    starts: list[Array],
    penalties: Array,
    tol: float,
    paths: Paths,
) -> tuple[Array, Array]:
    """Fill in `paths`, and give the unknowns and the free terms' coefficients.

    Both are (components, penalties, unknowns or terms, outputs).
    """
    null = problem.null
    dtype = systems.gram.dtype
    unknowns = []
    free = []
    for k, place in enumerate(systems.places.tolist()):
        values, basis = linalg.eigh(systems.gram[k], driver="evd", check_finite=False)
        kept = values > 4 * np.finfo(dtype).eps * values[-1]
        values = values[kept]
        basis = basis[:, kept]
        start = np.zeros((len(basis) + len(null.terms), problem.n_outputs))
        start.flat[: starts[k].size] = starts[k]
        start = np.concatenate([basis.T @ start[: len(basis)], start[len(basis) :]])
        if systems.is_by_rows:
            start[: values.size] *= np.sqrt(values)[:, None]
            train = (basis * np.sqrt(values)).T / systems.scale
            basis = basis / np.sqrt(values)
        else:
            train = basis.T @ systems.train[k]
        train = np.concatenate([train, null.terms], dtype=dtype)
        test = np.concatenate([basis.T @ systems.test[k], null.test_terms], dtype=dtype)
        ridge = np.repeat([1.0, 0.0], [values.size, len(null.terms)])
        coefs, own = solve_ridge_block(
            null.loss, train, test, ridge, penalties, problem.precision(tol), start
        )
        for whole, part in zip(paths, own, strict=True):
            whole[place] = part[0]
        unknowns.append(np.tensordot(basis, coefs[:, : values.size], (1, 1)).swapaxes(0, 1))
        free.append(coefs[:, values.size :])
    return np.array(unknowns), np.array(free)
