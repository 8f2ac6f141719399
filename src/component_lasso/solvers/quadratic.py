"""Penalised weighted least squares by coordinate descent, the step that every family shares.

Both forms minimise, over the change d of the coefficients,

    -gradient . d + d' H d / 2 + penalty(coef + d).

An update is the exact minimiser along its variable, so a lone feature is solved in closed form.
Both return the number of sweeps made.
"""

import numpy as np

from component_lasso._arrays import Array
from component_lasso._jit import inner
from component_lasso.solvers.active_set import refine
from component_lasso.solvers.penalty import best_value, violation, worst_violation
from component_lasso.solvers.vectors import add_multiple, dot, locate

# A variable this far inside the target is not worth a pass over its column.
_NEGLIGIBLE = 0.4
# The cost of visiting a variable, in the multiply-adds of vector code.
_VISIT_COST = 100


@inner
def descend_by_gram(
    gram: Array, penalty: Array, coef: Array, gradient: Array, target: float, most_sweeps: int
) -> int:
    """Keep every gradient up to date from the rows of H.

    Once the sweeps have cost as much as a factorisation would, the active-set method takes over,
    so the worse of the two is never paid more than about twice.
    """
    count, cost = coef.size, 0.0
    for sweep in range(most_sweeps):
        active = 0
        for j in range(count):
            if violation(penalty, j, coef[j], gradient[j]) > _NEGLIGIBLE * target:
                value = best_value(penalty, j, coef[j], gradient[j], float(gram[j, j]))
                add_multiple(gradient, coef[j] - value, gram[j])
                coef[j] = value
                cost += count + _VISIT_COST
            active += coef[j] != 0
        if worst_violation(penalty, coef, gradient) <= target:
            return sweep + 1
        cost += count * _VISIT_COST
        if cost > active * active * (active / 6 + _VISIT_COST) and sweep + 1 < most_sweeps:
            refine(gram, penalty, coef, gradient, target)
            cost = 0.0
    return most_sweeps


@inner
def descend_by_residual(
    columns: Array,
    variables: Array,
    weights: Array,
    penalty: Array,
    coef: Array,
    residual: Array,
    target: float,
    most_sweeps: int,
) -> int:
    """Keep the residual up to date instead, for H = Z' diag(weights) Z too large to hold."""
    curvatures = np.empty(coef.size)
    for j in range(coef.size):
        column, weight = locate(columns, variables[j], weights)
        total = 0.0
        for i in range(column.size):
            total += weight[i] * column[i] * column[i]
        curvatures[j] = total
    for sweep in range(most_sweeps):
        worst = 0.0
        for j in range(coef.size):
            column, part = locate(columns, variables[j], residual)
            gradient = dot(column, part)
            excess = violation(penalty, j, coef[j], gradient)
            if excess > _NEGLIGIBLE * target:
                value = best_value(penalty, j, coef[j], gradient, curvatures[j])
                change, weight = value - coef[j], locate(columns, variables[j], weights)[1]
                for i in range(column.size):
                    part[i] -= change * weight[i] * column[i]
                coef[j], worst = value, max(worst, excess)
        if worst <= target:
            return sweep + 1
    return most_sweeps
