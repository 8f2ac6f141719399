"""A round of work for any number of jobs: solve their working sets, then scan all the features.

A job is a generator. It yields what it needs of the next round, and is sent the outcome. So the
same job can run alone, or share its scans with others and spread them over many workers.
"""

from collections import defaultdict
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import TaskMap, With, in_this_thread
from component_lasso.solvers.batch import Batch, Solved, solve_batch
from component_lasso.solvers.components import SMALL, Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.scan import (
    Findings,
    Limits,
    Probe,
    blocks_to_scan,
    scan_block,
    still_in_doubt,
)

Result = TypeVar("Result")


class Request(NamedTuple):
    batches: list[Batch]
    limits: Limits
    # By component: residuals at which no feature outside its working set was near its penalty.
    cleared: dict[int, Array]


class Reply(NamedTuple):
    solved: list[Solved]
    findings: Findings


Job = Generator[Request, Reply, Result]


def run_alone(problem: Problem, components: Components, job: Job[Result]) -> Result:
    problems = [problem]
    try:
        request = next(job)
        while True:
            request = job.send(
                *serve(problems, components, [(0, request)], in_this_thread(problems))
            )
    except StopIteration as end:
        return end.value


def serve(
    problems: Sequence[Problem],
    components: Components,
    requests: list[tuple[int, Request]],
    run: TaskMap[Sequence[Problem]],
) -> list[Reply]:
    """Each request comes with the number of its problem. The problems share one design."""
    tasks = [(job, at, batch) for job, (at, own) in enumerate(requests) for batch in own.batches]
    tasks.sort(key=lambda task: -task[2].keys.size)  # so that no worker is left with a long one
    solved: list[dict[int, Solved]] = [{} for _ in requests]
    probes: dict[int, list[Probe]] = defaultdict(list)
    for (job, at, batch), result in zip(tasks, run(_solve, tasks), strict=True):
        solved[job][batch.components[0]], train = result, problems[at].train
        for place in np.flatnonzero(components.sizes[batch.components] > SMALL):
            component, residuals = int(batch.components[place]), result.paths.residuals[place]
            _, limits, cleared = requests[job][1]
            if component in cleared:
                residuals, limits = still_in_doubt(
                    problems[at], residuals, cleared[component], limits
                )
            if residuals.size == 0:
                continue
            own = train.padded(residuals.reshape(-1, train.rows.size))
            totals = own.sum(axis=1, dtype=float)
            probes[component].append(Probe(job, at, component, own, totals, limits))
    marked: list[list[tuple[Array, Array]]] = [[] for _ in requests]
    for block in run(scan_block, [With(*each) for each in blocks_to_scan(components, probes)]):
        for job, keys, marks in block:
            marked[job].append((keys, marks))
    return [
        Reply([own[first] for first in sorted(own)], Findings.of(marks))
        for own, marks in zip(solved, marked, strict=True)
    ]


def _solve(problems: Sequence[Problem], task: tuple[int, int, Batch]) -> Solved:
    _, at, batch = task
    return solve_batch(problems[at], batch)
