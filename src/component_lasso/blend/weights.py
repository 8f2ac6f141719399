"""The weights of a blend's members, from their out-of-fold predictions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from component_lasso.families.losses import deviances, evaluate_each, loss_of
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import ONE_MISTAKE, Folds
from component_lasso.search.selection import likelihoods

# A member with less than this share of the weight is not worth storing.
_NEGLIGIBLE = 0.01
_BOUNDS = 1e-12, 20  # of a weight


class Weighing(NamedTuple):
    """The members' weights, and their sum on rows that had no say in those."""

    weights: Array  # (members,)
    unseen: Array  # (outputs, compared rows), less the null model


def weigh_members(folds: Folds, predictors: Array, prior: Array) -> Weighing:
    """Give the best weights, drawn towards the first member alone as far as it does as well.

    `predictors` is (members, outputs, compared rows), less the null model.
    """
    folds = _with_capped_sample_weights(folds)
    everywhere = np.ones(predictors.shape[-1], bool)
    unseen = np.empty(predictors.shape[1:])
    for part in folds.compared_parts:
        weights = _best_weights(folds, predictors, prior, everywhere if part.all() else ~part)
        unseen[:, part] = np.tensordot(weights, predictors[..., part], 1)
    trust = _trust(folds, predictors[0], unseen)
    weights = trust * _best_weights(folds, predictors, prior, everywhere)
    weights[0] += 1 - trust
    return Weighing(weights, trust * unseen + (1 - trust) * predictors[0])


def _with_capped_sample_weights(folds: Folds) -> Folds:
    """Let none of the n held-out rows count for more than sqrt(n) rows of the median weight.

    The noise in a sum of n errors is sqrt(n) times that in one. A heavier row would thus bring more
    noise than all the others together, and whichever member was lucky on it would win.
    """
    held_out = folds.held_out
    cap = np.sqrt(np.unique(folds.rows).size) * np.median(held_out.weights)
    capped = replace(
        held_out,
        weights=np.minimum(held_out.weights, cap),
        # Relative weights may all be small, and each of their rows still counts once.
        copies=np.minimum(held_out.copies, max(cap, 1)),
    )
    return replace(folds, held_out=capped)


def _trust(folds: Folds, linear: Array, blended: Array) -> float:
    """Weigh the blend against its linear member by their likelihoods, as the average would.

    Where classes are so far apart that the folds hold no mistake, they cannot tell a safe blend
    from a lucky one, which would go on to make confident mistakes.
    """
    family = folds.whole.family
    rows = folds.compared_rows
    outcome = folds.held_out.take(rows)
    both = folds.null_predictor[:, rows] + np.array([linear, blended])
    errors = np.nan_to_num(deviances(family, outcome, both) @ outcome.shares, nan=np.inf)
    if family.most_classes and errors.min() * min(outcome.size, folds.size) < ONE_MISTAKE:
        return 0.0
    of_linear, of_blend = likelihoods(errors, folds)
    trust = float(of_blend / (of_linear + of_blend))
    return trust if trust >= _NEGLIGIBLE else 0.0


def _best_weights(folds: Folds, predictors: Array, prior: Array, is_used: Array) -> Array:
    """Give non-negative weights to the members, by the marked ones of the compared rows.

    The weights w minimise minus the log likelihood plus sum(w log(w / prior) - w). That draws them
    towards the prior about as much as one observation would, so that members which predict alike
    share their weight. They need not sum to 1, since a ridge fit is shrunken. The first member
    always stays.
    """
    family = folds.whole.family
    rows = folds.compared_rows[is_used]
    outcome = folds.held_out.take(rows)
    null = folds.null_predictor[:, rows]
    predictors = predictors[..., is_used]
    loss = loss_of(family, outcome, null)
    errors = deviances(family, outcome, predictors + null) @ outcome.shares
    precision = min(outcome.size, folds.size) / folds.noise_level(errors.min())

    def fit(kept: Array) -> Array:
        steps = predictors[kept].reshape(np.count_nonzero(kept), -1)
        centre = prior[kept] / prior[kept].sum()

        def objective(weights: Array) -> tuple[float, Array]:
            step = (weights @ steps)[None]
            value = precision * evaluate_each(loss, step, "row_loss")[0] @ loss.weights
            slope = -precision * steps @ evaluate_each(loss, step, "residual")[0]
            logs = np.log(weights / centre)
            return value + weights @ (logs - 1), slope + logs

        # This is convex in the weights. In their logarithms it is flat near zero, and a long first
        # step would end there.
        found = optimize.minimize(
            objective,
            centre,
            jac=True,
            method="L-BFGS-B",
            bounds=[_BOUNDS] * centre.size,
            options={"ftol": 1e-13, "gtol": 1e-7},
        )
        weights = np.zeros(kept.size)
        weights[kept] = found.x
        return weights

    weights = fit(np.ones(prior.size, bool))
    kept = (weights >= _NEGLIGIBLE * weights.sum()) | (np.arange(prior.size) == 0)
    return weights if kept.all() else fit(kept)
