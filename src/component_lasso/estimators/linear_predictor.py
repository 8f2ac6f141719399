"""The linear predictor of a fitted model, for an X in any of the forms that estimators take."""

from component_lasso.design.arrays import filled
from component_lasso.features.named import CheckedMatrix
from component_lasso.models.kernels import Blend
from component_lasso.models.matching import kernel_part, multiply, preprocessed
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array


def linear_predictor(
    schema: Schema,
    coef: Array,
    intercept: Array,
    blend: Blend | None,
    raw: CheckedMatrix,
    *,
    checks: bool,
) -> Array:
    """Apply a model to raw data, and give its predictor without any offset, as (rows, outputs).

    `coef` is (outputs, features), and `intercept` is (outputs,). `schema` describes the training
    features, and `blend` has any kernel fits that are added to the linear part. With `checks`, data
    that are unlike the training data are warned of.
    """
    data = filled(preprocessed(schema, raw), schema.means)
    linear = multiply(schema, coef, data, checks=checks, blend=blend) + intercept
    return linear + kernel_part(schema, blend, raw, checks=checks)
