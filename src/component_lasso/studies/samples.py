"""Join the features to the tables that describe the samples, and read those tables' columns.

The result has a row for each *record*: a row of the features paired with a row of the outcome file.
A *sample list* is the table that PLINK and the like write beside genotypes, such as a .fam.
"""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, from_array, side_by_side
from component_lasso.features.names import unique
from component_lasso.features.plan import ReadingPlan
from component_lasso.features.replicates import mean_over, members_of
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths, as_paths
from component_lasso.formats.tables.column_names import NESTING, columns_named, nested_parts
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.table import Table
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import note, separate_step, warn
from component_lasso.runtime.wording import reading_option
from component_lasso.studies.covariates_file import (
    covariate_headings,
    linked_covariates,
    read_covariates,
    warn_of_namesakes,
)
from component_lasso.studies.feature_source import (
    SAMPLE_LIST_SUFFIXES,
    FeatureSource,
    LinkedTable,
    check_columns,
    is_sample_list,
)
from component_lasso.studies.join_checks import JoinedTable, check_join
from component_lasso.studies.joins import join
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.outcome_file import (
    describe_for_matching,
    find_outcome_ids,
    free_columns,
    ids_by_order,
    note_repeated_records,
    read_outcomes,
)
from component_lasso.studies.plausibility import check_plausible
from component_lasso.studies.sources import read_source

Labels = list[str | None]  # a column as text, with None where it is missing
# By covariate: the levels of a categorical one, or an empty list for a numeric one.
CovariateLevels = dict[str, list[str]]

# Unused columns are read only to look for mistakes, so at most this many of a table are read.
_MOST_SPARE_COLUMNS = 200


class Samples:
    """The records of a study: their features, and any other column by its name.

    A column is looked for in the outcome file, then in the data, then in any file of covariates,
    and last in a sample list.

    Attributes
    ----------
    features : Features
        A row for each record.
    data_rows : ndarray of shape (records,)
        Each record's row of the features before the join. Records of one sample may share it.
    id_name : str or None
        The heading of the data's IDs, if they are in a table.
    data_tables : list of Table
        The tables that came with the features.
    are_in_columns : bool
        Whether the data's file has a column for each sample.
    outcomes : Table or None
        The outcome file.
    outcome_ids : list of str or None
        Each record's ID as the outcome file writes it. None if there was no join.
    covariate_headings : list of str
        The columns of the file of covariates, if there is one.
    """

    def __init__(
        self,
        data: Paths,
        outcomes: PathLike | None,
        roles: ColumnRoles,
        options: ReadOptions,
        keeps_unmatched: Callable[[Table], bool] = lambda _: False,
    ) -> None:
        """Read and join the files.

        Given the outcome file, `keeps_unmatched` says whether the samples that it lacks stay.
        """
        self.outcomes = None
        if outcomes is not None:  # read first: a slip in it should not wait for the genotypes
            with separate_step():
                self.outcomes = read_outcomes(Path(outcomes), options, roles.non_features)
                outcome_file = describe_for_matching(self.outcomes, roles)
                if options.pair_rows:
                    outcome_file = outcome_file._replace(id_lists=())
                roles = replace(roles, needs_ids=not options.pair_rows, outcome_file=outcome_file)
        elif options.pair_rows:
            warn(
                "no-effect", reading_option("pair_rows"), " has no effect without an outcome file."
            )

        covariates = read_covariates(options)
        if covariates is not None:
            roles = replace(roles, needs_ids=True)
        source = read_source(data, roles, options)
        if roles.is_for_fit:
            file_names = ", ".join(map(str, as_paths(data)))
            check_plausible(source.features, file_names, drops_rare_markers=bool(options.min_maf))
        self.features = source.features
        self.data_rows = np.arange(len(source.features))
        self.id_name = source.id_name
        self.data_tables = [link.table for link in source.links]
        self.are_in_columns = any(table.sample_indices is not None for table in self.data_tables)
        self._links = source.links  # each table, with the rows of it that belong to each record
        self._roles = roles

        self.outcome_ids: list[str] | None = None
        if self.outcomes is not None:
            with separate_step():
                source = self._join_outcomes(
                    source,
                    self.outcomes,
                    roles,
                    keeps_unmatched=keeps_unmatched(self.outcomes),
                    pairs_rows=options.pair_rows,
                )

        self.covariate_headings: list[str] = []
        if covariates is not None:
            link = linked_covariates(covariates, source, roles)
            self.covariate_headings = covariate_headings(link)
            self._links = [*self._links, link]
            if self.outcomes is not None:
                warn_of_namesakes(link, self.outcomes)

    def _join_outcomes(
        self,
        source: FeatureSource,
        outcomes: Table,
        roles: ColumnRoles,
        *,
        keeps_unmatched: bool,
        pairs_rows: bool,
    ) -> FeatureSource:
        """Make a record of each pair of rows that share an ID, and check a guessed join.

        Give the source with a row for each record.
        """
        free = free_columns(outcomes, roles)
        if pairs_rows:
            id_column = None
            ids = ids_by_order(outcomes, source)
            row_of = {sample: row for row, sample in enumerate(ids)}
            outcome_rows = np.array([row_of[sample] for sample in source.features.ids])
        else:
            id_column, ids = find_outcome_ids(outcomes, free, roles.id, source)
            self.data_rows, outcome_rows = join(
                source.features.ids,
                ids,
                left_file=source.ids_path,
                right_file=outcomes.path,
                keeps_left=keeps_unmatched,
                left_out=source.left_out,
            )
        is_matched = outcome_rows >= 0

        # The model keeps how the outcome file was read, so that new files are read alike.
        decided = ReadingPlan(
            outcomes_missing=tuple(outcomes.options.missing),
            characteristics=outcomes.plan.characteristics,
        )
        source = source.take(self.data_rows).with_decisions(decided)
        outcome_link = LinkedTable(
            table=outcomes,
            table_rows=outcome_rows[:, None],
            unused=[column for column in free if column != id_column],
            id_column=id_column,
        )
        self.features = source.features
        self._links = [outcome_link, *source.links]
        if id_column is None:
            self.outcome_ids = [f"sample {row + 1}" for row in outcome_rows]
            return source
        written_ids = outcomes.cells(id_column)
        self.outcome_ids = [written_ids[row] if row >= 0 else "" for row in outcome_rows]
        matched_ids = [ids[row] for row in np.unique(outcome_rows[is_matched])]
        note_repeated_records(matched_ids, outcomes.path)

        if roles.id is None or outcomes.find(roles.id) is None:
            data_ids_are_guessed = roles.id is None and source.id_name is not None
            data_side = _as_joined(source.links[0], is_matched) if data_ids_are_guessed else None
            check_join(data_side, _as_joined(outcome_link, is_matched))
        return source

    def keep(self, rows: Array) -> None:
        """Drop all records but these, which are given by number or as a (records,) mask."""
        self.features = self.features[rows]
        self.data_rows = self.data_rows[rows]
        self._links = [link.take(rows) for link in self._links]
        if self.outcome_ids is not None:
            self.outcome_ids = np.array(self.outcome_ids, object)[rows].tolist()

    # Finding columns.

    def check(self, names: Sequence[str]) -> None:
        """Stop at a name that none of the tables has."""
        for name in names:
            check_columns(self._links, self._parts_of(name) or [name])

    def has(self, name: str) -> bool:
        return self._has_column(name) or bool(self._parts_of(name))

    def spelled_out(self, names: Sequence[str]) -> list[str]:
        """Replace each pattern or range by the headings that it stands for, but for the IDs'."""
        headings = []
        for name in names:
            found = []
            for link in [] if self.has(name) else self._links:
                columns = columns_named(link.table, name)
                found += [
                    link.table.names[column] for column in columns if column != link.id_column
                ]
            headings += found or [name]
        return list(dict.fromkeys(headings))

    def _has_column(self, name: str) -> bool:
        return any(link.table.find(name) is not None for link in self._links)

    def _parts_of(self, name: str) -> list[str]:
        """Give the columns of a nested name, such as trial:block. Give none for any other name."""
        parts = [] if self._has_column(name) else nested_parts(name)
        return parts if all(map(self._has_column, parts)) else []

    def is_text(self, name: str) -> bool:
        if self._parts_of(name):
            return True
        link, column = self._find(name)
        return link.table.is_text(column)

    def stand_in(self, name: str) -> Table | None:
        """Give the sample list, if this name is found only among its standard columns, as SEX."""
        if self._parts_of(name):
            return None
        link, column = self._find(name)
        table = link.table
        if is_sample_list(table) and table.names[column].upper() in FAM_COLUMNS:
            return table
        return None

    def _find(self, name: str) -> tuple[LinkedTable, int]:
        """Give the first table that has a column of this name, and the column's number."""
        if self._parts_of(name):
            raise ValueError(f"{name} is a category, and cannot serve as a column of numbers.")
        sample_lists_last = sorted(self._links, key=lambda link: is_sample_list(link.table))
        for link in sample_lists_last:
            column = link.table.find(name)
            if column is not None:
                return link, column
        if self._links and suffix_of(self._links[0].table.path) not in SAMPLE_LIST_SUFFIXES:
            raise self._links[0].table.absent(name)
        raise ValueError(
            f"The data have no column {name!r}. Give a table with it as "
            f"{reading_option('outcomes')}."
        )

    # Reading columns. Each result has an entry for each record.

    def numbers(self, name: str) -> Array:
        """Give a column as numbers, with NaN where missing. Averaged replicates give their mean."""
        link, column = self._find(name)
        values = link.table.trait(column)
        if self.stand_in(name) and name.upper() == "SEX":
            values[values == 0] = np.nan  # PLINK's code for unknown
        return mean_over(link.table_rows, values)

    def labels(self, name: str, is_status: bool = False) -> Labels:
        """Give a column as text, in which averaged replicates must agree.

        `is_status` says that it holds cases and controls, for which PLINK has its own coding.
        """
        if parts := self._parts_of(name):
            return _nested([self.labels(part) for part in parts])
        link, column = self._find(name)
        table_labels = link.table.labels(column)
        if link.table.dialect == "PLINK" and (is_status or name.upper() == "SEX"):
            table_labels = _with_plinks_zero_missing(table_labels, name)
        _warn_of_near_spellings({label for label in table_labels if label}, name)

        labels: Labels = []
        for sample, rows in zip(self.features.ids, link.table_rows.tolist(), strict=True):
            distinct = {table_labels[row] for row in rows if row >= 0} - {None}
            if len(distinct) > 1:
                raise ValueError(
                    f"The replicates of {sample!r} differ in {name}, so they cannot be averaged. "
                    f"Correct that, or use {reading_option('replicates', 'keep')}."
                )
            labels.append(distinct.pop() if distinct else None)
        return labels

    def written(self, name: str) -> Labels:
        """Give a column as text, from the first of any replicates, without a note or a check."""
        if parts := self._parts_of(name):
            return _nested([self.written(part) for part in parts])
        link, column = self._find(name)
        return _first_labels(link, column)

    def written_in_sample_list(self, name: str) -> Labels:
        """Like `written`, but from the sample list alone. All are None if that lacks the column."""
        for link in self._links:
            column = link.table.find(name)
            if column is not None and is_sample_list(link.table):
                unknown = "0" if name.upper() == "SEX" else None
                return [
                    None if label == unknown else label for label in _first_labels(link, column)
                ]
        return [None] * len(self.features)

    def spare_columns(self, also: Sequence[str] = ()) -> dict[str, Labels]:
        """Give, by name, each column that has no role and is no feature, and those in `also`."""
        spare: dict[str, Labels] = {}
        for link in self._links:
            taken = set(self._roles.columns_with_roles(link.table))
            for column in link.unused[:_MOST_SPARE_COLUMNS]:
                name = link.table.names[column]
                if column not in taken and name and name not in spare:
                    spare[name] = _first_labels(link, column)
        for name in self.spelled_out(also)[:_MOST_SPARE_COLUMNS]:
            spare[name] = self.written(name)
        return spare

    def refuse_values(self, name: str, values: Array, is_wrong: Array, reason: str) -> None:
        """Stop at the first wrong value, if any, and name its sample. The arrays are (records,)."""
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise ValueError(
                f"{name} is {values[row]:g} for sample {self.features.ids[row]!r} "
                f"({is_wrong.sum():,} such in all). {reason} Correct it or, if it stands for "
                "missing, empty the cell."
            )

    # Covariates.

    def covariate(self, name: str, levels: list[str]) -> list[Array]:
        """Give a covariate's columns of the design, each (records,) with NaN where it is missing.

        With `levels` they are indicators of each level but the first, and else just its numbers.
        """
        columns = self._indicators(name, levels) if levels else [self.numbers(name)]
        if np.isnan(columns[0]).all():
            link, _ = self._find([*self._parts_of(name), name][0])
            raise ValueError(
                f"The covariate {name} has no value for any of these samples, in "
                f"{link.table.path.name}. Fill it in, or leave it out: in predict, with "
                "--without-covariates."
            )
        return columns

    def _indicators(self, name: str, levels: list[str]) -> list[Array]:
        labels = self.labels(name)
        unknown = sorted({label for label in labels if label is not None} - set(levels))
        if unknown:
            raise ValueError(
                f"The covariate {name} has the level {unknown[0]!r}, but the model knows only "
                f"{', '.join(levels[:10])}. Correct it, or leave it empty to use the average. "
                "For a new site or year, add --without-covariates."
            )
        is_missing = np.array([label is None for label in labels])
        indicators = []
        for level in levels[1:]:
            indicator = np.array([label == level for label in labels], float)
            indicator[is_missing] = np.nan
            indicators.append(indicator)
        return indicators

    def all_covariate_columns(self, levels: CovariateLevels) -> list[Array]:
        """Give the columns of several covariates, one after another."""
        columns = []
        for name in levels:
            columns += self.covariate(name, levels[name])
        return columns

    def with_covariates(self, levels: CovariateLevels, codes: Array | None = None) -> Features:
        """Give the features, followed by the covariates.

        With (records,) `codes`, the records of each code become one row, which has the features
        of the first and the mean of their covariates.
        """
        if codes is None:
            records_by_row = members_of(np.arange(len(self.features)))
            features = self.features
        else:
            records_by_row = members_of(codes)
            features = self.features[records_by_row[:, 0]]
        if not levels:
            return features
        columns = np.array(self.all_covariate_columns(levels))
        return beside_covariates(features, levels, mean_over(records_by_row, columns).T)


def beside_covariates(features: Features, levels: CovariateLevels, values: Array) -> Features:
    """Give the features, followed by covariates with these (rows, covariate columns) values."""
    names = covariate_columns(levels)
    unique(features.names + names, "feature", "The covariates and the data")
    return side_by_side([features, from_array(features.ids, names, values)], levels)


def penalty_factors(X: Features, n_features: int) -> Array:
    """Give 1 for each of X's first `n_features` columns, and 0 for the covariates after them."""
    factors = np.zeros(X.shape[1])
    factors[:n_features] = 1
    return factors


def _first_labels(link: LinkedTable, column: int) -> Labels:
    """Give each record's label, from the first of its rows in the table."""
    labels = link.table.labels(column, notes_missing=False)
    return [labels[row] if row >= 0 else None for row in link.table_rows[:, 0].tolist()]


def _nested(labels_by_part: list[Labels]) -> Labels:
    """Join each record's labels, as in north:2. If any of them is missing, so is the whole."""
    nested: Labels = []
    for labels in zip(*labels_by_part, strict=True):
        present = [label for label in labels if label is not None]
        nested.append(NESTING.join(present) if len(present) == len(labels) else None)
    return nested


def _as_joined(link: LinkedTable, is_matched: Array) -> JoinedTable:
    """Describe one side of the join, for the records that are in both files."""
    assert link.id_column is not None
    return JoinedTable(
        table=link.table,
        key=link.id_column,
        unused=link.unused,
        rows=link.table_rows[is_matched, 0],
    )


def _with_plinks_zero_missing(labels: Labels, name: str) -> Labels:
    """Read 0 as missing in a column that is coded 1 and 2, as PLINK does."""
    distinct = set(labels) - {None}
    if not {"0", "2"} <= distinct <= {"0", "1", "2"}:
        return labels
    note("plink-missing", f"Read as missing in {name}, by PLINK's rule: 0 ({labels.count('0')}).")
    return [None if label == "0" else label for label in labels]


def _warn_of_near_spellings(labels: set[str], name: str) -> None:
    """Warn of the first two labels that differ only in letter case, spaces or a final dot."""
    label_by_plain_form: dict[str, str] = {}
    for label in sorted(labels):
        words = unicodedata.normalize("NFKC", label).casefold().rstrip(".").split()
        earlier = label_by_plain_form.setdefault(" ".join(words), label)
        if earlier != label:
            warn(
                "near-spellings",
                f"In {name}, {earlier!r} and {label!r} count as different. If they are one, spell "
                "them alike.",
            )
            return
