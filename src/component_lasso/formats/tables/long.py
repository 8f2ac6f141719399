"""A long table, which has a row for each sample and feature, is recognised and made wide here.

It has columns such as `id, wavelength, absorbance` or `sample, marker, call`. The danger is to take
an ordinary table for one, such as a trial's with a row for each line and site. So a table needs
stronger evidence unless it is *declared* long, by a heading for its features or values, or by the
*reading plan*, in which a model records how its training file was read.

An *occasion* is anything that tells a sample's repeated records apart: a replicate's number, a date
or a site.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from component_lasso.features.headings import (
    CHROMOSOME,
    ID_NAME,
    LONG_FEATURE,
    LONG_VALUE,
    OCCASION,
    POSITION,
    REPLICATE,
)
from component_lasso.features.named import Variant
from component_lasso.features.names import are_row_numbers
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.budget import BYTES_PER_CELL, check_size
from component_lasso.formats.tables.listed_alleles import is_headed_as_alleles, with_listed_alleles
from component_lasso.formats.tables.numbers import is_mostly_text, looks_numeric, number_of
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.sites import names_cm_or_mb, sites_of
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples, reading_option

_MOST_COLUMNS = 24  # of a long table
_PROBED_ROWS = 99
# Unless their headings show them, the samples and the features are sought in the first columns.
_LEADING_COLUMNS = 4
# A table that is not declared long must have this many features, and this share of all the pairs
# of a sample and a feature.
_FEWEST_FEATURES = 10
_LEAST_SHARE_OF_PAIRS = 0.9


class _LongColumns(NamedTuple):
    """The indices of a long table's columns."""

    sample: int
    feature: int
    values: list[int]  # one column, or one for each allele of a call


def widened(
    table: Table, id_column: int | None, taken: Sequence[int], ignored: Sequence[int]
) -> Table | None:
    """Pivot a long table, to give it a row for each sample. Return None if it is not long.

    The `taken` columns have another role, such as the target's. Unless they are also `ignored`,
    they must have one value for each sample.
    """
    # `picked` is set if the columns of features have been chosen already.
    if table.width > _MOST_COLUMNS or table.picked is not None:
        return None
    free = [
        column
        for column in range(table.width)
        if column not in taken and any(table.first_words([column], _PROBED_ROWS))
    ]
    values_of_fit = [k for k in free if table.names[k] in table.options.fit_plan.long_values]
    # Of the headings for values, only "value" itself declares a long table. The others of
    # LONG_VALUE, such as "count", may head ordinary columns, and only serve later to choose among
    # candidates.
    is_declared = bool(values_of_fit or table.columns_headed(f"{LONG_FEATURE}|values?", among=free))
    # Repeated IDs are taken for replicates if the user has asked to keep those, or if the table has
    # a dialect, which is the header of a known program such as PLINK.
    if not is_declared and (table.dialect is not None or table.options.replicates == "keep"):
        return None

    keys = _find_sample_and_feature(table, free, id_column, is_declared=is_declared)
    if keys is None:
        return None
    sample_column, feature_column = keys
    samples = table.cells(sample_column)
    features = table.cells(feature_column)
    others = [column for column in free if column not in keys]
    value_columns = values_of_fit or _find_value_columns(table, others, samples, features)
    wide_rows = _wide_row_keys(table, others, samples, features)

    # An outcome that changes from row to row makes each row a record, as in a trial.
    units = wide_rows if is_declared else samples
    if not all(_is_constant_within(table, k, units) for k in taken if k not in ignored):
        return None
    if not value_columns or (len(value_columns) > 1 and not is_declared):
        return None
    columns = _LongColumns(sample_column, feature_column, value_columns)
    _refuse_rival_values(table, columns)

    wide = _pivot(table, columns, wide_rows)
    feature_heading = table.names[feature_column]
    value_headings = tuple(table.names[column] for column in value_columns)
    note_guess(
        "orientation",
        table.path,
        f"it is a long table, with samples in {table.names[sample_column]!r}, features in "
        f"{feature_heading!r} and values in {' and '.join(map(repr, value_headings))}",
        evidence="its rows pair each sample with many features",
        override=(reading_option("ignore"), f" {feature_heading!r}"),
        is_warning=not is_declared,
    )
    return wide.planned(ReadingPlan(long_values=value_headings))


def _find_sample_and_feature(
    table: Table, free: list[int], id_column: int | None, *, is_declared: bool
) -> tuple[int, int] | None:
    """Among the `free` columns, find the two that both repeat and together tell most rows apart."""
    headed_as_values = table.columns_headed("values?", among=free)
    leading = [column for column in free[:_LEADING_COLUMNS] if column not in headed_as_values]

    headed_as_ids = [column for column in free if ID_NAME.fullmatch(table.names[column])]
    if id_column is not None:
        sample_candidates = [id_column]
    elif is_declared:
        sample_candidates = headed_as_ids + [k for k in leading if k not in headed_as_ids]
    elif headed_as_ids:
        sample_candidates = headed_as_ids
    else:
        sample_candidates = [column for column in leading if table.is_text(column)][:1]

    feature_candidates = table.columns_headed(LONG_FEATURE, among=free)
    if not feature_candidates:
        occasions = table.columns_headed(OCCASION, among=free)
        feature_candidates = [column for column in leading if column not in occasions]

    best = None
    most_pairs = 0
    for sample in sample_candidates:
        if len(set(table.cells(sample))) > len(table) / 2:
            continue
        is_known_id = sample == id_column or sample in headed_as_ids
        for feature in feature_candidates:
            if feature == sample:
                continue
            n_pairs = _count_pairs_if_long(
                table, sample, feature, is_declared=is_declared, is_known_id=is_known_id
            )
            if n_pairs > most_pairs:
                best = sample, feature
                most_pairs = n_pairs
    return best


def _count_pairs_if_long(
    table: Table, sample: int, feature: int, *, is_declared: bool, is_known_id: bool
) -> int:
    """Count the distinct pairs of two columns' cells. Give 0 if they are unlike a long table's."""
    n_samples = len(set(table.cells(sample)))
    n_features = len(set(table.cells(feature)))
    n_pairs = len(set(zip(table.cells(sample), table.cells(feature), strict=True)))

    # On average, by a rough rule, a sample must have 2 features and a feature 1.5 samples.
    samples_have_several_features = n_pairs >= 2 * n_samples
    features_have_several_samples = n_pairs >= 1.5 * n_features
    is_single_sample = n_samples == 1 and ID_NAME.fullmatch(table.names[sample])
    if not (samples_have_several_features and (features_have_several_samples or is_single_sample)):
        return 0
    # Repeated pairs are replicates only if these are surely samples. Numbers repeat by chance.
    if n_pairs < len(table) and not (is_known_id or table.is_text(sample)):
        return 0
    is_nearly_complete = n_pairs >= _LEAST_SHARE_OF_PAIRS * n_samples * n_features
    is_convincing = is_nearly_complete and n_features >= _FEWEST_FEATURES and n_samples > 1
    return n_pairs if is_declared or is_convincing else 0


def _is_constant_within(table: Table, column: int, groups: Sequence[Hashable]) -> bool:
    """Tell whether a column has one value within each group. `groups` has an item for each row."""
    return len(set(zip(groups, table.cells(column), strict=True))) == len(set(groups))


def _find_value_columns(
    table: Table, others: list[int], samples: list[str], features: list[str]
) -> list[int]:
    """Find which of the `others` vary with both sample and feature, or are headed as values."""
    replicate_numbers = table.columns_headed(REPLICATE, among=others)
    candidates = [column for column in others if column not in replicate_numbers]
    headed_as_values = table.columns_headed(LONG_VALUE, among=candidates)
    if len(set(samples)) == 1:  # nothing can vary with the sample
        return headed_as_values or candidates[-1:]
    varying = [
        column
        for column in candidates
        if not _is_constant_within(table, column, samples)
        and not _is_constant_within(table, column, features)
        and not are_row_numbers(table.cells(column))
    ]
    varying_and_headed = [column for column in varying if column in headed_as_values]
    return varying_and_headed or varying or headed_as_values


def _refuse_rival_values(table: Table, columns: _LongColumns) -> None:
    """Refuse several columns of values, unless they are the two alleles of each call."""
    values = columns.values
    are_alleles = len(values) == 2 and table.columns_headed("allele.*", among=values) == values
    if len(values) > 1 and not are_alleles:
        headings = [table.names[column] for column in values]
        raise ValueError(
            f"{table.path} has a row for each {table.names[columns.sample]} and "
            f"{table.names[columns.feature]}, but each of {examples(headings, 6)} could hold the "
            f"values. Leave out all but one with {reading_option('ignore')}."
        )


def _wide_row_keys(
    table: Table, others: list[int], samples: list[str], features: list[str]
) -> list[Hashable]:
    """Give each row a key for its row of the wide table: its sample, or a replicate of that.

    Replicates are told apart by the columns headed as occasions, and then by their order.
    """
    if len(set(zip(samples, features, strict=True))) == len(samples):
        return list(samples)
    occasions = [table.cells(column) for column in table.columns_headed(OCCASION, among=others)]
    records = zip(samples, *occasions, strict=True)
    n_seen = Counter[Hashable]()
    keys: list[Hashable] = []
    for record, feature in zip(records, features, strict=True):
        n_seen[record, feature] += 1
        keys.append((record, n_seen[record, feature]))
    return keys


def _pivot(table: Table, columns: _LongColumns, wide_rows: list[Hashable]) -> Table:
    """Make the wide table: the samples' column, any other columns, and then the features."""
    features = _feature_of_each_row(table, columns.feature)
    feature_names = _ordered_names(features)
    first_rows: dict[Hashable, int] = {}  # in the long table, for each row of the wide one
    for row, key in enumerate(wide_rows):
        first_rows.setdefault(key, row)

    n_cells = len(first_rows) * len(feature_names)
    check_size(table.path, n_cells * BYTES_PER_CELL, table.options.size_limit)
    index_of_feature = {name: index for index, name in enumerate(feature_names)}
    values_by_key = {key: [""] * len(feature_names) for key in first_rows}
    value_cells = zip(*map(table.cells, columns.values), strict=True)
    for key, feature, cells in zip(wide_rows, features, value_cells, strict=True):
        values_by_key[key][index_of_feature[feature]] = "/".join(cells)  # two alleles make A/G
    if n_absent := n_cells - len(table):
        note_guess(
            "missing",
            table.path,
            f"{n_absent:,} of the {n_cells:,} pairs of a sample and a feature are read as missing",
            evidence="they have no row",
            override="a row with 0 for each",
            is_warning=True,
        )

    # The other columns may describe the samples. One that varies within a sample is left empty.
    used = {columns.sample, columns.feature, *columns.values}
    others = [column for column in range(table.width) if column not in used and table.names[column]]
    kept = [columns.sample, *others]
    kept_cells = [
        table.cells(column) if _is_constant_within(table, column, wide_rows) else [""] * len(table)
        for column in kept
    ]
    rows = []
    for key, row in first_rows.items():
        number, _ = table.rows[row]  # its line in the file, for messages
        description = [cells[row] for cells in kept_cells]
        rows.append((number, CELL_SEP.join(description + values_by_key[key])))

    names = [table.names[column] for column in kept] + feature_names
    return replace(
        _with_alleles(table, features, others, value_column=columns.values[0]),
        names=names,
        rows=rows,
        width=len(names),
        picked=range(len(kept), len(names)),
        sites=_sites(table, features),
    )


def _feature_of_each_row(table: Table, column: int) -> list[str]:
    """Give each row's feature. Wavelengths such as 1,140 are parsed, and lose their separators."""
    cells = table.cells(column)
    if not all(cells):
        raise ValueError(f"{table.locate(cells.index(''), column)}: it is empty. Fill it in.")
    words = list(set(cells))
    has_separators = any(re.search(r"\d[,\s']\d", word) for word in words)
    if not has_separators or is_mostly_text(words):
        return cells
    return [f"{number:.10g}" for number in table.numbers([column])[0].tolist()]


def _ordered_names(features: list[str]) -> list[str]:
    """List the distinct features as they come. Wavelengths are sorted, unless they are falling."""
    names = list(dict.fromkeys(features))
    if all(map(looks_numeric, names)):
        axis = [number_of(name) for name in names]
        if axis != sorted(axis, reverse=True):
            names.sort(key=number_of)
    return names


def _by_feature(table: Table, column: int, features: list[str]) -> list[str]:
    """Give one cell of a column for each distinct feature, in the order of their appearance."""
    return list(dict(zip(features, table.cells(column), strict=True)).values())


def _with_alleles(
    table: Table, features: list[str], others: list[int], *, value_column: int
) -> Table:
    """Add to the reading plan any alleles that the columns `others` list for each feature."""
    candidates = {
        table.names[column]: _by_feature(table, column, features)
        for column in others
        if is_headed_as_alleles(table.names[column]) or _is_constant_within(table, column, features)
    }
    if not candidates:
        return table
    names = list(dict.fromkeys(features))
    example_values = _by_feature(table, value_column, features)
    return with_listed_alleles(table, names, candidates, example_values=example_values)


def _sites(table: Table, features: list[str]) -> dict[str, Variant]:
    """Give each feature's site, if the table has columns of chromosomes and positions."""
    chromosome_columns = table.columns_headed(CHROMOSOME, among=range(table.width))
    position_columns = table.columns_headed(POSITION, among=range(table.width))
    if not (chromosome_columns and position_columns):
        return {}
    return sites_of(
        names=list(dict.fromkeys(features)),
        chromosomes=_by_feature(table, chromosome_columns[0], features),
        positions=_by_feature(table, position_columns[0], features),
        is_scaled=names_cm_or_mb(table.names[position_columns[0]]),  # so not in base pairs
    )
