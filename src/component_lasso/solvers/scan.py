"""The scan of the KKT conditions, which finds the features that a working set lacks.

A large component, or cluster of features, is solved on a working set: those of its features that
may be non-zero. See `elastic_net.py`. The scan takes the gradient of each of its features at each
alpha of the stage (a batch of falling penalty strengths), and marks:

- VIOLATES: the gradient is past the l1 penalty, so the solution is wrong without this feature.
- NEAR: it is past the fraction MARGIN of that penalty.
- EXPECTED: if its trend goes on, it will be near in the next stage.

A block of features is read once, and meets the residuals of every fold, l1_ratio and component in
one matrix product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY, MARGIN
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import ItemWithData
from component_lasso.solvers.components import Components, key_of
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import STAGE_SPAN

# One task reads about this many values of X, which takes under a second.
_TASK_VALUES = 1 << 27
# It holds at most this many gradients, to bound its memory.
_TASK_GRADIENTS = 1 << 21
# But it takes at least this many features, or its matrix product would be inefficient.
_MIN_TASK_FEATURES = 512
# Gradients are extrapolated from their change over this many alphas.
_TREND_STEPS = 3


class Limits(NamedTuple):
    """What the gradients are compared with. The compiled core reads these fields by name."""

    bounds: Array  # (alphas,): the l1 penalty at each alpha of the stage
    first: int  # a gradient's trend is its change from the alpha of this index to the last
    reach: float  # it is extrapolated by this multiple of that change
    ahead: float  # and then compared with this l1 penalty, which is at the next stage's end
    positive: bool  # whether only a positive gradient counts


class ScanRequest(NamedTuple):
    """One component's residuals over one stage, against which its features are to be scanned."""

    stage_index: int  # which of the stages under way is asking
    fold: int
    component: int
    residuals: Array  # (alphas * outputs, the design's rows), zero outside the training rows
    totals: Array  # (alphas * outputs,): their sums
    limits: Limits


class MarkedKeys(NamedTuple):
    """The answer to one request, for one block of features."""

    stage_index: int
    keys: Array  # of the variables that have any mark; see `key_of`
    marks: Array  # for each key, the bits VIOLATES, NEAR and EXPECTED


def limits_of(l1_penalties: Array, positive: bool) -> Limits:
    """Make the limits of a stage. Its penalties start with HISTORY that are solved already."""
    bounds = l1_penalties[HISTORY:]
    # The penalty is taken to fall as far in the next stage as it has in this one.
    fall = bounds[-1] / max(l1_penalties[HISTORY - 1], 1e-300)
    next_end = bounds[-1] * max(STAGE_SPAN, fall)
    trend_start = max(bounds.size - 1 - _TREND_STEPS, 0)
    trend_length = bounds[trend_start] - bounds[-1]
    reach = (bounds[-1] - next_end) / trend_length if trend_length > 0 else 0.0
    return Limits(bounds=bounds, first=trend_start, reach=reach, ahead=next_end, positive=positive)


def without_safe_alphas(
    problem: Problem, residuals: Array, scanned: Array, limits: Limits
) -> tuple[Array, Limits]:
    """Drop the first alphas, as long as `residuals` are too near the `scanned` for a violation.

    Both are (alphas, outputs * rows). At the last scan, no gradient outside the working set was
    above MARGIN times its penalty. By Cauchy and Schwarz, it has since moved by at most its
    column's norm times that of the change in the residuals.
    """
    weights = problem.train.weights
    change = (residuals - scanned).reshape(len(scanned), -1, weights.size)
    squared_norms = change**2 @ (1 / weights)
    largest_moves = np.sqrt(squared_norms.max(axis=1)) * problem.largest_column_norm
    unsafe = np.flatnonzero(largest_moves > (1 - MARGIN) * limits.bounds)
    start = unsafe[0] if unsafe.size else len(residuals)
    # Nothing is marked as EXPECTED, since the first scan found what the next stage needs.
    remaining = limits._replace(bounds=limits.bounds[start:], first=0, reach=0.0, ahead=1e300)
    return residuals[start:], remaining


def scan_tasks(
    components: Components, requests: dict[int, list[ScanRequest]]
) -> list[ItemWithData]:
    """List the arguments of `scan_block` that answer all the `requests`, which are by component."""
    tasks = []
    for block in components.feature_blocks:
        groups = [requests[number] for number in block.components.tolist() if number in requests]
        if not groups:
            continue
        n_rows = groups[0][0].residuals.shape[1]
        n_vectors = 0
        for group in groups:
            n_vectors += sum(len(request.residuals) for request in group)
        features_per_task = min(_TASK_VALUES // n_rows, _TASK_GRADIENTS // n_vectors)
        features_per_task = max(features_per_task, _MIN_TASK_FEATURES)
        for chunk in chunks(block.features.size, features_per_task):
            tasks.append(ItemWithData(block.features[chunk], groups))
    return tasks


def scan_block(
    problems: Sequence[Problem], features: Array, *groups: list[ScanRequest]
) -> list[MarkedKeys]:
    """Scan the features of these numbers. Each group holds the requests of one component."""
    requests = [request for group in groups for request in group]
    design = problems[requests[0].fold].train.design
    n_outputs = problems[0].n_outputs
    products = design.products(features, np.concatenate([each.residuals for each in requests]))
    folds = {request.fold for request in requests}
    scales = {fold: problems[fold].gradient_scales(features) for fold in folds}
    variables = (features[:, None] * n_outputs + np.arange(n_outputs)).ravel()
    answers = []
    start = 0
    for request in requests:
        stop = start + len(request.residuals)
        marks = np.zeros((features.size, n_outputs), np.uint8)
        _core.mark(
            products[:, start:stop], request.totals, scales[request.fold], request.limits, marks
        )
        marked = np.flatnonzero(marks)
        keys = key_of(request.component, variables[marked])
        answers.append(MarkedKeys(request.stage_index, keys, marks.take(marked)))
        start = stop
    return answers
