"""Warnings that new samples are unlike those that a model was fitted on, with the likely cause.

An ordinary batch must pass, be it one family or one sample. So each rule looks for something that
no sample in the training data's coding and units would show. The rules for genotype calls are in
`other_coding`, those for units in `other_units`, and those for single wild values here.

A *coding* is the numbers that stand for genotypes, such as 0/1/2. `schema` describes the training
features, and `schema.scales` are their standard deviations.
"""

from typing import Any

import numpy as np

from component_lasso.features.plan import ReadingPlan
from component_lasso.models.new_data import NewData
from component_lasso.models.other_coding import describe_other_coding
from component_lasso.models.other_units import describe_other_units
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, spaced, tiles
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import PredictionWarning
from component_lasso.runtime.wording import examples

# Another coding or unit affects nearly every value, so this much of the data is enough to show it.
_MOST_FEATURES = 500
_MOST_SAMPLES = 300
# A value is wild if it lies outside the training range by this many times the range's width,
_WILD_WIDTHS = 3
# and that moves the prediction by this many standard deviations of the training predictions.
_WILD_STDS = 3
# A predicted count is wild if it is this many times the largest training count.
_WILD_COUNT_RATIO = 3


def monitored_features(schema: Schema) -> Array:
    """Give evenly spaced features that varied in training, whether the model uses them or not.

    They are checked beside the used ones, which may be too few to show another coding or unit.
    """
    return spaced(np.flatnonzero(schema.scales), _MOST_FEATURES)


def warn_if_unlike(schema: Schema, coef: Array, used: Array, data: NewData) -> None:
    """Warn of another coding, of other units, or else of a wild value.

    `coef` is (outputs, features), and `used` numbers the features that a prediction reads.
    """
    used = used[schema.scales[used] > 0]
    if used.size == 0 or len(data.ids) == 0:
        return
    features = np.union1d(spaced(used, _MOST_FEATURES), monitored_features(schema))
    rows = spaced(np.arange(len(data.ids)), _MOST_SAMPLES)
    values = data.read(features, rows)

    text = None
    # If both sides name their alleles, the counts have been converted to the model's already.
    if not data.names_alleles():
        text = describe_other_coding(schema, features, values)
    if text is None:
        ids = [data.ids[row] for row in rows]
        text = describe_other_units(schema, features, values, ids)
    if text is not None:
        warn("unlike-training", text, category=PredictionWarning)
    elif text := _describe_wild_values(schema, coef, used, data):
        warn("far-values", text)


def warn_if_read_otherwise(fitted: ReadingPlan, new: ReadingPlan) -> None:
    """Warn if new data were read without an option that turned the training file into numbers.

    The two plans hold what was decided in reading each. The new values may look ordinary, as
    genotypes do that count the other allele.
    """
    lacking = []
    coding = fitted.coding
    if coding and coding.kind != "letters" and coding != new.coding:
        if coding.kind == "codes":
            lacking.append(f"calls={list(coding.symbols)!r}")
        else:
            lacking.append(f"the coding {coding.kind!r}")
    if fitted.ploidy and not new.ploidy:
        lacking.append(f"ploidy={fitted.ploidy}")
    if fitted.vcf_field == "DS" and new.vcf_field == "GT":
        lacking.append("dosage=True")
    if fitted.data_missing and not new.data_missing:
        lacking.append(f"data_missing={list(fitted.data_missing)!r}")
    if lacking:
        warn(
            "read-otherwise",
            f"The model's training data were read with {', '.join(lacking)}, and these were not. "
            "If their file is written in the same way, the predictions are wrong. Read it with "
            "read_features(..., like=model).",
            category=PredictionWarning,
        )


def warn_of_wild_counts(schema: Schema, predictor: Array, ids: Any) -> None:
    """Name the samples whose predicted count is far above every training count.

    `predictor` is the logarithm of the count without any offset, as (rows, 1). Effects multiply,
    so values that are each only somewhat unusual can give a huge count.
    """
    if schema.largest_log_rate is None:  # as in older model files, so only an overflow is caught
        limit = np.log(np.finfo(float).max)
    else:
        limit = schema.largest_log_rate + np.log(_WILD_COUNT_RATIO)
    rows = np.flatnonzero(predictor[:, 0] > limit)
    if rows.size == 0:
        return
    largest_first = rows[np.argsort(-predictor[rows, 0])]
    names = [ids[row] for row in largest_first.tolist()]
    warn(
        "wild-count",
        f"Samples whose predicted count is over {_WILD_COUNT_RATIO} times any in the training "
        f"data, for its exposure: {rows.size:,} ({examples(names, 5)}). Check their values. If "
        "those are right, the model has seen nothing like them, so do not trust those predictions.",
        category=PredictionWarning,
    )


def _describe_wild_values(schema: Schema, coef: Array, used: Array, data: NewData) -> str | None:
    """Give a warning's text if values far outside the training range rule some predictions."""
    lowest = schema.ranges.lowest
    highest = schema.ranges.highest
    margin = _WILD_WIDTHS * (highest - lowest)
    floor = lowest - margin
    ceiling = highest + margin
    least, most = data.extremes(used)
    suspects = used[(least < floor[used]) | (most > ceiling[used])]

    rows = np.arange(len(data.ids))
    # What the wild values add to each prediction, beyond what the end of their range would add.
    shifts = np.zeros((rows.size, len(coef)))
    worst = (0.0, 0, 0, 0.0)  # the largest shift by one value, its row, its feature, and the value
    for tile in tiles(suspects.size, rows.size):
        features = suspects[tile]
        values = data.read(features, rows).T
        is_wild = (values < floor[features]) | (values > ceiling[features])
        excess = np.where(is_wild, values - np.clip(values, lowest[features], highest[features]), 0)
        shifts += excess @ coef[:, features].T
        sizes = np.abs(excess) * np.abs(coef[:, features]).max(axis=0)
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        worst_in_tile = (sizes[row, column], int(row), features[column], float(values[row, column]))
        worst = max(worst, worst_in_tile)

    n_samples = np.sum(np.abs(shifts).max(axis=1) > _WILD_STDS * schema.predictor_std)
    if n_samples == 0:
        return None
    _, row, feature, value = worst
    return (
        "Samples with a value far outside the training range, which rules their prediction: "
        f"{n_samples:,}. In sample {data.ids[row]}, {schema.names[feature]} is {value:.4g}, where "
        f"the training mean is {schema.means[feature]:.4g} and the standard deviation "
        f"{schema.scales[feature]:.2g}. Check that value. If it is right, the model has "
        "seen nothing like it, so do not trust that prediction."
    )
