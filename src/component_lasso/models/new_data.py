"""One way to read new samples, whether they come as an array or as named features."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from component_lasso.runtime.arrays import Array, Matrix


class NewData(Protocol):
    """Samples that are read by the model's feature numbers, whatever the order of their columns.

    `features` is always an array of such numbers, and `rows` one of the samples' row numbers.
    """

    ids: Sequence[object]

    def read(self, features: Array, rows: Array) -> Array:
        """Give the values as (features, rows), with NaN where they are missing or absent."""

    def holds(self, features: Array) -> Array:
        """Say for each feature whether the data have it at all."""

    def extremes(self, features: Array) -> tuple[Array, Array]:
        """Give a lower and an upper bound on each feature's values.

        They let a search for wild values skip most features. They need not be tight, and a feature
        with a NaN bound is skipped.
        """

    def names_alleles(self) -> bool:
        """Say whether both the model and the data name the alleles that their genotypes count.

        If so, `read` gives the counts as the model had them. If not, the data may count the other
        allele, or be coded -1/0/1 for 0/1/2, and their values must be checked for that.
        """


class ArrayData:
    """The `NewData` of an array or a sparse matrix, whose columns are the model's features.

    A column with a gap has NaN for its `extremes`, so fill the gaps before checking values.
    """

    def __init__(self, X: Matrix) -> None:
        self._X = X
        self.ids: Sequence[object] = range(X.shape[0])

    def read(self, features: Array, rows: Array) -> Array:
        if isinstance(self._X, np.ndarray):
            return self._X[np.ix_(rows, features)].T.astype(float)
        return self._X[rows][:, features].toarray().T.astype(float)

    def holds(self, features: Array) -> Array:
        return np.ones(features.size, bool)

    def extremes(self, features: Array) -> tuple[Array, Array]:
        lowest = self._X.min(axis=0)
        highest = self._X.max(axis=0)
        if not isinstance(self._X, np.ndarray):
            lowest = lowest.toarray().ravel()
            highest = highest.toarray().ravel()
        return lowest[features], highest[features]

    def names_alleles(self) -> bool:
        return False
