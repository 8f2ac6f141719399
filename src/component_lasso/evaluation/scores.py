"""A saved model's accuracy on samples whose outcomes are known."""

from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from component_lasso.evaluation.confusion import confusion_of, confusion_pairs
from component_lasso.evaluation.measures import (
    HeldOut,
    calibration_rows,
    doubt_residuals,
    groups_to_compare_in,
)
from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.cox import Cox, as_response
from component_lasso.families.gaussian import Gaussian
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of, first_rows, typical_count
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import seen_in_training
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting, doubts_among, warn
from component_lasso.runtime.wording import Rows, examples, reading_option
from component_lasso.solvers.problem import null_predictor
from component_lasso.studies.columns import target_of
from component_lasso.studies.prediction_table import called_classes
from component_lasso.studies.predictions import Predictions, record_weights
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples
from component_lasso.studies.trials import divided_by_trial


class Known(NamedTuple):
    """The rows of some `Predictions` that have an outcome."""

    family: Family
    outcome: Outcome
    rows: Array
    records_each: float  # typical of those that are means
    any_trained_on: bool
    trials: Array | None  # each one's levels of the covariates that the predictions leave out


def score_rows(record: FittedModel, predictions: Predictions, threshold: float | None) -> Rows:
    """Give the names and values of the measures; for a joint model, a header and a row a place."""
    for text in record.study.get("doubts", []):
        warn("doubt-of-fit", f"Warning, from the fit: {text}")
    if (name := record.study.get("groups")) is not None and not predictions.samples.has(name):
        warn(
            "no-groups-column",
            f"These samples have no column {name}, so they are scored across groups.",
        )
    if predictions.observed is not None and predictions.observed_weights is not None:
        observed = predictions.observed
        weights = predictions.observed_weights
        return _by_environment(record, predictions, observed, weights)
    family, outcome, rows, _, _, trials = known_outcomes(record, predictions)
    ids = [predictions.features.ids[row] for row in rows]
    predictor = predictions.predictor[rows] - outcome.offset[:, None]
    held_out, scores = _measured(record, predictions, family, outcome, predictor, rows, trials)
    with collecting() as messages:
        doubt_residuals(held_out, predictor, ids, record.study["target"])
    table: Rows = [
        ("Samples scored", f"{len(set(ids)):,}"),
        (f"Mean {family.error_name}", f"{scores['loss']:.4g}"),
        *_agreement_rows(
            held_out, scores, has_terms=bool(predictions.columns or record.has_offset)
        ),
    ]
    if family.classes:
        called = called_classes(record, predictor, threshold)
        table.append(("Classed right", f"{outcome.shares @ (called == outcome.y):.1%}"))
        confusion = confusion_of(family.classes, outcome, called)
        table += confusion_pairs(confusion, record.as_shown().positive_class)
    if family.is_least_squares:
        table += calibration_rows(outcome, predictor[:, 0], record.schema.is_of_spectra)
    return table + [("Warning", text) for text in doubts_among(messages)]


def known_outcomes(record: FittedModel, predictions: Predictions) -> Known:
    """Read the samples' outcomes as the fit read its own, and warn if any was trained on."""
    family, y, present = _outcomes(record, predictions.samples)
    family.check_response(y)
    weights = record_weights(record, predictions.samples)[present]
    by_record = (
        predictions.codes[present],
        _trials(record, predictions, present)[present],
        y,
        weights,
    )
    rows, trials, y, weights = (each[weights > 0] for each in by_record)
    records_each = 1.0
    if family.is_least_squares:  # as in the fit, repeated records are one weighted mean
        (rows, trials), places = np.unique([rows, trials], axis=1, return_inverse=True)
        totals = np.bincount(places, weights)
        records_each = typical_count(np.bincount(places))
        y = np.bincount(places, weights * y) / totals
        weights = totals
    any_trained_on = _warn_if_trained_on(record, predictions, np.unique(rows))
    outcome = Outcome.of(y, weights, _offsets(record, predictions)[rows])
    return Known(
        family, outcome, rows, records_each, any_trained_on, trials if np.ptp(trials) else None
    )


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
    name = record.study.get("offset")
    samples = predictions.samples
    if name is None or not samples.has(name):
        return np.zeros(len(predictions.predictor))
    return samples.numbers(name)[first_rows(predictions.codes)]


def _measured(
    record: FittedModel,
    predictions: Predictions,
    family: Family,
    outcome: Outcome,
    predictor: Array,
    rows: Array,
    trials: Array | None = None,
) -> tuple[HeldOut, dict[str, float]]:
    """Measure the predictor of these rows of `predictions`, as one held-out fold."""
    features = predictions.features[rows]
    every = np.arange(rows.size)
    given = {
        name: own for name, own in record.schema.covariates.items() if name in predictions.columns
    }
    columns = [features.names.index(name) for name in covariate_columns(given)]
    covariates = features.to_numpy(columns)
    baseline = np.zeros_like(predictor)
    # The model file holds no fit of the covariates alone, so that is made to these samples.
    if columns or outcome.offset.any():
        with suppress(ValueError):  # as when a class is absent
            family.check_training_rows(outcome, "the scored samples")
            baseline = null_predictor(family, outcome, covariates, every, every)
    groups = None
    name = record.study.get("groups")
    if name is not None and predictions.samples.has(name):
        labels = np.array(predictions.samples.labels(name), str)
        labels = labels[first_rows(predictions.codes)][rows]
        groups = groups_to_compare_in(labels, codes_of(features.ids), outcome)
    held_out = HeldOut(family, outcome, np.zeros(rows.size, int), baseline, groups, trials)
    scores = held_out.values(predictor)
    comparable = predictor
    if baseline.any() and family.agreement_name == "correlation":
        as_response = replace(outcome, y=predictor[:, 0], offset=np.zeros(rows.size))
        added = predictor - null_predictor(Gaussian(), as_response, covariates, every, every)
        comparable = baseline + added
        scores |= {k: v for k, v in held_out.values(comparable).items() if "agreement" in k}
    elif baseline.any():
        scores["covariates"] = held_out.values(baseline).get("agreement", np.nan)
    has_plots = (columns or trials is not None) and not record.environments
    if has_plots and (means := held_out.of_samples(codes_of(features.ids), comparable)):
        scores["line_means"] = means.held_out.values(means.predictor).get("agreement", np.nan)
    return held_out, scores


def _agreement_rows(held_out: HeldOut, scores: dict[str, float], *, has_terms: bool) -> Rows:
    """`has_terms` says whether the predictions include covariates or an offset."""
    family = held_out.family
    name = "AUC" if family.agreement_name == "auc" else family.agreement_name.capitalize()
    if "agreement" not in scores:
        return [(name, "cannot be measured, as the outcomes do not differ")]
    remarks = [] if held_out.groups is None else ["within groups"]
    remarks += [] if held_out.trials is None else ["within each site, year or block"]
    remarks += ["for single records"] * ("line_means" in scores)
    if "covariates" in scores:
        remarks.append(
            f"against {scores['covariates']:.3f} for the covariates, fitted to these samples"
        )
    elif family.agreement_name == "correlation" and has_terms:
        remarks.append("for what the features add")
    rows: Rows = [(name, " ".join([f"{scores['agreement']:.3f}", ", ".join(remarks)]).strip())]
    if "agreement_across_groups" in scores:
        rows.append(("  across groups", f"{scores['agreement_across_groups']:.3f}"))
    if "line_means" in scores:
        rows.append(("  for each line's mean", f"{scores['line_means']:.3f}"))
    return rows


def _by_environment(
    record: FittedModel, predictions: Predictions, observed: Array, weights: Array
) -> Rows:
    _warn_if_trained_on(record, predictions, np.flatnonzero(~np.isnan(observed).all(axis=1)))
    header = ["Environment", "Lines", "RMSE", "Correlation"]
    predictors = [predictions.predictor]
    if predictions.uses_records:
        covariance = record.fitted["residual_covariance"]
        predictors.append(given_records(predictions.predictor, observed, covariance)[0])
        header += ["RMSE, given other records", "Correlation"]
    table: Rows = [tuple(header)]
    for k, name in enumerate(record.environments):
        if (rows := np.flatnonzero(~np.isnan(observed[:, k]))).size:
            outcome = Outcome.of(observed[rows, k], weights[rows, k])
            cells = []
            for each in predictors:
                predictor = each[rows][:, [k]]
                _, own = _measured(record, predictions, Gaussian(), outcome, predictor, rows)
                cells += [f"{own['rmse']:.4g}", f"{own.get('agreement', np.nan):.3f}"]
            table.append((name, f"{rows.size:,}", *cells))
    if predictions.columns:
        warn(
            "added-correlation", "The correlations are for what the features add to the covariates."
        )
    return table


def _outcomes(record: FittedModel, samples: Samples) -> tuple[Family, Array, Array]:
    """The family, its response, and the records that have one."""
    study = record.study
    kind = FAMILIES[record.family]
    if (target := study.get("target")) is None or (kind.has_events and not study.get("event")):
        raise ValueError(
            "The model does not say which columns hold its outcome. Name them with "
            f"{reading_option('target')}; for survival, as TIME,EVENT."
        )
    if record.classes is not None:
        labels = samples.labels(target, record.classes.size == 2)
        known = [*map(str, record.classes)]
        if unknown := sorted({*filter(None, labels)} - {*known}):
            raise ValueError(
                f"{target} has the class {unknown[0]!r}, but the model knows only "
                f"{examples(known)}. Correct it, or leave those samples out."
            )
        if not any(labels):
            raise ValueError(f"{target} is missing for every sample, so none can be scored.")
        y = np.array([known.index(label) for label in labels if label])
        return kind(tuple(known)), y, np.array([label is not None for label in labels])
    censored_at = study.get("censored_at")
    roles = Roles(
        targets=[target],
        family=record.family,
        event=study.get("event"),
        censored_at=censored_at if censored_at and samples.has(censored_at) else None,
        start=study.get("start"),
    )
    y, present = target_of(samples, target, roles)
    if not kind.has_events:
        return kind(), y, present
    strata = study.get("strata")
    labels = [*compress(samples.labels(strata), present)] if strata else [""] * len(y)
    if None in labels:
        raise ValueError(f"{strata} is missing for some samples. Fill it in, or remove those rows.")
    if "=" not in (event := str(roles.event)) and {*samples.labels(event)} <= {"1", None}:
        raise ValueError(
            f"{event} is 1 throughout, which may mean an event or censoring. If it is an event, "
            f"add {reading_option('target', [target, f'{event}=1'])}."
        )
    codes = codes_of(labels)
    return Cox(ties=record.settings["ties"]), as_response(y, codes), present


def _warn_if_trained_on(record: FittedModel, predictions: Predictions, rows: Array) -> bool:
    """Warn, and give True, if any of these rows seems to be a training sample."""
    if rows.size == 0:
        raise ValueError("No record has both a weight and an outcome that the model knows.")
    if record.footprint is None:
        warn(
            "no-footprint",
            "This model file cannot tell whether these samples were trained on; a refit is "
            "needed for that. If they were, the accuracy is too good.",
        )
        return False
    features = predictions.features[rows]
    by_values, by_id = seen_in_training(record.schema, record.footprint, features)
    for are_seen, sign in (by_values, "values"), (by_id & ~by_values, "ID"):
        if seen := [*dict.fromkeys(compress(features.ids, are_seen))]:
            warn(
                "trained-on",
                f"Warning: {len(seen):,} of the {len(set(features.ids)):,} samples scored have "
                f"the {sign} of a training sample ({examples(seen)}). If they were trained on, "
                "this accuracy is too good. Score other samples.",
            )
    return bool(np.any(by_values | by_id))
