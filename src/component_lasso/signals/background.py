"""The background of many small effects, as the eigenvectors of the units' kinship.

With it the response has the covariance noise * (I + ratio * K), where K is the kinship (the mean of
the features' outer products) and the ratio is the background's variance over the noise. In the
eigenvectors that matrix is diagonal, so one decomposition serves every ratio. The units are the
independent, whitened samples that `whitening.py` makes of the rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks, spaced
from component_lasso.runtime.workers import Workers
from component_lasso.signals.observations import Observations
from component_lasso.signals.whitening import Whitening
from component_lasso.solvers.eigenvectors import eigendecomposition

# The ratio is one of these. Its square root has a half-Cauchy prior.
RATIOS = 2.0 ** np.arange(-9, 25)
# A small effect is at most this share of the variance that the large ones leave, on average.
# Otherwise a handful of features could pass for a background.
_LARGEST_SMALL_SHARE = 0.01
# More features than this, evenly spaced, hardly change a kinship.
_MOST_KINSHIP_FEATURES = 32_768
# Past this rank, single precision halves a long wait.
_MOST_DOUBLE_RANK = 2000
_BLOCK_FEATURES = 512  # read at a time, to bound the memory


class Rotated(NamedTuple):
    """Some vectors over the units, divided into their parts within the eigenvectors and beyond."""

    within: Array  # (vectors, rank): their coordinates
    # (vectors, units): the rest, which the background cannot explain. If the eigenvectors span all
    # that the units can hold, there is no rest, and this is (vectors, 0).
    beyond: Array


class Background:
    """The kinship's decomposition, and the features in its terms.

    Columns are scaled to a mean sum of squares of 1 over the units. An effect is then in multiples
    of a typical standard error, when the noise is 1.

    `features` are the columns that make the kinship, and `scale` is their common factor.
    `eigenvalues` is (rank,), and `eigenvectors` is (rank, units).
    """

    def __init__(
        self, data: Observations, whitening: Whitening, most_rank: int, workers: Workers
    ) -> None:
        self.data = data
        self.whitening = whitening
        self._unit_precisions: dict[float, Array] = {}  # by ratio, once they have been asked for
        n_units = whitening.n_units
        most_features = _MOST_KINSHIP_FEATURES if n_units <= most_rank else most_rank
        self.features = spaced(data.features, most_features)
        self.scale = 1.0  # until the decomposition has measured the columns
        dtype = np.float64 if min(n_units, self.features.size) <= _MOST_DOUBLE_RANK else np.float32
        if data.row_products is not None:
            half_whitened = whitening.to_units(data.row_products)
            kinship = whitening.to_units(half_whitened.T).astype(data.row_products.dtype)
            values, self.eigenvectors = _decompose(kinship)
        elif n_units <= self.features.size:
            values, self.eigenvectors = _decompose(self._kinship(dtype, workers))
        else:  # the features' Gram matrix is smaller, and has the same eigenvalues
            columns = self.columns(self.features, dtype)
            values, loadings = _decompose(columns @ columns.T)
            self.eigenvectors = (loadings / np.sqrt(values, dtype=dtype)[:, None]) @ columns
        total = max(values.sum(), 1e-300)
        self.scale = np.sqrt(self.features.size / total)
        # The eigenvalues sum to the degrees of freedom, so at a ratio of 1 the background is as
        # large as the noise.
        self.eigenvalues = values * (whitening.dof / total)

    @property
    def is_thinned(self) -> bool:
        """Whether the kinship is made from only some of the features."""
        return self.features.size < self.data.features.size

    @property
    def log_prior_of_ratios(self) -> Array:
        """The log prior of each of RATIOS, up to a constant."""
        is_small = _LARGEST_SMALL_SHARE * self.data.features.size >= RATIOS / (1 + RATIOS)
        return np.where(is_small, np.log(np.sqrt(RATIOS) / (1 + RATIOS)), -np.inf)

    def precisions(self, ratio: Array | float) -> Array:
        """Give the inverse variance along each eigenvector, for one ratio or a row for each."""
        return 1 / (1 + np.multiply.outer(ratio, self.eigenvalues))

    def unit_precisions(self, ratio: float) -> Array:
        """Give the diagonal of the inverse covariance at this ratio, as (units,)."""
        if ratio not in self._unit_precisions:
            precisions = self.precisions(ratio)
            removed = np.einsum("ru,r,ru->u", self.eigenvectors, 1 - precisions, self.eigenvectors)
            self._unit_precisions[ratio] = np.maximum(1 - removed, precisions.min())
        return self._unit_precisions[ratio]

    def columns(self, features: Array, dtype: type = float) -> Array:
        """Give these features as (features, units)."""
        result: Array = np.empty((features.size, self.whitening.n_units), dtype)
        for part in chunks(features.size, _BLOCK_FEATURES // 8):
            result[part] = self.whitening.to_units(self.data.matrix.columns(features[part]))
        result *= self.scale
        return result

    def products(self, features: Array, vectors: Array) -> Array:
        """Multiply these features with (vectors, units), as (features, vectors)."""
        by_row = self.whitening.to_rows(vectors).astype(self.eigenvectors.dtype)
        return self.scale * self.data.matrix.products(features, by_row)

    def rotate(self, values: Array) -> Rotated:
        """Express (vectors, units) in the eigenvectors."""
        within = values.astype(self.eigenvectors.dtype, copy=False) @ self.eigenvectors.T
        is_spanned = self.eigenvalues.size >= self.whitening.n_dimensions
        beyond = values[:, :0] if is_spanned else values - within @ self.eigenvectors
        return Rotated(within.astype(float, copy=False), beyond)

    def solve(self, rotated: Rotated, precisions: Array) -> Array:
        """Multiply by the inverse covariance, of these (rank,) precisions: (vectors, units)."""
        within = (rotated.within * precisions).astype(self.eigenvectors.dtype, copy=False)
        solved = (within @ self.eigenvectors).astype(float, copy=False)
        return solved + rotated.beyond if rotated.beyond.size else solved

    def _kinship(self, dtype: type, workers: Workers) -> Array:
        """Sum the features' outer products, as (units, units)."""
        shape = (self.features.size, self.whitening.n_units)
        return _sum_of_outer_products(
            lambda part: self.columns(self.features[part], dtype), shape, dtype, workers
        )


def row_products(matrix: Standardized, features: Array, dtype: type, workers: Workers) -> Array:
    """Give the rows' inner products over the features that a `Background` of full rank takes.

    Fits to several subsets of the rows can each make their kinship from a part of the result.
    """
    features = spaced(features, _MOST_KINSHIP_FEATURES)
    shape = (features.size, matrix.rows.size)
    return _sum_of_outer_products(
        lambda part: matrix.columns(features[part], dtype), shape, dtype, workers
    )


def _sum_of_outer_products(
    read: Callable[[slice], Array], shape: tuple[int, int], dtype: type, workers: Workers
) -> Array:
    """Give A'A, for a matrix A of this shape whose rows are given by `read`, a slice at a time."""

    def of_block(part: slice) -> Array:
        block = read(part)
        return block.T @ block

    n_vectors, length = shape
    total: Array = np.zeros((length, length), dtype)
    for term in workers.here(of_block, chunks(n_vectors, max(_BLOCK_FEATURES, length // 2))):
        total += term
    return total


def _decompose(gram: Array) -> tuple[Array, Array]:
    """Give the eigenvalues that are not rounding error, and their eigenvectors as rows."""
    values, vectors = eigendecomposition(gram, may_overwrite=True)
    is_kept = values > 16 * np.finfo(gram.dtype).eps * values[-1]
    return values[is_kept].astype(float), vectors.T[is_kept]
