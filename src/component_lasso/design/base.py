"""What the rest of the package may ask of a feature matrix."""

from abc import ABC, abstractmethod

import numpy as np

from component_lasso import _core
from component_lasso.runtime.arrays import Array, tiles

# From this many values on, a matrix is far beyond the caches, and passes over it are worth saving.
_LARGE = 1 << 26
_MOST_ELEMENTS = 1 << 21


class Design(ABC):
    """A matrix read by features. Blocks come back as (features, rows).

    Values are reported less `origin`, which keeps a large common level out of the arithmetic.
    """

    n_rows: int
    n_features: int
    origin: Array
    # The order of the features along the genome, where it is known.
    genome_order: Array | None = None
    # Which features `packed` can give, where any can.
    is_packed: Array | None = None

    @property
    def is_large(self) -> bool:
        return self.n_rows * self.n_features >= _LARGE

    @abstractmethod
    def read(self, features: Array) -> Array:
        """Give a new dense block, in the narrowest type that holds it exactly."""

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        """Give a block that holds `rows`, and where they are in it."""
        return self.read(features), rows

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        """Give the codes on `rows`, in the order of a .bed file, and each feature's four values."""
        raise NotImplementedError

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        """Give each feature's mean and variance over `rows`, for weights that sum to one."""
        mean = np.empty(self.n_features)
        variance = np.empty(self.n_features)
        padded = np.bincount(rows, weights, self.n_rows)
        anchor = int(rows[weights.argmax()])
        for tile in tiles(self.n_features, self.n_rows):
            block = np.ascontiguousarray(self.read(np.arange(tile.start, tile.stop)))
            _core.measure(block, padded, anchor, mean[tile], variance[tile])
        return mean, variance

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        """Give each feature's lowest and highest value over `rows`, with the origin put back."""
        ends = np.empty((2, self.n_features))
        for tile in tiles(self.n_features, self.n_rows):
            block = self.read(np.arange(tile.start, tile.stop))
            block = block if rows.size == self.n_rows else block[:, rows]
            ends[:, tile] = block.min(axis=1), block.max(axis=1)
        return ends[0] + self.origin, ends[1] + self.origin

    def products(self, features: Array, vectors: Array) -> Array:
        """Multiply features with `vectors` (count, n_rows), as (features, count)."""
        # BLAS repacks the vectors for each block, so a block should outnumber them.
        parts = tiles(
            features.size,
            self.n_rows,
            at_least=min(4 * len(vectors), 512, _MOST_ELEMENTS // self.n_rows),
        )
        blocks = (self.read(features[tile]) for tile in parts)
        rows = [b.astype(np.result_type(b, vectors), copy=False) @ vectors.T for b in blocks]
        return np.vstack(rows) if rows else np.empty((0, len(vectors)), vectors.dtype)

    def cross_products(
        self, left: Array, right: Array, rows: Array, weights: Array
    ) -> Array | None:
        """Multiply two sets of features with weights, if that beats reading them densely."""
        return None
