"""Diploid genotype calls at two bits each, in the layout of PLINK's .bed files.

A call is the *count* of one allele: 0, 1, 2 or missing. It is stored as a two-bit *code*. Each
variant is a row of bytes, and each byte holds four samples, with the first in its lowest bits.
"""

from pathlib import Path

import numpy as np

from component_lasso.runtime.arrays import Array

BED_MAGIC = b"\x6c\x1b\x01"  # the bytes with which a .bed file starts
MISSING = -1  # the count of a missing call
COUNT_OF_CODE = np.array([2, MISSING, 1, 0], np.int8)
_CODE_OF_COUNT = np.array([3, 2, 0, 1], np.uint8)  # MISSING, as -1, indexes the last

# (256, 4): the codes in each possible byte.
_CODES_OF_BYTE = (np.arange(256)[:, None] >> np.array([0, 2, 4, 6])) & 0b11
# (256,): each byte's four int8 counts as one 32-bit word, so that one look-up unpacks a byte.
_COUNTS_OF_BYTE = COUNT_OF_CODE[_CODES_OF_BYTE].view(np.uint32).ravel()


def n_bytes_for(n_samples: int) -> int:
    """Give the number of bytes that one variant's calls take."""
    return (n_samples + 3) // 4


class PackedCalls:
    """Packed calls. `calls[variants]` gives (variants, samples) int8 counts, or MISSING.

    `packed` is (variants, bytes), in memory or memory-mapped from the .bed file at `path`. `kept`
    has the indices of the variants in use, so that a subset shares the bytes.
    """

    def __init__(
        self, packed: Array, n_samples: int, path: Path | None = None, kept: Array | None = None
    ) -> None:
        self.store = packed
        self.n_samples = n_samples
        self._path = path
        self._kept = np.arange(len(packed)) if kept is None else kept

    @classmethod
    def of(cls, counts: Array) -> "PackedCalls":
        """Pack (variants, samples) counts of 0, 1, 2 or MISSING."""
        n_variants, n_samples = counts.shape
        codes = np.zeros((n_variants, 4 * n_bytes_for(n_samples)), np.uint8)
        codes[:, :n_samples] = _CODE_OF_COUNT.take(counts)
        packed = codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
        return cls(packed, n_samples)

    @classmethod
    def mapped(
        cls, path: Path, n_variants: int, n_samples: int, kept: Array | None = None
    ) -> "PackedCalls":
        """Memory-map a .bed file, so that its calls are read from disk only as they are needed."""
        shape = (n_variants, n_bytes_for(n_samples))
        packed = np.memmap(path, dtype=np.uint8, mode="r", offset=len(BED_MAGIC), shape=shape)
        return cls(np.asarray(packed), n_samples, path=path.resolve(), kept=kept)

    @classmethod
    def joined(cls, parts: list["PackedCalls"]) -> "PackedCalls":
        """Copy the variants of several parts, which have the same samples, into one."""
        packed = np.vstack([part.bytes_of(slice(None)) for part in parts])
        return cls(packed, parts[0].n_samples)

    def only(self, variants: Array | slice) -> "PackedCalls":
        """Keep the variants with these indices, without copying their bytes."""
        return PackedCalls(self.store, self.n_samples, path=self._path, kept=self._kept[variants])

    @property
    def is_mapped(self) -> bool:
        """Whether the calls are in a file, which another process can map for itself."""
        return self._path is not None

    def __len__(self) -> int:
        return len(self._kept)

    def rows_of(self, variants: Array | slice) -> Array:
        """Give the row of `store` that holds each of these variants."""
        return np.ascontiguousarray(self._kept[variants], dtype=np.int64)

    def bytes_of(self, variants: Array | slice) -> Array:
        """Copy these variants, still packed, as (variants, bytes)."""
        return self.store[self.rows_of(variants)]

    def __getitem__(self, variants: Array) -> Array:
        counts = _COUNTS_OF_BYTE.take(self.bytes_of(variants)).view(np.int8)
        return counts[:, : self.n_samples]  # the last byte may be padded

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle a mapped file as its path, so that a worker maps it and receives no copy."""
        if self._path is None:
            return PackedCalls, (self.store, self.n_samples, None, self._kept)
        return PackedCalls.mapped, (self._path, len(self.store), self.n_samples, self._kept)
