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
from component_lasso.search.refit import Member, Solution, add_up, fit_members
from component_lasso.search.scoring import Scorer, crossfit, score_stage
from component_lasso.search.selection import average_weights, choose, tabulate
from component_lasso.search.track import METHODS, Track
from component_lasso.search.workers import Workers
from component_lasso.solvers.components import Components

# The chosen model is one fit among thousands, so it can afford to be solved this closely.
_FINAL_TOL = 1e-9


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
    contests = [
        np.outer(np.isin(METHODS, plan.methods), np.ones_like(is_plain)),
        np.outer(np.isin(METHODS, "none"), is_plain),
    ][: 1 + is_plain.any()]
    for number, track in enumerate(tracks):
        if checkpoint and (saved := checkpoint.group(f"track{number}")):
            track.restore(saved)
    while live := [track for track in tracks if track.live.any()]:
        progress("Cross-validating", float(np.mean([track.progress for track in tracks])))
        _advance(folds, components, live, plan, workers)
        _drop_hopeless_cuts(tracks, contests, plan.early_stopping)
        if checkpoint:
            checkpoint.save({f"track{k}": track.state() for k, track in enumerate(tracks)})

    progress("Fitting the chosen model", 1.0)
    table = tabulate(tracks, cuts, plan.methods)
    best = choose(table, tracks[0].fold_shares, plan.select, plan.scorer is not None)
    if plan.select == "average":
        table["weight"] = average_weights(
            table,
            min(folds.held_out.size, folds.whole.size),
            folds.whole.model.family.has_dispersion,
        )
        best = int(table["weight"].argmax())
        solution = _fit_average(folds, components, tracks, table, workers)
    else:
        table["weight"] = (np.arange(table["alpha"].size) == best).astype(float)
        solution = _fit_chosen(folds, cuts[table["cut"][best]], table, best, workers)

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
            position, plan.methods, folds.whole.model.tol,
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


def _drop_hopeless_cuts(tracks: list[Track], contests: list[Array], early_stopping: bool) -> None:
    """Each contest is a set of curves (method, cut) with its own leader."""
    shares = tracks[0].fold_shares
    leaders = [
        min((track.best(curves) for track in tracks), key=shares.dot) if early_stopping else None
        for curves in contests
    ]
    for track in tracks:
        track.live = np.any(
            [track.review(*pair) for pair in zip(contests, leaders, strict=True)], axis=0
        )


def _fit_chosen(
    folds: Folds, cut: Cut, table: dict[str, Array], row: int, workers: Workers
) -> Solution:
    """Solved closely, and so are the folds if they give its weights."""
    alpha, l1_ratio, method = (
        table[name][row].item() for name in ("alpha", "l1_ratio", "recombine")
    )
    components, only = Components([cut.labels]), np.ones(1, bool)
    tol, run = min(folds.whole.model.tol, _FINAL_TOL), workers.sharing(folds)
    member = Member(0, alpha, method)
    if method == "crossfit":
        tasks = [
            StageTask(fold, components, only, l1_ratio, np.array([alpha]), None, (method,), tol)
            for fold in range(len(folds.parts))
        ]
        *_, weights = crossfit(folds, components, only, list(run(run_stage, tasks)), tol)
        member = Member(0, alpha, method, crossfit=(weights.components[0], weights.free[0, 0]))
    return fit_members(folds.whole, components, l1_ratio, [member], tol)


def _member(components: Components, track: Track, table: dict[str, Array], row: int) -> Member:
    cut, step, method = (table[name][row].item() for name in ("cut", "step", "recombine"))
    weights = track.weights[step, components.slots(cut)], track.free[cut, step]
    share = float(table["weight"][row])
    return Member(
        cut, float(track.alphas[step]), method, share, weights if method == "crossfit" else None
    )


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
            members = [_member(components, track, table, row) for row in rows.tolist()]
            tasks.append((components, track.l1_ratio, members))
    shares = [max(member.share for member in members) for *_, members in tasks]
    return add_up(list(zip(shares, workers.sharing(folds)(_fit_track, tasks), strict=True)))


def _fit_track(folds: Folds, task: tuple[Components, float, list[Member]]) -> Solution:
    return fit_members(folds.whole, *task, folds.whole.model.tol)
