"""The response with its weights and offset."""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array


@dataclass(frozen=True)
class Outcome:
    """One entry a row. `y` holds numbers, class indices, or `cox.follow_up` rows.

    `copies` is the number of observations that a row stands for. It matters wherever the method
    depends on the sample size: whole-number weights count rows, and other weights are relative.
    Within a search of several classes, `offset` may have a column for each.
    """

    y: Array
    weights: Array
    offset: Array
    copies: Array

    @classmethod
    def of(cls, y: Array, weights: Array | None = None, offset: Array | None = None) -> "Outcome":
        weights = np.ones(len(y)) if weights is None else weights
        offset = np.zeros(len(y)) if offset is None else offset
        are_counts = np.array_equal(weights, np.round(weights))
        return cls(y, weights, offset, weights if are_counts else (weights > 0).astype(float))

    @property
    def size(self) -> float:
        return float(self.copies.sum())

    @property
    def shares(self) -> Array:
        return self.weights / self.weights.sum()

    def take(self, rows: Array) -> "Outcome":
        return Outcome(self.y[rows], self.weights[rows], self.offset[rows], self.copies[rows])

    def followed_by(self, other: "Outcome") -> "Outcome":
        """Give these rows and then the other's."""
        return Outcome(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def repeated(self, times: Array) -> "Outcome":
        return replace(self, weights=self.weights * times, copies=self.copies * times)

    def without(self, rows: Array) -> "Outcome":
        """Give some of the rows no weight."""
        kept = np.ones(len(self.y))
        kept[rows] = 0
        return replace(self, weights=self.weights * kept, copies=self.copies * kept)
