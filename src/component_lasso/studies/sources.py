"""Files of features in any format, alone or side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from component_lasso.features.headings import PLACEHOLDER
from component_lasso.features.named import Features, names_alleles, side_by_side
from component_lasso.features.names import unique
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.features.replicates import averaged, codes_of, members_of
from component_lasso.formats.genotypes.collect import with_distinct_names
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import (
    Paths,
    as_paths,
    read_file,
    refuse_loose_spectra,
)
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import plan_columns, read_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import note, problem, separate_step, warn
from component_lasso.runtime.wording import reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.feature_columns import feature_columns
from component_lasso.studies.joins import as_spelled_in, join
from component_lasso.studies.layouts import ColumnRoles, as_laid_out
from component_lasso.studies.strays import doubt_strays
from component_lasso.studies.suspects import doubt_zeros, warn_of_dates, without_empty_columns


@dataclass(frozen=True)
class Link:
    """A table that describes samples, and its rows behind each row of the features."""

    table: Table
    members: Array  # (rows, most replicates), filled out with -1
    unused: Sequence[int] = ()  # the columns that are neither the ID nor features
    key: int | None = None  # the column of IDs

    @classmethod
    def whole(cls, table: Table, unused: Sequence[int] = (), key: int | None = None) -> Link:
        return cls(table, np.arange(len(table))[:, None], unused, key)

    def take(self, rows: Array) -> Link:
        return replace(self, members=self.members[rows])


@dataclass(frozen=True)
class Source:
    features: Features
    links: list[Link]  # tables that may hold outcomes
    id_name: str | None  # None for genotype files, and where rows are only numbered

    def take(self, rows: Array) -> Source:
        links = [link.take(rows) for link in self.links]
        return Source(self.features[rows], links, self.id_name)

    def planned(self, decided: ReadingPlan) -> Source:
        """Give the source with more decisions in its features' plan."""
        features = replace(self.features, plan=self.features.plan.joined(decided))
        return replace(self, features=features)


def check_columns(links: list[Link], names: Sequence[str]) -> None:
    for name in names:
        if links and all(link.table.find(name) is None for link in links):
            raise links[0].table.absent(name)


def read_source(data: Paths, columns: ColumnRoles, options: ReadOptions) -> Source:
    paths = as_paths(data)
    options = options.for_data()
    if len(paths) > 1:
        refuse_loose_spectra(paths, options)
        columns = replace(columns, needs_ids=True)
    parts: list[Source] = []
    for path in paths:
        source = _with_replicates(_read_one(path, columns, options), path, options)
        if parts and source.features.ids != (known := parts[0].features.ids):
            ids = as_spelled_in(known, source.features.ids, path)
            if len({*known}) < len(known) and len({*ids}) < len(ids):
                raise ValueError(
                    f"{paths[0]} and {path} both have replicates, in different orders, so their "
                    "rows cannot be paired. Sort them alike, or use "
                    f"{reading_option('replicates', 'mean')}."
                )
            left, right = join(known, ids, paths[0], path)
            parts = [part.take(left) for part in parts]
            source = source.take(right)
        parts.append(source)
    features = side_by_side([part.features for part in parts])
    features = with_distinct_names(features, ", ".join(map(str, paths)))
    if not features.names and columns.is_wanted is None:
        is_text = any(link.table.delimiter for link in parts[0].links)
        flag = (
            f", and {reading_option('delimiter')}"
            if is_text
            else ": it must hold numbers or calls beside any IDs"
        )
        raise ValueError(f"{paths[0]} has no feature columns. Check the file{flag}.")
    return Source(features, [link for part in parts for link in part.links], parts[0].id_name)


def with_missing_codes(own: ReadOptions, path: Path, of_fit: Sequence[str]) -> ReadOptions:
    """Give one file's options the fit's codes for missing, if none are declared for it."""
    if not (codes := own.missing or of_fit):
        return own
    option = "outcomes_missing" if own.is_for_outcomes else "data_missing"
    guess(
        "missing",
        path,
        f"{' or '.join(codes)} is read as missing",
        evidence="that was declared" if own.missing else "it was in the fit",
        override="" if own.missing else reading_option(option, "NA"),
        is_obvious=bool(own.missing),
    )
    return replace(own, missing=codes)


def _with_replicates(source: Source, path: Path, options: ReadOptions) -> Source:
    ids = source.features.ids
    treatment = options.replicates
    is_fit = not options.is_for_prediction
    if len(members := members_of(codes_of(ids))) == len(ids):
        if treatment is not None and is_fit:
            warn(
                "no-effect",
                reading_option("replicates"),
                f" has no effect on {path}, in which no sample ID repeats.",
            )
        return source
    repeated = members[members[:, 1] >= 0, 0]
    if treatment is None:
        is_narrow = len(source.features.names) < members.shape[1]
        if_long = "If each row has one wavelength or marker, head the columns id, feature, value. "
        problem(
            "duplicate-id",
            f"{path}: the sample ID {ids[repeated[0]]!r} is a duplicate ({repeated.size:,} in "
            f"all). {if_long * is_narrow}If such rows are replicates of the same features, add ",
            reading_option("replicates", "mean"),
            ", or ",
            reading_option("replicates", "keep"),
            ". If not, name another ",
            reading_option("id"),
            ".",
        )
        return source
    note(
        "replicate-rows",
        f"{path} has {len(ids):,} replicate rows of {len(members):,} samples, which are "
        f"{'kept' if treatment == 'keep' else 'averaged'}.",
    )
    if treatment == "keep":
        return source
    links = [replace(link, members=members) for link in source.links]
    return Source(averaged(source.features, members), links, source.id_name)


def _read_one(path: Path, columns: ColumnRoles, options: ReadOptions) -> Source:
    contents = read_file(path, options)
    plan = NO_PLAN
    if isinstance(contents, Table):
        own = with_missing_codes(contents.options, path, options.fit_plan.data_missing)
        plan = ReadingPlan(data_missing=tuple(own.missing))
        contents = as_laid_out(replace(contents, options=own), columns)
    if isinstance(contents, Table):
        plan = plan.joined(contents.plan)
        source = _from_table(contents, columns)
        if any(map(names_alleles, source.features.variants)):  # the calls spell them out
            plan = replace(plan, listed_alleles={})
    else:
        features, samples = contents
        source = Source(features, [] if samples is None else [Link.whole(samples)], None)
    return source.planned(plan)


def _from_table(table: Table, columns: ColumnRoles) -> Source:
    taken = table.find_all(name for name in columns.others if not _is_namesake(name, columns))
    if columns.is_wanted is None:
        choice = identifiers.id_column(
            table, columns.id, taken, columns.needs_ids, columns.outcomes
        )
        free = [k for k in table.value_columns() if k not in taken]
        chosen = feature_columns(table, free, choice.column, columns.outcomes.headings)
    else:
        chosen = _wanted_columns(table, columns.is_read)
        choice = identifiers.id_column(table, columns.id, taken + chosen, True, columns.outcomes)
        chosen = [k for k in chosen if k not in taken and k != choice.column]
        is_guess = columns.id is None and not columns.needs_ids and table.options.replicates is None
        if (
            is_guess
            and choice.column is not None
            and len(set(table.cells(choice.column))) < len(table)
        ):
            # It is a column that the model ignored, such as its fold groups.
            choice = identifiers.Choice(None, "no column tells them apart")
    if (key := choice.column) is None and columns.needs_ids:
        raise ValueError(
            f"{table.path} has no sample ID column to join on. Name it with {reading_option('id')}."
        )
    identifiers.note_choice(table, choice)
    ids = identifiers.ids_of(table, key)
    with separate_step():
        unique([table.names[k] for k in chosen], "column name", table.path)
    chosen = list({table.names[k]: k for k in chosen}.values())  # for a check to read on
    features = read_columns(table, plan_columns(table, chosen), ids)
    if columns.is_wanted is None:
        features = without_empty_columns(features, table.path)
        doubt_zeros(features, table.path)
        warn_of_dates(features, table.path)
        if table.sample_places is None:
            doubt_strays(features)
    unused = sorted(set(range(len(table.names))) - {key, *chosen})
    link = Link.whole(table, unused, key)
    return Source(features, [link], None if key is None else table.names[key])


def _is_namesake(name: str, columns: ColumnRoles) -> bool:
    """Tell whether a role is for the outcomes' column of a name such as V2, not the data's."""
    if not PLACEHOLDER.fullmatch(name) or name in columns.ignored:
        return False
    is_feature = columns.is_wanted is not None and columns.is_wanted(name)
    return is_feature or name.casefold() in columns.outcomes.headings


def _wanted_columns(table: Table, is_wanted: Callable[[str], bool]) -> list[int]:
    """Find the wanted columns by their names or, for the records of a split site, the site's."""
    sites = {name: each.site for name, each in table.sites.items() if each.site != name}
    columns = range(len(table.names)) if table.picked is None else table.picked
    return [k for k in columns if is_wanted(sites.get(name := table.names[k], name))]
