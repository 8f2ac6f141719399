"""Rows that are one sample under several names, and rows that are unlike all the others.

Both are judged by each row's nearest neighbours. Relatives and dense spectra are near each other
too, so nearness alone is never enough: copies stand apart from the rest of their neighbourhood.
"""

from dataclasses import dataclass

import numpy as np

from component_lasso.features.columns import dense_columns
from component_lasso.features.named import Checked
from component_lasso.features.replicates import codes_of, first_rows, joined_codes
from component_lasso.runtime.arrays import Array, chunks, spaced

# Distances are measured on evenly spaced features, within these bounds on memory and time.
_MOST_FEATURES, _MOST_VALUES, _MOST_PAIRS = 1000, 10_000_000, 400_000_000
_PAIRS_AT_ONCE = 1 << 20
_NEIGHBOURS, _STRIDE = 40, 5
# Copies are at most half as far apart as other samples. Full sibs are 0.7 as far as strangers.
_GAP = 0.5
_FALSE_DISCOVERIES = 0.05
# The chance that any other sign is seen in a study where it means nothing.
FALSE_ALARMS = 0.001
# With fewer samples than this there is nothing to learn a usual distance from, or to hold out.
FEWEST_SAMPLES = 10
_FAR = 4


@dataclass(frozen=True)
class Neighbourhood:
    """Each row's nearest other rows, nearest first."""

    values: Array  # (rows, features), centred, each feature over its range; NaN where missing
    neighbours: Array  # (rows, count)
    distances: Array  # (rows, count)

    @classmethod
    def of(cls, X: Checked, features: Array) -> "Neighbourhood | None":
        """Measure on these features of X, or give None if there is too little to measure."""
        n_rows = X.shape[0]
        values = dense_columns(X, spaced(features, min(_MOST_FEATURES, _MOST_VALUES // n_rows + 1)))
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        varies = highest > lowest
        if n_rows < FEWEST_SAMPLES or not varies.any():
            return None
        values = values[:, varies]
        values -= np.nanmean(values, axis=0)
        values /= (highest - lowest)[varies]
        neighbours, distances = _nearest(values, min(_NEIGHBOURS, n_rows - 1))
        return cls(values, neighbours, np.maximum(distances, _resolution(values)))

    def copies(self) -> Array:
        """Give each row a code, which it shares with the rows that are set apart with it."""
        distances, n_rows = self.distances, len(self.distances)
        most = max(distances.shape[1] // 2, 1)
        ratios = distances[:, :most] / distances[:, 1 : most + 1]
        rows, last = np.arange(n_rows), ratios.argmin(axis=1)
        # Among rows scattered evenly in d dimensions, the k-th neighbour is under r times as far as
        # the next with a chance of r ** (k d).
        counts = last + 1
        chances = ratios[rows, last] ** (counts * _dimensions(distances))
        chances *= counts * (counts + 1)  # for having tried every k; the reciprocals sum to 1
        has_gap = (ratios[rows, last] < _GAP) & _are_discoveries(chances)
        # A small cluster far from the rest has a gap too, but its members are as far apart as ever.
        usual = np.median(distances[rows, np.where(has_gap, last + 1, 0)])
        has_copies = has_gap & (distances[rows, last] < _GAP * usual)
        is_link = has_copies[:, None] & (np.arange(most) <= last[:, None])
        is_link &= has_copies[self.neighbours[:, :most]]
        return joined_codes(n_rows, np.nonzero(is_link)[0], self.neighbours[:, :most][is_link])

    def sharing_outcomes(self, y: Array, known: Array) -> Array:
        """Give scans of one sample a code, where they have its lab value but too much noise.

        Rows that tie in y by chance are no more alike than rows whose y is merely next in order.
        y is (rows, outcomes). `known` codes the copies that were found already, which are no
        further evidence.
        """
        apart = np.arange(len(y))
        ties = codes_of(map(np.ndarray.tobytes, y))
        # A value that many rows have is a class, a score or a limit of detection.
        is_common = np.bincount(ties)[ties] > _NEIGHBOURS / 2
        ties = codes_of(np.where(is_common, -1 - apart, ties).tolist())
        rows = first_rows(known)
        rows = rows[np.lexsort((ties[rows], *y[rows].T))]
        is_tied = ties[rows[1:]] == ties[rows[:-1]]
        steps = np.mean(np.nan_to_num(np.diff(self.values[rows], axis=0)) ** 2, axis=1)
        # Each set of tied rows is one trial: its last step inside, against its step to the next.
        ends = np.flatnonzero(is_tied[:-1] & ~is_tied[1:])
        wins, trials = np.count_nonzero(steps[ends] < steps[ends + 1]), ends.size
        # Hoeffding's bound on the chance of so many wins, if each were a toss of a coin.
        is_clear = 2 * (wins - trials / 2) ** 2 > -np.log(FALSE_ALARMS) * trials
        return ties if is_clear and wins > 0.8 * trials else apart

    def far_rows(self) -> Array:
        """List the rows that are far from all others, the farthest first."""
        # Failed scans resemble each other, so the very nearest neighbours are passed over.
        reach = self.distances[:, min(self.distances.shape[1] - 1, len(self.values) // 20 + 1)]
        count = np.count_nonzero(reach > _FAR * np.quantile(reach, 0.9))
        return np.argsort(-reach, kind="stable")[:count]


def _dimensions(distances: Array) -> float:
    """Estimate in how many dimensions the rows vary: the k-th neighbour is k ** (1 / d) away.

    Strides of several neighbours step over sets of copies, and their median over rare gaps.
    """
    ranks = np.arange(1, distances.shape[1] + 1)
    growth = np.log(distances[:, _STRIDE:] / distances[:, :-_STRIDE])
    return 1 / max(float(np.median(growth / np.log(ranks[_STRIDE:] / ranks[:-_STRIDE]))), 1e-9)


def _are_discoveries(chances: Array) -> Array:
    """Mark the p-values that pass Benjamini and Hochberg's rule: many gaps vouch for each other."""
    ordered = np.sort(chances)
    passed = ordered[ordered <= _FALSE_DISCOVERIES * np.arange(1, chances.size + 1) / chances.size]
    return chances <= passed.max(initial=-1)


def _nearest(values: Array, count: int) -> tuple[Array, Array]:
    """Find neighbours by root mean squared difference, over the features that both rows have.

    Of very many rows, each is compared only with those that are near it along one direction.
    """
    n_rows, n_features = values.shape
    filled, present = np.nan_to_num(values), ~np.isnan(values)
    order = np.argsort(filled @ np.random.default_rng(0).normal(size=n_features), kind="stable")
    filled, reach = filled[order], max(_MOST_PAIRS // n_rows, count + 1)
    lengths = np.einsum("ij,ij->i", filled, filled)
    has = None if present.all() else present[order].astype(np.float32)
    squares = None if has is None else filled**2
    neighbours, distances = np.empty((n_rows, count), int), np.empty((n_rows, count))
    for own in chunks(n_rows, min(max(_PAIRS_AT_ONCE // min(n_rows, 2 * reach), 64), reach)):
        others = slice(max(own.start - reach, 0), own.stop + reach)
        sums = -2 * filled[own] @ filled[others].T
        if has is None or squares is None:
            means = (sums + lengths[own, None] + lengths[others]) / n_features
        else:
            sums += squares[own] @ has[others].T + has[own] @ squares[others].T
            shared = has[own] @ has[others].T
            # A few features in common can agree by chance. Such rows are a whole range apart.
            means = np.where(shared > n_features / 10, sums / np.maximum(shared, 1), 1)
        means[np.arange(len(means)), np.arange(own.start, own.stop) - others.start] = np.inf
        nearest = np.argpartition(means, count - 1, axis=1)[:, :count]
        nearest = np.take_along_axis(nearest, np.take_along_axis(means, nearest, 1).argsort(), 1)
        neighbours[order[own]] = order[others][nearest]
        distances[order[own]] = np.sqrt(np.maximum(np.take_along_axis(means, nearest, 1), 0))
    return neighbours, distances


def _resolution(values: Array) -> float:
    """The distance of one step in one feature. With few, coarse features, rows tie by chance."""
    steps = np.diff(np.sort(values[:, spaced(np.arange(values.shape[1]), 50)], axis=0), axis=0)
    smallest = np.where(steps > 0, steps, np.inf).min(axis=0)
    return max(float(np.median(smallest)) / np.sqrt(values.shape[1]), 1e-7)
