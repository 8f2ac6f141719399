"""Running the method's tasks on threads or on Dask's workers.

A task is one fold's fit of one stage, which is a batch of alphas; see `method.py`. On wide or large
data the tasks run jointly, so that one scan of all the features, for those that should enter,
serves them all. Otherwise each task goes whole to one worker, which takes less memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import ItemWithData, Workers
from component_lasso.search.budget import stage_limit
from component_lasso.search.method import ALL_ROWS, Task, TaskResult, fit_components
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.ridge import kernels_for
from component_lasso.solvers.stages import warm_up


@dataclass(frozen=True)
class Runner:
    """Runs `fit_components` for tasks on these problems and components."""

    problems: Sequence[Problem]
    components: Components
    workers: Workers

    def max_alphas(self, cut_masks: Sequence[Array]) -> int:
        """Give the longest stage that memory holds, for tasks with these `Stage.wanted_cuts`."""
        whole = self.problems[ALL_ROWS]
        return stage_limit(whole, self.components, cut_masks, must_fit=True).max_alphas

    def run(self, tasks: Sequence[Task]) -> Iterator[TaskResult]:
        """Give the tasks' results in order.

        A task whose alphas are far below the last one solved is first warmed up, by rough fits at
        alphas in between.
        """
        tasks = list(tasks)
        while warm_ups := self._warm_ups(tasks):
            results = self._dispatch(list(warm_ups.values()))
            for index, result in zip(warm_ups, results, strict=True):
                stage = replace(tasks[index].stage, warm_start=result.warm_start)
                tasks[index] = replace(tasks[index], stage=stage)
        return self._dispatch(tasks)

    def _warm_ups(self, tasks: list[Task]) -> dict[int, Task]:
        """Give a rough task to run first for each task that needs one, by that task's index."""
        warm_ups = {}
        for index, task in enumerate(tasks):
            rough_stage = warm_up(self.problems[task.stage.fold], task.stage)
            if rough_stage is not None:
                warm_ups[index] = Task(rough_stage)
        return warm_ups

    def _dispatch(self, tasks: list[Task]) -> Iterator[TaskResult]:
        """Run each task either jointly with others or separately, and yield the results in order.

        The separate ones are run as their results are asked for, so that these do not pile up.
        """
        whole = self.problems[ALL_ROWS]
        may_join = self._may_run_jointly(tasks)
        # Ridge makes no scans, so it has nothing to share.
        are_joint = [may_join and not whole.is_ridge(task.stage.l1_ratio) for task in tasks]
        joint_tasks = []
        separate_tasks = []
        for task, is_joint in zip(tasks, are_joint, strict=True):
            if is_joint:
                joint_tasks.append(task)
            else:
                separate_tasks.append(task)

        joint_results = iter(self._run_jointly(joint_tasks))
        separate_results = self._run_separately(separate_tasks)
        for is_joint in are_joint:
            yield next(joint_results) if is_joint else next(separate_results)

    def _may_run_jointly(self, tasks: list[Task]) -> bool:
        """Say whether the data repay it, all the tasks fit in memory, and they read one design."""
        whole = self.problems[ALL_ROWS]
        cut_masks = [task.stage.wanted_cuts for task in tasks]
        limit = stage_limit(whole, self.components, cut_masks, must_fit=False)
        return (
            limit.is_joint
            and all(task.stage.alphas.size <= limit.max_alphas for task in tasks)
            and all(problem.train.design is whole.train.design for problem in self.problems)
        )

    def _run_jointly(self, tasks: list[Task]) -> list[TaskResult]:
        if not tasks:
            return []
        return fit_components(
            (self.problems, self.components),
            tasks,
            solver_map=self.workers.sharing(self.problems),
            recombination_map=self.workers.here,
        )

    def _run_separately(self, tasks: list[Task]) -> Iterator[TaskResult]:
        whole = self.problems[ALL_ROWS]
        ridge_stages = [task.stage for task in tasks if whole.is_ridge(task.stage.l1_ratio)]
        kernels = kernels_for(
            self.problems, self.components, ridge_stages, self.workers.sharing(self.problems)
        )
        run = self.workers.sharing(self.problems, self.components)
        items = [ItemWithData([task], [kernels]) for task in tasks]
        for (result,) in run(fit_components, items):
            yield result
