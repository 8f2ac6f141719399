"""Predictions as the table that a user reads."""

import logging

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.binomial import class_probabilities
from component_lasso.features.replicates import first_rows
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import novelty
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples
from component_lasso.studies.predictions import Predictions

Table = dict[str, Array]  # columns, by heading
_log = logging.getLogger("component_lasso")


def as_rows(table: Table) -> list[list[object]]:
    """Give the header, and then the rows."""
    return [list(table), *map(list, zip(*(c.tolist() for c in table.values()), strict=True))]


def predicted_columns(family: Family, classes: Array | None, predictor: Array) -> Table:
    """Give the prediction and, of classes, the probability of each."""
    if classes is None:
        return {"prediction": family.prediction(predictor)}
    chances = zip(classes, class_probabilities(predictor).T, strict=True)
    columns = {f"probability_{label}": own for label, own in chances}
    return {"prediction": classes[family.prediction(predictor)], **columns}


def prediction_rows(
    record: FittedModel, predictions: Predictions, coverage: float | None, with_novelty: bool
) -> list[list[object]]:
    """A header, then a row for each sample, or for each sample in each environment."""
    predictor, count = predictions.predictor, len(record.environments) or 1
    table = {"id": np.repeat(np.array(predictions.features.ids, object), count)}
    spreads = np.ones(len(predictor))
    if record.environments:
        observed = predictions.observed if predictions.uses_records else None
        if observed is not None:
            _log.info("Records of these lines in use: %s.", f"{np.sum(~np.isnan(observed)):,}")
        predictor, spreads = given_records(
            predictor, observed, record.fitted["residual_covariance"]
        )
        table["environment"] = np.tile(record.environments, len(predictor))
        predictor = predictor.reshape(-1, 1)
    table |= predicted_columns(FAMILIES[record.family](), record.classes, predictor)
    if coverage is not None:
        widths = spreads.ravel() * half_width(record.residual_sizes, coverage)
        _note_what_bounds_hold(record)
        table |= {"lower": table["prediction"] - widths, "upper": table["prediction"] + widths}
    if with_novelty:
        distances = novelty(record.schema, record.footprint, predictions.features)
        _note_unusual(predictions.features.ids, distances)
        table["novelty"] = np.repeat(distances, count)
        table["unusual"] = (table["novelty"] > 1).astype(int)
    samples, firsts = predictions.samples, first_rows(predictions.codes)
    if firsts.size > np.unique(samples.data_rows).size:
        _log.info("A sample whose records differ in a covariate is predicted once for each.")
        for name in record.schema.covariates:
            table.setdefault(name, np.array(samples.labels(name), object)[firsts])
    return as_rows(table)


def _note_what_bounds_hold(record: FittedModel) -> None:
    counts = record.study.get("records_by_environment", {"": record.study.get("records_each", 1)})
    texts = {name: f"{count:.2g}" for name, count in counts.items()}
    if (distinct := set(texts.values())) == {"1"}:
        return
    listed = examples(
        [f"{text} record{'' if text == '1' else 's'} in {name}" for name, text in texts.items()], 12
    )
    _log.warning(
        "The bounds are for a mean of %s, as is typical of the fit. A mean of fewer records falls "
        "outside them more often.",
        f"{distinct.pop()} records" if len(distinct) == 1 else listed,
    )


def _note_unusual(ids: list[str], distances: Array) -> None:
    if worst := [ids[row] for row in np.argsort(-distances)[: np.sum(distances > 1)]]:
        _log.warning(
            "Samples unlike the training samples: %s of %s (%s). About 1 in 100 ordinary samples "
            "is flagged. Check these before you trust their predictions.",
            *(f"{len(worst):,}", f"{len(ids):,}", examples(worst)),
        )
