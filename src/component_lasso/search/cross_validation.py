"""Every candidate's error. The folds advance together, a stage at a time, while a cut may win."""

from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np

from component_lasso.families.losses import loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, WeightLayout, Weights, crossfit_weights
from component_lasso.runtime.arrays import Array, pieces
from component_lasso.runtime.progress import Progress
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.folds import ONE_MISTAKE, Folds
from component_lasso.search.method import ALL_ROWS, Runner, Task, TaskResult
from component_lasso.search.policy import Policy
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import Stage, WarmStart, split_into_stages

RECOMBINATIONS = ("none", "nnls", "crossfit")
# No cut ends above this share of its first alpha: features that work only as a pair enter late.
_EARLIEST_END = 0.3
# A cut goes on while the last halving of alpha closed this share of its gap to the best.
# Stopping the others saves two fifths of the time, and costs no accuracy.
_CATCHING_UP = 0.1
# The grid is extended while the last halving of alpha gains this share of the error.
# Some spectra gain a quarter by that.
_WORTHWHILE_GAIN = 1e-3
_EXTENSION_STEP = 10 ** (-1 / 25)
_SAVED = (
    "error",
    "score",
    "nonzero",
    "predictor",
    "kkt_violation",
    "weights",
    "shift",
    "live",
    "done",
)


def alpha_grid(
    problems: Sequence[Problem], l1_ratio: float, alphas: int | Array, min_ratio: float | None
) -> tuple[Array, Array]:
    """Give falling alphas, and more that are tried only if the error still falls.

    They are evenly spaced in the logarithm, from where every problem has the null model.
    """
    if not isinstance(alphas, int):
        return np.unique(alphas)[::-1], np.empty(0)
    whole = problems[ALL_ROWS]
    top = max(problem.largest_alpha(l1_ratio) for problem in problems) or whole.null.unit
    if min_ratio is not None:
        return top * np.geomspace(1, min_ratio, alphas), np.empty(0)
    # Other families than least squares take Newton steps, which are slow near separation.
    end = 1e-7 if whole.family.is_least_squares else 1e-5
    if l1_ratio == 0:  # which starts a thousand times higher
        return top * np.geomspace(1, end / 1000, alphas), np.empty(0)
    planned = np.geomspace(1, 1e-2 if whole.null.size < whole.penalised.sum() else 1e-4, alphas)
    step = min(planned[1], _EXTENSION_STEP) if alphas > 1 else _EXTENSION_STEP
    count = int(np.log(end / planned[-1]) / np.log(step) + 1e-6)
    return top * planned, top * planned[-1] * step ** np.arange(1, count + 1)


class PathSearch:
    """The search along one l1_ratio: its results so far, and where its folds stand.

    Tables are by recombination, cut and alpha. Errors are then by fold, and NaN where not fitted.
    """

    def __init__(
        self, l1_ratio: float, folds: Folds, components: Components, policy: Policy
    ) -> None:
        self.l1_ratio = l1_ratio
        self.folds = folds
        self.components = components
        self.policy = policy
        whole = folds.whole
        grid = policy.grid
        planned, more = alpha_grid(folds.all_problems, l1_ratio, grid.alphas, grid.alpha_min_ratio)
        self.alphas = np.concatenate([planned, more])
        self.n_planned = planned.size
        self.stages = split_into_stages(whole, components, l1_ratio, planned)
        for part in split_into_stages(whole, components, l1_ratio, more):
            self.stages.append(slice(part.start + planned.size, part.stop + planned.size))

        shape = len(RECOMBINATIONS), components.n_cuts, self.alphas.size
        self.error, self.score = np.full((2, *shape, len(folds.parts)), np.nan)
        self.nonzero = np.zeros(shape)
        self.kkt_violation = np.zeros(shape[1:])
        # Out-of-fold predictors, by output and compared row, serve the choice and the intervals.
        is_needed = policy.choice.model != "least_error" or whole.family.is_least_squares
        self.predictor = np.zeros(
            (*shape, whole.n_outputs, folds.compared_rows.size if is_needed else 0)
        )
        # The cross-fitted weights, as (alphas, seats), and their changes of intercept.
        self.weights = np.zeros((self.alphas.size, components.component_of_weight.size))
        self.shift = np.zeros((*shape[1:], len(_intercept(folds)) * whole.n_outputs))

        self.is_uncut = np.diff(components.cut_bounds) <= 1
        self.live = self.is_uncut | (l1_ratio not in grid.uncut_l1_ratios)
        self.done = np.zeros((), int)
        self.warm_starts: list[WarmStart | None] = [None] * len(folds.parts)

    @property
    def next_stage(self) -> slice:
        return self.stages[int(self.done)]

    @property
    def progress(self) -> float:
        return min(self.next_stage.start / self.n_planned, 0.99) if self.live.any() else 1.0

    def tasks(self, part: slice) -> list[Task]:
        """List each fold's task for these alphas."""
        live = self.live.copy()
        tol = self.folds.whole.objective.tol
        tasks = []
        for fold, warm_start in enumerate(self.warm_starts):
            stage = Stage(
                fold=fold,
                wanted_cuts=live,
                l1_ratio=self.l1_ratio,
                alphas=self.alphas[part],
                tol=tol,
                warm_start=warm_start,
            )
            tasks.append(Task(stage, wants_nnls="nnls" in self.policy.grid.recombinations))
        return tasks

    def record(self, part: slice, results: list[TaskResult]) -> None:
        """Recombine and score the folds' results for these alphas."""
        folds = self.folds
        wanted = self.policy.grid.recombinations
        self.warm_starts = [result.warm_start for result in results]
        seating, values, violations = pool(folds, self.components, self.live, results)
        # The plain elastic net is always scored, as a yardstick.
        added = seating.equal_weights(0)
        plain = self.live if "none" in wanted else self.live & self.is_uncut
        predictors = seating.combined(added, values, _intercept(folds))
        self._score("none", plain, part, predictors, seating.count_used(added))
        if by_fold := [result.nnls for result in results if result.nnls]:
            predicted, counts, of_weights = zip(*by_fold, strict=True)
            predictors = np.concatenate([_by_output(folds, each) for each in predicted], axis=-1)
            self._score("nnls", self.live, part, predictors, np.mean(counts, axis=0))
            violations = np.max([violations, *of_weights], axis=0)
        if "crossfit" in wanted:
            weights, predictors = crossfit(folds, seating, values, folds.whole.objective.tol)
            self._score("crossfit", self.live, part, predictors, seating.count_used(weights))
            self.weights[part] = weights.components
            self.shift[:, part] = weights.free
            violations = np.maximum(violations, weights.kkt_violation)
        self.kkt_violation[:, part] = violations

    def _score(self, name: str, cuts: Array, part: slice, predictors: Array, counts: Array) -> None:
        if not cuts.any():
            return
        folds = self.folds
        at = (RECOMBINATIONS.index(name), cuts, part)
        shape = np.count_nonzero(cuts), part.stop - part.start
        flat = predictors[cuts].reshape(-1, *folds.null_predictor.shape)
        self.error[at] = folds.errors(flat).reshape(*shape, -1)
        self.nonzero[at] = counts[cuts]
        if scorer := self.policy.choice.scorer:
            self.score[at] = folds.scores(flat, scorer).reshape(*shape, -1)
        if self.predictor.size:
            self.predictor[at] = flat[..., folds.compared_rows].reshape(*shape, flat.shape[1], -1)

    def end_stage(self) -> None:
        """Count the stage as done, and drop the cuts that are not worth a smaller alpha."""
        part = self.next_stage
        policy = self.policy
        self.done += 1
        errors = self.error[:, :, : part.stop] @ self.folds.shares
        goes_on = np.isfinite(errors[..., -1]) & (self.done < len(self.stages))
        if policy.early_stopping:
            luck = ONE_MISTAKE * self.folds.noise_level(np.nanmin(errors)) / self.folds.size
            goes_on &= may_still_win(errors, self.alphas[: part.stop], self.is_uncut, luck)
        is_extending = part.stop >= self.n_planned
        if is_extending and (earlier := _before_last_halving(self.alphas[: part.stop])):
            least = errors.min(axis=-1)
            level = least if self.folds.whole.family.has_dispersion else errors[..., 0]
            goes_on &= errors[..., :earlier].min(axis=-1) - least > _WORTHWHILE_GAIN * level
        self.live = goes_on.any(axis=0)
        if policy.ends_dense_cuts and self.l1_ratio > 0:  # ridge is much the same model, for less
            is_dense = self.nonzero[:, :, part.stop - 1].max(axis=0) > self.folds.size
            self.live &= ~is_dense | (self.is_uncut & (not is_extending))

    def state(self) -> dict[str, Array]:
        """Give all that `restore` needs."""
        arrays = {name: getattr(self, name) for name in _SAVED}
        for fold, warm_start in enumerate(self.warm_starts):
            arrays |= arrays_of(warm_start, str(fold))
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        for name in _SAVED:
            setattr(self, name, arrays[name])
        folds = range(len(self.warm_starts))
        self.warm_starts = [record_from(WarmStart, arrays, str(fold)) for fold in folds]


def may_still_win(errors: Array, alphas: Array, is_uncut: Array, luck: float) -> Array:
    """Mark the curves of `errors` (recombinations, cuts, alphas) that may yet be the best.

    The plain elastic net is judged by its own best, so that it stays a fair yardstick. While it is
    within `luck` of that, it is not yet overfitting. The path may then only have stalled, as on
    spectra, whose errors can fall by half afterwards.
    """
    if alphas[-1] > _EARLIEST_END * alphas[0]:
        return np.ones(errors.shape[:2], bool)
    best = np.full(errors.shape[:2], np.nanmin(errors))
    best[0, is_uncut] = errors[0, is_uncut].min(axis=-1)
    gap = errors[..., -1] - best
    closed = errors[..., _before_last_halving(alphas) - 1] - errors[..., -1]
    has_stalled = np.all(gap[0, is_uncut] <= luck)
    return (has_stalled & (gap <= luck)) | (closed >= _CATCHING_UP * np.maximum(gap, luck))


def _before_last_halving(alphas: Array) -> int:
    return int(np.count_nonzero(alphas >= 2 * alphas[-1]))


def cross_validate(
    runner: Runner, folds: Folds, policy: Policy, progress: Progress, checkpoint: Checkpoint | None
) -> list[PathSearch]:
    """Follow each l1_ratio down its alphas, until it has no live cut."""
    tracks = [
        PathSearch(ratio, folds, runner.components, policy) for ratio in policy.grid.l1_ratios
    ]
    for number, track in enumerate(tracks):
        if checkpoint and (saved := checkpoint.group(f"track{number}")):
            track.restore(saved)
    while live := [track for track in tracks if track.live.any()]:
        progress("Cross-validating", float(np.mean([track.progress for track in tracks])))
        _advance(runner, live, len(folds.parts))
        if checkpoint:
            checkpoint.save({f"track{k}": track.state() for k, track in enumerate(tracks)})
    return tracks


def _advance(runner: Runner, tracks: list[PathSearch], n_folds: int) -> None:
    """Fit the next stage of every track on all folds, a few alphas at a time if memory is short."""
    most = runner.most_alphas([track.live for track in tracks] * n_folds)
    for parts in zip_longest(*(pieces(track.next_stage, most) for track in tracks)):
        moving = [(track, part) for track, part in zip(tracks, parts, strict=True) if part]
        results = runner.run([task for track, part in moving for task in track.tasks(part)])
        # Lazily, so that one track is scored while the next one's folds are still being solved.
        finished = ((track, part, list(islice(results, n_folds))) for track, part in moving)
        list(runner.workers.here(lambda each: PathSearch.record(*each), finished))
    for track in tracks:
        track.end_stage()


def pool(
    folds: Folds, components: Components, live: Array, results: list[TaskResult]
) -> tuple[WeightLayout, Array, Array]:
    """Join the folds' results: their seating, predictors, and KKT violations by cut and alpha.

    The predictors are (components, alphas, outputs * held-out entries).
    """
    present = np.flatnonzero(components.mask_of(np.concatenate([r.components for r in results])))
    shape = present.size, results[0].nonzero.shape[1]
    values = np.zeros((*shape, *folds.null_predictor.shape))
    (nonzero, worst) = np.zeros((2, *shape))
    for result, part in zip(results, folds.parts, strict=True):
        places = present.searchsorted(result.components)
        values[places, :, :, part] = _by_output(folds, result.predicted)
        nonzero[places] += result.nonzero
        worst[places] = np.maximum(worst[places], result.kkt_violation)
    seating = WeightLayout(components, live, present, nonzero / len(results))
    return seating, values.reshape(*shape, folds.null_predictor.size), seating.largest_in_cut(worst)


def _by_output(folds: Folds, flat: Array) -> Array:
    n_outputs = folds.whole.n_outputs
    return flat.reshape(*flat.shape[:2], n_outputs, flat.shape[2] // n_outputs)


def crossfit(
    folds: Folds, seating: WeightLayout, values: Array, tol: float
) -> tuple[Weights, Array]:
    """Weight the components by their out-of-fold predictors, as `pool` gives them.

    The weights come with the cuts' predictors, (cuts, alphas, outputs, held-out entries), in which
    each fold has the weights that the other folds' rows give.
    """
    family = folds.whole.family
    max_iter = folds.whole.objective.max_iter
    intercept = _intercept(folds)
    predictors = Predictors(seating, values, intercept)
    distinct = np.count_nonzero(np.bincount(folds.rows)) / folds.rows.size

    def fit(rows: Outcome) -> Weights:
        loss = loss_of(family, rows, folds.null_predictor)
        return crossfit_weights(family, loss, rows.size * distinct, predictors, tol, max_iter)

    weights = fit(folds.held_out)
    by_output = _by_output(folds, values)
    combined = []
    for part, unseen in folds.groups:
        own = fit(folds.held_out.without(unseen))
        held_out = by_output[..., part]
        held_out = held_out.reshape(*values.shape[:2], np.prod(held_out.shape[2:]))
        combined.append(_by_output(folds, seating.combined(own, held_out, intercept[:, part])))
        np.maximum(weights.kkt_violation, own.kkt_violation, out=weights.kkt_violation)
    return weights, np.concatenate(combined, axis=-1)


def _intercept(folds: Folds) -> Array:
    """Give the free terms of cross-fitting, as (0 or 1, held-out entries).

    Centred predictors leave least squares' intercept where it is, but not other families'.
    """
    null = folds.whole.null
    return np.ones((int(null.has_intercept and not null.family.is_least_squares), folds.rows.size))
