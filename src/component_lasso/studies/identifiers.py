"""Choose the column of a table that holds the sample IDs, and read them as text.

A column is *taken* if the user gave it a role, such as the target, and *free* otherwise. The tests
of single columns are in `id_signs.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from component_lasso.features.headings import (
    COUNTER_NAME,
    ID_NAME,
    PARENT_NAME,
    PLOT_NAME,
    UNNAMED,
)
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.plink import sample_ids
from component_lasso.formats.tables.codings import holds_letter_calls
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_signs import (
    LEADING_COLUMNS,
    MOST_BLOCKS,
    are_distinct_integers,
    candidate_id_columns,
    count_distinct,
    is_headed_counter,
    is_id_like,
    is_number_or_missing,
    names_samples,
    only_counts,
)
from component_lasso.studies.id_spellings import IdList, count_alike, count_shared

# Yes and no, and true and false, as people and the spreadsheets of several languages write them.
_ANSWERS = frozenset(
    {"true", "false", "t", "f", "yes", "no", "y", "n", "wahr", "falsch", "ja", "nein", "nee"}
    | {"vrai", "faux", "oui", "non", "verdadero", "verdadeiro", "vero", "falso", "waar", "onwaar"}
)
# In a table of at least this many rows, a column with two values is a category, not two samples.
_MANY_ROWS = 10

Key = TypeVar("Key")


class OtherFile(NamedTuple):
    """What is known of the file that a table will be joined to."""

    id_lists: Sequence[IdList] = ()  # each of its columns that may hold the IDs
    headings: frozenset[str] = frozenset()  # in lower case

    def count_matches(self, candidates: Mapping[Key, Sequence[str]]) -> dict[Key, int]:
        """Count the samples that each candidate list of IDs shares with this file.

        Other spellings are tried only if no list of names mostly matches as it is written.
        """
        candidate_ids = {key: IdList(cells) for key, cells in candidates.items()}
        counts = dict.fromkeys(candidates, 0)
        for count_common in count_shared, count_alike:
            has_clear_match = False
            for key, ids in candidate_ids.items():
                for file_ids in self.id_lists:
                    n_common = count_common(ids, file_ids)
                    counts[key] = max(counts[key], n_common)
                    if 2 * n_common > len(file_ids) and not file_ids.are_serial_numbers:
                        has_clear_match = True
            if has_clear_match:
                break
        return counts


NO_OTHER_FILE = OtherFile()


class IdChoice(NamedTuple):
    """The column that was chosen for the IDs, and why."""

    column: int | None  # None if there is none, so that the rows are numbered
    evidence: str = ""  # the reason, as a clause; empty if the user or the format chose


def id_column(
    table: Table,
    name: str | None,
    *,
    taken: Sequence[int],
    is_needed: bool,
    other_file: OtherFile,
) -> IdChoice:
    """Choose the column of sample IDs, by the first of these that gives one.

    1. The column that the user named, which is `name`.
    2. The former header, in a table that had a column for each sample.
    3. The free column whose values match the other file's.
    4. A free column that looks like IDs. If IDs are needed, as for a join, less will do.
    """
    named = None if name is None else table.find(name)
    if named is not None:
        return IdChoice(named)
    if table.sample_indices is not None:
        return IdChoice(0)

    free = sorted(set(range(len(table.names))) - set(taken))
    by_appearance = _choose_by_appearance(table, free, taken, is_needed)
    if not other_file.id_lists:
        return by_appearance

    candidates = candidate_id_columns(table, free)
    if by_appearance.column is not None:
        candidates = [column for column in candidates if not _holds_scores(table, column)]
    n_matches = other_file.count_matches({column: table.cells(column) for column in candidates})
    if not any(n_matches.values()):
        return by_appearance

    column = _best_matching_column(table, n_matches, by_appearance.column, other_file)
    return IdChoice(column, f"{n_matches[column]:,} of its values are in the other file")


def _holds_scores(table: Table, column: int) -> bool:
    """Tell whether a column holds genotype calls or scores, which match numeric IDs by chance."""
    if is_id_like(table.names[column]):
        return False
    cells = table.cells(column)
    values = set(cells) - {""}
    n_single_characters = sum(len(value) == 1 for value in values)
    # Its values occur twice or more on average, and most of them are a single character.
    return 2 * len(values) <= len(cells) and 2 * n_single_characters > len(values)


def _best_matching_column(
    table: Table, n_matches: dict[int, int], apparent: int | None, other_file: OtherFile
) -> int:
    """Choose among the columns that match the other file at least half as well as the best does.

    The most matches are not enough: row numbers match numeric IDs by chance, and a column of
    parents holds true IDs. So preferences narrow the choice, the strongest first. `apparent` is
    the column that would be chosen by its appearance alone.
    """
    headings = table.names
    most_matches = max(n_matches.values())
    candidates = [column for column, count in n_matches.items() if 2 * count >= most_matches]
    headed_alike = [
        column
        for column in candidates
        if headings[column].casefold() in other_file.headings
        and not COUNTER_NAME.fullmatch(headings[column])
    ]

    def looks_like_ids(column: int) -> bool:
        return column == apparent and not are_row_numbers(table.cells(column))

    def looks_like_ids_by_its_heading(column: int) -> bool:
        return looks_like_ids(column) and bool(ID_NAME.fullmatch(headings[column]))

    def has_no_repeats(column: int) -> bool:
        return count_distinct(table, column) == len(table)

    def is_no_counter(column: int) -> bool:
        return not is_headed_counter(table, column)

    def is_not_of_parents(column: int) -> bool:
        return not PARENT_NAME.fullmatch(headings[column])

    def holds_names(column: int) -> bool:
        return names_samples(table, column) and not IdList(table.cells(column)).are_numbers

    def is_first_heading_in_both_files(column: int) -> bool:
        return column == min(headed_alike, default=None)

    def has_id_like_heading(column: int) -> bool:
        return is_id_like(headings[column])

    def has_most_matches(column: int) -> bool:
        return n_matches[column] == most_matches

    preferences: list[Callable[[int], bool]] = [
        looks_like_ids_by_its_heading,
        has_no_repeats,
        is_no_counter,
        is_not_of_parents,
        holds_names,
        is_first_heading_in_both_files,
        has_id_like_heading,
        looks_like_ids,
        has_most_matches,
    ]
    for is_preferred in preferences:
        preferred = [column for column in candidates if is_preferred(column)]
        if preferred:  # a preference that no candidate meets decides nothing
            candidates = preferred

    distinct_contents = {tuple(table.cells(column)) for column in candidates}
    if len(distinct_contents) > 1:
        raise _ambiguous(table, candidates)
    return candidates[0]


def _choose_by_appearance(
    table: Table, free: list[int], taken: Sequence[int], is_needed: bool
) -> IdChoice:
    """Choose the IDs from this table alone: by a usual heading, or else among the first columns."""
    headings = table.names
    for column in free:
        if ID_NAME.fullmatch(headings[column]) and table.is_filled(column):
            return IdChoice(column, "its heading is usual for IDs")

    leading = [
        column
        for column in free[:LEADING_COLUMNS]
        if (headings[column] or table.is_filled(column))
        and not _is_two_way_category(table, column, is_needed)
    ]
    if len(leading) > 1 and only_counts(table, leading[0]) and names_samples(table, leading[1]):
        return IdChoice(leading[1], "it holds names, and the column before it only counts")

    for column in free:
        if headings[column] in UNNAMED and table.is_filled(column):
            return IdChoice(column, "it has no heading, like R's row names")

    starts_with_markers = len(free) > 1 and all(holds_letter_calls(table, j) for j in free[:2])
    if leading and not starts_with_markers and all(column > leading[0] for column in taken):
        first = leading[0]
        cells = table.cells(first)
        if 2 * sum(map(is_number_or_missing, cells)) < len(cells):
            return IdChoice(first, "it comes first and holds text")
        has_no_header = table.header_row == 0
        has_words = not all(looks_numeric(cell) or table.is_missing(cell) for cell in cells)
        if (is_needed or has_no_header) and (are_distinct_integers(cells) or has_words):
            return IdChoice(first, "it comes first and holds no measurements")
    return IdChoice(None, "no column looks like IDs")


def _is_two_way_category(table: Table, column: int, is_needed: bool) -> bool:
    """Tell whether a column holds yes and no, or two other words, which name no samples."""
    first_words = _words_in(table.head(_MANY_ROWS), column)
    if len(first_words) > 2 and not first_words <= _ANSWERS:  # so the rest need not be read
        return False
    words = _words_in(table, column)
    if words and words <= _ANSWERS:
        return True
    may_be_two_samples = is_needed or table.options.replicates is not None
    if may_be_two_samples or len(table) < _MANY_ROWS:
        return False
    return len(words) == 2 and table.is_text(column)


def _words_in(table: Table, column: int) -> set[str]:
    """Give the distinct cells of a column that are not missing, in lower case."""
    return {cell.casefold() for cell in set(table.cells(column)) if not table.is_missing(cell)}


def prefer_repeated_ids(
    table: Table, chosen: int, free: Sequence[int], other_file: OtherFile
) -> int:
    """Reconsider a `chosen` column of distinct numbers, in a table that may hold repeated records.

    There the true IDs repeat, while the plot numbers do not, and match numeric IDs by chance.
    """
    if not are_distinct_integers(table.cells(chosen)):
        return chosen
    headings = table.names
    repeating = _matching_columns_with_repeats(table, free, other_file)
    headed_alike = [
        column
        for column in [chosen, *repeating]
        if headings[column] and headings[column].casefold() in other_file.headings
    ]
    numbers_plots = bool(PLOT_NAME.fullmatch(headings[chosen])) or is_headed_counter(table, chosen)
    if headed_alike and not (numbers_plots and headed_alike[0] == chosen):
        return headed_alike[0]

    rivals = [column for column in repeating if ID_NAME.fullmatch(headings[column])]
    if numbers_plots and not headed_alike:
        if not rivals:
            rivals = [column for column in repeating if is_id_like(headings[column])]
        if len(rivals) == 1:
            return rivals[0]
        if not rivals:
            rivals = [column for column in repeating if count_distinct(table, column) > MOST_BLOCKS]
    if rivals:
        raise _ambiguous(table, [chosen, *rivals])
    return chosen


def _matching_columns_with_repeats(
    table: Table, free: Sequence[int], other_file: OtherFile
) -> list[int]:
    """List the columns whose values repeat, and are mostly IDs of the other file."""
    with_repeats = {
        column: table.cells(column)
        for column in candidate_id_columns(table, free)
        if count_distinct(table, column) < len(table)
    }
    n_matches = other_file.count_matches(with_repeats)
    return [
        column for column, count in n_matches.items() if 2 * count > count_distinct(table, column)
    ]


def _ambiguous(table: Table, columns: list[int]) -> ValueError:
    headings = [table.names[column] for column in columns]
    return ValueError(
        f"{table.path}: each of {examples(headings)} could hold the sample IDs. Name the right one "
        f"with {reading_option('id')}."
    )


def no_ids_to_join_on(table: Table) -> ValueError:
    return ValueError(
        f"{table.path} has no sample ID column to join on. Name it with {reading_option('id')}. "
        "Or, if the data and the outcomes have the same samples in the same order, add "
        f"{reading_option('pair_rows', True)}."
    )


def note_choice(table: Table, choice: IdChoice) -> None:
    """Tell the user which column was guessed, unless the user or the format chose it."""
    if not choice.evidence:
        return
    if choice.column is None:
        heading = ""
        decision = "the samples are numbered from 1"
    else:
        heading = table.names[choice.column]
        shown = repr(heading) if heading else choice.column + 1
        decision = f"the sample IDs are in column {shown}"
    note_guess(
        "id",
        table.path,
        decision,
        evidence=choice.evidence,
        override=reading_option("id"),
        is_obvious=not heading or bool(ID_NAME.fullmatch(heading)),
    )


def ids_of(table: Table, column: int | None) -> list[str]:
    """Give the IDs in a column, or the numbers 1, 2, ... if there is no column."""
    if column is None:
        return [str(row + 1) for row in range(len(table))]
    ids = table.cells(column)
    if "" in ids:
        problem(
            "empty-id",
            f"{table.locate(ids.index(''), column)}: the ID is empty. Fill it in or, if that is no "
            "sample, remove it.",
        )
    is_plinks = table.dialect == "PLINK" and table.names[column] == "IID"
    return sample_ids(table) if is_plinks else ids
