"""Leaving out rare markers, and features with many gaps."""

from itertools import compress

import numpy as np

from component_lasso.features.columns import find_markers
from component_lasso.features.named import Features, names_alleles, with_columns
from component_lasso.features.ranges import Ranges
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import reading_option

_ROUNDING = 1e-9


def filtered(features: Features, options: ReadOptions) -> Features:
    if options.min_maf is None and options.max_missing is None:
        return features
    count = len(features.names)
    gaps, means, lowest, highest = np.empty((4, count))
    for tile in tiles(count, len(features)):
        values = features.to_numpy(np.arange(tile.start, tile.stop))
        n_present = np.sum(~np.isnan(values), axis=0)
        gaps[tile] = 1 - n_present / len(features)
        means[tile] = np.nansum(values, axis=0) / np.maximum(n_present, 1)
        lowest[tile], highest[tile] = np.nan_to_num(
            [np.fmin.reduce(values), np.fmax.reduce(values)]
        )
    is_kept = np.ones(count, bool)
    if options.max_missing is not None:
        is_kept = gaps <= options.max_missing + _ROUNDING
        _note_dropped(
            f"Features dropped by {reading_option('max_missing')}", features, ~is_kept, count
        )
    if options.min_maf is not None:
        are_variants = np.array([names_alleles(variant) for variant in features.variants])
        ranges = Ranges.of(lowest, highest, ~are_variants, False)
        if ranges.calls is None and not are_variants.any():
            raise ValueError(
                f"{reading_option('min_maf')} is for genotype calls, which these are not. Leave it "
                "out."
            )
        low, high = ranges.calls or (0, 2)
        shares = np.where(are_variants, means / 2, (means - low) / (high - low))
        is_rare = np.minimum(shares, 1 - shares) < options.min_maf - _ROUNDING
        is_rare &= is_kept & find_markers(features, ranges).possible
        _note_dropped(
            f"Markers dropped by {reading_option('min_maf')}", features, is_rare, int(is_kept.sum())
        )
        is_kept &= ~is_rare
    if not is_kept.any():
        raise ValueError(
            f"No feature is left. Lower {reading_option('min_maf')}, or raise "
            f"{reading_option('max_missing')}."
        )
    return with_columns(features, np.flatnonzero(is_kept))


def _note_dropped(what: str, features: Features, are_dropped: Array, total: int) -> None:
    """Name the first and the last, since a column that is no marker stands at an end."""
    names = [*compress(features.names, are_dropped)]
    shown = ", ".join(names if len(names) <= 6 else [*names[:3], "...", *names[-3:]])
    note(
        "filtered-features", f"{what}: {len(names):,} of {total:,}{f' ({shown})' if names else ''}."
    )
