"""The penalties to try."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.problem import SMALLEST_L1_RATIO, Problem

_EXTENSION_STEP = 10 ** (-1 / 25)
# The smallest alpha over the largest, by whether the family is least squares.
_END = {True: 1e-7, False: 1e-5}


@dataclass(frozen=True)
class Grid:
    """Falling alphas. Those after the first `planned` are tried only if the error still falls."""

    alphas: Array
    planned: int


def make_grid(
    problems: Sequence[Problem], l1_ratio: float, alphas: int | Array, min_ratio: float | None
) -> Grid:
    """From the alpha at which every one of `problems` has the null model, evenly on a log scale."""
    if not isinstance(alphas, int):
        given = np.unique(alphas)[::-1]
        return Grid(given, given.size)
    whole = problems[0]
    top = max(problem.entry_points.max() for problem in problems) or whole.null.unit
    top /= l1_ratio or SMALLEST_L1_RATIO
    if min_ratio is not None:
        return Grid(top * np.geomspace(1, min_ratio, alphas), alphas)
    end = _END[whole.settings.family.is_least_squares]
    if l1_ratio == 0:
        # Other families need Newton steps at each alpha, and ridge's error curve is smooth.
        alphas = alphas if whole.settings.family.is_least_squares else (alphas + 1) // 2
        return Grid(top * np.geomspace(1, end * SMALLEST_L1_RATIO, alphas), alphas)
    planned = np.geomspace(1, 1e-2 if whole.null.size < whole.penalised.sum() else 1e-4, alphas)
    step = min(planned[1], _EXTENSION_STEP) if alphas > 1 else _EXTENSION_STEP
    extension = planned[-1] * step ** np.arange(1, np.log(end / planned[-1]) / np.log(step) + 1e-6)
    return Grid(top * np.concatenate([planned, extension]), alphas)
