"""The coefficients of given candidates, on all the rows or on a fold's training rows.

Both functions go down a path of alphas a stage (a batch of alphas) at a time, each stage starting
from the last. They differ in what they keep:

- `fit_path` serves a fit at given settings. It has one cut (a partition of the features) and one
  l1_ratio, and gives every candidate's coefficients separately.
- `fit_sums` serves the end of a search. It follows many paths at once, keeps only a running sum of
  each, drops a cut once its last candidate is done, and saves a checkpoint after every stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import add

import numpy as np

from component_lasso.runtime.arrays import Array, pieces
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.method import ALL_ROWS, Candidate, Cut, Solution, Task, TaskResult
from component_lasso.search.runner import Runner
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import Stage, WarmStart, split_into_stages, warm_up

CandidatesByL1Ratio = dict[float, list[Candidate]]


def fit_path(
    problems: Sequence[Problem],
    cut: Cut,
    l1_ratio: float,
    models: Sequence[Candidate],
    workers: Workers,
) -> list[Solution]:
    """Fit one cut on all the rows, for each of the `models`, which come by falling alpha."""
    problem = problems[ALL_ROWS]
    runner = Runner(problems, Components([cut.labels]), workers)
    only_cut = np.ones(1, bool)
    alphas = _falling_alphas(models)
    max_alphas = runner.max_alphas([only_cut]) if alphas.size > 1 else 1
    solutions = []
    warm_start = None
    for stage_steps in split_into_stages(problem, runner.components, l1_ratio, alphas):
        for steps in pieces(stage_steps, max_alphas):
            stage = Stage(
                fold=ALL_ROWS,
                wanted_cuts=only_cut,
                l1_ratio=l1_ratio,
                alphas=alphas[steps],
                tol=problem.objective.tol,
                warm_start=warm_start,
            )
            sums_of_one = [[model] for model in models if model.alpha in stage.alphas]
            (result,) = runner.run([Task(stage, models=sums_of_one)])
            warm_start = result.warm_start
            solutions += result.solutions
    return solutions


def _falling_alphas(candidates: Sequence[Candidate]) -> Array:
    return np.array(sorted({candidate.alpha for candidate in candidates}, reverse=True))


def fit_sums(
    runner: Runner,
    candidates: CandidatesByL1Ratio,
    *,
    fold_numbers: Sequence[int],
    tol: float,
    checkpoint: Checkpoint | None,
    name: str,
) -> list[Solution]:
    """Fit the sum of the candidates, each times its share, on each of these folds' training rows.

    `name` tells this fit from others in the checkpoint.
    """
    by_fold = [_path_sums(fold, candidates) for fold in fold_numbers]
    paths = {f"{name}-{number}": path for number, path in enumerate(chain.from_iterable(by_fold))}
    max_alphas = runner.max_alphas([path.cut_mask(runner.components) for path in paths.values()])
    if checkpoint:
        for key, path in paths.items():
            if saved := checkpoint.group(key):
                path.restore(saved)

    while unfinished := {key: path for key, path in paths.items() if path.remaining}:
        tasks = [path.next_task(runner, max_alphas, tol) for path in unfinished.values()]
        for path, task, result in zip(unfinished.values(), tasks, runner.run(tasks), strict=True):
            path.record(task, result)
        if checkpoint:
            checkpoint.save({key: path.state() for key, path in unfinished.items()})

    solutions = []
    for fold_paths in by_fold:
        solutions.append(reduce(add, [path.total for path in fold_paths if path.total]))
    return solutions


@dataclass(kw_only=True)
class _PathSum:
    """The running sum of the candidates of one l1_ratio, on one fold's training rows."""

    fold: int
    l1_ratio: float
    remaining: list[Candidate]
    total: Solution | None = None  # of the candidates that are done
    warm_start: WarmStart | None = None

    def cut_mask(self, components: Components) -> Array:
        """Mark the cuts that the remaining candidates need, as (cuts,)."""
        mask = np.zeros(components.n_cuts, bool)
        mask[[candidate.cut for candidate in self.remaining]] = True
        return mask

    def next_task(self, runner: Runner, max_alphas: int, tol: float) -> Task:
        """Give the task of the largest remaining alphas, or a rough warm-up on the way there."""
        problem = runner.problems[self.fold]
        alphas = _falling_alphas(self.remaining)
        first_stage = split_into_stages(problem, runner.components, self.l1_ratio, alphas)[0]
        stage = Stage(
            fold=self.fold,
            wanted_cuts=self.cut_mask(runner.components),
            l1_ratio=self.l1_ratio,
            alphas=alphas[first_stage][:max_alphas],
            tol=tol,
            warm_start=self.warm_start,
        )
        # The runner would warm up too, but then the checkpoint would miss those stages.
        if rough_stage := warm_up(problem, stage):
            return Task(rough_stage)
        reached = [each for each in self.remaining if each.alpha >= stage.alphas[-1]]
        return Task(stage, models=[reached])

    def record(self, task: Task, result: TaskResult) -> None:
        """Take in the result of the `next_task`."""
        self.warm_start = result.warm_start
        if task.models:
            (solution,) = result.solutions
            self.total = self.total + solution if self.total else solution
            self.remaining = [each for each in self.remaining if each.alpha < task.stage.alphas[-1]]

    def state(self) -> dict[str, Array]:
        """Give all that `restore` needs."""
        next_alpha = max((candidate.alpha for candidate in self.remaining), default=-1.0)
        arrays = {"next_alpha": np.array(next_alpha)}
        return arrays | arrays_of(self.warm_start, "warm_start") | arrays_of(self.total, "total")

    def restore(self, saved: dict[str, Array]) -> None:
        """Carry on from a saved `state`."""
        self.remaining = [each for each in self.remaining if each.alpha <= saved["next_alpha"]]
        self.warm_start = record_from(WarmStart, saved, "warm_start")
        self.total = record_from(Solution, saved, "total")


def _path_sums(fold: int, candidates: CandidatesByL1Ratio) -> list[_PathSum]:
    return [
        _PathSum(fold=fold, l1_ratio=l1_ratio, remaining=of_ratio)
        for l1_ratio, of_ratio in candidates.items()
    ]
