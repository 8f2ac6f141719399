"""Find the rows that are copies of one sample although their IDs differ, such as repeated scans.

A grouping of rows is given as *codes*: integers that are equal for the rows of one set. Four kinds
of evidence are tried in turn, and each may merge more rows:

1. They share a value in a column that names samples.
2. Their features are nearly the same.
3. They share their outcome, and their features are alike.
4. Their IDs differ only in a suffix, as S1_a and S1_b do.

Relatives are alike too, and must not be taken for copies. So most rules need two separate signs.
Nearness is measured in `features/neighbours.py`, and `copies.py` acts on what is found here.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.features.headings import MAY_NAME_A_SAMPLE, NAMES_A_SAMPLE
from component_lasso.features.named import CheckedMatrix, Features
from component_lasso.features.neighbours import (
    FALSE_ALARM_RATE,
    MIN_SAMPLES_TO_COMPARE,
    neighbourhoods,
)
from component_lasso.features.replicates import codes_of, first_rows, merged_codes
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.studies.samples import Labels

ALIKE_BUT_FOR_OUTCOME = "their values are nearly the same, though not their outcomes"

# What follows a sample's name in the name of one of its scans: _a, -2, .rep1, (3), b, rep1.
_SCAN_SUFFIX = re.compile(r"[\W_]+[^\W_]+\W*$|(?<=\d)[a-zA-Z]+\d*$")
# Full sibs are 0.7 as far apart as strangers, so copies must be nearer than that. A gap is the
# distance within a set of rows over that to the nearest row outside it.
_GAP_OF_COPIES = 0.5
# Rows that also share their outcome may be about as far apart as sibs.
_GAP_WITH_SHARED_OUTCOME = 0.85
# Rows that share a label may be copies if they are under this share as far apart as any two rows.
_RELATIVE_DISTANCE_OF_COPIES = 0.6
# A rule must hold for this share of the rows, which leaves room for a few wrong records.
_NEARLY_ALL = 0.9
# An outcome shared by more rows than this is taken for a class, a score or a limit of detection.
_MOST_TIES = 20
# So many features are kept, by which to pick an example of two copies.
_FEATURES_FOR_EXAMPLES = 100


@dataclass(frozen=True)
class Likeness:
    """What the rows of a study have in common, beyond what their IDs say."""

    ids: Sequence[str]
    # For each kind of evidence, in words: (rows,) codes of the samples. Each merges more rows.
    copies: dict[str, Array]
    far_samples: list[str]  # those that are unlike all others, the farthest first
    values: Array  # (rows, some features), by which to show a pair that is truly alike

    def take(self, rows: Array) -> "Likeness":
        """Give the likeness of the rows with these numbers."""
        return Likeness(
            ids=[self.ids[row] for row in rows],
            copies={why: codes_of(codes[rows].tolist()) for why, codes in self.copies.items()},
            far_samples=self.far_samples,
            values=self.values[rows],
        )

    @property
    def samples(self) -> Array:
        """A code for each row's sample, by all the evidence."""
        if not self.copies:
            return codes_of(self.ids)
        return list(self.copies.values())[-1]


def measure_likeness(
    X: CheckedMatrix, features: Array, y: Array | None, columns: Mapping[str, Labels]
) -> Likeness:
    """Compare the rows of X, to find copies and outlying samples.

    `features` numbers the columns of X to compare. y is (rows,) or (rows, outcomes). `columns` are
    any without a role, since one of them may name the samples.
    """
    search = _CopySearch(X, features, y)
    search.merge_by_labels({**_id_like_features(X, features), **columns})
    search.merge_by_features()
    search.merge_by_outcome_and_features()
    search.merge_by_stems_of_ids()
    return search.likeness()


def with_singletons(codes: Array, is_alone: Array) -> Array:
    """Give each marked row a negative code that no other row has. Both arrays are (rows,)."""
    return np.where(is_alone, -1 - np.arange(codes.size), codes)


class _CopySearch:
    """The search for copies among the distinct IDs, for each of which its first row stands.

    Codes are (distinct IDs,) throughout, and only the result has them for every row.
    """

    def __init__(self, X: CheckedMatrix, features: Array, y: Array | None) -> None:
        n_rows = X.shape[0]
        self.ids = X.ids if isinstance(X, Features) else [f"row {row}" for row in range(n_rows)]
        self.id_of_row = codes_of(self.ids)
        self.first_rows = first_rows(self.id_of_row)
        n_ids = self.first_rows.size

        self.has_outcome = y is not None
        if y is None:  # distinct outcomes are no evidence of anything
            y = np.arange(n_rows, dtype=float)
        self.y = y.reshape(len(y), -1)[self.first_rows]
        self.outcome_codes = codes_of(row.tobytes() for row in self.y)

        # The rows' nearest neighbours: by the features as they are, and perhaps also without each
        # row's baseline.
        self.neighbourhoods = neighbourhoods(X if n_ids == n_rows else X[self.first_rows], features)
        self.sample_codes = np.arange(n_ids)  # by all the evidence so far
        self.copies: dict[str, Array] = {}

    def merge_by_labels(self, columns: Mapping[str, Labels]) -> None:
        """Merge the IDs that share a value in a column, if that column seems to name samples."""
        for name, labels in columns.items():
            row_codes = codes_of(
                id_code if label is None else label
                for id_code, label in zip(self.id_of_row, labels, strict=True)
            )
            codes = row_codes[self.first_rows]
            is_fixed_for_each_id = np.array_equal(row_codes, codes[self.id_of_row])
            if row_codes.max() + 1 < MIN_SAMPLES_TO_COMPARE or not is_fixed_for_each_id:
                continue
            is_id_like = bool(MAY_NAME_A_SAMPLE.fullmatch(name))
            if NAMES_A_SAMPLE.fullmatch(name) or self._are_samples(codes, is_id_like=is_id_like):
                self._merge(codes, f"they share a value of {name}")

    def merge_by_features(self) -> None:
        """Merge the IDs that are far nearer to each other than to any others."""
        for neighbourhood in self.neighbourhoods:
            codes, _ = neighbourhood.isolated_sets(_GAP_OF_COPIES)
            outcomes_differ = np.zeros(codes.size, bool)
            if self.has_outcome:
                outcomes_differ = _differ_in_outcome(codes, self.y[:, 0])
            consistent_sets = codes_of(with_singletons(codes, outcomes_differ).tolist())
            self._merge(consistent_sets, "their values are nearly the same")
            self._merge(codes, ALIKE_BUT_FOR_OUTCOME)

    def merge_by_outcome_and_features(self) -> None:
        """Merge the IDs that tie in their outcome and are alike, starting from either sign."""
        evidence = "they share an outcome and are alike"
        outcomes = self.outcome_codes
        rare_ties = with_singletons(outcomes, np.bincount(outcomes)[outcomes] > _MOST_TIES)
        for neighbourhood in self.neighbourhoods:
            if neighbourhood.ties_are_alike(rare_ties, self.y, first_rows(self.sample_codes)):
                self._merge(codes_of(rare_ties.tolist()), evidence)

            codes, nearest_outside = neighbourhood.isolated_sets(_GAP_WITH_SHARED_OUTCOME)
            # Where the features tell the outcome, the nearest row outside a set shares it too. So
            # the chance of sharing is estimated from those rows, by Laplace's rule of succession.
            is_in_a_set = np.bincount(codes)[codes] > 1
            n_sharing = np.sum((outcomes == outcomes[nearest_outside])[is_in_a_set])
            chance = (n_sharing + 1) / (is_in_a_set.sum() + 2)
            if self._share_their_outcome(codes, least_chance=chance):
                self._merge(codes, evidence)

    def merge_by_stems_of_ids(self) -> None:
        """Merge the IDs that differ only in a suffix, if the stems seem to name samples."""
        distinct_ids = [self.ids[row] for row in self.first_rows]
        stems = codes_of(_SCAN_SUFFIX.sub("", sample) or sample for sample in distinct_ids)
        if stems.max() + 1 >= MIN_SAMPLES_TO_COMPARE and self._are_samples(stems, is_id_like=True):
            self._merge(stems, "they share the start of their names")

    def likeness(self) -> Likeness:
        """Give what was found, for all the rows."""
        if not self.neighbourhoods:
            no_values = np.empty((len(self.ids), 0))
            return Likeness(ids=self.ids, copies=self.copies, far_samples=[], values=no_values)
        uncorrected = self.neighbourhoods[0]
        kept_features = spaced(np.arange(uncorrected.values.shape[1]), _FEATURES_FOR_EXAMPLES)
        return Likeness(
            ids=self.ids,
            copies=self.copies,
            far_samples=[self.ids[row] for row in self.first_rows[uncorrected.far_rows()]],
            values=uncorrected.values[:, kept_features][self.id_of_row],
        )

    def _merge(self, codes: Array, evidence: str) -> None:
        """Make one sample of each set, and record the evidence if that merges any."""
        merged = merged_codes(self.sample_codes, codes)
        if merged.max() < self.sample_codes.max():
            self.sample_codes = merged
            self.copies[evidence] = merged[self.id_of_row]

    def _are_samples(self, codes: Array, *, is_id_like: bool) -> bool:
        """Tell whether each set is one sample, and not merely a family.

        That takes a shared outcome with an ID-like label. Or the members must be each other's
        nearest neighbours, and either share their outcome or be very near.
        """
        share_outcome = self._share_their_outcome(codes)
        if share_outcome and is_id_like:
            return True
        for neighbourhood in self.neighbourhoods:
            are_nearest_neighbours = neighbourhood.purity(codes) >= _NEARLY_ALL
            if not are_nearest_neighbours:
                continue
            if (
                share_outcome
                or neighbourhood.relative_distance(codes) < _RELATIVE_DISTANCE_OF_COPIES
            ):
                return True
        return False

    def _share_their_outcome(self, codes: Array, least_chance: float = 0) -> bool:
        """Tell whether the members of a set nearly always have one outcome, by a binomial test.

        Any two share it by chance, with a probability of at least `least_chance`. Copies that were
        found before are no further evidence, so only one of each counts.
        """
        from scipy.special import bdtrc

        members = first_rows(self.sample_codes)
        members = members[np.argsort(codes[members], kind="stable")]
        sets = codes[members]
        outcomes = self.outcome_codes[members]
        is_pair = sets[1:] == sets[:-1]
        n_pairs = is_pair.sum()
        n_sharing = np.sum(is_pair & (outcomes[1:] == outcomes[:-1]))
        if n_pairs == 0 or n_sharing < _NEARLY_ALL * n_pairs:
            return False
        # The sum is the probability that two random members have the same outcome.
        chance = max(least_chance, np.sum((np.bincount(outcomes) / members.size) ** 2))
        return bool(bdtrc(n_sharing - 1, n_pairs, chance) < FALSE_ALARM_RATE)


def _differ_in_outcome(codes: Array, y: Array) -> Array:
    """Mark the rows of each set in which the (rows,) y ranges over more than its overall std."""
    n_sets = codes.max() + 1
    lowest = np.full(n_sets, np.nan)
    np.fmin.at(lowest, codes, y)
    highest = np.full(n_sets, np.nan)
    np.fmax.at(highest, codes, y)
    present = y[~np.isnan(y)]
    std = present.std() if present.size else 0
    return (highest - lowest)[codes] > std


def _id_like_features(X: CheckedMatrix, features: Array) -> dict[str, Labels]:
    """Give, as labels, the features of whole numbers that are headed like a patient's number."""
    if not isinstance(X, Features):
        return {}
    headed_like_ids = [
        feature
        for feature in features.tolist()
        if X.variants[feature] is None and _may_name_samples(X.names[feature])
    ]
    columns: dict[str, Labels] = {}
    for feature, values in zip(headed_like_ids, X.to_numpy(headed_like_ids).T, strict=True):
        if np.all(np.nan_to_num(values) % 1 == 0):
            labels = [None if np.isnan(value) else str(value) for value in values.tolist()]
            columns[X.names[feature]] = labels
    return columns


def _may_name_samples(heading: str) -> bool:
    return bool(NAMES_A_SAMPLE.fullmatch(heading) or MAY_NAME_A_SAMPLE.fullmatch(heading))
