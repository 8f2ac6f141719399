"""Find how a table is laid out, and give it a row for each sample.

It may have a row for each sample already, a row for each feature, a row for each pair of the two
(a long table), or some program's special layout. The evidence is its header, and where it has the
names that the outcome file or a model leads us to expect.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from component_lasso.features.headings import ID_NAME, MEASURE_NAME
from component_lasso.features.names import wavelength
from component_lasso.formats.genotypes.collect import Genotypes
from component_lasso.formats.registry import LAYOUTS
from component_lasso.formats.tables.annotation_columns import quality_columns
from component_lasso.formats.tables.blocks import column_sets_in, with_picked_columns
from component_lasso.formats.tables.column_names import columns_behind
from component_lasso.formats.tables.headers import check_header, with_whole_header
from component_lasso.formats.tables.in_rows import declares_rows, transpose_table
from component_lasso.formats.tables.long import widened
from component_lasso.formats.tables.reshaping import numbered_names
from component_lasso.formats.tables.table import Table
from component_lasso.models.grids import WavelengthGrid
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_signs import candidate_id_columns, count_distinct
from component_lasso.studies.id_spellings import IdList, count_shared
from component_lasso.studies.identifiers import NO_OTHER_FILE, OtherFile

# Stands for the header among the numbers of columns.
_HEADER = -1
# The names of features in rows are within so many first columns.
_NAME_COLUMNS = 3
# No more sets of headings than this are compared with the outcome file's IDs.
_MOST_HEADING_SETS = 20


@dataclass(frozen=True)
class ColumnRoles:
    """What the reader of a table must know to tell its features from its other columns."""

    id: str | None = None  # the column of IDs, if the user named it
    non_features: Sequence[str] = ()  # the columns that have another role, or are ignored
    # For a prediction: whether a name is one of the model's features. None for a fit.
    is_wanted: Callable[[str], bool] | None = None
    needs_ids: bool = False  # whether the table will be joined to another
    outcome_file: OtherFile = NO_OTHER_FILE  # whose columns are never features
    ignored: Sequence[str] = ()  # those of `non_features` that have no use
    grid: WavelengthGrid | None = None  # a model's wavelengths, to which others may be interpolated

    @property
    def is_for_fit(self) -> bool:
        return self.is_wanted is None

    def columns_with_roles(self, table: Table) -> list[int]:
        """Find the table's columns that `non_features` names, with any patterns and nesting."""
        return self.columns_among(table, self.non_features)

    def columns_among(self, table: Table, names: Iterable[str]) -> list[int]:
        """Find the columns behind these names. One that the outcome file has is no pattern."""
        columns = []
        for name in names:
            is_literal = name.casefold() in self.outcome_file.headings
            columns += table.find_all([name]) if is_literal else columns_behind(table, name)
        return columns

    def with_ranges_as_in(self, table: Table) -> "ColumnRoles":
        """Put, for each range such as PC1..PC10, the headings that it spans in this table."""

        def spelled_out(names: Sequence[str]) -> list[str]:
            headings = []
            for name in names:
                first, dots, _ = name.partition("..")
                is_by_place = dots and wavelength(first) is None
                columns = self.columns_among(table, [name]) if is_by_place else []
                headings += [table.names[column] for column in columns] or [name]
            return headings

        return replace(
            self, non_features=spelled_out(self.non_features), ignored=spelled_out(self.ignored)
        )

    def is_read(self, name: str) -> bool:
        """Tell whether a model wants this column, as it is or to interpolate from."""
        if self.is_wanted and self.is_wanted(name):
            return True
        return bool(self.grid and self.grid.may_use(name))

    def count_wanted(self, names: Collection[str]) -> int:
        """Count the model's features that columns of these names would give."""
        count = sum(map(self.is_wanted, names)) if self.is_wanted else 0
        # There is a recipe for each of the model's wavelengths that can be interpolated.
        return max(count, len(self.grid.recipes(names))) if self.grid else count


def as_laid_out(table: Table, roles: ColumnRoles) -> Table | Genotypes:
    """Give the table with a row for each sample, however the file has them."""
    table = with_picked_columns(table)
    if table.sample_indices is not None:  # its reader has transposed it already
        return table
    _check_headerless_width(table, roles)
    for read_special_layout in LAYOUTS:
        if contents := read_special_layout(table):
            return contents

    table = with_whole_header(table)
    samples_in_columns = reading_option("samples_in_columns", True)
    if table.options.samples_in_columns:
        return _transposed(table, roles, evidence=f"{samples_in_columns} says so")

    wide = _widened_if_long(table, roles)
    table = wide or table
    evidence = _evidence_of_features_in_rows(table, roles)
    if evidence:
        return _transposed(table, roles, evidence)
    if wide is not None:
        return wide

    check_header(table)
    note_guess(
        "orientation",
        table.path,
        "each row is a sample",
        override=samples_in_columns,
        is_obvious=True,
    )
    return table


def _check_headerless_width(table: Table, roles: ColumnRoles) -> None:
    """Stop if a table without a header is not as wide as the fit's.

    It may lack last columns that are not features. A table with a `dialect` follows a known
    program's conventions, such as PLINK's, and is not checked.
    """
    expected = table.options.fit_plan.headerless_width
    if expected is None or table.header_row or table.dialect or table.width == expected:
        return
    absent = set(numbered_names(expected)[table.width :])
    non_features = {name.upper() for name in roles.non_features}
    if not absent or not absent <= non_features:
        raise ValueError(
            f"{table.path} has {table.width:,} columns, but the fit's file had {expected:,}. "
            "Without a header they are matched by place, so give the same ones in the same order."
        )


def _widened_if_long(table: Table, roles: ColumnRoles) -> Table | None:
    """Give a long table a column for each feature. Give None for any other table."""
    if roles.count_wanted(table.names):
        return None
    id_column = table.find(roles.id) if roles.id else None
    in_outcome_file = [
        name for name in roles.non_features if name.casefold() in roles.outcome_file.headings
    ]
    unused = roles.columns_among(table, [*roles.ignored, *in_outcome_file])
    return widened(table, id_column, roles.columns_with_roles(table), unused)


def _transposed(table: Table, roles: ColumnRoles, evidence: str) -> Table:
    _refuse_several_measures(table, roles.outcome_file)
    known_ids: set[str] = set()
    for ids in roles.outcome_file.id_lists:
        known_ids |= ids.with_r_names
    return transpose_table(table, known_ids=frozenset(known_ids), evidence=evidence)


def _refuse_several_measures(table: Table, outcome_file: OtherFile) -> None:
    """Stop if each sample has several columns, such as "Intensity L01" and "iBAQ L01"."""
    if table.picked is not None:  # the user chose one set of columns
        return
    qualities = quality_columns(table.names)
    headings = [name for column, name in enumerate(table.names) if column not in qualities]
    ids_by_pattern = column_sets_in(headings)  # as in {"Intensity *": ["L01", "L02"]}
    if not outcome_file.id_lists:
        patterns = [pattern for pattern in ids_by_pattern if MEASURE_NAME.search(pattern)]
    elif any(count_shared(IdList(headings), ids) > 1 for ids in outcome_file.id_lists):
        return  # the headings are the IDs themselves
    else:
        compared = dict(islice(ids_by_pattern.items(), _MOST_HEADING_SETS))
        n_matches = outcome_file.count_matches(compared)
        patterns = [
            pattern for pattern, ids in compared.items() if 2 * n_matches[pattern] > len(ids)
        ]
    if len(patterns) > 1:
        listed = examples([repr(pattern) for pattern in patterns], 8)
        raise ValueError(
            f"{table.path} has several columns for each sample: {listed}. Choose one set, as with "
            f"{reading_option('columns', patterns[-1])}."
        )


def _evidence_of_features_in_rows(table: Table, roles: ColumnRoles) -> str | None:
    """Give the reason to think that each row is a feature, or None if each is a sample."""
    named_columns = list(roles.non_features)
    if roles.id and roles.is_for_fit:
        named_columns.append(roles.id)
    if any(table.find(name) is not None for name in named_columns):
        return None

    n_leading = min(len(table.names), _NAME_COLUMNS)
    leading_columns = [set(table.cells(column)) for column in range(n_leading)]
    if not roles.is_for_fit:
        n_in_header = roles.count_wanted(table.names)
        n_in_column = max(roles.count_wanted(cells) for cells in leading_columns)
        if n_in_column > 2 * n_in_header:
            return "its rows have the model's features"
        if n_in_header:
            return None

    headings_say_so = declares_rows(table.names)
    if roles.outcome_file.id_lists:
        found = _find_outcome_ids(table, roles.outcome_file)
        # Numbers down a column may be genes' numbers or counts, so they are the weakest evidence.
        outweighs_numbers = headings_say_so or (
            found.are_names_in_header and not found.n_names_down
        )
        if found.n_in_header and (not found.n_down or outweighs_numbers):
            return "its header has the outcome file's IDs"
        if found.n_in_header > found.n_down and not ID_NAME.fullmatch(table.names[0]):
            raise ValueError(
                f"{table.path} has the outcome file's IDs both down a column and along its header. "
                f"Name their column with {reading_option('id')}, or give "
                f"{reading_option('samples_in_columns', True)}."
            )
        if found.n_names_down or (found.n_down and not headings_say_so):
            return None

    if roles.non_features and set(roles.non_features) <= leading_columns[0]:
        return f"its first column has {roles.non_features[0]}"
    return "its first headings say so" if headings_say_so else None


class _OutcomeIdCounts(NamedTuple):
    """How many of the outcome file's IDs a table has, and where."""

    n_in_header: int
    are_names_in_header: bool  # whether several of those are names, not numbers
    n_down: int  # in the column that has the most
    n_names_down: int  # the same, among the columns that are not numbers


def _find_outcome_ids(table: Table, outcome_file: OtherFile) -> _OutcomeIdCounts:
    # Genotype calls and counts match numeric IDs by chance, so skip columns of mostly repeats.
    columns = {
        column: table.cells(column)
        for column in candidate_id_columns(table, range(len(table.names)))
        if 2 * count_distinct(table, column) > len(table)
    }
    header = [table.names[column] for column in table.picked] if table.picked else table.names[1:]
    n_by_column = outcome_file.count_matches(columns | {_HEADER: header})
    n_in_header = n_by_column.pop(_HEADER)
    n_by_text_column = [
        count for column, count in n_by_column.items() if not IdList(columns[column]).are_numbers
    ]
    return _OutcomeIdCounts(
        n_in_header=n_in_header,
        are_names_in_header=n_in_header > 1 and _count_matching_names(header, outcome_file) > 1,
        n_down=max(n_by_column.values(), default=0),
        n_names_down=max(n_by_text_column, default=0),
    )


def _count_matching_names(header: list[str], outcome_file: OtherFile) -> int:
    """Count the headings that match IDs of the outcome file, other than its numeric ones."""
    names_only = OtherFile([ids for ids in outcome_file.id_lists if not ids.are_numbers])
    return names_only.count_matches({_HEADER: header})[_HEADER]
