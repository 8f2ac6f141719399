"""Groups whose levels differ for reasons that the features do not show, such as site or season.

A group's level is the constant that it adds to the linear predictor. Held out whole, such groups
swamp a search: their levels make every candidate look as bad as the mean. The search is then
repeated on the differences within the groups.

A search's lead is its gain over the model without features, in standard errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.losses import at_zero, deviances, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.search.folds import standard_error
from component_lasso.search.tuning import SearchResult
from component_lasso.solvers.problem import null_predictor

# A search stands if it has this lead. A smaller one is often a lucky guess at a few levels.
_CLEAR_LEAD = 3
# The levels must add this share of the noise to the deviance, to justify a second search.
_LEAST_LEVELS_SHARE = 0.2
# A group with one class, or no event, has no finite level, so log odds and rates get a prior.
_PRIOR_VARIANCE = 9
_NEWTON_STEPS = 20

Fit = TypeVar("Fit")


class Attempt(NamedTuple, Generic[Fit]):
    """A finished search of one or more outcomes."""

    fit: Fit
    leads: Sequence[float]  # each outcome's `lead`


def searched_within_groups(
    first: Attempt[Fit],
    search_again: Callable[[list[Outcome]], Attempt[Fit]],
    family: Family,
    outcomes: Sequence[Outcome],
    covariates: Callable[[], Array],
    groups: Array | None,
) -> Fit | None:
    """Search again without the groups' levels, if they may have swamped the `first` search.

    Give the second fit if it is the better one, or else None. `groups` is (rows,). `covariates`
    gives their values, as (rows, covariates), and is called only if they are needed.
    """
    unclear = [index for index, first_lead in enumerate(first.leads) if first_lead < _CLEAR_LEAD]
    if groups is None or not unclear:
        return None
    covariate_values = covariates()
    new_outcomes = list(outcomes)
    is_any_adjusted = False
    for index in unclear:
        adjusted = _without_levels(
            family, outcomes[index], covariates=covariate_values, groups=groups
        )
        if adjusted is not None:
            new_outcomes[index] = adjusted
            is_any_adjusted = True
    if not is_any_adjusted:
        return None
    second = search_again(new_outcomes)
    for index in unclear:
        # It must lead by a standard error, or else by more than both zero and the first's lead.
        lead_to_beat = min(max(first.leads[index], 0), 1)
        if second.leads[index] > lead_to_beat:
            return second.fit
    return None


def _without_levels(
    family: Family, outcome: Outcome, *, covariates: Array, groups: Array
) -> Outcome | None:
    """Allow for each group's level in the outcome, or give None if the levels hardly differ.

    The levels are measured from the fit of the `covariates`, which are (rows, covariates). Least
    squares takes them off y, and other families put them in the offset.
    """
    rows = np.flatnonzero(outcome.weights)
    weighted = outcome.take(rows)
    codes = codes_of(groups[rows].tolist())
    n_groups = codes.max() + 1
    # This is the share of the degrees of freedom that the levels leave. In groups of one or two,
    # they take most of what there is.
    residual_freedom = 1 - n_groups / rows.size
    if residual_freedom <= 0.5:
        return None

    baseline = null_predictor(family, outcome, covariates, train=rows, test=rows).T
    levels = np.zeros((family.n_outputs, len(outcome.y)))
    levels[:, rows] = _fit_levels(family, weighted, baseline=baseline, codes=codes)
    before_and_after = np.stack([baseline, baseline + levels[:, rows]])
    total, within = deviances(family, weighted, before_and_after) @ weighted.shares
    noise = within / residual_freedom if family.is_least_squares else 1
    varies_within_groups = noise > 1e-12 * total
    # By chance alone, the levels would explain their degrees of freedom's share of the noise.
    needed_share = 1 - residual_freedom + _LEAST_LEVELS_SHARE
    levels_matter = noise < (total - within) / needed_share
    if not (varies_within_groups and levels_matter):
        return None

    if family.is_least_squares:
        return replace(outcome, y=outcome.y - levels[0])
    offset = levels + outcome.offset
    return replace(outcome, offset=offset[0] if family.n_outputs == 1 else offset.T)


def _fit_levels(family: Family, outcome: Outcome, *, baseline: Array, codes: Array) -> Array:
    """Fit a constant for each group beside the `baseline`, and give each row's.

    The baseline and the result are (outputs, rows). `codes` is (rows,), and numbers the groups.
    """

    def sum_by_group(by_row: Array) -> Array:
        return np.array([np.bincount(codes, weights=values) for values in by_row])

    def newton_step(levels: Array, prior_precision: float) -> Array:
        loss = loss_of(family, outcome, baseline + levels[:, codes])
        slope = sum_by_group(at_zero(loss, "residual"))
        curvature = sum_by_group(at_zero(loss, "diagonal"))
        return (slope - prior_precision * levels) / (curvature + prior_precision)

    levels = np.zeros((family.n_outputs, codes.max() + 1))
    if family.is_least_squares:  # one step is exact
        levels += newton_step(levels, prior_precision=0)
    else:
        prior_precision = 1 / (_PRIOR_VARIANCE * outcome.size)
        for _ in range(_NEWTON_STEPS):  # each clipped, as Newton's method can overshoot
            levels += newton_step(levels, prior_precision).clip(-1, 1)
    return levels[:, codes]


def search_lead(result: SearchResult) -> float:
    """Give the `lead` of a search's choice over the intercept and covariates alone."""
    folds = result.folds
    (null_errors,) = folds.errors(np.zeros((1, *folds.null_predictor.shape)))
    errors = [result.table[f"split{fold}_error"][result.best] for fold in range(null_errors.size)]
    return lead(folds.whole.family, null_errors, errors=np.array(errors), shares=folds.shares)


def lead(family: Family, null_errors: Array, errors: Array, shares: Array) -> float:
    """Give the mean gain of `errors` over `null_errors`, in standard errors.

    All three arrays are (folds,), and `shares` holds the folds' shares of the weight. A few folds
    may agree by luck on a tiny gain. So the standard error has a floor, such that a lead of
    `_CLEAR_LEAD` takes a gain of at least half of `_LEAST_LEVELS_SHARE` of the noise.
    """
    gains = null_errors - errors
    noise = errors @ shares if family.has_dispersion else 1
    floor = max(_LEAST_LEVELS_SHARE / 2 / _CLEAR_LEAD * noise, 1e-300)
    with np.errstate(over="ignore"):
        return float(gains @ shares / np.maximum(standard_error(gains, shares), floor))


def note_fit_within_groups() -> None:
    """Tell the user that the second search was the one kept."""
    warn(
        "within-groups",
        "The groups' means differ for reasons that the features do not predict. So the model is "
        "fitted to the differences within groups, and predicts for an average one.",
    )
