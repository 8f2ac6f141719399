"""The model file: versioned JSON. Reading it needs neither scikit-learn nor the solver."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.features.ranges import Ranges
from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.options import DEFAULT_SIZE_LIMIT, ReadOptions
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import Footprint
from component_lasso.models.schema import Schema
from component_lasso.models.spectra import Preprocessing, checked_steps
from component_lasso.runtime.files import PathLike, write_text
from component_lasso.storage.kernels import blend_document, read_blend
from component_lasso.storage.migrations import MIGRATIONS, Document

FORMAT = "component-lasso-model"
VERSION = max(MIGRATIONS) + 1


def is_storable(value: object) -> bool:
    try:
        return bool(json.dumps(plain(value)))
    except TypeError:
        return False


def plain(value: object) -> Any:
    """As JSON's own types, with null for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and value != value else value


def write_record(record: FittedModel, path: PathLike) -> None:
    schema = record.schema
    document = plain(
        {
            "format": FORMAT,
            "version": VERSION,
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
            "preprocessing": schema.preprocessing and vars(schema.preprocessing),
            "components": record.labels,
            "coef": record.coef,
            "blend": record.blend and blend_document(record.blend),
            "footprint": record.footprint and vars(record.footprint),
            "residual_sizes": record.residual_sizes,
            "cv_results": record.cv_results,
        }
    )
    document["checksum"] = _checksum(document)
    lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _checksum(document: Document) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def read_record(path: PathLike, max_input_size: int | str = DEFAULT_SIZE_LIMIT) -> FittedModel:
    """Read a model file of any version. Unpacked, it must keep to `max_input_size`."""
    options = ReadOptions(encoding="utf-8", max_input_size=max_input_size)

    def damaged(cause: object) -> ValueError:
        return ValueError(f"{path} is damaged ({cause}). Restore it from a copy, or fit again.")

    foreign = ValueError(
        f"{path} is not a component-lasso model. Name a file from `fit` or `save`."
    )
    if b"{" not in first_bytes(Path(path)):
        raise foreign
    try:
        document = json.loads("".join(lines_of(Path(path), options)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise damaged(f"not valid JSON: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    version = document.get("version")
    if not isinstance(version, int) or version < 1:
        raise damaged("it has no version")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release's {VERSION}. "
            "Upgrade component-lasso."
        )
    if document.pop("checksum", None) != _checksum(document):
        raise damaged("its contents do not match its checksum")
    try:
        for older in range(version, VERSION):
            document = MIGRATIONS[older](document)
        return _record(document, SizeBudget(Path(path), options.size_limit))
    except TooLargeError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(f"{type(error).__name__}: {error}") from error


def _record(document: Document, budget: SizeBudget) -> FittedModel:
    names = document["names"]
    table = document["cv_results"]
    variants = [v and Variant(*v) for v in document["variants"] or [None] * len(names)]
    coef, means, scales = (np.array(document[key], float) for key in ("coef", "means", "scales"))
    labels = np.array(document["components"], int)
    intercept = np.array(document["intercept"], float)
    axis = np.array(document["axis"] or [np.nan] * len(names), float)
    kept = document["ranges"]
    lowest, highest = (np.array(kept[key], float) for key in ("lowest", "highest"))
    ranges = Ranges(lowest, highest, kept["calls"] and tuple(kept["calls"]), kept["are_measured"])
    if document["family"] not in FAMILIES or coef.shape != (intercept.size, len(names)):
        raise ValueError("the family or the coefficients are wrong")
    by_feature = variants, means, scales, labels, lowest, highest, axis
    if any(len(each) != len(names) for each in by_feature):
        raise ValueError("the lists of features differ in length")
    return FittedModel(
        family=document["family"],
        is_tuned=document["tuned"],
        settings={
            name: dict(value["pairs"]) if isinstance(value, dict) else value
            for name, value in document["settings"].items()
        },
        schema=Schema(
            names,
            variants,
            document["has_references"],
            document["covariates"],
            means,
            scales,
            ranges,
            document["predictor_spread"],
            FeatureKind(document["kind"], axis),
            _preprocessing(document.get("preprocessing")),
            strand=document.get("strand"),
            plan=ReadingPlan.restored(document["plan"]),
            largest_log_rate=document.get("largest_log_rate"),
        ),
        has_names=document["has_names"],
        coef=coef,
        intercept=intercept,
        classes=None if document["classes"] is None else np.array(document["classes"]),
        has_offset=document["has_offset"],
        labels=labels,
        component_weights=np.array(document["component_weights"], float),
        fitted={name: _attribute(name, value) for name, value in document["fitted"].items()},
        cv_results=table
        and {k: np.array(v, float if None in v else None) for k, v in table.items()},
        study=document["study"],
        footprint=_footprint(document.get("footprint")),
        residual_sizes=None
        if (sizes := document.get("residual_sizes")) is None
        else np.array(sizes),
        blend=document["blend"] and read_blend(document["blend"], _preprocessing, budget),
        package_version=document["package_version"],
    )


def _preprocessing(kept: Document | None) -> Preprocessing | None:
    if kept is None:
        return None
    bands, references = ([*map(np.array, kept[key])] for key in ("bands", "references"))
    return Preprocessing(checked_steps(kept["steps"]), bands, references)


def _footprint(kept: Document | None) -> Footprint | None:
    if kept is None:
        return None
    arrays = {name: np.array(values) for name, values in kept.items()}
    axes = arrays["axes"].reshape(arrays["spreads"].size, arrays["features"].size)
    return Footprint(**arrays | {"features": arrays["features"].astype(int), "axes": axes})


def _attribute(name: str, value: object) -> object:
    if value is None and name.endswith("error"):
        return np.nan
    if isinstance(value, dict):
        return {key: np.array(column) for key, column in value.items()}
    return np.array(value) if isinstance(value, list) else value
