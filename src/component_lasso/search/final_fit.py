"""Turning rows of a search's table (`table.py`) into coefficients.

Cross-validation keeps the candidates' errors, but not their coefficients. So the chosen candidate,
or each candidate of a weighted average, is fitted again here. All are elastic nets on a cut (a
partition of the features), except any "major effects", which `major_effects.py` has fitted already.
A panel is a sparse model that is later made to imitate the average.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import on_command_line, setting
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.cross_validation import PathSearch
from component_lasso.search.crossfitting import crossfit, pool_folds
from component_lasso.search.folds import Folds
from component_lasso.search.major_effects import MajorEffects
from component_lasso.search.method import (
    ALL_ROWS,
    Candidate,
    CrossfitWeights,
    Cut,
    Solution,
    Task,
)
from component_lasso.search.policy import SelectionRule
from component_lasso.search.refit import CandidatesByL1Ratio, fit_sums
from component_lasso.search.runner import Runner
from component_lasso.search.selection import model_weights
from component_lasso.search.table import Table
from component_lasso.solvers.components import Components
from component_lasso.solvers.stages import Stage

# The chosen model is one fit among thousands, so it can afford to be solved this closely. The limit
# is on the gradient. Where only a small penalty curves the objective, as with classes that can be
# separated, the coefficients err by a hundred times as much, and so are right to about 1e-9.
_FINAL_TOL = 1e-11


class Chosen(NamedTuple):
    """One candidate, or a weighted sum of them, fitted on all the rows."""

    weights: Array  # (table rows,): each candidate's share
    is_eligible: Array  # (table rows,): a mask of those that were sparse enough to be chosen
    solution: Solution


@dataclass(frozen=True, kw_only=True)
class CandidateFitter:
    """A finished cross-validation, any of whose candidates can be fitted."""

    runner: Runner
    folds: Folds
    cuts: list[Cut]
    paths: list[PathSearch]
    major_effects: MajorEffects | None
    solves_closely: bool  # as in `Policy`
    checkpoint: Checkpoint | None

    def choose_and_fit(self, table: Table, choice: SelectionRule) -> Chosen:
        """Weigh the table's rows by the rule, and fit the result: for a panel, the average."""
        if choice.model not in ("average", "panel"):
            return self._choose_and_fit_one(table, choice)
        is_eligible = np.ones(table["alpha"].size, bool)
        weights = model_weights(table, self.folds, choice, is_eligible=is_eligible)
        (solution,) = self.fit_sum(table, weights, fold_numbers=[ALL_ROWS], name="average")
        return Chosen(weights, is_eligible, solution)

    def fit_sum(
        self, table: Table, weights: Array, *, fold_numbers: Sequence[int], name: str
    ) -> list[Solution]:
        """Fit the sum of the table's rows under `weights`, on each of these folds' training rows.

        `name` tells this fit from others in the checkpoint.
        """
        heaviest = int(weights.argmax())
        is_major = table["major_effects"]
        elastic_nets = self._candidates(table, np.where(is_major, 0, weights), heaviest)
        solutions = []
        if elastic_nets:
            solutions = fit_sums(
                self.runner,
                elastic_nets,
                fold_numbers=fold_numbers,
                tol=self.folds.whole.objective.tol,
                checkpoint=self.checkpoint,
                name=name,
            )
        major_share = weights[is_major].sum()
        if self.major_effects is None or major_share == 0:
            return solutions
        of_major_effects = [
            self.major_effects.solution(
                self.folds, fold, share=major_share, is_heaviest=is_major[heaviest]
            )
            for fold in fold_numbers
        ]
        if not elastic_nets:
            return of_major_effects
        return [first + second for first, second in zip(solutions, of_major_effects, strict=True)]

    def _candidates(self, table: Table, weights: Array, heaviest: int) -> CandidatesByL1Ratio:
        """List the rows that have weight."""
        candidates: CandidatesByL1Ratio = {}
        for row in np.flatnonzero(weights).tolist():
            path = self.paths[table["path"][row]]
            cut = table["cut"][row]
            recombination = str(table["recombine"][row])
            crossfit_weights = None
            if recombination == "crossfit":
                crossfit_weights = path.crossfit_weights(cut, table["step"][row])
            candidate = Candidate(
                cut=cut,
                alpha=float(table["alpha"][row]),
                recombination=recombination,
                share=weights[row],
                crossfit_weights=crossfit_weights,
                is_heaviest=row == heaviest,
            )
            candidates.setdefault(path.l1_ratio, []).append(candidate)
        return candidates

    def _choose_and_fit_one(self, table: Table, choice: SelectionRule) -> Chosen:
        """Choose a single candidate, and fit it.

        The folds only estimate a candidate's size, so under `max_features` sparser ones are tried
        until one is small enough.
        """
        whole = self.folds.whole
        max_features = choice.max_features or np.inf
        is_eligible = table["n_nonzero"] <= max_features * whole.n_outputs
        while is_eligible.any():
            weights = model_weights(table, self.folds, choice, is_eligible=is_eligible)
            row = int(weights.argmax())
            if self.solves_closely:
                solution = self._fit_closely(table, row)
            else:
                (solution,) = self.fit_sum(
                    table, weights, fold_numbers=[ALL_ROWS], name=f"row{row}"
                )
            n_used = np.count_nonzero(solution.coef[: whole.n_features].any(axis=1))
            if n_used <= max_features:
                return Chosen(weights, is_eligible, solution)
            is_eligible &= table["n_nonzero"] < table["n_nonzero"][row]
        remedy = f"Give {setting('l1_ratios')} above 0"
        if not on_command_line():  # which has no flag for the alphas
            remedy += " and larger alphas"
        raise ValueError(
            f"No candidate has as few as {max_features} features. {remedy}, or leave "
            f"{setting('recombine')} out."
        )

    def _fit_closely(self, table: Table, row: int) -> Solution:
        """Solve one candidate to `_FINAL_TOL`, and the folds too if they give its weights."""
        if self.major_effects and table["major_effects"][row]:
            return self.major_effects.solution(self.folds, ALL_ROWS, share=1, is_heaviest=True)
        cut = self.cuts[table["cut"][row]]
        runner = replace(self.runner, components=Components([cut.labels]))
        l1_ratio = table["l1_ratio"][row].item()
        candidate = Candidate(
            alpha=table["alpha"][row].item(), recombination=table["recombine"][row].item()
        )
        search_tol = self.folds.whole.objective.tol
        tol = min(search_tol, _FINAL_TOL)

        folds_violation = 0.0
        if candidate.recombination == "crossfit":
            weights, violation = self._crossfit_closely(
                runner, l1_ratio=l1_ratio, alpha=candidate.alpha, tol=tol, name=f"weights{row}"
            )
            candidate = replace(candidate, crossfit_weights=weights)
            # The folds only give the weights, so their violation is judged by the search's `tol`.
            folds_violation = violation * tol / search_tol
        (solution,) = fit_sums(
            runner,
            {l1_ratio: [candidate]},
            fold_numbers=[ALL_ROWS],
            tol=tol,
            checkpoint=self.checkpoint,
            name=f"chosen{row}",
        )
        return replace(solution, kkt_violation=max(solution.kkt_violation, folds_violation))

    def _crossfit_closely(
        self, runner: Runner, *, l1_ratio: float, alpha: float, tol: float, name: str
    ) -> tuple[CrossfitWeights, float]:
        """Solve the folds again for the runner's one cut. Give its weights and KKT violation."""
        saved = self.checkpoint.group(name) if self.checkpoint else {}
        if saved:
            return CrossfitWeights(saved["weights"], saved["shift"]), saved["violation"].item()

        only_cut = np.ones(1, bool)
        stage = Stage(
            fold=0, wanted_cuts=only_cut, l1_ratio=l1_ratio, alphas=np.array([alpha]), tol=tol
        )
        tasks = [Task(replace(stage, fold=fold)) for fold in range(len(self.folds.parts))]
        pooled = pool_folds(
            self.folds, runner.components, wanted_cuts=only_cut, results=list(runner.run(tasks))
        )
        fitted, _ = crossfit(self.folds, pooled.layout, pooled.predictors, tol=tol)
        weights = fitted.components[0]
        shift = fitted.free[0, 0]
        violation = np.maximum(pooled.kkt_violation, fitted.kkt_violation)
        if self.checkpoint:
            self.checkpoint.save(
                {name: {"weights": weights, "shift": shift, "violation": violation}}
            )
        return CrossfitWeights(weights, shift), violation.item()
