"""Rows that are one sample under several names, and rows that are unlike all the others.

Both are judged by each row's nearest neighbours. Relatives and dense spectra are near each other
too, so nearness alone is never enough: copies stand apart from the rest of their neighbourhood.
"""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.features.columns import dense_columns
from component_lasso.features.named import Checked
from component_lasso.features.replicates import first_rows, joined_codes
from component_lasso.runtime.arrays import Array, chunks, spaced

# Distances are measured on evenly spaced features, within these bounds on memory and time.
_MOST_FEATURES = 1000
_MOST_VALUES = 10_000_000
_MOST_PAIRS = 400_000_000
_PAIRS_AT_ONCE = 1 << 20
_FEWEST_NEIGHBOURS = 40
_MOST_NEIGHBOURS = 400
_MOST_DISTANCES = 4_000_000
_STRIDE = 5
# A set of more rows than this is as likely a family or a class, so its gap is squared.
_LARGE_SET = 20
# Offset, slope and gain are worth a second look if they make this share of the rows' variance.
_SCATTER = 0.1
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
    def of(cls, values: Array) -> "Neighbourhood":
        n_rows = len(values)
        wanted = min(n_rows // 4, _MOST_NEIGHBOURS, _MOST_DISTANCES // n_rows)
        neighbours, distances = _nearest(values, min(max(wanted, _FEWEST_NEIGHBOURS), n_rows - 1))
        return cls(values, neighbours, distances)

    def set_apart(self, gap: float) -> tuple[Array, Array]:
        """Find the sets of rows that are at most `gap` times as far apart as from any other row.

        Give each row's set as a code, and the nearest row beyond its gap.
        """
        distances = self.distances
        n_rows = len(self.distances)
        most = max(distances.shape[1] // 2, 1)
        ratios = distances[:, :most] / distances[:, 1 : most + 1]
        ratios[(np.arange(most) >= _LARGE_SET) & (ratios >= gap**2)] = 1
        rows = np.arange(n_rows)
        last = ratios.argmin(axis=1)
        # Among rows scattered evenly in d dimensions, the k-th neighbour is under r times as far as
        # the next with a chance of r ** (k d).
        counts = last + 1
        chances = ratios[rows, last] ** (counts * _dimensions(distances[:, :_FEWEST_NEIGHBOURS]))
        chances *= counts * (counts + 1)  # for having tried every k; the reciprocals sum to 1
        has_gap = (ratios[rows, last] < gap) & _are_discoveries(chances)
        # A small cluster far from the rest has a gap too, but its members are as far apart as ever.
        beyond = np.where(has_gap, last + 1, 0)
        has_copies = has_gap & (distances[rows, last] < gap * np.median(distances[rows, beyond]))
        is_link = has_copies[:, None] & (np.arange(most) <= last[:, None])
        # Both rows of a link must see the gap, unless several rows lie within it.
        is_link &= has_copies[self.neighbours[:, :most]] | (counts[:, None] > 2)
        codes = joined_codes(n_rows, np.nonzero(is_link)[0], self.neighbours[:, :most][is_link])
        return codes, self.neighbours[rows, beyond]

    def purity(self, codes: Array) -> float:
        """Give the share of a row's nearest rows that have its code, of as many as could."""
        is_counted = np.arange(self.neighbours.shape[1]) < np.bincount(codes)[codes, None] - 1
        are_mates = codes[self.neighbours] == codes[:, None]
        return float(np.sum(are_mates & is_counted) / max(is_counted.sum(), 1))

    def relative_spread(self, codes: Array) -> float:
        """Give the distance between rows with one code, over that between any two rows."""
        leaders = first_rows(codes)[codes]
        if not (rows := np.flatnonzero(leaders != np.arange(codes.size))).size:
            return 1.0
        within = np.nan_to_num(self.values[rows] - self.values[leaders[rows]])
        return float(np.sqrt(np.mean(within**2) / np.mean(2 * np.nan_to_num(self.values) ** 2)))

    def ties_are_alike(self, ties: Array, y: Array, rows: Array) -> bool:
        """Whether these rows, where they tie in y, are more alike than where y is next in order.

        Rows that tie by chance are not. y is (all rows, outcomes), and `ties` codes its values.
        """
        from scipy.special import bdtrc

        rows = np.random.default_rng(0).permutation(rows)  # rows that follow each other are alike
        rows = rows[np.lexsort((ties[rows], *y[rows].T))]
        is_tied = ties[rows[1:]] == ties[rows[:-1]]
        steps = np.mean(np.nan_to_num(np.diff(self.values[rows], axis=0)) ** 2, axis=1)
        # Each set of tied rows is one trial: its last step inside, against its step to the next.
        ends = np.flatnonzero(is_tied[:-1] & ~is_tied[1:])
        wins = np.count_nonzero(steps[ends] < steps[ends + 1])
        trials = ends.size
        return bool(wins > 0.8 * trials and bdtrc(wins - 1, trials, 0.5) < FALSE_ALARMS)

    def far_rows(self) -> Array:
        """List the rows that are far from all others, the farthest first."""
        # Failed scans resemble each other, so the very nearest neighbours are passed over.
        reach = self.distances[:, min(self.distances.shape[1] - 1, len(self.values) // 20 + 1)]
        count = np.count_nonzero(reach > _FAR * np.quantile(reach, 0.9))
        return np.argsort(-reach, kind="stable")[:count]


def neighbourhoods(X: Checked, features: Array) -> list[Neighbourhood]:
    """Measure on these features as they are and, where it matters, without each row's scatter.

    Two scans of one sample can differ in their baseline far more than two samples do in their
    peaks, and a model sees past that. The list is empty if there is too little to measure.
    """
    n_rows = X.shape[0]
    features = spaced(features, min(_MOST_FEATURES, _MOST_VALUES // n_rows + 1))
    raw = dense_columns(X, features)
    if n_rows < FEWEST_SAMPLES or not (values := _over_ranges(raw)).size:
        return []
    views = [values]
    if values.shape[1] >= _LARGE_SET and (corrected := _without_scatter(raw)) is not None:
        views.append(_over_ranges(corrected))
    resolution = _resolution(values)
    found = (Neighbourhood.of(v) for v in views if v.size)
    return [replace(each, distances=np.maximum(each.distances, resolution)) for each in found]


def _over_ranges(values: Array) -> Array:
    """Centre the features that vary, and divide each by its range."""
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    values = values[:, ranges > 0]
    return (values - np.nanmean(values, axis=0)) / ranges[ranges > 0]


def _without_scatter(raw: Array) -> Array | None:
    """Take out each row's offset, slope and gain, or give None if those hardly differ."""
    raw = raw[:, ~np.isnan(raw).all(axis=0)]
    means = np.nanmean(raw, axis=0)
    centred = np.nan_to_num(raw - means)
    basis = np.linalg.qr(np.c_[np.ones(means.size), np.arange(means.size), means])[0]
    if np.sum((centred @ basis) ** 2) < _SCATTER * np.sum(centred**2):
        return None
    filled = centred + means
    line = basis[:, :2]
    shapes = filled - filled @ line @ line.T
    lengths = np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.where(np.isnan(raw), np.nan, shapes / np.where(lengths > 0, lengths, 1))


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
    filled = np.nan_to_num(values)
    present = ~np.isnan(values)
    order = np.argsort(filled @ np.random.default_rng(0).normal(size=n_features), kind="stable")
    filled = filled[order]
    reach = max(_MOST_PAIRS // n_rows, count + 1)
    lengths = np.einsum("ij,ij->i", filled, filled)
    has = None if present.all() else present[order].astype(np.float32)
    squares = None if has is None else filled**2
    neighbours = np.empty((n_rows, count), int)
    distances = np.empty((n_rows, count))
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
