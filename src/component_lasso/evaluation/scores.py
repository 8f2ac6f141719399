"""A saved model's accuracy on samples whose outcomes are known."""

import logging
from itertools import compress

import numpy as np

from component_lasso.evaluation.measures import Rows, accuracy_by_environment, accuracy_rows
from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.cox import Cox
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import seen_in_training
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples
from component_lasso.studies.columns import target_of
from component_lasso.studies.predictions import Predictions, record_weights
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples

_log = logging.getLogger("component_lasso")


def score_rows(record: FittedModel, predictions: Predictions) -> Rows:
    predictor, observed = predictions.predictor, predictions.observed
    if observed is not None:
        _warn_if_trained_on(record, predictions, np.flatnonzero(~np.isnan(observed).all(axis=1)))
        informed = given_records(predictor, observed, record.fitted["residual_covariance"])[0]
        shown = informed if predictions.uses_records else None
        return accuracy_by_environment(record.environments, observed, predictor, shown)
    family, y, present = _outcomes(record, predictions.samples)
    family.check_response(y)
    weights = record_weights(record, predictions.samples)[present]
    rows, y, weights = (each[weights > 0] for each in (predictions.codes[present], y, weights))
    if family.is_least_squares:  # as in the fit, repeated records are one weighted mean
        rows, places = np.unique(rows, return_inverse=True)
        totals = np.bincount(places, weights)
        y, weights = np.bincount(places, weights * y) / totals, totals
    _warn_if_trained_on(record, predictions, np.unique(rows))
    count = len({predictions.features.ids[row] for row in rows})
    measures = accuracy_rows(
        family, Outcome.of(y, weights), predictor[rows], record.schema.is_of_spectra
    )
    return [("Samples scored", f"{count:,}"), *measures]


def _outcomes(record: FittedModel, samples: Samples) -> tuple[Family, Array, Array]:
    """The family, its response, and the records that have one."""
    study, kind = record.study, FAMILIES[record.family]
    if (target := study.get("target")) is None or (kind.has_events and not study.get("event")):
        raise ValueError(
            "The model does not say which columns hold its outcome. Name them with --target; for "
            "survival, as TIME,EVENT."
        )
    if record.classes is not None:
        labels, known = (
            samples.labels(target, record.classes.size == 2),
            [*map(str, record.classes)],
        )
        if unknown := sorted({*filter(None, labels)} - {*known}):
            raise ValueError(
                f"{target} has the class {unknown[0]!r}, but the model knows only "
                f"{examples(known)}. Correct it, or leave those samples out."
            )
        if not any(labels):
            raise ValueError(f"{target} is missing for every sample, so none can be scored.")
        y = np.array([known.index(label) for label in labels if label])
        return kind(tuple(known)), y, np.array([label is not None for label in labels])
    roles = Roles([target], record.family, event=study.get("event"), start=study.get("start"))
    y, present = target_of(samples, target, roles)
    if not kind.has_events:
        return kind(), y, present
    starts, strata = y[:, 0] if roles.start else np.full(len(y), -np.inf), study.get("strata")
    labels = [*compress(samples.labels(strata), present)] if strata else [""] * len(y)
    if None in labels:
        raise ValueError(f"{strata} is missing for some samples. Fill it in, or remove those rows.")
    if "=" not in (event := str(roles.event)) and {*samples.labels(event)} <= {"1", None}:
        raise ValueError(
            f"{event} is 1 throughout, which may mean an event or censoring. If it is an event, "
            f"add --target {target},{event}=1."
        )
    codes = codes_of(labels)
    return Cox(ties=record.settings["ties"]), np.c_[y[:, -2:], starts, codes], present


def _warn_if_trained_on(record: FittedModel, predictions: Predictions, rows: Array) -> None:
    if rows.size == 0:
        raise ValueError("No record has both a weight and an outcome that the model knows.")
    if record.footprint is None:
        _log.warning(
            "This model file cannot tell whether these samples were trained on; a refit is needed "
            "for that. If they were, the accuracy is too good."
        )
        return
    features = predictions.features[rows]
    by_values, by_id = seen_in_training(record.schema, record.footprint, features)
    for are_seen, sign in (by_values, "values"), (by_id & ~by_values, "ID"):
        if seen := [*dict.fromkeys(compress(features.ids, are_seen))]:
            _log.warning(
                "Warning: %s of the %s samples scored have the %s of a training sample (%s). If "
                "they were trained on, this accuracy is too good. Score other samples.",
                *(f"{len(seen):,}", f"{len(set(features.ids)):,}", sign, examples(seen)),
            )
