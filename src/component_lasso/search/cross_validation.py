"""The search: all folds advance together, a stage at a time, until no cut can still win."""

from dataclasses import dataclass
from itertools import islice
from operator import attrgetter

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress
from component_lasso.runtime.workers import Workers
from component_lasso.search import selection
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.cuts import Cut, make_cuts
from component_lasso.search.final import fit_average, fit_chosen
from component_lasso.search.folds import Folds
from component_lasso.search.grid import make_grid
from component_lasso.search.plan import Plan
from component_lasso.search.refit import Solution
from component_lasso.search.scoring import score_stage
from component_lasso.search.stage_task import FoldStage, StageTask, run_stage
from component_lasso.search.stopping import drop_hopeless_cuts, leave_dense_fits_to_ridge
from component_lasso.search.table import PLACE, Table, tabulate
from component_lasso.search.track import METHODS, Track
from component_lasso.solvers.components import Components


@dataclass(frozen=True)
class SearchResult:
    table: Table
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
    grids = [make_grid(problems, r, plan.alphas, plan.alpha_min_ratio) for r in plan.l1_ratios]
    tracks = [
        Track(ratio, grid, folds, components, plan.compares_predictions)
        for ratio, grid in zip(plan.l1_ratios, grids, strict=True)
    ]
    is_uncut = np.array([cut.n_components <= 1 for cut in cuts])
    plain = np.outer(np.isin(METHODS, "none"), is_uncut)
    competing = np.isin(METHODS, plan.methods)[:, None] | (plain & plan.is_guided)
    # The plain elastic net is always followed, as a yardstick.
    contests = [competing, plain] if plain.any() else [competing]
    for number, track in enumerate(tracks):
        if track.l1_ratio in plan.uncut_l1_ratios:
            track.live &= is_uncut
        if checkpoint and (saved := checkpoint.group(f"track{number}")):
            track.restore(saved)
    while live := [track for track in tracks if track.live.any()]:
        progress("Cross-validating", float(np.mean([track.progress for track in tracks])))
        _advance(folds, components, live, plan, workers)
        drop_hopeless_cuts(tracks, contests, plan.early_stopping)
        if plan.is_guided and plan.early_stopping:
            leave_dense_fits_to_ridge(tracks, folds.size)
        if checkpoint:
            checkpoint.save({f"track{k}": track.state() for k, track in enumerate(tracks)})

    progress("Fitting the chosen model", 1.0)
    return _conclude(folds, components, tracks, cuts, contests, plan, workers)


def _conclude(
    folds: Folds,
    components: Components,
    tracks: list[Track],
    cuts: list[Cut],
    contests: list[Array],
    plan: Plan,
    workers: Workers,
) -> SearchResult:
    table = tabulate(tracks, cuts, contests[0])
    if plan.select == "average":
        table["weight"] = selection.average_weights(table, folds)
        best = int(table["weight"].argmax())
        solution = fit_average(folds, components, tracks, table, workers)
    else:
        best = _choose(table, tracks, folds, plan)
        table["weight"] = (np.arange(table["alpha"].size) == best).astype(float)
        solution = fit_chosen(folds, cuts[table["cut"][best]], table, best, workers)

    elastic_net_error = np.nan
    if len(contests) > 1:
        plain = tabulate(tracks, cuts, contests[1])
        is_sparse = (plain["l1_ratio"] > 0) | (max(plan.l1_ratios) == 0)
        elastic_net_error = plain["mean_error"][is_sparse].min()
    track, cut, step = (table.pop(name)[best] for name in PLACE)
    alphas = tracks[track].alphas
    ends_grid = 0 < step == alphas.size - 1 and alphas[-1] > 0
    if plan.is_guided and isinstance(plan.alphas, int) and plan.alpha_min_ratio is None:
        # Classes that get this far are separable, and a smaller alpha only adds confidence.
        ends_grid = ends_grid and not folds.whole.settings.family.most_classes
    return SearchResult(table, best, cuts[cut], solution, elastic_net_error, ends_grid)


def _choose(table: Table, tracks: list[Track], folds: Folds, plan: Plan) -> int:
    by_score = plan.scorer is not None
    if plan.is_guided:
        best = selection.nearest_to_average(table, tracks, folds)
    else:
        best = selection.least_error(table, by_score)
    if plan.select == "1se":
        best = selection.within_one_standard_error(table, best, by_score)
    needs_slope = plan.is_guided and not folds.whole.settings.family.is_least_squares
    return selection.calibrated(table, best) if needs_slope else best


def _cuts(folds: Folds, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> list[Cut]:
    if checkpoint and (saved := checkpoint.group("cuts")):
        return [
            Cut(labels, str(linkage) or None, None if np.isnan(level) else float(level))
            for labels, linkage, level in zip(
                saved["labels"], saved["linkage"], saved["threshold"], strict=True
            )
        ]
    whole, run = folds.whole, workers.sharing(folds, part=attrgetter("whole.centred"))
    cuts = make_cuts(plan.cuts, whole.centred.design, whole.penalised, run, plan.tree_bytes)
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
            fold, track.live.copy(), track.l1_ratio, track.alphas[track.next_stage],
            warm_start, plan.methods, folds.whole.settings.tol,
        )
        for track in tracks
        for fold, warm_start in enumerate(track.warm_starts)
    ]  # fmt: skip
    results = workers.sharing(folds, components)(run_stage, tasks)

    def record(finished: tuple[Track, list[FoldStage]]) -> None:
        track, stages = finished
        scored = score_stage(folds, components, track.live, stages, plan.methods, plan.scorer)
        track.record(stages, *scored)

    # Lazily, so that one track is scored while the next one's folds are still being solved.
    list(workers.here(record, ((t, list(islice(results, len(folds.parts)))) for t in tracks)))
