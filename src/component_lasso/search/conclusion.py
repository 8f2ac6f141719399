"""From a finished search to its model: one candidate, the average, or a panel."""

from dataclasses import dataclass

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import on_command_line, setting
from component_lasso.search import selection
from component_lasso.search.cuts import Cut
from component_lasso.search.final import fit_average, fit_chosen, members_of_average
from component_lasso.search.folds import ALL_ROWS, Folds
from component_lasso.search.jobs import Runner
from component_lasso.search.panel import fit_panel, sizes_of_candidates
from component_lasso.search.plan import Plan
from component_lasso.search.refit import Solution
from component_lasso.search.residuals import residuals_of, unseen_residuals
from component_lasso.search.table import PLACE, Table, tabulate, take
from component_lasso.search.track import Track


@dataclass(frozen=True)
class Searched:
    cuts: list[Cut]
    tracks: list[Track]
    contests: list[Array]  # the curves that compete, and then the plain elastic net's if any


@dataclass(frozen=True)
class SearchResult:
    table: Table
    best: int  # the row of the chosen candidate, or of the average's heaviest member
    cut: Cut
    solution: Solution
    error: float
    elastic_net_error: float  # NaN if one component was not among the cuts
    ends_grid: bool
    panel_sizes: Table | None
    residuals: Array | None  # least squares only
    by_fold: list[Solution]  # if the plan asks for them


def conclude(runner: Runner, searched: Searched, plan: Plan) -> SearchResult:
    folds, components, tracks = runner.folds, runner.components, searched.tracks
    table, sizes, panel = tabulate(tracks, searched.cuts, searched.contests[0]), None, None
    predictors = selection.sampled_predictors(table, tracks, folds)
    eligible = np.arange(len(predictors))

    def only(row: int) -> Array:
        return 1.0 * (np.arange(len(predictors)) == row)

    def weigh(candidates: Table) -> Array:
        if not plan.fits_average:
            return only(_choose(folds, candidates, predictors, eligible, plan))
        ridge = selection.widest_margin(candidates, folds) if plan.is_guided else None
        return selection.average_weights(candidates, folds) if ridge is None else only(ridge)

    if plan.fits_average:
        table["weight"] = weigh(table)
        best, members = int(table["weight"].argmax()), members_of_average(components, tracks, table)
        if plan.max_features is None:
            (solution,) = fit_average(runner, members, [ALL_ROWS])
        else:
            panel = fit_panel(runner, members, plan)
            solution, sizes = panel.solution, panel.sizes
    else:
        best, solution, eligible = _best_within(runner, searched.cuts, table, predictors, plan)
        if plan.max_features is not None:
            sizes = sizes_of_candidates(table, plan.max_features * folds.whole.n_outputs)
        table["weight"] = only(best)

    residuals = None
    if panel and folds.whole.settings.family.is_least_squares:
        residuals = residuals_of(folds, panel.predictor[0, folds.compared_rows])
    elif folds.whole.settings.family.is_least_squares:
        residuals = unseen_residuals(folds, table, predictors, weigh)
    by_fold: list[Solution] = []
    if plan.refits_folds:
        members = members_of_average(components, tracks, table)
        by_fold = fit_average(runner, members, range(len(folds.parts)))
    track, cut, step = (table.pop(name)[best] for name in PLACE)
    return SearchResult(
        table,
        best,
        searched.cuts[cut],
        solution,
        panel.error if panel else float(table["mean_error"][best]),
        _elastic_net_error(searched, plan),
        _ends_grid(tracks[track].alphas, step, folds, plan),
        sizes,
        residuals,
        by_fold,
    )


def _choose(folds: Folds, table: Table, predictors: Array, eligible: Array, plan: Plan) -> int:
    table, by_score = take(table, eligible), plan.scorer is not None
    if plan.is_guided:  # which leaves every candidate eligible
        ridge = selection.widest_margin(table, folds)
        best = selection.nearest_to_average(table, predictors, folds) if ridge is None else ridge
    else:
        best = selection.least_error(table, by_score)
    if plan.select == "1se":
        best = selection.within_one_standard_error(table, best, by_score)
    needs_slope = plan.is_guided and not folds.whole.settings.family.is_least_squares
    return int(eligible[selection.calibrated(table, best) if needs_slope else best])


def _best_within(
    runner: Runner, cuts: list[Cut], table: Table, predictors: Array, plan: Plan
) -> tuple[int, Solution, Array]:
    """The choice, its fit, and the candidates that `max_features` left it to be chosen from.

    The folds only estimate a candidate's size, so sparser ones are tried until one fits.
    """
    whole, counts, most = runner.folds.whole, table["n_nonzero"], plan.max_features or np.inf
    rows = np.flatnonzero(counts <= most * whole.n_outputs)
    while rows.size:
        best = _choose(runner.folds, table, predictors, rows, plan)
        solution = fit_chosen(runner, cuts[table["cut"][best]], table, best)
        if np.count_nonzero(solution.departure[: whole.n_features].any(axis=1)) <= most:
            return best, solution, rows
        rows = rows[counts[rows] < counts[best]]
    raise ValueError(
        f"No candidate has as few as {most} features. Give {setting('l1_ratios')} above 0"
        f"{'' if on_command_line() else ' and larger alphas'}, or leave {setting('recombine')} out."
    )


def _elastic_net_error(searched: Searched, plan: Plan) -> float:
    if len(searched.contests) == 1:
        return np.nan
    plain = tabulate(searched.tracks, searched.cuts, searched.contests[1])
    return float(plain["mean_error"][(plain["l1_ratio"] > 0) | (max(plan.l1_ratios) == 0)].min())


def _ends_grid(alphas: Array, step: int, folds: Folds, plan: Plan) -> bool:
    """Classes that reach the end of our own grid are separable: more would only add confidence."""
    is_ours = plan.is_guided and isinstance(plan.alphas, int) and plan.alpha_min_ratio is None
    if is_ours and folds.whole.settings.family.most_classes:
        return False
    return bool(0 < step == alphas.size - 1 and alphas[-1] > 0)
