"""PLINK's table of allele counts."""

import re
from dataclasses import replace

from component_lasso.features.named import names_alleles
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features, variant
from component_lasso.formats.genotypes.plink import sample_ids
from component_lasso.formats.tables.headers import FAM_COLUMNS, with_whole_header
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.values import numbers_in
from component_lasso.models.alleles import NO_ALLELE


def read_raw(table: Table) -> Genotypes | None:
    """Read a table whose headings are `site_allele`, perhaps followed by `(/other)`."""
    if [*map(str.upper, table.names[:6])] != FAM_COLUMNS or "_" not in "".join(table.names[6:7]):
        return None
    table = with_whole_header(replace(table, names=FAM_COLUMNS + table.names[6:]))
    columns = [k for k in range(6, len(table.names)) if table.names[k] or any(table.cells(k))]
    columns = [k for k in columns if not table.names[k].endswith("_HET")]
    variants = []
    for column in columns:
        parts = re.fullmatch(r"(.+)_([^_(]+)(?:\(/(.+)\))?", table.names[column])
        if parts is None:
            raise ValueError(
                f"{table.path}: the heading {table.names[column]!r} names no allele. "
                "Write the file again with plink --recode A."
            )
        own = variant(parts[1], "", 0, parts[2], parts[3] or "")
        variants.append(own if names_alleles(own) else own._replace(counted=NO_ALLELE))
    values, missing_calls = numbers_in(table, columns)
    features = genotype_features(table.path, sample_ids(table), variants, [values])
    features = replace(features, plan=ReadingPlan(missing_calls=missing_calls))
    return Genotypes(features, replace(table, names=list(FAM_COLUMNS)))
