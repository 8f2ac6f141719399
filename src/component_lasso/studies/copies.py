"""Keep the copies of one sample on one side of every split, by widening the groups of the folds.

*Copies* are rows that seem to be one sample under different IDs, such as repeated scans
(`likeness.py` finds them). If they are split, a model is tested on samples that it was trained on,
and even noise looks predictable.

A grouping of the rows, such as `samples` or `groups`, is a (rows,) array of codes, which are equal
for the rows of one set.
"""

import numpy as np

from component_lasso.features.neighbours import MIN_SAMPLES_TO_COMPARE
from component_lasso.features.replicates import codes_of, first_rows, merged_codes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, warn
from component_lasso.studies.likeness import (
    ALIKE_BUT_FOR_OUTCOME,
    Likeness,
    measure_likeness,
    with_singletons,
)

__all__ = ["Likeness", "holding_out_copies", "measure_likeness", "without_whole_classes"]


def holding_out_copies(
    groups: Array | None, likeness: Likeness, classes: Array | None
) -> Array | None:
    """Widen the groups so that each holds all the copies of its samples, and say so.

    `groups` and `classes` are (rows,), if the study has them. Where widening would leave too few
    groups to hold out, they stay as they are, and a doubt is raised.
    """
    for evidence, copy_codes in likeness.copies.items():
        samples = copy_codes if classes is None else without_whole_classes(copy_codes, classes)
        current = codes_of(likeness.ids if groups is None else groups.tolist())
        widened = merged_codes(current, samples)
        # Codes count from 0, so the same highest code means that no groups were merged.
        if widened.max() == current.max():
            continue
        finding = _describe_copies(likeness, evidence, samples, current)
        if not _leaves_enough_groups(current, widened, classes):
            doubt(
                "copies-kept-apart",
                f"{finding} Too few samples or groups would be left if they were held out "
                "together, so they are not, and the accuracy may be too good. If they are copies, "
                "keep one of each.",
            )
            break
        groups = widened
        warn("copies", f"{finding} They are held out together.")
    return groups


def without_whole_classes(samples: Array, classes: Array) -> Array:
    """Break into single rows any set of copies that is exactly one class: it is merely distinct."""
    class_codes = codes_of(classes.tolist())
    is_whole_class = ~_is_split(class_codes, by=samples) & ~_is_split(samples, by=class_codes)
    return codes_of(with_singletons(samples, is_whole_class).tolist())


def _describe_copies(likeness: Likeness, evidence: str, samples: Array, groups: Array) -> str:
    """Say how many rows are copies that lie in different groups, with an example."""
    is_copy = _is_split(samples, by=groups)
    pair = _most_alike_pair(likeness.values, samples, groups)
    example = ", ".join(likeness.ids[row] for row in pair)
    if evidence == ALIKE_BUT_FOR_OUTCOME:
        return (
            f"{is_copy.sum():,} rows are much alike in their values, though not in their outcomes "
            f"(as with {example}). If they are the same samples, check their records."
        )
    n_samples = np.unique(samples[is_copy]).size
    return (
        f"{is_copy.sum():,} rows seem to be copies of {n_samples:,} samples, since {evidence} (as "
        f"with {example})."
    )


def _most_alike_pair(values: Array, samples: Array, groups: Array) -> Array:
    """Give two rows of one sample and of different groups, whose (rows, features) values are near.

    Not any such pair will do: a row may have joined its set by a chance tie, or through other rows.
    """
    order = np.lexsort((groups, samples))
    first = order[:-1]
    second = order[1:]
    is_candidate = (samples[first] == samples[second]) & (groups[first] != groups[second])
    first = first[is_candidate]
    second = second[is_candidate]
    differences = np.nan_to_num(values[first] - values[second])
    nearest = np.sum(differences**2, axis=1).argmin()
    return np.sort([first[nearest], second[nearest]])


def _is_split(codes: Array, by: Array) -> Array:
    """Mark the rows of each set of `codes` that lies in more than one set of `by`."""
    distinct_pairs = first_rows(codes_of(zip(codes.tolist(), by.tolist(), strict=True)))
    return np.bincount(codes[distinct_pairs])[codes] > 1


def _leaves_enough_groups(current: Array, widened: Array, classes: Array | None) -> bool:
    """Tell whether the study, and each of its classes, keeps enough groups to deal into folds."""

    def keeps(fewest: int, rows: Array | slice) -> bool:
        return np.unique(widened[rows]).size >= min(fewest, np.unique(current[rows]).size)

    if not keeps(MIN_SAMPLES_TO_COMPARE, rows=slice(None)):
        return False
    if classes is None:
        return True
    return all(
        keeps(MIN_SAMPLES_TO_COMPARE // 2, rows=classes == label) for label in np.unique(classes)
    )
