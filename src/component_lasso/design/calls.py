"""The design for packed genotype calls, which computes on the packed bytes themselves.

A *call* is one sample's genotype at one variant. It is stored as a two-bit *code*: 0, 1 or 2 copies
of an allele, or missing (see `features/packed.py`). A variant's moments and range follow from the
total weight of each of its four codes.

A *sample* is one of those in the store. A *row* is one of the design's, which may be any of the
samples, in any order and with repeats.
"""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.design.base import Design
from component_lasso.features.packed import COUNT_OF_CODE, MISSING, PackedCalls, n_bytes_for
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap, in_this_thread, on_cluster_if_open

# The core returns after about this many calls, a fraction of a second, so that Ctrl-C is heard.
_CALLS_AT_A_TIME = 1 << 28
_IS_CALLED = COUNT_OF_CODE != MISSING  # by code


class StoredCalls(NamedTuple):
    """Some variants of a store of packed calls, which the core reads without copying."""

    store: Array  # (all variants, bytes)
    variants: Array  # indices of rows of `store`


class CallsDesign(Design):
    """The allele counts of some samples, with each missing call replaced by its variant's mean.

    `samples` (rows,) gives each row's sample in `calls`. Unless `means` (variants,) is given, it is
    estimated from the rows, with their `weights` (rows,).
    """

    def __init__(
        self, calls: PackedCalls, samples: Array, weights: Array, means: Array | None
    ) -> None:
        self.n_rows = samples.size
        self.n_features = len(calls)
        self.origin = np.zeros(self.n_features)
        self.is_packed = np.ones(self.n_features, bool)
        self._calls = calls
        self._sample_of_row = samples.astype(np.int64)
        self._row_of_sample = np.full(calls.n_samples, -1)
        self._row_of_sample[samples] = np.arange(self.n_rows)
        self._unused_samples = np.flatnonzero(self._row_of_sample < 0)

        # The packed product visits each stored sample once. That is wasteful if most are unused,
        # and wrong if one is used twice.
        has_repeats = np.unique(samples).size < self.n_rows
        self._can_multiply_packed = self.n_rows >= calls.n_samples / 2 and not has_repeats
        self.means = self._means_of_called(weights) if means is None else means

    def read(self, features: Array) -> Array:
        block, column_of_row = self.read_rows(features, np.arange(self.n_rows))
        return block.take(column_of_row, axis=1)

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        samples = self._sample_of_row[rows]
        first_sample = int(samples.min()) // 4 * 4  # decoding starts at a whole byte
        block = np.empty((features.size, samples.max() + 1 - first_sample), np.float32)
        calls = _stored(self._calls, features)
        _core.decode(calls, self._code_values(features), first_sample, block)
        return block, samples - first_sample

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        codes = np.empty((features.size, n_bytes_for(rows.size)), np.uint8)
        _core.select_samples(_stored(self._calls, features), self._sample_of_row[rows], codes)
        return codes, self._code_values(features)

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        frequencies = self._code_weights(rows, weights)
        values = self._code_values(slice(None)).astype(float)
        # Values are summed as differences from the commonest, so a constant's moments are exact.
        commonest = np.take_along_axis(values, frequencies.argmax(axis=1)[:, None], axis=1)
        mean = commonest[:, 0] + np.sum(frequencies * (values - commonest), axis=1)
        variance = np.sum(frequencies * (values - mean[:, None]) ** 2, axis=1)
        return mean, variance

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        code_occurs = self._code_weights(rows, np.ones(rows.size)) > 0
        values = np.where(code_occurs, self._code_values(slice(None)), np.nan).astype(float)
        return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)

    def products(self, features: Array, vectors: Array) -> Array:
        if not self._can_multiply_packed:
            return super().products(features, vectors)
        vectors_by_sample = vectors.take(self._row_of_sample, axis=1)
        vectors_by_sample[:, self._unused_samples] = 0
        products = np.empty((features.size, len(vectors)), vectors.dtype)
        batches = self._batches(features.size)
        tasks = [
            (self._calls.only(features[batch]), self._code_values(features[batch]))
            for batch in batches
        ]
        run = self._task_map(vectors_by_sample, n_tasks=len(tasks))
        for batch, of_batch in zip(batches, run(_multiply, tasks), strict=True):
            products[batch] = of_batch
        return products

    def _means_of_called(self, weights: Array) -> Array:
        """Give each variant's weighted mean count over the rows where it is called, or else 0."""
        code_weights = self._code_weights(np.arange(self.n_rows), weights) * _IS_CALLED
        means = code_weights @ COUNT_OF_CODE / np.maximum(code_weights.sum(axis=1), 1e-300)
        # Calls are decoded to float32, and the mean that is kept must be the one that is imputed.
        return means.astype(np.float32).astype(float)

    def _code_values(self, features: Array | slice) -> Array:
        """Give the value that each of the four codes stands for, as (features, 4)."""
        return np.where(_IS_CALLED, COUNT_OF_CODE, self.means[features, None]).astype(np.float32)

    def _code_weights(self, rows: Array, weights: Array) -> Array:
        """Total the `weights` of those `rows` that have each code, as (n_features, 4)."""
        sample_weights = np.bincount(self._sample_of_row[rows], weights, self._calls.n_samples)
        tasks = [self._calls.only(batch) for batch in self._batches(self.n_features)]
        run = self._task_map(sample_weights, n_tasks=len(tasks))
        return np.vstack([np.empty((0, 4)), *run(_tally, tasks)])

    def _batches(self, n_features: int) -> list[slice]:
        """Give slices of the features, each of which the core takes in one go."""
        return list(chunks(n_features, max(_CALLS_AT_A_TIME // self._calls.n_samples, 1)))

    def _task_map(self, shared: Array, *, n_tasks: int) -> TaskMap[Array]:
        """Say where batches run. A cluster gains if they are several, and need not be sent."""
        may_spread = n_tasks > 1 and self._calls.is_mapped
        return on_cluster_if_open(shared) if may_spread else in_this_thread(shared)


def _tally(sample_weights: Array, calls: PackedCalls) -> Array:
    """Total the (samples,) weights of the samples that have each code, as (variants, 4)."""
    totals = np.empty((len(calls), 4))
    _core.tally(_stored(calls), sample_weights, totals)
    return totals


def _multiply(vectors: Array, task: tuple[PackedCalls, Array]) -> Array:
    """Multiply calls by (vectors, samples), given their (variants, 4) code values."""
    calls, code_values = task
    products = np.empty((len(calls), len(vectors)), vectors.dtype)
    _core.multiply(_stored(calls), code_values.astype(vectors.dtype, copy=False), vectors, products)
    return products


def _stored(calls: PackedCalls, variants: Array | slice = slice(None)) -> StoredCalls:
    return StoredCalls(calls.store, calls.rows_of(variants))
