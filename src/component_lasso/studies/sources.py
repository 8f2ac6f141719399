"""Files of features in any format, alone or side by side."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.features.named import Features, side_by_side
from component_lasso.features.names import ID_NAME, unique
from component_lasso.features.replicates import averaged, codes_of, members_of
from component_lasso.formats.genotypes.collect import with_distinct_names
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import LAYOUTS, Paths, as_paths, read_file
from component_lasso.formats.tables.headers import check_header
from component_lasso.formats.tables.in_rows import declares_rows, turned_over
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import features_in
from component_lasso.runtime.arrays import Array
from component_lasso.studies import identifiers
from component_lasso.studies.filters import filtered
from component_lasso.studies.identifiers import NO_OTHERS, Others


@dataclass(frozen=True)
class Link:
    """A table that describes samples, and its rows behind each row of the features."""

    table: Table
    members: Array  # (rows, most replicates), filled out with -1
    unused: Sequence[int] = ()  # the columns that are neither the ID nor features

    @classmethod
    def whole(cls, table: Table, unused: Sequence[int] = ()) -> "Link":
        return cls(table, np.arange(len(table))[:, None], unused)

    def take(self, rows: Array) -> "Link":
        return replace(self, members=self.members[rows])


@dataclass(frozen=True)
class Source:
    features: Features
    links: list[Link]  # tables that may hold outcomes
    id_name: str | None  # None for genotype files, and where rows are only numbered

    def take(self, rows: Array) -> "Source":
        links = [link.take(rows) for link in self.links]
        return Source(self.features[rows], links, self.id_name)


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
    check_columns(source.links, [*as_names(ignore), *([id] if id else [])])
    return filtered(source.features, reading)


def check_columns(links: list[Link], names: Sequence[str]) -> None:
    for name in names:
        if links and all(link.table.find(name) is None for link in links):
            raise links[0].table.absent(name)


def read_source(data: Paths, columns: Columns, options: ReadOptions) -> Source:
    paths, options = as_paths(data), options.for_data()
    if len(paths) > 1:
        columns = replace(columns, needs_ids=True)
    parts: list[Source] = []
    for path in paths:
        source = _with_replicates(_read_one(path, columns, options), path, options.replicates)
        if parts and source.features.ids != (known := parts[0].features.ids):
            ids = identifiers.as_spelled_in(known, source.features.ids)
            if len({*known}) < len(known) and len({*ids}) < len(ids):
                raise ValueError(
                    f"{paths[0]} and {path} both have replicates, in different orders, so their "
                    "rows cannot be paired. Sort them alike, or use --replicates mean."
                )
            left, right = identifiers.join(known, ids, paths[0], path)
            parts, source = [part.take(left) for part in parts], source.take(right)
        parts.append(source)
    features = side_by_side([part.features for part in parts])
    features = with_distinct_names(features, ", ".join(map(str, paths)))
    if not features.names and columns.is_wanted is None:
        raise ValueError(f"{paths[0]} has no feature columns. Check the file, and --delimiter.")
    return Source(features, [link for part in parts for link in part.links], parts[0].id_name)


def _with_replicates(source: Source, path: Path, treatment: str | None) -> Source:
    ids = source.features.ids
    if len(members := members_of(codes_of(ids))) == len(ids):
        return source
    repeated = members[members[:, 1] >= 0, 0]
    if treatment is None:
        raise ValueError(
            f"{path}: the sample ID {ids[repeated[0]]!r} is a duplicate ({repeated.size:,} in "
            "all). If such rows are replicates, add --replicates mean, or --replicates keep. "
            "If not, name another --id."
        )
    logging.getLogger("component_lasso").info(
        "%s has %s replicate rows of %s samples, which are %s.",
        *(
            path,
            f"{len(ids):,}",
            f"{len(members):,}",
            "kept" if treatment == "keep" else "averaged",
        ),
    )
    if treatment == "keep":
        return source
    links = [replace(link, members=members) for link in source.links]
    return Source(averaged(source.features, members), links, source.id_name)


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
    return Source(features, [] if samples is None else [Link.whole(samples)], None)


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
        is_guess = is_guess and table.options.replicates is None
        if key is not None and is_guess and len(set(cells := table.cells(key))) < len(cells):
            key = None  # a column that the model ignored, such as its fold groups
    if key is None and columns.needs_ids:
        raise ValueError(f"{table.path} has no sample ID column to join on. Name it with --id.")
    ids = identifiers.ids_of(table, key)
    unique([table.names[k] for k in chosen], "column name", table.path)
    features = features_in(table, chosen, ids)
    unused = sorted(set(range(len(table.names))) - {key, *chosen})
    return Source(features, [Link.whole(table, unused)], None if key is None else table.names[key])
