"""Signs that new samples are in other units than those that a model was fitted on.

Each sample is judged alone, by most of its features. Throughout, `values` is (features, samples),
with NaN where missing, and the training `means` and `stds` are (features, 1).
"""

from itertools import compress

import numpy as np

from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples

# A value is far if it is this many standard deviations from its training mean.
_FAR_STDS = 8
# A value is small if it is under this share of its training mean.
_SMALL_SHARE = 0.1
# Fewer features than this may be small by chance.
_FEWEST_FEATURES = 5
# A value is tiny if it is under this share of its training root mean square.
_TINY_SHARE = 0.05
# Some values are tiny in any sample, so more than this share and this number of them must be.
_NEARLY_ALL = 0.9
_FEWEST_TINY = 20


def describe_other_units(
    schema: Schema, features: Array, values: Array, ids: list[object]
) -> str | None:
    """Give a warning's text if some of the samples, which have these `ids`, seem in other units."""
    means = schema.means[features, None]
    stds = schema.scales[features, None]
    lowest = schema.ranges.lowest[features, None]
    highest = schema.ranges.highest[features, None]
    is_outside = (values < lowest) | (values > highest)
    # Old model files have only a range guessed from the mean and standard deviation. It is wide, so
    # a small value may well lie within it.
    may_be_small = is_outside if schema.ranges.are_measured else np.ones_like(is_outside)
    is_unlike = (
        _are_mostly_far(values, means, stds, is_outside)
        | _are_mostly_small(values, means, stds, may_be_small)
        | _are_nearly_all_tiny(values, means, stds)
    )
    if not is_unlike.any():
        return None
    if is_unlike.all():
        samples = "the samples"
    else:
        samples = f"some samples ({examples(list(compress(ids, is_unlike)))})"
    cause = _likely_cause(values[:, is_unlike], means, stds)
    return (
        f"Most values of {samples} are far from the training data's. The likely cause is {cause}. "
        "Their predictions are wrong until they are in the model's units."
    )


def _are_mostly_far(values: Array, means: Array, stds: Array, is_outside: Array) -> Array:
    """Say for each sample whether most values are far, and also outside the training range."""
    is_far = is_outside & (np.abs(values - means) > _FAR_STDS * stds)
    return 2 * is_far.sum(axis=0) > np.sum(~np.isnan(values), axis=0)


def _are_mostly_small(values: Array, means: Array, stds: Array, may_be_small: Array) -> Array:
    """Say for each sample whether most values are small, of the features whose mean is not near 0.

    Only for those does the ratio of a value to the mean have a meaning.
    """
    is_judged = ~np.isnan(values) & (np.abs(means) > stds)
    is_small = (values != 0) & (np.abs(values) < _SMALL_SHARE * np.abs(means))
    n_small = np.sum(is_judged & may_be_small & is_small, axis=0)
    return 2 * n_small > np.maximum(is_judged.sum(axis=0), _FEWEST_FEATURES)


def _are_nearly_all_tiny(values: Array, means: Array, stds: Array) -> Array:
    """Say for each sample whether nearly all its non-zero values are tiny.

    This serves centred features, for which a tiny value lies within the training range.
    """
    is_nonzero = ~np.isnan(values) & (values != 0)
    is_tiny = is_nonzero & (np.abs(values) < _TINY_SHARE * np.hypot(means, stds))
    return is_tiny.sum(axis=0) > np.maximum(_NEARLY_ALL * is_nonzero.sum(axis=0), _FEWEST_TINY)


def _likely_cause(values: Array, means: Array, stds: Array) -> str:
    """Name a change of units if one factor makes these samples ordinary again."""
    root_mean_squares = np.hypot(means, stds)
    expected_squares = np.sum(root_mean_squares**2 * ~np.isnan(values), axis=0)
    factor = np.sqrt(np.nanmedian(np.nansum(values**2, axis=0) / expected_squares))
    if factor > 0 and np.nanmedian(np.abs(values / factor - means) / stds) < _FAR_STDS / 2:
        # Within a factor of 2 of 100.
        is_percent = 50 < max(factor, 1 / factor) < 200
        units = "percent in one and fractions in the other" if is_percent else "other units"
        return f"{units}, as they are about {factor:.2g} times the training scale"
    return "other units, a logarithm or other preprocessing"
