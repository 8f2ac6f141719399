"""The search: all folds advance together, a stage at a time, until every curve has turned."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from component_lasso._arrays import Array
from component_lasso._progress import Progress
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.cuts import Cut, CutPlan, make_cuts
from component_lasso.search.folds import Folds, FoldStage, StageTask, matrix_of, run_stage
from component_lasso.search.grid import make_grid
from component_lasso.search.refit import Member, Solution, add_up, fit_members, fit_one
from component_lasso.search.scoring import Scorer, score_stage
from component_lasso.search.selection import average_weights, choose, tabulate
from component_lasso.search.track import METHODS, Track
from component_lasso.search.workers import Workers
from component_lasso.solvers.components import Components

# The chosen model is one fit among thousands, so it can afford to be solved this closely.
_FINAL_TOL = 1e-7


@dataclass(frozen=True)
class Plan:
    cuts: CutPlan
    l1_ratios: Sequence[float]
    alphas: int | Array
    alpha_min_ratio: float | None
    methods: tuple[str, ...]
    select: str
    early_stopping: bool
    scorer: Scorer | None
    tree_bytes: int


@dataclass(frozen=True)
class SearchResult:
    table: dict[str, Array]
    best: int  # the row of the chosen candidate, or of the average's heaviest member
    cut: Cut
    solution: Solution
    elastic_net_error: float  # NaN if one component was not among the cuts
    ends_grid: bool


def search(
    folds: Folds, plan: Plan, workers: Workers, progress: Progress, checkpoint: Checkpoint | None
) -> SearchResult:
    progress("Clustering", 0.0)
    cuts = _cuts(folds, plan, workers, checkpoint)
    components = Components([cut.labels for cut in cuts], [cut.linkage for cut in cuts])
    problems = [folds.whole, *folds.problems]
    tracks = [
        Track(
            ratio, make_grid(problems, ratio, plan.alphas, plan.alpha_min_ratio), folds, components
        )
        for ratio in plan.l1_ratios
    ]
    # The plain elastic net is followed too, as a yardstick.
    is_plain = np.array([cut.n_components <= 1 for cut in cuts])
    followed = np.isin(METHODS, plan.methods)[:, None] | np.outer(
        np.equal(METHODS, "none"), is_plain
    )
    for number, track in enumerate(tracks):
        if checkpoint and (saved := checkpoint.group(f"track{number}")):
            track.restore(saved)
    while live := [track for track in tracks if track.live.any()]:
        progress("Cross-validating", float(np.mean([track.progress for track in tracks])))
        _advance(folds, components, live, plan, workers)
        for track in live:
            track.review(followed, plan.early_stopping)
        if checkpoint:
            checkpoint.save({f"track{k}": track.state() for k, track in enumerate(tracks)})

    progress("Fitting the chosen model", 1.0)
    table = tabulate(tracks, cuts, plan.methods)
    best = choose(table, plan.select, plan.scorer is not None)
    if plan.select == "average":
        table["weight"] = average_weights(
            table["mean_error"],
            min(folds.held_out.size, folds.whole.size),
            folds.whole.model.family.has_dispersion,
        )
        best = int(table["weight"].argmax())
        solution = _fit_average(folds, components, tracks, table, workers)
    else:
        table["weight"] = (np.arange(table["alpha"].size) == best).astype(float)
        member = _member(components, tracks, table, best, cut=0)
        labels, tol = cuts[table["cut"][best]].labels, min(folds.whole.model.tol, _FINAL_TOL)
        solution = fit_one(folds.whole, labels, table["l1_ratio"][best], member, tol)

    plain = tabulate(tracks, cuts, ["none"])
    errors = plain["mean_error"][
        is_plain[plain["cut"]] & ((plain["l1_ratio"] > 0) | (max(plan.l1_ratios) == 0))
    ]
    track, cut, step = (table.pop(name)[best] for name in ("track", "cut", "step"))
    alphas = tracks[track].alphas
    ends_grid = 0 < step == alphas.size - 1 and alphas[-1] > 0
    return SearchResult(
        table, best, cuts[cut], solution, errors.min() if errors.size else np.nan, ends_grid
    )


def _cuts(folds: Folds, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> list[Cut]:
    if checkpoint and (saved := checkpoint.group("cuts")):
        return [
            Cut(labels, str(linkage) or None, None if np.isnan(level) else float(level))
            for labels, linkage, level in zip(
                saved["labels"], saved["linkage"], saved["threshold"], strict=True
            )
        ]
    cuts = make_cuts(plan.cuts, folds.whole, workers.sharing(folds, matrix_of), plan.tree_bytes)
    if checkpoint:
        arrays = {
            "labels": np.array([cut.labels for cut in cuts]),
            "linkage": np.array([cut.linkage or "" for cut in cuts]),
            "threshold": np.array([cut.threshold for cut in cuts], float),
        }
        checkpoint.save({"cuts": arrays})
    return cuts


def _advance(
    folds: Folds, components: Components, tracks: list[Track], plan: Plan, workers: Workers
) -> None:
    tasks = [
        StageTask(
            fold, components, track.live.copy(), track.l1_ratio, track.alphas[track.next_stage],
            position, plan.methods,
        )
        for track in tracks
        for fold, position in enumerate(track.positions)
    ]  # fmt: skip
    results = workers.sharing(folds)(run_stage, tasks)

    def record(finished: tuple[Track, list[FoldStage]]) -> None:
        track, stages = finished
        track.record(stages, *score_stage(folds, components, track.live, stages, plan.scorer))

    # Lazily, so that one track is scored while the next one's folds are still being solved.
    list(workers.here(record, ((t, list(islice(results, len(folds.parts)))) for t in tracks)))


def _member(
    components: Components, tracks: list[Track], table: dict[str, Array], row: int, cut: int
) -> Member:
    """The candidate in a row of the table, with its cut renumbered as `cut`."""
    track, own_cut, step = tracks[table["track"][row]], table["cut"][row], table["step"][row]
    method, crossfit = str(table["recombine"][row]), None
    if method == "crossfit":
        crossfit = track.weights[step, components.slots(own_cut)], track.free[own_cut, step]
    return Member(cut, float(table["alpha"][row]), method, float(table["weight"][row]), crossfit)


def _fit_average(
    folds: Folds,
    components: Components,
    tracks: list[Track],
    table: dict[str, Array],
    workers: Workers,
) -> Solution:
    tasks = []
    for number, track in enumerate(tracks):
        rows = np.flatnonzero((table["track"] == number) & (table["weight"] > 0))
        if rows.size:
            members = [_member(components, tracks, table, row, table["cut"][row]) for row in rows]
            tasks.append((components, track.l1_ratio, members))
    shares = [max(member.share for member in members) for *_, members in tasks]
    return add_up(list(zip(shares, workers.sharing(folds)(_fit_track, tasks), strict=True)))


def _fit_track(folds: Folds, task: tuple[Components, float, list[Member]]) -> Solution:
    return fit_members(folds.whole, *task, folds.whole.model.tol)
