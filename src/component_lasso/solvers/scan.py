"""The KKT conditions of all of a component's features, at every penalty of a stage."""

from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.jit import kernel
from component_lasso.solvers.components import SMALL, Components
from component_lasso.solvers.path_kernel import HISTORY, Paths
from component_lasso.solvers.problem import Problem

# Over a stage the penalty falls to no less than this share, or screening would keep everything.
STAGE_SPAN = 0.4
# A feature joins the working set when its gradient is expected to reach this share of its penalty.
MARGIN = 0.85
_NEAR, _VIOLATES, _EXPECTED = 1, 2, 4
_FEATURES_AT_ONCE = 1 << 15
# Gradients are extrapolated from their change over this many steps.
_TREND_STEPS = 3


class _Limits(NamedTuple):
    bounds: Array  # the l1 penalty at each step of the stage
    first: int  # the step from which a gradient's trend is taken
    reach: float  # how far that trend is carried on
    ahead: float  # the l1 penalty that it would meet there
    positive: bool


def scan(
    problem: Problem,
    components: Components,
    awake: Array,
    unsettled: Array,
    l1_penalties: Array,
    paths: Paths,
) -> tuple[Array, Array, Array]:
    """Keys that come near their penalty, that pass it, and that may in the next stage."""
    n_outputs, bounds = problem.n_outputs, l1_penalties[HISTORY:]
    first = max(bounds.size - 1 - _TREND_STEPS, 0)
    ahead = bounds[-1] * max(STAGE_SPAN, bounds[-1] / max(l1_penalties[HISTORY - 1], 1e-300))
    gap = bounds[first] - bounds[-1]
    reach = (bounds[-1] - ahead) / gap if gap > 0 else 0.0
    limits = _Limits(bounds, first, reach, ahead, problem.settings.positive)
    screened = unsettled[components.sizes[unsettled] > SMALL]
    residuals = problem.train.padded(
        paths.residuals[np.searchsorted(awake, screened)].reshape(
            screened.size, bounds.size * n_outputs, problem.train.rows.size
        )
    )
    places = np.full(components.sizes.size, -1)
    places[screened] = np.arange(screened.size)
    keys, marks = [awake[:0]], [np.empty(0, np.uint8)]
    for cell, enclosing in components.cells:
        owners = enclosing[places[enclosing] >= 0]
        if owners.size == 0:
            continue
        vectors = residuals[places[owners]].reshape(-1, residuals.shape[2])
        for part in chunks(cell.size, _FEATURES_AT_ONCE):
            features = cell[part][problem.penalised[cell[part]]]
            gradient = problem.train.padded_products(features, vectors)
            own = np.empty((features.size, owners.size, n_outputs), np.uint8)
            gradient = gradient.reshape(features.size, owners.size, bounds.size, n_outputs)
            _mark(gradient, problem.l1_factor[features], limits, own)
            row, owner, output = at = np.nonzero(own)
            keys.append(problem.keys.of(owners[owner], features[row], output))
            marks.append(own[at])
    found, marked = np.concatenate(keys), np.concatenate(marks)
    return found[marked & _NEAR > 0], found[marked & _VIOLATES > 0], found[marked & _EXPECTED > 0]


@kernel
def _mark(gradient: Array, factors: Array, limits: _Limits, marks: Array) -> None:
    """`gradient` is by feature, component, penalty and output."""
    bounds, first, reach, ahead, positive = limits
    for j in range(len(gradient)):
        for owner in range(gradient.shape[1]):
            for output in range(gradient.shape[3]):
                is_near = violates = False
                value = 0.0
                for step in range(bounds.size):
                    value = gradient[j, owner, step, output]
                    pull, bound = value if positive else abs(value), bounds[step] * factors[j]
                    is_near |= pull > MARGIN * bound
                    violates |= pull > bound
                later = value + reach * (value - gradient[j, owner, first, output])
                is_expected = (later if positive else abs(later)) > MARGIN * ahead * factors[j]
                marks[j, owner, output] = (
                    _NEAR * is_near + _VIOLATES * violates + _EXPECTED * is_expected
                )
