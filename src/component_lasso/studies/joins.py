"""Two lists of sample IDs, joined; and whether the columns that were joined can be the IDs."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import doubt, note, problem, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.id_spellings import Ids, count_without_zeros, other_spellings

_FEWEST_NAMES = 5


def as_spelled_in(
    left: list[str], right: list[str], path: Path, in_numbers: bool = False
) -> list[str]:
    """Return the IDs `right`, from `path`, spelled as in `left` where they are there too."""
    if pairs := other_spellings(Ids(left), Ids(right), in_numbers):
        guess(
            "join",
            path,
            f"{len(pairs):,} IDs are matched despite their spelling",
            examples=[f"{ours} = {theirs}" for theirs, ours in pairs.items()],
            evidence="each fits only one in the other file",
            is_warning=True,
        )
    return [pairs.get(sample, sample) for sample in right]


def join(
    left: list[str], right: list[str], left_file: Path, right_file: Path, keeps_left: bool = False
) -> tuple[Array, Array]:
    """Find every pair of rows that share an ID, in the order of the left.

    With `keeps_left`, a row of the left that has no partner is paired with -1.
    """
    places: dict[str, list[int]] = {}
    for row, sample in enumerate(right):
        places.setdefault(sample, []).append(row)
    shared = set(left) & {*places}
    lone = [[*dict.fromkeys(s for s in side if s not in shared)] for side in (left, right)]
    hint = ""
    if all(lone) and (count := count_without_zeros(*lone)):
        hint = f" {count:,} of them differ only in leading zeros: write those alike in both files."
    if not shared:
        raise ValueError(
            f"{left_file} and {right_file} have no sample ID in common: one has {left[:3]}, the "
            f"other {right[:3]}."
            + (hint or f" Name their column with {reading_option('id')}, or spell them alike.")
        )
    unmatched = (
        f"{len(own):,} only in {path.name}" + (f" ({examples(own)})" if own else "")
        for own, path in zip(lone, (left_file, right_file), strict=True)
    )
    fate = "there are" if keeps_left else "dropped"
    # Rows left over on both sides may be the same samples under other names.
    tell = warn if all(lone) else note
    tell(
        "matched-samples",
        f"Matched {len(shared):,} samples by ID; {fate} {' and '.join(unmatched)}.{hint}",
    )
    counts = Counter(left)
    if both := [s for s, rows in places.items() if len(rows) > 1 and counts[s] > 1]:
        doubt(
            "ids-repeat-in-both",
            f"IDs that repeat in both files: {len(both):,} ({examples(both)}). Each row in "
            f"{left_file.name} is paired with every row of that sample in {right_file.name}. If "
            "rows pair off one to one, as by day, give each pair an ID of its own, and name the "
            "sample's column with ",
            reading_option("groups"),
            ".",
        )
    unpaired = [-1] if keeps_left else []
    pairs = np.array([(a, b) for a, s in enumerate(left) for b in places.get(s, unpaired)])
    return pairs[:, 0], pairs[:, 1]


class Side(NamedTuple):
    """One of two tables that were joined on guessed columns."""

    table: Table
    key: int
    spare: Sequence[int]  # the columns that have no role
    rows: Array  # its row in each joined pair

    @property
    def heading(self) -> str:
        return self.table.names[self.key]

    def joined(self, column: int) -> list[str]:
        cells = self.table.cells(column)
        return [cells[row] for row in self.rows]

    def other_ids(self) -> list[int]:
        columns = identifiers.likely_ids(self.table, self.spare)
        return [k for k in columns if identifiers.names_samples(self.table, k) or self._mirrors(k)]

    def _mirrors(self, column: int) -> bool:
        """Tell whether it has a name of its own for each of the key's values, as in a trial."""
        keys = self.table.cells(self.key)
        cells = self.table.cells(column)
        counts = {len(set(keys)), len(set(cells)), len(set(zip(keys, cells, strict=True)))}
        return (
            len(counts) == 1
            and _FEWEST_NAMES <= min(counts) < len(keys)
            and self.table.is_text(column)
        )

    def is_on_serial_numbers(self) -> bool:
        return Ids(self.table.cells(self.key)).are_serial_numbers

    def is_on_counter(self) -> bool:
        return identifiers.only_counts(self.table, self.key)

    def is_on_row_numbers(self) -> bool:
        is_plain = self.table.sample_places is None and identifiers.is_unnamed(self.heading)
        return is_plain and are_row_numbers(self.table.cells(self.key))


def check_join(data: Side | None, outcomes: Side) -> None:
    """Stop if the joined columns only number the rows, and true IDs disagree or go unmatched.

    `data` is None for a format that says what its IDs are.
    """
    sides = [side for side in (data, outcomes) if side is not None]
    if data is not None and _is_confirmed(data, outcomes):
        return
    named = [(side, columns[0]) for side in sides if (columns := side.other_ids())]
    heading = outcomes.heading.casefold()
    is_agreed = data is not None and data.heading.casefold() == heading
    is_serial = any(side.is_on_serial_numbers() for side in sides)
    is_on_counter = any(side.is_on_counter() and (is_serial or side.other_ids()) for side in sides)
    is_agreed = is_agreed and not identifiers.is_unnamed(outcomes.heading)
    # Where both files number their plots, only one of them need name the lines.
    are_plots = len(named) == 1 and is_agreed and identifiers.names_plots(heading)
    is_doubtful = bool(named) and (is_serial or is_on_counter) and not are_plots
    if not is_doubtful:
        are_rows = all(side.is_on_row_numbers() for side in sides)
        if data is not None and (are_rows or _are_one_apart(data, outcomes)):
            _note_pairing_by_order(data.table, outcomes.table, data.joined(data.key))
        return
    unmatched = " and ".join(
        f"{side.table.names[k]!r} in {side.table.path.name} ({examples(side.table.cells(k), 2)})"
        for side, k in named
    )
    numbers = f"the numbers under {outcomes.heading!r}" if heading else "their row numbers"
    # Numbers that both files give as IDs may well be those, so they are not refused.
    if len(named) == 1:
        may_be_ids = is_agreed or not is_on_counter
    else:
        may_be_ids = is_agreed and identifiers.is_id_like(heading)
    if may_be_ids:
        doubt(
            "joined-on-numbers",
            f"The files are joined on {numbers}, while the IDs of {unmatched} match nothing. Make "
            "sure that both files number the samples alike, and confirm it with ",
            reading_option("id"),
            ".",
        )
    else:
        problem(
            "joined-on-numbers",
            f"The files match only on {numbers}, while the IDs of {unmatched} match nothing. "
            "Spell the IDs alike in both files. If the numbers do identify the samples, give "
            "their column a heading and name it with ",
            reading_option("id"),
            ".",
        )


def _are_one_apart(data: Side, outcomes: Side) -> bool:
    """Tell whether one counts its rows from 0, as pandas and VCFtools do, and the other from 1."""
    ours, theirs = (set(side.table.cells(side.key)) for side in (data, outcomes))
    return len(ours) == len(theirs) and ours ^ theirs == {"0", str(len(ours))}


def _note_pairing_by_order(data: Table, outcomes: Table, joined: list[str]) -> None:
    if len(joined) == len(data) == len(outcomes):
        decision = f"its rows are paired in order with those of {data.path.name}"
        guess("join", outcomes.path, decision, evidence="both files only number them")
    else:
        doubt(
            "joined-on-row-numbers",
            f"The files are joined on their row numbers, but only {len(joined):,} of "
            f"{max(len(data), len(outcomes)):,} are in both. If either was numbered again after "
            "rows were dropped, or counts from 0 and the other from 1, the pairs are wrong. Give "
            "both files a column of sample IDs.",
        )


def _is_confirmed(data: Side, outcomes: Side) -> bool:
    """Tell whether a second pair of ID columns agrees. One that disagrees is a problem."""
    named = [(a, b) for a in data.other_ids() for b in outcomes.other_ids()]
    namesakes = [
        (a, b)
        for a, name in enumerate(data.table.names[:3])
        for b, other in enumerate(outcomes.table.names[:3])
        if name == other and a != data.key and not identifiers.is_counter(data.table, a)
    ]
    if not Ids(data.joined(data.key)).are_numbers:  # names do not match by chance
        named = []
        namesakes = [(a, b) for a, b in namesakes if data.table.is_text(a)]
    n_samples = len(set(data.joined(data.key)))
    at_odds = None
    for a, b in named + namesakes:
        ours = data.joined(a)
        theirs = outcomes.joined(b)
        spelled = other_spellings(Ids(ours), Ids(theirs))
        theirs = [spelled.get(sample, sample) for sample in theirs]
        known = set(ours) - {""}
        agreements = [
            own == other for own, other in zip(ours, theirs, strict=True) if other in known
        ]
        are_ids = (a, b) in named and 2 * len(agreements) > len(ours)
        if all(agreements) and are_ids:
            return True
        if not all(agreements) and (are_ids or len(known) == n_samples):
            at_odds = at_odds or data.table.names[a]
    if at_odds:
        problem(
            "files-disagree",
            f"{data.table.path} and {outcomes.table.path} disagree on {at_odds} once they are "
            "joined. Name the column that identifies the samples with ",
            reading_option("id"),
            ".",
        )
    return bool(at_odds)
