"""A `FittedModel`, or *record*, as the *document* of keys that a model file holds, and back.

Each key means what its field does in `FittedModel` or in `Schema`, which describes the features.
Users' files have these keys, so they never change. A new one that old files lack needs either a
default here, through `document.get`, or a step in `migrations.py`.
"""

from typing import Any

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.features.ranges import Ranges
from component_lasso.formats.budget import SizeBudget
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import Footprint
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array
from component_lasso.storage.blends import blend_document, read_blend
from component_lasso.storage.documents import Document, preprocessing_document, read_preprocessing


def record_document(record: FittedModel) -> Document:
    """Give every key of the model, in the order of the file. The values may still be arrays."""
    schema = record.schema
    return {
        "package_version": record.package_version,
        "family": record.family,
        "tuned": record.is_tuned,
        "study": record.study,
        "settings": record.settings,
        "fitted": record.fitted,
        "classes": record.classes,
        "has_offset": record.has_offset,
        "has_names": record.has_names,
        "covariates": schema.covariates,
        "intercept": record.intercept,
        "component_weights": record.component_weights,
        "names": schema.names,
        "variants": schema.variants if any(schema.variants) else None,
        "has_references": schema.has_references,
        "strand": schema.strand,
        "kind": schema.kind.name,
        "axis": None if np.isnan(schema.kind.axis).all() else schema.kind.axis,
        "largest_log_rate": schema.largest_log_rate,
        "plan": schema.plan.decisions(),
        "means": schema.means,
        "scales": schema.scales,
        "ranges": vars(schema.ranges),
        "predictor_spread": schema.predictor_std,
        "preprocessing": preprocessing_document(schema.preprocessing),
        "components": record.labels,  # each feature's cluster, or -1 for a covariate or a constant
        "coef": record.coef,
        # Any kernel fits, which are added to the linear model.
        "blend": None if record.blend is None else blend_document(record.blend),
        # A summary of the training samples, to tell whether new ones are like them.
        "footprint": None if record.footprint is None else vars(record.footprint),
        "residual_sizes": record.residual_sizes,
        "cv_results": record.cv_results,
    }


def record_from(document: Document, budget: SizeBudget) -> FittedModel:
    """Make the record of a document of the current version, and check that its parts agree."""
    schema = _read_schema(document)
    coef = np.array(document["coef"], float)
    intercept = np.array(document["intercept"], float)
    labels = np.array(document["components"], int)
    if document["family"] not in FAMILIES or coef.shape != (intercept.size, len(schema.names)):
        raise ValueError("the family or the coefficients are wrong")
    _check_lengths(schema, labels)
    return FittedModel(
        family=document["family"],
        is_tuned=document["tuned"],
        settings={name: _read_setting(value) for name, value in document["settings"].items()},
        schema=schema,
        has_names=document["has_names"],
        coef=coef,
        intercept=intercept,
        classes=_optional_array(document["classes"]),
        has_offset=document["has_offset"],
        labels=labels,
        component_weights=np.array(document["component_weights"], float),
        fitted={name: _read_attribute(name, value) for name, value in document["fitted"].items()},
        cv_results=_read_cv_results(document["cv_results"]),
        study=document["study"],
        footprint=_read_footprint(document.get("footprint")),
        residual_sizes=_optional_array(document.get("residual_sizes")),
        blend=read_blend(document["blend"], budget) if document["blend"] else None,
        package_version=document["package_version"],
    )


def _read_schema(document: Document) -> Schema:
    names = document["names"]
    variant_fields = document["variants"] or [None] * len(names)
    axis = np.array(document["axis"] or [np.nan] * len(names), float)
    return Schema(
        names=names,
        variants=[Variant(*fields) if fields else None for fields in variant_fields],
        has_references=document["has_references"],
        covariates=document["covariates"],
        means=np.array(document["means"], float),
        scales=np.array(document["scales"], float),
        ranges=_read_ranges(document["ranges"]),
        predictor_std=document["predictor_spread"],
        kind=FeatureKind(document["kind"], axis),
        preprocessing=read_preprocessing(document.get("preprocessing")),
        strand=document.get("strand"),
        plan=ReadingPlan.restored(document["plan"]),
        largest_log_rate=document.get("largest_log_rate"),
    )


def _read_ranges(document: Document) -> Ranges:
    return Ranges(
        lowest=np.array(document["lowest"], float),
        highest=np.array(document["highest"], float),
        calls=tuple(document["calls"]) if document["calls"] else None,
        are_measured=document["are_measured"],
    )


def _check_lengths(schema: Schema, labels: Array) -> None:
    """Stop unless the schema's lists, and the cluster labels, have an entry for each feature."""
    by_feature = (
        schema.variants,
        schema.means,
        schema.scales,
        schema.ranges.lowest,
        schema.ranges.highest,
        schema.kind.axis,
        labels,
    )
    if any(len(values) != len(schema.names) for values in by_feature):
        raise ValueError("the lists of features differ in length")


def _optional_array(values: list[Any] | None) -> Array | None:
    return None if values is None else np.array(values)


def _read_setting(value: object) -> object:
    """Restore a setting. A dict was saved as pairs, so that its keys keep their types."""
    return dict(value["pairs"]) if isinstance(value, dict) else value


def _read_attribute(name: str, value: object) -> object:
    """Restore one of the estimator's fitted attributes, with its arrays and with NaN for null."""
    if value is None and name.endswith("error"):
        return np.nan
    if isinstance(value, dict):
        return {key: np.array(column) for key, column in value.items()}
    return np.array(value) if isinstance(value, list) else value


def _read_cv_results(document: Document | None) -> dict[str, Array] | None:
    """Restore the table's columns. One with a null is of floats, and the null is NaN."""
    if document is None:
        return None
    return {
        name: np.array(column, float) if None in column else np.array(column)
        for name, column in document.items()
    }


def _read_footprint(document: Document | None) -> Footprint | None:
    if document is None:
        return None
    arrays = {name: np.array(values) for name, values in document.items()}
    # An empty list has lost its type and its shape.
    arrays["features"] = arrays["features"].astype(int)
    arrays["axes"] = arrays["axes"].reshape(arrays["spreads"].size, arrays["features"].size)
    return Footprint(**arrays)
