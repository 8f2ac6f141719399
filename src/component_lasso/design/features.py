"""Named features of named samples, as the file readers return them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from component_lasso._arrays import Array, tiles
from component_lasso.design.base import Design
from component_lasso.design.packed import MISSING, PackedCalls


class Variant(NamedTuple):
    """What a genotype feature counts. Unknown parts are empty text, or position 0."""

    site: str
    chromosome: str
    position: int
    counted: str
    other: str


class Block(NamedTuple):
    """Stored values, (features, samples), and which of the samples are in use, in what order."""

    values: PackedCalls | Array
    rows: Array


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A matrix of samples by features that estimators accept as X.

    Genotype calls stay packed. Missing values take the training means when a model is fitted.
    `features[rows]` selects samples without copying the values.

    Attributes
    ----------
    ids : list of str
    names : list of str
    variants : list
        For each feature None, or its site, chromosome, position, counted and other allele.
    shape : tuple
    """

    ids: list[str]
    names: list[str]
    variants: list[Variant | None]
    _blocks: list[Block]
    # Each covariate's levels, the first of which has no column; empty for a numeric one.
    _covariates: dict[str, list[str]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), len(self.names)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Features({len(self.ids):,} samples, {len(self.names):,} features)"

    def __getitem__(self, rows: Any) -> "Features":
        if isinstance(rows, tuple):  # scikit-learn asks for X[rows, ...]
            if len(rows) != 2 or not (rows[1] is ... or rows[1] == slice(None)):
                raise IndexError("Features selects samples only. For columns use .to_numpy().")
            rows = rows[0]
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        blocks = [Block(block.values, block.rows[chosen]) for block in self._blocks]
        return replace(self, ids=[self.ids[row] for row in chosen], _blocks=blocks)

    def to_numpy(self, columns: Sequence[int] | Array | None = None) -> Array:
        """Dense values of all or some columns, as (samples, features), with NaN where missing."""
        wanted = np.arange(len(self.names)) if columns is None else np.asarray(columns, int)
        result = np.empty((wanted.size, len(self)))
        for where, values in read_blocks(self._blocks, wanted):
            result[where] = np.where(is_missing(values), np.nan, values)
        return result.T


def from_array(ids: list[str], names: list[str], values: Array) -> Features:
    """Plain numeric features, from (samples, features) values."""
    return Features(ids, names, [None] * len(names), [Block(stored(values.T), np.arange(len(ids)))])


def stored(values: Array) -> PackedCalls | Array:
    """(features, samples) values, packed if they are all 0, 1, 2 or NaN."""
    parts = []
    for tile in tiles(*values.shape):
        block, gaps = values[tile], np.isnan(values[tile])
        if not np.all((block == 0) | (block == 1) | (block == 2) | gaps):
            break
        parts.append(PackedCalls.of(np.where(gaps, MISSING, block).astype(np.int8)))
    else:
        if parts:
            return PackedCalls.joined(parts)
    return np.ascontiguousarray(values)


def side_by_side(
    parts: Sequence[Features], covariates: dict[str, list[str]] | None = None
) -> Features:
    """Join features of the same samples in the same order."""
    return Features(
        parts[0].ids,
        [name for part in parts for name in part.names],
        [variant for part in parts for variant in part.variants],
        [block for part in parts for block in part._blocks],
        covariates or {},
    )


def covariate_levels(features: Features) -> dict[str, list[str]]:
    return features._covariates


def is_missing(values: Array) -> Array:
    return values == MISSING if values.dtype == np.int8 else np.isnan(values)


def read_blocks(
    blocks: list[Block], features: Array, rows: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """For each block that holds some of `features`: their places there, and their values."""
    starts = np.cumsum([0] + [len(block.values) for block in blocks])
    owners = np.searchsorted(starts, features, side="right") - 1
    for owner in np.unique(owners):
        where, block = np.flatnonzero(owners == owner), blocks[owner]
        values = block.values[features[where] - starts[owner]]
        samples = block.rows if rows is None else block.rows[rows]
        is_whole = np.array_equal(samples, np.arange(values.shape[1]))
        yield where, values if is_whole else values.take(samples, axis=1)


class ImputedDesign(Design):
    """Features decoded when asked for, with each missing value replaced by its feature's mean."""

    def __init__(self, features: Features, weights: Array, means: Array | None = None) -> None:
        self.n_rows, self.n_features = features.shape
        self._blocks = features._blocks
        self._is_call = np.concatenate(
            [np.full(len(b.values), isinstance(b.values, PackedCalls)) for b in self._blocks]
        )
        self.means, self.n_missing = np.empty(self.n_features), np.empty(self.n_features, int)
        for tile in tiles(self.n_features, self.n_rows):
            self._measure(np.arange(tile.start, tile.stop), weights)
        if means is not None:
            self.means = means
        self.origin = np.where(self._is_call, 0, self.means)
        self.genome_order = _genome_order(features.variants)

    def _measure(self, features: Array, weights: Array) -> None:
        for where, values in read_blocks(self._blocks, features):
            absent = is_missing(values)
            self.n_missing[features[where]] = absent.sum(axis=1)
            if absent.any():
                values, total = np.where(absent, 0, values), ~absent @ weights
            else:
                total = weights.sum()
            means = values @ weights / np.maximum(total, 1e-300)
            # Calls are decoded to float32, where the mean must be the very number that is kept.
            self.means[features[where]] = (
                means.astype(np.float32) if values.itemsize == 1 else means
            )

    def read(self, features: Array, rows: Array | None = None) -> Array:
        dtype = np.float32 if self._is_call[features].all() else np.float64
        result = np.empty((features.size, self.n_rows if rows is None else rows.size), dtype)
        for where, values in read_blocks(self._blocks, features, rows):
            own = features[where]
            block = result if where.size == features.size else np.empty(values.shape, dtype)
            block[:] = values
            if self.n_missing[own].any():
                gaps = np.flatnonzero(is_missing(values))
                block.ravel()[gaps] = self.means[own][gaps // values.shape[1]]
            if values.itemsize > 1:
                block -= self.origin[own, None]
            if block is not result:
                result[where] = block
        return result


def _genome_order(variants: list[Variant | None]) -> Array | None:
    """Chromosomes as they first appear, then positions; None if most features have no position."""
    positions = np.array([variant.position if variant else 0 for variant in variants])
    if np.count_nonzero(positions) <= positions.size / 2:
        return None
    ranks: dict[str, int] = {}
    chromosomes = [ranks.setdefault(v.chromosome if v else "", len(ranks)) for v in variants]
    return np.lexsort((positions, np.array(chromosomes)))
