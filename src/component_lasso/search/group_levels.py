"""Groups whose levels differ for reasons that the features do not show, such as site or season.

Held out whole, such groups swamp a search: their levels make every candidate look as bad as the
mean. The search is then repeated on the differences within the groups.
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

# A search stands if it leads by so many standard errors. A smaller lead is often a lucky guess
# at a few levels.
_CLEAR_LEAD = 3
# The levels must add this share of the noise to the deviance, to be worth a second search.
_MUCH = 0.2
# A group with one class, or no event, has no finite level, so log odds and rates get a prior.
_PRIOR_VARIANCE = 9
_NEWTON_STEPS = 20

Fit = TypeVar("Fit")


class Attempt(NamedTuple, Generic[Fit]):
    """A finished search of one or more outcomes."""

    fit: Fit
    leads: Sequence[float]  # each outcome's `lead` over the model without features


def searched_within_groups(
    first: Attempt[Fit],
    search_again: Callable[[list[Outcome]], Attempt[Fit]],
    family: Family,
    outcomes: Sequence[Outcome],
    covariates: Callable[[], Array],
    groups: Array | None,
) -> Fit | None:
    """Search again without the groups' levels, if they may have swamped the `first` search.

    Give the second fit if it is the better one, or else None. `covariates` gives their values, as
    (rows, covariates), and is called only if they are needed.
    """
    unclear = [k for k, first_lead in enumerate(first.leads) if first_lead < _CLEAR_LEAD]
    if groups is None or not unclear:
        return None
    values = covariates()
    adjusted = {k: without_levels(family, outcomes[k], values, groups) for k in unclear}
    if not any(adjusted.values()):
        return None
    second = search_again([adjusted.get(k) or outcome for k, outcome in enumerate(outcomes)])
    # It must lead by a standard error, or else by more than the first did.
    is_better = any(second.leads[k] > min(max(first.leads[k], 0), 1) for k in unclear)
    return second.fit if is_better else None


def without_levels(
    family: Family, outcome: Outcome, covariates: Array, groups: Array
) -> Outcome | None:
    """Allow for each group's level in the outcome, or give None if the levels hardly differ.

    A level is what a group adds to the fit of the `covariates`, which are (rows, covariates).
    Least squares takes it off y, and other families put it in the offset.
    """
    rows = np.flatnonzero(outcome.weights)
    own = outcome.take(rows)
    codes = codes_of(groups[rows].tolist())
    # In a group of one or two, the level takes most of what there is.
    if (freedom := 1 - (codes.max() + 1) / rows.size) <= 0.5:
        return None
    baseline = null_predictor(family, outcome, covariates, rows, rows).T
    levels = np.zeros((family.n_outputs, len(outcome.y)))
    levels[:, rows] = _levels(family, own, baseline, codes)
    both = np.stack([baseline, baseline + levels[:, rows]])
    total, within = deviances(family, own, both) @ own.shares
    noise = within / freedom if family.is_least_squares else 1
    if not 1e-12 * total < noise < (total - within) / (1 - freedom + _MUCH):
        return None
    if family.is_least_squares:
        return replace(outcome, y=outcome.y - levels[0])
    offset = levels + outcome.offset
    return replace(outcome, offset=offset[0] if family.n_outputs == 1 else offset.T)


def _levels(family: Family, outcome: Outcome, baseline: Array, codes: Array) -> Array:
    """Fit a constant for each group beside the `baseline`. Both are (outputs, rows)."""
    levels = np.zeros((family.n_outputs, codes.max() + 1))
    prior = 0 if family.is_least_squares else 1 / (_PRIOR_VARIANCE * outcome.size)
    for _ in range(1 if family.is_least_squares else _NEWTON_STEPS):
        loss = loss_of(family, outcome, baseline + levels[:, codes])
        slope, curvature = (
            np.array([np.bincount(codes, values) for values in by_output])
            for by_output in (at_zero(loss, "residual"), at_zero(loss, "diagonal"))
        )
        step = (slope - prior * levels) / (curvature + prior)
        levels += step if family.is_least_squares else step.clip(-1, 1)
    return levels[:, codes]


def search_lead(result: SearchResult) -> float:
    """Give the `lead` of a search's choice over the intercept and covariates alone."""
    folds = result.folds
    (null_errors,) = folds.errors(np.zeros((1, *folds.null_predictor.shape)))
    errors = [result.table[f"split{k}_error"][result.best] for k in range(null_errors.size)]
    return lead(folds.whole.family, null_errors, np.array(errors), folds.shares)


def lead(family: Family, null_errors: Array, errors: Array, shares: Array) -> float:
    """Give the folds' mean gain in standard errors. `shares` are theirs of the weight.

    A few folds may agree by luck on a tiny gain. So the standard error has a floor, at which a
    clear lead is half of what the levels must add.
    """
    gains = null_errors - errors
    noise = errors @ shares if family.has_dispersion else 1
    least = max(_MUCH / 2 / _CLEAR_LEAD * noise, 1e-300)
    with np.errstate(over="ignore"):
        return float(gains @ shares / np.maximum(standard_error(gains, shares), least))


def note_fit_within_groups() -> None:
    warn(
        "within-groups",
        "The groups' means differ for reasons that the features do not predict. So the model is "
        "fitted to the differences within groups, and predicts for an average one.",
    )
