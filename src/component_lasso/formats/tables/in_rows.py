"""A table with a row for each feature and a column for each sample is transposed here.

The columns that are not samples are its *annotations*, which `annotation_columns` finds. From them
come each feature's name and, where the table has them, its *site*, which is its chromosome and
position, and its alleles.
"""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

import numpy as np

from component_lasso.features.headings import (
    CHROMOSOME,
    FEATURE,
    FEATURE_DESCRIPTION,
    FEATURE_IDENTIFIER,
    ID_NAME,
    MARKER,
    PHYSICAL_POSITION,
    POSITION,
    headed,
)
from component_lasso.features.named import Features, Variant
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.collect import with_distinct_names
from component_lasso.formats.tables.annotation_columns import (
    MOST_ANNOTATIONS,
    NAME_HEADING,
    SAMPLE_SUFFIX,
    find_annotations,
    first_filled_column,
    probe_of,
)
from component_lasso.formats.tables.listed_alleles import (
    are_bases,
    are_pairs_of_bases,
    is_headed_as_alleles,
    with_listed_alleles,
)
from component_lasso.formats.tables.numbers import is_mostly_text
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.sites import names_cm_or_mb, sites_of
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import with_row_above
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples, reading_option

_LEADING_HEADINGS = 6  # among which those of a chromosome and a position are sought


def declares_rows(names: Sequence[str]) -> bool:
    """Tell whether a header itself says that each row is a marker or a gene."""
    if headed(names[:1], FEATURE):
        return True
    leading = names[:_LEADING_HEADINGS]
    if ID_NAME.fullmatch(names[0]):  # after an ID, LG and BP could be a sample's measurements
        return bool(headed(leading, r"#?chr.*") and headed(leading, r".*pos.*"))
    return bool(headed(leading, CHROMOSOME) and headed(leading, POSITION))


def transpose_table(
    table: Table,
    first_sample: int | None = None,
    known_ids: Set[str] = frozenset(),
    evidence: str = "its format says so",
) -> Table:
    """Transpose a table, so that its columns are the samples' IDs and then the features.

    `first_sample` is the index of the first sample's column, if the format prescribes it. If not,
    the annotations are inferred, and no heading among the `known_ids` is taken for one. `evidence`
    tells the user why the table is transposed.
    """
    is_prescribed = first_sample is not None
    if first_sample is not None:
        annotations = list(range(first_sample))
    else:
        # The other objects in a file of R's or MATLAB's describe its rows.
        other_objects = {column for column, name in enumerate(table.names) if name in table.traits}
        annotations = sorted(other_objects.union(find_annotations(table, known_ids)))
    samples = sorted(set(range(table.width)) - set(annotations))
    samples = [column for column in samples if table.names[column] or table.is_filled(column)]
    if not samples:
        raise ValueError(f"{table.path} has no columns of samples. Check the file.")

    name_column = _find_name_column(table, annotations, is_first=is_prescribed)
    names, sites = _names_and_sites(table, annotations, name_column)
    unused = [column for column in annotations if column != name_column]
    _note_layout(table, unused, evidence=evidence, is_prescribed=is_prescribed)
    table = _with_alleles(table, names, annotations, example_sample=samples[0])

    ids = CELL_SEP.join(SAMPLE_SUFFIX.sub("", name) for name in table.names)
    return replace(
        table,
        names=[table.names[name_column], *names],
        rows=with_row_above((table.header_row, ids), table.rows),
        sample_indices=np.array(samples),
        sites=sites,
        traits=table.traits if is_prescribed else frozenset(),
        picked=None,
    )


def _note_layout(table: Table, unused: list[int], *, evidence: str, is_prescribed: bool) -> None:
    """Tell the user that the table is transposed, and that the `unused` columns are no samples."""
    is_certain = is_prescribed or table.options.samples_in_columns
    note_guess(
        "orientation",
        table.path,
        "it has a row for each feature and a column for each sample",
        evidence=evidence,
        override=() if is_certain else (reading_option("id"), " with the column of sample IDs"),
    )
    headings = [table.names[column] for column in unused if table.names[column]]
    if headings:
        note_guess(
            "role",
            table.path,
            f"not read as samples: {examples(list(dict.fromkeys(headings)), 8)}",
            override=() if is_prescribed else reading_option("columns"),
        )


def _first_headed(table: Table, columns: list[int], pattern: str) -> int | None:
    """Give the first of these columns whose heading fits the pattern."""
    return next(iter(table.columns_headed(pattern, among=columns)), None)


def _find_name_column(table: Table, annotations: list[int], *, is_first: bool) -> int:
    """Choose the column that names the features. It `is_first` if the format prescribes that."""
    column = 0 if is_first else _nominal_name_column(table, annotations)
    if column not in annotations:
        raise ValueError(f"{table.path} has no column that names its features. Add one.")

    # It gives way to a better one if it holds chromosomes, row numbers or descriptions.
    has_positions = _first_headed(table, annotations, POSITION) is not None
    if column == _first_headed(table, annotations, CHROMOSOME) and has_positions:
        return _first_headed(table, annotations, "id|name") or column
    cells = table.cells(column)
    if are_row_numbers(cells):
        for other in _other_text_columns(table, annotations, column):
            if len(set(table.cells(other))) > len(cells) / 2:
                return other
    elif FEATURE_DESCRIPTION.search(table.names[column]):
        for other in _other_text_columns(table, annotations, column):
            if len(set(table.cells(other)) - {""}) == len(cells):
                return other
    return column


def _nominal_name_column(table: Table, annotations: list[int]) -> int:
    """Give a later column that is headed as the markers' names, or else the first with cells.

    If that first one is a sample's, a later column that is headed as any feature's name serves.
    """
    columns = [
        column
        for column in table.columns_headed(MARKER, among=annotations)
        if not are_pairs_of_bases(table.cells(column))  # Illumina's column SNP holds alleles
    ]
    if columns and columns[0] > 0:
        return columns[0]
    first = first_filled_column(table)
    if first in annotations:
        return first
    return _first_headed(table, annotations, NAME_HEADING) or first


def _other_text_columns(table: Table, annotations: list[int], excluded: int) -> Iterator[int]:
    for column in annotations[:MOST_ANNOTATIONS]:
        if column != excluded and is_mostly_text(table.cells(column)):
            yield column


def _names_and_sites(
    table: Table, annotations: list[int], name_column: int
) -> tuple[list[str], dict[str, Variant]]:
    """Give a distinct name for each feature and, if the table has a map, the site of each name."""
    names = table.cells(name_column)
    others = [column for column in annotations if column != name_column]
    second_identifier = _first_headed(table, others, FEATURE_IDENTIFIER)
    chromosome_column = _first_headed(table, annotations, CHROMOSOME)
    if chromosome_column is None:
        return _made_distinct(table, names, second_identifier), {}
    chromosomes = table.cells(chromosome_column)

    position_column = _first_headed(table, annotations, PHYSICAL_POSITION)
    if position_column is None:
        position_column = _first_headed(table, annotations, POSITION)
    positions = []
    is_scaled = False
    if position_column is not None:
        positions = table.cells(position_column)
        is_scaled = names_cm_or_mb(table.names[position_column])
        lacks_names = name_column == chromosome_column
        names = [
            f"{chromosome}:{position}" if lacks_names or name == "." else name
            for name, chromosome, position in zip(names, chromosomes, positions, strict=True)
        ]

    counted_column = _first_headed(table, annotations, "counted")
    other_column = _first_headed(table, annotations, "alt")
    if counted_column is None or other_column is None:
        names = _made_distinct(table, names, second_identifier)
        return names, sites_of(names, chromosomes, positions, is_scaled)

    # This is PLINK's .traw. The rows of a split site share its name, and differ in their alleles.
    row_labels = [str(row) for row in range(len(names))]
    sites = sites_of(row_labels, chromosomes, positions, is_scaled).values()
    counted_alleles = table.cells(counted_column)
    other_alleles = table.cells(other_column)
    variants: list[Variant | None] = [
        site._replace(site=name, counted=counted.strip("0."), other=other.strip("0."))
        for site, name, counted, other in zip(
            sites, names, counted_alleles, other_alleles, strict=True
        )
    ]
    features = Features(ids=[], names=names, variants=variants, blocks=[])
    features = with_distinct_names(features, table.path)
    return features.names, dict(zip(features.names, filter(None, features.variants), strict=True))


def _made_distinct(table: Table, names: list[str], second_identifier: int | None) -> list[str]:
    """Complete each repeated or empty name, as in GENE2|9001, or else number it, as in GENE2#2.

    `second_identifier` is the column to complete them from, if there is one.
    """
    counts = Counter(names)
    if len(counts) == len(names) and "" not in counts:
        return names
    if second_identifier is None:
        identifiers = [""] * len(names)
        remedy = "numbered in the file's order"
    else:
        identifiers = table.cells(second_identifier)
        remedy = f"completed from {table.names[second_identifier]}"
    new_names = []
    n_seen = Counter[str]()
    for name, identifier in zip(names, identifiers, strict=True):
        if counts[name] > 1 or not name:
            name = "|".join(part for part in (name, identifier) if part) or "unnamed"
        n_seen[name] += 1
        new_names.append(name if n_seen[name] == 1 else f"{name}#{n_seen[name]}")
    changed = [new for new, old in zip(new_names, names, strict=True) if new != old]
    note_guess(
        "names",
        table.path,
        f"{len(changed):,} repeated or empty names of features are {remedy}",
        examples=changed,
        is_warning=second_identifier is None,
    )
    return new_names


def _with_alleles(
    table: Table, names: list[str], annotations: list[int], *, example_sample: int
) -> Table:
    """Record any alleles that the annotations list, to compare with those of new data."""
    probe = probe_of(table)
    # There may be an annotation for each sample, and looking into them all would be slow.
    outermost = {*annotations[:MOST_ANNOTATIONS], *annotations[-MOST_ANNOTATIONS:]}
    candidates = {}
    for column in annotations:
        heading = table.names[column]
        if is_headed_as_alleles(heading) or (
            column in outermost and are_bases(probe.cells(column))
        ):
            candidates[heading] = table.cells(column)
    return with_listed_alleles(table, names, candidates, example_values=probe.cells(example_sample))
