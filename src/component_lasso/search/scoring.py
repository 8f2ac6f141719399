"""From the folds' held-out predictors to each candidate's error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Weights
from component_lasso.runtime.arrays import Array
from component_lasso.search.crossfit import crossfit
from component_lasso.search.folds import Folds
from component_lasso.search.stage_task import FoldStage, pool
from component_lasso.solvers.components import Components

# Scores one linear predictor, (outputs, rows), against an outcome. Greater is better.
Scorer = Callable[[Outcome, Array], float]


@dataclass(frozen=True)
class Scores:
    """By cut and alpha; the first two then by fold, and the last by output and compared row."""

    deviance: Array
    score: Array
    nonzero: Array
    sampled: Array


def score_stage(
    folds: Folds,
    components: Components,
    live: Array,
    stages: list[FoldStage],
    methods: tuple[str, ...],
    scorer: Scorer | None,
) -> tuple[dict[str, Scores], Weights | None]:
    """Scores by method, and the cross-fitted weights from all the rows."""
    n_outputs = folds.whole.n_outputs
    pooled = {
        method: (
            pool([stage.combined[method][0] for stage in stages], n_outputs),
            np.mean([stage.combined[method][1] for stage in stages], axis=0),
        )
        for method in stages[0].combined
    }
    weights = None
    if stages[0].predicted is not None:
        departures, nonzero, weights = crossfit(
            folds, components, live, stages, folds.whole.settings.tol
        )
        pooled["crossfit"] = departures, nonzero
    scores, uncut = {}, live & (np.diff(components.cut_bounds) <= 1)
    for method, (departures, nonzero) in pooled.items():
        wanted = live if method in methods else uncut  # "none" is then only the yardstick
        if wanted.any():
            errors = fold_errors(folds, departures, wanted, scorer)
            scores[method] = Scores(*errors, nonzero, departures[..., folds.compared_rows])
    return scores, weights


def fold_errors(
    folds: Folds, departures: Array, live: Array, scorer: Scorer | None
) -> tuple[Array, Array]:
    """The deviance and the score, by cut, alpha and fold; NaN where a cut is not `live`."""
    outcome = folds.held_out
    predictors = (departures[live] + folds.null_predictor).reshape(-1, *departures.shape[2:])
    rows = deviances(folds.whole.settings.family, outcome, predictors) * outcome.weights
    starts = [part.start for part in folds.parts]
    deviance, score = np.full((2, *departures.shape[:2], len(starts)), np.nan)
    shape = deviance[live].shape
    deviance[live] = np.add.reduceat(rows, starts, axis=1).reshape(shape)
    deviance /= np.add.reduceat(outcome.weights, starts)
    if scorer is not None:
        parts = [(outcome.take(np.arange(p.start, p.stop)), p) for p in folds.parts]
        values = [[scorer(own, eta[:, part]) for own, part in parts] for eta in predictors]
        score[live] = np.reshape(values, shape)
    return deviance, score
