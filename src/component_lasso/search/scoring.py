"""From the folds' held-out predictors to each candidate's error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from component_lasso._arrays import Array
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, Weights, crossfit_weights
from component_lasso.search.folds import Folds, FoldStage
from component_lasso.solvers.components import Components

# Scores one linear predictor, (outputs, rows), against an outcome. Greater is better.
Scorer = Callable[[Outcome, Array], float]

# With more folds than this, neighbouring ones share their cross-fitted weights.
_MOST_CROSSFIT_GROUPS = 10


@dataclass(frozen=True)
class Scores:
    """By cut and alpha, and for the first two by fold."""

    deviance: Array
    score: Array
    nonzero: Array


def score_stage(
    folds: Folds,
    components: Components,
    cuts: Array,
    stages: list[FoldStage],
    scorer: Scorer | None,
) -> tuple[dict[str, Scores], Weights | None]:
    """Scores by method, and the cross-fitted weights from all the rows."""
    n_outputs = folds.whole.n_outputs
    pooled = {
        method: (
            _pool([stage.combined[method][0] for stage in stages], n_outputs),
            np.mean([stage.combined[method][1] for stage in stages], axis=0),
        )
        for method in stages[0].combined
    }
    weights = None
    if stages[0].predicted is not None:
        departures, nonzero, weights = crossfit(
            folds, components, cuts, stages, folds.whole.model.tol
        )
        pooled["crossfit"] = departures, nonzero
    scores = {
        method: Scores(*_errors(folds, departures, cuts, scorer), nonzero)
        for method, (departures, nonzero) in pooled.items()
    }
    return scores, weights


def _pool(blocks: list[Array], n_outputs: int) -> Array:
    """Join the folds' flat predictors into (..., outputs, rows)."""
    shaped = [b.reshape(*b.shape[:2], n_outputs, b.shape[2] // n_outputs) for b in blocks]
    return np.concatenate(shaped, axis=-1)


def _errors(
    folds: Folds, departures: Array, cuts: Array, scorer: Scorer | None
) -> tuple[Array, Array]:
    outcome = folds.held_out
    predictors = (departures[cuts] + folds.null_predictor).reshape(-1, *departures.shape[2:])
    rows = folds.whole.model.family.deviances(outcome, predictors) * outcome.weights
    starts = [part.start for part in folds.parts]
    deviance, score = np.full((2, *departures.shape[:2], len(starts)), np.nan)
    shape = deviance[cuts].shape
    deviance[cuts] = np.add.reduceat(rows, starts, axis=1).reshape(shape)
    deviance /= np.add.reduceat(outcome.weights, starts)
    if scorer is not None:
        parts = [(outcome.take(np.arange(p.start, p.stop)), p) for p in folds.parts]
        values = [[scorer(own, eta[:, part]) for own, part in parts] for eta in predictors]
        score[cuts] = np.reshape(values, shape)
    return deviance, score


def crossfit(
    folds: Folds, components: Components, cuts: Array, stages: list[FoldStage], tol: float
) -> tuple[Array, Array, Weights]:
    """Each fold is predicted with weights fitted on the other folds' rows."""
    model, outcome, n_outputs = folds.whole.model, folds.held_out, folds.whole.n_outputs
    present = np.unique(np.concatenate([stage.present for stage in stages]))
    n_alphas, n_rows = stages[0].nonzero.shape[1], len(outcome.y)
    values = np.zeros((present.size, n_alphas, n_outputs, n_rows))
    nonzero = np.zeros((present.size, n_alphas))
    for stage, part in zip(stages, folds.parts, strict=True):
        places = np.searchsorted(present, stage.present)
        values[places, :, :, part] = _pool([np.asarray(stage.predicted)], n_outputs)
        nonzero[places] += stage.nonzero / len(stages)
    # Centred predictors leave least squares' intercept where it is, but not other families'.
    has_free = model.has_intercept and not model.family.is_least_squares
    predictors = Predictors(
        components, cuts, present, values.reshape(present.size, n_alphas, n_outputs * n_rows),
        nonzero, np.ones((int(has_free), n_rows)),
    )  # fmt: skip

    def fit(rows: Outcome) -> Weights:
        loss = model.family.loss(rows, folds.null_predictor)
        return crossfit_weights(model.family, loss, rows.size, predictors, tol)

    departures = np.empty((cuts.size, n_alphas, n_outputs, n_rows))
    for group in np.array_split(np.arange(len(stages)), min(len(stages), _MOST_CROSSFIT_GROUPS)):
        part = slice(folds.parts[group[0]].start, folds.parts[group[-1]].stop)
        combined = predictors.combined(fit(outcome.without(part)))
        departures[..., part] = combined.reshape(departures.shape)[..., part]
    weights = fit(outcome)
    return departures, predictors.count_used(weights), weights
