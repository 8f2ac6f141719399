"""The assembly of `Features` from what a genotype reader finds, whatever the format.

A reader that streams its file yields a `VariantValues` for each variant, and `collect_features`
packs them batch by batch. One that has its values already calls `genotype_features`. The remaining
functions finish the result: its dosages' scale, and its names.

A *site* is a marker. It has a *variant*, which is one feature, for each allele after its first. A
*dosage* is an allele's expected count, where a *call* is a definite genotype.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, Partial, Values, Variant, stored
from component_lasso.features.names import unique
from component_lasso.formats.budget import check_size
from component_lasso.formats.genotypes.store import store_batches
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, chunks, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import reading_option

# A batch is held as floats until it is packed, so both its length and its size are limited.
_MOST_BATCH_VARIANTS = 512
_MOST_BATCH_VALUES = 1 << 21
_BYTES_PER_VARIANT = 200  # a rough allowance for its name, position and alleles
_SECONDS_BETWEEN_NOTES = 15

# A variant and its (samples,) values, with NaN where missing. The values are None if they were not
# read, since the model that will predict has no use for them.
VariantValues = tuple[Variant, Array | None]


class Genotypes(NamedTuple):
    """What a genotype reader returns."""

    features: Features
    samples: Table | None = None  # any columns that describe the samples, in the same order


def values_if_needed(
    variants: Sequence[Variant], read: Callable[[], Iterable[Array]], options: ReadOptions
) -> Iterator[VariantValues]:
    """Pair one site's variants with their values. `read` is called only if a variant is needed."""
    if any(map(options.needs, variants)):
        return zip(variants, read(), strict=True)
    return ((variant, None) for variant in variants)


def collect_features(
    path: Path, ids: list[str], variant_values: Iterable[VariantValues], size_limit: int
) -> Features:
    """Pack a stream of variants into features, with only one batch unpacked at a time."""
    variants: list[Variant] = []
    is_read: list[bool] = []

    def columns() -> Iterator[Array]:
        last_note_time = time.monotonic()
        for variant, values in variant_values:
            variants.append(variant)
            is_read.append(values is not None)
            check_size(path, _BYTES_PER_VARIANT * len(variants), size_limit)
            if values is not None:
                yield values
            if time.monotonic() > last_note_time + _SECONDS_BETWEEN_NOTES:
                last_note_time = time.monotonic()
                note("reading-progress", f"Reading {path.name}: {len(variants):,} variants so far.")

    def batches() -> Iterator[Array]:
        remaining = columns()
        while batch := list(islice(remaining, _batch_length(len(ids)))):
            yield np.array(batch, np.float32)

    blocks = store_batches(batches(), len(ids), path, size_limit) if ids else []
    features = genotype_features(path, ids, variants, blocks)
    if all(is_read):
        return features
    read_features = replace(features, names=list(compress(features.names, is_read)))
    stored_columns = np.where(is_read, np.cumsum(is_read) - 1, -1)
    block = Block(Partial(read_features, stored_columns), np.arange(len(ids)))
    return replace(features, blocks=[block])


def _batch_length(n_samples: int) -> int:
    return min(max(_MOST_BATCH_VALUES // n_samples, 1), _MOST_BATCH_VARIANTS)


def genotype_features(
    path: Path, ids: list[str], variants: list[Variant], blocks: list[Values]
) -> Features:
    """Make features, named by their sites, from consecutive blocks of (variants, samples)."""
    if not ids or not variants:
        raise ValueError(f"{path} has no {'variants' if ids else 'samples'}. Check the file.")
    rows = np.arange(len(ids))
    return Features(
        ids=ids,
        names=[variant.site for variant in variants],
        variants=list(variants),
        blocks=[Block(values, rows) for values in blocks],
    )


def in_base_pairs(features: Features) -> Features:
    """Mark the features of a format whose positions are base pairs by its definition."""
    return replace(features, has_base_pairs=True)


def on_diploid_scale(
    features: Features, are_dosages: Array, options: ReadOptions, path: Path
) -> Features:
    """Rescale to 0..2 the dosages that have no calls beside them to show their ploidy.

    `are_dosages` is a (features,) mask of them.
    """
    if not are_dosages.any():
        return features
    ploidy = _ploidy_of_dosages(features, np.flatnonzero(are_dosages), options, path)
    if ploidy == 2:
        return features
    factors = np.where(are_dosages, 2 / ploidy, 1)

    def batches() -> Iterator[Array]:
        for batch in chunks(factors.size, _batch_length(len(features))):
            values = features.to_numpy(np.arange(batch.start, batch.stop))
            yield (values * factors[batch]).T.astype(np.float32)

    if any(isinstance(block.values, np.ndarray) for block in features.blocks):
        blocks: list[Values] = [stored(np.vstack(list(batches())))]  # a table may hold any numbers
    else:
        blocks = store_batches(batches(), len(features), path, options.size_limit)
    rows = np.arange(len(features))
    return replace(features, blocks=[Block(values, rows) for values in blocks], ploidy=ploidy)


def _ploidy_of_dosages(features: Features, columns: Array, options: ReadOptions, path: Path) -> int:
    """Return the given ploidy, or else the smallest even one that no dosage in `columns` passes."""
    highest = max(
        np.fmax.reduce(features.to_numpy(columns[tile]), axis=None, initial=0)
        for tile in tiles(columns.size, len(features))
    )
    # Each test allows a hundredth for rounding.
    ploidy = options.ploidy or max(2 * math.ceil(highest / 2 - 0.01), 2)
    if options.ploidy is None and ploidy > 2:
        warn(
            "guessed-ploidy",
            f"Dosages in {path} reach {highest:g}, and are taken to be out of {ploidy}. ",
            "If not, give ",
            reading_option("ploidy"),
            ".",
        )
    if highest > 1.01 * ploidy:
        given = reading_option("ploidy", ploidy)
        raise ValueError(f"Dosages in {path} reach {highest:g}. Correct {given}.")
    return ploidy


def with_distinct_names(features: Features, where: object) -> Features:
    """Rename features that share a name. `where` names their source, for a message.

    An ID that is used at several positions becomes CHROM:POS. The features of a site with several
    alleles then become ID:OTHER:COUNTED.
    """
    if len(set(features.names)) == len(features.names):
        return features
    sites = {(each.site, each.chromosome, each.position) for each in features.variants if each}
    n_positions = Counter(site_id for site_id, _, _ in sites)
    variants = []
    for variant in features.variants:
        if variant and n_positions[variant.site] > 1:
            variant = variant._replace(site=f"{variant.chromosome}:{variant.position}")
        variants.append(variant)

    n_features = Counter(variant.site for variant in variants if variant)
    names = []
    for name, variant in zip(features.names, variants, strict=True):
        if variant is None:
            names.append(name)
        elif n_features[variant.site] == 1:
            names.append(variant.site)
        else:
            names.append(f"{variant.site}:{variant.other}:{variant.counted}")
    return replace(features, names=unique(names, "feature", where), variants=variants)
