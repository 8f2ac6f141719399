"""Files of features in any format, alone or side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from component_lasso.features.named import Features, side_by_side
from component_lasso.features.names import ID_NAME, unique
from component_lasso.formats.genotypes.collect import with_distinct_names
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import LAYOUTS, Paths, as_paths, read_file
from component_lasso.formats.tables.headers import check_header
from component_lasso.formats.tables.in_rows import declares_rows, turned_over
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import features_in
from component_lasso.studies import identifiers
from component_lasso.studies.filters import filtered
from component_lasso.studies.identifiers import NO_OTHERS, Others


@dataclass(frozen=True)
class Source:
    features: Features
    # Tables in the same files that may hold outcomes, each with the ID of each of its rows.
    tables: list[tuple[Table, list[str]]]
    id_name: str | None  # None for genotype files, and where rows are only numbered


@dataclass(frozen=True)
class Columns:
    """How to sort a table's columns."""

    id: str | None = None
    others: Sequence[str] = ()  # columns that are not features
    is_wanted: Callable[[str], bool] | None = None  # if given, the only features to read
    needs_ids: bool = False
    outcomes: Others = NO_OTHERS  # whose columns are never features


def read_features(
    data: Paths, *, id: str | None = None, ignore: str | Sequence[str] = (), **options: Any
) -> Features:
    """Read a table or a genotype file, or several with the same samples, such as chromosomes.

    `id` names a table's ID column, and `ignore` its columns that are not features. `options` are
    the command line's reading flags, such as `sheet`, `decimal` and `samples_in_columns`.
    """
    reading = ReadOptions(**options)
    source = read_source(data, Columns(id, as_names(ignore)), reading)
    check_columns(source.tables, [*as_names(ignore), *([id] if id else [])])
    return filtered(source.features, reading)


def check_columns(tables: list[tuple[Table, list[str]]], names: Sequence[str]) -> None:
    for name in names:
        if tables and all(table.find(name) is None for table, _ in tables):
            raise tables[0][0].absent(name)


def read_source(data: Paths, columns: Columns, options: ReadOptions) -> Source:
    paths = as_paths(data)
    if len(paths) > 1:
        columns = replace(columns, needs_ids=True)
    sources = [_read_one(path, columns, options) for path in paths]
    parts = [sources[0].features]
    for path, source in zip(paths[1:], sources[1:], strict=True):
        if source.features.ids == parts[0].ids:
            parts.append(source.features)
            continue
        ids = identifiers.as_spelled_in(parts[0].ids, source.features.ids)
        source.tables[:] = [(table, ids) for table, _ in source.tables]
        left, right = identifiers.join(parts[0].ids, ids, paths[0], path)
        parts = [*(part[left] for part in parts), source.features[right]]
    features = with_distinct_names(side_by_side(parts), ", ".join(map(str, paths)))
    if not features.names and columns.is_wanted is None:
        raise ValueError(f"{paths[0]} has no feature columns. Check the file, and --delimiter.")
    return Source(features, [table for s in sources for table in s.tables], sources[0].id_name)


def _read_one(path: Path, columns: Columns, options: ReadOptions) -> Source:
    contents = read_file(path, options)
    if isinstance(table := contents, Table) and table.sample_places is None:
        contents = next(filter(None, (read(table) for read in LAYOUTS)), table)
        if contents is table and (options.samples_in_columns or _lies_in_rows(table, columns)):
            contents = turned_over(table, known_ids=columns.outcomes.ids)
        elif contents is table:
            check_header(table)
    if isinstance(contents, Table):
        return _from_table(contents, columns)
    features, samples = contents
    return Source(features, [] if samples is None else [(samples, features.ids)], None)


def _lies_in_rows(table: Table, columns: Columns) -> bool:
    """Whether each row is a feature, by the names that the outcomes or the model lead to expect."""
    names = table.names
    named = [*columns.others, *([columns.id] if columns.id and columns.is_wanted is None else [])]
    if any(table.find(name) is not None for name in named):
        return False
    first = [table.cells(k) for k in range(min(len(names), 3))]
    if columns.is_wanted is not None:
        across = sum(map(columns.is_wanted, names))
        if (down := max(sum(map(columns.is_wanted, set(cells))) for cells in first)) or across:
            return down > 2 * across
    if columns.outcomes.ids:
        across = identifiers.count_shared(names[1:], columns.outcomes.ids)
        likely = map(table.cells, identifiers.likely_ids(table, range(len(names))))
        # Calls and counts match numeric IDs by chance, but repeat.
        distinct = (cells for cells in likely if 2 * len(set(cells)) > len(cells))
        down = max((identifiers.count_shared(c, columns.outcomes.ids) for c in distinct), default=0)
        if across and (not down or declares_rows(names)):
            return True
        if across > down and not ID_NAME.fullmatch(names[0]):
            raise ValueError(
                f"{table.path} has the outcome file's IDs both down a column and along its header. "
                "Name their column with --id, or give --samples-in-columns."
            )
        if down:
            return False
    return declares_rows(names) or bool(columns.others and {*columns.others} <= {*first[0]})


def _from_table(table: Table, columns: Columns) -> Source:
    taken = [k for name in columns.others if (k := table.find(name)) is not None]
    if columns.is_wanted is None:
        chosen = [
            k for k, name in enumerate(table.names) if k not in taken and name not in table.traits
        ]
        key = identifiers.id_column(table, columns.id, taken, columns.needs_ids, columns.outcomes)
        if key and chosen[:1] == [0] and identifiers.is_counter(table, 0):
            chosen = chosen[1:]
        chosen = [k for k in chosen if k != key and not identifiers.is_bookkeeping(table, k)]
        chosen = [k for k in chosen if table.names[k].casefold() not in columns.outcomes.headings]
        if key is None or not table.names[key]:
            identifiers.warn_of_serial_numbers(table, chosen[:1])
    else:
        chosen = [k for k, name in enumerate(table.names) if columns.is_wanted(name)]
        key = identifiers.id_column(table, columns.id, taken + chosen, True, columns.outcomes)
        chosen = [k for k in chosen if k not in taken and k != key]
        is_guess = key is not None and columns.id is None and not columns.needs_ids
        if key is not None and is_guess and len(set(cells := table.cells(key))) < len(cells):
            key = None  # a column that the model ignored, such as its fold groups
    if key is None and columns.needs_ids:
        raise ValueError(f"{table.path} has no sample ID column to join on. Name it with --id.")
    ids = identifiers.ids_of(table, key)
    unique([table.names[k] for k in chosen], "column name", table.path)
    features = features_in(table, chosen, ids)
    return Source(features, [(table, ids)], None if key is None else table.names[key])
