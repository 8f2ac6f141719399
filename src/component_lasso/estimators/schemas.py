"""What a model remembers of its training data, to check new data against them.

The schema has the features' names, means and ranges. The footprint describes where the training
samples lie, for `novelty`. The origin says how their files were read.
"""

from dataclasses import replace

import numpy as np

from component_lasso.design.imputed import ImputedDesign
from component_lasso.design.standardized import Standardized
from component_lasso.estimators.training import PreparedData
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import CheckedMatrix, Features
from component_lasso.models.fitted import Origin
from component_lasso.models.footprint import Footprint, footprint_of
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.problem import Problem


def training_schema(
    training: PreparedData, matrix: Standardized, names: list[str] | None, predictors: Array
) -> Schema:
    """Describe the training features, and the size of the model's predictions for them.

    `matrix` is the fitted problem's. `predictors` holds the centred linear predictors of its rows,
    as (rows, outputs).
    """
    X = training.X
    n_features = X.shape[1]
    schema = Schema(
        names=names or [f"x{j}" for j in range(n_features)],
        variants=[None] * n_features,
        has_references=False,
        covariates={},
        means=matrix.mean + matrix.design.origin,
        scales=matrix.deviation,
        ranges=training.ranges,
        predictor_std=float(np.sqrt(matrix.weights @ predictors**2).max()),
        kind=training.kind,
        preprocessing=training.preprocessing,
    )
    if training.objective.family.is_count:
        largest = _largest_log_rate(training.outcome.take(matrix.rows))
        schema = replace(schema, largest_log_rate=largest)
    if not (isinstance(X, Features) and isinstance(matrix.design, ImputedDesign)):
        return schema
    return replace(
        schema,
        names=X.names,
        variants=X.variants,
        has_references=X.has_references,
        covariates=X.covariates,
        means=matrix.design.means,
        strand=X.strand,
        plan=X.plan,
    )


def _largest_log_rate(outcome: Outcome) -> float:
    """Give the logarithm of the largest count for one unit of exposure."""
    is_positive = outcome.y > 0
    log_rates = np.log(outcome.y[is_positive]) - outcome.offset[is_positive]
    return float(log_rates.max())


def training_footprint(training: PreparedData, problem: Problem, schema: Schema) -> Footprint:
    """Describe where the training samples lie, in the penalised features."""
    # A genetic marker that never varied still counts, since a new allele there is a novelty.
    is_marker = training.ranges.are_calls & (training.objective.penalty_factor > 0)
    features = np.flatnonzero(problem.penalised | is_marker)
    return footprint_of(schema, training.X, problem.centred.rows, features)


def training_origin(X: CheckedMatrix) -> Origin:
    """Record what was guessed about the files of X, if it was read from any."""
    if isinstance(X, Features) and X.guesses:
        return Origin(guesses=list(X.guesses))
    return Origin()
