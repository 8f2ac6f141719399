"""The design over one block of packed genotype calls, which works on the bytes themselves."""

import numpy as np

from component_lasso.design import planes
from component_lasso.design.base import Design
from component_lasso.features.packed import COUNT_OF_CODE, MISSING, PackedCalls
from component_lasso.runtime.arrays import Array, chunks, tiles

# A decoded tile of this many features and bytes stays in the cache until BLAS has read it.
_TILE_FEATURES, _TILE_BYTES = 512, 128
_IS_CALLED = COUNT_OF_CODE != MISSING


class CallsDesign(Design):
    """The `samples` of `calls`, with each missing call replaced by its variant's mean."""

    def __init__(
        self, calls: PackedCalls, samples: Array, weights: Array, means: Array | None
    ) -> None:
        self.n_rows, self.n_features = samples.size, len(calls)
        self.origin, self.is_packed = np.zeros(len(calls)), np.ones(len(calls), bool)
        self._calls, self._samples, self._width = calls, samples, (calls.n_samples + 3) // 4
        self._decoded_places = samples % 4 * self._width + samples // 4
        # Otherwise a product over all the stored samples would be wasteful, or miss a replicate.
        self._is_most = calls.n_samples / 2 <= np.unique(samples).size == samples.size
        if means is None:
            totals = self._tally(np.arange(samples.size), weights) * _IS_CALLED
            means = totals @ COUNT_OF_CODE / np.maximum(totals.sum(axis=1), 1e-300)
            # Calls are decoded to float32, where the mean must be the very number that is kept.
            means = means.astype(np.float32).astype(float)
        self.means = means

    def read(self, features: Array) -> Array:
        block, places = self.read_rows(features, np.arange(self.n_rows))
        return block.take(places, axis=1)

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        byte, plane = np.divmod(self._samples[rows], 4)
        first, width = byte.min(), np.ptp(byte) + 1
        block = np.empty((features.size, 4 * width), np.float32)
        planes.decode(self._calls.bytes_of(features), first, self._values(features), block)
        return block, plane * width + byte - first

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        codes = np.empty((features.size, rows.size // 4 + 1), np.uint8)
        samples = self._samples[rows].astype(np.uint32)
        for tile in tiles(features.size, self._width):
            planes.repack(self._calls.bytes_of(features[tile]), samples, codes[tile])
        return codes, self._values(features)

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        shares, values = self._tally(rows, weights), self._values(slice(None)).astype(float)
        # From the commonest value, so that a constant feature's are exact.
        anchor = np.take_along_axis(values, shares.argmax(axis=1)[:, None], axis=1)
        mean = anchor[:, 0] + np.sum(shares * (values - anchor), axis=1)
        return mean, np.sum(shares * (values - mean[:, None]) ** 2, axis=1)

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        is_seen = self._tally(rows, np.ones(rows.size)) > 0
        values = np.where(is_seen, self._values(slice(None)), np.nan).astype(float)
        return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)

    def products(self, features: Array, vectors: Array) -> Array:
        if not self._is_most:
            return super().products(features, vectors)
        row_of_sample = np.full((self._width, 4), -1)
        row_of_sample.flat[self._samples] = np.arange(self.n_rows)
        bands = []
        for part in chunks(self._width, _TILE_BYTES):
            rows = row_of_sample[part].T.ravel()
            band = vectors.take(rows, axis=1).T
            band[rows < 0] = 0
            bands.append((part.start, band))
        result = np.zeros((features.size, len(vectors)), vectors.dtype)
        scratch = np.empty(min(features.size, _TILE_FEATURES) * 4 * _TILE_BYTES, vectors.dtype)
        for tile in chunks(features.size, _TILE_FEATURES):
            packed = self._calls.bytes_of(features[tile])
            values = self._values(features[tile]).astype(vectors.dtype)
            for start, band in bands:
                block = scratch[: len(packed) * len(band)].reshape(len(packed), -1)
                planes.decode(packed, start, values, block)
                result[tile] += block @ band
        return result

    def _values(self, features: Array | slice) -> Array:
        """What each feature's four codes stand for."""
        return np.where(_IS_CALLED, COUNT_OF_CODE, self.means[features, None]).astype(np.float32)

    def _tally(self, rows: Array, weights: Array) -> Array:
        totals = np.empty((self.n_features, 4))
        by_plane = np.bincount(self._decoded_places[rows], weights, 4 * self._width).reshape(4, -1)
        for tile in tiles(self.n_features, self._width):
            planes.tally(self._calls.bytes_of(tile), by_plane, totals[tile])
        return totals
