"""Use each row's nearest neighbours to find copies of one sample, and rows unlike all the others.

Copies are rows of one sample under several names, such as repeated scans. Relatives and dense
spectra are near each other too, so nearness alone is never enough: there must be a *gap*, a jump in
the distances between a row's copies and its next neighbour.

Start at `neighbourhoods`, which measures the distances. The methods of `Neighbourhood` are the
evidence, and `studies/likeness.py` weighs it. *Codes* give each row the number of its group.
"""

from dataclasses import dataclass

import numpy as np

from component_lasso.features.columns import dense_columns
from component_lasso.features.named import CheckedMatrix
from component_lasso.features.nearest_rows import nearest_rows
from component_lasso.features.replicates import connected_codes, first_rows
from component_lasso.runtime.arrays import Array, spaced

# With fewer samples than this there is nothing to learn a usual distance from, or to hold out.
MIN_SAMPLES_TO_COMPARE = 10
# The significance level of the tests that give a warning, other than the test for gaps.
FALSE_ALARM_RATE = 0.001

# Bounds on memory and time.
_MAX_FEATURES = 1000  # on which distances are measured
_MAX_VALUES = 10_000_000  # of those features, over all rows
_MIN_NEIGHBOURS = 40  # kept for each row
_MAX_NEIGHBOURS = 400
_MAX_KEPT_DISTANCES = 4_000_000  # over all rows

# A set of more rows than this is as likely a family or a class, so it needs a much clearer gap.
_LARGE_SET = 20
# The false discovery rate among the rows that are found to have a gap.
_FALSE_DISCOVERY_RATE = 0.05
# The number of dimensions in which the rows vary is estimated from neighbours that are this many
# ranks apart.
_RANK_STRIDE = 5
# Rows with the same outcome count as alike only if they are nearer than rows with the next outcome
# in this share of the comparisons.
_MIN_WIN_SHARE = 0.8
# An outlier is this many times as far from its neighbours as nine rows in ten are from theirs.
_OUTLIER_FACTOR = 4
# Scatter is a row's offset, slope and gain, as in spectra. It is corrected given this many
# features, and if it makes this share of the variance.
_MIN_FEATURES_FOR_SCATTER = 20
_MIN_SCATTER_SHARE = 0.1


@dataclass(frozen=True)
class Neighbourhood:
    """Each row's nearest other rows, nearest first, by root mean squared difference."""

    values: Array  # (rows, features): centred, and divided by their ranges; NaN where missing
    neighbours: Array  # (rows, n_neighbours): row indices
    distances: Array  # (rows, n_neighbours)

    @classmethod
    def of(cls, values: Array, resolution: float) -> "Neighbourhood":
        """Find each row's nearest quarter of the rows, within bounds, among scaled values.

        No distance counts as less than `resolution`.
        """
        n_rows = len(values)
        n_affordable = min(n_rows // 4, _MAX_NEIGHBOURS, _MAX_KEPT_DISTANCES // n_rows)
        n_neighbours = min(max(n_affordable, _MIN_NEIGHBOURS), n_rows - 1)
        neighbours, distances = nearest_rows(values, n_neighbours, resolution)
        return cls(values, neighbours, distances)

    def isolated_sets(self, gap: float) -> tuple[Array, Array]:
        """Find the sets of rows that are at most `gap` times as far apart as from any other row.

        The results are both (rows,): a code for each row's set, which is usually the row alone, and
        the index of its nearest neighbour beyond its gap, or simply its nearest if it has no gap.
        """
        n_rows, n_neighbours = self.distances.shape
        rows = np.arange(n_rows)
        # A row's gap is sought only among the nearer half of its neighbours.
        max_inside = max(n_neighbours // 2, 1)
        n_inside, has_gap = self._widest_gaps(gap, max_inside)
        rank_beyond = np.where(has_gap, n_inside, 0)

        # A small cluster far from the rest has a gap too, but its members are as far apart as ever.
        usual_distance = np.median(self.distances[rows, rank_beyond])
        has_copies = has_gap & (self.distances[rows, n_inside - 1] < gap * usual_distance)

        candidates = self.neighbours[:, :max_inside]
        is_link = has_copies[:, None] & (np.arange(max_inside) < n_inside[:, None])
        # Both rows of a link must have the gap, unless several rows lie within it.
        is_link &= has_copies[candidates] | (n_inside[:, None] > 2)
        linking_rows, _ = np.nonzero(is_link)
        codes = connected_codes(n_rows, link_starts=linking_rows, link_ends=candidates[is_link])
        return codes, self.neighbours[rows, rank_beyond]

    def _widest_gaps(self, gap: float, max_inside: int) -> tuple[Array, Array]:
        """Find where each row's distances jump the most, among its first `max_inside` neighbours.

        The results are both (rows,): the number of neighbours before the jump, and whether the
        ratio of the distances on its two sides is under `gap` and significantly small.
        """
        ratios = self.distances[:, :max_inside] / self.distances[:, 1 : max_inside + 1]
        is_large_set = np.arange(max_inside) >= _LARGE_SET
        ratios[is_large_set & (ratios >= gap**2)] = 1
        n_inside = ratios.argmin(axis=1) + 1
        smallest_ratio = ratios[np.arange(len(ratios)), n_inside - 1]

        # Among rows scattered evenly in d dimensions, the k-th neighbour is under r times as far as
        # the next with a probability of r ** (k d).
        dimension = _intrinsic_dimension(self.distances[:, :_MIN_NEIGHBOURS])
        p_values = smallest_ratio ** (n_inside * dimension)
        # This is Bonferroni's correction for trying every k, with weights 1 / (k (k + 1)).
        p_values *= n_inside * (n_inside + 1)
        return n_inside, (smallest_ratio < gap) & _benjamini_hochberg(p_values)

    def purity(self, codes: Array) -> float:
        """Give the share of nearest neighbours that are in their row's group, by `codes` (rows,).

        For a row in a group of m, the nearest m - 1 are counted, so that 1 can be reached.
        """
        group_sizes = np.bincount(codes)[codes]
        is_counted = np.arange(self.neighbours.shape[1]) < group_sizes[:, None] - 1
        is_in_group = codes[self.neighbours] == codes[:, None]
        return float(np.sum(is_in_group & is_counted) / max(is_counted.sum(), 1))

    def relative_distance(self, codes: Array) -> float:
        """Give the typical distance within groups, by `codes`, over that between any rows."""
        first_of_group = first_rows(codes)[codes]
        later_rows = np.flatnonzero(first_of_group != np.arange(codes.size))
        if later_rows.size == 0:
            return 1.0
        differences = self.values[later_rows] - self.values[first_of_group[later_rows]]
        mean_square_within = np.mean(np.nan_to_num(differences) ** 2)
        mean_square_overall = np.mean(2 * np.nan_to_num(self.values) ** 2)
        return float(np.sqrt(mean_square_within / mean_square_overall))

    def ties_are_alike(self, ties: Array, y: Array, rows: Array) -> bool:
        """Test whether rows that tie in y are more alike than rows whose y is next in order.

        Rows that tie by chance are not. `y` is (all rows, outcomes), `ties` (all rows,) is equal
        where rows tie, and `rows` has the indices of those to test. It is a one-sided sign test.
        """
        from scipy.special import bdtrc

        # Rows that follow each other in a file are often alike, so ties are put in random order.
        rows = np.random.default_rng(0).permutation(rows)
        sort_keys = (ties[rows], *y[rows].T)
        rows = rows[np.lexsort(sort_keys)]
        ties_with_next = ties[rows[1:]] == ties[rows[:-1]]
        distance_to_next = np.mean(np.nan_to_num(np.diff(self.values[rows], axis=0)) ** 2, axis=1)

        # Each set of tied rows is one trial: its last pair, against the pair that leaves the set.
        last_pairs = np.flatnonzero(ties_with_next[:-1] & ~ties_with_next[1:])
        n_trials = last_pairs.size
        n_wins = np.count_nonzero(distance_to_next[last_pairs] < distance_to_next[last_pairs + 1])
        if n_wins <= _MIN_WIN_SHARE * n_trials:
            return False
        p_value = bdtrc(n_wins - 1, n_trials, 0.5)  # of at least so many wins
        return bool(p_value < FALSE_ALARM_RATE)

    def far_rows(self) -> Array:
        """Give the indices of the rows that are far from all others, the farthest first."""
        n_rows, n_neighbours = self.distances.shape
        # Failed scans resemble each other, so the nearest twentieth of the rows are passed over.
        rank = min(n_neighbours - 1, n_rows // 20 + 1)
        distance = self.distances[:, rank]
        n_outliers = np.count_nonzero(distance > _OUTLIER_FACTOR * np.quantile(distance, 0.9))
        return np.argsort(-distance, kind="stable")[:n_outliers]


def neighbourhoods(X: CheckedMatrix, features: Array) -> list[Neighbourhood]:
    """Find the neighbours of X's rows, on evenly spaced columns among the indices `features`.

    The first result is for the values as they are. Where it matters, a second is for them without
    each row's scatter: two scans of one sample can differ in their baseline far more than two
    samples do in their peaks, and a model sees past that. The list is empty if there is too little
    to measure.
    """
    n_rows = X.shape[0]
    raw = dense_columns(X, spaced(features, min(_MAX_FEATURES, _MAX_VALUES // n_rows + 1)))
    if n_rows < MIN_SAMPLES_TO_COMPARE:
        return []
    scaled = _scaled_by_range(raw)
    if scaled.size == 0:
        return []

    versions = [scaled]
    if scaled.shape[1] >= _MIN_FEATURES_FOR_SCATTER:
        corrected = _without_scatter(raw)
        if corrected is not None:
            versions.append(_scaled_by_range(corrected))

    resolution = _resolution(scaled)
    return [Neighbourhood.of(values, resolution) for values in versions if values.size]


def _scaled_by_range(values: Array) -> Array:
    """Centre the columns of (rows, features) values and divide by their ranges. Drop constants."""
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    varies = ranges > 0
    values = values[:, varies]
    return (values - np.nanmean(values, axis=0)) / ranges[varies]


def _without_scatter(raw: Array) -> Array | None:
    """Take each row's offset, slope and gain out of (rows, features) values, as for spectra.

    The result is None if the rows hardly differ in those three.
    """
    raw = raw[:, ~np.isnan(raw).all(axis=0)]
    mean_row = np.nanmean(raw, axis=0)
    centred = np.nan_to_num(raw - mean_row)
    n_features = mean_row.size
    basis, _ = np.linalg.qr(np.c_[np.ones(n_features), np.arange(n_features), mean_row])
    if np.sum((centred @ basis) ** 2) < _MIN_SCATTER_SHARE * np.sum(centred**2):
        return None

    imputed = centred + mean_row
    line_basis = basis[:, :2]
    detrended = imputed - imputed @ line_basis @ line_basis.T
    norms = np.linalg.norm(detrended, axis=1, keepdims=True)
    return np.where(np.isnan(raw), np.nan, detrended / np.where(norms > 0, norms, 1))


def _resolution(values: Array) -> float:
    """Give the distance between two rows that differ by one typical step in just one feature.

    With few, coarse features rows tie by chance, so no distance counts as less than this.
    """
    n_features = values.shape[1]
    some_columns = values[:, spaced(np.arange(n_features), 50)]  # enough for a median
    steps = np.diff(np.sort(some_columns, axis=0), axis=0)
    smallest_steps = np.where(steps > 0, steps, np.inf).min(axis=0)
    return max(float(np.median(smallest_steps)) / np.sqrt(n_features), 1e-7)


def _intrinsic_dimension(distances: Array) -> float:
    """Estimate in how many dimensions the rows vary, from rising (rows, neighbours) distances.

    In d dimensions the distance to the k-th neighbour grows as k ** (1 / d). Strides of several
    neighbours step over sets of copies, and the median ignores the rare gaps.
    """
    ranks = np.arange(1, distances.shape[1] + 1)
    log_distance_ratios = np.log(distances[:, _RANK_STRIDE:] / distances[:, :-_RANK_STRIDE])
    log_rank_ratios = np.log(ranks[_RANK_STRIDE:] / ranks[:-_RANK_STRIDE])
    exponent = float(np.median(log_distance_ratios / log_rank_ratios))
    return 1 / max(exponent, 1e-9)


def _benjamini_hochberg(p_values: Array) -> Array:
    """Mark the p-values that pass Benjamini and Hochberg's rule for the false discovery rate."""
    ordered = np.sort(p_values)
    limits = _FALSE_DISCOVERY_RATE * np.arange(1, p_values.size + 1) / p_values.size
    return p_values <= ordered[ordered <= limits].max(initial=-1)
