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
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    members = np.full((counts.size, counts.max()), -1)
    members[np.arange(counts.max()) < counts[:, None]] = order
    return members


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
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = sparse.csr_array((np.ones(len(ids)), (given, samples)))
    count, merged = connected_components(links @ links.T)
    if count == 1:
        raise ValueError(
            "Samples have records in several groups, so no split keeps both the samples and the "
            "groups whole. Leave the groups out, or give a column that is fixed for each sample."
        )
    return merged[given]
