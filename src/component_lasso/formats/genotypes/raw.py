"""The reader of PLINK's .raw layout: a .fam file's six columns, and then allele counts."""

import re
from dataclasses import replace
from pathlib import Path

from component_lasso.features.named import Variant, names_alleles
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features
from component_lasso.formats.genotypes.plink import sample_ids
from component_lasso.formats.genotypes.sites import make_variant
from component_lasso.formats.tables.headers import FAM_COLUMNS, with_whole_header
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import numbers_in
from component_lasso.models.alleles import NO_ALLELE

_FIRST_MARKER = len(FAM_COLUMNS)
# As in rs1_G, or rs1_G(/A).
_MARKER_HEADING = re.compile(r"(?P<site>.+)_(?P<counted>[^_(]+)(?:\(/(?P<other>.+)\))?")


def read_raw(table: Table) -> Genotypes | None:
    """Read the table as genotypes, or return None if it is not laid out as a .raw file."""
    sample_headings = [name.upper() for name in table.names[:_FIRST_MARKER]]
    marker_headings = table.names[_FIRST_MARKER:]
    if sample_headings != FAM_COLUMNS or not marker_headings or "_" not in marker_headings[0]:
        return None
    table = with_whole_header(replace(table, names=FAM_COLUMNS + marker_headings))
    columns = []
    for column, heading in enumerate(table.names[_FIRST_MARKER:], _FIRST_MARKER):
        is_blank = not heading and not table.is_filled(column)
        is_dominance = heading.endswith("_HET")  # which --recode AD adds
        if not is_blank and not is_dominance:
            columns.append(column)
    variants = [_variant_in(table.names[column], table.path) for column in columns]
    values, missing_calls = numbers_in(table, columns)  # and any numbers that meant missing
    features = genotype_features(table.path, sample_ids(table), variants, [values])
    features = replace(features, plan=ReadingPlan(missing_calls=missing_calls))
    return Genotypes(features, replace(table, names=list(FAM_COLUMNS)))


def _variant_in(heading: str, path: Path) -> Variant:
    parts = _MARKER_HEADING.fullmatch(heading)
    if parts is None:
        raise ValueError(
            f"{path}: the heading {heading!r} names no allele. "
            "Write the file again with plink --recode A."
        )
    variant = make_variant(
        parts["site"],
        chromosome="",
        position=0,
        counted=parts["counted"],
        other=parts["other"] or "",
    )
    # PLINK writes rs1_0 where it saw only one allele, and does not say which.
    return variant if names_alleles(variant) else variant._replace(counted=NO_ALLELE)
