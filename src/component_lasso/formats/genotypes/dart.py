"""The reader of DArT's reports, which have a row for each marker and a column for each sample.

Columns that describe the marker come first, and end with measures of its quality. In a report of
SNPs, each has either one row, in which 0 and 1 are the homozygotes and 2 the heterozygote, or two
rows, for the presence of its reference allele and of its alternative one.
"""

import re

import numpy as np

from component_lasso.features.named import Variant, stored
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features
from component_lasso.formats.genotypes.sites import make_variant
from component_lasso.formats.tables.in_rows import transpose_table
from component_lasso.formats.tables.sites import sites_of
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess

_QUALITY_HEADING = re.compile(r"RepAvg|Reproducibility|CallRate|Avg(Count|PIC|Read).*|TotalPic.*")
_FIRST_HEADINGS = "AlleleID", "CloneID", "MarkerName"
_MOST_DESCRIBING_COLUMNS = 100
# A SNP is described as in 12:A>G, by its offset in the sequenced tag and its two alleles.
_SNP_ALLELES = re.compile(r"(?P<reference>[ACGT])>(?P<alternative>[ACGT])")
_SNP_OFFSET = re.compile(r"(\d+):[ACGT]>")


def read_dart(table: Table) -> Genotypes | Table | None:
    """Return a report's SNPs, or a SilicoDArT report transposed, or None for any other table."""
    first_sample = _first_sample_column(table.names)
    if first_sample is None:
        return None
    by_sample = transpose_table(table, first_sample)
    has_snp_column = "SNP" in table.names[:first_sample]
    if not has_snp_column and table.names[0] != "AlleleID":
        return by_sample  # SilicoDArT has presence alone, so its numbers stay as they are
    scores = by_sample.numbers(range(1, len(by_sample.names)))
    if not np.all(np.isin(scores, (0, 1, 2)) | np.isnan(scores)):
        raise ValueError(f"{table.path} holds DArT's read counts. Use its report of SNP calls.")

    names = table.cells(0)
    descriptions = table.cells(table.names.index("SNP")) if has_snp_column else names
    if _has_two_rows_a_snp(names, descriptions, scores):
        note_guess("calls", table.path, "it is a DArT report with two rows a SNP")
        snp_rows = slice(1, None, 2)  # those of the alternative alleles
        n_alleles_present = scores[::2] + scores[snp_rows]
        # The alternative allele alone gives 2, both give 1, and neither is missing.
        counts = 2 * scores[snp_rows] / np.where(n_alleles_present > 0, n_alleles_present, np.nan)
    else:
        decision = "it is a DArT report with one row a SNP, where 2 is heterozygous"
        note_guess("calls", table.path, decision)
        snp_rows = slice(None)
        # Swap 1 and 2, so as to count copies of the alternative allele.
        counts = np.select([scores == 1, scores == 2], [2, 1], scores)

    sites = _sites(table, names, descriptions, first_sample)
    variants = [
        _with_alleles(sites[name], description)
        for name, description in zip(names[snp_rows], descriptions[snp_rows], strict=True)
    ]
    return Genotypes(genotype_features(table.path, by_sample.cells(0), variants, [stored(counts)]))


def _first_sample_column(headings: list[str]) -> int | None:
    """Return the column after the last measure of quality, or None if the table is not DArT's."""
    headings = headings[:_MOST_DESCRIBING_COLUMNS]
    quality_columns = [k for k, name in enumerate(headings) if _QUALITY_HEADING.fullmatch(name)]
    if quality_columns and (headings[0] in _FIRST_HEADINGS or {"SNP", "RepAvg"} <= set(headings)):
        return quality_columns[-1] + 1
    return None


def _has_two_rows_a_snp(names: list[str], descriptions: list[str], scores: Array) -> bool:
    """Tell whether the rows pair off by clone, reference first. `scores` is (rows, samples)."""
    clones = [re.split(r"[|-]", name)[0] for name in names]
    first_rows = zip(names[::2], descriptions[::2], strict=True)
    are_references = all(not description or "--" in name for name, description in first_rows)
    return clones[::2] == clones[1::2] and are_references and not np.any(scores == 2)


def _sites(
    table: Table, names: list[str], descriptions: list[str], first_sample: int
) -> dict[str, Variant]:
    """Find each SNP's chromosome and position. Older reports give only the position of its tag."""

    def cells_under(pattern: str) -> list[str]:
        for column in range(first_sample):
            if re.match(pattern, table.names[column]):
                return table.cells(column)
        return [""] * len(names)

    chromosomes = [cell.strip("*") for cell in cells_under(r"Chrom(_|$)")]
    snp_positions = cells_under("ChromPosSnp")
    if any(snp_positions):
        return sites_of(names, chromosomes, snp_positions, is_scaled=False)
    sites = sites_of(names, chromosomes, cells_under("ChromPos"), is_scaled=False)
    for name, description, strand in zip(names, descriptions, cells_under("Strand"), strict=True):
        offset = _SNP_OFFSET.search(description or name)
        tag_position = sites[name].position
        if offset and tag_position:
            # On the minus strand, the report does not say which end of the tag has that position.
            is_minus = strand.casefold() in ("minus", "-")
            position = 0 if is_minus else tag_position + int(offset[1])
            sites[name] = sites[name]._replace(position=position)
    return sites


def _with_alleles(site: Variant, description: str) -> Variant:
    alleles = _SNP_ALLELES.search(description)
    return make_variant(
        site.site,
        site.chromosome,
        site.position,
        counted=alleles["alternative"] if alleles else "",
        other=alleles["reference"] if alleles else "",
    )
