"""The KKT conditions of all of a component's features, at every penalty of a stage.

A block of features is read once, and meets the residuals of every fold, l1_ratio and component in
one matrix product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import EXPECTED, HISTORY, MARGIN, NEAR, VIOLATES
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem

# Over a stage the penalty falls to no less than this share, or screening would keep everything.
STAGE_SPAN = 0.4
# A block holds about this many values, which is a task of under a second, and this many gradients.
_BLOCK_VALUES, _BLOCK_GRADIENTS, _LEAST_BLOCK = 1 << 27, 1 << 21, 512
# Gradients are extrapolated from their change over this many steps.
_TREND_STEPS = 3


class Limits(NamedTuple):
    bounds: Array  # the l1 penalty at each step of the stage
    first: int  # the step from which a gradient's trend is taken
    reach: float  # how far that trend is carried on
    ahead: float  # the l1 penalty that it would meet there
    positive: bool


class Probe(NamedTuple):
    """One component's residuals in one job."""

    job: int
    problem: int
    component: int
    residuals: Array  # (steps * outputs, the design's rows)
    totals: Array  # their sums
    limits: Limits


class Findings(NamedTuple):
    """Keys that come near their penalty, that pass it, and that may in the next stage."""

    near: Array
    violators: Array
    expected: Array

    @classmethod
    def of(cls, marked: Sequence[tuple[Array, Array]]) -> "Findings":
        keys = np.concatenate([np.empty(0, np.int64), *(own for own, _ in marked)])
        marks = np.concatenate([np.empty(0, np.uint8), *(own for _, own in marked)])
        return cls(*(keys[marks & bit > 0] for bit in (NEAR, VIOLATES, EXPECTED)))


def limits_of(l1_penalties: Array, positive: bool) -> Limits:
    bounds = l1_penalties[HISTORY:]
    first = max(bounds.size - 1 - _TREND_STEPS, 0)
    ahead = bounds[-1] * max(STAGE_SPAN, bounds[-1] / max(l1_penalties[HISTORY - 1], 1e-300))
    gap = bounds[first] - bounds[-1]
    reach = (bounds[-1] - ahead) / gap if gap > 0 else 0.0
    return Limits(bounds, first, reach, ahead, positive)


def still_in_doubt(
    problem: Problem, residuals: Array, cleared: Array, limits: Limits
) -> tuple[Array, Limits]:
    """The last steps, from the first where a gradient may have gone from MARGIN to its penalty.

    By Cauchy and Schwarz, it moves by at most its column's length times that of the change.
    """
    weights = problem.train.weights
    squares = (residuals - cleared).reshape(len(cleared), -1, weights.size) ** 2 @ (1 / weights)
    moves = np.sqrt(squares.max(axis=1)) * problem.longest_column
    first = np.argmax(np.append(moves > (1 - MARGIN) * limits.bounds, True))
    # What the next stage needs was seen at the first scan.
    return residuals[first:], Limits(limits.bounds[first:], 0, 0.0, 1e300, limits.positive)


def blocks_to_scan(
    components: Components, probes: dict[int, list[Probe]]
) -> list[tuple[Array, list[list[Probe]]]]:
    """Features, with the probes of each component that they are in."""
    blocks = []
    for cell, enclosing in components.cells:
        if own := [probes[k] for k in enclosing.tolist() if k in probes]:
            count = sum(len(probe.residuals) for each in own for probe in each)
            size = min(_BLOCK_VALUES // own[0][0].residuals.shape[1], _BLOCK_GRADIENTS // count)
            blocks += [(cell[part], own) for part in chunks(cell.size, max(size, _LEAST_BLOCK))]
    return blocks


def _scales(problem: Problem, features: Array) -> Array:
    rows = problem.train.mean, problem.train.inverse_scale, problem.l1_factor
    return np.array([row[features] for row in rows])


def scan_block(
    problems: Sequence[Problem], features: Array, *groups: list[Probe]
) -> list[tuple[int, Array, Array]]:
    """For each probe: its job, and the keys that it marks, with their marks."""
    probes = [probe for group in groups for probe in group]
    design, result, start = problems[probes[0].problem].train.design, [], 0
    products = design.products(features, np.concatenate([probe.residuals for probe in probes]))
    scales = {at: _scales(problems[at], features) for at in {probe.problem for probe in probes}}
    for probe in probes:
        problem = problems[probe.problem]
        marks = np.zeros((features.size, problem.n_outputs), np.uint8)
        own = products[:, start : start + probe.totals.size]
        _core.mark(own, probe.totals, scales[probe.problem], probe.limits, marks)
        row, output = at = np.nonzero(marks * problem.penalised[features, None])
        result.append(
            (probe.job, problem.keys.of(probe.component, features[row], output), marks[at])
        )
        start += probe.totals.size
    return result
