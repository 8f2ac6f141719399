"""A whole search: cluster, cross-validate, choose, and fit the choice on all the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from component_lasso.clustering.tree import FeatureTree
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress
from component_lasso.runtime.wording import on_command_line, setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.cross_validation import RECOMBINATIONS, PathSearch, cross_validate
from component_lasso.search.folds import Folds
from component_lasso.search.major_effects import MajorEffects, fit_major_effects, may_repay
from component_lasso.search.method import ALL_ROWS, Candidate, Cut, Runner, Solution, make_cuts
from component_lasso.search.panel import fit_panel, sizes_of_candidates
from component_lasso.search.policy import Policy, SelectionRule
from component_lasso.search.refit import Members, crossfit_closely, refit
from component_lasso.search.selection import (
    PRIVATE_COLUMNS,
    Table,
    model_weights,
    only,
    tabulate,
    unseen_predictor,
    with_major_effects,
)
from component_lasso.solvers.components import Components

# The chosen model is one fit among thousands, so it can afford to be solved this closely. The limit
# is on the gradient. Where only a small penalty curves the objective, as with classes that can be
# separated, the coefficients err by a hundred times as much, and so are right to about 1e-9.
_FINAL_TOL = 1e-11


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """What a search found."""

    folds: Folds
    table: Table
    best: int  # the row of the chosen candidate, or of the average's heaviest member
    cut: Cut
    solution: Solution
    error: float
    out_of_fold: Array  # (outputs, compared rows), less the null model; empty if it was not kept
    residuals: Array | None  # (compared rows,), for least squares
    elastic_net_error: float  # NaN if one component was not among the cuts
    ends_grid: bool  # whether the best alpha is the last of its grid
    panel_sizes: Table | None
    by_fold: list[Solution]  # these last two if the policy asks for them
    baselines: dict[str, Solution]


def search(
    folds: Folds,
    policy: Policy,
    workers: Workers,
    *,
    progress: Progress = lambda _what, _share: None,
    checkpoint: Checkpoint | None = None,
    trees: dict[str, FeatureTree] | None = None,
) -> SearchResult:
    """Tune the component lasso on the folds, and fit it. `trees` is as for `make_cuts`."""
    progress("Clustering", 0.0)
    if not (cuts := _saved_cuts(checkpoint)):
        trees = {} if trees is None else trees
        cuts = make_cuts(folds.all_problems, policy.grid.cuts, workers, trees)
        _save_cuts(checkpoint, cuts)
    components = Components([cut.labels for cut in cuts], [cut.linkage for cut in cuts])
    runner = Runner(folds.all_problems, components, workers)
    tracks = cross_validate(runner, folds, policy, progress, checkpoint)

    choice = policy.choice
    is_plain = np.outer(np.isin(RECOMBINATIONS, "none"), tracks[0].is_uncut)
    competes = np.isin(RECOMBINATIONS, policy.grid.recombinations)[:, None]
    table = tabulate(tracks, cuts, competes | (is_plain & policy.grid.adds_elastic_net))
    major_effects = None
    if policy.grid.adds_major_effects and tracks[0].is_uncut.any() and may_repay(folds):
        progress("Looking for major effects", 1.0)
        major_effects = fit_major_effects(folds, workers, checkpoint)
    if major_effects:
        table = with_major_effects(table, folds, major_effects)

    progress("Fitting the chosen model", 1.0)
    candidates = _Candidates(
        runner=runner,
        folds=folds,
        cuts=cuts,
        tracks=tracks,
        major_effects=major_effects,
        checkpoint=checkpoint,
    )
    eligible = np.ones(table["alpha"].size, bool)
    sizes = None
    by_fold = []
    if choice.model in ("average", "panel"):
        weights = model_weights(table, folds, choice, eligible)
        (solution,) = candidates.fit_sum(table, weights, [ALL_ROWS], "average")
    else:
        weights, eligible, solution = candidates.fit_best(table, choice)
        if choice.max_features is not None:
            sizes = sizes_of_candidates(table, choice.max_features * folds.whole.n_outputs)
    if choice.model == "panel" or policy.refits_folds:
        by_fold = candidates.fit_sum(table, weights, range(len(folds.parts)), "folds")

    best = int(weights.argmax())
    out_of_fold = np.tensordot(weights, table["predictor"], 1)
    error = float(table["mean_error"][best])
    residuals = None
    if choice.model == "panel":
        solution, sizes, error, out_of_fold = fit_panel(folds, choice, solution, by_fold, workers)
    elif folds.whole.family.is_least_squares or choice.select == "blend":
        out_of_fold = unseen_predictor(
            folds,
            table["predictor"],
            table["mean_error"],
            lambda errors: model_weights(table | {"mean_error": errors}, folds, choice, eligible),
        )
    if folds.whole.family.is_least_squares:
        residuals = (folds.held_out.y - folds.null_predictor[0])[folds.compared_rows]
        residuals -= out_of_fold[0]

    plain = tabulate(tracks, cuts, is_plain)
    baselines = _best_of_each_kind(plain)
    alphas = tracks[table["track"][best]].alphas
    return SearchResult(
        folds=folds,
        table={k: v for k, v in table.items() if k not in PRIVATE_COLUMNS} | {"weight": weights},
        best=best,
        cut=cuts[table["cut"][best]],
        solution=solution,
        error=error,
        out_of_fold=out_of_fold,
        residuals=residuals,
        elastic_net_error=next(
            (float(w @ plain["mean_error"]) for w in baselines.values()), np.nan
        ),
        ends_grid=bool(0 < table["step"][best] == alphas.size - 1 and alphas[-1] > 0),
        panel_sizes=sizes,
        by_fold=by_fold,
        baselines={
            name: candidates.fit_sum(plain, own, [ALL_ROWS], name)[0]
            for name, own in baselines.items()
            if policy.refits_baselines
        },
    )


def _best_of_each_kind(plain: Table) -> dict[str, Array]:
    """Give weights that pick the best elastic net, and then the best ridge, where there is one."""
    kinds = {"elastic_net": plain["l1_ratio"] > 0, "ridge": plain["l1_ratio"] == 0}
    return {
        name: only(plain, int(np.where(own, plain["mean_error"], np.inf).argmin()))
        for name, own in kinds.items()
        if own.any()
    }


@dataclass(frozen=True, kw_only=True)
class _Candidates:
    """A finished cross-validation, any of whose candidates can be fitted."""

    runner: Runner
    folds: Folds
    cuts: list[Cut]
    tracks: list[PathSearch]
    major_effects: MajorEffects | None
    checkpoint: Checkpoint | None

    def fit_sum(
        self, table: Table, weights: Array, folds: Sequence[int], name: str
    ) -> list[Solution]:
        """Fit the weighted sum of the table's candidates, on the training rows of each fold."""
        heaviest = weights.argmax()
        is_major = table["major_effects"]
        parts = []
        if members := self._members(table, np.where(is_major, 0, weights), heaviest):
            models = [(fold, members) for fold in folds]
            tol = self.folds.whole.objective.tol
            parts.append(refit(self.runner, models, tol, self.checkpoint, name))
        if self.major_effects and (share := weights[is_major].sum()):
            fit = partial(self.major_effects.solution, is_heaviest=is_major[heaviest])
            parts.append([fit(self.folds, fold, share) for fold in folds])
        return [reduce(add, of_fold) for of_fold in zip(*parts, strict=True)]

    def _members(self, table: Table, weights: Array, heaviest: np.intp) -> Members:
        """List the elastic nets that have weight, by their l1_ratio."""
        members: Members = {}
        for row in np.flatnonzero(weights).tolist():
            track = self.tracks[table["track"][row]]
            cut = table["cut"][row]
            step = table["step"][row]
            given = (
                track.weights[step, self.runner.components.weight_indices(cut)],
                track.shift[cut, step],
            )
            member = Candidate(
                cut=cut,
                alpha=float(table["alpha"][row]),
                recombination=str(table["recombine"][row]),
                share=weights[row],
                given=given if table["recombine"][row] == "crossfit" else None,
                is_heaviest=row == heaviest,
            )
            members.setdefault(track.l1_ratio, []).append(member)
        return members

    def fit_best(self, table: Table, choice: SelectionRule) -> tuple[Array, Array, Solution]:
        """Give the weights that pick one candidate, those that were eligible, and its fit.

        The folds only estimate a candidate's size, so under `max_features` sparser ones are tried
        until one fits.
        """
        whole = self.folds.whole
        counts = table["n_nonzero"]
        most = choice.max_features or np.inf
        eligible = counts <= most * whole.n_outputs
        while eligible.any():
            weights = model_weights(table, self.folds, choice, eligible)
            solution = self._fit_closely(table, best := int(weights.argmax()))
            if np.count_nonzero(solution.coef[: whole.n_features].any(axis=1)) <= most:
                return weights, eligible, solution
            eligible &= counts < counts[best]
        raise ValueError(
            f"No candidate has as few as {most} features. Give {setting('l1_ratios')} above 0"
            f"{'' if on_command_line() else ' and larger alphas'}, or leave "
            f"{setting('recombine')} out."
        )

    def _fit_closely(self, table: Table, row: int) -> Solution:
        """Solve one candidate closely, and the folds too if they give its weights."""
        if self.major_effects and table["major_effects"][row]:
            return self.major_effects.solution(self.folds, ALL_ROWS, 1, is_heaviest=True)
        alpha, l1_ratio, method = (table[k][row].item() for k in ("alpha", "l1_ratio", "recombine"))
        runner = replace(self.runner, components=Components([self.cuts[table["cut"][row]].labels]))
        checkpoint = self.checkpoint
        tol = min(self.folds.whole.objective.tol, _FINAL_TOL)
        member = Candidate(alpha=alpha, recombination=method)
        violation = 0.0
        if method == "crossfit":
            if not (found := checkpoint.group(f"weights{row}") if checkpoint else {}):
                found = crossfit_closely(runner, self.folds, l1_ratio, alpha, tol)
            if checkpoint:
                checkpoint.save({f"weights{row}": found})
            member = replace(member, given=(found["weights"], found["shift"]))
            # The folds only give the weights, and are promised no more than the search's own `tol`.
            violation = found["violation"].item() * tol / self.folds.whole.objective.tol
        (fit,) = refit(runner, [(ALL_ROWS, {l1_ratio: [member]})], tol, checkpoint, f"chosen{row}")
        return replace(fit, kkt_violation=max(fit.kkt_violation, violation))


def _saved_cuts(checkpoint: Checkpoint | None) -> list[Cut]:
    saved = checkpoint.group("cuts") if checkpoint else {}
    return [
        Cut(labels, str(linkage) or None, None if np.isnan(level) else float(level))
        for labels, linkage, level in zip(*saved.values(), strict=True)
    ]


def _save_cuts(checkpoint: Checkpoint | None, cuts: list[Cut]) -> None:
    if checkpoint:
        arrays = {
            "labels": np.array([cut.labels for cut in cuts]),
            "linkage": np.array([cut.linkage or "" for cut in cuts]),
            "threshold": np.array([cut.threshold for cut in cuts], float),
        }
        checkpoint.save({"cuts": arrays})
