"""`Features`, the matrix that the file readers return, with names for its samples and features.

Its columns lie in *blocks*, side by side, and each block is stored in the way that suits it: as
two-bit genotype calls (0, 1 or 2 copies of an allele), as two-byte dosages (expected counts), or as
a plain array. Stored values are always (features, samples), the transpose of X. A block also lists
which of its samples are in use, so that selecting samples copies no values.

The classes come first, then the functions that build `Features`, and then those that read them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.features.dosages import Dosages
from component_lasso.features.packed import MISSING, PackedCalls
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.runtime.arrays import Array, Matrix, tiles
from component_lasso.runtime.memory import bytes_in_memory

# Each is indexed by an array of features, and gives their values as (features, samples).
Values = Union[PackedCalls, Dosages, Array, "Partial"]
PerBlock = TypeVar("PerBlock")

# Half precision holds multiples of a quarter exactly, up to this size and somewhat beyond.
_MAX_FLOAT16_VALUE = 256


class Variant(NamedTuple):
    """What a genotype feature counts. Unknown parts are empty text, or position 0.

    Attributes
    ----------
    site : str
        The marker's name.
    chromosome : str
        Its chromosome.
    position : int
        Its position on the chromosome.
    counted : str
        The allele whose copies the feature counts.
    other : str
        The other allele.

    Examples
    --------
    >>> from component_lasso import Variant
    >>> Variant("rs1", "2", 1100, counted="G", other="A").counted
    'G'
    """

    site: str
    chromosome: str
    position: int
    counted: str
    other: str


class Block(NamedTuple):
    """Some adjacent features of a `Features`, which are stored in the same way."""

    values: Values  # (features, stored samples)
    rows: Array  # for each row of the `Features`, the index of its stored sample

    @property
    def bytes_in_memory(self) -> int:
        """The memory that the values take. A memory-mapped file takes none."""
        values = self.values
        if isinstance(values, Partial):
            return sum(block.bytes_in_memory for block in values.read.blocks)
        return bytes_in_memory(values if isinstance(values, np.ndarray) else values.store)

    def read(self, features: Array) -> Array:
        """Give the features with these indices in the block, as (features, rows)."""
        values = self.values[features]
        uses_all_in_order = np.array_equal(self.rows, np.arange(values.shape[1]))
        return values if uses_all_in_order else values.take(self.rows, axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A matrix of samples by features, from `read_features`, that estimators accept as X.

    Genotype calls stay packed. Missing values take the training means when a model is fitted.
    `features[rows]` selects samples without copying the values.

    Attributes
    ----------
    ids : list of str
        The samples' IDs.
    names : list of str
        The features' names.
    variants : list of Variant or None
        For each feature, what it counts if it is a marker.
    shape : tuple of int
        The numbers of samples and features.

    Examples
    --------
    >>> from pathlib import Path
    >>> from component_lasso import read_features
    >>> _ = Path("samples.csv").write_text("id,a,b\\nx,0.5,2.1\\ny,1.5,\\nz,0.7,4.2\\n")
    >>> features = read_features("samples.csv")
    >>> features[[0, 2]].ids
    ['x', 'z']
    """

    ids: list[str]
    names: list[str]
    variants: list[Variant | None]
    blocks: list[Block]
    # Each covariate's levels, or none if it is numeric. All but the first level have a column.
    covariates: dict[str, list[str]] = field(default_factory=dict)
    # Whether each variant's other allele is the reference, as in a VCF. PLINK may swap the two.
    has_references: bool = False
    ploidy: int = 2  # the file's highest. Its values are scaled to run from 0 to 2 all the same
    has_base_pairs: bool = False  # whether positions are surely physical, not centimorgans
    strand: str | None = None  # the strand of an Illumina report's alleles, such as Top
    guesses: Sequence[dict[str, Any]] = ()  # what the reader decided without being told
    plan: ReadingPlan = NO_PLAN  # how the files were read, so that new ones can be read alike

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), len(self.names)

    @property
    def n_covariate_columns(self) -> int:
        """How many columns hold the covariates. They come last."""
        return sum(max(len(levels) - 1, 1) for levels in self.covariates.values())

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Features({len(self.ids):,} samples, {len(self.names):,} features)"

    def __getitem__(
        self, rows: int | slice | Sequence[int] | Array | tuple[Array, object]
    ) -> "Features":
        if isinstance(rows, tuple):  # scikit-learn asks for X[rows, ...]
            takes_all_columns = len(rows) == 2 and (rows[1] is ... or rows[1] == slice(None))
            if not takes_all_columns:
                raise IndexError("Features selects samples only. For columns use .to_numpy().")
            return self[rows[0]]
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        blocks = [Block(block.values, block.rows[chosen]) for block in self.blocks]
        return replace(self, ids=[self.ids[row] for row in chosen], blocks=blocks)

    def to_numpy(self, columns: Sequence[int] | Array | None = None) -> Array:
        """Give the values as a dense array.

        Parameters
        ----------
        columns : array-like of int, optional
            The numbers of the features to give. By default all are given.

        Returns
        -------
        ndarray of shape (n_samples, n_columns)
            The values, with NaN where they are missing.
        """
        wanted = np.arange(len(self.names)) if columns is None else np.asarray(columns, int)
        result = np.empty((wanted.size, len(self)))
        for in_result, values in _read_blocks(self.blocks, wanted):
            result[in_result] = np.where(is_missing(values), np.nan, values)
        return result.T


# What a user may give as X, and what it is once the input has been checked.
MatrixLike = ArrayLike | Matrix | Features
CheckedMatrix = Matrix | Features


class NotReadError(LookupError):
    """A feature's values were asked for, but the reader had skipped them."""


@dataclass(frozen=True)
class Partial:
    """A block's values when only some features were read, since a prediction needs few."""

    read: Features  # the features that were read
    places: Array  # (all features,): each one's column in `read`, or -1 if it was skipped

    def __len__(self) -> int:
        return self.places.size

    def __getitem__(self, features: Array) -> Array:
        columns = self.places[features]
        if np.any(columns < 0):
            raise NotReadError
        return self.read.to_numpy(columns).T

    def only(self, features: Array) -> "Partial":
        """Keep the features with these indices."""
        return Partial(self.read, self.places[features])


def names_alleles(variant: Variant | None) -> bool:
    """Say whether a feature is a variant with a known allele. A table may give only a position."""
    return variant is not None and bool(variant.counted or variant.other)


def any_names_alleles(variants: Sequence[Variant | None]) -> bool:
    """Say whether any of these features is a variant with a known allele."""
    return any(map(names_alleles, variants))


# Building features.


def from_array(ids: list[str], names: list[str], values: Array) -> Features:
    """Make plain numeric features, which are not variants, from (samples, features) values."""
    block = Block(stored(values.T), np.arange(len(ids)))
    return Features(ids=ids, names=names, variants=[None] * len(names), blocks=[block])


def with_values(features: Features, values: Array) -> Features:
    """Give the same samples and names, holding other (samples, features) values."""
    return replace(features, blocks=[Block(stored(values.T), np.arange(len(features)))])


def with_columns(features: Features, kept: Array) -> Features:
    """Keep only the features whose rising indices are `kept`. A mapped file stays on disk."""
    blocks = []
    for _, block, in_block in split_by_block(features.blocks, block_starts(features.blocks), kept):
        values = block.values
        kept_values = values[in_block] if isinstance(values, np.ndarray) else values.only(in_block)
        blocks.append(Block(kept_values, block.rows))
    names = [features.names[k] for k in kept]
    variants = [features.variants[k] for k in kept]
    return replace(features, names=names, variants=variants, blocks=blocks)


def side_by_side(
    parts: Sequence[Features], covariates: dict[str, list[str]] | None = None
) -> Features:
    """Join the columns of parts that have the same samples in the same order.

    `covariates` gives the levels of any covariates that the last columns hold.
    """
    parts_with_variants = [part for part in parts if any(part.variants)]
    strands = sorted({part.strand for part in parts if part.strand})
    return Features(
        ids=parts[0].ids,
        names=[name for part in parts for name in part.names],
        variants=[variant for part in parts for variant in part.variants],
        blocks=[block for part in parts for block in part.blocks],
        covariates=covariates or {},
        has_references=all(part.has_references for part in parts_with_variants),
        ploidy=max(part.ploidy for part in parts),
        has_base_pairs=all(part.has_base_pairs for part in parts_with_variants),
        strand=" and ".join(strands) if strands else None,
        plan=reduce(ReadingPlan.joined, (part.plan for part in parts)),
    )


def stored(values: Array) -> PackedCalls | Array:
    """Prepare (features, samples) values for a block, packing them if all are 0, 1, 2 or NaN."""
    packed_tiles = []
    for tile in tiles(*values.shape):
        counts = values[tile]
        is_nan = np.isnan(counts)
        if not np.all((counts == 0) | (counts == 1) | (counts == 2) | is_nan):
            return np.ascontiguousarray(values)
        packed_tiles.append(PackedCalls.of(np.where(is_nan, MISSING, counts).astype(np.int8)))
    return PackedCalls.joined(packed_tiles) if packed_tiles else np.ascontiguousarray(values)


def translated_codes(
    codes: Array, rows: Array, lookups: Array, choices: Array
) -> PackedCalls | Array:
    """Translate a table's coded cells into (features, samples) values for a block.

    `codes` (table columns, samples) has a small integer for each cell. Each row of `lookups`
    (lookups, distinct codes) gives a number, or NaN, for every code. `rows` and `choices` are both
    (features,), and feature k has the values `lookups[choices[k]][codes[rows[k]]]`.

    The values are stored as narrowly as they can be, and never all held as floats on the way.
    """
    n_samples = codes.shape[1]
    n_codes = lookups.shape[1]

    def translate(tile: slice, narrow_lookups: Array) -> Array:
        flat_indices = codes[rows[tile]] + n_codes * choices[tile, None]
        return narrow_lookups.take(flat_indices)

    is_nan = np.isnan(lookups)
    if np.all(np.isin(lookups, (0, 1, 2)) | is_nan):
        counts = np.nan_to_num(lookups, nan=MISSING).astype(np.int8)
        parts = [PackedCalls.of(translate(tile, counts)) for tile in tiles(rows.size, n_samples)]
        return PackedCalls.joined(parts) if parts else np.empty((0, n_samples), np.int8)

    fits_float16 = (np.abs(lookups) <= _MAX_FLOAT16_VALUE) & (4 * lookups % 1 == 0)
    if np.all(fits_float16 | is_nan):
        lookups = lookups.astype(np.float16)
    values = np.empty((rows.size, n_samples), lookups.dtype)
    for tile in tiles(rows.size, n_samples):
        values[tile] = translate(tile, lookups)
    return values


# Reading the blocks.


def is_missing(values: Array) -> Array:
    """Mark the missing among values read from a block, which are int8 calls or floats."""
    return values == MISSING if values.dtype == np.int8 else np.isnan(values)


def count_missing(features: Features) -> int:
    """Count the missing values, reading a few features at a time."""
    n_missing = 0
    for _, values in _read_blocks(features.blocks, np.arange(len(features.names))):
        n_missing += int(np.count_nonzero(is_missing(values)))
    return n_missing


def block_starts(blocks: list[Block]) -> Array:
    """Give the index of each block's first feature, and then the total number of features."""
    return np.cumsum([0] + [len(block.values) for block in blocks])


def split_by_block(
    blocks: Sequence[PerBlock], starts: Array, features: Array
) -> Iterator[tuple[Array, PerBlock, Array]]:
    """Divide the indices `features` among the blocks, which begin at `starts`.

    For each block that holds some of them, yield their indices within `features`, the block, and
    their indices within the block. `blocks` may be any list with an item for each block.
    """
    block_of_feature = np.searchsorted(starts, features, side="right") - 1
    for k in np.unique(block_of_feature):
        in_features = np.flatnonzero(block_of_feature == k)
        yield in_features, blocks[k], features[in_features] - starts[k]


def _read_blocks(blocks: list[Block], features: Array) -> Iterator[tuple[Array, Array]]:
    """Yield a few of the `features` at a time: their indices in that array, and their values."""
    for in_features, block, in_block in split_by_block(blocks, block_starts(blocks), features):
        # A feature is unpacked for all the stored samples, however few of them are wanted.
        n_stored = block.values[in_block[:1]].shape[1]
        for tile in tiles(in_block.size, max(n_stored, block.rows.size)):  # rows may repeat
            yield in_features[tile], block.read(in_block[tile])
