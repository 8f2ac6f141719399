"""Features joined by sample ID to the columns that describe the samples."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, from_array, side_by_side
from component_lasso.features.names import ID_NAME, r_name, unique
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.plink import family_and_own_ids
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths, as_paths, read_file
from component_lasso.formats.tables.headers import check_header
from component_lasso.formats.tables.table import Table
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.studies import identifiers
from component_lasso.studies.sources import Columns, Source, check_columns, read_source

_SAMPLE_LISTS = ".fam", ".psam", ".tfam", ".ped", ".sample"
_log = logging.getLogger("component_lasso")


class Samples:
    """A column is looked for in the outcome file first, then in the data."""

    def __init__(
        self, data: Paths, outcomes: PathLike | None, columns: Columns, options: ReadOptions
    ) -> None:
        self._tables: list[tuple[Table, list[str]]] = []
        if outcomes is not None:  # read first: a slip in it should not wait for the genotypes
            table, taken = _read_outcomes(Path(outcomes), columns, options)
            free = [k for k in range(len(table.names)) if k not in taken]
            named = table.find(columns.id) if columns.id else None
            likely = identifiers.likely_ids(table, free) if named is None else [named]
            cells = [table.cells(k) for k in likely if _may_be_ids(table.cells(k))]
            known = identifiers.with_r_names(chain(family_and_own_ids(table) or (), *cells))
            others = identifiers.Others(known, frozenset(map(str.casefold, table.names)))
            columns = replace(columns, needs_ids=True, outcomes=others)
        source = read_source(data, columns, options)
        self.features, self.id_name = source.features, source.id_name
        if outcomes is not None:
            ids = _outcome_ids(table, taken, columns.id, source)
            self._tables.append((table, ids))
            rows, _ = identifiers.join(self.features.ids, ids, as_paths(data)[0], Path(outcomes))
            self.features = self.features[rows]
        self._tables += source.tables
        if outcomes is not None and source.id_name is not None and columns.id is None:
            self._check_pairing()

    def _check_pairing(self) -> None:
        """A guessed ID may be only a row number. A true ID in both files would then disagree."""
        (traits, _), (data, _) = self._tables[:2]
        for name in filter(None, sorted(set(traits.names[:3]) & set(data.names[:3]))):
            sides = [
                [r_name(cells[row]) for row in self._rows(ids)]
                for table, ids in self._tables[:2]
                for cells in [table.cells(table.names.index(name))]
            ]
            if (
                sides[0] != sides[1]
                and len(set(sides[0])) == len(sides[0])
                and set(sides[0]) & set(sides[1])
            ):
                raise ValueError(
                    f"{data.path} and {traits.path} disagree on {name} once they are joined. "
                    "Name the column that identifies the samples with --id."
                )

    def _rows(self, ids: list[str]) -> list[int]:
        place = {sample: row for row, sample in enumerate(ids)}
        return [place[sample] for sample in self.features.ids]

    def check(self, names: Sequence[str]) -> None:
        check_columns(self._tables, names)

    def has(self, name: str) -> bool:
        return any(table.find(name) is not None for table, _ in self._tables)

    def numbers(self, name: str) -> Array:
        table, column, rows = self._column(name)
        values = table.numbers([column])
        table.note_suspects(values, [column])
        return values[0, rows]

    def labels(self, name: str, is_status: bool = False) -> list[str | None]:
        table, column, rows = self._column(name)
        labels = table.labels(column)
        follows_plink = table.dialect == "PLINK" and (is_status or name.upper() == "SEX")
        if follows_plink and set(labels) <= {"0", "1", "2", None} and "2" in labels:
            if "0" in labels:
                _log.info(
                    "Read as missing in %s, by PLINK's rule: 0 (%s).", name, labels.count("0")
                )
            labels = [None if label == "0" else label for label in labels]
        return [labels[row] for row in rows]

    def is_text(self, name: str) -> bool:
        table, column, _ = self._column(name)
        return table.is_text(column)

    def with_covariates(self, levels: dict[str, list[str]]) -> Features:
        """The features, then each numeric covariate or an indicator of each level but the first."""
        if not levels:
            return self.features
        columns = []
        for name, known in levels.items():
            if not known:
                columns.append(self.numbers(name))
                continue
            labels = self.labels(name)
            if unknown := sorted({label for label in labels if label is not None} - set(known)):
                raise ValueError(
                    f"The covariate {name} has the level {unknown[0]!r}, but the model knows only "
                    f"{', '.join(known[:10])}. Correct it, or leave it empty to use the average."
                )
            gaps = np.array([np.nan if label is None else 0 for label in labels])
            columns += [gaps + [label == level for label in labels] for level in known[1:]]
        names = covariate_columns(levels)
        unique(self.features.names + names, "feature", "The covariates and the data")
        values = np.reshape(columns, (len(names), len(self.features))).T
        return side_by_side([self.features, from_array(self.features.ids, names, values)], levels)

    def _column(self, name: str) -> tuple[Table, int, list[int]]:
        for table, ids in self._tables:
            if (column := table.find(name)) is not None:
                return table, column, self._rows(ids)
        if self._tables and suffix_of(self._tables[0][0].path) not in _SAMPLE_LISTS:
            raise self._tables[0][0].absent(name)
        raise ValueError(f"The data have no column {name!r}. Give a table with it as --outcomes.")


def _read_outcomes(path: Path, columns: Columns, options: ReadOptions) -> tuple[Table, list[int]]:
    """With the columns that have a role."""
    own = replace(options, header_row=options.outcomes_header_row, sheet=options.outcomes_sheet)
    if not isinstance(table := read_file(path, own), Table):
        raise ValueError(f"{path} holds genotypes. Give it as DATA, and the traits as --outcomes.")
    check_header(table)
    return table, [k for name in columns.others if (k := table.find(name)) is not None]


def _may_be_ids(cells: list[str]) -> bool:
    """Not a column of scores or classes, which could match the other file's calls."""
    return 2 * len(set(cells)) > len(cells)


def _outcome_ids(table: Table, taken: list[int], name: str | None, source: Source) -> list[str]:
    """As the data spell them."""
    ids, pairs = source.features.ids, family_and_own_ids(table)
    if pairs and (name is None or table.find(name) in (None, 1)):
        # PLINK's two columns name a sample together, once either file repeats an IID.
        own = table.cells(1)
        if len(set(own)) < len(own) or len({*pairs} & {*ids}) > len({*own} & {*ids}):
            listed = (
                zip(family_and_own_ids(t) or (), named, strict=False) for t, named in source.tables
            )
            spelled = dict(chain(*listed))
            return unique([spelled.get(pair, pair) for pair in pairs], "sample ID", table.path)
    heading = frozenset([(source.id_name or "").casefold()])
    others = identifiers.Others(identifiers.with_r_names(ids), heading)
    key = identifiers.id_column(table, name, taken, True, others)
    if key is None:
        raise ValueError(f"{table.path} has no sample ID column to join on. Name it with --id.")
    if name is None and not ID_NAME.fullmatch(table.names[key]) and table.names[key]:
        _log.info("The IDs of %s are in its column %r.", table.path, table.names[key])
    return identifiers.as_spelled_in(ids, identifiers.ids_of(table, key))
