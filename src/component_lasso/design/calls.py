"""The design over one block of packed genotype calls, which works on the bytes themselves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.design.base import Design
from component_lasso.features.packed import COUNT_OF_CODE, MISSING, PackedCalls
from component_lasso.runtime.arrays import Array, chunks

# The core returns after about this many calls, a fraction of a second, so that Ctrl-C is heard.
_CALLS_AT_A_TIME = 1 << 28
_IS_CALLED = COUNT_OF_CODE != MISSING


class StoredCalls(NamedTuple):
    """Some variants of a store of packed calls, which the core reads in place."""

    store: Array  # (all variants, bytes)
    variants: Array


class CallsDesign(Design):
    """The `samples` of `calls`, with each missing call replaced by its variant's mean."""

    def __init__(
        self, calls: PackedCalls, samples: Array, weights: Array, means: Array | None
    ) -> None:
        self.n_rows = samples.size
        self.n_features = len(calls)
        self.origin = np.zeros(len(calls))
        self.is_packed = np.ones(len(calls), bool)
        self._calls = calls
        self._samples = samples.astype(np.int64)
        # Otherwise a product over all the stored samples would be wasteful, or miss a replicate.
        self._is_most = calls.n_samples / 2 <= np.unique(samples).size == samples.size
        self._row_of_sample = np.full(calls.n_samples, -1)
        self._row_of_sample[samples] = np.arange(samples.size)
        self._absent = np.flatnonzero(self._row_of_sample < 0)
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
        samples = self._samples[rows]
        first = int(samples.min()) // 4 * 4
        block = np.empty((features.size, samples.max() + 1 - first), np.float32)
        _core.decode(self._stored(features), self._values(features), first, block)
        return block, samples - first

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        codes = np.empty((features.size, (rows.size + 3) // 4), np.uint8)
        _core.select_samples(self._stored(features), self._samples[rows], codes)
        return codes, self._values(features)

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        shares = self._tally(rows, weights)
        values = self._values(slice(None)).astype(float)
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
        by_sample = vectors.take(self._row_of_sample, axis=1)
        by_sample[:, self._absent] = 0
        result = np.empty((features.size, len(vectors)), vectors.dtype)
        for part in self._parts(features.size):
            values = self._values(features[part]).astype(vectors.dtype, copy=False)
            _core.multiply(self._stored(features[part]), values, by_sample, result[part])
        return result

    def _parts(self, n_features: int) -> Iterator[slice]:
        return chunks(n_features, max(_CALLS_AT_A_TIME // self._calls.n_samples, 1))

    def _stored(self, features: Array | slice) -> StoredCalls:
        return StoredCalls(self._calls.store, self._calls.rows_of(features))

    def _values(self, features: Array | slice) -> Array:
        """Give what each feature's four codes stand for."""
        return np.where(_IS_CALLED, COUNT_OF_CODE, self.means[features, None]).astype(np.float32)

    def _tally(self, rows: Array, weights: Array) -> Array:
        totals = np.empty((self.n_features, 4))
        by_sample = np.bincount(self._samples[rows], weights, self._calls.n_samples)
        for part in self._parts(self.n_features):
            _core.tally(self._stored(part), by_sample, totals[part])
        return totals
