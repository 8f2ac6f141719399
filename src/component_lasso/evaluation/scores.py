"""A saved model's accuracy on samples whose outcomes are known, as `predict --score` shows it.

The samples are scored as one held-out fold. A "record" argument is the saved model. A joint model
predicts several environments or traits for each line, such as a variety. A trial is a site, year or
block, within which records are compared.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from component_lasso.evaluation.confusion import confusion_of, confusion_pairs
from component_lasso.evaluation.known_outcomes import known_outcomes, warn_if_trained_on
from component_lasso.evaluation.measures import (
    HeldOut,
    calibration_rows,
    doubt_residuals,
    groups_to_compare_in,
)
from component_lasso.families.base import Family
from component_lasso.families.gaussian import Gaussian
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import FittedModel
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting, doubts_among, warn
from component_lasso.runtime.wording import Rows
from component_lasso.solvers.problem import null_predictor
from component_lasso.studies.prediction_table import called_classes
from component_lasso.studies.predictions import Predictions


def score_rows(record: FittedModel, predictions: Predictions, threshold: float | None) -> Rows:
    """Give the measures' names and values; for a joint model, a table by environment."""
    for text in record.study.get("doubts", []):
        warn("doubt-of-fit", f"Warning, from the fit: {text}")
    name = record.study.get("groups")
    if name is not None and not predictions.samples.has(name):
        warn(
            "no-groups-column",
            f"These samples have no column {name}, so they are scored across groups.",
        )
    if predictions.observed is not None and predictions.observed_weights is not None:
        observed = predictions.observed
        weights = predictions.observed_weights
        return _by_environment(record, predictions, observed, weights)
    known = known_outcomes(record, predictions)
    family = known.family
    outcome = known.outcome
    ids = [predictions.features.ids[row] for row in known.rows]
    predictor = predictions.predictor[known.rows] - outcome.offset[:, None]
    held_out, scores = _measured(
        record,
        predictions,
        family=family,
        outcome=outcome,
        predictor=predictor,
        rows=known.rows,
        trials=known.trials,
    )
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


def _measured(
    record: FittedModel,
    predictions: Predictions,
    *,
    family: Family,
    outcome: Outcome,
    predictor: Array,
    rows: Array,
    trials: Array | None = None,
) -> tuple[HeldOut, dict[str, float]]:
    """Score the predictor, (rows, outputs), of these rows of `predictions`.

    Beside the scores of `HeldOut.values` there may be the agreement of the "covariates" alone, and
    that of the "line_means". `trials` is a (rows,) code.
    """
    features = predictions.features[rows]
    all_rows = np.arange(rows.size)
    included = {
        name: levels
        for name, levels in record.schema.covariates.items()
        if name in predictions.columns
    }
    columns = [features.names.index(name) for name in covariate_columns(included)]
    covariates = features.to_numpy(columns)
    baseline = np.zeros_like(predictor)
    # The model file holds no fit of the covariates alone, so that is made to these samples.
    if columns or outcome.offset.any():
        with suppress(ValueError):  # as when a class is absent
            family.check_training_rows(outcome, "the scored samples")
            baseline = null_predictor(family, outcome, covariates, all_rows, all_rows)
    groups = None
    name = record.study.get("groups")
    if name is not None and predictions.samples.has(name):
        labels = np.array(predictions.samples.labels(name), str)
        labels = labels[first_rows(predictions.codes)][rows]
        groups = groups_to_compare_in(labels, codes_of(features.ids), outcome)
    held_out = HeldOut(
        family=family,
        outcome=outcome,
        folds=np.zeros(rows.size, int),
        baseline=baseline,
        groups=groups,
        trials=trials,
    )
    scores = held_out.values(predictor)

    comparable = predictor
    if baseline.any() and family.agreement_name == "correlation":
        # For a partial correlation, the covariates are regressed out of the predictions too.
        as_outcome = replace(outcome, y=predictor[:, 0], offset=np.zeros(rows.size))
        added = predictor - null_predictor(Gaussian(), as_outcome, covariates, all_rows, all_rows)
        comparable = baseline + added
        for measure, value in held_out.values(comparable).items():
            if "agreement" in measure:
                scores[measure] = value
    elif baseline.any():
        scores["covariates"] = held_out.values(baseline).get("agreement", np.nan)

    may_have_plots = (columns or trials is not None) and not record.environments
    if may_have_plots:
        means = held_out.sample_means(codes_of(features.ids), comparable)
        if means is not None:
            scores["line_means"] = means.held_out.values(means.predictor).get("agreement", np.nan)
    return held_out, scores


def _agreement_rows(held_out: HeldOut, scores: dict[str, float], *, has_terms: bool) -> Rows:
    """Word the correlation, AUC or concordance, and say what it is of.

    `has_terms` says whether the predictions include covariates or an offset.
    """
    family = held_out.family
    name = "AUC" if family.agreement_name == "auc" else family.agreement_name.capitalize()
    if "agreement" not in scores:
        return [(name, "cannot be measured, as the outcomes do not differ")]
    remarks = []
    if held_out.groups is not None:
        remarks.append("within groups")
    if held_out.trials is not None:
        remarks.append("within each site, year or block")
    if "line_means" in scores:
        remarks.append("for single records")
    if "covariates" in scores:
        remarks.append(
            f"against {scores['covariates']:.3f} for the covariates, fitted to these samples"
        )
    elif family.agreement_name == "correlation" and has_terms:
        remarks.append("for what the features add")
    rows: Rows = [(name, f"{scores['agreement']:.3f} {', '.join(remarks)}".strip())]
    if "agreement_across_groups" in scores:
        rows.append(("  across groups", f"{scores['agreement_across_groups']:.3f}"))
    if "line_means" in scores:
        rows.append(("  for each line's mean", f"{scores['line_means']:.3f}"))
    return rows


def _by_environment(
    record: FittedModel, predictions: Predictions, observed: Array, weights: Array
) -> Rows:
    """Score a joint model. `observed` and `weights` are (lines, environments), with NaN gaps."""
    warn_if_trained_on(record, predictions, np.flatnonzero(~np.isnan(observed).all(axis=1)))
    header = ["Environment", "Lines", "RMSE", "Correlation"]
    predictors = [predictions.predictor]
    if predictions.uses_records:
        covariance = record.fitted["residual_covariance"]
        predictors.append(given_records(predictions.predictor, observed, covariance)[0])
        header += ["RMSE, given other records", "Correlation"]
    table: Rows = [tuple(header)]
    for column, name in enumerate(record.environments):
        rows = np.flatnonzero(~np.isnan(observed[:, column]))
        if not rows.size:
            continue
        outcome = Outcome.of(observed[rows, column], weights[rows, column])
        cells = []
        for predictor in predictors:
            _, scores = _measured(
                record,
                predictions,
                family=Gaussian(),
                outcome=outcome,
                predictor=predictor[rows][:, [column]],
                rows=rows,
            )
            cells += [f"{scores['rmse']:.4g}", f"{scores.get('agreement', np.nan):.3f}"]
        table.append((name, f"{rows.size:,}", *cells))
    if predictions.columns:
        warn(
            "added-correlation", "The correlations are for what the features add to the covariates."
        )
    return table
