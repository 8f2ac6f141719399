"""What a tuned estimator hands to the kernel fits of `select="blend"`.

A blend stacks the linear model with kernel ridge fits. A chain is a list of preprocessing steps.
"""

import numpy as np

from component_lasso.blend.kernel_ridge import KernelData
from component_lasso.estimators import preprocess
from component_lasso.estimators.training import PreparedData
from component_lasso.estimators.validation import ValidationSet
from component_lasso.models.spectra import Preprocessing
from component_lasso.search.folds import Splits


def other_chains(training: PreparedData) -> list[Preprocessing | None]:
    """Learn the preprocessing chains that "auto" did not choose, for a blend to weigh too."""
    raw = training.raw
    kind = training.kind
    factors = training.objective.penalty_factor
    return [
        preprocess.learn(steps, raw, kind, factors, training.outcome.weights)
        for steps in preprocess.chains_beside(training.preprocessing, raw, kind, factors)
    ]


def kernel_data(
    training: PreparedData, held_out: Splits | ValidationSet, *, is_preprocessed: bool
) -> KernelData:
    """Gather the rows that kernels are fitted to and judged on, and the features they may read."""
    objective = training.objective
    training_rows = training.matrix.rows
    if isinstance(held_out, ValidationSet):  # its rows follow the training rows, as one fold
        matrices = [training.raw, held_out.raw]
        outcome = training.outcome.followed_by(held_out.outcome)
        validation_rows = np.arange(len(training.outcome.y), len(outcome.y))
        splits = [(training_rows, validation_rows)]
    else:
        matrices = [training.raw]
        outcome = training.outcome
        splits = held_out

    is_usable = objective.penalty_factor > 0
    if not is_preprocessed:  # a step reads even the columns that are constant
        # An infinite expected deviation marks a marker that is left out as too rare.
        is_usable &= training.matrix.varies & np.isfinite(objective.expected_deviation)
    return KernelData(
        matrices=matrices,
        outcome=outcome,
        training_rows=training_rows,
        splits=splits,
        objective=objective,
        budget=training.budget,
        usable=np.flatnonzero(is_usable),
        needs_all=is_preprocessed,
    )
