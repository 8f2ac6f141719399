"""DArT's reports. A SNP takes two rows of presence, or one in which 2 is the heterozygote."""

import re

import numpy as np

from component_lasso.features.named import Variant, stored
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features, variant
from component_lasso.formats.tables.in_rows import sites_of, turned_over
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess

_NOTE = re.compile(r"RepAvg|Reproducibility|CallRate|Avg(Count|PIC|Read).*|TotalPic.*")


def read_dart(table: Table) -> Genotypes | Table | None:
    ends = [k for k, name in enumerate(table.names[:100]) if _NOTE.fullmatch(name)]
    has_metrics = {"SNP", "RepAvg"} <= {*table.names[:100]}
    if not ends or not (has_metrics or table.names[0] in ("AlleleID", "CloneID", "MarkerName")):
        return None
    start = ends[-1] + 1
    turned = turned_over(table, start)
    if "SNP" not in table.names[:start] and table.names[0] != "AlleleID":
        return turned  # SilicoDArT: presence alone
    names = table.cells(0)
    values = turned.numbers(range(1, len(turned.names)))
    if not np.all(np.isin(values, (0, 1, 2)) | np.isnan(values)):
        raise ValueError(f"{table.path} holds DArT's read counts. Use its report of SNP calls.")
    clones = [re.split(r"[|-]", name)[0] for name in names]
    changes = table.cells(table.names.index("SNP")) if "SNP" in table.names[:start] else names
    is_reference = [not each or "--" in name for each, name in zip(changes, names, strict=True)]
    has_pairs = clones[::2] == clones[1::2] and all(is_reference[::2]) and not np.any(values == 2)
    if has_pairs:
        total = values[::2] + values[1::2]
        values = 2 * values[1::2] / np.where(total > 0, total, np.nan)
        rows = slice(1, None, 2)
    else:
        values = np.select([values == 1, values == 2], [2, 1], values)
        rows = slice(None)
    if has_pairs:
        guess("calls", table.path, "it is a DArT report with two rows a SNP")
    else:
        decision = "it is a DArT report with one row a SNP, where 2 is heterozygous"
        guess("calls", table.path, decision)
    sites = _sites(table, names, changes, start)
    variants = []
    for name, change in zip(names[rows], changes[rows], strict=True):
        other, counted = (re.findall(r"([ACGT])>([ACGT])", change) or [("", "")])[0]
        variants.append(variant(*sites[name][:3], counted, other))
    return Genotypes(genotype_features(table.path, turned.cells(0), variants, [stored(values)]))


def _sites(table: Table, names: list[str], changes: list[str], n_notes: int) -> dict[str, Variant]:
    """Place each SNP. Older reports give only its tag's position, and its own within the tag."""

    def column(form: str) -> list[str]:
        found = (table.cells(k) for k in range(n_notes) if re.match(form, table.names[k]))
        return next(found, [""] * len(names))

    chromosomes = [cell.strip("*") for cell in column(r"Chrom(_|$)")]
    if any(exact := column("ChromPosSnp")):
        return sites_of(names, chromosomes, exact, False)
    sites = sites_of(names, chromosomes, column("ChromPos"), False)
    for name, change, strand in zip(names, changes, column("Strand"), strict=True):
        offset = re.search(r"(\d+):[ACGT]>", change or name)
        tag = sites[name].position
        if offset and tag:
            # On the other strand, the report does not say from which end the tag is placed.
            is_reversed = strand.casefold() in ("minus", "-")
            sites[name] = sites[name]._replace(position=0 if is_reversed else tag + int(offset[1]))
    return sites
