"""The search along one l1_ratio: its results so far, and where its folds stand."""

import numpy as np

from component_lasso.recombine.weights import Weights
from component_lasso.runtime.arrays import Array
from component_lasso.search.checkpoint import arrays_of, record_from
from component_lasso.search.folds import Folds
from component_lasso.search.grid import Grid
from component_lasso.search.scoring import Scores
from component_lasso.search.stage_task import FoldStage
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import split_into_stages
from component_lasso.solvers.screening import WarmStart

METHODS = ("none", "nnls", "crossfit")

_TABLES = ("deviance", "score", "nonzero", "sampled", "excess", "weights", "free", "live", "done")


class Track:
    """Tables are indexed by method, cut, alpha and fold, and hold NaN where nothing was fitted."""

    def __init__(
        self, l1_ratio: float, grid: Grid, folds: Folds, components: Components, keeps_sample: bool
    ) -> None:
        self.l1_ratio, self.alphas, self.planned = l1_ratio, grid.alphas, grid.planned
        problem = folds.whole
        planned, extension = grid.alphas[: grid.planned], grid.alphas[grid.planned :]
        self.stages = list(split_into_stages(problem, components, l1_ratio, planned)) + [
            slice(part.start + grid.planned, part.stop + grid.planned)
            for part in split_into_stages(problem, components, l1_ratio, extension)
        ]
        shape = len(METHODS), components.n_cuts, grid.alphas.size
        self.deviance, self.score = np.full((2, *shape, len(folds.parts)), np.nan)
        self.nonzero, self.excess = np.zeros(shape), np.zeros(shape[1:])
        # Out-of-fold departures from the null model, by output and compared row in place of fold.
        n_kept = folds.compared_rows.size if keeps_sample else 0
        self.sampled = np.zeros((*shape, problem.n_outputs, n_kept))
        self.weights = np.zeros((grid.alphas.size, components.of_seat.size))
        self.free = np.zeros((*shape[1:], problem.n_outputs))
        self.live, self.done = np.ones(components.n_cuts, bool), np.zeros((), int)
        self.warm_starts: list[WarmStart | None] = [None] * len(folds.parts)
        self.fold_shares = folds.shares
        self.has_dispersion = problem.settings.family.has_dispersion

    @property
    def next_stage(self) -> slice:
        return self.stages[int(self.done)]

    @property
    def progress(self) -> float:
        return min(self.next_stage.start / self.planned, 0.99) if self.live.any() else 1.0

    def record(
        self,
        part: slice,
        stages: list[FoldStage],
        scores: dict[str, Scores],
        weights: Weights | None,
    ) -> None:
        for method, own in scores.items():
            at = METHODS.index(method), slice(None), part
            self.deviance[at], self.score[at], self.nonzero[at] = (
                own.deviance,
                own.score,
                own.nonzero,
            )
            self.sampled[at] = own.sampled[..., : self.sampled.shape[-1]]
        excesses = [stage.excess for stage in stages]
        if weights is not None:
            excesses.append(weights.excess)
            self.weights[part] = weights.components
            self.free[:, part, : weights.free.shape[2]] = weights.free
        self.excess[:, part] = np.max(excesses, axis=0)
        self.warm_starts = [stage.warm_start for stage in stages]

    def state(self) -> dict[str, Array]:
        arrays = {name: getattr(self, name) for name in _TABLES}
        for fold, warm_start in enumerate(self.warm_starts):
            arrays |= arrays_of(warm_start, str(fold))
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        for name in _TABLES:
            setattr(self, name, arrays[name])
        for fold in range(len(self.warm_starts)):
            self.warm_starts[fold] = record_from(WarmStart, arrays, str(fold))


def standard_error(by_fold: Array, shares: Array) -> Array:
    """Of the weighted mean over the last axis; zero with a single fold."""
    variance = (by_fold - (by_fold @ shares)[..., None]) ** 2 @ shares
    return np.sqrt(variance / max(shares.size - 1, 1))
