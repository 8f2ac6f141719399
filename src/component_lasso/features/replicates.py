"""Group the rows that belong to one sample, to average them or to keep them in one fold.

A grouping is held as *codes*: an integer array with one entry for each row, which numbers the
groups 0, 1, 2 and so on.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from component_lasso.features.named import Block, Features, is_missing, stored
from component_lasso.runtime.arrays import Array, tiles


def codes_of(keys: Iterable[Hashable]) -> Array:
    """Number the distinct keys in order of first appearance, and give each key's number."""
    code_of_key: dict[Hashable, int] = {}
    return np.array([code_of_key.setdefault(key, len(code_of_key)) for key in keys], int)


def first_rows(codes: Array) -> Array:
    """Give the index of each group's first row."""
    return np.unique(codes, return_index=True)[1]


def members_of(codes: Array) -> Array:
    """Give each group's row indices, as (groups, size of the largest group), padded with -1."""
    sizes = np.bincount(codes)
    members = np.full((sizes.size, sizes.max()), -1)
    is_member = np.arange(sizes.max()) < sizes[:, None]
    members[is_member] = np.argsort(codes, kind="stable")
    return members


def typical_count(counts: Array) -> float:
    """Give the harmonic mean of the groups' numbers of records, ignoring empty groups.

    A mean of that many records has the average variance of the groups' means.
    """
    return float(1 / np.mean(1 / counts[counts > 0]))


def mean_over(members: Array, values: Array) -> Array:
    """Average `values` (..., rows) within each group of `members_of`, to give (..., groups).

    Missing values are skipped, and a group that has no others gets NaN.
    """
    by_group = np.where(members >= 0, values[..., members], np.nan)
    n_observed = np.sum(~np.isnan(by_group), axis=-1)
    return np.nansum(by_group, axis=-1) / np.where(n_observed > 0, n_observed, np.nan)


def averaged(features: Features, members: Array) -> Features:
    """Give one row for each group of `members_of`: its mean, under the ID of its first row."""
    blocks = []
    for block in features.blocks:
        means_by_tile = []
        for tile in tiles(len(block.values), members.size):
            values = block.read(np.arange(tile.start, tile.stop))
            means = mean_over(members, np.where(is_missing(values), np.nan, values.astype(float)))
            means_by_tile.append(means.astype(np.promote_types(values.dtype, np.float32)))
        if means_by_tile:
            blocks.append(Block(stored(np.vstack(means_by_tile)), np.arange(len(members))))
    return replace(features, ids=[features.ids[row] for row in members[:, 0]], blocks=blocks)


def fold_groups(ids: list[str], groups: Array | None) -> Array | None:
    """Give a label for each row, such that folds which keep labels whole never split a sample.

    Rows with the same ID are one sample. The user's `groups` (rows,), if any, are kept whole too.
    The result is None if there are neither repeated IDs nor groups.
    """
    sample_codes = codes_of(ids)
    has_repeated_ids = sample_codes.max() + 1 < len(ids)
    if not has_repeated_ids:
        return groups
    if groups is None:
        return np.array(ids)

    group_codes = codes_of(groups.tolist())
    group_of_sample = group_codes[first_rows(sample_codes)]
    if np.array_equal(group_codes, group_of_sample[sample_codes]):  # no sample is in two groups
        return groups
    merged = merged_codes(group_codes, sample_codes)
    if merged.max() == 0:
        raise ValueError(
            "Samples have records in several groups, so no split keeps both the samples and the "
            "groups whole. Leave the groups out, or give a column that is fixed for each sample."
        )
    return merged


def merged_codes(first: Array, second: Array) -> Array:
    """Merge two groupings: rows get one code if either joins them, directly or through others."""
    rows = np.arange(first.size)
    # Each row is linked to the first row of its group, in both groupings.
    return connected_codes(
        rows.size,
        link_starts=np.concatenate([rows, rows]),
        link_ends=np.concatenate([first_rows(first)[first], first_rows(second)[second]]),
    )


def connected_codes(n_rows: int, link_starts: Array, link_ends: Array) -> Array:
    """Give one code to the rows that a chain of links joins. Each link is a pair of row indices."""
    if np.array_equal(link_starts, link_ends):  # the usual case, which saves importing SciPy
        return np.arange(n_rows)
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = (np.ones(link_starts.size), (link_starts, link_ends))
    graph = sparse.csr_array(links, shape=(n_rows, n_rows))
    _, codes = connected_components(graph, directed=False)
    return codes.astype(int)
