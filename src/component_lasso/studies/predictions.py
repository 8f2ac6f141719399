"""From a model file and new data to a table of predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.features.named import Features, NotReadError, Variant, names_alleles
from component_lasso.features.names import r_name
from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.formats.options import PartialReading, ReadOptions
from component_lasso.formats.registry import Paths, warn_of_idle_options
from component_lasso.models.alarms import warn_of_wild_counts, witnesses
from component_lasso.models.alleles import trimmed
from component_lasso.models.fitted import FittedModel
from component_lasso.models.grids import Grid
from component_lasso.models.matching import (
    kernel_part,
    multiply,
    preprocessed,
    reader_of,
)
from component_lasso.models.schema import Schema, covariate_columns
from component_lasso.models.spellings import name_filter
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.columns import complete_numbers
from component_lasso.studies.environments import cells_of, line_codes
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.samples import Samples, beside_covariates
from component_lasso.studies.stand_ins import check_covariates


@dataclass(frozen=True)
class Request:
    outcomes: PathLike | None
    id: str | None
    offset: str | None
    min_overlap: float | None
    is_scored: bool
    without_covariates: bool = False  # whether they take their training average
    with_strata: bool = False


@dataclass(frozen=True)
class Predictions:
    samples: Samples  # a row for each record
    codes: Array  # each record's row of what follows
    features: Features  # preprocessed
    predictor: Array  # with any offset
    observed: Array | None  # a joint model's records, by environment
    observed_weights: Array | None  # the weight behind each of those means
    uses_records: bool
    columns: list[str]  # the covariates, and any strata, that were read for each sample


def predict_samples(
    record: FittedModel, data: Paths, request: Request, options: ReadOptions
) -> Predictions:
    warn_of_idle_options(data, request.outcomes, options)
    partly = _by_plan(record.schema, options, _needed_variants(record))
    try:
        return _predict(record, data, request, partly)
    except NotReadError:  # matched in an unusual way, or averaged over replicates
        return _predict(record, data, request, replace(partly, is_needed=lambda _: True))


def features_like(
    record: FittedModel,
    data: Paths,
    outcomes: PathLike | None,
    id: str | None,
    options: ReadOptions,
) -> Features:
    """Read new samples by the model's plan, with any covariates after the features."""
    warn_of_idle_options(data, outcomes, options)
    covariates = record.schema.covariates
    request = Request(outcomes=outcomes, id=id, offset=None, min_overlap=None, is_scored=False)
    whole = _by_plan(record.schema, options, is_needed=lambda _: True)
    features = _read(record, data, request, whole, [*covariates]).with_covariates(covariates)
    # They count as read by the model's plan, though their format may have needed none of it.
    plan = replace(record.schema.plan, listed_alleles=features.plan.listed_alleles)
    return replace(features, plan=plan)


def _by_plan(
    schema: Schema, options: ReadOptions, is_needed: Callable[[Variant], bool]
) -> PartialReading:
    """Tell the readers what they should know of the fit."""
    has_calls = schema.ranges.calls is not None or any(map(names_alleles, schema.variants))
    return PartialReading(
        **vars(options), is_needed=is_needed, schema_plan=schema.plan, has_calls=has_calls
    )


def _needed_variants(record: FittedModel) -> Callable[[Variant], bool]:
    """Any variant with the name or the position of a feature that is used or is checked."""
    schema = record.schema
    needed = np.zeros(len(record.schema.names), bool)
    needed[record.used_features] = 1
    needed[witnesses(schema)] = 1
    if record.footprint is not None:
        needed[record.footprint.features] = 1
    variants = [*filter(None, compress(schema.variants, needed))]
    names = {*map(r_name, [*compress(schema.names, needed), *(v.site for v in variants)])}
    positions = {each.position for v in variants for each in (v, trimmed(v))} - {0}
    return lambda v: bool({v.position, trimmed(v).position} & positions) or r_name(v.site) in names


def _predict(
    record: FittedModel, data: Paths, request: Request, options: ReadOptions
) -> Predictions:
    schema = record.schema
    offset = request.offset or record.study.get("offset")
    if record.has_offset and offset is None:
        raise ValueError(
            f"The model was fitted with an offset. Name its column with {reading_option('offset')}."
        )
    if offset is not None and not FAMILIES[record.family].is_count:
        raise ValueError(f"{reading_option('offset')} is for models of counts. Leave it out.")
    covariates = {} if request.without_covariates else schema.covariates
    strata = record.study.get("strata") if request.with_strata else None
    samples = _read(record, data, request, options, [*covariates, *filter(None, [offset, strata])])
    shift = complete_numbers(samples, offset)
    codes = samples.data_rows
    if record.environments:
        codes = line_codes(samples)
    else:
        columns = [c for pair in covariates.items() for c in samples.covariate(*pair)]
        columns += [codes_of(samples.labels(strata))] if strata else []
        by_record = np.column_stack([codes, *columns, codes if shift is None else shift])
        codes = codes_of(map(np.ndarray.tobytes, by_record))
    features = samples.with_covariates(covariates, codes)
    if covariates != schema.covariates:
        features = _with_average_covariates(schema, features)
    prepared = preprocessed(schema, features, request.min_overlap)
    assert isinstance(prepared, Features)
    predictor = multiply(
        schema, record.coef, prepared, request.min_overlap, checks=True, blend=record.blend
    )
    predictor += kernel_part(schema, record.blend, features, checks=True)
    if FAMILIES[record.family].is_count:
        warn_of_wild_counts(schema, predictor + record.intercept, prepared.ids)
    predictor += record.intercept + (0 if shift is None else shift[first_rows(codes), None])
    if record.footprint is not None:  # later steps read these, too late to start again
        reader_of(schema, prepared).read(record.footprint.features, np.arange(1))
    observed = weights = None
    if record.environments and (request.outcomes is not None or request.is_scored):
        observed, weights = _records(
            record, samples, codes, is_needed=request.is_scored or not covariates
        )
    uses_records = observed is not None and request.outcomes is not None
    read = [*covariates, *filter(None, [strata])]
    return Predictions(samples, codes, prepared, predictor, observed, weights, uses_records, read)


def _with_average_covariates(schema: Schema, features: Features) -> Features:
    note(
        "average-covariates",
        f"Predictions are for the training average of {', '.join(schema.covariates)}.",
    )
    means = schema.means[[*map(schema.names.index, covariate_columns(schema.covariates))]]
    return beside_covariates(features, schema.covariates, np.tile(means, (len(features), 1)))


def _read(
    record: FittedModel, data: Paths, request: Request, options: ReadOptions, needed: list[str]
) -> Samples:
    if not record.has_names:
        raise ValueError(
            "The model was fitted on an array, so its features have no names to match. Predict "
            "from Python, or fit it on a data frame."
        )
    schema = record.schema
    study = record.study
    names = {*schema.names, *(v.site for v in schema.variants if v)}
    names -= {*covariate_columns(schema.covariates)}
    named = [study.get("target"), study.get("environment"), study.get("censored_at")]
    named += [study.get("start"), study.get("strata")]
    others = [*needed, *_targets(record), *study.get("plot_covariates", ()), *filter(None, named)]
    others += [name for name in schema.covariates if name not in needed]
    wants_records = request.is_scored or bool(record.environments)
    samples = Samples(
        data,
        request.outcomes,
        ColumnRoles(
            request.id or study.get("id") or None, others, name_filter(names), grid=Grid.of(schema)
        ),
        replace(options, replicates=options.replicates or study.get("replicates")),
        keeps_unmatched=lambda table: wants_records and all(table.find(name) is None for name in needed),
    )
    samples.check([request.id] if request.id else [])
    if absent := [name for name in needed if not samples.has(name)]:
        average = " Or predict at the training average, with --without-covariates."
        raise ValueError(
            (
                f"The model needs {', '.join(absent)} for each sample. Add it to the data, or "
                f"give a table with it as {reading_option('outcomes')}."
            )
            + average * ({*absent} <= {*schema.covariates})
        )
    check_covariates(samples, schema, [name for name in needed if name in schema.covariates])
    return samples


def record_weights(record: FittedModel, samples: Samples) -> Array:
    """From the column that weighted the fit, if these records have it."""
    name = record.study.get("weights")
    if name is None or not samples.has(name):
        return np.ones(len(samples.features))
    return np.maximum(np.nan_to_num(samples.numbers(name), nan=1), 0)


def _targets(record: FittedModel) -> list[str]:
    return record.study.get("targets") or record.environments


def _records(
    record: FittedModel, samples: Samples, lines: Array, is_needed: bool
) -> tuple[Array, Array] | tuple[None, None]:
    """Give means and weights from a table like the fit's, or one with a column an environment."""
    known = record.environments
    environment = record.study.get("environment")
    targets = _targets(record)
    if environment is None or not samples.has(environment):
        targets = known
        environment = None
    if not any(map(samples.has, targets)):
        if not is_needed:
            return None, None
        columns = [*_targets(record), *filter(None, [record.study.get("environment")])]
        raise ValueError(f"The outcomes lack the model's columns ({examples(columns)}). Add them.")
    levels = record.study.get("plot_covariates", {})
    if absent := [name for name in levels if not samples.has(name)]:
        warn(
            "unadjusted-records",
            f"The outcomes lack {', '.join(absent)}, so their records are not adjusted.",
        )
        levels = {}
    weights = record_weights(record, samples)
    effects = record.study.get("plot_effects", {})
    cells = cells_of(samples, lines, targets, environment, levels, weights, effects)
    if unknown := [name for name in cells.names if name not in known]:
        warn(
            "unknown-environment",
            f"Not used, as the model has no such environment: {examples(unknown)}.",
        )
    observed, totals = np.full((2, len(cells.means), len(known)), np.nan)
    for k, name in enumerate(cells.names):
        if name in known:
            place = known.index(name)
            observed[:, place] = cells.means[:, k]
            totals[:, place] = cells.weights[:, k]
    return observed, totals
