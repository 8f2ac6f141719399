"""This module counts how often a table's features have each of a few numbers, such as 0 to 3.

The frequencies tell whether such a number is a true value, or a code for a missing genotype call.
`missing_calls` asks those questions.
"""

import math
from collections.abc import Sequence

import numpy as np

from component_lasso.runtime.arrays import Array

# Among fewer values, a 5 or a 9 beside 0, 1 and 2 may be a count.
FEWEST_VALUES = 100
# Calls are seldom missing more often than this.
MOST_MISSING_SHARE = 0.2
# A table of calls may have a few other columns.
LEAST_MARKER_SHARE = 0.8

_PROBED_FEATURES = 500
_PROBED_SAMPLES = 500
# With more distinct numbers than this, the features are measurements.
_MOST_DISTINCT_NUMBERS = 64
# Features are alike if their means vary by no more than this share of the variance within them,
# beyond what sampling explains.
_ALIKE_VARIANCE_RATIO = 0.02
# In a cross, the rarer homozygote is at least this common, relative to the other.
_LEAST_HOMOZYGOTE_RATIO = 2 / 3


class CallFrequencies:
    """The counts of each number in a sample of the features, if nearly all have the same few.

    `shares` maps each of those numbers, in rising order, to its share of the values. It is empty
    if the table is not of that kind.
    """

    def __init__(self, values: Array, counts: Array) -> None:
        """`values` has a row for each feature. `counts` gives the number of cells behind each."""
        self.shares: dict[float, float] = {}
        step = math.ceil(len(values) / _PROBED_FEATURES)
        values = values[::step, :_PROBED_SAMPLES]
        counts = counts[::step, :_PROBED_SAMPLES]
        numbers = _numbers_of_several_features(values)
        if not 0 < numbers.size <= _MOST_DISTINCT_NUMBERS:
            return

        is_marker = np.all(np.isin(values, numbers) | np.isnan(values), axis=1)
        values = values[is_marker]
        counts = counts[is_marker]
        counts_by_number = np.column_stack(
            [np.sum(counts, axis=1, where=values == number) for number in numbers]
        )
        is_in_several_markers = np.count_nonzero(counts_by_number, axis=0) > 1
        self._numbers = numbers[is_in_several_markers]
        self._counts = counts_by_number[:, is_in_several_markers]  # (markers, numbers)

        total = self._counts.sum()
        if is_marker.mean() >= LEAST_MARKER_SHARE and total >= FEWEST_VALUES:
            shares = self._counts.sum(axis=0) / total
            self.shares = dict(zip(self._numbers.tolist(), shares.tolist(), strict=True))

    def share_of(self, numbers: Sequence[float]) -> float:
        """Give the share of the values that are any of these numbers."""
        return sum(self.shares.get(number, 0) for number in numbers)

    def is_true_value(self, number: float) -> bool:
        """Tell whether a number is commonest in the features whose other values lie nearest to it.

        That holds of a true count or score, whereas calls go missing at any allele frequency.
        """
        if number not in self.shares:
            return False
        is_other = self._numbers != number
        counts = self._counts[self._counts[:, is_other].any(axis=1)]
        other_counts = counts[:, is_other]
        distances = np.abs(self._numbers[is_other] - number)
        # For each feature: how far its other values are from the number, and how often it has it.
        mean_distances = other_counts @ distances / other_counts.sum(axis=1)
        frequencies = counts[:, ~is_other][:, 0] / counts.sum(axis=1)
        n_features = len(counts)
        if n_features < 2 or mean_distances.std() == 0 or frequencies.std() == 0:
            return False
        correlation = np.corrcoef(mean_distances, frequencies)[0, 1]
        three_standard_errors = 3 / np.sqrt(n_features)
        # The correlation must be both strong and beyond chance.
        return bool(-correlation > max(0.5, three_standard_errors))

    def are_scores(self, missing_codes: Sequence[float]) -> bool:
        """Tell whether the features would be implausible as markers with these codes for missing.

        Markers differ in allele frequency, and so in their means. Only in a cross are they alike.
        But there the two homozygotes are equally common, and the missing calls are few.
        """
        is_call = ~np.isin(self._numbers, missing_codes)
        calls = self._numbers[is_call]
        counts = self._counts[:, is_call]
        counts = counts[counts.any(axis=1)]
        n_called = counts.sum(axis=1)
        means = counts @ calls / n_called
        variance_within = np.mean(counts @ calls**2 / n_called - means**2)
        # Sampling alone gives the means a variance of `variance_within / n_called`. Allow twice it.
        sampling_allowance = 2 * np.mean(1 / n_called)
        if means.var() > variance_within * (sampling_allowance + _ALIKE_VARIANCE_RATIO):
            return False
        rarer, commoner = sorted([self.shares[calls[0]], self.shares[calls[-1]]])
        are_unbalanced = rarer < _LEAST_HOMOZYGOTE_RATIO * commoner
        return are_unbalanced or self.share_of(missing_codes) > MOST_MISSING_SHARE


def _numbers_of_several_features(values: Array) -> Array:
    """Give the numbers that occur in more than one row. One in a single row may be a year."""
    sorted_values = np.sort(values, axis=1)
    is_first_in_row = np.diff(sorted_values, axis=1, prepend=-np.inf) > 0
    numbers, n_features = np.unique(sorted_values[is_first_in_row], return_counts=True)
    return numbers[n_features > 1]
