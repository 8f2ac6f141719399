"""Collecting variants, from any format, into packed features.

A feature is the number of copies of one allele on a diploid scale: twice its share of the call.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, Variant, stored
from component_lasso.features.names import unique
from component_lasso.features.packed import PackedCalls
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import check_size
from component_lasso.runtime.arrays import Array, tiles

_BATCH = 512


class Genotypes(NamedTuple):
    features: Features
    samples: Table | None = None  # any columns that describe them, in the same order


def variant(site: str | None, chromosome: str, position: int, counted: str, other: str) -> Variant:
    """With the formats' marks for "unknown" made uniform."""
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
    """A feature for each allele after the first, from (samples, ploidy) allele numbers.

    -1 is a missing allele, which makes the call missing; -2 pads a call of lower ploidy.
    """
    ploidy = (calls != -2).sum(axis=1)
    scale = np.where((calls == -1).any(axis=1) | (ploidy == 0), np.nan, 2 / np.maximum(ploidy, 1))
    return [(calls == allele).sum(axis=1) * scale for allele in range(1, max(n_alleles, 2))]


def collect(
    path: Path, ids: list[str], records: Iterable[tuple[Variant, Array]], limit: int
) -> Features:
    """`records` gives each feature's variant and its values, NaN where missing."""
    variants: list[Variant] = []
    parts: list[PackedCalls | Array] = []
    size, remaining = 0.0, iter(records)
    while batch := list(islice(remaining, _BATCH)):
        variants += [own for own, _ in batch]
        parts.append(stored(np.array([values for _, values in batch], np.float32)))
        size += len(batch) * len(ids) * (0.25 if isinstance(parts[-1], PackedCalls) else 4)
        check_size(path, size, limit)
    blocks: list[PackedCalls | Array] = []
    for _, group in groupby(parts, type):
        run = list(group)
        packed = [part for part in run if isinstance(part, PackedCalls)]
        blocks += [PackedCalls.joined(packed)] if packed else run
    return genotype_features(path, ids, variants, blocks)


def on_diploid_scale(
    features: Features, are_dosages: Array, ploidy: int | None, path: Path
) -> Features:
    """Rescale the marked features, which count alleles out of a ploidy that no call shows."""
    if not are_dosages.any():
        return features
    parts = (np.flatnonzero(are_dosages)[tile] for tile in tiles(are_dosages.sum(), len(features)))
    highest = max(np.fmax.reduce(features.to_numpy(part), axis=None, initial=0) for part in parts)
    is_guess, ploidy = ploidy is None, ploidy or max(2 * math.ceil(highest / 2 - 0.01), 2)
    if is_guess and ploidy > 2:
        logging.getLogger("component_lasso").warning(
            "Dosages in %s reach %g, and are taken to be out of %s. If not, give --ploidy.",
            *(path, highest, ploidy),
        )
    if highest > 1.01 * ploidy:
        raise ValueError(f"Dosages in {path} reach {highest:g}. Correct --ploidy {ploidy}.")
    if ploidy == 2:
        return features
    values = features.to_numpy().T * np.where(are_dosages, 2 / ploidy, 1)[:, None]
    block = Block(stored(values.astype(np.float32)), np.arange(len(features)))
    return replace(features, blocks=[block], ploidy=ploidy)


def genotype_features(
    path: Path, ids: list[str], variants: list[Variant], blocks: list[PackedCalls | Array]
) -> Features:
    if not ids or not variants:
        raise ValueError(f"{path} has no {'variants' if ids else 'samples'}. Check the file.")
    rows = np.arange(len(ids))
    return Features(
        ids, [v.site for v in variants], list(variants), [Block(b, rows) for b in blocks]
    )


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
