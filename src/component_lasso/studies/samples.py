"""Features joined by sample ID to the columns that describe the samples."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, from_array, side_by_side
from component_lasso.features.names import unique
from component_lasso.features.plan import ReadingPlan
from component_lasso.features.replicates import mean_over, members_of
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.plink import family_and_own_ids
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths, as_paths, read_file
from component_lasso.formats.tables.headers import FAM_COLUMNS, check_header, with_whole_header
from component_lasso.formats.tables.table import Table
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import note, separate_step, warn
from component_lasso.runtime.wording import reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.id_spellings import Ids
from component_lasso.studies.joins import Side, as_spelled_in, check_join, join
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.plausibility import check_plausible
from component_lasso.studies.sources import (
    Link,
    Source,
    check_columns,
    read_source,
    with_missing_codes,
)

_SAMPLE_LISTS = ".fam", ".psam", ".tfam", ".ped", ".sample"
_MOST_SPARE_COLUMNS = 200


class Samples:
    """A row for each record.

    A column is looked for in the outcome file, then in the data, and last in PLINK's own lists.
    """

    def __init__(
        self,
        data: Paths,
        outcomes: PathLike | None,
        columns: ColumnRoles,
        options: ReadOptions,
        keeps_all: Callable[[Table], bool] = lambda _: False,
    ) -> None:
        """`keeps_all` says of the outcome file whether samples that it lacks should stay."""
        self.outcomes = None
        if outcomes is not None:  # read first: a slip in it should not wait for the genotypes
            with separate_step():
                self.outcomes = read_outcomes(Path(outcomes), options)
                columns = replace(columns, needs_ids=True, outcomes=_offer(self.outcomes, columns))
        source = read_source(data, columns, options)
        if columns.is_wanted is None:
            where = ", ".join(map(str, as_paths(data)))
            check_plausible(source.features, where, is_filtered=bool(options.min_maf))
        self.id_name = source.id_name
        self.data_rows = np.arange(len(source.features))
        self.features = source.features
        self._links = source.links
        self._named = columns.others
        self.data_tables = [link.table for link in source.links]
        self.are_in_columns = any(table.sample_places is not None for table in self.data_tables)
        # The outcome file's ID of each record, as it is written there. None if there is no join.
        self.outcome_ids: list[str] | None = None
        if self.outcomes is not None:
            with separate_step():
                self._join(
                    source, as_paths(data)[0], self.outcomes, columns, keeps_all(self.outcomes)
                )

    def _join(
        self, source: Source, path: Path, table: Table, columns: ColumnRoles, keeps_all: bool
    ) -> None:
        free = _free_columns(table, columns)
        key, ids = _outcome_ids(table, free, columns.id, source)
        self.data_rows, records = join(source.features.ids, ids, path, table.path, keeps_all)
        decided = ReadingPlan(
            outcomes_missing=tuple(table.options.missing),
            characteristics=table.plan.characteristics,
        )
        source = source.take(self.data_rows).planned(decided)
        own = Link(table, records[:, None], [k for k in free if k != key], key)
        self.features = source.features
        self._links = [own, *source.links]
        self.outcome_ids = [table.cells(key)[row] if row >= 0 else "" for row in records]
        _note_repeats([ids[row] for row in np.unique(records[records >= 0])], table)
        if columns.id is None or table.find(columns.id) is None:
            is_guessed = columns.id is None and source.id_name is not None
            check_join(_side(source.links[0], records) if is_guessed else None, _side(own, records))

    def keep(self, rows: Array) -> None:
        self.features, self.data_rows = self.features[rows], self.data_rows[rows]
        self._links = [link.take(rows) for link in self._links]
        if self.outcome_ids is not None:
            self.outcome_ids = np.array(self.outcome_ids, object)[rows].tolist()

    def check(self, names: Sequence[str]) -> None:
        check_columns(self._links, names)

    def has(self, name: str) -> bool:
        return any(link.table.find(name) is not None for link in self._links)

    def spare_columns(self, ignored: Sequence[str] = ()) -> dict[str, list[str | None]]:
        """Give the labels of each column that has no role and is no feature, and of these too."""
        spare: dict[str, list[str | None]] = {}
        for link in self._links:
            table = link.table
            taken = {table.find(name) for name in self._named}
            for column in link.unused[:_MOST_SPARE_COLUMNS]:
                if column not in taken and (name := table.names[column]) and name not in spare:
                    spare[name] = _first_labels(table, column, link.members)
        return spare | {name: self.written(name) for name in ignored[:_MOST_SPARE_COLUMNS]}

    def written(self, name: str) -> list[str | None]:
        """Return a column as text, from the first of any replicates, without a note or a check."""
        return _first_labels(*self._column(name))

    def written_in_sample_list(self, name: str) -> list[str | None]:
        """Like `written`, but from PLINK's list of samples alone. All are None if it lacks that."""
        for link in self._links:
            column = link.table.find(name)
            if column is not None and _is_sample_list(link.table):
                labels = _first_labels(link.table, column, link.members)
                unknown = "0" if name.upper() == "SEX" else None
                return [None if label == unknown else label for label in labels]
        return [None] * len(self.features)

    def numbers(self, name: str) -> Array:
        table, column, members = self._column(name)
        values = table.trait(column)
        if self.stand_in(name) and name.upper() == "SEX":
            values[values == 0] = np.nan  # PLINK's code for unknown
        return mean_over(members, values)

    def stand_in(self, name: str) -> Table | None:
        """Give the genotypes' own list of samples, if this name is found only among its columns."""
        table, column, _ = self._column(name)
        return (
            table if _is_sample_list(table) and table.names[column].upper() in FAM_COLUMNS else None
        )

    def refuse_values(self, name: str, values: Array, is_wrong: Array, reason: str) -> None:
        """Stop at the first of the marked records, and name its sample."""
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise ValueError(
                f"{name} is {values[row]:g} for sample {self.features.ids[row]!r} "
                f"({is_wrong.sum():,} such in all). {reason} Correct it or, if it stands for "
                "missing, empty the cell."
            )

    def labels(self, name: str, is_status: bool = False) -> list[str | None]:
        table, column, members = self._column(name)
        labels = table.labels(column)
        follows_plink = table.dialect == "PLINK" and (is_status or name.upper() == "SEX")
        if follows_plink and set(labels) <= {"0", "1", "2", None} and "2" in labels:
            if "0" in labels:
                note(
                    "plink-missing",
                    f"Read as missing in {name}, by PLINK's rule: 0 ({labels.count('0')}).",
                )
            labels = [None if label == "0" else label for label in labels]
        _warn_of_near_twins({*filter(None, labels)}, name)
        found = [{labels[row] for row in own if row >= 0} - {None} for own in members.tolist()]
        for sample, own in zip(self.features.ids, found, strict=True):
            if len(own) > 1:
                raise ValueError(
                    f"The replicates of {sample!r} differ in {name}, so they cannot be averaged. "
                    f"Correct that, or use {reading_option('replicates', 'keep')}."
                )
        return [next(iter(own), None) for own in found]

    def is_text(self, name: str) -> bool:
        table, column, _ = self._column(name)
        return table.is_text(column)

    def covariate(self, name: str, levels: list[str]) -> list[Array]:
        """Return its numbers, or an indicator of each level but the first."""
        columns = self._covariate(name, levels)
        if np.isnan(columns[0]).all():
            mend = "Fill it in, or leave it out: in predict, with --without-covariates."
            raise ValueError(
                f"The covariate {name} has no value for any of these samples, in "
                f"{self._column(name)[0].path.name}. {mend}"
            )
        return columns

    def _covariate(self, name: str, levels: list[str]) -> list[Array]:
        if not levels:
            return [self.numbers(name)]
        labels = self.labels(name)
        if unknown := sorted({label for label in labels if label is not None} - set(levels)):
            raise ValueError(
                f"The covariate {name} has the level {unknown[0]!r}, but the model knows only "
                f"{', '.join(levels[:10])}. Correct it, or leave it empty to use the average. "
                "For a new site or year, add --without-covariates."
            )
        gaps = np.array([np.nan if label is None else 0 for label in labels])
        return [gaps + [label == level for label in labels] for level in levels[1:]]

    def with_covariates(self, levels: dict[str, list[str]], codes: Array | None = None) -> Features:
        """Return the features, then the covariates. Records with one of `codes` become one row."""
        members = members_of(np.arange(len(self.features)) if codes is None else codes)
        features = self.features if codes is None else self.features[members[:, 0]]
        if not levels:
            return features
        columns = [column for pair in levels.items() for column in self.covariate(*pair)]
        return beside_covariates(features, levels, mean_over(members, np.array(columns)).T)

    def _column(self, name: str) -> tuple[Table, int, Array]:
        for link in sorted(self._links, key=lambda link: _is_sample_list(link.table)):
            if (column := link.table.find(name)) is not None:
                return link.table, column, link.members
        if self._links and suffix_of(self._links[0].table.path) not in _SAMPLE_LISTS:
            raise self._links[0].table.absent(name)
        raise ValueError(
            f"The data have no column {name!r}. Give a table with it as "
            f"{reading_option('outcomes')}."
        )


def beside_covariates(features: Features, levels: dict[str, list[str]], values: Array) -> Features:
    """Return the features, then covariates with these (rows, columns) values."""
    names = covariate_columns(levels)
    unique(features.names + names, "feature", "The covariates and the data")
    return side_by_side([features, from_array(features.ids, names, values)], levels)


def read_outcomes(path: Path, options: ReadOptions) -> Table:
    own = with_missing_codes(options.for_outcomes(), path, options.fit_plan.outcomes_missing)
    if not isinstance(table := read_file(path, own), Table):
        raise ValueError(
            f"{path} holds genotypes. Give it as DATA, and the traits as "
            f"{reading_option('outcomes')}."
        )
    check_header(table)
    return with_whole_header(table)


def _is_sample_list(table: Table) -> bool:
    """Tell whether PLINK or the like wrote the table, beside the genotypes."""
    return suffix_of(table.path) in _SAMPLE_LISTS or table.names[: len(FAM_COLUMNS)] == FAM_COLUMNS


def _first_labels(table: Table, column: int, members: Array) -> list[str | None]:
    labels = table.labels(column, notes_missing=False)
    return [labels[row] if row >= 0 else None for row in members[:, 0].tolist()]


def _free_columns(table: Table, columns: ColumnRoles) -> list[int]:
    taken = {table.find(name) for name in columns.others}
    return [k for k in range(len(table.names)) if k not in taken]


def _offer(table: Table, columns: ColumnRoles) -> identifiers.Others:
    """Return the columns of the outcome file that may be its IDs, and its headings."""
    if columns.id and (named := table.find(columns.id)) is not None:
        chosen = [named]
    else:
        likely = identifiers.likely_ids(table, _free_columns(table, columns))
        chosen = [k for k in likely if identifiers.may_be_ids(table, k)]
    lists = [*filter(None, [family_and_own_ids(table)]), *map(table.cells, chosen)]
    return identifiers.Others([*map(Ids, lists)], frozenset(map(str.casefold, table.names)))


def _side(link: Link, records: Array) -> Side:
    assert link.key is not None
    return Side(link.table, link.key, link.unused, link.members[records >= 0, 0])


def _warn_of_near_twins(labels: set[str], name: str) -> None:
    spellings: dict[str, str] = {}
    for label in sorted(labels):
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
        if (other := spellings.setdefault(plain, label)) != label:
            warn(
                "near-spellings",
                f"In {name}, {other!r} and {label!r} count as different. If they are one, spell "
                "them alike.",
            )
            return


def _note_repeats(ids: list[str], table: Table) -> None:
    counts = Counter(ids).values()
    if len(counts) < len(ids):
        note(
            "repeated-records",
            f"{table.path} has {len(ids):,} repeated records of {len(counts):,} samples, up to "
            f"{max(counts)} each.",
        )


def _outcome_ids(
    table: Table, free: list[int], name: str | None, source: Source
) -> tuple[int, list[str]]:
    """Return the column of IDs, and its cells as the data spell them."""
    ids = source.features.ids
    pairs = family_and_own_ids(table)
    if pairs and (name is None or table.find(name) in (None, 1)):
        # PLINK's two columns name a sample together, once either file reuses an IID.
        own = table.cells(1)
        if len(set(own)) < len(set(pairs)) or len({*pairs} & {*ids}) > len({*own} & {*ids}):
            spelled = {
                listed[row]: sample
                for link in source.links
                if (listed := family_and_own_ids(link.table))
                for row, sample in zip(link.members[:, 0], ids, strict=True)
            }
            return 1, [spelled.get(pair, pair) for pair in pairs]
    heading = frozenset([(source.id_name or "").casefold()])
    others = identifiers.Others([Ids(ids)], heading)
    taken = sorted(set(range(len(table.names))) - set(free))
    choice = identifiers.id_column(table, name, taken, True, others)
    if (key := choice.column) is None:
        raise ValueError(
            f"{table.path} has no sample ID column to join on. Name it with {reading_option('id')}."
        )
    if (
        choice.evidence
        and (key := identifiers.allowing_for_records(table, key, free, others)) != choice.column
    ):
        choice = identifiers.Choice(key, "its values are in the other file, and records repeat")
    identifiers.note_choice(table, choice)
    is_turned = any(link.table.sample_places is not None for link in source.links)
    headings = table.names[key], "id" if is_turned else source.id_name or "id"
    are_named = name is not None or all(map(identifiers.is_id_like, headings))
    return key, as_spelled_in(ids, identifiers.ids_of(table, key), table.path, are_named)
