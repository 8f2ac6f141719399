"""Leave out rare markers, and features with many gaps, as `min_maf` and `max_missing` ask.

A *marker* is a feature of genotype calls, which count the copies of an allele.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from component_lasso.features.columns import find_markers
from component_lasso.features.named import Features, names_alleles, with_columns
from component_lasso.features.ranges import Ranges
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import Setting, reading_option

# A feature that lies just at a limit is kept, whatever the rounding.
_ROUNDING = 1e-9


class _FilterStatistics(NamedTuple):
    """Arrays of shape (features,). The mean and the range are 0 for a feature without values."""

    missing_shares: Array
    means: Array
    lowest: Array
    highest: Array


def filtered(features: Features, options: ReadOptions) -> Features:
    """Give the features that pass the options' filters, and say how many did not."""
    if options.min_maf is None and options.max_missing is None:
        return features
    max_missing = reading_option("max_missing")
    min_maf = reading_option("min_maf")
    statistics = _statistics_of(features)
    is_kept = np.ones(len(features.names), bool)
    if options.max_missing is not None:
        is_kept = statistics.missing_shares <= options.max_missing + _ROUNDING
        names = list(compress(features.names, ~is_kept))
        _note_dropped("Features", max_missing, names, n_before=is_kept.size)
    if options.min_maf is not None:
        is_rare = is_kept & _are_rare_markers(features, statistics, options.min_maf)
        names = list(compress(features.names, is_rare))
        _note_dropped("Markers", min_maf, names, n_before=int(is_kept.sum()))
        is_kept &= ~is_rare
    if not is_kept.any():
        raise ValueError(f"No feature is left. Lower {min_maf}, or raise {max_missing}.")
    return with_columns(features, np.flatnonzero(is_kept))


def _statistics_of(features: Features) -> _FilterStatistics:
    """Read a few features at a time, so that 2-bit genotypes are not all unpacked."""
    n_rows = len(features)
    n_features = len(features.names)
    missing_shares = np.empty(n_features)
    means = np.empty(n_features)
    lowest = np.empty(n_features)
    highest = np.empty(n_features)
    for tile in tiles(n_features, n_rows):
        values = features.to_numpy(np.arange(tile.start, tile.stop))
        n_present = np.sum(~np.isnan(values), axis=0)
        missing_shares[tile] = 1 - n_present / n_rows
        means[tile] = np.nansum(values, axis=0) / np.maximum(n_present, 1)
        lowest[tile] = np.nan_to_num(np.fmin.reduce(values))
        highest[tile] = np.nan_to_num(np.fmax.reduce(values))
    return _FilterStatistics(missing_shares, means, lowest, highest)


def _are_rare_markers(features: Features, statistics: _FilterStatistics, min_maf: float) -> Array:
    """Mark the markers whose minor allele frequency is below `min_maf`.

    A variant with named alleles counts from 0 to 2. Other markers run over the range that is
    inferred for their table's calls, such as -1 to 1.
    """
    has_alleles = np.array([names_alleles(variant) for variant in features.variants])
    ranges = Ranges.of(statistics.lowest, statistics.highest, ~has_alleles, False)
    if ranges.calls is None and not has_alleles.any():
        raise ValueError(
            f"{reading_option('min_maf')} is for genotype calls, which these are not. Leave it out."
        )
    lowest_call, highest_call = ranges.calls or (0, 2)
    frequencies_by_coding = (statistics.means - lowest_call) / (highest_call - lowest_call)
    frequencies = np.where(has_alleles, statistics.means / 2, frequencies_by_coding)
    is_rare = np.minimum(frequencies, 1 - frequencies) < min_maf - _ROUNDING
    return is_rare & find_markers(features, ranges).possible


def _note_dropped(what: str, option: Setting, names: list[str], n_before: int) -> None:
    """Count them, and name the first and last, since a column that is no marker is at an end."""
    shown = names if len(names) <= 6 else [*names[:3], "...", *names[-3:]]
    listed = f" ({', '.join(shown)})" if names else ""
    note(
        "filtered-features",
        f"{what} dropped by ",
        option,
        f": {len(names):,} of {n_before:,}{listed}.",
    )
