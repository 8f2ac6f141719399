"""Read the file of outcomes, and find its sample IDs so that it can be joined to the features.

DATA is the file of features. A *free* column has no role. A `FeatureSource`'s `links` are the
tables that came with the features, such as a .fam.
"""

import re
from collections import Counter
from collections.abc import Sequence, Set
from pathlib import Path

from component_lasso.features.names import loose_name
from component_lasso.formats.genotypes.plink import family_and_individual_ids
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import read_file
from component_lasso.formats.tables.headers import check_header, with_whole_header
from component_lasso.formats.tables.in_rows import transpose_table
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import reading_option
from component_lasso.studies import identifiers
from component_lasso.studies.feature_source import FeatureSource
from component_lasso.studies.id_signs import (
    candidate_id_columns,
    is_id_like,
    is_varied_enough_for_ids,
)
from component_lasso.studies.id_spellings import IdList
from component_lasso.studies.identifiers import IdChoice, OtherFile
from component_lasso.studies.joins import as_spelled_in
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.sources import with_missing_codes

# PLINK's files start with the family's ID (FID), and then the individual's (IID).
_IID_COLUMN = 1
_SIGN_OF_A_CROSS = re.compile(r"[ _]*[/*xX\u00d7][ _]*")
_ADVICE_ON_CROSSES = (
    "Give genotypes of the crosses themselves, such as the mean of their parents' allele counts, "
    "under the crosses' IDs."
)
_PARENT_OF_A_CROSS = re.compile(
    r"(?i)(sire|dam|mother|father|(fe)?male|tester|parent|par|p)[ ._-]?(parent|id|name|[12ab])?"
)


def read_outcomes(path: Path, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """Read the outcome file, with a row for each sample. `wanted` names the columns with roles."""
    options = with_missing_codes(options.for_outcomes(), path, options.fit_plan.outcomes_missing)
    return read_sample_table(path, options, wanted)


def read_sample_table(path: Path, options: ReadOptions, wanted: Sequence[str] = ()) -> Table:
    """Read a table of traits or covariates, and transpose it if its rows have the `wanted` ones."""
    table = read_file(path, options)
    if not isinstance(table, Table):
        raise ValueError(
            f"{path} holds genotypes. Give it as DATA, and the traits as "
            f"{reading_option('outcomes')}."
        )
    if in_rows := _wanted_in_rows(table, wanted):
        note_guess(
            "orientation",
            path,
            "each row is a trait, and each column a sample",
            evidence=f"its first column has {in_rows[0]}",
        )
        return transpose_table(table, first_sample=1)
    check_header(table)
    return with_whole_header(table)


def _wanted_in_rows(table: Table, wanted: Sequence[str]) -> list[str]:
    """Give the wanted names that are in the first column, if none of them is a heading."""
    if table.is_transposed or table.find_all(wanted):
        return []
    first_cells = set(map(loose_name, table.cells(0)))
    # A number, such as a year, could as well be a sample's ID.
    return [name for name in wanted if loose_name(name) in first_cells and not looks_numeric(name)]


def free_columns(table: Table, roles: ColumnRoles) -> list[int]:
    """List the columns that the user has given no role."""
    taken = set(roles.columns_with_roles(table))
    return [column for column in range(len(table.names)) if column not in taken]


def describe_for_matching(table: Table, roles: ColumnRoles) -> OtherFile:
    """Give the outcome file's possible IDs and its headings, which guide the reading of DATA."""
    named = table.find(roles.id) if roles.id else None
    if named is not None:
        columns = [named]
    else:
        candidates = candidate_id_columns(table, free_columns(table, roles))
        columns = [column for column in candidates if is_varied_enough_for_ids(table, column)]
    id_lists = [IdList(table.cells(column)) for column in columns]
    plink_pairs = family_and_individual_ids(table)
    if plink_pairs:
        id_lists.insert(0, IdList(plink_pairs))
    return OtherFile(id_lists, frozenset(name.casefold() for name in table.names))


def find_outcome_ids(
    table: Table, free: list[int], id_name: str | None, source: FeatureSource
) -> tuple[int, list[str]]:
    """Give the outcome file's column of IDs, and its cells as the features' file spells them.

    `id_name` is the column that the user named, if any.
    """
    by_plink_pairs = _ids_by_plink_pairs(table, id_name, source)
    if by_plink_pairs is not None:
        return _IID_COLUMN, by_plink_pairs

    id_column = _choose_id_column(table, free, id_name, source)
    are_in_header = any(link.table.sample_indices is not None for link in source.links)
    data_has_true_ids = are_in_header or not source.id_name or is_id_like(source.id_name)
    both_have_true_ids = data_has_true_ids and is_id_like(table.names[id_column])
    ids = as_spelled_in(
        source.features.ids,
        identifiers.ids_of(table, id_column),
        table.path,
        trusts_numbers=id_name is not None or both_have_true_ids,
    )
    return id_column, ids


def _ids_by_plink_pairs(
    table: Table, id_name: str | None, source: FeatureSource
) -> list[str] | None:
    """Name the samples by FID and IID together, if either file reuses an IID. Else give None."""
    pairs = family_and_individual_ids(table)
    if not pairs or (id_name is not None and table.find(id_name) not in (None, _IID_COLUMN)):
        return None
    data_ids = source.features.ids
    distinct_pairs = set(pairs)
    distinct_iids = set(table.cells(_IID_COLUMN))
    reuses_iids = len(distinct_iids) < len(distinct_pairs)
    pairs_match_better = len(distinct_pairs & set(data_ids)) > len(distinct_iids & set(data_ids))
    if not (reuses_iids or pairs_match_better):
        return None

    data_id_of_pair = {}
    for link in source.links:
        data_pairs = family_and_individual_ids(link.table)
        if data_pairs:
            for row, sample in zip(link.table_rows[:, 0], data_ids, strict=True):
                data_id_of_pair[data_pairs[row]] = sample
    return [data_id_of_pair.get(pair, pair) for pair in pairs]


def _choose_id_column(
    table: Table, free: list[int], id_name: str | None, source: FeatureSource
) -> int:
    """Choose the outcome file's IDs by those of the features, and record the choice."""
    data_heading = (source.id_name or "").casefold()
    data_file = OtherFile([IdList(source.features.ids)], frozenset([data_heading]))
    taken = sorted(set(range(len(table.names))) - set(free))
    choice = identifiers.id_column(
        table, id_name, taken=taken, is_needed=True, other_file=data_file
    )
    column = choice.column
    if column is None:
        raise identifiers.no_ids_to_join_on(table)

    is_guessed = bool(choice.evidence)
    if is_guessed:
        _refuse_crosses(table, column, free, set(source.features.ids))
        column = identifiers.prefer_repeated_ids(table, column, free, data_file)
        if column != choice.column:
            choice = IdChoice(column, "its values are in the other file, and records repeat")
    identifiers.note_choice(table, choice)
    return column


def _refuse_crosses(table: Table, column: int, free: list[int], data_ids: Set[str]) -> None:
    """Stop if the column that matches the features' IDs holds only one parent of each record.

    Another column then has those IDs too. Beside a pedigree's own IDs, such a column would have
    one value for each ID.
    """
    chosen = table.cells(column)
    pedigrees = [cell for cell in chosen if _names_two_parents(cell, data_ids)]
    if 2 * len(pedigrees) > len(chosen):
        raise ValueError(
            f"{table.path} seems to list crosses, such as {pedigrees[0]!r}, but the data have only "
            f"the parents' genotypes. {_ADVICE_ON_CROSSES}"
        )
    is_headed_as_parent = bool(_PARENT_OF_A_CROSS.fullmatch(table.names[column]))
    for other in candidate_id_columns(table, free):
        cells = table.cells(other)
        n_other_samples = sum(
            cell in data_ids and cell != first for cell, first in zip(cells, chosen, strict=True)
        )
        if 2 * n_other_samples <= len(cells):
            continue
        are_both_parents = is_headed_as_parent and _PARENT_OF_A_CROSS.fullmatch(table.names[other])
        has_several_mates = len(set(zip(chosen, cells, strict=True))) > len(set(chosen))
        # The numbers of blocks or years match numeric IDs by chance.
        if are_both_parents or (has_several_mates and not IdList(cells).are_numbers):
            first, second = (table.names[each] for each in sorted((column, other)))
            raise ValueError(
                f"{table.path} seems to list crosses: both {first!r} and {second!r} hold samples "
                f"of the data, which then has only the parents' genotypes. {_ADVICE_ON_CROSSES} "
                "Or, if one column does name the sample that was measured, give it as "
                f"{reading_option('id')}."
            )


def _names_two_parents(cell: str, data_ids: Set[str]) -> bool:
    """Tell whether a cell such as "B73/Mo17" or "B73 x Mo17" is two of the data's samples."""
    if cell in data_ids:
        return False
    for sign in _SIGN_OF_A_CROSS.finditer(cell):
        parents = {cell[: sign.start()], cell[sign.end() :]}
        if len(parents) == 2 and parents <= data_ids:
            return True
    return False


def ids_by_order(table: Table, source: FeatureSource) -> list[str]:
    """Give each of the outcome file's rows the ID of the features' row that has its number."""
    option = reading_option("pair_rows", True)
    data_path = source.ids_path
    ids = list(source.ids_as_read)
    if len(ids) != len(table):
        raise ValueError(
            f"{option} needs as many rows in each file, but {data_path} has {len(ids):,} and "
            f"{table.path} has {len(table):,}. Check whether each has a header. For a missing "
            "trait, write NA rather than an empty line."
        )
    if len(set(ids)) < len(ids):
        raise ValueError(f"{option} cannot be used where IDs repeat, as in {data_path}.")
    are_names = not IdList(ids).are_serial_numbers
    for column in candidate_id_columns(table, range(len(table.names))) if are_names else []:
        cells = table.cells(column)
        if cells != ids and 2 * len(set(cells) & set(ids)) > len(ids):
            raise ValueError(
                f"The column {table.names[column]!r} of {table.path} has the IDs of {data_path}, "
                f"but not row for row. Leave out {option}, so that they are joined by ID."
            )
    note(
        "paired-rows",
        f"The {len(ids):,} rows of {data_path.name} and {table.path.name} are paired in order.",
    )
    return ids


def note_repeated_records(ids: list[str], path: Path) -> None:
    """Say so if some samples have several of the outcome file's rows, whose IDs these are."""
    counts = Counter(ids)
    if len(counts) < len(ids):
        note(
            "repeated-records",
            f"{path} has {len(ids):,} repeated records of {len(counts):,} samples, up to "
            f"{max(counts.values())} each.",
        )
