"""Every candidate's cross-validated error.

Each l1_ratio has a path of falling alphas. It is fitted a stage (a batch of alphas) at a time, on
all the folds and for all the cuts (partitions of the features into components) at once. After each
stage the folds' predictors are recombined and scored, and the cuts that can no longer win are
dropped, by the rules in `stopping.py`.

A recombination weights the components' predictors: "none" adds them, "nnls" fits the weights to the
training rows, and "crossfit" to out-of-fold predictors. Entries are the pooled held-out rows of all
the folds, and the compared rows are a sample of those; see `folds.py`.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest

import numpy as np

from component_lasso.runtime.arrays import Array, pieces
from component_lasso.runtime.progress import Progress
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.crossfitting import (
    PooledFolds,
    by_output,
    crossfit,
    crossfit_terms,
    pool_folds,
)
from component_lasso.search.folds import ONE_MISTAKE, Folds
from component_lasso.search.method import ALL_ROWS, CrossfitWeights, NnlsResult, Task, TaskResult
from component_lasso.search.policy import Policy
from component_lasso.search.runner import Runner
from component_lasso.search.stopping import are_worth_ridge, is_still_falling, may_still_win
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import Stage, WarmStart, split_into_stages

RECOMBINATIONS = ("none", "nnls", "crossfit")  # `stopping.py` takes "none" to be first
# An extended grid has at most 25 alphas a decade.
_EXTENSION_STEP = 10 ** (-1 / 25)
# The attributes of a `PathSearch` that go into a checkpoint, beside its warm starts.
_SAVED = (
    "error",
    "score",
    "nonzero",
    "predictor",
    "kkt_violation",
    "weights",
    "intercept_shift",
    "is_searched",
    "stages_done",
)


def alpha_grid(
    problems: Sequence[Problem], l1_ratio: float, alphas: int | Array, min_ratio: float | None
) -> tuple[Array, Array]:
    """Give the planned alphas, and an extension that is tried only while the error still falls.

    `alphas` is their values or their number. They then fall evenly in the logarithm, from where
    every problem has the null model down to `min_ratio` times that.
    """
    no_extension = np.empty(0)
    if not isinstance(alphas, int):
        return np.unique(alphas)[::-1], no_extension
    whole = problems[ALL_ROWS]
    largest = max(problem.largest_alpha(l1_ratio) for problem in problems)
    if largest == 0:  # no feature ever enters, so any alphas will do
        largest = whole.null.unit
    if min_ratio is not None:
        return largest * np.geomspace(1, min_ratio, alphas), no_extension
    # Other families than least squares take Newton steps, which are slow near separation.
    last_ratio = 1e-7 if whole.family.is_least_squares else 1e-5
    if l1_ratio == 0:  # ridge starts a thousand times higher
        return largest * np.geomspace(1, last_ratio / 1000, alphas), no_extension

    is_wide = whole.null.size < whole.penalised.sum()
    planned = np.geomspace(1, 1e-2 if is_wide else 1e-4, alphas)  # as in glmnet
    step = min(planned[1], _EXTENSION_STEP) if alphas > 1 else _EXTENSION_STEP
    n_more = int(np.log(last_ratio / planned[-1]) / np.log(step) + 1e-6)  # 1e-6 for rounding
    return largest * planned, largest * planned[-1] * step ** np.arange(1, n_more + 1)


class PathSearch:
    """The search along one l1_ratio: its results so far, and how far its folds have come."""

    alphas: Array  # the planned ones, and then the extension
    stages: list[slice]  # of the alphas

    error: Array  # (recombinations, cuts, alphas, folds), with NaN where nothing was fitted
    score: Array  # likewise, if there is a scorer
    nonzero: Array  # (recombinations, cuts, alphas): the folds' mean number of coefficients
    # (recombinations, cuts, alphas, outputs, compared rows); with no rows, unless they are needed
    predictor: Array
    kkt_violation: Array  # (cuts, alphas): as a multiple of its limit, so at most 1 if converged
    weights: Array  # (alphas, all the cuts' components): the cross-fitted ones
    intercept_shift: Array  # (cuts, alphas, outputs or 0): the change that goes with them

    is_uncut: Array  # (cuts,): a mask of any that has just one component
    is_searched: Array  # (cuts,): a mask of those that go on to the next stage
    stages_done: Array  # a count, without axes
    warm_starts: list[WarmStart | None]  # by fold

    def __init__(
        self, l1_ratio: float, *, folds: Folds, components: Components, policy: Policy
    ) -> None:
        self.l1_ratio = l1_ratio
        self.folds = folds
        self.components = components
        self.policy = policy
        whole = folds.whole
        grid = policy.grid

        planned, extension = alpha_grid(
            folds.all_problems, l1_ratio, alphas=grid.alphas, min_ratio=grid.alpha_min_ratio
        )
        if not grid.may_extend:
            extension = extension[:0]
        self.alphas = np.concatenate([planned, extension])
        self.n_planned = planned.size
        self.stages = split_into_stages(whole, components, l1_ratio, planned)
        for stage in split_into_stages(whole, components, l1_ratio, extension):
            self.stages.append(slice(stage.start + planned.size, stage.stop + planned.size))

        n_folds = len(folds.parts)
        n_cuts = components.n_cuts
        n_alphas = self.alphas.size
        shape = (len(RECOMBINATIONS), n_cuts, n_alphas)
        self.error = np.full((*shape, n_folds), np.nan)
        self.score = np.full((*shape, n_folds), np.nan)
        self.nonzero = np.zeros(shape)
        keeps_predictors = policy.needs_candidate_predictors(whole.family)
        n_kept_rows = folds.compared_rows.size if keeps_predictors else 0
        self.predictor = np.zeros((*shape, whole.n_outputs, n_kept_rows))
        self.kkt_violation = np.zeros((n_cuts, n_alphas))
        self.weights = np.zeros((n_alphas, components.component_of_weight.size))
        n_shifts = len(crossfit_terms(folds)) * whole.n_outputs
        self.intercept_shift = np.zeros((n_cuts, n_alphas, n_shifts))

        self.is_uncut = np.diff(components.cut_bounds) <= 1
        if l1_ratio in grid.uncut_l1_ratios:
            self.is_searched = self.is_uncut.copy()
        else:
            self.is_searched = np.ones(n_cuts, bool)
        self.stages_done = np.zeros((), int)
        self.warm_starts = [None] * n_folds

    @property
    def is_finished(self) -> bool:
        return not self.is_searched.any()

    @property
    def next_stage(self) -> slice:
        return self.stages[int(self.stages_done)]

    @property
    def progress(self) -> float:
        """The share of the work that is done, for the progress bar."""
        return 1.0 if self.is_finished else min(self.next_stage.start / self.n_planned, 0.99)

    def crossfit_weights(self, cut: int, step: int) -> CrossfitWeights:
        """Give the cross-fitted weights of one cut, at the alpha of index `step`."""
        weights = self.weights[step, self.components.weight_indices(cut)]
        return CrossfitWeights(weights, self.intercept_shift[cut, step])

    def tasks(self, steps: slice) -> list[Task]:
        """List each fold's task for this slice of the alphas."""
        wanted_cuts = self.is_searched.copy()
        tasks = []
        for fold, warm_start in enumerate(self.warm_starts):
            stage = Stage(
                fold=fold,
                wanted_cuts=wanted_cuts,
                l1_ratio=self.l1_ratio,
                alphas=self.alphas[steps],
                tol=self.folds.whole.objective.tol,
                warm_start=warm_start,
            )
            tasks.append(Task(stage, wants_nnls="nnls" in self.policy.grid.recombinations))
        return tasks

    def record(self, steps: slice, results: list[TaskResult]) -> None:
        """Recombine and score the results of the `tasks` for this slice of the alphas."""
        self.warm_starts = [result.warm_start for result in results]
        pooled = pool_folds(
            self.folds, self.components, wanted_cuts=self.is_searched, results=results
        )
        self.kkt_violation[:, steps] = pooled.kkt_violation
        wanted = self.policy.grid.recombinations
        if "none" in wanted:
            self._record_unweighted(steps, pooled)
        else:
            self._record_plain_elastic_net(steps, pooled)
        if "nnls" in wanted:
            self._record_nnls(steps, [result.nnls for result in results if result.nnls])
        if "crossfit" in wanted:
            self._record_crossfit(steps, pooled)

    def _record_unweighted(self, steps: slice, pooled: PooledFolds) -> None:
        """Score each cut's plain sum of its components."""
        layout = pooled.layout
        ones = layout.constant_weights(1, n_free=0)
        sums = layout.combined(ones, pooled.predictors, free_terms=np.empty((0, 0)))
        cuts = self.is_searched
        self._score("none", cuts, steps, predictors=sums[cuts], nonzero=layout.count_used(ones))

    def _record_plain_elastic_net(self, steps: slice, pooled: PooledFolds) -> None:
        """Score the unclustered, unweighted fit, which is reported even if it is no candidate."""
        cuts = self.is_searched & self.is_uncut
        if not cuts.any():
            return
        layout = pooled.layout
        numbers = np.flatnonzero(cuts).tolist()
        predictors = np.array([layout.of_only_component(cut, pooled.predictors) for cut in numbers])
        nonzero = layout.count_used(layout.constant_weights(1, n_free=0))
        self._score("none", cuts, steps, predictors=predictors, nonzero=nonzero)

    def _record_nnls(self, steps: slice, by_fold: list[NnlsResult]) -> None:
        """Score each cut under the in-sample weights, which the tasks have fitted."""
        cuts = self.is_searched
        predictors = np.concatenate(
            [by_output(self.folds, result.predicted[cuts]) for result in by_fold], axis=-1
        )
        nonzero = np.mean([result.nonzero for result in by_fold], axis=0)
        self._score("nnls", cuts, steps, predictors=predictors, nonzero=nonzero)
        for result in by_fold:
            self._record_violation(steps, result.kkt_violation)

    def _record_crossfit(self, steps: slice, pooled: PooledFolds) -> None:
        """Score each cut under cross-fitted weights, and keep those for the final fit."""
        tol = self.folds.whole.objective.tol
        weights, predictors = crossfit(self.folds, pooled.layout, pooled.predictors, tol=tol)
        cuts = self.is_searched
        nonzero = pooled.layout.count_used(weights)
        self._score("crossfit", cuts, steps, predictors=predictors[cuts], nonzero=nonzero)
        self.weights[steps] = weights.components
        self.intercept_shift[:, steps] = weights.free
        self._record_violation(steps, weights.kkt_violation)

    def _record_violation(self, steps: slice, violation: Array) -> None:
        self.kkt_violation[:, steps] = np.maximum(self.kkt_violation[:, steps], violation)

    def _score(
        self, recombination: str, cuts: Array, steps: slice, *, predictors: Array, nonzero: Array
    ) -> None:
        """Fill in the tables for the cuts in the mask `cuts`, at this slice of the alphas.

        `predictors` is (marked cuts, alphas, outputs, entries), where the last two axes may be
        joined. `nonzero` is (all cuts, alphas).
        """
        folds = self.folds
        index = (RECOMBINATIONS.index(recombination), cuts, steps)
        n_cuts, n_alphas = predictors.shape[:2]
        by_candidate = predictors.reshape(-1, *folds.null_predictor.shape)
        self.error[index] = folds.errors(by_candidate).reshape(n_cuts, n_alphas, -1)
        self.nonzero[index] = nonzero[cuts]
        if scorer := self.policy.choice.scorer:
            self.score[index] = folds.scores(by_candidate, scorer).reshape(n_cuts, n_alphas, -1)
        if self.predictor.size:
            compared = by_candidate[..., folds.compared_rows]
            self.predictor[index] = compared.reshape(n_cuts, n_alphas, folds.whole.n_outputs, -1)

    def end_stage(self) -> None:
        """Count the stage as done, and drop the cuts that would gain nothing by a smaller alpha."""
        folds = self.folds
        n_fitted = self.next_stage.stop
        self.stages_done += 1
        alphas = self.alphas[:n_fitted]
        errors = self.error[:, :, :n_fitted] @ folds.shares
        has_next_stage = self.stages_done < len(self.stages)
        goes_on = np.isfinite(errors[..., -1]) & has_next_stage
        if self.policy.early_stopping:
            goes_on &= may_still_win(
                errors,
                alphas,
                is_uncut=self.is_uncut,
                luck=self._luck(errors),
                is_strict=self.policy.is_strict_with_cuts,
            )
        is_past_plan = n_fitted >= self.n_planned
        if is_past_plan:
            has_dispersion = folds.whole.family.has_dispersion
            goes_on &= is_still_falling(errors, alphas, has_dispersion=has_dispersion)
        # A cut goes on if it does so under any recombination.
        self.is_searched = goes_on.any(axis=0)

        # With more coefficients than rows, ridge is much the same model for less work.
        if self.policy.ends_dense_cuts and self.l1_ratio > 0:
            must_end = self.nonzero[:, :, n_fitted - 1].max(axis=0) > folds.size
            if not is_past_plan:  # the unclustered fit finishes its planned alphas
                must_end &= ~self.is_uncut
            self.is_searched &= ~must_end

    def cuts_worth_ridge(self) -> Array:
        """Mark the cuts that did well on this finished path, as (cuts,)."""
        errors = self.error @ self.folds.shares
        return are_worth_ridge(errors, is_uncut=self.is_uncut, luck=self._luck(errors))

    def _luck(self, errors: Array) -> float:
        """Give what one confident mistake would add to the least of these mean errors."""
        return ONE_MISTAKE * self.folds.noise_level(np.nanmin(errors)) / self.folds.size

    def state(self) -> dict[str, Array]:
        """Give all that `restore` needs."""
        arrays = {name: getattr(self, name) for name in _SAVED}
        for fold, warm_start in enumerate(self.warm_starts):
            arrays |= arrays_of(warm_start, f"fold{fold}")
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        """Carry on from a saved `state`."""
        for name in _SAVED:
            setattr(self, name, arrays[name])
        for fold in range(len(self.warm_starts)):
            self.warm_starts[fold] = record_from(WarmStart, arrays, f"fold{fold}")


def cross_validate(
    runner: Runner, folds: Folds, policy: Policy, progress: Progress, checkpoint: Checkpoint | None
) -> list[PathSearch]:
    """Follow each l1_ratio down its alphas, until they run out or all its cuts are dropped."""
    paths = [
        PathSearch(l1_ratio, folds=folds, components=runner.components, policy=policy)
        for l1_ratio in policy.grid.l1_ratios
    ]
    by_name = {f"path{number}": path for number, path in enumerate(paths)}
    if checkpoint:
        for name, path in by_name.items():
            if saved := checkpoint.group(name):
                path.restore(saved)

    def finish(some_paths: list[PathSearch]) -> None:
        while unfinished := [path for path in some_paths if not path.is_finished]:
            progress("Cross-validating", float(np.mean([path.progress for path in paths])))
            _advance(runner, unfinished, n_folds=len(folds.parts))
            if checkpoint:
                checkpoint.save({name: path.state() for name, path in by_name.items()})

    ridge, *elastic_nets = paths
    if policy.is_strict_with_cuts and ridge.l1_ratio == 0:
        finish(elastic_nets)
        for path in elastic_nets:
            if path.l1_ratio not in policy.grid.uncut_l1_ratios:
                ridge.is_searched = ridge.is_searched & path.cuts_worth_ridge()
    finish(paths)
    return paths


def _advance(runner: Runner, paths: list[PathSearch], *, n_folds: int) -> None:
    """Fit the next stage of every path on all folds, a few alphas at a time if memory is short."""
    mask_of_each_task = [path.is_searched for path in paths] * n_folds
    max_alphas = runner.max_alphas(mask_of_each_task)
    pieces_by_path = [pieces(path.next_stage, max_alphas) for path in paths]
    for next_pieces in zip_longest(*pieces_by_path):
        jobs = [
            (path, steps)
            for path, steps in zip(paths, next_pieces, strict=True)
            if steps is not None
        ]
        _fit_and_record(runner, jobs, n_folds=n_folds)
    for path in paths:
        path.end_stage()


def _fit_and_record(runner: Runner, jobs: list[tuple[PathSearch, slice]], *, n_folds: int) -> None:
    """Run each path's tasks for its slice of alphas, and let it record the results."""
    tasks = []
    for path, steps in jobs:
        tasks += path.tasks(steps)
    results = runner.run(tasks)

    # This is a generator, so that one path is scored while the next one's folds are being solved.
    def finished_jobs() -> Iterator[tuple[PathSearch, slice, list[TaskResult]]]:
        for path, steps in jobs:
            yield path, steps, list(islice(results, n_folds))

    def record(job: tuple[PathSearch, slice, list[TaskResult]]) -> None:
        path, steps, by_fold = job
        path.record(steps, by_fold)

    # The map is lazy, and `list` runs it.
    list(runner.workers.here(record, finished_jobs()))
