"""Look for slips in a study's target, by giving its records to the checks in `doubts.py`.

A *record* is one row of outcomes, such as a plot or a visit, and a sample may have several.
`roles.kind` is the outcome's family, whose `max_classes` is 0 unless it is for classes.
"""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.studies.columns import TargetValues, complete_numbers
from component_lasso.studies.doubts import doubt_outcomes, doubt_unused_columns
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Labels, Samples
from component_lasso.studies.survival import TIME_COLUMN

# The exponential of a lower number would underflow.
_LOWEST_EXPONENT = -700


def doubt_target(
    samples: Samples,
    roles: Roles,
    name: str,
    target: TargetValues,
    *,
    unused_columns: Mapping[str, Labels],
) -> None:
    """Warn of outlying values of a target, and of unused columns that explain much of it."""
    y, is_used = _without_weightless_records(target, complete_numbers(samples, roles.weights))
    y = _as_one_number(y, roles)
    ids = list(compress(samples.features.ids, is_used))
    environments = [""] * len(ids)
    if roles.environment is not None:
        labels = compress(samples.labels(roles.environment), is_used)
        environments = [label or "" for label in labels]

    if not roles.kind.max_classes:
        for environment in dict.fromkeys(environments):
            rows = np.flatnonzero(np.array(environments) == environment)
            doubt_outcomes(
                [ids[row] for row in rows],
                y[rows],
                name,
                environment=environment,
                is_measurement=roles.kind.is_least_squares,
            )

    has_repeated_records = len(set(ids)) < len(ids)
    if not (unused_columns and has_repeated_records) or roles.kind.has_events:
        return
    offset = complete_numbers(samples, roles.offset)
    if offset is not None:  # compare rates, in the unit of the smallest exposure
        y = y * np.exp(np.maximum(offset.min() - offset[is_used], _LOWEST_EXPONENT))
    covariates = [compress(samples.labels(each), is_used) for each in roles.all_covariates]
    replicate_codes = codes_of(zip(ids, environments, *covariates, strict=True))
    columns = {column: list(compress(cells, is_used)) for column, cells in unused_columns.items()}
    doubt_unused_columns(
        replicate_codes, y, columns, name, allows_joint_model=roles.kind.is_least_squares
    )


def _without_weightless_records(target: TargetValues, weights: Array | None) -> TargetValues:
    """Treat the target as absent wherever the (all records,) weights are 0."""
    if weights is None:
        return target
    has_weight = weights > 0
    return TargetValues(target.y[has_weight[target.is_present]], target.is_present & has_weight)


def _as_one_number(y: Array, roles: Roles) -> Array:
    """Reduce survival to its time, and classes to an indicator of the commonest one."""
    if roles.kind.has_events:
        return y[:, TIME_COLUMN]
    if roles.kind.max_classes:
        codes = codes_of(y.tolist())
        commonest = np.bincount(codes, minlength=1).argmax()
        return (codes == commonest).astype(float)
    return y
