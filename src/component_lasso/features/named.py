"""Named features of named samples, as the file readers return them."""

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

Values = Union[PackedCalls, Dosages, Array, "Partial"]
Part = TypeVar("Part")


class Variant(NamedTuple):
    """What a genotype feature counts. Unknown parts are empty text, or position 0.

    Attributes
    ----------
    site : str
        The marker's name.
    chromosome : str
        Its chromosome.
    position : int
        Its place on the chromosome.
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
    """Stored values, (features, samples), and which of the samples are in use, in what order."""

    values: Values
    rows: Array

    @property
    def bytes_in_memory(self) -> int:
        if isinstance(values := self.values, Partial):
            return sum(block.bytes_in_memory for block in values.read.blocks)
        return bytes_in_memory(values if isinstance(values, np.ndarray) else values.store)

    def is_whole(self, values: Array) -> bool:
        """Whether values read from the store are already the samples in use."""
        return np.array_equal(self.rows, np.arange(values.shape[1]))

    def read(self, places: Array) -> Array:
        values = self.values[places]
        return values if self.is_whole(values) else values.take(self.rows, axis=1)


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
    # Each covariate's levels, the first of which has no column; empty for a numeric one.
    covariates: dict[str, list[str]] = field(default_factory=dict)
    # Whether each variant's other allele is the genome's, as in a VCF. PLINK may swap the two.
    has_references: bool = False
    ploidy: int = 2  # the highest in a VCF, whose values are on the diploid scale all the same
    has_base_pairs: bool = False  # whether the format rules out positions from a genetic map
    strand: str | None = None  # of an Illumina report's alleles, such as Top
    guesses: Sequence[dict[str, Any]] = ()  # the reading's notes, as a model file keeps them
    plan: ReadingPlan = NO_PLAN

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), len(self.names)

    @property
    def n_covariate_columns(self) -> int:
        """The number of the last columns, which hold the covariates."""
        return sum(max(len(levels) - 1, 1) for levels in self.covariates.values())

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Features({len(self.ids):,} samples, {len(self.names):,} features)"

    def __getitem__(
        self, rows: int | slice | Sequence[int] | Array | tuple[Array, object]
    ) -> "Features":
        if isinstance(rows, tuple):  # scikit-learn asks for X[rows, ...]
            if len(rows) != 2 or not (rows[1] is ... or rows[1] == slice(None)):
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
        for where, values in read_blocks(self.blocks, wanted):
            result[where] = np.where(is_missing(values), np.nan, values)
        return result.T


class NotReadError(LookupError):
    """The values of a feature were asked for, and had been passed over."""


@dataclass(frozen=True)
class Partial:
    """Values of which only some were read, since a prediction needs few."""

    read: Features
    places: Array  # each feature's column of `read`, or -1

    def __len__(self) -> int:
        return self.places.size

    def __getitem__(self, features: Array) -> Array:
        if np.any(self.places[features] < 0):
            raise NotReadError
        return self.read.to_numpy(self.places[features]).T

    def only(self, features: Array) -> "Partial":
        return Partial(self.read, self.places[features])


def from_array(ids: list[str], names: list[str], values: Array) -> Features:
    """Plain numeric features, from (samples, features) values."""
    return Features(ids, names, [None] * len(names), [Block(stored(values.T), np.arange(len(ids)))])


def with_values(features: Features, values: Array) -> Features:
    """The same samples and names, holding other (samples, features) values."""
    return replace(features, blocks=[Block(stored(values.T), np.arange(len(features)))])


def stored(values: Array) -> PackedCalls | Array:
    """(features, samples) values, packed if they are all 0, 1, 2 or NaN."""
    parts = []
    for tile in tiles(*values.shape):
        block = values[tile]
        gaps = np.isnan(values[tile])
        if not np.all((block == 0) | (block == 1) | (block == 2) | gaps):
            break
        parts.append(PackedCalls.of(np.where(gaps, MISSING, block).astype(np.int8)))
    else:
        if parts:
            return PackedCalls.joined(parts)
    return np.ascontiguousarray(values)


def looked_up(codes: Array, rows: Array, lookups: Array, choices: Array) -> PackedCalls | Array:
    """Feature k has the values `lookups[choices[k]]` of the codes `codes[rows[k]]`.

    They are stored as narrowly as they can be, and never all held as floats on the way.
    """
    are_calls = np.all(np.isin(lookups, (0, 1, 2)) | np.isnan(lookups))
    if are_calls:
        lookups = np.nan_to_num(lookups, nan=MISSING).astype(np.int8)
    elif np.all(np.isnan(lookups) | ((np.abs(lookups) <= 256) & (4 * lookups % 1 == 0))):
        lookups = lookups.astype(np.float16)
    parts = []
    values = np.empty((0 if are_calls else rows.size, codes.shape[1]), lookups.dtype)
    for tile in tiles(rows.size, codes.shape[1]):
        block = lookups.take(codes[rows[tile]] + lookups.shape[1] * choices[tile, None])
        if are_calls:
            parts.append(PackedCalls.of(block))
        else:
            values[tile] = block
    return PackedCalls.joined(parts) if parts else values


def with_columns(features: Features, kept: Array) -> Features:
    """Only the features of these rising numbers. A mapped file stays on disk."""
    blocks = [
        Block(values[places] if isinstance(values, np.ndarray) else values.only(places), rows)
        for _, (values, rows), places in locate(features.blocks, starts_of(features.blocks), kept)
    ]
    names = [features.names[k] for k in kept]
    variants = [features.variants[k] for k in kept]
    return replace(features, names=names, variants=variants, blocks=blocks)


def names_alleles(variant: Variant | None) -> bool:
    """A table may give a feature's place, and not what it counts."""
    return variant is not None and bool(variant.counted or variant.other)


def side_by_side(
    parts: Sequence[Features], covariates: dict[str, list[str]] | None = None
) -> Features:
    """Join features of the same samples in the same order."""
    mapped = [part for part in parts if any(part.variants)]
    return Features(
        ids=parts[0].ids,
        names=[name for part in parts for name in part.names],
        variants=[variant for part in parts for variant in part.variants],
        blocks=[block for part in parts for block in part.blocks],
        covariates=covariates or {},
        has_references=all(part.has_references for part in mapped),
        ploidy=max(part.ploidy for part in parts),
        has_base_pairs=all(part.has_base_pairs for part in mapped),
        strand=" and ".join(sorted({part.strand for part in parts if part.strand})) or None,
        plan=reduce(ReadingPlan.joined, (part.plan for part in parts)),
    )


def is_missing(values: Array) -> Array:
    return values == MISSING if values.dtype == np.int8 else np.isnan(values)


def count_missing(features: Features) -> int:
    numbers = np.arange(len(features.names))
    parts = (numbers[tile] for tile in tiles(numbers.size, len(features)))
    blocks = (values for part in parts for _, values in read_blocks(features.blocks, part))
    return sum(int(np.count_nonzero(is_missing(values))) for values in blocks)


def starts_of(blocks: list[Block]) -> Array:
    """The number of each block's first feature, and then the number of features."""
    return np.cumsum([0] + [len(block.values) for block in blocks])


def locate(
    parts: Sequence[Part], starts: Array, features: Array
) -> Iterator[tuple[Array, Part, Array]]:
    """For each part that holds some of `features`: which they are, the part, and their places."""
    owners = np.searchsorted(starts, features, side="right") - 1
    for owner in np.unique(owners):
        where = np.flatnonzero(owners == owner)
        yield where, parts[owner], features[where] - starts[owner]


def read_blocks(blocks: list[Block], features: Array) -> Iterator[tuple[Array, Array]]:
    """For each block that holds some of `features`: which they are, and their values."""
    for where, block, places in locate(blocks, starts_of(blocks), features):
        yield where, block.read(places)


# What a user may give as X, and what it is once checked.
MatrixLike = ArrayLike | Matrix | Features
Checked = Matrix | Features
