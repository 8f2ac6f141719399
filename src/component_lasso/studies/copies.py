"""Keeping the copies of one sample on one side of every split.

Otherwise a model is tested on samples that it was trained on, and even noise looks predictable.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso.features.headings import MAY_NAME_A_SAMPLE, NAMES_A_SAMPLE
from component_lasso.features.named import Checked, Features
from component_lasso.features.neighbours import (
    FALSE_ALARMS,
    FEWEST_SAMPLES,
    Neighbourhood,
    neighbourhoods,
)
from component_lasso.features.replicates import codes_of, first_rows, merged_codes
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.messages import doubt, warn

Labels = list[str | None]
# What follows a sample's name in the name of one of its scans: _a, -2, .rep1, (3), b, rep1.
_SCAN_SUFFIX = re.compile(r"[\W_]+[^\W_]+\W*$|(?<=\d)[a-zA-Z]+\d*$")
# Full sibs are 0.7 as far apart as strangers, and nearer than that to the nearest stranger. Rows
# are copies if they are nearer than any sibs or, if they also share their outcome, about as near.
_GAP = 0.5
_SPREAD = 0.6
_GAP_WITH_ONE_OUTCOME = 0.85
# A rule must hold for this share of the rows, which leaves room for a few wrong records.
_NEARLY_ALL = 0.9
# An outcome that more rows have is a class, a score or a limit of detection.
_MOST_TIES = 20
_SHOWING_FEATURES = 100
_ALIKE_BUT_FOR_OUTCOME = "their values are nearly the same, though not their outcomes"


@dataclass(frozen=True)
class Likeness:
    """What the rows of a study have in common, beyond what their IDs say."""

    ids: Sequence[str]
    # For each kind of evidence, in words: a code for each row's sample. Each widens the last.
    copies: dict[str, Array]
    far_samples: list[str]  # those that are unlike all others, the farthest first
    values: Array  # (rows, some features), by which to show a pair that is truly alike

    def take(self, rows: Array) -> "Likeness":
        copies = {
            evidence: codes_of(codes[rows].tolist()) for evidence, codes in self.copies.items()
        }
        return Likeness(
            [self.ids[row] for row in rows], copies, self.far_samples, self.values[rows]
        )

    @property
    def samples(self) -> Array:
        """A code for each row's sample, by all the evidence."""
        return [codes_of(self.ids), *self.copies.values()][-1]


def measure_likeness(
    X: Checked, features: Array, y: Array | None, columns: Mapping[str, Labels]
) -> Likeness:
    """Compare the rows by these features, their outcomes, their IDs, and columns without a role."""
    ids = X.ids if isinstance(X, Features) else [f"row {k}" for k in range(X.shape[0])]
    has_outcome = y is not None
    y = np.arange(len(ids), dtype=float) if y is None else y  # so that none shows a copy
    places = codes_of(ids)
    firsts = first_rows(places)  # one row stands for each ID
    y = y.reshape(len(y), -1)[firsts]
    known = np.arange(firsts.size)
    outcomes = codes_of(map(np.ndarray.tobytes, y))
    views = neighbourhoods(X if firsts.size == len(ids) else X[firsts], features)
    copies: dict[str, Array] = {}

    def add(evidence: str, codes: Array) -> None:
        nonlocal known
        if (merged := merged_codes(known, codes)).max() < known.max():
            known = merged
            copies[evidence] = merged[places]

    for name, labels in {**_id_like_features(X, features), **columns}.items():
        codes = codes_of(
            k if label is None else label for k, label in zip(places, labels, strict=True)
        )
        if codes.max() + 1 < FEWEST_SAMPLES or not np.array_equal(codes, codes[firsts][places]):
            continue
        is_id_like = bool(MAY_NAME_A_SAMPLE.fullmatch(name))
        if NAMES_A_SAMPLE.fullmatch(name) or _name_samples(
            codes[firsts], outcomes, views, known, is_id_like=is_id_like
        ):
            add(f"they share a value of {name}", codes[firsts])
    for view in views:
        codes = view.set_apart(_GAP)[0]
        differ = _differ_in_outcome(codes, y[:, 0]) if has_outcome else np.zeros(codes.size, bool)
        add(
            "their values are nearly the same",
            codes_of(np.where(differ, -1 - firsts, codes).tolist()),
        )
        add(_ALIKE_BUT_FOR_OUTCOME, codes)
    rare_ties = np.where(np.bincount(outcomes)[outcomes] > _MOST_TIES, -1 - firsts, outcomes)
    for view in views:
        if view.ties_are_alike(rare_ties, y, first_rows(known)):
            add("they share an outcome and are alike", codes_of(rare_ties.tolist()))
        codes, beyond = view.set_apart(_GAP_WITH_ONE_OUTCOME)
        # Where the features tell the outcome, the next row shares it too, and that is no sign.
        has_mates = np.bincount(codes)[codes] > 1
        chance = (np.sum((outcomes == outcomes[beyond])[has_mates]) + 1) / (has_mates.sum() + 2)
        if _decide_the_outcome(codes, outcomes, known, chance):
            add("they share an outcome and are alike", codes)
    stems = codes_of(_SCAN_SUFFIX.sub("", ids[row]) or ids[row] for row in firsts)
    if stems.max() + 1 >= FEWEST_SAMPLES and _name_samples(
        stems, outcomes, views, known, is_id_like=True
    ):
        add("they share the start of their names", stems)
    if not views:
        return Likeness(ids, copies, [], np.empty((len(ids), 0)))
    shown = views[0].values[:, spaced(np.arange(views[0].values.shape[1]), _SHOWING_FEATURES)]
    return Likeness(ids, copies, [ids[k] for k in firsts[views[0].far_rows()]], shown[places])


def _differ_in_outcome(codes: Array, y: Array) -> Array:
    """Mark the rows of the sets whose outcomes lie as far apart as those of strangers do."""
    lowest, highest = np.full((2, codes.max() + 1), np.nan)
    np.fmin.at(lowest, codes, y)
    np.fmax.at(highest, codes, y)
    present = y[~np.isnan(y)]
    return (highest - lowest)[codes] > (present.std() if present.size else 0)


def _id_like_features(X: Checked, features: Array) -> dict[str, Labels]:
    """Give the values of the features that are headed like an ID, as a patient's number is."""
    if not isinstance(X, Features):
        return {}
    headings = NAMES_A_SAMPLE, MAY_NAME_A_SAMPLE
    plain = (k for k in features.tolist() if X.variants[k] is None)
    found = [k for k in plain if any(each.fullmatch(X.names[k]) for each in headings)]
    return {
        X.names[k]: [None if np.isnan(value) else str(value) for value in values.tolist()]
        for k, values in zip(found, X.to_numpy(found).T, strict=True)
        if np.all(np.nan_to_num(values) % 1 == 0)
    }


def _name_samples(
    codes: Array, outcomes: Array, views: list[Neighbourhood], known: Array, *, is_id_like: bool
) -> bool:
    """Whether the rows with one code are one sample. It takes two signs, so a family is not."""
    decide = _decide_the_outcome(codes, outcomes, known)
    if decide and is_id_like:
        return True
    return any(
        view.purity(codes) >= _NEARLY_ALL and (decide or view.relative_spread(codes) < _SPREAD)
        for view in views
    )


def _decide_the_outcome(codes: Array, outcomes: Array, known: Array, chance: float = 0) -> bool:
    """Whether rows with one code nearly always have one outcome, beyond any chance.

    Two rows share it with at least this `chance` anyway. `known` codes the copies that were found
    already, which are no further evidence.
    """
    from scipy.special import bdtrc

    rows = first_rows(known)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    is_pair = codes[rows[1:]] == codes[rows[:-1]]
    hits = np.sum(is_pair & (outcomes[rows[1:]] == outcomes[rows[:-1]]))
    pairs = is_pair.sum()
    chance = max(chance, np.sum((np.bincount(outcomes[rows]) / rows.size) ** 2))
    return bool(hits >= _NEARLY_ALL * pairs > 0 and bdtrc(hits - 1, pairs, chance) < FALSE_ALARMS)


def holding_out_copies(
    groups: Array | None, likeness: Likeness, classes: Array | None
) -> Array | None:
    """Widen the groups so that each holds all the copies of its samples, and say so.

    Where that would leave too little to hold out, the groups stay, and a doubt is raised.
    """
    ids = likeness.ids
    for evidence, sets in likeness.copies.items():
        samples = sets if classes is None else without_whole_classes(sets, classes)
        before = codes_of(ids if groups is None else groups.tolist())
        after = merged_codes(before, samples)
        if after.max() == before.max():
            continue
        is_copy = _straddles(samples, before)
        names = ", ".join(ids[row] for row in _most_alike(likeness.values, samples, before))
        n_sets = np.unique(samples[is_copy]).size
        found = (
            f"{is_copy.sum():,} rows seem to be copies of {n_sets:,} samples, since {evidence} (as "
            f"with {names})."
        )
        if evidence == _ALIKE_BUT_FOR_OUTCOME:
            found = (
                f"{is_copy.sum():,} rows are much alike in their values, though not in their "
                f"outcomes (as with {names}). If they are the same samples, check their records."
            )
        if _leaves_enough(before, after, classes):
            groups = after
            warn("copies", f"{found} They are held out together.")
        else:
            doubt(
                "copies-kept-apart",
                f"{found} Too few samples or groups would be left if they were held out together, "
                "so they are not, and the accuracy may be too good. If they are copies, keep one "
                "of each.",
            )
            break
    return groups


def _most_alike(values: Array, samples: Array, groups: Array) -> Array:
    """Give two rows of one sample and of different groups, as alike as any such pair that is tried.

    A set may have rows that joined it only by a chance tie, or through other rows.
    """
    order = np.lexsort((groups, samples))
    pairs = np.column_stack([order[:-1], order[1:]])
    pairs = pairs[(np.diff(samples[pairs]) == 0)[:, 0] & (np.diff(groups[pairs]) != 0)[:, 0]]
    differences = np.nan_to_num(values[pairs[:, 0]] - values[pairs[:, 1]])
    return np.sort(pairs[np.sum(differences**2, axis=1).argmin()])


def without_whole_classes(samples: Array, classes: Array) -> Array:
    """Break up a set that is all of its class: that is a class which stands well apart."""
    labels = codes_of(classes.tolist())
    is_whole = ~_straddles(labels, samples) & ~_straddles(samples, labels)
    return codes_of(np.where(is_whole, -1 - np.arange(samples.size), samples).tolist())


def _straddles(samples: Array, groups: Array) -> Array:
    """Mark the rows of the samples that lie in more than one group."""
    pairs = first_rows(codes_of(zip(samples.tolist(), groups.tolist(), strict=True)))
    return np.bincount(samples[pairs])[samples] > 1


def _leaves_enough(before: Array, after: Array, classes: Array | None) -> bool:
    """Whether the study, and each of its classes, keeps enough groups to deal into folds."""
    parts = [] if classes is None else [classes == label for label in np.unique(classes)]
    needs = [(slice(None), FEWEST_SAMPLES), *((part, FEWEST_SAMPLES // 2) for part in parts)]
    return all(
        np.unique(after[rows]).size >= min(fewest, np.unique(before[rows]).size)
        for rows, fewest in needs
    )
