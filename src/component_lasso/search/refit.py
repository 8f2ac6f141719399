"""Fits on all the rows: the coefficients of chosen candidates, singly or summed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.recombine.weights import (
    Weights,
    in_sample_weights,
    training_predictors,
)
from component_lasso.runtime.arrays import Array, pieces
from component_lasso.search.pace import pace_of
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import is_ridge, split_into_stages, stage_job
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.rounds import Job, run_alone
from component_lasso.solvers.screening import StageSolver, WarmStart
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
    problem: Problem, components: Components, l1_ratio: float, alphas: Array, tol: float
) -> Iterator[tuple[Array, FittedStage]]:
    """Stages of all the cuts down falling `alphas`, with their alphas."""
    warm_start, live = None, np.ones(components.n_cuts, bool)
    most = pace_of(problem, components, [live]).n_alphas
    for whole in split_into_stages(problem, components, l1_ratio, alphas):
        for part in pieces(whole, most):
            job = stage_job(problem, components, live, l1_ratio, alphas[part], warm_start, tol)
            stage, warm_start = run_alone(problem, components, job)
            yield alphas[part], FittedStage(problem, components, live, stage, tol)


@dataclass(frozen=True)
class Refit:
    """The members of one l1_ratio, on one fold's rows or on all, and how far they have got."""

    fold: int
    l1_ratio: float
    members: Sequence[Member]  # those still to do
    tol: float
    most_alphas: int = 1
    warm_start: WarmStart | None = None
    total: Solution | None = None  # of the others, summed by their shares

    def live(self, components: Components) -> Array:
        return np.isin(np.arange(components.n_cuts), [member.cut for member in self.members])


def refit_step(problem: Problem, components: Components, task: Refit) -> Job[Refit]:
    """Go one stage down the path."""
    alphas = np.unique([member.alpha for member in task.members])[::-1]
    live, l1_ratio, warm_start = task.live(components), task.l1_ratio, task.warm_start
    if not is_ridge(problem, l1_ratio):
        solver = StageSolver(problem, components, components.in_cuts(live), l1_ratio, task.tol)
        if solver.is_far(alphas[0], warm_start):
            return replace(task, warm_start=(yield from solver.approach(warm_start)))
    alphas = alphas[next(split_into_stages(problem, components, l1_ratio, alphas))]
    alphas = alphas[: task.most_alphas]
    stage, warm_start = yield from stage_job(
        problem, components, live, l1_ratio, alphas, warm_start, task.tol
    )
    steps = {alpha: step for step, alpha in enumerate(alphas.tolist())}
    own = [(steps[member.alpha], member) for member in task.members if member.alpha in steps]
    new = FittedStage(problem, components, live, stage, task.tol).solution(own)
    left = [member for member in task.members if member.alpha not in steps]
    total = add_up([task.total, new]) if task.total else new
    return replace(task, members=left, warm_start=warm_start, total=total)


def refit_to_the_end(problem: Problem, components: Components, task: Refit) -> Job[Refit]:
    while task.members:
        task = yield from refit_step(problem, components, task)
    return replace(task, warm_start=None)


def add_up(solutions: Sequence[Solution]) -> Solution:
    heaviest = max(solutions, key=lambda solution: tuple(solution.rank))
    return Solution(
        np.sum([solution.departure for solution in solutions], axis=0),
        heaviest.weights,
        max(solution.excess for solution in solutions),
        max(solution.sweeps for solution in solutions),
        heaviest.rank,
    )
