"""Keeping the copies of one sample on one side of every split.

Otherwise a model is tested on samples that it was trained on, and even noise looks predictable.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from component_lasso.features.named import Checked, Features
from component_lasso.features.neighbours import FALSE_ALARMS, FEWEST_SAMPLES, Neighbourhood
from component_lasso.features.replicates import codes_of, first_rows, merged_codes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.notes import doubt
from component_lasso.runtime.wording import examples

Labels = list[str | None]
# Headings that name the thing that was measured. A family, a sire or a site is not one.
_NAMES_A_SAMPLE = re.compile(
    r"(?i)(sample|specimen|subject|patient|donor|animal|individual|line|genotype|accession|variety"
    r"|cultivar|clone)[ ._-]?(id|name|no|code)?|i?id|name|taxa"
)
_MAY_NAME_A_SAMPLE = re.compile(r"(?i:.*[ ._-]id|.*(name|code|tag))|.*[a-z]I[Dd]")
# What follows a sample's name in the name of one of its scans: _a, -2, .rep1, (3).
_SCAN_SUFFIX = re.compile(r"[\W_]+[^\W_]+\W*$|(?<=\d)[a-zA-Z]$")


@dataclass(frozen=True)
class Likeness:
    """What the rows of a study have in common, beyond what their IDs say."""

    ids: Sequence[str]
    # For each kind of evidence, in words: a code for each row's sample. Each widens the last.
    copies: dict[str, Array]
    far_samples: list[str]  # those that are unlike all others, the farthest first

    def take(self, rows: Array) -> "Likeness":
        copies = {
            evidence: codes_of(codes[rows].tolist()) for evidence, codes in self.copies.items()
        }
        return Likeness([self.ids[row] for row in rows], copies, self.far_samples)

    @property
    def samples(self) -> Array:
        """A code for each row's sample, by all the evidence."""
        return [codes_of(self.ids), *self.copies.values()][-1]


def measure_likeness(
    X: Checked, features: Array, y: Array, columns: Mapping[str, Labels]
) -> Likeness:
    """Compare the rows by these features, their outcomes, their IDs, and columns without a role."""
    ids = X.ids if isinstance(X, Features) else [f"row {k}" for k in range(X.shape[0])]
    places = codes_of(ids)
    firsts = first_rows(places)  # one row stands for each ID
    y, known = y.reshape(len(y), -1)[firsts], np.arange(firsts.size)
    copies: dict[str, Array] = {}

    def add(evidence: str, codes: Array) -> None:
        nonlocal known
        if (merged := merged_codes(known, codes)).max() < known.max():
            known, copies[evidence] = merged, merged[places]

    for name, labels in columns.items():
        codes = codes_of(
            k if label is None else label for k, label in zip(places, labels, strict=True)
        )
        if codes.max() + 1 < FEWEST_SAMPLES or not np.array_equal(codes, codes[firsts][places]):
            continue
        if _NAMES_A_SAMPLE.fullmatch(name) or (
            _MAY_NAME_A_SAMPLE.fullmatch(name) and _decide_the_outcome(codes[firsts], y, known)
        ):
            add(f"they share a value of {name}", codes[firsts])
    near = Neighbourhood.of(X if firsts.size == len(ids) else X[firsts], features)
    if near is not None:
        add("their values are nearly the same", near.copies())
        add("they share an outcome and are alike", near.sharing_outcomes(y, known))
    stems = codes_of(_SCAN_SUFFIX.sub("", ids[row]) or ids[row] for row in firsts)
    if stems.max() + 1 >= FEWEST_SAMPLES and _decide_the_outcome(stems, y, known):
        add("they share an outcome and the start of their names", stems)
    return Likeness(ids, copies, [] if near is None else [ids[k] for k in firsts[near.far_rows()]])


def _decide_the_outcome(codes: Array, y: Array, known: Array) -> bool:
    """Whether rows with one code always have one outcome, beyond any chance."""
    rows = first_rows(known)
    codes = codes_of(codes[rows].tolist())
    values = codes_of(map(np.ndarray.tobytes, y[rows]))
    firsts = first_rows(codes)
    if not np.array_equal(values, values[firsts][codes]):
        return False
    chances = np.delete(np.bincount(values)[values] / values.size, firsts)
    return bool(np.log(chances).sum() < np.log(FALSE_ALARMS))


def holding_out_copies(
    groups: Array | None, likeness: Likeness, classes: Array | None
) -> Array | None:
    """Widen the groups so that each holds all the copies of its samples, and say so.

    Where that would leave too little to hold out, the groups stay, and a doubt is raised.
    """
    ids = likeness.ids
    for evidence, samples in likeness.copies.items():
        before = codes_of(ids if groups is None else groups.tolist())
        after = merged_codes(before, samples)
        if after.max() == before.max():
            continue
        is_copy = _straddles(samples, before)
        first = samples[is_copy.argmax()]
        names = examples([*dict.fromkeys(compress(ids, samples == first))])
        found = (
            f"{is_copy.sum():,} rows seem to be copies of {np.unique(samples[is_copy]).size:,} "
            f"samples, since {evidence} (as with {names})."
        )
        if _leaves_enough(before, after, classes):
            groups = after
            logging.getLogger("component_lasso").warning("%s They are held out together.", found)
        else:
            doubt(
                f"{found} Too few samples or groups would be left if they were held out together, "
                "so they are not, and the accuracy may be too good. If they are copies, keep one "
                "of each."
            )
            break
    return groups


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
