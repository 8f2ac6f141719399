"""Checking the KKT conditions of all of a component's features, at every penalty of a stage.

A block of features is read once, and meets the residuals of every fold, l1_ratio and component in
one matrix product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY, MARGIN
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import With
from component_lasso.solvers.components import Components, key_of
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import STAGE_SPAN

# A block holds about this many values, which is a task of under a second, and this many gradients.
_BLOCK_VALUES, _BLOCK_GRADIENTS, _LEAST_BLOCK = 1 << 27, 1 << 21, 512
# Gradients are extrapolated from their change over this many steps.
_TREND_STEPS = 3


class Limits(NamedTuple):
    """What the gradients are compared with."""

    bounds: Array  # the l1 penalty at each step of the stage
    first: int  # the step from which a gradient's trend is taken
    reach: float  # how far that trend is carried on
    ahead: float  # the l1 penalty that it would meet there
    positive: bool


class Probe(NamedTuple):
    """One component's residuals over one stage."""

    stage: int
    fold: int
    component: int
    residuals: Array  # (steps * outputs, the design's rows)
    totals: Array  # their sums
    limits: Limits


def limits_of(l1_penalties: Array, positive: bool) -> Limits:
    """Make the limits of a stage. Its penalties start with those that are solved already."""
    bounds = l1_penalties[HISTORY:]
    first = max(bounds.size - 1 - _TREND_STEPS, 0)
    ahead = bounds[-1] * max(STAGE_SPAN, bounds[-1] / max(l1_penalties[HISTORY - 1], 1e-300))
    gap = bounds[first] - bounds[-1]
    reach = (bounds[-1] - ahead) / gap if gap > 0 else 0.0
    return Limits(bounds, first, reach, ahead, positive)


def unproven(
    problem: Problem, residuals: Array, scanned: Array, limits: Limits
) -> tuple[Array, Limits]:
    """Drop the first steps, where the residuals are too near the `scanned` ones for a violation.

    Outside the working set no gradient was above MARGIN of its penalty. By Cauchy and Schwarz, it
    has since moved by at most its column's length times that of the change.
    """
    weights = problem.train.weights
    squares = (residuals - scanned).reshape(len(scanned), -1, weights.size) ** 2 @ (1 / weights)
    moves = np.sqrt(squares.max(axis=1)) * problem.longest_column
    first = np.argmax(np.append(moves > (1 - MARGIN) * limits.bounds, True))
    # What the next stage needs was seen at the first scan.
    rest = limits._replace(bounds=limits.bounds[first:], first=0, reach=0.0, ahead=1e300)
    return residuals[first:], rest


def blocks_to_scan(components: Components, probes: dict[int, list[Probe]]) -> list[With]:
    """List blocks of features, each with the probes of the components that they are in."""
    blocks = []
    for cell, enclosing in components.cells:
        if own := [probes[k] for k in enclosing.tolist() if k in probes]:
            count = sum(len(probe.residuals) for each in own for probe in each)
            size = min(_BLOCK_VALUES // own[0][0].residuals.shape[1], _BLOCK_GRADIENTS // count)
            blocks += [With(cell[part], own) for part in chunks(cell.size, max(size, _LEAST_BLOCK))]
    return blocks


def scan_block(
    problems: Sequence[Problem], features: Array, *groups: list[Probe]
) -> list[tuple[int, Array, Array]]:
    """Give, for each probe, the number of its stage, the keys that it marks, and their marks."""
    probes = [probe for group in groups for probe in group]
    design, n_outputs = problems[probes[0].fold].train.design, problems[0].n_outputs
    products = design.products(features, np.concatenate([probe.residuals for probe in probes]))
    folds = {probe.fold for probe in probes}
    scales = {fold: problems[fold].gradient_scales(features) for fold in folds}
    variables = (features[:, None] * n_outputs + np.arange(n_outputs)).ravel()
    result, start = [], 0
    for probe in probes:
        marks = np.zeros((features.size, n_outputs), np.uint8)
        own = products[:, start : start + probe.totals.size]
        _core.mark(own, probe.totals, scales[probe.fold], probe.limits, marks)
        marked = np.flatnonzero(marks)
        result.append((probe.stage, key_of(probe.component, variables[marked]), marks.take(marked)))
        start += probe.totals.size
    return result
