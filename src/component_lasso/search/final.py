"""The model that a search returns: its chosen candidate, or the average of them all."""

from dataclasses import replace

import numpy as np

from component_lasso.runtime.workers import Workers
from component_lasso.search.crossfit import crossfit
from component_lasso.search.cuts import Cut
from component_lasso.search.folds import Folds
from component_lasso.search.refit import Member, Solution, add_up, fit_members
from component_lasso.search.stage_task import StageTask, run_stage
from component_lasso.search.table import Table
from component_lasso.search.track import Track
from component_lasso.solvers.components import Components

Members = list[tuple[float, list[Member]]]  # by l1_ratio

# The chosen model is one fit among thousands, so it can afford to be solved this closely.
_FINAL_TOL = 1e-9


def fit_chosen(folds: Folds, cut: Cut, table: Table, row: int, workers: Workers) -> Solution:
    """Solved closely, and so are the folds if they give its weights."""
    alpha, l1_ratio, method = (
        table[name][row].item() for name in ("alpha", "l1_ratio", "recombine")
    )
    components, only = Components([cut.labels]), np.ones(1, bool)
    tol, run = min(folds.whole.settings.tol, _FINAL_TOL), workers.sharing(folds, components)
    member, excess = Member(0, alpha, method), 0.0
    if method == "crossfit":
        tasks = [
            StageTask(fold, only, l1_ratio, np.array([alpha]), None, (method,), tol)
            for fold in range(len(folds.parts))
        ]
        stages = list(run(run_stage, tasks))
        *_, weights = crossfit(folds, components, only, stages, tol)
        member = Member(0, alpha, method, crossfit=(weights.components[0], weights.free[0, 0]))
        excess = max(fit.excess.item() for fit in stages)
        excess = max(excess, weights.excess.item())
    (solution,) = run(_fit_track, [(l1_ratio, [member], tol)])
    return replace(solution, excess=max(solution.excess, excess))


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


def fit_average(
    folds: Folds, components: Components, members: Members, workers: Workers
) -> Solution:
    tasks = [(*track, folds.whole.settings.tol) for track in members]
    return add_up(list(workers.sharing(folds, components)(_fit_track, tasks)))


def fit_in_fold(shared: tuple[Folds, Components], task: tuple[int, Members]) -> Solution:
    """The members' sum on one fold's training rows."""
    (folds, components), (fold, members) = shared, task
    problem, tol = folds.problems[fold], folds.whole.settings.tol
    return add_up([fit_members(problem, components, *track, tol) for track in members])


def _fit_track(
    shared: tuple[Folds, Components], task: tuple[float, list[Member], float]
) -> Solution:
    folds, components = shared
    return fit_members(folds.whole, components, *task)
