"""The weights of a blend's members, from their out-of-fold predictions."""

import numpy as np
from scipy import optimize

from component_lasso.families.losses import deviances, evaluate_each, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds

# A member with less than this share of the weight is not worth storing.
_NEGLIGIBLE = 0.01
# The weights' logarithms stay within these bounds.
_BOUNDS = -30, 3


def member_weights(folds: Folds, outcome: Outcome, predictors: Array, prior: Array) -> Array:
    """Give non-negative weights to the members' departures from the null model.

    `predictors` is (members, outputs, compared rows), and `outcome` is of those rows. The weights
    w minimise minus the log likelihood plus sum(w log(w / prior) - w). That draws them towards the
    prior about as much as one observation would, so that members which predict alike share their
    weight. They need not sum to 1, since a ridge fit is shrunken. The first member always stays.
    """
    family, null = folds.whole.family, folds.null_predictor[:, folds.compared_rows]
    loss, steps = loss_of(family, outcome, null), predictors.reshape(len(predictors), -1)
    errors = deviances(family, outcome, predictors + null) @ outcome.shares
    precision = min(outcome.size, folds.size) / folds.noise_level(errors.min())

    def fit(kept: Array) -> Array:
        own, centre = steps[kept], np.log(prior[kept] / prior[kept].sum())

        def objective(logs: Array) -> tuple[float, Array]:
            weights = np.exp(logs)
            step = (weights @ own)[None]
            value = precision * evaluate_each(loss, step, "row_loss")[0] @ loss.weights
            slope = -precision * own @ evaluate_each(loss, step, "residual")[0]
            return value + weights @ (logs - centre - 1), weights * (slope + logs - centre)

        found = optimize.minimize(
            objective,
            centre,
            jac=True,
            method="L-BFGS-B",
            bounds=[_BOUNDS] * centre.size,
            options={"ftol": 1e-13, "gtol": 1e-7},
        )
        weights = np.zeros(kept.size)
        weights[kept] = np.exp(found.x)
        return weights

    weights = fit(np.ones(prior.size, bool))
    kept = (weights >= _NEGLIGIBLE * weights.sum()) | (np.arange(prior.size) == 0)
    return weights if kept.all() else fit(kept)
