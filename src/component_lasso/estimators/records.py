"""Finding an estimator by its family, and converting a fitted one to and from a record.

The record, `FittedModel`, is all that model files, reports and plots see of an estimator. A new
fitted attribute is saved only if it is listed here.
"""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from component_lasso.estimators import classification, counts, parameters, regression, survival
from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.labelled import aligned
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.base import Family
from component_lasso.models.fitted import FittedModel, Origin

_CLASSIFIERS = classification.ComponentLassoClassifier, classification.ComponentLassoClassifierCV
# For each family, its estimator at given settings and its tuned one.
_CLASSES: dict[str, tuple[type[Fixed], type[Tuned]]] = {
    "gaussian": (regression.ComponentLasso, regression.ComponentLassoCV),
    "binomial": _CLASSIFIERS,
    "multinomial": _CLASSIFIERS,
    "poisson": (counts.ComponentLassoPoisson, counts.ComponentLassoPoissonCV),
    "cox": (survival.ComponentLassoCox, survival.ComponentLassoCoxCV),
}
# The attributes, without their last underscore, that `FittedModel.fitted` keeps if they exist.
_OPTIONAL_ATTRIBUTES = (
    "alpha",
    "l1_ratio",
    "recombine",
    "linkage",
    "threshold",
    "best_index",
    "cv_error",
    "elastic_net_cv_error",
    "n_iter",
    "n_inner_products",
    "event_times",
    "cumulative_hazard",
    "standardize",
    "panel_sizes",
    "stand_ins",
    "strata",
    "major_effects",
    "environments",
    "environment_weights",
    "residual_covariance",
    "n_records",
)


def fixed_class(family: str) -> type[Fixed]:
    """Give the named family's estimator that fits at given settings."""
    fixed, _ = _CLASSES[parameters.option("family", family, list(_CLASSES))]
    return fixed


def tuned_class(family: str) -> type[Tuned]:
    """Give the named family's estimator that tunes by cross-validation."""
    _, tuned = _CLASSES[parameters.option("family", family, list(_CLASSES))]
    return tuned


def family_of(estimator: object) -> Family:
    """Give an estimator's family, or raise a TypeError if it is not one of this package's."""
    if not isinstance(estimator, Base):
        raise TypeError(f"Expected a component-lasso estimator, not {type(estimator).__name__}.")
    return estimator._family()


def record_of(model: Base) -> FittedModel:
    """Give the record of a fitted estimator. It shares the estimator's arrays."""
    family = family_of(model)
    check_is_fitted(model)
    settings = model.get_params(deep=False)
    coef, intercept = model._terms()
    optional_attributes = {
        name: getattr(model, f"{name}_")
        for name in _OPTIONAL_ATTRIBUTES
        if hasattr(model, f"{name}_")
    }
    return FittedModel(
        family=family.name,
        is_tuned=isinstance(model, Tuned),
        settings=settings | aligned(settings, model._column_labels),
        schema=model._schema,
        has_names=hasattr(model, "feature_names_in_"),
        coef=coef,
        intercept=intercept,
        classes=getattr(model, "classes_", None),
        has_offset=model._has_offset,
        labels=model.labels_,
        component_weights=model.component_weights_,
        fitted=optional_attributes,
        cv_results=getattr(model, "cv_results_", None),
        study=model._origin,
        footprint=model._footprint,
        residual_sizes=getattr(model, "_residual_sizes", None),
        blend=model._blend,
    )


def set_origin(model: Base, origin: Origin) -> None:
    """Have a fitted estimator carry how its data were read, and what was found of its accuracy."""
    model._origin = origin


def estimator_of(record: FittedModel) -> Base:
    """Rebuild the fitted estimator that a record describes."""
    model = _class_of(record)(**record.settings)
    if record.classes is not None:
        model.classes_ = record.classes
    model._set_terms(record.coef, record.intercept, record.blend)
    model.labels_ = record.labels
    model.component_weights_ = record.component_weights
    model.n_components_ = record.component_weights.size
    model.feature_scales_ = record.schema.scales
    model.n_features_in_ = record.labels.size
    if record.has_names:
        model.feature_names_in_ = np.array(record.schema.names, dtype=object)
    if record.cv_results is not None:
        model.cv_results_ = record.cv_results
        model.major_effects_ = False  # unless the file says otherwise, which older ones cannot
    for name, value in record.fitted.items():
        setattr(model, f"{name}_", value)
    model._schema = record.schema
    model._has_offset = record.has_offset
    model._origin = record.study
    model._footprint = record.footprint
    model._residual_sizes = record.residual_sizes
    return model


def _class_of(record: FittedModel) -> type[Base]:
    if record.environments:
        return ComponentLassoMultiCV
    return tuned_class(record.family) if record.is_tuned else fixed_class(record.family)
