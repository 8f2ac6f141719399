"""PLINK 1's binary genotypes."""

from pathlib import Path

from component_lasso.features.packed import BED_MAGIC, PackedCalls
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features, in_base_pairs
from component_lasso.formats.genotypes.plink import companion, sample_table, sites_in
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import first_bytes


def read_bed(path: Path, options: ReadOptions) -> Genotypes:
    """The calls are not read but mapped, so the file may be larger than memory."""
    table, ids = sample_table(companion(path, ".fam"), options)
    variants = [site[0] for site in sites_in(companion(path, ".bim"), options)]
    if path.suffix.lower() != ".bed":
        raise ValueError(f"{path} is compressed, and a .bed file is read in place. Unpack it.")
    if first_bytes(path, len(BED_MAGIC)) != BED_MAGIC:
        raise ValueError(f"{path} is not a variant-major PLINK file. Rewrite it with --make-bed.")
    expected = len(BED_MAGIC) + len(variants) * ((len(ids) + 3) // 4)
    if path.stat().st_size != expected or not variants:
        raise ValueError(
            f"{path} has {path.stat().st_size:,} bytes, but {len(ids):,} samples and "
            f"{len(variants):,} variants make {expected:,}. Copy the .bed, .bim and .fam again."
        )
    calls = PackedCalls.mapped(path, len(variants), len(ids))
    return Genotypes(in_base_pairs(genotype_features(path, ids, variants, [calls])), table)
