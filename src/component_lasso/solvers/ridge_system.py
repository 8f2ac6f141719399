"""A component's ridge problem in at most n unknowns: one a feature, or else one a row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.solvers.problem import Problem

_BLOCK_FEATURES = 2048


@dataclass(frozen=True)
class RidgeSystem:
    """Unknowns u give the predictors u @ train and u @ test.

    By features, `gram` is Z'WZ and u * scale are the coefficients. By rows, it is the weighted ZZ',
    and the coefficients are Z'(u * scale) over the features' penalty factors.
    """

    gram: Array
    columns: Array | None  # by features only
    test: Array
    scale: Array

    @cached_property
    def train(self) -> Array:
        return self.gram / self.scale if self.columns is None else self.columns

    @property
    def is_by_rows(self) -> bool:
        return self.columns is None


class RidgeSystems:
    """Makes them in turn. A component often lacks just a few features of the one before it."""

    def __init__(self, problem: Problem, dtype: type) -> None:
        self._problem, self._dtype = problem, dtype
        self._root: Array = np.sqrt(problem.train.weights).astype(dtype)
        self._features, self._n_summed = np.empty(0, np.int64), 0

    def of(self, features: Array) -> RidgeSystem:
        """Valid until the next call."""
        problem = self._problem
        if features.size > self._root.size:
            self._sum_over(features)
            return RidgeSystem(self._gram, None, self._cross, self._root)
        train, test = (self._columns(rows, features) for rows in (problem.train, problem.test))
        weighted = train * self._root
        scale = 1 / np.sqrt(problem.l2_factor[features])
        return RidgeSystem(weighted @ weighted.T, train, test, scale)

    def _sum_over(self, features: Array) -> None:
        dropped = np.setdiff1d(self._features, features, assume_unique=True)
        is_nested = dropped.size + features.size == self._features.size
        # Subtracting over half of the last full sum would cost more, and lose digits.
        if is_nested and 2 * features.size > self._n_summed:
            self._update(dropped, np.subtract)
        else:
            n_train, n_test = self._root.size, self._problem.test.rows.size
            self._gram: Array = np.zeros((n_train, n_train), self._dtype)
            self._cross: Array = np.zeros((n_train, n_test), self._dtype)
            self._update(features, np.add)
            self._n_summed = features.size
        self._features = features

    def _update(self, features: Array, operation: np.ufunc) -> None:
        for part in chunks(features.size, _BLOCK_FEATURES):
            train = self._columns(self._problem.train, features[part])
            train *= self._root
            test = self._columns(self._problem.test, features[part])
            operation(self._gram, train.T @ train, out=self._gram)
            operation(self._cross, train.T @ test, out=self._cross)

    def _columns(self, rows: Standardized, features: Array) -> Array:
        """Columns scaled so that every feature has the same penalty."""
        block = rows.columns(features, self._dtype)
        block /= np.sqrt(self._problem.l2_factor[features, None]).astype(self._dtype)
        return block
