"""Running a search's jobs: each on a worker of its own or, on large data, all in step.

In step, one pass over the features serves them all, and is spread over the workers by blocks of
columns. That costs a wait after each round, which only large data repay.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, Protocol, TypeVar

from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.folds import Folds
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import is_ridge
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.rounds import Job, Request, Result, run_alone, serve


class _Placed(Protocol):
    @property
    def fold(self) -> int: ...

    @property
    def l1_ratio(self) -> float: ...


Task = TypeVar("Task", bound=_Placed)
Start = Callable[[Problem, Components, Task], Job[Result]]


@dataclass(frozen=True)
class Runner:
    folds: Folds
    components: Components
    workers: Workers
    checkpoint: Checkpoint | None

    def run(
        self, start: Start[Task, Result], tasks: Sequence[Task], has_room: bool
    ) -> Iterator[Result]:
        """Results in order. `has_room` says whether memory can hold all the jobs at once."""
        whole = self.folds.whole
        is_shared = (
            has_room
            and whole.train.design.is_large
            and all(problem.train.design is whole.train.design for problem in self.folds.problems)
        )
        joins = [is_shared and not is_ridge(whole, task.l1_ratio) for task in tasks]
        joined, lone = (
            [t for t, j in zip(tasks, joins, strict=True) if j is k] for k in (True, False)
        )
        in_step = iter(self._in_step(start, joined))
        alone = self.workers.sharing(self.folds, self.components)(partial(_alone, start), lone)
        return (next(in_step if is_joined else alone) for is_joined in joins)

    def _in_step(self, start: Start[Task, Result], tasks: Sequence[Task]) -> list[Result]:
        problems, components = self.folds.all_problems, self.components
        run = self.workers.sharing(self.folds, part=attrgetter("all_problems"))
        jobs = [start(problems[task.fold], components, task) for task in tasks]
        results: dict[int, Result] = {}
        replies: dict[int, Any] = dict.fromkeys(range(len(jobs)))

        def resume(number: int) -> Request | None:
            try:
                return jobs[number].send(replies.pop(number))
            except StopIteration as end:
                results[number] = end.value
                return None

        while running := list(replies):
            answers = zip(running, self.workers.here(resume, running), strict=True)
            asking = {k: (tasks[k].fold, request) for k, request in answers if request}
            replies.update(
                zip(asking, serve(problems, components, [*asking.values()], run), strict=True)
            )
        return [results[number] for number in range(len(jobs))]


def _alone(start: Start[Task, Result], shared: tuple[Folds, Components], task: Task) -> Result:
    problem, components = shared[0].all_problems[task.fold], shared[1]
    return run_alone(problem, components, start(problem, components, task))
