"""The search along one l1_ratio: its results so far, and which cuts are worth carrying on."""

import numpy as np

from component_lasso._arrays import Array
from component_lasso.recombine.weights import Weights
from component_lasso.search.folds import Folds, FoldStage
from component_lasso.search.grid import Grid
from component_lasso.search.scoring import Scores
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import split_into_stages
from component_lasso.solvers.screening import Position

METHODS = ("none", "nnls", "crossfit")

# A curve has turned when alpha is at most this share of the first alpha,
_PAST_START = 0.3
# and this share of the alpha of the curve's minimum,
_PAST_MINIMUM = 0.6
# and the error clearly trails the best so far, and its last steps closed less of the gap than this.
_RECOVERY = 0.1
_LAST_STEPS = 6
# The grid is extended while a stage gains this share of the error.
_WORTHWHILE_GAIN = 1e-3
_TABLES = ("deviance", "score", "nonzero", "excess", "weights", "free", "live", "done")


class Track:
    """Tables are indexed by method, cut, alpha and fold, and hold NaN where nothing was fitted."""

    def __init__(self, l1_ratio: float, grid: Grid, folds: Folds, components: Components) -> None:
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
        self.weights = np.zeros((grid.alphas.size, components.of_slot.size))
        self.free = np.zeros((*shape[1:], problem.n_outputs))
        self.live, self.done = np.ones(components.n_cuts, bool), np.zeros((), int)
        self.positions: list[Position | None] = [None] * len(folds.parts)
        sizes = np.array([folds.held_out.weights[part].sum() for part in folds.parts])
        self.fold_shares = sizes / sizes.sum()
        self._has_dispersion = problem.model.family.has_dispersion

    @property
    def next_stage(self) -> slice:
        return self.stages[int(self.done)]

    @property
    def progress(self) -> float:
        return min(self.next_stage.start / self.planned, 0.99) if self.live.any() else 1.0

    def record(
        self, stages: list[FoldStage], scores: dict[str, Scores], weights: Weights | None
    ) -> None:
        part = self.next_stage
        for method, own in scores.items():
            at = METHODS.index(method), slice(None), part
            self.deviance[at], self.score[at], self.nonzero[at] = (
                own.deviance,
                own.score,
                own.nonzero,
            )
        if weights is not None:
            self.weights[part] = weights.components
            self.free[:, part, : weights.free.shape[2]] = weights.free
        self.excess[:, part] = np.max([stage.excess for stage in stages], axis=0)
        self.positions = [stage.position for stage in stages]
        self.done += 1

    def best(self, followed: Array) -> Array:
        """The errors by fold of the best candidate on the `followed` curves (method, cut)."""
        by_fold = self.deviance[followed].reshape(-1, self.fold_shares.size)
        return by_fold[np.nanargmin(by_fold @ self.fold_shares)]

    def review(self, followed: Array, leader: Array | None) -> Array:
        """Which cuts have a followed curve that may yet improve."""
        part, hopeful = self.stages[int(self.done) - 1], np.zeros_like(self.live)
        if self.done == len(self.stages):
            return hopeful
        for method, cut in np.argwhere(followed & self.live):
            curve = self.deviance[method, cut, : part.stop]
            if part.stop >= self.planned:
                error = curve @ self.fold_shares
                is_in_reach = leader is None or self._can_catch_up(error, leader)
                hopeful[cut] |= is_in_reach and self._still_falls(error, part)
            else:
                hopeful[cut] |= leader is None or not self._has_turned(curve, leader)
        return hopeful

    def _still_falls(self, error: Array, part: slice) -> bool:
        if part.stop == self.planned:
            return int(error.argmin()) >= error.size - _LAST_STEPS // 2
        level = error.min() if self._has_dispersion else error[0]
        return error[: part.start].min() - error.min() > _WORTHWHILE_GAIN * level

    def _can_catch_up(self, error: Array, leader: Array) -> bool:
        recovery = error[-_LAST_STEPS - 1 :][0] - error[-1]
        return bool(recovery >= _RECOVERY * (error[-1] - leader @ self.fold_shares))

    def _has_turned(self, curve: Array, leader: Array) -> bool:
        error = curve @ self.fold_shares
        latest = min(_PAST_START * self.alphas[0], _PAST_MINIMUM * self.alphas[error.argmin()])
        if self.fold_shares.size < 2 or self.alphas[error.size - 1] > latest:
            return False
        gaps = curve[-1] - leader
        is_behind = gaps @ self.fold_shares > standard_error(gaps, self.fold_shares)
        return bool(is_behind) and not self._can_catch_up(error, leader)

    def state(self) -> dict[str, Array]:
        arrays = {name: getattr(self, name) for name in _TABLES}
        for fold, position in enumerate(self.positions):
            if position is not None:
                arrays.update({f"{fold}.{name}": value for name, value in vars(position).items()})
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        for name in _TABLES:
            setattr(self, name, arrays[name])
        for fold in range(len(self.positions)):
            if f"{fold}.keys" in arrays:
                parts = (arrays[f"{fold}.{name}"] for name in ("keys", "alphas", "coefs"))
                self.positions[fold] = Position(*parts)


def standard_error(by_fold: Array, shares: Array) -> Array:
    """Of the weighted mean over the last axis; zero with a single fold."""
    variance = (by_fold - (by_fold @ shares)[..., None]) ** 2 @ shares
    return np.sqrt(variance / max(shares.size - 1, 1))
