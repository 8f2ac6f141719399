"""Find the faults that leave a table of features readable: empty columns, zeros and dates."""

from pathlib import Path

import numpy as np

from component_lasso.features.headings import dates_from_genes
from component_lasso.features.named import Features, with_columns
from component_lasso.features.packed import PackedCalls
from component_lasso.runtime.arrays import spaced, tiles
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import doubt, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.plausibility import NEARLY_ALL

# Zeros are judged on at most so many evenly spaced features and samples, to bound the time.
_PROBED_FEATURES = 500
_PROBED_SAMPLES = 2000
# Measurements have more distinct values than this, and genotypes or scores do not.
_MOST_SCORES = 20
# A zero is no measurement if nearly all others lie this many of their standard deviations above.
_FAR_BELOW = 4
# The 1st and 99th percentiles of a normal variable are so many standard deviations apart.
_PERCENTILE_RANGE = 4.65


def without_empty_columns(features: Features, path: Path) -> Features:
    """Leave out the features that no sample has.

    If nearly all are so, they stay, for `check_plausible` to report the file as misread.
    """
    # Only the features that a few samples all lack need be read whole.
    few_samples = features[spaced(np.arange(len(features)), 3)].to_numpy()
    suspects = np.flatnonzero(np.isnan(few_samples).all(axis=0))
    is_empty = np.zeros(len(features.names), bool)
    for tile in tiles(suspects.size, len(features)):
        is_empty[suspects[tile]] = np.isnan(features.to_numpy(suspects[tile])).all(axis=0)
    if not is_empty.any() or is_empty.mean() >= NEARLY_ALL:
        return features
    names = [features.names[feature] for feature in np.flatnonzero(is_empty)]
    decision = f"left out of the features: {examples(names)} ({len(names):,} in all)"
    note_guess("role", path, decision, evidence="no sample has a value there")
    return with_columns(features, np.flatnonzero(~is_empty))


def doubt_zeros(features: Features, path: Path) -> None:
    """Warn of zeros far below all other values, as "not detected" is among log intensities."""
    probed_features = spaced(np.arange(len(features.names)), _PROBED_FEATURES)
    are_calls = all(isinstance(block.values, PackedCalls) for block in features.blocks)
    if are_calls or not probed_features.size:
        return
    probed_rows = spaced(np.arange(len(features)), _PROBED_SAMPLES)
    values = features[probed_rows].to_numpy(probed_features)
    is_zero = values == 0
    columns_with_zeros = values[:, is_zero.any(axis=0)]
    nonzero = columns_with_zeros[~np.isnan(columns_with_zeros) & (columns_with_zeros != 0)]
    if np.unique(nonzero[:10_000]).size <= _MOST_SCORES:
        return
    low, median, high = np.quantile(nonzero, [0.01, 0.5, 0.99])
    robust_std = (high - low) / _PERCENTILE_RANGE
    if low > _FAR_BELOW * robust_std:
        doubt(
            "zeros-far-below",
            f"In {path.name}, {is_zero.mean():.1%} of the values are 0, far below the others, "
            f"which lie around {median:.3g}. They were kept as numbers, and will steer the fit. "
            "If 0 stands for not detected or missing, add ",
            reading_option("data_missing", 0),
            ".",
        )


def warn_of_dates(features: Features, path: Path) -> None:
    """Warn of the genes that a spreadsheet has turned into dates."""
    dates = dates_from_genes(features.names)
    if 0 < len(dates) < len(features.names) / 2:  # or else the features are truly days
        warn(
            "genes-as-dates",
            f"In {path.name}, features are named like dates: {len(dates):,} ({examples(dates)}). "
            "Excel does that to genes such as SEPT2 and MARCH1. Restore their names, and import "
            "that column or row as text.",
        )
