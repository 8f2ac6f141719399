"""Fits on all the rows: the coefficients of chosen candidates, singly or summed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.recombine.weights import (
    Weights,
    in_sample_weights,
    training_predictors,
)
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import solve_stage, split_into_stages
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stage import Stage


@dataclass(frozen=True)
class Member:
    """A candidate, and its share of the model."""

    cut: int
    alpha: float
    method: str
    share: float = 1.0
    # The cross-fitted weights of its components, and the change of intercept that goes with them.
    crossfit: tuple[Array, Array] | None = None
    row: int = 0  # in the table of candidates

    @property
    def rank(self) -> tuple[float, int]:
        """The heaviest member has the highest; among equals, that is the first in the table."""
        return self.share, -self.row


@dataclass(frozen=True)
class Solution:
    """Coefficients as departures from the null model, of the features and then the free terms."""

    departure: Array
    weights: Array  # of the heaviest member's components
    excess: float  # the largest KKT violation, as a multiple of its limit
    sweeps: int
    rank: tuple[float, int] = (1.0, 0)  # the heaviest member's


class FittedStage:
    """A stage on the training rows, from which any of its candidates can be read."""

    def __init__(
        self, problem: Problem, components: Components, live: Array, stage: Stage, tol: float
    ) -> None:
        self._problem, self._components, self._stage, self._tol = problem, components, stage, tol
        self._predictors = training_predictors(problem.null, components, live, stage)
        self._weights: dict[str, Weights] = {"none": self._predictors.equal_weights()}
        self._excess = components.largest_in_cut(stage.components, stage.paths.excess)

    def solution(self, members: Sequence[tuple[int, Member]]) -> Solution:
        """The sum of members, each given with the place of its alpha in the stage."""
        problem, paths = self._problem, self._stage.paths
        multipliers = np.zeros((len(paths.nonzero) + 1, paths.nonzero.shape[1]))
        free, excess = np.zeros((len(problem.null.terms), problem.n_outputs)), 0.0
        for step, member in sorted(members, key=lambda pair: pair[1].rank):
            seats = self._components.seats(member.cut)
            excess = max(excess, self._excess[member.cut, step])
            if member.crossfit is not None:
                weights, shift = member.crossfit
                if shift.any():
                    free[0] += member.share * shift
            else:
                fitted = self._weights_by(member.method)
                weights = fitted.components[step, seats]
                excess = max(excess, fitted.excess[member.cut, step])
                free += member.share * fitted.free[member.cut, step].reshape(free.shape)
            rows = self._predictors.rows[step, seats]
            multipliers[rows, step] += member.share * weights
        departure = self._stage.combine(multipliers[:-1])
        departure[problem.n_features :] += free
        if member.method == "crossfit":
            weights = np.where(rows >= 0, weights, 0)
        return Solution(departure, weights, excess, int(paths.sweeps.max(initial=0)), member.rank)

    def _weights_by(self, method: str) -> Weights:
        if method not in self._weights:
            null, max_iter = self._problem.null, self._problem.settings.max_iter
            self._weights[method] = in_sample_weights(null, self._predictors, self._tol, max_iter)
        return self._weights[method]


def walk(
    problem: Problem,
    components: Components,
    l1_ratio: float,
    alphas: Array,
    ends: Array,
    tol: float,
) -> Iterator[tuple[Array, FittedStage]]:
    """Stages down falling `alphas`, with their alphas. Cut k goes as far as the alpha `ends[k]`."""
    warm_start = None
    for part in split_into_stages(problem, components, l1_ratio, alphas):
        live = ends <= alphas[part.start]
        stage, warm_start = solve_stage(
            problem, components, live, l1_ratio, alphas[part], warm_start, tol
        )
        yield alphas[part], FittedStage(problem, components, live, stage, tol)


def fit_members(
    problem: Problem, components: Components, l1_ratio: float, members: Sequence[Member], tol: float
) -> Solution:
    """The members' coefficients, summed by their shares."""
    ends = np.full(components.n_cuts, np.inf)
    for member in members:
        ends[member.cut] = min(ends[member.cut], member.alpha)
    all_alphas = np.unique([member.alpha for member in members])[::-1]
    parts = []
    for alphas, stage in walk(problem, components, l1_ratio, all_alphas, ends, tol):
        steps = {alpha: step for step, alpha in enumerate(alphas.tolist())}
        own = [(steps[member.alpha], member) for member in members if member.alpha in steps]
        parts.append(stage.solution(own))
    return add_up(parts)


def add_up(solutions: Sequence[Solution]) -> Solution:
    heaviest = max(solutions, key=lambda solution: solution.rank)
    return Solution(
        np.sum([solution.departure for solution in solutions], axis=0),
        heaviest.weights,
        max(solution.excess for solution in solutions),
        max(solution.sweeps for solution in solutions),
        heaviest.rank,
    )
