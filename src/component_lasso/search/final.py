"""The model that a search returns: its chosen candidate, or the average of them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from component_lasso.runtime.arrays import Array, chunks
from component_lasso.search.checkpoint import arrays_of, record_from
from component_lasso.search.crossfit import crossfit
from component_lasso.search.cuts import Cut
from component_lasso.search.folds import ALL_ROWS
from component_lasso.search.jobs import Runner
from component_lasso.search.pace import pace_of
from component_lasso.search.refit import (
    Member,
    Refit,
    Solution,
    add_up,
    refit_step,
    refit_to_the_end,
)
from component_lasso.search.stage_task import StageTask, fold_stage
from component_lasso.search.table import Table
from component_lasso.search.track import Track
from component_lasso.solvers.components import Components
from component_lasso.solvers.screening import WarmStart

Members = list[tuple[float, list[Member]]]  # by l1_ratio

# The chosen model is one fit among thousands, so it can afford to be solved this closely.
_FINAL_TOL = 1e-9


def fit_chosen(runner: Runner, cut: Cut, table: Table, row: int) -> Solution:
    """Solved closely, and so are the folds if they give its weights."""
    alpha, l1_ratio, method = (
        table[name][row].item() for name in ("alpha", "l1_ratio", "recombine")
    )
    runner = replace(runner, components=Components([cut.labels]))
    tol = min(runner.folds.whole.settings.tol, _FINAL_TOL)
    member, excess = Member(0, alpha, method), 0.0
    if method == "crossfit":
        given = _crossfit_closely(runner, f"weights{row}", alpha, l1_ratio, tol)
        member = Member(0, alpha, method, crossfit=(given["weights"], given["free"]))
        excess = given["excess"].item()
    (solution,) = _refit(runner, f"chosen{row}", [Refit(ALL_ROWS, l1_ratio, [member], tol)])
    return replace(solution, excess=max(solution.excess, excess))


def _crossfit_closely(
    runner: Runner, name: str, alpha: float, l1_ratio: float, tol: float
) -> dict[str, Array]:
    folds, components, only = runner.folds, runner.components, np.ones(1, bool)
    if runner.checkpoint and (saved := runner.checkpoint.group(name)):
        return saved
    tasks = [
        StageTask(fold, only, l1_ratio, np.array([alpha]), None, ("crossfit",), tol)
        for fold in range(len(folds.parts))
    ]
    # The way there is in stages of three alphas.
    pace = pace_of(folds.whole, components, [only] * len(tasks))
    stages = list(runner.run(fold_stage, tasks, pace.holds_all_jobs and pace.n_alphas >= 3))
    *_, weights = crossfit(folds, components, only, stages, tol)
    excess = np.max([weights.excess, *(stage.excess for stage in stages)])
    result = {"weights": weights.components[0], "free": weights.free[0, 0], "excess": excess}
    if runner.checkpoint:
        runner.checkpoint.save({name: result})
    return result


def _member(components: Components, track: Track, table: Table, row: int) -> Member:
    cut, step, method = (table[name][row].item() for name in ("cut", "step", "recombine"))
    weights = track.weights[step, components.seats(cut)], track.free[cut, step]
    share = float(table["weight"][row])
    given = weights if method == "crossfit" else None
    return Member(cut, float(track.alphas[step]), method, share, given, row)


def members_of_average(components: Components, tracks: list[Track], table: Table) -> Members:
    result = []
    for number, track in enumerate(tracks):
        rows = np.flatnonzero((table["track"] == number) & (table["weight"] > 0))
        if rows.size:
            members = [_member(components, track, table, row) for row in rows.tolist()]
            result.append((track.l1_ratio, members))
    return result


def fit_average(runner: Runner, members: Members, folds: Sequence[int]) -> list[Solution]:
    """The members' sum, on the training rows of each of `folds`."""
    tol, count = runner.folds.whole.settings.tol, len(members)
    tasks = [Refit(fold, *track, tol) for fold in folds for track in members]
    solutions = _refit(runner, f"average{folds[0]}", tasks)
    return [add_up(solutions[part]) for part in chunks(len(tasks), count)]


def _refit(runner: Runner, name: str, tasks: list[Refit]) -> list[Solution]:
    """With a checkpoint, the tasks come back after each stage, to be saved."""
    checkpoint, components = runner.checkpoint, runner.components
    pace = pace_of(runner.folds.whole, components, [task.live(components) for task in tasks])
    tasks = [replace(task, most_alphas=pace.n_alphas) for task in tasks]
    if checkpoint:
        tasks = [_restored(task, checkpoint.group(f"{name}-{k}")) for k, task in enumerate(tasks)]
    while left := [k for k, task in enumerate(tasks) if task.members]:
        job = refit_step if checkpoint else refit_to_the_end
        results = runner.run(job, [tasks[k] for k in left], pace.holds_all_jobs)
        for k, task in zip(left, results, strict=True):
            tasks[k] = task
        if checkpoint:
            checkpoint.save({f"{name}-{k}": _state(tasks[k]) for k in left})
    return [task.total for task in tasks if task.total]


def _state(task: Refit) -> dict[str, Array]:
    left = {"next": np.array(max((member.alpha for member in task.members), default=-1.0))}
    return left | arrays_of(task.warm_start, "warm") | arrays_of(task.total, "total")


def _restored(task: Refit, saved: dict[str, Array]) -> Refit:
    return replace(
        task,
        members=[member for member in task.members if member.alpha <= saved.get("next", np.inf)],
        warm_start=record_from(WarmStart, saved, "warm"),
        total=record_from(Solution, saved, "total"),
    )
