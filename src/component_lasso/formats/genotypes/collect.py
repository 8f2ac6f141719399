"""Collecting variants, from any format, into packed features.

A feature is the number of copies of one allele on a diploid scale: twice its share of the call.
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
from component_lasso.formats.genotypes.store import store
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, chunks, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import reading_option

PADDING = -2  # fills out a call of lower ploidy among htslib's allele numbers
_BATCH = 512
_BATCH_VALUES = 1 << 21
_BYTES_PER_VARIANT = 200  # its name, place and alleles stay in memory
_SECONDS_BETWEEN_NOTES = 15

# A feature's variant and its values: NaN where missing, and None if they were passed over.
Record = tuple[Variant, Array | None]


class Genotypes(NamedTuple):
    features: Features
    samples: Table | None = None  # any columns that describe them, in the same order


def variant(site: str | None, chromosome: str, position: int, counted: str, other: str) -> Variant:
    """Make a variant, with the formats' marks for "unknown" made uniform."""
    counted, other = ("" if allele in ("0", ".") else allele.upper() for allele in (counted, other))
    name = f"{chromosome}:{position}" if site in (None, "", ".") else str(site)
    return Variant(name, chromosome, max(position, 0), counted, other)


def whole_position(text: str, path: Path, line: int) -> int:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise ValueError(
            f"{path}, line {line}: the position {text!r} is no number. Mend it."
        ) from None


def allele_counts(calls: Array, n_alleles: int) -> list[Array]:
    """Return a feature for each allele after the first, from (samples, ploidy) allele numbers.

    -1 is a missing allele, which makes the call missing; -2 pads a call of lower ploidy.
    """
    copies = np.ascontiguousarray(calls.T)  # NumPy is slow at sums over a short last axis
    ploidy = (copies != PADDING).sum(axis=0)
    scale = np.where((copies == -1).any(axis=0) | (ploidy == 0), np.nan, 2 / np.maximum(ploidy, 1))
    return [(copies == allele).sum(axis=0) * scale for allele in range(1, max(n_alleles, 2))]


def collect(path: Path, ids: list[str], records: Iterable[Record], limit: int) -> Features:
    variants: list[Variant] = []
    are_read: list[bool] = []

    def columns() -> Iterator[Array]:
        reported = time.monotonic()
        for own, values in records:
            variants.append(own)
            are_read.append(values is not None)
            check_size(path, _BYTES_PER_VARIANT * len(variants), limit)
            if values is not None:
                yield values
            if time.monotonic() > reported + _SECONDS_BETWEEN_NOTES:
                reported = time.monotonic()
                note("reading-progress", f"Reading {path.name}: {len(variants):,} variants so far.")

    def batches() -> Iterator[Array]:
        remaining = columns()
        while batch := list(islice(remaining, _batch_length(len(ids)))):
            yield np.array(batch, np.float32)

    features = genotype_features(
        path, ids, variants, store(batches(), len(ids), path, limit) if ids else []
    )
    if all(are_read):
        return features
    read = replace(features, names=[*compress(features.names, are_read)])
    values = Partial(read, np.where(are_read, np.cumsum(are_read) - 1, -1))
    return replace(features, blocks=[Block(values, np.arange(len(ids)))])


def records_of(
    site: Sequence[Variant], read: Callable[[], Iterable[Array]], options: ReadOptions
) -> Iterator[Record]:
    """Give the records of one site's variants. `read` is called only if one is needed."""
    return zip(site, read() if any(map(options.needs, site)) else [None] * len(site), strict=True)


def _batch_length(n_samples: int) -> int:
    return min(max(_BATCH_VALUES // n_samples, 1), _BATCH)


def on_diploid_scale(
    features: Features, are_dosages: Array, options: ReadOptions, path: Path
) -> Features:
    """Rescale the marked features, which count alleles out of a ploidy that no call shows."""
    if not are_dosages.any():
        return features
    parts = (np.flatnonzero(are_dosages)[tile] for tile in tiles(are_dosages.sum(), len(features)))
    highest = max(np.fmax.reduce(features.to_numpy(part), axis=None, initial=0) for part in parts)
    is_guess = options.ploidy is None
    ploidy = options.ploidy or max(2 * math.ceil(highest / 2 - 0.01), 2)
    if is_guess and ploidy > 2:
        warn(
            "guessed-ploidy",
            f"Dosages in {path} reach {highest:g}, and are taken to be out of {ploidy}. If not, "
            "give ",
            reading_option("ploidy"),
            ".",
        )
    if highest > 1.01 * ploidy:
        raise ValueError(
            f"Dosages in {path} reach {highest:g}. Correct {reading_option('ploidy', ploidy)}."
        )
    if ploidy == 2:
        return features
    factors = np.where(are_dosages, 2 / ploidy, 1)
    batches = (
        (features.to_numpy(np.arange(part.start, part.stop)) * factors[part]).T.astype(np.float32)
        for part in chunks(factors.size, _batch_length(len(features)))
    )
    if any(isinstance(block.values, np.ndarray) for block in features.blocks):
        blocks: list[Values] = [stored(np.vstack([*batches]))]  # a table may hold any numbers
    else:
        blocks = store(batches, len(features), path, options.size_limit)
    return replace(
        features, blocks=[Block(b, np.arange(len(features))) for b in blocks], ploidy=ploidy
    )


def genotype_features(
    path: Path, ids: list[str], variants: list[Variant], blocks: list[Values]
) -> Features:
    if not ids or not variants:
        raise ValueError(f"{path} has no {'variants' if ids else 'samples'}. Check the file.")
    rows = np.arange(len(ids))
    return Features(
        ids, [v.site for v in variants], list(variants), [Block(b, rows) for b in blocks]
    )


def in_base_pairs(features: Features) -> Features:
    """Mark the features of a format whose positions are base pairs by its definition."""
    return replace(features, has_base_pairs=True)


def with_distinct_names(features: Features, where: object) -> Features:
    """Name the features of a site with several by their alleles, and reused IDs by position."""
    if len(set(features.names)) == len(features.names):
        return features
    places = Counter(site for site, *_ in {v[:3] for v in features.variants if v})
    variants = [
        v._replace(site=f"{v.chromosome}:{v.position}") if v and places[v.site] > 1 else v
        for v in features.variants
    ]
    uses = Counter(v.site for v in variants if v)
    names = [
        name if v is None else v.site if uses[v.site] == 1 else f"{v.site}:{v.other}:{v.counted}"
        for name, v in zip(features.names, variants, strict=True)
    ]
    return replace(features, names=unique(names, "feature", where), variants=variants)
