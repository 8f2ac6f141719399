"""The estimators by family, and to and from the record that upper layers see of a fitted one."""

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
_CLASSES: dict[str, tuple[type[Fixed], type[Tuned]]] = {
    "gaussian": (regression.ComponentLasso, regression.ComponentLassoCV),
    "binomial": _CLASSIFIERS,
    "multinomial": _CLASSIFIERS,
    "poisson": (counts.ComponentLassoPoisson, counts.ComponentLassoPoissonCV),
    "cox": (survival.ComponentLassoCox, survival.ComponentLassoCoxCV),
}
_FITTED = (
    *("alpha", "l1_ratio", "recombine", "linkage", "threshold", "best_index", "cv_error"),
    *("elastic_net_cv_error", "n_iter", "n_inner_products", "event_times", "cumulative_hazard"),
    *("standardize", "panel_sizes", "stand_ins", "strata", "major_effects"),
    *("environments", "environment_weights", "residual_covariance", "n_records"),
)


def fixed_class(family: str) -> type[Fixed]:
    return _CLASSES[parameters.option("family", family, list(_CLASSES))][0]


def tuned_class(family: str) -> type[Tuned]:
    return _CLASSES[parameters.option("family", family, list(_CLASSES))][1]


def family_of(estimator: object) -> Family:
    if not isinstance(estimator, Base):
        raise TypeError(f"Expected a component-lasso estimator, not {type(estimator).__name__}.")
    return estimator._family()


def record_of(model: Base) -> FittedModel:
    family = family_of(model)
    check_is_fitted(model)
    settings = model.get_params(deep=False)
    return FittedModel(
        family=family.name,
        is_tuned=isinstance(model, Tuned),
        settings=settings | aligned(settings, model._column_labels),
        schema=model._schema,
        has_names=hasattr(model, "feature_names_in_"),
        coef=model._terms()[0],
        intercept=model._terms()[1],
        classes=getattr(model, "classes_", None),
        has_offset=model._has_offset,
        labels=model.labels_,
        component_weights=model.component_weights_,
        fitted={n: getattr(model, f"{n}_") for n in _FITTED if hasattr(model, f"{n}_")},
        cv_results=getattr(model, "cv_results_", None),
        study=model._origin,
        footprint=model._footprint,
        residual_sizes=getattr(model, "_residual_sizes", None),
        blend=model._blend,
    )


def set_origin(model: Base, origin: Origin) -> None:
    """Have a fitted estimator carry how its study was read, and what was measured."""
    model._origin = origin


def estimator_of(record: FittedModel) -> Base:
    kind = (tuned_class if record.is_tuned else fixed_class)(record.family)
    model = (ComponentLassoMultiCV if record.environments else kind)(**record.settings)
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
