"""The operations that the rest of the package may ask of a design matrix.

A new way of storing X is a subclass of `Design` that implements `read`. The other methods work from
that, and are overridden only where the storage allows something faster. `arrays.design_of` chooses
the subclass for each kind of input.

In all of them, `features` and `rows` are 1-D arrays of indices. A *block* holds some features'
values with one feature in each row, so it is the transpose of that part of X. A *tile* is a slice
of the features that is small enough to hold as a dense block.
"""

from abc import ABC, abstractmethod

import numpy as np

from component_lasso import _core
from component_lasso.runtime.arrays import Array, tiles

# From this many values on, a matrix is far beyond the caches, so it pays to save passes over it.
_LARGE = 1 << 26
# Limits on how far `products` enlarges its blocks.
_MAX_BLOCK_FEATURES = 512
_MAX_BLOCK_VALUES = 1 << 21


class Design(ABC):
    """A matrix of `n_rows` by `n_features` without missing values, read a few features at a time.

    Every method but `extremes` works on X minus `origin`. Subtracting a typical value of each
    feature keeps a large mean from costing digits in the arithmetic.
    """

    n_rows: int
    n_features: int
    origin: Array  # (n_features,)
    # (n_features,): the indices that sort the features along the genome, if positions are known.
    genome_order: Array | None = None
    # (n_features,): whether `packed` can give each feature. None if it can give none.
    is_packed: Array | None = None

    @property
    def is_large(self) -> bool:
        return self.n_rows * self.n_features >= _LARGE

    @abstractmethod
    def read(self, features: Array) -> Array:
        """Give a new dense (features, n_rows) block, as int8, float32 or float64.

        The narrowest of those that is exact is best.
        """

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        """Give a block that covers at least `rows`, and the block's column for each of them."""
        return self.read(features), rows

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        """Give genotype calls without unpacking them, for features that `is_packed` marks.

        The results are the two-bit codes of `rows` as in a PLINK .bed file, (features, bytes), and
        the value that each of the four codes stands for, (features, 4).
        """
        raise NotImplementedError

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        """Give each feature's mean and variance over `rows`, whose `weights` sum to one."""
        mean = np.empty(self.n_features)
        variance = np.empty(self.n_features)
        weights_of_all_rows = np.bincount(rows, weights, self.n_rows)
        # Values are summed as differences from this row's, so a constant's moments are exact.
        anchor_row = int(rows[weights.argmax()])
        for tile in tiles(self.n_features, self.n_rows):
            block = np.ascontiguousarray(self.read(np.arange(tile.start, tile.stop)))
            _core.measure(block, weights_of_all_rows, anchor_row, mean[tile], variance[tile])
        return mean, variance

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        """Give each feature's lowest and highest value over `rows`, with the origin added back.

        `rows` must have no repeats.
        """
        lowest = np.empty(self.n_features)
        highest = np.empty(self.n_features)
        for tile in tiles(self.n_features, self.n_rows):
            block = self.read(np.arange(tile.start, tile.stop))
            if rows.size != self.n_rows:
                block = block[:, rows]
            lowest[tile] = block.min(axis=1)
            highest[tile] = block.max(axis=1)
        return lowest + self.origin, highest + self.origin

    def products(self, features: Array, vectors: Array) -> Array:
        """Compute X[:, features].T @ vectors.T, for `vectors` of shape (n_vectors, n_rows)."""
        n_vectors = len(vectors)
        if features.size == 0:
            return np.empty((0, n_vectors), vectors.dtype)
        # BLAS repacks the vectors for each block, so a block's features should outnumber them,
        # here by a rough factor of four.
        block_size = min(4 * n_vectors, _MAX_BLOCK_FEATURES, _MAX_BLOCK_VALUES // self.n_rows)
        products = []
        for tile in tiles(features.size, self.n_rows, at_least=block_size):
            block = self.read(features[tile])
            dtype = np.result_type(block, vectors)
            products.append(block.astype(dtype, copy=False) @ vectors.T)
        return np.vstack(products)

    def cross_products(
        self, left: Array, right: Array, rows: Array, weights: Array
    ) -> Array | None:
        """Compute X[rows, left].T @ diag(weights) @ X[rows, right], for two sets of features.

        None means that this storage has no better way than reading dense blocks, which the caller
        then does.
        """
        return None
