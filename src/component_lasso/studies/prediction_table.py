"""Predictions as the table that a user reads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.binomial import class_probabilities
from component_lasso.families.cox import survival
from component_lasso.features.replicates import first_rows
from component_lasso.models.environments import given_records
from component_lasso.models.fitted import FittedModel
from component_lasso.models.footprint import novelty
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.columns import complete_labels
from component_lasso.studies.predictions import Predictions

Table = dict[str, Array]  # columns, by heading


@dataclass(frozen=True)
class Layout:
    """The rows and columns that are asked for, by the flags of `predict`."""

    interval: float | None = None
    novelty: bool = False
    times: Sequence[float] = ()
    threshold: float | None = None
    overall: bool = False
    top: int | None = None
    bottom: int | None = None

    def check(self, record: FittedModel) -> None:
        """Stop at what this model cannot give."""
        kind = FAMILIES[record.family]
        is_ranked = self.top or self.bottom
        has_two_classes = record.positive_class is not None
        for flag, is_given, is_possible, use in (
            ("--interval", self.interval is not None, kind.is_least_squares, "numbers"),
            ("--times", self.times, kind.has_events, "survival"),
            ("--threshold", self.threshold is not None, has_two_classes, "two classes"),
        ):
            if is_given and not is_possible:
                raise ValueError(
                    f"{flag} is for {use}, and this model is {record.family}. Leave it out."
                )
        if self.threshold is not None and not 0 < self.threshold < 1:
            raise ValueError("--threshold is a probability between 0 and 1, such as 0.3.")
        if not all(0 <= time < np.inf for time in self.times):
            raise ValueError("--times takes times of 0 or more, in the unit of the fit's.")
        if self.top and self.bottom:
            raise ValueError("--top and --bottom rank in opposite orders. Give one of them.")
        if is_ranked and record.classes is not None and not has_two_classes:
            raise ValueError(
                "Several classes give no one order for --top or --bottom. Leave it out, and sort "
                "by the probability of the class that you want."
            )
        if self.overall:
            self._check_overall(record)

    def _check_overall(self, record: FittedModel) -> None:
        if not record.environments:
            raise ValueError("--overall is for a model of several environments. Leave it out.")
        if record.study.get("environment") and len(record.study["targets"]) > 1:
            raise ValueError(
                f"--overall would average different traits ({examples(record.study['targets'])}). "
                f"Fit each on its own, by leaving out {reading_option('jointly', True)}."
            )
        if self.interval is not None:
            raise ValueError(
                "--interval gives bounds for a record in one environment. Leave it out, or "
                "--overall."
            )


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


def called_classes(record: FittedModel, predictor: Array, threshold: float | None) -> Array:
    """Give each row's class number: the likeliest, or the positive one from `threshold` on."""
    chances = class_probabilities(predictor)
    if threshold is None:
        return chances.argmax(axis=1)
    positive = _positive_number(record)
    note(
        "threshold",
        f"A sample is called {np.asarray(record.classes)[positive]} if its probability of that is "
        f"{threshold:g} or more.",
    )
    return np.where(chances[:, positive] >= threshold, positive, 1 - positive)


def _positive_number(record: FittedModel) -> int:
    return int(record.study.get("positive_class", record.positive_class) == record.positive_class)


def prediction_rows(
    record: FittedModel, predictions: Predictions, layout: Layout
) -> list[list[object]]:
    """Give a header, then a row for each sample, or for each sample in each environment."""
    predictor = predictions.predictor
    spreads = np.ones(len(predictions.predictor))
    count = 1 if layout.overall else len(record.environments) or 1
    table = {"id": np.repeat(np.array(predictions.features.ids, object), count)}
    if record.environments:
        predictor, spreads = _given_own_records(record, predictions)
        if layout.overall:
            _note_what_is_averaged(record)
            predictor = predictor.mean(axis=1)
        else:
            table["environment"] = np.tile(record.environments, len(predictor))
        predictor = predictor.reshape(-1, 1)
    table |= predicted_columns(FAMILIES[record.family](), record.classes, predictor)
    if record.classes is not None:
        table["prediction"] = record.classes[called_classes(record, predictor, layout.threshold)]
    if layout.times:
        table |= _survival_columns(record, predictions, layout.times)
    if layout.interval is not None:
        widths = spreads.ravel() * half_width(record.residual_sizes, layout.interval)
        _note_what_bounds_hold(record, predictions)
        table |= {"lower": table["prediction"] - widths, "upper": table["prediction"] + widths}
    if layout.novelty:
        distances = novelty(record.schema, record.footprint, predictions.features)
        _note_unusual(predictions.features.ids, distances)
        table["novelty"] = np.repeat(distances, count)
        table["unusual"] = (table["novelty"] > 1).astype(int)
    samples = predictions.samples
    firsts = first_rows(predictions.codes)
    if firsts.size > np.unique(samples.data_rows).size:
        note(
            "row-for-each-covariate",
            "A sample whose records differ in a covariate is predicted once for each.",
        )
        for name in predictions.columns:
            table.setdefault(name, np.array(samples.labels(name), object)[firsts])
    if layout.top or layout.bottom:
        scores = predictor[:, 0] * (1 if _positive_number(record) else -1)
        _note_order(record, predictions, is_falling=bool(layout.top))
        table = _ranked(table, scores.reshape(-1, count), layout)
    return as_rows(table)


def _given_own_records(record: FittedModel, predictions: Predictions) -> tuple[Array, Array]:
    observed = predictions.observed if predictions.uses_records else None
    if observed is not None:
        note("records-in-use", f"Records of these lines in use: {np.sum(~np.isnan(observed)):,}.")
    return given_records(predictions.predictor, observed, record.fitted["residual_covariance"])


def _ranked(table: Table, scores: Array, layout: Layout) -> Table:
    """Keep the first by each column of `scores`, (samples, environments). Ties share a rank."""
    wanted = layout.top or layout.bottom or 0
    rows = []
    ranks = []
    for environment, keys in enumerate((-scores if layout.top else scores).T):
        order = np.argsort(keys, kind="stable")
        own = keys[order].searchsorted(keys[order]) + 1
        if left_out := np.sum(own[wanted:] <= wanted):
            warn(
                "tied-ranks",
                "Samples that tie with the last one listed, and are left out only for coming "
                f"later in the file: {left_out:,}.",
            )
        rows.append(order[:wanted] * scores.shape[1] + environment)
        ranks.append(own[:wanted])
    kept = np.concatenate(rows)
    return {name: column[kept] for name, column in table.items()} | {"rank": np.concatenate(ranks)}


def _survival_columns(
    record: FittedModel, predictions: Predictions, times: Sequence[float]
) -> Table:
    event_times = record.fitted["event_times"]
    hazards = np.atleast_2d(record.fitted["cumulative_hazard"])
    strata = _stratum_numbers(record, predictions)
    # An earlier release kept only the events, the last of which is within the follow-up.
    last_events = event_times[hazards.argmax(axis=1)] * hazards.any(axis=1)
    ends = np.array(record.study.get("followed_until", last_events))
    if max(times) > ends[shortest := min(strata, key=lambda number: ends[number])]:
        where = f" in stratum {record.fitted['strata'][shortest]}" if ends.size > 1 else ""
        raise ValueError(
            f"The model's follow-up{where} ends at {ends[shortest]:g}, so it knows nothing of "
            f"survival at {max(times):g}. Give --times up to that, in the unit of the fit's."
        )
    if 0 < max(times) < event_times[0]:
        warn(
            "before-first-event",
            f"No training sample had an event before {event_times[0]:g}, so survival is 1 at all "
            "of these times. Check that they are in the unit of the fit's.",
        )
    chances = survival(predictions.predictor[:, 0], strata, event_times, hazards, np.array(times))
    names = (f"survival_{np.format_float_positional(time, trim='-')}" for time in times)
    return dict(zip(names, chances.T, strict=True))


def _stratum_numbers(record: FittedModel, predictions: Predictions) -> Array:
    if "strata" not in record.fitted:
        return np.zeros(len(predictions.predictor), int)
    known = [*map(str, record.fitted["strata"])]
    if (labels := complete_labels(predictions.samples, record.study.get("strata"))) is None:
        raise ValueError(
            "The model does not say which column holds its strata. Use predict_survival in Python."
        )
    if unknown := sorted({*labels.tolist()} - {*known}):
        raise ValueError(
            f"The stratum {unknown[0]!r} is not among the model's ({examples(known)}), so its "
            "survival is unknown. Correct it, or leave out --times for the risk alone."
        )
    return np.array([known.index(label) for label in labels[first_rows(predictions.codes)]])


def _note_order(record: FittedModel, predictions: Predictions, *, is_falling: bool) -> None:
    what = "risk" if FAMILIES[record.family].has_events else "prediction"
    if (positive := record.as_shown().positive_class) is not None:
        what = f"probability of {positive}"
    note("rank-order", f"Rank 1 has the {'highest' if is_falling else 'lowest'} {what}.")
    if record.has_offset:
        warn(
            "ranks-with-offset",
            "The ranks include the offset. To rank by rate, give all samples the same one.",
        )
    if used := [name for name in predictions.columns if name in record.schema.covariates]:
        warn(
            "ranks-with-covariates",
            f"The ranks include the effects of {', '.join(used)}. To rank by the features alone, "
            "add --without-covariates.",
        )


def _note_what_is_averaged(record: FittedModel) -> None:
    listed = examples(record.environments, 12)
    if record.study.get("environment"):
        note("overall-mean", f"Each prediction is the mean over {listed}.")
    else:
        warn(
            "overall-mean",
            f"Each prediction is the mean over {listed}. That means nothing if they are different "
            "traits.",
        )


def _note_what_bounds_hold(record: FittedModel, predictions: Predictions) -> None:
    if (adjustment := record.study.get("adjustment")) and adjustment["any_trained_on"]:
        warn(
            "narrow-bounds",
            "The bounds may be too narrow, as the adjustment used training samples.",
        )
    if unused := [name for name in record.schema.covariates if name not in predictions.columns]:
        warn(
            "bounds-without-covariates",
            f"The bounds do not allow for the effects of {', '.join(unused)}.",
        )
    counts = record.study.get("records_by_environment", {"": record.study.get("records_each", 1)})
    texts = {name: f"{count:.2g}" for name, count in counts.items()}
    if (distinct := set(texts.values())) == {"1"}:
        return
    listed = examples(
        [f"{text} record{'' if text == '1' else 's'} in {name}" for name, text in texts.items()], 12
    )
    warn(
        "bounds-for-means",
        "The bounds are for a mean of "
        f"{f'{distinct.pop()} records' if len(distinct) == 1 else listed}, as is typical of the "
        "fit. A mean of fewer records falls outside them more often.",
    )


def _note_unusual(ids: list[str], distances: Array) -> None:
    if worst := [ids[row] for row in np.argsort(-distances)[: np.sum(distances > 1)]]:
        warn(
            "novel-samples",
            f"Samples unlike the training samples: {len(worst):,} of {len(ids):,} "
            f"({examples(worst)}). About 1 in 100 ordinary samples is flagged. Check these before "
            "you trust their predictions.",
        )
