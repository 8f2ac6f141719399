"""Whether new samples are like those that a model was fitted on, and if not, the likely cause.

An ordinary batch must pass, be it one family or one sample. So each rule looks for something that
no sample in the training data's own coding and units would show.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Protocol

import numpy as np

from component_lasso.features.plan import ReadingPlan
from component_lasso.features.ranges import MISSING_CODES
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, spaced, tiles
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import PredictionWarning
from component_lasso.runtime.wording import examples, reading_option

_MOST_FEATURES = 500
_MOST_SAMPLES = 300
# A sample is in other units if most of its features are this many standard deviations out,
_FAR = 8
# or this share of their usual size.
_SMALL = 0.1
_NEARLY_ALL = 0.9
_FEWEST_FEATURES = 5
# So many calls of a kind would not all be absent by chance.
_MANY_CALLS = 20
# A value is wild if it is outside the training range by this many times the range's width, and
# that moves the prediction by this many times the spread of the training rows' predictions.
_WILD = 3


class NewData(Protocol):
    """Samples, read by the model's feature numbers."""

    ids: Sequence[object]

    def read(self, features: Array, rows: Array) -> Array:
        """As (features, rows), with NaN where missing."""

    def holds(self, features: Array) -> Array:
        """Whether the data have each of these at all."""

    def extremes(self, features: Array) -> tuple[Array, Array]:
        """Bounds on each feature's values."""

    def names_alleles(self) -> bool:
        """Whether the model and the data both do, which settles the coding."""


def witnesses(schema: Schema) -> Array:
    """The features that the model ignores are evidence too."""
    return spaced(np.flatnonzero(schema.scales), _MOST_FEATURES)


def warn_if_unlike(schema: Schema, coef: Array, used: Array, data: NewData) -> None:
    """Warn of another coding or unit, or of a wild value, in the features that are `used`."""
    used = used[schema.scales[used] > 0]
    if used.size == 0 or len(data.ids) == 0:
        return
    features = np.union1d(spaced(used, _MOST_FEATURES), witnesses(schema))
    rows = spaced(np.arange(len(data.ids)), _MOST_SAMPLES)
    values = data.read(features, rows)
    ranges = schema.ranges.with_dosages_as_calls()
    are_calls = ranges.are_calls[features] & (not data.names_alleles())
    cause = _other_coding(replace(schema, ranges=ranges), features[are_calls], values[are_calls])
    if cause := cause or _other_units(schema, features, values, [data.ids[row] for row in rows]):
        warn("unlike-training", cause, category=PredictionWarning)
    elif note := _wild_values(schema, coef, used, data):
        warn("far-values", note)


def warn_if_read_otherwise(fitted: ReadingPlan, new: ReadingPlan) -> None:
    """Warn if new data were read without a decision that turned the fit's cells into numbers.

    The values may then look ordinary, as calls do that count the other allele.
    """
    lacking = []
    if (coding := fitted.coding) and coding.kind != "letters" and coding != new.coding:
        is_given = coding.kind == "codes"
        lacking.append(
            f"calls={[*coding.symbols]!r}" if is_given else f"the coding {coding.kind!r}"
        )
    if fitted.ploidy and not new.ploidy:
        lacking.append(f"ploidy={fitted.ploidy}")
    if fitted.data_missing and not new.data_missing:
        lacking.append(f"data_missing={[*fitted.data_missing]!r}")
    if lacking:
        warn(
            "read-otherwise",
            f"The model's training data were read with {', '.join(lacking)}, and these were not. "
            "If their file is written in the same way, the predictions are wrong. Read it with "
            "read_features(..., like=model).",
            category=PredictionWarning,
        )


def warn_of_wild_counts(schema: Schema, predictor: Array, ids: Any) -> None:
    """Name the samples whose predicted count, (rows, 1) without any offset, is beyond belief.

    Effects multiply, so values that are each only somewhat unusual can give a huge count.
    """
    trained = schema.largest_log_rate  # which older model files lack
    limit = np.log(np.finfo(float).max) if trained is None else trained + np.log(_WILD)
    rows = np.flatnonzero(predictor[:, 0] > limit)
    if rows.size:
        names = [ids[row] for row in rows[np.argsort(-predictor[rows, 0])].tolist()]
        warn(
            "wild-count",
            f"Samples whose predicted count is over {_WILD} times any in the training data, for "
            f"its exposure: {rows.size:,} ({examples(names, 5)}). Check their values. If those "
            "are right, the model has seen nothing like them, so do not trust those predictions.",
            category=PredictionWarning,
        )


def _other_coding(schema: Schema, features: Array, values: Array) -> str | None:
    present = values[~np.isnan(values)]
    if schema.ranges.calls is None or present.size == 0 or features.size < _FEWEST_FEATURES:
        return None
    low, high = schema.ranges.calls
    trained = f"The model was fitted on calls coded {_coding(low, high)}"
    mend = "The predictions are wrong until the data have the model's coding."
    outside = present[(present <= low - 0.5) | (present >= high + 0.5)]
    are_whole = outside == np.round(outside)
    if (codes := np.unique(outside)).size and {*codes} <= {*MISSING_CODES}:
        code = f"{codes[0]:g}"
        declared = reading_option("missing", code)
        return (
            f"{trained}, but the data hold {code}, probably for a missing call. The "
            f"predictions are wrong until it is read as missing ({declared})."
        )
    # Without measured ranges, continuous features may have passed for calls.
    outside = outside if schema.ranges.are_measured else outside[are_whole]
    # Nor can a guess tell diploid calls from rare polyploid ones, or from counts.
    share = 0.01 if schema.ranges.are_measured or low < 0 else 0.1
    if outside.size >= share * present.size or np.any(outside[outside < low] % 1 == 0):
        ends = f"{present.min():.3g} to {present.max():.3g}"
        cause = "a shifted coding" if np.ptp(present) <= high - low else "another coding or ploidy"
        return f"{trained}, but these run from {ends}: probably {cause}. {mend}"

    half = (high - low) / 2
    centred = values - low - half
    means = schema.means[features, None] - low - half
    are_present = ~np.isnan(values)
    squares = schema.scales[features, None] ** 2 + means**2
    is_lopsided = are_present & (np.abs(means) > 0.8 * half)
    n_opposed = np.sum(is_lopsided & (centred * means < 0))
    if is_lopsided.sum(axis=0).max() >= _MANY_CALLS and n_opposed > 0.8 * is_lopsided.sum():
        return f"{trained}, but these seem to count the other allele of each marker. {mend}"
    for side, name in (1, "above"), (-1, "below"):
        # By its mean and variance, at least this share of a marker's calls are on that side.
        shares = np.maximum(squares + side * half * means, 0) / (2 * half**2) * are_present
        # A line with none of the other alleles is ordinary. One with half of each is not.
        is_mixed = np.nanmean(side * centred + half) > np.mean(side * means + half) / 4
        is_expected = high - low > 1 and shares.sum(axis=0).max() >= _MANY_CALLS
        if is_expected and is_mixed and np.nanmax(side * centred) <= 0:
            return (
                f"{trained}, but none here is {name} {low + half:g}. Unless these are crosses to "
                f"one parent, they have another coding or ploidy. {mend}"
            )
    return None


def _coding(low: int, high: int) -> str:
    return "/".join(map(str, range(low, high + 1)))


def _other_units(schema: Schema, features: Array, values: Array, ids: list[object]) -> str | None:
    means = schema.means[features, None]
    scales = schema.scales[features, None]
    are_present = ~np.isnan(values)
    are_clear = are_present & (np.abs(means) > scales)  # of zero, so that a ratio has a meaning
    are_small = are_clear & (values != 0) & (np.abs(values) < _SMALL * np.abs(means))
    lowest = schema.ranges.lowest[features, None]
    highest = schema.ranges.highest[features, None]
    are_new = (values < lowest) | (values > highest)
    are_small &= are_new | (not schema.ranges.are_measured)
    are_far = are_new & (np.abs(values - means) > _FAR * scales)
    is_far = 2 * are_far.sum(axis=0) > are_present.sum(axis=0)
    is_small = 2 * are_small.sum(axis=0) > np.maximum(are_clear.sum(axis=0), _FEWEST_FEATURES)
    # Near zero a small value is in range, but no ordinary sample has nothing else.
    are_nonzero = are_present & (values != 0)
    n_tiny = np.sum(are_nonzero & (np.abs(values) < _SMALL / 2 * np.hypot(means, scales)), axis=0)
    is_small |= n_tiny > np.maximum(_NEARLY_ALL * are_nonzero.sum(axis=0), _MANY_CALLS)
    if not (is_off := is_far | is_small).any():
        return None
    off = values[:, is_off]
    cause = "other units, a logarithm or other preprocessing"
    sizes = np.broadcast_to(np.hypot(means, scales), off.shape)
    ratio = np.sqrt(np.nanmedian(np.nansum(off**2, 0) / np.sum(sizes**2 * ~np.isnan(off), 0)))
    if ratio > 0 and np.nanmedian(np.abs(off / ratio - means) / scales) < _FAR / 2:
        is_percent = 50 < max(ratio, 1 / ratio) < 200
        units = "percent in one and fractions in the other" if is_percent else "other units"
        cause = f"{units}, as they are about {ratio:.2g} times the training scale"
    listed = examples([*compress(ids, is_off)])
    who = "the samples" if is_off.all() else f"some samples ({listed})"
    return (
        f"Most values of {who} are far from the training data's. The likely cause is {cause}. "
        "Their predictions are wrong until they are in the model's units."
    )


def _wild_values(schema: Schema, coef: Array, used: Array, data: NewData) -> str | None:
    lowest = schema.ranges.lowest
    highest = schema.ranges.highest
    margin = _WILD * (highest - lowest)
    floor = lowest - margin
    ceiling = highest + margin
    least, most = data.extremes(used)
    suspects = used[(least < floor[used]) | (most > ceiling[used])]
    rows = np.arange(len(data.ids))
    moves = np.zeros((rows.size, len(coef)))
    worst = (0.0, 0, 0, 0.0)
    for tile in tiles(suspects.size, rows.size):
        own = suspects[tile]
        values = data.read(own, rows).T
        is_wild = (values < floor[own]) | (values > ceiling[own])
        beyond = np.where(is_wild, values - np.clip(values, lowest[own], highest[own]), 0)
        moves += beyond @ coef[:, own].T
        sizes = np.abs(beyond) * np.abs(coef[:, own]).max(axis=0)
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        worst = max(worst, (sizes[row, column], int(row), own[column], float(values[row, column])))
    count = np.sum(np.abs(moves).max(axis=1) > _WILD * schema.predictor_std)
    if count == 0:
        return None
    _, row, feature, value = worst
    return (
        f"Samples with a value far outside the training range, which rules their prediction: "
        f"{count:,}. In sample {data.ids[row]}, {schema.names[feature]} is {value:.4g}, where the "
        f"training mean is {schema.means[feature]:.4g} and the standard deviation "
        f"{schema.scales[feature]:.2g}. Check that value. If it is right, the model has "
        "seen nothing like it, so do not trust that prediction."
    )
