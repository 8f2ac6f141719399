"""Read new data as a model's training data were read, and compute its linear predictor.

Throughout, the variable `record` is the fitted model, and `record.study` is what it kept of its
files. Its *reading plan* holds what was decided in reading them, such as how genotypes are spelled.
Its *footprint* is a summary of the training samples, on some of the features. A *joint model*
predicts several environments or traits for each sample, which it calls a *line*.

The new data may have several *records*, or rows of outcomes and covariates, for one sample. Those
that would get the same prediction share a row of the result. `prediction_table.py` lays the result
out for the user.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.features.named import Features, NotReadError, Variant, names_alleles
from component_lasso.features.names import r_name
from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.formats.options import PartialReading, ReadOptions
from component_lasso.formats.registry import Paths, warn_of_unused_options
from component_lasso.formats.tables.table import Table
from component_lasso.models.alarms import monitored_features, warn_of_wild_counts
from component_lasso.models.alleles import trimmed
from component_lasso.models.fitted import FittedModel
from component_lasso.models.grids import WavelengthGrid
from component_lasso.models.matching import kernel_part, multiply, preprocessed, reader_of
from component_lasso.models.schema import Schema, covariate_columns
from component_lasso.models.spellings import name_filter
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.columns import complete_numbers
from component_lasso.studies.environments import environment_means, line_codes
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.samples import CovariateLevels, Samples, beside_covariates
from component_lasso.studies.stand_ins import check_covariates


@dataclass(frozen=True)
class PredictionRequest:
    """What the user asked of a prediction, beyond the model and the data."""

    outcomes: PathLike | None  # a table with covariates or known outcomes
    id: str | None  # the column of IDs, if not the fit's
    offset: str | None  # the column of offsets, if not the fit's
    min_overlap: float | None  # the least share of the used features that the data must have
    is_scored: bool  # whether the predictions will be compared with known outcomes
    without_covariates: bool = False  # whether they take their training average
    with_strata: bool = False  # whether to read the strata, which survival at given times needs


@dataclass(frozen=True)
class Predictions:
    """The linear predictor of new samples, and the data behind it."""

    samples: Samples  # a row for each record
    codes: Array  # (records,): each one's row in the arrays below
    features: Features  # preprocessed
    predictor: Array  # (rows, outputs), with any offset
    observed: Array | None  # (rows, environments): a joint model's means of the known records
    observed_weights: Array | None  # the weight behind each of those means
    uses_records: bool  # whether those means are to inform the other environments' predictions
    columns: list[str]  # the covariates, and any strata, that were read for each sample


def predict_samples(
    record: FittedModel, data: Paths, request: PredictionRequest, options: ReadOptions
) -> Predictions:
    """Predict the samples in these files, reading only the variants that the model needs."""
    warn_of_unused_options(data, request.outcomes, options)
    partial_reading = _with_reading_plan(record.schema, options, _needed_variants(record))
    try:
        return _predict(record, data, request, partial_reading)
    except NotReadError:  # a variant was matched in an unusual way, or replicates were averaged
        return _predict(record, data, request, replace(partial_reading, is_needed=_any_variant))


def features_like(
    record: FittedModel,
    data: Paths,
    outcomes: PathLike | None,
    id: str | None,
    options: ReadOptions,
) -> Features:
    """Read new samples by the model's plan, with any covariates after the features."""
    warn_of_unused_options(data, outcomes, options)
    covariates = record.schema.covariates
    request = PredictionRequest(
        outcomes=outcomes, id=id, offset=None, min_overlap=None, is_scored=False
    )
    whole_reading = _with_reading_plan(record.schema, options, is_needed=_any_variant)
    samples = _read_new_samples(record, data, request, whole_reading, needed=list(covariates))
    features = samples.with_covariates(covariates)
    # They count as read by the model's plan, though their format may have needed none of it.
    plan = replace(record.schema.plan, listed_alleles=features.plan.listed_alleles)
    return replace(features, plan=plan)


# Reading.


def _with_reading_plan(
    schema: Schema, options: ReadOptions, is_needed: Callable[[Variant], bool]
) -> PartialReading:
    """Add to the options what the readers should know of the fit."""
    has_calls = schema.ranges.calls is not None or any(map(names_alleles, schema.variants))
    return PartialReading(
        **vars(options), is_needed=is_needed, model_plan=schema.plan, has_calls=has_calls
    )


def _any_variant(_: Variant) -> bool:
    return True


def _needed_variants(record: FittedModel) -> Callable[[Variant], bool]:
    """Make a test for variants with the name or position of a feature that is used or checked."""
    schema = record.schema
    is_needed_feature = np.zeros(len(schema.names), bool)
    is_needed_feature[record.used_features] = True
    is_needed_feature[monitored_features(schema)] = True
    if record.footprint is not None:
        is_needed_feature[record.footprint.features] = True

    names = {r_name(name) for name in compress(schema.names, is_needed_feature)}
    positions = set()
    for variant in compress(schema.variants, is_needed_feature):
        if variant:
            names.add(r_name(variant.site))
            positions.update([variant.position, trimmed(variant).position])
    positions.discard(0)  # which stands for unknown

    def is_needed(variant: Variant) -> bool:
        has_position = variant.position in positions or trimmed(variant).position in positions
        return has_position or r_name(variant.site) in names

    return is_needed


def _read_new_samples(
    record: FittedModel,
    data: Paths,
    request: PredictionRequest,
    options: ReadOptions,
    *,
    needed: list[str],
) -> Samples:
    """Read the model's features, and stop unless the files have the `needed` columns too."""
    if not record.has_names:
        raise ValueError(
            "The model was fitted on an array, so its features have no names to match. Predict "
            "from Python, or fit it on a data frame."
        )
    schema = record.schema
    wants_outcomes = request.is_scored or bool(record.environments)

    def keeps_unmatched(outcome_file: Table) -> bool:
        """A file that only gives known outcomes need not list every sample that is predicted."""
        return wants_outcomes and all(outcome_file.find(name) is None for name in needed)

    samples = Samples(
        data,
        request.outcomes,
        roles=_column_roles(record, request, needed),
        options=replace(options, replicates=options.replicates or record.study.get("replicates")),
        keeps_unmatched=keeps_unmatched,
    )
    if request.id:
        samples.check([request.id])
    _refuse_absent_columns(samples, schema, needed)
    check_covariates(samples, schema, [name for name in needed if name in schema.covariates])
    return samples


def _column_roles(
    record: FittedModel, request: PredictionRequest, needed: list[str]
) -> ColumnRoles:
    """Tell the reader of a table which columns are the model's features, and which are not."""
    schema = record.schema
    study = record.study
    feature_names = set(schema.names)
    feature_names.update(variant.site for variant in schema.variants if variant)
    feature_names -= set(covariate_columns(schema.covariates))

    outcome_columns = [
        study.get("target"),
        study.get("environment"),
        study.get("censored_at"),
        study.get("start"),
        study.get("strata"),
    ]
    non_features = [*needed, *_joint_targets(record), *study.get("plot_covariates", ())]
    non_features += [name for name in outcome_columns if name]
    non_features += [name for name in schema.covariates if name not in needed]
    return ColumnRoles(
        id=request.id or study.get("id") or None,
        non_features=non_features,
        is_wanted=name_filter(feature_names),
        grid=WavelengthGrid.of(schema),
    )


def _refuse_absent_columns(samples: Samples, schema: Schema, needed: list[str]) -> None:
    absent = [name for name in needed if not samples.has(name)]
    if not absent:
        return
    message = (
        f"The model needs {', '.join(absent)} for each sample. Add it to the data, or give a table "
        f"with it as {reading_option('outcomes')} or {reading_option('covariates_file')}."
    )
    if all(name in schema.covariates for name in absent):
        message += " Or predict at the training average, with --without-covariates."
    raise ValueError(message)


# Predicting.


def _predict(
    record: FittedModel, data: Paths, request: PredictionRequest, options: ReadOptions
) -> Predictions:
    """Read the files once, and predict. It raises NotReadError if the options skip too much."""
    schema = record.schema
    offset_column = _offset_column(record, request)
    strata_column = record.study.get("strata") if request.with_strata else None
    covariates = {} if request.without_covariates else schema.covariates
    needed = [name for name in (*covariates, offset_column, strata_column) if name]
    samples = _read_new_samples(record, data, request, options, needed=needed)
    offsets = complete_numbers(samples, offset_column)

    if record.environments:
        codes = line_codes(samples)
    else:
        codes = _codes_of_distinct_inputs(samples, covariates, strata_column, offsets)
    features = samples.with_covariates(covariates, codes)
    if covariates != schema.covariates:
        features = _with_average_covariates(schema, features)

    row_offsets = None if offsets is None else offsets[first_rows(codes)]
    prepared, predictor = _apply_model(record, features, row_offsets, request.min_overlap)

    observed = None
    observed_weights = None
    if record.environments and (request.outcomes is not None or request.is_scored):
        # Unless they are scored, an outcome file may be there only for its covariates.
        are_required = request.is_scored or not covariates
        observed, observed_weights = _observed_means(record, samples, codes, are_required)
    return Predictions(
        samples=samples,
        codes=codes,
        features=prepared,
        predictor=predictor,
        observed=observed,
        observed_weights=observed_weights,
        uses_records=observed is not None and request.outcomes is not None,
        columns=[name for name in (*covariates, strata_column) if name],
    )


def _offset_column(record: FittedModel, request: PredictionRequest) -> str | None:
    """Give the name of the column of offsets, and stop if one is lacking or out of place."""
    column = request.offset or record.study.get("offset")
    option = reading_option("offset")
    if record.has_offset and column is None:
        raise ValueError(f"The model was fitted with an offset. Name its column with {option}.")
    if column is not None and not FAMILIES[record.family].is_count:
        raise ValueError(f"{option} is for models of counts. Leave it out.")
    return column


def _codes_of_distinct_inputs(
    samples: Samples, covariates: CovariateLevels, strata_column: str | None, offsets: Array | None
) -> Array:
    """Give one code to the records with the same features, covariates, stratum and offset."""
    inputs = [samples.data_rows, *samples.all_covariate_columns(covariates)]
    if strata_column:
        inputs.append(codes_of(samples.labels(strata_column)))
    if offsets is not None:
        inputs.append(offsets)
    return codes_of(row.tobytes() for row in np.column_stack(inputs))


def _with_average_covariates(schema: Schema, features: Features) -> Features:
    note(
        "average-covariates",
        f"Predictions are for the training average of {', '.join(schema.covariates)}.",
    )
    columns = [schema.names.index(name) for name in covariate_columns(schema.covariates)]
    means = np.tile(schema.means[columns], (len(features), 1))
    return beside_covariates(features, schema.covariates, means)


def _apply_model(
    record: FittedModel, features: Features, offsets: Array | None, min_overlap: float | None
) -> tuple[Features, Array]:
    """Give the preprocessed features, and the (rows, outputs) predictor, with any offsets."""
    schema = record.schema
    prepared = preprocessed(schema, features, min_overlap)
    assert isinstance(prepared, Features)
    predictor = multiply(
        schema, record.coef, prepared, min_overlap, checks=True, blend=record.blend
    )
    # This is 0 unless the model is a blend, which adds kernel fits to its linear part.
    predictor += kernel_part(schema, record.blend, features, checks=True)
    if FAMILIES[record.family].is_count:
        warn_of_wild_counts(schema, predictor + record.intercept, prepared.ids)
    predictor += record.intercept + (0 if offsets is None else offsets[:, None])

    if record.footprint is not None:
        # Later steps read these features. Any NotReadError must come now, while it can be caught.
        reader_of(schema, prepared).read(record.footprint.features, np.arange(1))
    return prepared, predictor


# Known outcomes.


def record_weights(record: FittedModel, samples: Samples) -> Array:
    """Give (records,) weights from the column that weighted the fit, or ones if they lack it."""
    name = record.study.get("weights")
    if name is None or not samples.has(name):
        return np.ones(len(samples.features))
    return np.maximum(np.nan_to_num(samples.numbers(name), nan=1), 0)


def _joint_targets(record: FittedModel) -> list[str]:
    """Name a joint model's targets. One that was fitted in Python has only its environments."""
    return record.study.get("targets") or record.environments


def _observed_means(
    record: FittedModel, samples: Samples, lines: Array, are_required: bool
) -> tuple[Array, Array] | tuple[None, None]:
    """Give the means of the known records, and their weights, as (lines, model's environments).

    The records may lie as the fit's did, or have a column for each environment. If there are none,
    stop or give None, as `are_required` says. `lines` codes each record's line.
    """
    fit_environment = record.study.get("environment")
    if fit_environment is not None and samples.has(fit_environment):
        environment = fit_environment
        targets = _joint_targets(record)
    else:
        environment = None
        targets = record.environments
    if not any(map(samples.has, targets)):
        if not are_required:
            return None, None
        columns = [name for name in (*_joint_targets(record), fit_environment) if name]
        raise ValueError(f"The outcomes lack the model's columns ({examples(columns)}). Add them.")

    plot_covariates = _available_plot_covariates(record, samples)
    table = environment_means(
        samples,
        lines,
        record_weights(record, samples),
        targets=targets,
        environment=environment,
        plot_covariates=plot_covariates,
        known_effects=record.study.get("plot_effects", {}),
    )
    unknown = [name for name in table.names if name not in record.environments]
    if unknown:
        warn(
            "unknown-environment",
            f"Not used, as the model has no such environment: {examples(unknown)}.",
        )

    shape = len(table.means), len(record.environments)
    means = np.full(shape, np.nan)
    weights = np.full(shape, np.nan)
    for table_column, name in enumerate(table.names):
        if name in record.environments:
            model_column = record.environments.index(name)
            means[:, model_column] = table.means[:, table_column]
            weights[:, model_column] = table.weights[:, table_column]
    return means, weights


def _available_plot_covariates(record: FittedModel, samples: Samples) -> CovariateLevels:
    """Give the covariates that varied within lines in the fit, if all are here, and else none."""
    plot_covariates = record.study.get("plot_covariates", {})
    absent = [name for name in plot_covariates if not samples.has(name)]
    if not absent:
        return plot_covariates
    warn(
        "unadjusted-records",
        f"The outcomes lack {', '.join(absent)}, so their records are not adjusted.",
    )
    return {}
