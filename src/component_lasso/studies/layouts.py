"""How a table lies, judged by its header and by the names that the outcomes or a model expect."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import islice

from component_lasso.features.headings import ID_NAME, MEASURE_NAME
from component_lasso.formats.genotypes.collect import Genotypes
from component_lasso.formats.registry import LAYOUTS
from component_lasso.formats.tables.blocks import blocks_in, with_picked_columns
from component_lasso.formats.tables.headers import check_header, with_whole_header
from component_lasso.formats.tables.in_rows import declares_rows, quality_columns, turned_over
from component_lasso.formats.tables.long import widened
from component_lasso.formats.tables.reshaping import numbered_names
from component_lasso.formats.tables.table import Table
from component_lasso.models.grids import Grid
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.id_spellings import Ids, count_shared
from component_lasso.studies.identifiers import NO_OTHERS, Others

_HEADER = -1
_MOST_BLOCKS = 20


@dataclass(frozen=True)
class ColumnRoles:
    """How to sort a table's columns."""

    id: str | None = None
    others: Sequence[str] = ()  # columns that are not features
    is_wanted: Callable[[str], bool] | None = None  # if given, the only features to read
    needs_ids: bool = False
    outcomes: Others = NO_OTHERS  # whose columns are never features
    ignored: Sequence[str] = ()  # those of `others` that have no use
    grid: Grid | None = None  # a model's wavelengths, which others may be interpolated to

    def is_read(self, name: str) -> bool:
        """Tell whether a model wants this column, as it is or to interpolate from."""
        return bool(
            (self.is_wanted and self.is_wanted(name)) or (self.grid and self.grid.may_use(name))
        )

    def count_wanted(self, names: Collection[str]) -> int:
        """Count the model's features that columns of these names would give."""
        count = sum(map(self.is_wanted, names)) if self.is_wanted else 0
        return max(count, len(self.grid.recipes(names))) if self.grid else count


def as_laid_out(table: Table, columns: ColumnRoles) -> Table | Genotypes:
    """Give the table a row for each sample, however the file has them."""
    table = with_picked_columns(table)
    if table.sample_places is not None:
        return table
    _check_width(table, columns)
    if special := next(filter(None, (read(table) for read in LAYOUTS)), None):
        return special
    table = with_whole_header(table)
    evidence = (
        f"{reading_option('samples_in_columns', True)} says so"
        if table.options.samples_in_columns
        else None
    )
    wide = None
    if evidence is None and not columns.count_wanted(table.names):
        key = table.find(columns.id) if columns.id else None
        elsewhere = [
            name for name in columns.others if name.casefold() in columns.outcomes.headings
        ]
        unused = table.find_all([*columns.ignored, *elsewhere])
        wide = widened(table, key, table.find_all(columns.others), unused)
    if evidence := evidence or _sign_of_features_in_rows(table := wide or table, columns):
        _refuse_blocks(table, columns.outcomes)
        known = frozenset(sample for ids in columns.outcomes.ids for sample in ids.with_r_names)
        return turned_over(table, known_ids=known, evidence=evidence)
    if wide is not None:
        return wide
    check_header(table)
    guess(
        "orientation",
        table.path,
        "each row is a sample",
        override=reading_option("samples_in_columns", True),
        is_obvious=True,
    )
    return table


def _check_width(table: Table, columns: ColumnRoles) -> None:
    """Stop if a table without a header differs from the fit's in more than its closing traits."""
    expected = table.options.fit_plan.headerless_width
    if expected is None or table.header_row or table.dialect or table.width == expected:
        return
    absent = numbered_names(expected)[table.width :]
    if not absent or not set(absent) <= {name.upper() for name in columns.others}:
        raise ValueError(
            f"{table.path} has {table.width:,} columns, but the fit's file had {expected:,}. "
            "Without a header they are matched by place, so give the same ones in the same order."
        )


def _refuse_blocks(table: Table, outcomes: Others) -> None:
    """Stop if each sample has a column for each of several measures."""
    if table.picked is not None:
        return
    qualities = quality_columns(table.names)
    headings = [name for k, name in enumerate(table.names) if k not in qualities]
    blocks = blocks_in(headings)
    if not outcomes.ids:
        patterns = [pattern for pattern in blocks if MEASURE_NAME.search(pattern)]
    elif any(count_shared(Ids(headings), ids) > 1 for ids in outcomes.ids):
        patterns = []
    else:
        counts = outcomes.matches(dict(islice(blocks.items(), _MOST_BLOCKS)))
        patterns = [pattern for pattern, n in counts.items() if 2 * n > len(blocks[pattern])]
    if len(patterns) > 1:
        raise ValueError(
            f"{table.path} has several columns for each sample: "
            f"{examples([*map(repr, patterns)], 8)}. Choose one set, as with "
            f"{reading_option('columns', patterns[-1])}."
        )


def _sign_of_features_in_rows(table: Table, columns: ColumnRoles) -> str | None:
    """Return the evidence that each row is a feature, or None if each is a sample."""
    names = table.names
    named = [*columns.others, *([columns.id] if columns.id and columns.is_wanted is None else [])]
    if any(table.find(name) is not None for name in named):
        return None
    first = [table.cells(k) for k in range(min(len(names), 3))]
    if columns.is_wanted is not None:
        across = columns.count_wanted(names)
        if (down := max(columns.count_wanted(set(cells)) for cells in first)) or across:
            return "its rows have the model's features" if down > 2 * across else None
    declared = "its first headings say so" if declares_rows(names) else None
    if columns.outcomes.ids:
        likely = identifiers.likely_ids(table, range(len(names)))
        # Calls and counts match numeric IDs by chance, but repeat.
        lists = {k: table.cells(k) for k in likely if 2 * len(set(table.cells(k))) > len(table)}
        header = [names[k] for k in table.picked] if table.picked else names[1:]
        counts = columns.outcomes.matches(lists | {_HEADER: header})
        across = counts.pop(_HEADER)
        down = max(counts.values(), default=0)
        # So do the numbers of genes, and their counts.
        names_down = max((n for k, n in counts.items() if not Ids(lists[k]).are_numbers), default=0)
        is_named_across = across > 1 and _are_names(header, columns.outcomes)
        if across and (not down or declared or (is_named_across and not names_down)):
            return "its header has the outcome file's IDs"
        if across > down and not ID_NAME.fullmatch(names[0]):
            raise ValueError(
                f"{table.path} has the outcome file's IDs both down a column and along its header. "
                f"Name their column with {reading_option('id')}, or give "
                f"{reading_option('samples_in_columns', True)}."
            )
        if names_down or (down and not declared):
            return None
    if columns.others and {*columns.others} <= {*first[0]}:
        return f"its first column has {columns.others[0]}"
    return declared


def _are_names(headings: list[str], outcomes: Others) -> bool:
    """Tell whether headings match the outcome file by names, which is no accident."""
    named = Others([ids for ids in outcomes.ids if not ids.are_numbers])
    return named.matches({_HEADER: headings})[_HEADER] > 1
