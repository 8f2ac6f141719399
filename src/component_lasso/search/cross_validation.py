"""The search: all folds advance together, a stage at a time, until no cut can still win."""

from itertools import islice, zip_longest
from operator import attrgetter

import numpy as np

from component_lasso.runtime.arrays import pieces
from component_lasso.runtime.progress import Progress
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.conclusion import Searched, SearchResult, conclude
from component_lasso.search.cuts import Cut, make_cuts
from component_lasso.search.folds import Folds
from component_lasso.search.grid import make_grid
from component_lasso.search.jobs import Runner
from component_lasso.search.pace import pace_of
from component_lasso.search.plan import Plan
from component_lasso.search.scoring import score_stage
from component_lasso.search.stage_task import FoldStage, StageTask, fold_stage
from component_lasso.search.stopping import drop_hopeless_cuts, leave_dense_fits_to_ridge
from component_lasso.search.track import METHODS, Track
from component_lasso.solvers.components import Components


def search(
    folds: Folds, plan: Plan, workers: Workers, progress: Progress, checkpoint: Checkpoint | None
) -> SearchResult:
    progress("Clustering", 0.0)
    cuts = _cuts(folds, plan, workers, checkpoint)
    components = Components([cut.labels for cut in cuts], [cut.linkage for cut in cuts])
    problems = [folds.whole, *folds.problems]
    grids = [make_grid(problems, r, plan.alphas, plan.alpha_min_ratio) for r in plan.l1_ratios]
    keeps_sample = plan.compares_predictions or folds.whole.settings.family.is_least_squares
    tracks = [
        Track(ratio, grid, folds, components, keeps_sample)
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
    runner = Runner(folds, components, workers, checkpoint)
    while live := [track for track in tracks if track.live.any()]:
        progress("Cross-validating", float(np.mean([track.progress for track in tracks])))
        _advance(runner, live, plan)
        drop_hopeless_cuts(tracks, contests, plan.early_stopping)
        if plan.is_guided and plan.early_stopping:
            leave_dense_fits_to_ridge(tracks, folds.size)
        if checkpoint:
            checkpoint.save({f"track{k}": track.state() for k, track in enumerate(tracks)})

    progress("Fitting the chosen model", 1.0)
    return conclude(runner, Searched(cuts, tracks, contests), plan)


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


def _advance(runner: Runner, tracks: list[Track], plan: Plan) -> None:
    """By one stage each, in pieces if memory is short."""
    folds, components = runner.folds, runner.components
    pace = pace_of(folds.whole, components, [track.live for track in tracks] * len(folds.parts))

    def record(finished: tuple[Track, slice, list[FoldStage]]) -> None:
        track, part, stages = finished
        scored = score_stage(folds, components, track.live, stages, plan.methods, plan.scorer)
        track.record(part, stages, *scored)

    for parts in zip_longest(*(pieces(track.next_stage, pace.n_alphas) for track in tracks)):
        moving = [(track, part) for track, part in zip(tracks, parts, strict=True) if part]
        tasks = [
            StageTask(
                fold, track.live.copy(), track.l1_ratio, track.alphas[part],
                warm_start, plan.methods, folds.whole.settings.tol,
            )
            for track, part in moving
            for fold, warm_start in enumerate(track.warm_starts)
        ]  # fmt: skip
        results = runner.run(fold_stage, tasks, pace.holds_all_jobs)
        # Lazily, so that one track is scored while the next one's folds are still being solved.
        finished = ((*each, list(islice(results, len(folds.parts)))) for each in moving)
        list(runner.workers.here(record, finished))
    for track in tracks:
        track.done += 1
