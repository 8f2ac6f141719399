"""The weights of a blend's members, from their out-of-fold predictions.

The first member is linear: the weighted average of a search's candidates. The others are kernel
ridge fits. The members are stacked: they get the non-negative weights that predict best. That stack
is then averaged with the first member alone, by their likelihoods on rows that had no say in the
weights. So kernels that add nothing give way to the linear model.

`predictors` is always (members, outputs, compared rows), less the null model. The compared rows are
the held-out rows, or a sample of them if they are many; see `search/folds.py`. An outcome's
`shares` are its row weights scaled to sum to 1, its `copies` are the observations that each row
counts as, and its `size` is their total.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from component_lasso.families.losses import Loss, deviances, evaluate_each, loss_of
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import ONE_MISTAKE, Folds
from component_lasso.search.selection import likelihoods
from component_lasso.search.unseen import predict_by_parts

# A member with less than this share of the weight is dropped, to keep the model file small.
_NEGLIGIBLE = 0.01
# A weight stays above zero, since its logarithm is taken, and finite where classes are separable.
# The upper bound is only a rough one, far above the usual weights of about 1 or less.
_WEIGHT_BOUNDS = (1e-12, 20)


class Weighing(NamedTuple):
    """The members' weights, and their sum on rows that had no say in those."""

    weights: Array  # (members,)
    unseen: Array  # (outputs, compared rows), less the null model


def weigh_members(folds: Folds, predictors: Array, prior: Array) -> Weighing:
    """Give the stack's weights, drawn towards the first member alone as far as that does as well.

    `prior` is (members,), and holds the weights that the stack is shrunk towards.
    """
    folds = _with_capped_sample_weights(folds)
    every_row = np.ones(predictors.shape[-1], bool)

    def stack_without(is_in_part: Array) -> Array:
        # A validation set of one row has no other part.
        is_used = every_row if is_in_part.all() else ~is_in_part
        return _stacking_weights(folds, predictors, prior=prior, is_used=is_used)

    linear = predictors[0]
    unseen_stack = predict_by_parts(folds, predictors, stack_without)
    share = _share_of_stack(folds, linear=linear, stack=unseen_stack)
    weights = share * _stacking_weights(folds, predictors, prior=prior, is_used=every_row)
    weights[0] += 1 - share
    return Weighing(weights, unseen=share * unseen_stack + (1 - share) * linear)


def _with_capped_sample_weights(folds: Folds) -> Folds:
    """Let none of the n held-out rows count for more than sqrt(n) rows of the median weight.

    The noise in a sum of n errors is sqrt(n) times that in one. A heavier row would thus bring more
    noise than all the others together, and whichever member was lucky on it would win.
    """
    held_out = folds.held_out
    # `folds.rows` lists a row once for each fold that holds it out.
    cap = np.sqrt(np.unique(folds.rows).size) * np.median(held_out.weights)
    capped = replace(
        held_out,
        weights=np.minimum(held_out.weights, cap),
        # A row with a fractional weight is one observation, however small the weight or the cap.
        copies=np.minimum(held_out.copies, max(cap, 1)),
    )
    return replace(folds, held_out=capped)


def _share_of_stack(folds: Folds, *, linear: Array, stack: Array) -> float:
    """Weigh the stack against the linear member by their cross-validated likelihoods.

    Both are (outputs, compared rows). The stack gets nothing if that mixture would predict these
    rows no better than the linear member alone. It also gets nothing where classes are so far apart
    that the folds hold no mistake: they cannot tell a safe stack from a lucky one, which would go
    on to make confident mistakes.
    """
    family = folds.whole.family
    rows = folds.compared_rows
    outcome = folds.held_out.take(rows)

    def errors_of(*predictors: Array) -> Array:
        by_row = deviances(family, outcome, folds.null_predictor[:, rows] + np.array(predictors))
        return np.nan_to_num(by_row @ outcome.shares, nan=np.inf)

    errors = errors_of(linear, stack)
    has_classes = bool(family.max_classes)
    # The total deviance is less than that of one confident misclassification.
    if has_classes and errors.min() * min(outcome.size, folds.size) < ONE_MISTAKE:
        return 0.0
    of_linear, of_stack = likelihoods(errors, folds)
    share = float(of_stack / (of_linear + of_stack))
    if share < _NEGLIGIBLE:
        return 0.0
    linear_error, _ = errors
    (mixed_error,) = errors_of(share * stack + (1 - share) * linear)
    return share if mixed_error < linear_error else 0.0


def _stacking_weights(folds: Folds, predictors: Array, *, prior: Array, is_used: Array) -> Array:
    """Give non-negative weights to the members, by the compared rows in the mask `is_used`.

    Members with next to no weight are dropped, but never the first, and the rest weighed again.
    """
    family = folds.whole.family
    rows = folds.compared_rows[is_used]
    outcome = folds.held_out.take(rows)
    null = folds.null_predictor[:, rows]
    predictors = predictors[..., is_used]
    loss = loss_of(family, outcome, null)
    errors = deviances(family, outcome, predictors + null) @ outcome.shares
    # Observations over dispersion. Repeated folds hold out more rows than there are observations.
    precision = min(outcome.size, folds.size) / folds.noise_level(errors.min())

    def weights_among(is_kept: Array) -> Array:
        weights = np.zeros(is_kept.size)
        weights[is_kept] = _penalised_weights(
            loss, predictors[is_kept], prior=prior[is_kept], precision=precision
        )
        return weights

    weights = weights_among(np.ones(prior.size, bool))
    is_kept = weights >= _NEGLIGIBLE * weights.sum()
    is_kept[0] = True
    return weights if is_kept.all() else weights_among(is_kept)


def _penalised_weights(loss: Loss, predictors: Array, *, prior: Array, precision: float) -> Array:
    """Find the w that minimise minus the log likelihood plus sum(w log(w / prior) - w).

    `precision` turns the mean loss into minus the log likelihood. The penalty draws the weights
    towards the prior about as much as one observation would, so that members which predict alike
    share their weight. They need not sum to 1, since a ridge fit is shrunken.
    """
    flat_predictors = predictors.reshape(len(predictors), -1)
    prior = prior / prior.sum()

    def value_and_gradient(weights: Array) -> tuple[float, Array]:
        blended = (weights @ flat_predictors)[None]
        value = precision * evaluate_each(loss, blended, "row_loss")[0] @ loss.weights
        # Unlike the row losses, the residuals have the rows' weights in them already.
        gradient = -precision * flat_predictors @ evaluate_each(loss, blended, "residual")[0]
        log_ratios = np.log(weights / prior)
        return value + weights @ (log_ratios - 1), gradient + log_ratios

    # This is convex in the weights. In their logarithms it is flat near zero, and a long first
    # step would end there.
    result = optimize.minimize(
        value_and_gradient,
        x0=prior,
        jac=True,
        method="L-BFGS-B",
        bounds=[_WEIGHT_BOUNDS] * prior.size,
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    return result.x
