"""Diploid genotype calls at two bits each, in the layout of PLINK's .bed files."""

from pathlib import Path

import numpy as np

from component_lasso.runtime.arrays import Array

BED_MAGIC = b"\x6c\x1b\x01"
MISSING = -1
COUNT_OF_CODE = np.array([2, MISSING, 1, 0], np.int8)
_CODE_OF_COUNT = np.array([3, 2, 0, 1], np.uint8)  # MISSING indexes the last
_SHIFTS = np.arange(0, 8, 2)
# The four calls of each byte, fetched as one word.
_CALLS_OF_BYTE = COUNT_OF_CODE[np.arange(256)[:, None] >> _SHIFTS & 3].view(np.uint32).ravel()


class PackedCalls:
    """Allele counts by variant, in memory or mapped from a file. Mapped, it pickles as a path."""

    def __init__(
        self, packed: Array, n_samples: int, path: Path | None = None, kept: Array | None = None
    ) -> None:
        self.store = packed
        self.n_samples = n_samples
        self._path = path
        self._kept = np.arange(len(packed)) if kept is None else kept

    @classmethod
    def mapped(
        cls, path: Path, n_variants: int, n_samples: int, kept: Array | None = None
    ) -> "PackedCalls":
        shape = n_variants, (n_samples + 3) // 4
        packed = np.memmap(path, np.uint8, "r", len(BED_MAGIC), shape)
        return cls(np.asarray(packed), n_samples, path.resolve(), kept)

    def only(self, variants: Array) -> "PackedCalls":
        return PackedCalls(self.store, self.n_samples, self._path, self._kept[variants])

    @classmethod
    def joined(cls, parts: list["PackedCalls"]) -> "PackedCalls":
        return cls(np.vstack([part.bytes_of(slice(None)) for part in parts]), parts[0].n_samples)

    @classmethod
    def of(cls, counts: Array) -> "PackedCalls":
        """Pack (variants, samples) counts of 0, 1, 2 or MISSING."""
        n_variants, n_samples = counts.shape
        codes = np.zeros((n_variants, (n_samples + 3) // 4 * 4), np.uint8)
        codes[:, :n_samples] = _CODE_OF_COUNT.take(counts)
        packed = codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
        return cls(packed, n_samples)

    def __len__(self) -> int:
        return len(self._kept)

    def rows_of(self, variants: Array | slice) -> Array:
        """Where the variants stand in `store`."""
        return np.ascontiguousarray(self._kept[variants], dtype=np.int64)

    def bytes_of(self, variants: Array | slice) -> Array:
        return self.store[self.rows_of(variants)]

    def __getitem__(self, variants: Array) -> Array:
        return _CALLS_OF_BYTE.take(self.bytes_of(variants)).view(np.int8)[:, : self.n_samples]

    def __reduce__(self) -> tuple[object, ...]:
        if self._path is None:
            return PackedCalls, (self.store, self.n_samples, None, self._kept)
        return PackedCalls.mapped, (self._path, len(self.store), self.n_samples, self._kept)
