"""The penalty on one variable: l1 |b| + l2 (b - centre)^2 / 2, subject to b >= floor.

A penalty table has one row a variable, with the columns named here.
"""

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import leaf

L1, L2, CENTRE, FLOOR, PRECISION = range(5)  # FLOOR is 0 or -inf; PRECISION is 1 / the limit
PENALTY_COLUMNS = 5


@leaf
def slope(penalty: Array, j: int, coef: float, gradient: float) -> float:
    """How fast the objective falls as variable j rises, before the l1 term.

    `gradient` is, throughout the solver, minus the gradient of the loss.
    """
    return gradient - penalty[j, L2] * (coef - penalty[j, CENTRE])


@leaf
def violation(penalty: Array, j: int, coef: float, gradient: float) -> float:
    """The distance from the KKT condition, in multiples of the variable's limit."""
    pull = slope(penalty, j, coef, gradient)
    if coef != 0:
        excess = abs(pull - (penalty[j, L1] if coef > 0 else -penalty[j, L1]))
    else:
        excess = (pull if penalty[j, FLOOR] == 0 else abs(pull)) - penalty[j, L1]
    return excess * penalty[j, PRECISION]


@leaf
def worst_violation(penalty: Array, coef: Array, gradient: Array) -> float:
    worst = 0.0
    for j in range(coef.size):
        worst = max(worst, violation(penalty, j, coef[j], gradient[j]))
    return worst


@leaf
def best_value(penalty: Array, j: int, coef: float, gradient: float, curvature: float) -> float:
    """The minimiser along one variable: a soft threshold."""
    pull = gradient + curvature * coef + penalty[j, L2] * penalty[j, CENTRE]
    size = abs(pull) - penalty[j, L1]
    if size <= 0 or curvature + penalty[j, L2] <= 0:
        return 0.0
    return max((size if pull > 0 else -size) / (curvature + penalty[j, L2]), penalty[j, FLOOR])


@leaf
def total_penalty(penalty: Array, coef: Array) -> float:
    total = 0.0
    for j in range(coef.size):
        total += penalty[j, L1] * abs(coef[j])
        total += 0.5 * penalty[j, L2] * (coef[j] - penalty[j, CENTRE]) ** 2
    return total
