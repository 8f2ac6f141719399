"""The response of a fit, kept together with its weights and offset."""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array


@dataclass(frozen=True)
class Outcome:
    """The response, weight and offset of each row.

    `copies` is the number of observations that a row stands for. It matters wherever the method
    depends on the sample size. Weights that are all whole numbers are frequencies, and `copies`
    equals them. Other weights are only relative, and each row with a positive one is one copy.
    """

    y: Array  # (rows,) numbers or class indices; for survival, the columns of `cox.follow_up`
    weights: Array  # (rows,)
    offset: Array  # (rows,), or (rows, classes) where it holds a multinomial null model
    copies: Array  # (rows,)

    @classmethod
    def of(cls, y: Array, weights: Array | None = None, offset: Array | None = None) -> "Outcome":
        """Make an outcome, by default with equal weights and no offset."""
        if weights is None:
            weights = np.ones(len(y))
        if offset is None:
            offset = np.zeros(len(y))
        are_frequencies = np.array_equal(weights, np.round(weights))
        copies = weights if are_frequencies else (weights > 0).astype(float)
        return cls(y=y, weights=weights, offset=offset, copies=copies)

    @property
    def size(self) -> float:
        """The sample size: the number of observations that the rows stand for."""
        return float(self.copies.sum())

    @property
    def shares(self) -> Array:
        """The weights, scaled to sum to one."""
        return self.weights / self.weights.sum()

    def take(self, rows: Array) -> "Outcome":
        """Give only these rows, which are indices or a mask."""
        return Outcome(
            y=self.y[rows],
            weights=self.weights[rows],
            offset=self.offset[rows],
            copies=self.copies[rows],
        )

    def followed_by(self, other: "Outcome") -> "Outcome":
        """Give these rows and then the other's."""
        return Outcome(
            y=np.concatenate([self.y, other.y]),
            weights=np.concatenate([self.weights, other.weights]),
            offset=np.concatenate([self.offset, other.offset]),
            copies=np.concatenate([self.copies, other.copies]),
        )

    def repeated(self, times: Array) -> "Outcome":
        """Count each row as often as (rows,) `times` says, as a resample with replacement does."""
        return replace(self, weights=self.weights * times, copies=self.copies * times)

    def without(self, rows: Array) -> "Outcome":
        """Give zero weight to `rows`. They stay in the arrays, so no index changes."""
        times = np.ones(len(self.y))
        times[rows] = 0
        return self.repeated(times)
