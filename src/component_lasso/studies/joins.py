"""Join the rows of two files by sample ID, and tell the user what was matched and what was not."""

from collections import Counter
from collections.abc import Mapping, Set
from pathlib import Path

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import doubt, note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_spellings import IdList, count_without_zeros, other_spellings


def as_spelled_in(
    left: list[str], right: list[str], right_file: Path, trusts_numbers: bool = False
) -> list[str]:
    """Give the IDs `right`, spelled as in `left` wherever they are there too.

    With `trusts_numbers`, IDs that only count 1, 2, 3 may be respelled as well.
    """
    left_of_right = other_spellings(IdList(left), IdList(right), trusts_numbers)
    if left_of_right:
        note_guess(
            "join",
            right_file,
            f"{len(left_of_right):,} IDs are matched despite their spelling",
            examples=[f"{left_id} = {right_id}" for right_id, left_id in left_of_right.items()],
            evidence="each fits only one in the other file",
            is_warning=True,
        )
    return [left_of_right.get(sample, sample) for sample in right]


def join(
    left: list[str],
    right: list[str],
    *,
    left_file: Path,
    right_file: Path,
    keeps_left: bool = False,
    left_out: Set[str] = frozenset(),
) -> tuple[Array, Array]:
    """Find every pair of rows that share an ID, in the order of the left.

    Give each pair's left row and its right row, as two arrays of shape (pairs,). With
    `keeps_left`, a left row that has no partner is paired with -1. The IDs in `left_out` were
    dropped on purpose, and are not reported.
    """
    right_rows: dict[str, list[int]] = {}
    for row, sample in enumerate(right):
        right_rows.setdefault(sample, []).append(row)

    wanted = [sample for sample in right if sample not in left_out]
    _report_matches(left, wanted, left_file=left_file, right_file=right_file, keeps_left=keeps_left)
    _doubt_repeats_in_both(left, right_rows, left_file=left_file, right_file=right_file)

    if_unmatched = [-1] if keeps_left else []
    pairs = []
    for left_row, sample in enumerate(left):
        for right_row in right_rows.get(sample, if_unmatched):
            pairs.append((left_row, right_row))
    joined = np.array(pairs)
    return joined[:, 0], joined[:, 1]


def _report_matches(
    left: list[str], right: list[str], *, left_file: Path, right_file: Path, keeps_left: bool
) -> None:
    """Count the matched and the unmatched samples, and stop if none is matched."""
    shared = set(left) & set(right)
    only_left = _distinct_except(left, shared)
    only_right = _distinct_except(right, shared)
    # IDs left over on both sides may be the same samples under other names.
    both_have_unmatched = bool(only_left and only_right)

    hint = ""
    if both_have_unmatched and (count := count_without_zeros(only_left, only_right)):
        hint = f" {count:,} of them differ only in leading zeros: write those alike in both files."
    if not shared:
        mend = hint or f" Name their column with {reading_option('id')}, or spell them alike."
        raise ValueError(
            f"{left_file} and {right_file} have no sample ID in common: one has {left[:3]}, the "
            f"other {right[:3]}.{mend}"
        )

    fate = "there are" if keeps_left else "dropped"
    tell = warn if both_have_unmatched else note
    tell(
        "matched-samples",
        f"Matched {len(shared):,} samples by ID; {fate} {_only_in(only_left, left_file)} and "
        f"{_only_in(only_right, right_file)}.{hint}",
    )


def _distinct_except(ids: list[str], excluded: Set[str]) -> list[str]:
    return [sample for sample in dict.fromkeys(ids) if sample not in excluded]


def _only_in(unmatched: list[str], path: Path) -> str:
    shown = f" ({examples(unmatched)})" if unmatched else ""
    return f"{len(unmatched):,} only in {path.name}{shown}"


def _doubt_repeats_in_both(
    left: list[str], right_rows: Mapping[str, list[int]], *, left_file: Path, right_file: Path
) -> None:
    left_counts = Counter(left)
    repeated = [
        sample for sample, rows in right_rows.items() if len(rows) > 1 and left_counts[sample] > 1
    ]
    if repeated:
        doubt(
            "ids-repeat-in-both",
            f"IDs that repeat in both files: {len(repeated):,} ({examples(repeated)}). Each row in "
            f"{left_file.name} is paired with every row of that sample in {right_file.name}. If "
            "rows pair off one to one, as by day, give each pair an ID of its own, and name the "
            "sample's column with ",
            reading_option("groups"),
            ".",
        )
