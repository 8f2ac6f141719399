"""PLINK's table of allele counts."""

import re
from dataclasses import replace

from component_lasso.features.named import stored
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features, variant
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.table import Table


def read_raw(table: Table) -> Genotypes | None:
    """Headings are `site_allele`, perhaps followed by `(/other)`."""
    if table.names[:6] != FAM_COLUMNS or "_" not in "".join(table.names[6:7]):
        return None
    columns = [k for k in range(6, len(table.names)) if not table.names[k].endswith("_HET")]
    variants = []
    for column in columns:
        parts = re.fullmatch(r"(.+)_([^_(]+)(?:\(/(.+)\))?", table.names[column])
        if parts is None:
            raise ValueError(
                f"{table.path}: the heading {table.names[column]!r} names no allele. "
                "Write the file again with plink --recode A."
            )
        variants.append(variant(parts[1], "", 0, parts[2], parts[3] or ""))
    features = genotype_features(
        table.path, table.cells(1), variants, [stored(table.numbers(columns).T)]
    )
    samples = [(number, cells[:6]) for number, cells in table.rows()]
    return Genotypes(features, replace(table, names=list(FAM_COLUMNS), rows=samples.__iter__))
