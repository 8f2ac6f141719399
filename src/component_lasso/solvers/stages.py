"""A path is solved a stage at a time: a few neighbouring penalties, for all components at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.kernel import Paths
from component_lasso.solvers.problem import Problem

# Over a stage the penalty falls to no less than this share, or screening would keep everything.
STAGE_SPAN = 0.4
# Without screening a stage may be longer, but less so where Newton's steps grow slow as it goes.
# These stop just short of round numbers, on which grids land.
_LINEAR_SPAN = 0.009
_NEWTON_SPAN = 0.05
# Ridge's first stage ends where the others' grids do. Below that it needs float64, and seldom wins.
_RIDGE_FIRST_SPAN = 0.99e-5
# A lone small penalty is approached through these shares of the last one, solved roughly.
_WARM_UP_STEPS = 0.8 ** np.arange(1, 4)
_WARM_UP_TOL = 1e-4
_WARM_UP_END = 1e-7
_MOST_STAGE_VALUES = 1 << 25


@dataclass(frozen=True)
class WarmStart:
    """Where the paths stand: the working sets, and their last solutions."""

    keys: Array  # (variables,), see `key_of`
    alphas: Array  # the last few
    coefs: Array  # (alphas, variables)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """What to solve: the components of some cuts, on one fold's rows, at falling penalties."""

    fold: int  # the number of its problem
    wanted_cuts: Array  # (cuts,): which cuts are wanted
    l1_ratio: float
    alphas: Array
    tol: float
    warm_start: WarmStart | None = None


@dataclass(frozen=True)
class StageFit:
    """The components' own fits over a stage."""

    components: Array  # those that are not idle, in order: the first axis of `paths`
    paths: Paths
    # Turns multipliers (components, alphas) into the summed coefficients (terms, outputs).
    combine: Callable[[Array], Array]
    warm_start: WarmStart


def split_into_stages(
    problem: Problem, components: Components, l1_ratio: float, alphas: Array
) -> list[slice]:
    """Divide falling alphas into the runs that are best solved together."""
    values_per_alpha = components.sizes.size * problem.centred.rows.size * problem.n_outputs
    most = max(_MOST_STAGE_VALUES // max(values_per_alpha, 1), 1)
    is_linear = problem.family.is_least_squares
    stages = []
    start = 0
    while start < alphas.size:
        if not problem.is_ridge(l1_ratio):
            span = (
                STAGE_SPAN
                if components.feature_blocks
                else _LINEAR_SPAN
                if is_linear
                else _NEWTON_SPAN
            )
        elif alphas[start] >= (first_end := _RIDGE_FIRST_SPAN * problem.largest_alpha(0)):
            span = first_end / alphas[start] if first_end else 0
        else:
            span = 0 if is_linear else _NEWTON_SPAN
        stop = start + min(max(int(np.sum(alphas[start:] >= span * alphas[start])), 1), most)
        stages.append(slice(start, stop))
        start = stop
    return stages


def warm_up(problem: Problem, stage: Stage) -> Stage | None:
    """Give a rough stage to solve first, if screening straight for this one would keep too much."""
    if problem.is_ridge(stage.l1_ratio):
        return None
    reached = top = problem.largest_alpha(stage.l1_ratio)
    if stage.warm_start is not None:
        reached = min(stage.warm_start.alphas[-1], top)
    if reached / 2 <= max(stage.alphas[0], _WARM_UP_END * top):
        return None
    return replace(stage, alphas=reached * _WARM_UP_STEPS, tol=max(stage.tol, _WARM_UP_TOL))
