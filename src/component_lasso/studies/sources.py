"""Read the files of features, in any format, and put several together.

Files with the same features are stacked, and the others are set side by side by sample ID.

*Replicates* are rows with the same sample ID. The features carry a *reading plan*: what was decided
about their files, which a model keeps so as to read new files alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.headings import PLACEHOLDER
from component_lasso.features.named import Features, any_names_alleles, side_by_side
from component_lasso.features.names import unique
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.features.replicates import averaged, codes_of, members_of
from component_lasso.formats.genotypes.collect import Genotypes, with_distinct_names
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths, as_paths, read_file, refuse_loose_spectra
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import plan_columns, read_columns
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import note, problem, separate_step, warn
from component_lasso.runtime.wording import reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.feature_columns import feature_columns
from component_lasso.studies.feature_source import FeatureSource, LinkedTable
from component_lasso.studies.file_names import prefixes_of, roles_under_prefix, with_prefix
from component_lasso.studies.id_signs import count_distinct
from component_lasso.studies.identifiers import IdChoice
from component_lasso.studies.joins import as_spelled_in, join
from component_lasso.studies.layouts import ColumnRoles, as_laid_out
from component_lasso.studies.marker_maps import MarkerMap, map_in, warn_of_unplaced
from component_lasso.studies.sample_choice import samples_left_out
from component_lasso.studies.stacked_tables import stacked_links
from component_lasso.studies.stacking import refuse_mixed_codings, sets_to_stack, stacked
from component_lasso.studies.strays import doubt_strays
from component_lasso.studies.suspects import doubt_zeros, warn_of_dates, without_empty_columns


def read_source(data: Paths, roles: ColumnRoles, options: ReadOptions) -> FeatureSource:
    """Read the features of all the files, for the samples that have all of them."""
    options = options.for_data()
    contents, maps = _contents_and_maps(as_paths(data), options)
    paths = list(contents)
    if len(paths) > 1:
        if options.pair_rows:
            raise ValueError(f"{reading_option('pair_rows', True)} takes one file of features.")
        roles = replace(roles, needs_ids=True)

    as_read, roles = _sources_as_read(contents, maps, roles, options)
    all_ids = [sample for source in as_read for sample in source.features.ids]
    left_out = samples_left_out(all_ids, options)
    sources = _with_same_samples(as_read, paths, left_out, roles, options)

    features = side_by_side([source.features for source in sources])
    features = with_distinct_names(features, ", ".join(map(str, paths)))
    if not features.names and roles.is_for_fit:
        raise _no_features(paths[0], sources[0])
    if maps and roles.is_for_fit:
        warn_of_unplaced(features, maps)
    links = [link for source in sources for link in source.links]
    return replace(
        sources[0],
        features=features,
        links=links,
        ids_as_read=as_read[0].features.ids,
        left_out=left_out,
    )


def _contents_and_maps(
    paths: list[Path], options: ReadOptions
) -> tuple[dict[Path, Genotypes | Table], list[MarkerMap]]:
    """Read the files, and set apart those that only give the markers' positions."""
    refuse_loose_spectra(paths, options)
    contents_by_path = {}
    maps = []
    for path in paths:
        contents = read_file(path, options)
        if isinstance(contents, Table) and len(paths) > 1 and (marker_map := map_in(contents)):
            maps.append(marker_map)
        else:
            contents_by_path[path] = contents
    if not contents_by_path:
        raise ValueError(f"{paths[0]} is only a map of markers. Name the file of genotypes too.")
    return contents_by_path, maps


def _sources_as_read(
    contents: dict[Path, Genotypes | Table],
    maps: list[MarkerMap],
    roles: ColumnRoles,
    options: ReadOptions,
) -> tuple[list[FeatureSource], ColumnRoles]:
    """Give each file's features, and the roles with their ranges spelt out.

    `contents` is emptied on the way, so that no file is held twice.
    """
    paths = list(contents)
    prefixes = prefixes_of(paths, options)
    as_read = []
    for path, prefix in zip(paths, prefixes, strict=True):
        source = _source_in(contents.pop(path), roles_under_prefix(roles, prefix), options)
        for link in source.links:  # a later file may have the same columns in another order
            roles = roles.with_ranges_as_in(link.table)
        for marker_map in maps:
            source = marker_map.placing(source)
        features = with_prefix(source.features, prefix, known=options.fit_plan.file_prefixes)
        decided = ReadingPlan(file_prefixes=tuple(filter(None, prefixes)))
        as_read.append(replace(source, features=features).with_decisions(decided))
    for marker_map in maps:
        marker_map.check_use([source.features for source in as_read])
    return as_read, roles


def _with_same_samples(
    as_read: list[FeatureSource],
    paths: list[Path],
    left_out: frozenset[str],
    roles: ColumnRoles,
    options: ReadOptions,
) -> list[FeatureSource]:
    """Stack the files that have the same features, and keep the samples that every stack has."""
    sources: list[FeatureSource] = []
    for members in sets_to_stack([source.features for source in as_read]):
        of_set = [paths[number] for number in members]
        whole = _stacked([as_read[number] for number in members], of_set, roles)
        path = Path(" and ".join(each.name for each in of_set)) if len(of_set) > 1 else of_set[0]
        kept = _without(whole, left_out, path)
        source = _treat_replicates(kept, path, options, is_stacked=len(of_set) > 1)
        source = replace(source, ids_path=path)
        if sources and source.features.ids != sources[0].features.ids:
            first = sources[0]
            earlier_rows, rows = _pair_rows(
                first.features.ids, source.features.ids, first_path=first.ids_path, path=path
            )
            sources = [earlier.take(earlier_rows) for earlier in sources]
            source = source.take(rows)
        sources.append(source)
    return sources


def _stacked(sources: list[FeatureSource], paths: list[Path], roles: ColumnRoles) -> FeatureSource:
    """Give the samples of all these files, which have the same features."""
    if len(sources) == 1:
        return sources[0]
    parts = [source.features for source in sources]
    if not roles.is_for_fit:
        refuse_mixed_codings(parts, paths)
    features = stacked(parts, paths)
    return FeatureSource(features, stacked_links(sources, roles), sources[0].id_name)


def _without(source: FeatureSource, left_out: frozenset[str], path: Path) -> FeatureSource:
    """Drop the rows that have these IDs."""
    is_kept = np.array([sample not in left_out for sample in source.features.ids])
    if not is_kept.any():
        raise ValueError(f"All the samples of {path} are left out. Leave that file out instead.")
    return source if is_kept.all() else source.take(np.flatnonzero(is_kept))


def _pair_rows(
    earlier_ids: list[str], ids: list[str], *, first_path: Path, path: Path
) -> tuple[Array, Array]:
    """Join a further file's rows to those of the files before it."""
    ids = as_spelled_in(earlier_ids, ids, path)
    if len(set(earlier_ids)) < len(earlier_ids) and len(set(ids)) < len(ids):
        raise ValueError(
            f"{first_path} and {path} both have replicates, in different orders, so their rows "
            f"cannot be paired. Sort them alike, or use {reading_option('replicates', 'mean')}."
        )
    return join(earlier_ids, ids, left_file=first_path, right_file=path)


def _no_features(path: Path, source: FeatureSource) -> ValueError:
    is_text_file = any(link.table.delimiter for link in source.links)
    if is_text_file:
        mend = f"Check the file, and {reading_option('delimiter')}."
    else:
        mend = "Check the file: it must hold numbers or calls beside any IDs."
    return ValueError(f"{path} has no feature columns. {mend}")


def with_missing_codes(options: ReadOptions, path: Path, fit_codes: Sequence[str]) -> ReadOptions:
    """Give one file's options the fit's codes for missing, if none are declared for it."""
    are_declared = bool(options.missing)
    codes = options.missing if are_declared else fit_codes
    if not codes:
        return options
    option = "outcomes_missing" if options.is_for_outcomes else "data_missing"
    note_guess(
        "missing",
        path,
        f"{' or '.join(codes)} is read as missing",
        evidence="that was declared" if are_declared else "it was in the fit",
        override="" if are_declared else reading_option(option, "NA"),
        is_obvious=are_declared,
    )
    return replace(options, missing=codes)


def _treat_replicates(
    source: FeatureSource, path: Path, options: ReadOptions, *, is_stacked: bool
) -> FeatureSource:
    """Keep or average the rows that share an ID, as the options say. By default, refuse them."""
    ids = source.features.ids
    treatment = options.replicates
    rows_by_sample = members_of(codes_of(ids))
    n_samples = len(rows_by_sample)
    if n_samples == len(ids):
        if treatment is not None and not options.is_for_prediction:
            warn(
                "no-effect",
                reading_option("replicates"),
                f" has no effect on {path}, in which no sample ID repeats.",
            )
        return source
    if treatment is None:
        _refuse_duplicate_ids(source.features, rows_by_sample, path, is_stacked=is_stacked)
        return source

    fate = "kept" if treatment == "keep" else "averaged"
    note(
        "replicate-rows",
        f"{path} has {len(ids):,} replicate rows of {n_samples:,} samples, which are {fate}.",
    )
    if treatment == "keep":
        return source
    links = []
    for link in source.links:
        table_rows = np.where(rows_by_sample >= 0, link.table_rows[rows_by_sample, 0], -1)
        links.append(replace(link, table_rows=table_rows))
    return FeatureSource(averaged(source.features, rows_by_sample), links, source.id_name)


def _refuse_duplicate_ids(
    features: Features, rows_by_sample: Array, path: Path, *, is_stacked: bool
) -> None:
    """Report repeated IDs. `rows_by_sample` is (samples, most replicates), padded with -1."""
    has_second_row = rows_by_sample[:, 1] >= 0
    repeated_rows = rows_by_sample[has_second_row, 0]
    hint = ""
    may_be_long_table = len(features.names) < rows_by_sample.shape[1]
    if is_stacked:
        hint = f"If the files are different assays, add {reading_option('name_by_file', True)}. "
    elif may_be_long_table:
        hint = "If each row has one wavelength or marker, head the columns id, feature, value. "
    problem(
        "duplicate-id",
        f"{path}: the sample ID {features.ids[repeated_rows[0]]!r} is a duplicate "
        f"({repeated_rows.size:,} in all). {hint}If such rows are replicates of the same features, "
        "add ",
        reading_option("replicates", "mean"),
        ", or ",
        reading_option("replicates", "keep"),
        ". If not, name another ",
        reading_option("id"),
        ".",
    )


def _source_in(
    contents: Genotypes | Table, roles: ColumnRoles, options: ReadOptions
) -> FeatureSource:
    """Give the features of one file."""
    plan = NO_PLAN
    if isinstance(contents, Table):
        path = contents.path
        table_options = with_missing_codes(contents.options, path, options.fit_plan.data_missing)
        plan = ReadingPlan(data_missing=tuple(table_options.missing))
        contents = as_laid_out(replace(contents, options=table_options), roles)

    if isinstance(contents, Table):  # unless its layout turned out to be a genotype format
        plan = plan.joined(contents.plan)
        source = _from_table(contents, roles)
        if any_names_alleles(source.features.variants):  # so no listed alleles are needed
            plan = replace(plan, listed_alleles={})
    else:
        features, sample_list = contents
        links = [] if sample_list is None else [LinkedTable.row_for_row(sample_list)]
        source = FeatureSource(features, links, id_name=None)
    return source.with_decisions(plan)


def _from_table(table: Table, roles: ColumnRoles) -> FeatureSource:
    """Read the IDs and the features of a table that has a row for each sample."""
    names = [name for name in roles.non_features if not _is_numbered_namesake(name, roles)]
    taken = roles.columns_among(table, names)
    if roles.is_for_fit:
        id_choice, columns = _columns_for_fit(table, roles, taken)
    else:
        id_choice, columns = _columns_for_prediction(table, roles, taken)
    id_column = id_choice.column
    if roles.needs_ids and (id_column is None or table.are_ids_made_up):
        raise identifiers.no_ids_to_join_on(table)
    identifiers.note_choice(table, id_choice)
    ids = identifiers.ids_of(table, id_column)

    with separate_step():
        unique([table.names[column] for column in columns], "column name", table.path)
    # `check` reads on past a repeated name, with one column for each.
    columns = list({table.names[column]: column for column in columns}.values())
    features = read_columns(table, plan_columns(table, columns), ids)
    if roles.is_for_fit:
        features = without_empty_columns(features, table.path)
        doubt_zeros(features, table.path)
        warn_of_dates(features, table.path)
        if table.sample_indices is None:
            doubt_strays(features)

    unused = sorted(set(range(len(table.names))) - {id_column, *columns})
    link = LinkedTable.row_for_row(table, unused, id_column)
    id_name = None if id_column is None else table.names[id_column]
    return FeatureSource(features, [link], id_name)


def _is_numbered_namesake(name: str, roles: ColumnRoles) -> bool:
    """Tell whether a made-up name, such as V2, has its role in the outcome file only.

    Two files without headers get the same names, and the data's V2 then stays a feature.
    """
    if not PLACEHOLDER.fullmatch(name) or name in roles.ignored:
        return False
    is_feature = roles.is_wanted is not None and roles.is_wanted(name)
    return is_feature or name.casefold() in roles.outcome_file.headings


def _columns_for_fit(
    table: Table, roles: ColumnRoles, taken: list[int]
) -> tuple[IdChoice, list[int]]:
    """Choose the IDs, and then the features among the rest. `taken` columns have another role."""
    id_choice = identifiers.id_column(
        table, roles.id, taken=taken, is_needed=roles.needs_ids, other_file=roles.outcome_file
    )
    free = sorted(set(table.value_columns()) - set(taken))
    return id_choice, feature_columns(table, free, id_choice.column, roles.outcome_file.headings)


def _columns_for_prediction(
    table: Table, roles: ColumnRoles, taken: list[int]
) -> tuple[IdChoice, list[int]]:
    """Find a model's features, and then the IDs among the rest. `taken` columns have a role."""
    wanted = _wanted_columns(table, roles)
    id_choice = identifiers.id_column(
        table, roles.id, taken=taken + wanted, is_needed=True, other_file=roles.outcome_file
    )
    id_column = id_choice.column
    columns = [column for column in wanted if column not in taken and column != id_column]

    is_mere_guess = roles.id is None and not roles.needs_ids and table.options.replicates is None
    if is_mere_guess and id_column is not None and count_distinct(table, id_column) < len(table):
        # It is a column that the model ignored, such as its fold groups.
        id_choice = IdChoice(None, "no column tells them apart")
    return id_choice, columns


def _wanted_columns(table: Table, roles: ColumnRoles) -> list[int]:
    """Find a model's columns by name. The alleles of a multi-allelic site go by the site's name."""
    candidates = range(len(table.names)) if table.picked is None else table.picked
    wanted = []
    for column in candidates:
        name = table.names[column]
        variant = table.sites.get(name)
        if roles.is_read(name if variant is None else variant.site):
            wanted.append(column)
    return wanted
