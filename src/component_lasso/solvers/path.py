"""The components' paths, a stage at a time: by screening, or for ridge by decomposition."""

from collections.abc import Iterator

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.ridge import solve_ridge
from component_lasso.solvers.rounds import Job
from component_lasso.solvers.scan import STAGE_SPAN
from component_lasso.solvers.screening import StageSolver, WarmStart
from component_lasso.solvers.stage import Stage

_SCREENED_LENGTH = 8
_UNSCREENED_LENGTH = 50
_STAGE_ELEMENTS = 1 << 25


def is_ridge(problem: Problem, l1_ratio: float) -> bool:
    return l1_ratio == 0 and not problem.settings.positive


def split_into_stages(
    problem: Problem, components: Components, l1_ratio: float, alphas: Array
) -> Iterator[slice]:
    """Runs of falling alphas that are best solved together."""
    is_screened = bool(components.cells) and not is_ridge(problem, l1_ratio)
    per_alpha = components.sizes.size * problem.centred.rows.size * problem.n_outputs
    length = _SCREENED_LENGTH
    if not is_screened:
        # Past the best alpha other families near separation, where each fit is slow.
        length = _UNSCREENED_LENGTH // (1 if problem.settings.family.is_least_squares else 4)
    length = max(min(length, _STAGE_ELEMENTS // max(per_alpha, 1)), 1)
    start = 0
    while start < alphas.size:
        stop = min(start + length, alphas.size)
        while is_screened and alphas[stop - 1] < STAGE_SPAN * alphas[start]:
            stop -= 1
        yield slice(start, stop)
        start = stop


def stage_job(
    problem: Problem,
    components: Components,
    live: Array,
    l1_ratio: float,
    alphas: Array,
    warm_start: WarmStart | None,
    tol: float,
) -> Job[tuple[Stage, WarmStart | None]]:
    """Solve the components of the `live` cuts; pass the warm start on to the next stage."""
    wanted = components.in_cuts(live)
    if is_ridge(problem, l1_ratio):
        return solve_ridge(problem, components, wanted, alphas, tol), None
    solver = StageSolver(problem, components, wanted, l1_ratio, tol)
    return (yield from solver.advance(alphas, warm_start))
