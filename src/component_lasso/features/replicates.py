"""Rows that belong to the same sample."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from component_lasso.features.named import Block, Features, is_missing, stored
from component_lasso.runtime.arrays import Array, tiles


def codes_of(keys: Iterable[Hashable]) -> Array:
    """0, 1, ... in order of first appearance."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], int)


def first_rows(codes: Array) -> Array:
    return np.unique(codes, return_index=True)[1]


def members_of(codes: Array) -> Array:
    """The rows that have each code, as a table that is filled out with -1."""
    order = np.argsort(codes, kind="stable")
    counts = np.bincount(codes)
    members = np.full((counts.size, counts.max()), -1)
    members[np.arange(counts.max()) < counts[:, None]] = order
    return members


def typical_count(counts: Array) -> float:
    """The harmonic mean: a mean of so many records is as noisy as these means are on average."""
    return float(1 / np.mean(1 / counts[counts > 0]))


def mean_over(members: Array, values: Array) -> Array:
    """Along the last axis, of the members that are not NaN."""
    picked = np.where(members >= 0, values[..., members], np.nan)
    counts = np.sum(~np.isnan(picked), axis=-1)
    return np.nansum(picked, axis=-1) / np.where(counts > 0, counts, np.nan)


def averaged(features: Features, members: Array) -> Features:
    blocks = []
    for block in features.blocks:
        parts = []
        for tile in tiles(len(block.values), members.size):
            values = block.read(np.arange(tile.start, tile.stop))
            means = mean_over(members, np.where(is_missing(values), np.nan, values.astype(float)))
            parts.append(means.astype(np.promote_types(values.dtype, np.float32)))
        if parts:
            blocks.append(Block(stored(np.vstack(parts)), np.arange(len(members))))
    return replace(features, ids=[features.ids[row] for row in members[:, 0]], blocks=blocks)


def fold_groups(ids: list[str], groups: Array | None) -> Array | None:
    """Groups that keep each sample's rows together, as well as the rows of each given group."""
    samples = codes_of(ids)
    if samples.max() + 1 == len(ids):
        return groups
    if groups is None:
        return np.array(ids)
    given = codes_of(groups.tolist())
    if np.array_equal(given, given[first_rows(samples)][samples]):
        return groups
    if (merged := merged_codes(given, samples)).max() == 0:
        raise ValueError(
            "Samples have records in several groups, so no split keeps both the samples and the "
            "groups whole. Leave the groups out, or give a column that is fixed for each sample."
        )
    return merged


def merged_codes(first: Array, second: Array) -> Array:
    """Give rows one code if they share either of theirs, directly or through other rows."""
    rows = np.arange(first.size)
    leaders = [first_rows(codes)[codes] for codes in (first, second)]
    return joined_codes(rows.size, np.tile(rows, 2), np.concatenate(leaders))


def joined_codes(count: int, starts: Array, ends: Array) -> Array:
    """Give one code to the rows that a chain of links joins. A link is a start and an end."""
    if np.array_equal(starts, ends):
        return np.arange(count)
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = sparse.csr_array((np.ones(starts.size), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)
