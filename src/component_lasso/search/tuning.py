"""A whole search: cluster, cross-validate, choose, and fit the choice on all the rows.

A candidate is one cut (a partition of the features into components), l1_ratio, alpha and
recombination (a way to weight the components' fits). One more may be a Bayesian fit of a few "major
effects". The model is one candidate, their weighted average, or a panel, which is a sparse
imitation of that average; `policy.py` says which. The plain elastic net, which is one component
without a weight, is always scored beside them as a yardstick.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.cross_validation import RECOMBINATIONS, PathSearch, cross_validate
from component_lasso.search.final_fit import CandidateFitter, Chosen
from component_lasso.search.folds import Folds
from component_lasso.search.major_effects import fit_major_effects, may_repay
from component_lasso.search.method import ALL_ROWS, Cut, KnownTrees, Solution, make_cuts
from component_lasso.search.panel import fit_panel, sizes_of_candidates
from component_lasso.search.policy import CandidateGrid, Cuts, Policy
from component_lasso.search.runner import Runner
from component_lasso.search.selection import least_error_row, model_weights, one_hot
from component_lasso.search.table import Table, public_columns, tabulate, with_major_effects
from component_lasso.search.unseen import unseen_predictor
from component_lasso.solvers.components import Components


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """What a search found."""

    folds: Folds
    table: Table  # a row for each candidate, with its weight in the model
    best: int  # the row of the chosen candidate, or of the average's heaviest
    cut: Cut  # that candidate's
    solution: Solution  # the model, on all the rows
    error: float  # the cross-validated error of that candidate, or of the panel
    # The model's predictor of `folds.compared_rows`, less the null model's, as (outputs, rows). It
    # may be empty unless `Policy.needs_out_of_fold`.
    out_of_fold: Array
    residuals: Array | None  # (compared rows,), if `Policy.needs_residuals`
    elastic_net_error: float  # the yardstick's least; NaN if no cut has one component
    ends_grid: bool  # whether the best alpha is the last of its grid
    panel_sizes: Table | None  # under `max_features`, the error at each size
    by_fold: list[Solution]  # the model as each fold would fit it, if `Policy.refits_folds`
    baselines: dict[str, Solution]  # "elastic_net" and "ridge", if `Policy.refits_baselines`


def search(
    folds: Folds,
    policy: Policy,
    workers: Workers,
    *,
    progress: Progress = lambda _what, _share: None,
    checkpoint: Checkpoint | None = None,
    trees: KnownTrees | None = None,
) -> SearchResult:
    """Tune the component lasso on the folds, and fit it. `trees` caches the clusterings."""
    # 1. Cluster the features.
    progress("Clustering", 0.0)
    cuts = _cluster(folds, policy.grid.cuts, workers, checkpoint=checkpoint, trees=trees)
    components = Components([cut.labels for cut in cuts], [cut.linkage for cut in cuts])

    # 2. Cross-validate every candidate.
    runner = Runner(folds.all_problems, components, workers)
    paths = cross_validate(runner, folds, policy, progress, checkpoint)
    is_uncut = paths[0].is_uncut
    table = tabulate(paths, cuts, _candidate_mask(policy.grid, is_uncut))
    major_effects = None
    if policy.grid.adds_major_effects and is_uncut.any() and may_repay(folds):
        progress("Looking for major effects", 1.0)
        major_effects = fit_major_effects(folds, workers, checkpoint)
    if major_effects:
        table = with_major_effects(table, folds, major_effects)

    # 3. Choose or weigh the candidates, and fit the result.
    progress("Fitting the chosen model", 1.0)
    fitter = CandidateFitter(
        runner=runner,
        folds=folds,
        cuts=cuts,
        paths=paths,
        major_effects=major_effects,
        solves_closely=policy.solves_closely,
        checkpoint=checkpoint,
    )
    chosen = fitter.choose_and_fit(table, policy.choice)
    best = int(chosen.weights.argmax())
    is_panel = policy.choice.model == "panel"
    by_fold = []
    if is_panel or policy.refits_folds:
        every_fold = range(len(folds.parts))
        by_fold = fitter.fit_sum(table, chosen.weights, fold_numbers=every_fold, name="folds")

    # 4. Reduce that to a panel, or keep it as it is.
    if is_panel:
        panel = fit_panel(
            folds, policy.choice, average=chosen.solution, by_fold=by_fold, workers=workers
        )
        model = _FinalModel(
            solution=panel.solution,
            error=panel.error,
            out_of_fold=panel.out_of_fold,
            panel_sizes=panel.sizes,
        )
    else:
        model = _as_chosen(chosen, table, folds=folds, policy=policy)
    residuals = None
    if policy.needs_residuals(folds.whole.family):
        residuals = _residuals(folds, model.out_of_fold)

    # 5. Find the best plain elastic net and ridge, to compare with.
    yardstick = _yardstick(fitter, is_uncut, refits=policy.refits_baselines)
    return SearchResult(
        folds=folds,
        table=public_columns(table) | {"weight": chosen.weights},
        best=best,
        cut=cuts[table["cut"][best]],
        solution=model.solution,
        error=model.error,
        out_of_fold=model.out_of_fold,
        residuals=residuals,
        elastic_net_error=yardstick.error,
        ends_grid=_is_last_alpha(paths[table["path"][best]], step=table["step"][best]),
        panel_sizes=model.panel_sizes,
        by_fold=by_fold,
        baselines=yardstick.solutions,
    )


def _cluster(
    folds: Folds,
    wanted: Cuts,
    workers: Workers,
    *,
    checkpoint: Checkpoint | None,
    trees: KnownTrees | None,
) -> list[Cut]:
    """Make the cuts, or take them from the checkpoint."""
    saved = checkpoint.group("cuts") if checkpoint else {}
    if saved:
        return _cuts_from(saved)
    cuts = make_cuts(folds.all_problems, wanted, workers, trees={} if trees is None else trees)
    if checkpoint:
        checkpoint.save({"cuts": _arrays_of_cuts(cuts)})
    return cuts


def _arrays_of_cuts(cuts: list[Cut]) -> dict[str, Array]:
    """Stack the cuts' fields. None becomes "" among the linkages, and NaN among the thresholds."""
    return {
        "labels": np.array([cut.labels for cut in cuts]),
        "linkage": np.array([cut.linkage or "" for cut in cuts]),
        "threshold": np.array([cut.threshold for cut in cuts], float),
    }


def _cuts_from(arrays: dict[str, Array]) -> list[Cut]:
    """Undo `_arrays_of_cuts`."""
    cuts = []
    for index, labels in enumerate(arrays["labels"]):
        linkage = str(arrays["linkage"][index])
        threshold = float(arrays["threshold"][index])
        cuts.append(Cut(labels, linkage or None, None if np.isnan(threshold) else threshold))
    return cuts


def _plain_mask(is_uncut: Array) -> Array:
    """Mark the plain elastic net among (recombinations, cuts). `is_uncut` is (cuts,)."""
    return np.outer(np.isin(RECOMBINATIONS, "none"), is_uncut)


def _candidate_mask(grid: CandidateGrid, is_uncut: Array) -> Array:
    """Mark those of (recombinations, cuts) that may be chosen. `is_uncut` is (cuts,)."""
    mask = np.zeros((len(RECOMBINATIONS), is_uncut.size), bool)
    mask[np.isin(RECOMBINATIONS, grid.recombinations)] = True
    if grid.adds_elastic_net:
        mask |= _plain_mask(is_uncut)
    return mask


class _FinalModel(NamedTuple):
    """The fields of a `SearchResult` that depend on whether the model is a panel."""

    solution: Solution
    error: float
    out_of_fold: Array
    panel_sizes: Table | None


def _as_chosen(chosen: Chosen, table: Table, *, folds: Folds, policy: Policy) -> _FinalModel:
    """Describe a model that is one of the table's candidates, or their average."""
    choice = policy.choice

    def weigh(errors: Array) -> Array:
        with_errors = table | {"mean_error": errors}
        return model_weights(with_errors, folds, choice, is_eligible=chosen.is_eligible)

    out_of_fold = np.empty((folds.whole.n_outputs, 0))
    if policy.needs_out_of_fold(folds.whole.family):
        out_of_fold = unseen_predictor(
            folds, table["predictor"], errors=table["mean_error"], weigh=weigh
        )
    panel_sizes = None
    if choice.max_features is not None:
        panel_sizes = sizes_of_candidates(table, choice.max_features * folds.whole.n_outputs)
    return _FinalModel(
        solution=chosen.solution,
        error=float(table["mean_error"][chosen.weights.argmax()]),
        out_of_fold=out_of_fold,
        panel_sizes=panel_sizes,
    )


def _residuals(folds: Folds, out_of_fold: Array) -> Array:
    """Give the least-squares residuals of a predictor (1, compared rows), as (compared rows,)."""
    null_residuals = folds.held_out.y - folds.null_predictor[0]
    return null_residuals[folds.compared_rows] - out_of_fold[0]


class _Yardstick(NamedTuple):
    """The best unclustered fits of a search."""

    error: float  # the elastic net's, or ridge's if no other l1_ratio was tried, or else NaN
    solutions: dict[str, Solution]  # empty unless they were to be refitted


def _yardstick(fitter: CandidateFitter, is_uncut: Array, *, refits: bool) -> _Yardstick:
    plain = tabulate(fitter.paths, fitter.cuts, _plain_mask(is_uncut))
    masks = {"elastic_net": plain["l1_ratio"] > 0, "ridge": plain["l1_ratio"] == 0}
    best_rows = {name: least_error_row(plain, mask) for name, mask in masks.items() if mask.any()}
    solutions = {}
    if refits:
        for name, row in best_rows.items():
            weights = one_hot(plain, row)
            (solutions[name],) = fitter.fit_sum(plain, weights, fold_numbers=[ALL_ROWS], name=name)
    reported_row = best_rows.get("elastic_net", best_rows.get("ridge"))
    error = np.nan if reported_row is None else float(plain["mean_error"][reported_row])
    return _Yardstick(error, solutions)


def _is_last_alpha(path: PathSearch, *, step: int) -> bool:
    """Say whether the alpha of this index ends a grid of several, and could be smaller."""
    n_alphas = path.alphas.size
    return bool(n_alphas > 1 and step == n_alphas - 1 and path.alphas[-1] > 0)
