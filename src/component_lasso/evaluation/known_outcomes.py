"""The outcomes of new samples, read as a saved model's fit read those of its training samples.

A "record" of a sample is one line of its table of outcomes. A "row" is one of the predictions,
which may stand for several records. The argument `record` is the saved model. A "trial" is a set of
records that can be compared, such as those of one site and year.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.cox import Cox, as_response
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of, first_rows, typical_count
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import seen_in_training
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.columns import target_of
from component_lasso.studies.predictions import Predictions, record_weights
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples
from component_lasso.studies.trials import divided_by_trial


class KnownOutcomes(NamedTuple):
    """The outcomes that some `Predictions` can be scored against."""

    family: Family
    outcome: Outcome
    rows: Array  # (outcomes,): the row of the predictions for each
    records_each: float  # the typical number of records in an outcome that is a mean
    any_trained_on: bool
    trials: Array | None  # (outcomes,): a code for each one's trial, if there are several


def known_outcomes(record: FittedModel, predictions: Predictions) -> KnownOutcomes:
    """Read the samples' outcomes, and warn if any sample was trained on."""
    family, y, is_present = _outcomes(record, predictions.samples)
    family.check_response(y)
    weights = record_weights(record, predictions.samples)[is_present]
    has_weight = weights > 0
    rows = predictions.codes[is_present][has_weight]
    trials = _trials(record, predictions, is_present)[is_present][has_weight]
    y = y[has_weight]
    weights = weights[has_weight]

    records_each = 1.0
    if family.is_least_squares:  # as in the fit, repeated records are one weighted mean
        (rows, trials), mean_index = np.unique([rows, trials], axis=1, return_inverse=True)
        totals = np.bincount(mean_index, weights)
        records_each = typical_count(np.bincount(mean_index))
        y = np.bincount(mean_index, weights * y) / totals
        weights = totals
    any_trained_on = warn_if_trained_on(record, predictions, np.unique(rows))
    return KnownOutcomes(
        family=family,
        outcome=Outcome.of(y, weights, _offsets(record, predictions)[rows]),
        rows=rows,
        records_each=records_each,
        any_trained_on=any_trained_on,
        trials=trials if np.ptp(trials) else None,
    )


def _outcomes(record: FittedModel, samples: Samples) -> tuple[Family, Array, Array]:
    """Give the family, its response, and a mask of the records that have one."""
    study = record.study
    family_class = FAMILIES[record.family]
    target = study.get("target")
    if target is None or (family_class.has_events and not study.get("event")):
        raise ValueError(
            "The model does not say which columns hold its outcome. Name them with "
            f"{reading_option('target')}; for survival, as TIME,EVENT."
        )
    if record.classes is not None:
        classes = [str(label) for label in record.classes]
        y, is_present = _class_numbers(samples, target, classes)
        return family_class(tuple(classes)), y, is_present
    censored_at = study.get("censored_at")
    roles = Roles(
        targets=[target],
        family=record.family,
        event=study.get("event"),
        censored_at=censored_at if censored_at and samples.has(censored_at) else None,
        start=study.get("start"),
    )
    y, is_present = target_of(samples, target, roles)
    if not family_class.has_events:
        return family_class(), y, is_present

    strata = study.get("strata")
    labels = list(compress(samples.labels(strata), is_present)) if strata else [""] * len(y)
    if None in labels:
        raise ValueError(f"{strata} is missing for some samples. Fill it in, or remove those rows.")
    event = str(roles.event)
    if "=" not in event and set(samples.labels(event)) <= {"1", None}:
        mend = reading_option("target", [target, f"{event}=1"])
        raise ValueError(
            f"{event} is 1 throughout, which may mean an event or censoring. If it is an event, "
            f"add {mend}."
        )
    return Cox(ties=record.settings["ties"]), as_response(y, codes_of(labels)), is_present


def _class_numbers(samples: Samples, target: str, classes: list[str]) -> tuple[Array, Array]:
    """Give each label's index in `classes`, and a mask of the records that have a label."""
    labels = samples.labels(target, len(classes) == 2)
    if unknown := sorted({label for label in labels if label} - set(classes)):
        raise ValueError(
            f"{target} has the class {unknown[0]!r}, but the model knows only "
            f"{examples(classes)}. Correct it, or leave those samples out."
        )
    if not any(labels):
        raise ValueError(f"{target} is missing for every sample, so none can be scored.")
    y = np.array([classes.index(label) for label in labels if label])
    return y, np.array([label is not None for label in labels])


def _trials(record: FittedModel, predictions: Predictions, is_scored: Array) -> Array:
    """Give a code for each record's trial: its levels of the columns that the predictions omit."""
    samples = predictions.samples
    covariates = record.schema.covariates
    averaged = [name for name in covariates if covariates[name] and name not in predictions.columns]
    if absent := [name for name in averaged if not samples.has(name)]:
        warn(
            "no-trial-column",
            f"These samples have no column {', '.join(absent)}. If they differ in it, those "
            "differences count in the accuracy. Add it to the outcomes.",
        )
    labels = [samples.labels(name) for name in averaged if name not in absent]
    codes = codes_of(zip(*labels, strict=True)) if labels else np.zeros(is_scored.size, int)
    # The covariates that the predictions do include are fitted to these samples in any case.
    omitted = {name: covariates[name] for name in covariates if name not in predictions.columns}
    return divided_by_trial(samples, codes, is_scored, omitted)


def _offsets(record: FittedModel, predictions: Predictions) -> Array:
    """Give each row's offset, which is 0 if the model or the samples have none."""
    name = record.study.get("offset")
    samples = predictions.samples
    if name is None or not samples.has(name):
        return np.zeros(len(predictions.predictor))
    return samples.numbers(name)[first_rows(predictions.codes)]


def warn_if_trained_on(record: FittedModel, predictions: Predictions, rows: Array) -> bool:
    """Warn, and give True, if any of these rows seems to be a training sample."""
    if rows.size == 0:
        raise ValueError("No record has both a weight and an outcome that the model knows.")
    if record.footprint is None:  # the summary by which a model recognises its training samples
        warn(
            "no-footprint",
            "This model file cannot tell whether these samples were trained on; a refit is "
            "needed for that. If they were, the accuracy is too good.",
        )
        return False
    features = predictions.features[rows]
    by_values, by_id = seen_in_training(record.schema, record.footprint, features)
    for is_seen, evidence in [(by_values, "values"), (by_id & ~by_values, "ID")]:
        if seen := list(dict.fromkeys(compress(features.ids, is_seen))):
            warn(
                "trained-on",
                f"Warning: {len(seen):,} of the {len(set(features.ids)):,} samples scored have "
                f"the {evidence} of a training sample ({examples(seen)}). If they were trained on, "
                "this accuracy is too good. Score other samples.",
            )
    return bool(np.any(by_values | by_id))
