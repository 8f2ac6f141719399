"""What the solvers take and give: a stage, which is a batch of neighbouring alphas, and its fits.

A component is a cluster of features that is fitted on its own, and alpha is the strength of the
penalty. A path of falling alphas is solved one stage at a time, for all the components at once, by
`elastic_net.py` or `ridge.py`. Each stage starts warm from the one before. A component is active
once alpha is low enough for it to have a non-zero coefficient, and only active ones are solved.
Screening solves a large one on a working set, which is those of its features that may be non-zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.core_records import Paths
from component_lasso.solvers.problem import Problem

# A stage's span is the least ratio of its last alpha to its first. With a smaller span than this,
# screening would keep every feature.
STAGE_SPAN = 0.4
# Without screening a stage may be longer, but less so where Newton's steps grow slow as it goes.
# Spans avoid powers of ten, on which a grid's alphas may land exactly.
_LEAST_SQUARES_SPAN = 0.009
_NEWTON_SPAN = 0.05
# Ridge's first stage ends where the grids of other l1_ratios do. Below that it needs float64, and
# seldom predicts best.
_RIDGE_FIRST_SPAN = 0.99e-5
# A stage's predictors, over all its alphas and components, hold at most this many numbers.
_MAX_STAGE_VALUES = 1 << 25

# An alpha far below the last one solved is approached through these multiples of that one.
_WARM_UP_STEPS = 0.8 ** np.arange(1, 4)
# Those fits only give a starting point, so they may be rough.
_WARM_UP_TOL = 1e-4
# Warming up ends at this share of the largest alpha, or an alpha of zero would never be reached.
_WARM_UP_END = 1e-7


@dataclass(frozen=True)
class WarmStart:
    """The last solutions of a path, from which its next stage starts."""

    keys: Array  # (variables,): those in the components' working sets; see `key_of`
    alphas: Array  # the last few that were solved
    coefs: Array  # (alphas, variables)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A batch of falling alphas, to be solved on one fold's rows for the components of some cuts.

    A cut is one partition of the features into components.
    """

    fold: int  # an index into the list of problems
    wanted_cuts: Array  # (cuts,): a mask
    l1_ratio: float
    alphas: Array
    tol: float
    warm_start: WarmStart | None = None


@dataclass(frozen=True)
class StageFit:
    """Each active component's fits over a stage, before they are weighted and added up."""

    components: Array  # the numbers of the active ones, rising: the first axis of `paths`
    paths: Paths
    # Sums the fits' coefficients, as (terms, outputs), with multipliers (components, alphas).
    combine: Callable[[Array], Array]
    warm_start: WarmStart


def split_into_stages(
    problem: Problem, components: Components, l1_ratio: float, alphas: Array
) -> list[slice]:
    """Divide falling alphas into the batches that are best solved together."""
    values_per_alpha = components.sizes.size * problem.centred.rows.size * problem.n_outputs
    max_alphas = max(_MAX_STAGE_VALUES // max(values_per_alpha, 1), 1)
    stages = []
    start = 0
    while start < alphas.size:
        if problem.is_ridge(l1_ratio):
            span = _ridge_span(problem, first_alpha=alphas[start])
        else:
            span = _elastic_net_span(problem, components)
        n_within_span = int(np.sum(alphas[start:] >= span * alphas[start]))
        stop = start + min(max(n_within_span, 1), max_alphas)
        stages.append(slice(start, stop))
        start = stop
    return stages


def _elastic_net_span(problem: Problem, components: Components) -> float:
    is_screened = bool(components.feature_blocks)
    if is_screened:
        return STAGE_SPAN
    return _LEAST_SQUARES_SPAN if problem.family.is_least_squares else _NEWTON_SPAN


def _ridge_span(problem: Problem, first_alpha: float) -> float:
    """Give the span of the ridge stage that starts at this alpha. Zero takes all the rest."""
    end_of_first_stage = _RIDGE_FIRST_SPAN * problem.largest_alpha(0)
    if first_alpha < end_of_first_stage:
        return 0 if problem.family.is_least_squares else _NEWTON_SPAN
    return end_of_first_stage / first_alpha if end_of_first_stage else 0


def warm_up(problem: Problem, stage: Stage) -> Stage | None:
    """Give a rough stage to solve first, if this one's alphas are far below the last one solved.

    After such a jump, screening would keep too many features.
    """
    if problem.is_ridge(stage.l1_ratio):
        return None
    largest_alpha = problem.largest_alpha(stage.l1_ratio)
    last_solved = largest_alpha
    if stage.warm_start is not None:
        last_solved = min(stage.warm_start.alphas[-1], largest_alpha)
    target = max(stage.alphas[0], _WARM_UP_END * largest_alpha)
    if last_solved / 2 <= target:
        return None
    return replace(stage, alphas=last_solved * _WARM_UP_STEPS, tol=max(stage.tol, _WARM_UP_TOL))
