"""Estimators to and from model files."""

import json
import logging
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators.catalogue import estimator_class, family_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.files import PathLike
from component_lasso.storage.model_file import plain, read_record, write_record

_FITTED = (
    *("alpha", "l1_ratio", "recombine", "linkage", "threshold", "best_index", "cv_error"),
    *("elastic_net_cv_error", "n_iter", "n_inner_products", "event_times", "cumulative_hazard"),
)
# These name things on one machine, and a model file travels.
_LOCAL_SETTINGS = ("client", "checkpoint")


def save(model: Any, path: PathLike) -> None:
    """Write a fitted estimator as JSON. The file is replaced whole, or not at all."""
    write_record(record_of(model), path)


def record_of(model: Any) -> FittedModel:
    family = family_of(model)
    check_is_fitted(model)
    return FittedModel(
        family=family,
        is_tuned=isinstance(model, Tuned),
        settings=_settings(model),
        schema=model._schema,
        has_names=hasattr(model, "feature_names_in_"),
        coef=np.atleast_2d(model.coef_),
        intercept=np.atleast_1d(model.intercept_),
        classes=getattr(model, "classes_", None),
        has_offset=model._has_offset,
        labels=model.labels_,
        component_weights=model.component_weights_,
        fitted={n: plain(getattr(model, f"{n}_")) for n in _FITTED if hasattr(model, f"{n}_")},
        cv_results=getattr(model, "cv_results_", None),
        study=model._study,
    )


def _settings(model: Any) -> dict[str, Any]:
    settings = {}
    for name, value in model.get_params(deep=False).items():
        if name in _LOCAL_SETTINGS:
            continue
        if name == "linkage":
            named = [
                v.linkage if isinstance(v, FeatureTree) else v for v in np.ravel(value).tolist()
            ]
            value = named if np.ndim(value) else named[0]
        elif isinstance(value, dict):  # JSON would turn class labels into text
            value = {"pairs": list(value.items())}
        elif hasattr(value, "__array__"):
            value = np.asarray(value)
        try:
            settings[name] = json.loads(json.dumps(plain(value)))
        except TypeError:
            logging.getLogger("component_lasso").warning(
                "%s is an object, which a model file cannot hold. Predictions are unaffected, but "
                "a loaded model would refit with the default.",
                name,
            )
    return settings


def load(path: PathLike) -> Any:
    """Read a model file as the fitted estimator that was saved."""
    record = read_record(path)
    settings = {
        name: dict(value["pairs"]) if isinstance(value, dict) else value
        for name, value in record.settings.items()
    }
    model = estimator_class(record.family, tuned=record.is_tuned)(**settings)
    model.coef_, model.intercept_ = record.coef, record.intercept
    if record.classes is None:
        model.coef_, model.intercept_ = record.coef[0], float(record.intercept[0])
    else:
        model.classes_ = record.classes
    model.labels_, model.component_weights_ = record.labels, record.component_weights
    model.n_components_, model.feature_scales_ = record.component_weights.size, record.schema.scales
    model.n_features_in_ = record.labels.size
    if record.has_names:
        model.feature_names_in_ = np.array(record.schema.names, dtype=object)
    if record.cv_results is not None:
        model.cv_results_ = record.cv_results
    for name, value in record.fitted.items():
        if value is None and name.endswith("error"):
            value = np.nan
        setattr(model, f"{name}_", np.array(value) if isinstance(value, list) else value)
    model._schema, model._has_offset, model._study = record.schema, record.has_offset, record.study
    return model
