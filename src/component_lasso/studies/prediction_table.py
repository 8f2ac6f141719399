"""Lay out predictions as the table that the command `predict` writes.

Throughout, `record` is the fitted model, and `record.study` is what it kept of its files. In the
messages, a record is one observed outcome, such as a plot's.

The table has a row for each predicted sample. For a *joint model*, of several environments or
traits, it has one for each sample (or *line*) in each of those. Messages here name flags, since
only the command has these options.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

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
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.predictions import Predictions
from component_lasso.studies.selection_index import note_what_is_summed, output_weights
from component_lasso.studies.survival_chances import survival_columns

OutputColumns = dict[str, Array]  # by heading, each of shape (rows of the table,)


@dataclass(frozen=True)
class Layout:
    """The rows and columns that are asked for, by the flags of `predict`."""

    interval: float | None = None  # add bounds with this coverage
    novelty: bool = False  # add each sample's distance from the training samples
    times: Sequence[float] = ()  # add the chance of surviving past each
    threshold: float | None = None  # call the positive class from this probability on
    overall: bool = False  # average over a joint model's environments
    index: Mapping[str, float] = field(default_factory=dict)  # or sum its traits with these weights
    top: int | None = None  # keep so many of the highest predictions, with their ranks
    bottom: int | None = None  # or of the lowest

    @property
    def is_ranked(self) -> bool:
        return bool(self.top or self.bottom)

    @property
    def sums_outputs(self) -> bool:
        """Whether a joint model's environments or traits are put together in one row."""
        return self.overall or bool(self.index)

    def check(self, record: FittedModel) -> None:
        """Stop at what this model cannot give."""
        family = FAMILIES[record.family]
        has_two_classes = record.positive_class is not None
        if self.interval is not None and not family.is_least_squares:
            raise _wrong_family("--interval", "numbers", record)
        if self.times and not family.has_events:
            raise _wrong_family("--times", "survival", record)
        if self.threshold is not None and not has_two_classes:
            raise _wrong_family("--threshold", "two classes", record)

        if self.threshold is not None and not 0 < self.threshold < 1:
            raise ValueError("--threshold is a probability between 0 and 1, such as 0.3.")
        if not all(0 <= time < np.inf for time in self.times):
            raise ValueError("--times takes times of 0 or more, in the unit of the fit's.")
        if self.top and self.bottom:
            raise ValueError("--top and --bottom rank in opposite orders. Give one of them.")
        if self.is_ranked and record.classes is not None and not has_two_classes:
            raise ValueError(
                "Several classes give no one order for --top or --bottom. Leave it out, and sort "
                "by the probability of the class that you want."
            )
        if self.sums_outputs:
            self._check_sum(record)

    def _check_sum(self, record: FittedModel) -> None:
        if self.overall and self.index:
            raise ValueError("--overall and --index each make one row a sample. Give one of them.")
        flag = "--overall" if self.overall else "--index"
        if not record.environments:
            raise ValueError(
                f"{flag} is for a model of several environments or traits. Leave it out, or fit "
                f"them with {reading_option('jointly', True)}."
            )
        if self.interval is not None:
            raise ValueError(
                f"--interval gives bounds for a record in one environment. Leave it out, or {flag}."
            )
        output_weights(record, self.index)  # which refuses a trait that the model lacks


def _wrong_family(flag: str, purpose: str, record: FittedModel) -> ValueError:
    return ValueError(f"{flag} is for {purpose}, and this model is {record.family}. Leave it out.")


def prediction_rows(
    record: FittedModel, predictions: Predictions, layout: Layout
) -> list[list[object]]:
    """Give a header, then a row for each sample, or for each sample in each environment."""
    n_samples = len(predictions.predictor)
    has_row_per_environment = bool(record.environments) and not layout.sums_outputs
    rows_per_sample = len(record.environments) if has_row_per_environment else 1
    table = {"id": np.repeat(np.array(predictions.features.ids, object), rows_per_sample)}
    if has_row_per_environment:
        table["environment"] = np.tile(record.environments, n_samples)

    if record.environments:
        predictor, error_scales = _joint_predictor(record, predictions, layout)
    else:
        predictor = predictions.predictor
        error_scales = np.ones(n_samples)
    table |= predicted_columns(FAMILIES[record.family](), record.classes, predictor)
    if record.classes is not None:
        table["prediction"] = record.classes[called_classes(record, predictor, layout.threshold)]

    if layout.times:
        table |= survival_columns(record, predictions, layout.times)
    if layout.interval is not None:
        half_widths = error_scales * half_width(record.residual_sizes, layout.interval)
        _warn_of_limits_of_bounds(record, predictions)
        table["lower"] = table["prediction"] - half_widths
        table["upper"] = table["prediction"] + half_widths
    if layout.novelty:
        table |= _novelty_columns(record, predictions, rows_per_sample)
    for heading, column in _covariates_that_tell_rows_apart(predictions).items():
        table.setdefault(heading, column)

    if layout.is_ranked:
        # The predictor of two classes is the log odds of the second.
        scores = predictor[:, 0] if _positive_class_index(record) == 1 else -predictor[:, 0]
        _note_rank_order(record, predictions, is_highest_first=bool(layout.top))
        table = _ranked(table, scores.reshape(-1, rows_per_sample), layout)
    return as_rows(table)


def as_rows(table: OutputColumns) -> list[list[object]]:
    """Give the header, and then the rows."""
    columns = [column.tolist() for column in table.values()]
    rows: list[list[object]] = [list(table)]
    rows += [list(cells) for cells in zip(*columns, strict=True)]
    return rows


def predicted_columns(family: Family, classes: Array | None, predictor: Array) -> OutputColumns:
    """Give the prediction from a (rows, outputs) predictor and, of classes, each's probability."""
    if classes is None:
        return {"prediction": family.prediction(predictor)}
    columns = {"prediction": classes[family.prediction(predictor)]}
    for label, probabilities in zip(classes, class_probabilities(predictor).T, strict=True):
        columns[f"probability_{label}"] = probabilities
    return columns


def called_classes(record: FittedModel, predictor: Array, threshold: float | None) -> Array:
    """Give each row's class number: the likeliest, or the positive one from `threshold` on."""
    probabilities = class_probabilities(predictor)
    if threshold is None:
        return probabilities.argmax(axis=1)
    positive = _positive_class_index(record)
    label = np.asarray(record.classes)[positive]
    note(
        "threshold",
        f"A sample is called {label} if its probability of that is {threshold:g} or more.",
    )
    return np.where(probabilities[:, positive] >= threshold, positive, 1 - positive)


def _positive_class_index(record: FittedModel) -> int:
    """Give 0 if the user made the first of two classes the positive one, and else 1."""
    chosen = record.study.get("positive_class", record.positive_class)
    return 1 if chosen == record.positive_class else 0


def _joint_predictor(
    record: FittedModel, predictions: Predictions, layout: Layout
) -> tuple[Array, Array]:
    """Give a joint model's predictor as (rows of the table, 1), using the lines' known records.

    Also give the standard deviation of the error for each sample in each environment, flattened.
    """
    observed = predictions.observed if predictions.uses_records else None
    if observed is not None:
        note("records-in-use", f"Records of these lines in use: {np.sum(~np.isnan(observed)):,}.")
    covariance = record.fitted["residual_covariance"]
    predictor, error_stds = given_records(predictions.predictor, observed, covariance)
    if layout.sums_outputs:
        weights = output_weights(record, layout.index)
        note_what_is_summed(record, layout.index, predictor)
        predictor = predictor @ weights
    return predictor.reshape(-1, 1), error_stds.ravel()


def _warn_of_limits_of_bounds(record: FittedModel, predictions: Predictions) -> None:
    """Warn of any reason why the bounds may cover a new record less often than they promise."""
    adjustment = record.study.get("adjustment")  # a later correction of the bias and slope
    if adjustment and adjustment["any_trained_on"]:
        warn(
            "narrow-bounds",
            "The bounds may be too narrow, as the adjustment used training samples.",
        )
    unused = [name for name in record.schema.covariates if name not in predictions.columns]
    if unused:
        warn(
            "bounds-without-covariates",
            f"The bounds do not allow for the effects of {', '.join(unused)}.",
        )
    records_in_a_mean = _describe_records_in_a_mean(record)
    if records_in_a_mean is not None:
        warn(
            "bounds-for-means",
            f"The bounds are for a mean of {records_in_a_mean}, as is typical of the fit. A mean "
            "of fewer records falls outside them more often.",
        )


def _describe_records_in_a_mean(record: FittedModel) -> str | None:
    """Say how many records the fit's rows typically averaged, or give None if it was one."""
    counts = record.study.get("records_by_environment", {"": record.study.get("records_each", 1)})
    rounded = {environment: f"{count:.2g}" for environment, count in counts.items()}
    distinct = set(rounded.values())
    if distinct == {"1"}:
        return None
    if len(distinct) == 1:
        return f"{distinct.pop()} records"
    phrases = []
    for environment, count in rounded.items():
        noun = "record" if count == "1" else "records"
        phrases.append(f"{count} {noun} in {environment}")
    return examples(phrases, 12)


def _novelty_columns(
    record: FittedModel, predictions: Predictions, rows_per_sample: int
) -> OutputColumns:
    """Give each sample's distance from the training samples, and name those past the limit, 1."""
    ids = predictions.features.ids
    distances = novelty(record.schema, record.footprint, predictions.features)
    n_unusual = np.sum(distances > 1)
    if n_unusual:
        unusual_ids = [ids[row] for row in np.argsort(-distances)[:n_unusual]]
        warn(
            "novel-samples",
            f"Samples unlike the training samples: {n_unusual:,} of {len(ids):,} "
            f"({examples(unusual_ids)}). About 1 in 100 ordinary samples is flagged. Check these "
            "before you trust their predictions.",
        )
    column = np.repeat(distances, rows_per_sample)
    return {"novelty": column, "unusual": (column > 1).astype(int)}


def _covariates_that_tell_rows_apart(predictions: Predictions) -> OutputColumns:
    """Give the covariates as columns, if some sample is predicted for several of their values."""
    samples = predictions.samples
    first_records = first_rows(predictions.codes)
    if first_records.size <= np.unique(samples.data_rows).size:
        return {}
    note(
        "row-for-each-covariate",
        "A sample whose records differ in a covariate is predicted once for each.",
    )
    return {
        name: np.array(samples.labels(name), object)[first_records] for name in predictions.columns
    }


def _ranked(table: OutputColumns, scores: Array, layout: Layout) -> OutputColumns:
    """Keep the best rows in each environment, in order, and add their ranks. Ties share a rank.

    `scores` is (samples, environments), with one column for a model that has no environments.
    """
    n_wanted = layout.top or layout.bottom or 0
    n_environments = scores.shape[1]
    kept_rows = []
    kept_ranks = []
    for environment in range(n_environments):
        sort_keys = -scores[:, environment] if layout.top else scores[:, environment]
        order = np.argsort(sort_keys, kind="stable")
        sorted_keys = sort_keys[order]
        ranks = sorted_keys.searchsorted(sorted_keys) + 1
        n_tied_but_left_out = np.sum(ranks[n_wanted:] <= n_wanted)
        if n_tied_but_left_out:
            warn(
                "tied-ranks",
                "Samples that tie with the last one listed, and are left out only for coming "
                f"later in the file: {n_tied_but_left_out:,}.",
            )
        kept_rows.append(order[:n_wanted] * n_environments + environment)
        kept_ranks.append(ranks[:n_wanted])

    rows = np.concatenate(kept_rows)
    ranked = {heading: column[rows] for heading, column in table.items()}
    ranked["rank"] = np.concatenate(kept_ranks)
    return ranked


def _note_rank_order(
    record: FittedModel, predictions: Predictions, *, is_highest_first: bool
) -> None:
    """Say what the samples are ranked by, and warn if that is more than their features."""
    positive_class = record.as_shown().positive_class
    if positive_class is not None:
        quantity = f"probability of {positive_class}"
    elif FAMILIES[record.family].has_events:
        quantity = "risk"
    else:
        quantity = "prediction"
    extreme = "highest" if is_highest_first else "lowest"
    note("rank-order", f"Rank 1 has the {extreme} {quantity}.")

    if record.has_offset:
        warn(
            "ranks-with-offset",
            "The ranks include the offset. To rank by rate, give all samples the same one.",
        )
    covariates = [name for name in predictions.columns if name in record.schema.covariates]
    if covariates:
        warn(
            "ranks-with-covariates",
            f"The ranks include the effects of {', '.join(covariates)}. To rank by the features "
            "alone, add --without-covariates.",
        )
