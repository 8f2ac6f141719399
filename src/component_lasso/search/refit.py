"""The coefficients of chosen candidates, singly or summed, on all the rows or on a fold's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from component_lasso.runtime.arrays import Array, pieces
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.cross_validation import crossfit, pool
from component_lasso.search.folds import Folds
from component_lasso.search.method import ALL_ROWS, Candidate, Cut, Runner, Solution, Task
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import Stage, WarmStart, split_into_stages, warm_up

Members = dict[float, list[Candidate]]  # by l1_ratio


@dataclass(kw_only=True)
class _PathSum:
    """The members of one l1_ratio on one fold's rows, and how far down their path they are."""

    fold: int
    l1_ratio: float
    members: list[Candidate]  # those still to do
    warm_start: WarmStart | None = None
    total: Solution | None = None  # of the others

    def live(self, components: Components) -> Array:
        return np.bincount([m.cut for m in self.members], minlength=components.n_cuts) > 0

    def next_task(self, runner: Runner, most_alphas: int, tol: float) -> Task:
        problem = runner.problems[self.fold]
        components = runner.components
        alphas = np.array(sorted({member.alpha for member in self.members}, reverse=True))
        alphas = alphas[split_into_stages(problem, components, self.l1_ratio, alphas)[0]]
        stage = Stage(
            fold=self.fold,
            wanted_cuts=self.live(components),
            l1_ratio=self.l1_ratio,
            alphas=alphas[:most_alphas],
            tol=tol,
            warm_start=self.warm_start,
        )
        if rough := warm_up(problem, stage):
            return Task(rough)
        return Task(stage, models=[[m for m in self.members if m.alpha >= stage.alphas[-1]]])

    def state(self) -> dict[str, Array]:
        left = {"next": np.array(max((member.alpha for member in self.members), default=-1.0))}
        return left | arrays_of(self.warm_start, "warm") | arrays_of(self.total, "total")

    def restore(self, saved: dict[str, Array]) -> None:
        self.members = [member for member in self.members if member.alpha <= saved["next"]]
        self.warm_start = record_from(WarmStart, saved, "warm")
        self.total = record_from(Solution, saved, "total")


def refit(
    runner: Runner,
    models: Sequence[tuple[int, Members]],
    tol: float,
    checkpoint: Checkpoint | None = None,
    name: str = "",
) -> list[Solution]:
    """Fit each model's members on its fold's rows, and add them up. Each stage is checkpointed."""
    by_model = [
        [_PathSum(fold=fold, l1_ratio=ratio, members=own) for ratio, own in members.items()]
        for fold, members in models
    ]
    walks = {f"{name}-{k}": walk for k, walk in enumerate(w for own in by_model for w in own)}
    most = runner.most_alphas([walk.live(runner.components) for walk in walks.values()])
    for key, walk in walks.items():
        if checkpoint and (saved := checkpoint.group(key)):
            walk.restore(saved)
    while walks := {key: walk for key, walk in walks.items() if walk.members}:
        tasks = [walk.next_task(runner, most, tol) for walk in walks.values()]
        for walk, task, fitted in zip(walks.values(), tasks, runner.run(tasks), strict=True):
            walk.warm_start = fitted.warm_start
            for solution in fitted.solutions:
                walk.members = [m for m in walk.members if m.alpha < task.stage.alphas[-1]]
                walk.total = walk.total + solution if walk.total else solution
        if checkpoint:
            checkpoint.save({key: walk.state() for key, walk in walks.items()})
    return [reduce(add, [walk.total for walk in own if walk.total]) for own in by_model]


def crossfit_closely(
    runner: Runner, folds: Folds, l1_ratio: float, alpha: float, tol: float
) -> dict[str, Array]:
    """Solve the folds again for the runner's one cut, and give its cross-fitted weights."""
    live = np.ones(1, bool)
    stage = Stage(fold=0, wanted_cuts=live, l1_ratio=l1_ratio, alphas=np.array([alpha]), tol=tol)
    results = runner.run([Task(replace(stage, fold=fold)) for fold in range(len(folds.parts))])
    seating, values, violation = pool(folds, runner.components, live, list(results))
    weights, _ = crossfit(folds, seating, values, tol)
    violation = np.maximum(violation, weights.kkt_violation)
    return {"weights": weights.components[0], "shift": weights.free[0, 0], "violation": violation}


def fit_path(
    problems: Sequence[Problem],
    cut: Cut,
    l1_ratio: float,
    models: Sequence[Candidate],
    workers: Workers,
) -> list[Solution]:
    """Fit one cut at given settings, for `models` in order of falling alpha."""
    runner = Runner(problems, Components([cut.labels]), workers)
    live = np.ones(1, bool)
    problem = problems[ALL_ROWS]
    alphas = np.array(list(dict.fromkeys(model.alpha for model in models)))
    stage = Stage(
        fold=ALL_ROWS, wanted_cuts=live, l1_ratio=l1_ratio, alphas=alphas, tol=problem.objective.tol
    )
    solutions = []
    most = runner.most_alphas([live]) if alphas.size > 1 else 1
    for whole in split_into_stages(problem, runner.components, l1_ratio, alphas):
        for part in pieces(whole, most):
            own = [[model] for model in models if model.alpha in alphas[part]]
            (fitted,) = runner.run([Task(replace(stage, alphas=alphas[part]), models=own)])
            stage = replace(stage, warm_start=fitted.warm_start)
            solutions += fitted.solutions
    return solutions
