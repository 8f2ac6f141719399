"""The solutions of many components at a few neighbouring penalties."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.path_kernel import Paths
from component_lasso.solvers.problem import Problem


@dataclass(frozen=True)
class Stage:
    components: Array  # those that are not idle, in order: the rows of `paths`
    paths: Paths
    # Sums the solutions, given a multiplier for each (row, alpha), into (features + free, outputs).
    combine: Callable[[Array], Array]


def working_type(problem: Problem, tol: float, penalty: float) -> type:
    """float32 where its rounding is far below the violation allowed at this penalty.

    The core tightens `tol` for a small penalty, and up to a hundredfold for small coefficients.
    """
    smallest = penalty * problem.l1_factor[problem.penalised].min(initial=np.inf)
    allowed = tol * min(1.0, 100 * smallest / problem.null.residual_size)
    # Spectra need the margin for their Gram matrix. Calls are far better conditioned, and
    # on large data, where they stay packed, they take twice as long to decode as float64.
    are_calls = problem.train.design.is_large and problem.is_packed[problem.penalised].all()
    least = 1e-6 if are_calls else 1e-5
    return np.float32 if allowed >= least and tol >= 1e-4 else np.float64
