"""Which column holds the sample IDs. They stay text."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple, TypeVar

from component_lasso.features.headings import (
    COUNTER_NAME,
    ID_LIKE_NAME,
    ID_NAME,
    ORDER_NAME,
    PARENT_NAME,
    PLOT_NAME,
    UNNAMED,
)
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.letters import is_call
from component_lasso.formats.genotypes.plink import sample_ids
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_spellings import Ids, count_alike, count_shared

_NARROW = 100
_MOST_BLOCKS = 16
_MOST_CLASSES = 4
_FIRST_SAMPLES = 30
# Yes and no, and true and false, as people and the spreadsheets of several languages write them.
_ANSWERS = frozenset(
    {"true", "false", "t", "f", "yes", "no", "y", "n", "wahr", "falsch", "ja", "nein", "nee"}
    | {"vrai", "faux", "oui", "non", "verdadero", "verdadeiro", "vero", "falso", "waar", "onwaar"}
)
# Two values in so many rows are a category, and not two samples.
_MANY_ROWS = 10
Key = TypeVar("Key")


class Others(NamedTuple):
    """What the other file offers to match: columns that may be IDs, and headings in lower case."""

    ids: Sequence[Ids] = ()
    headings: frozenset[str] = frozenset()

    def matches(self, candidates: Mapping[Key, Sequence[str]]) -> dict[Key, int]:
        """Count the samples that each candidate shares with the other file.

        Other spellings are tried only if no names match as they are written.
        """
        own = {key: Ids(cells) for key, cells in candidates.items()}
        counts = dict.fromkeys(own, 0)
        for count in count_shared, count_alike:
            is_settled = False
            for key, ours in own.items():
                for theirs in self.ids:
                    counts[key] = max(counts[key], shared := count(ours, theirs))
                    is_settled |= 2 * shared > len(theirs) and not theirs.are_serial_numbers
            if is_settled:
                break
        return counts


NO_OTHERS = Others()


class Choice(NamedTuple):
    column: int | None
    evidence: str = ""


def id_column(
    table: Table,
    name: str | None,
    taken: Sequence[int],
    is_needed: bool,
    others: Others = NO_OTHERS,
) -> Choice:
    """Choose the named column; else one whose values match the other file's; else a usual one."""
    if name is not None and (found := table.find(name)) is not None:
        return Choice(found)
    if table.sample_places is not None:
        return Choice(0)
    free = sorted(set(range(len(table.names))) - set(taken))
    usual = _usual_column(table, free, taken, is_needed)
    names = table.names
    likely = likely_ids(table, free) if others.ids else []
    if usual.column is not None:
        # Calls and scores match numeric IDs by chance.
        likely = [k for k in likely if is_id_like(names[k]) or not _are_scores(table.cells(k))]
    matches = others.matches({k: table.cells(k) for k in likely})
    most = max(matches.values(), default=0)
    if not (rivals := [k for k, count in matches.items() if 2 * count >= most > 0]):
        return usual
    # Row numbers match numeric IDs by chance, and parents or families are IDs with repeats.
    counting = {k for k in rivals if are_row_numbers(table.cells(k))}
    shared = [k for k in rivals if names[k].casefold() in others.headings]
    shared = [k for k in shared if not COUNTER_NAME.fullmatch(names[k])]
    for is_better in (
        lambda k: k == usual.column and k not in counting and bool(ID_NAME.fullmatch(names[k])),
        lambda k: len(set(table.cells(k))) == len(table),
        lambda k: not is_counter(table, k),
        lambda k: not PARENT_NAME.fullmatch(names[k]),
        lambda k: names_samples(table, k) and not Ids(table.cells(k)).are_numbers,
        lambda k: k == min(shared, default=None),
        lambda k: is_id_like(names[k]),
        lambda k: k == usual.column and k not in counting,
        lambda k: matches[k] == most,
    ):
        rivals = list(filter(is_better, rivals)) or rivals
    if len({tuple(table.cells(k)) for k in rivals}) > 1:
        raise _ambiguous(table, rivals)
    return Choice(rivals[0], f"{matches[rivals[0]]:,} of its values are in the other file")


def note_choice(table: Table, choice: Choice) -> None:
    """Record the choice of a column, unless the user or the format made it."""
    if not choice.evidence:
        return
    name = "" if choice.column is None else table.names[choice.column]
    if choice.column is None:
        decision = "the samples are numbered from 1"
    else:
        decision = f"the sample IDs are in column {repr(name) if name else choice.column + 1}"
    is_obvious = not name or bool(ID_NAME.fullmatch(name))
    guess(
        "id",
        table.path,
        decision,
        evidence=choice.evidence,
        override=reading_option("id"),
        is_obvious=is_obvious,
    )


def _ambiguous(table: Table, columns: list[int]) -> ValueError:
    return ValueError(
        f"{table.path}: each of {examples([table.names[k] for k in columns])} could hold the "
        f"sample IDs. Name the right one with {reading_option('id')}."
    )


def allowing_for_records(table: Table, key: int, free: Sequence[int], others: Others) -> int:
    """Prefer a column of repeated IDs to plot numbers, which match numeric IDs by chance."""
    names = table.names
    if not are_serials(table.cells(key)):
        return key
    distinct = {k: len(set(table.cells(k))) for k in likely_ids(table, free)}
    matches = others.matches({k: table.cells(k) for k, n in distinct.items() if n < len(table)})
    repeating = [k for k, count in matches.items() if 2 * count > distinct[k]]
    shared = [k for k in [key, *repeating] if names[k] and names[k].casefold() in others.headings]
    is_plot = PLOT_NAME.fullmatch(names[key]) or is_counter(table, key)
    if shared and not (is_plot and shared[0] == key):
        return shared[0]
    rivals = [k for k in repeating if ID_NAME.fullmatch(names[k])]
    if is_plot and not shared:
        rivals = rivals or [k for k in repeating if is_id_like(names[k])]
        if len(rivals) == 1:
            return rivals[0]
        rivals = rivals or [k for k in repeating if distinct[k] > _MOST_BLOCKS]
    if rivals:
        raise _ambiguous(table, [key, *rivals])
    return key


def likely_ids(table: Table, free: Sequence[int]) -> list[int]:
    """List the columns worth comparing with another file's IDs: not all of a wide table's.

    Decimals are measurements, unless their column comes first or is headed as IDs.
    """
    count = _NARROW if len(free) <= _NARROW else 8
    columns = [k for at, k in enumerate(free) if at < count or _has_usual_name(table.names[k])]
    if not columns:
        return []
    starts = zip(columns, table.first_words(columns, _FIRST_SAMPLES), strict=True)
    return [
        column
        for column, words in starts
        if column == columns[0] or is_id_like(table.names[column]) or not _are_measurements(words)
    ]


def may_be_ids(table: Table, column: int) -> bool:
    """Tell whether it is no column of scores or classes, which could match the other's calls."""
    count = len(set(table.cells(column)))
    is_named = ID_NAME.fullmatch(table.names[column]) or table.is_text(column)
    return 2 * count > len(table) or (count > _MOST_BLOCKS and bool(is_named))


def names_samples(table: Table, column: int) -> bool:
    """Tell whether a column names samples: text that tells them apart, or headed as IDs."""
    name = table.names[column]
    cells = table.cells(column)
    if only_counts(table, column):
        return False
    count = len(set(cells))
    if not table.is_text(column):
        are_codes = all(map(str.isdecimal, cells)) and not Ids(cells).are_serial_numbers
        return is_id_like(name) and are_codes and may_be_ids(table, column)
    if is_id_like(name) or name in UNNAMED:
        return count > min(_MOST_CLASSES, len(cells) / 2)
    return count == len(cells) and not all(map(is_call, cells))


def is_counter(table: Table, column: int) -> bool:
    """Tell whether it numbers the rows, by its heading too: a dose may also run 1, 2, 3."""
    name = table.names[column]
    if not COUNTER_NAME.fullmatch(name) or not are_serials(cells := table.cells(column)):
        return False
    return bool(ORDER_NAME.fullmatch(name)) or Ids(cells).are_serial_numbers


def only_counts(table: Table, column: int) -> bool:
    """Tell whether a column numbers rows or plots, which another file may number otherwise."""
    name = table.names[column]
    cells = table.cells(column)
    if table.sample_places is not None:
        return False
    if PLOT_NAME.fullmatch(name) or name in UNNAMED:
        return all(map(str.isdecimal, cells))
    return is_counter(table, column) or (are_row_numbers(cells) and not is_id_like(name))


def is_unnamed(name: str) -> bool:
    """Tell whether a heading says no more than that the rows are counted."""
    return bool(COUNTER_NAME.fullmatch(name))


def names_plots(name: str) -> bool:
    return bool(PLOT_NAME.fullmatch(name))


def is_id_like(name: str) -> bool:
    """Tell whether a heading suggests a column that identifies samples."""
    return bool(ID_LIKE_NAME.fullmatch(name))


def _has_usual_name(name: str) -> bool:
    return bool(ID_NAME.fullmatch(name)) or name in UNNAMED


def _usual_column(table: Table, free: list[int], taken: Sequence[int], is_needed: bool) -> Choice:
    """Choose by a usual name; else the first, if it is text or needed. Counters come last."""
    for column in free:
        if ID_NAME.fullmatch(table.names[column]) and any(table.cells(column)):
            return Choice(column, "its heading is usual for IDs")
    unnamed = next((k for k in free if table.names[k] in UNNAMED and any(table.cells(k))), None)
    filled = [k for k in free[:8] if table.names[k] or any(table.cells(k))]
    filled = [k for k in filled if not _is_two_way_category(table, k, is_needed)]
    if len(filled) > 1 and only_counts(table, filled[0]) and names_samples(table, filled[1]):
        return Choice(filled[1], "it holds names, and the column before it only counts")
    if unnamed is not None:
        return Choice(unnamed, "it has no heading, like R's row names")
    if filled and all(k > filled[0] for k in taken):
        first = filled[0]
        cells = table.cells(filled[0])
        if 2 * sum(looks_numeric(c) or c.casefold() in MISSING_WORDS for c in cells) < len(cells):
            return Choice(first, "it comes first and holds text")
        is_needed |= table.header_row == 0
        has_words = not all(looks_numeric(cell) or table.is_missing(cell) for cell in cells)
        if is_needed and (are_serials(cells) or has_words):
            return Choice(first, "it comes first and holds no measurements")
    return Choice(None, "no column looks like IDs")


def _is_two_way_category(table: Table, column: int, is_needed: bool) -> bool:
    """Tell whether a column holds yes and no, or two other words, which name no samples."""
    words = {cell.casefold() for cell in set(table.cells(column)) if not table.is_missing(cell)}
    if words and words <= _ANSWERS:
        return True
    may_be_two_samples = is_needed or table.options.replicates is not None
    if may_be_two_samples or len(table) < _MANY_ROWS:
        return False
    return len(words) == 2 and table.is_text(column)


def _are_measurements(cells: Set[str]) -> bool:
    """Tell whether they are numbers of which most are not whole."""
    numbers = [*filter(looks_numeric, cells)]
    is_numeric = all(looks_numeric(cell) or cell.casefold() in MISSING_WORDS for cell in cells)
    return is_numeric and 2 * sum(number_of(cell) % 1 != 0 for cell in numbers) > len(numbers)


def _are_scores(cells: list[str]) -> bool:
    kinds = set(cells) - {""}
    return 2 * len(kinds) <= len(cells) and 2 * sum(len(kind) < 2 for kind in kinds) > len(kinds)


def are_serials(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(str.isdecimal, cells))


def ids_of(table: Table, column: int | None) -> list[str]:
    """Return the column's cells, or the numbers 1, 2, ... if there is no column."""
    if column is None:
        return [str(k + 1) for k in range(len(table))]
    if not all(ids := table.cells(column)):
        mend = "Fill it in or, if that is no sample, remove it."
        problem("empty-id", f"{table.locate(ids.index(''), column)}: the ID is empty. {mend}")
    is_plinks = table.dialect == "PLINK" and table.names[column] == "IID"
    return sample_ids(table) if is_plinks else ids
