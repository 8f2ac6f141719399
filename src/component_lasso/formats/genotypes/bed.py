"""The reader of PLINK 1's binary genotypes: a .bed file, with its .bim and .fam."""

from pathlib import Path

from component_lasso.features.packed import BED_MAGIC, PackedCalls
from component_lasso.formats.genotypes.collect import Genotypes, genotype_features, in_base_pairs
from component_lasso.formats.genotypes.plink import read_samples, read_sites, required_sibling
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import first_bytes


def read_bed(path: Path, options: ReadOptions) -> Genotypes:
    """Read a PLINK set. The genotypes are memory-mapped, so they may be larger than memory."""
    samples, ids = read_samples(required_sibling(path, ".fam"), options)
    variants = [site[0] for site in read_sites(required_sibling(path, ".bim"), options)]
    if path.suffix.lower() != ".bed":
        raise ValueError(f"{path} is compressed, and a .bed file is read in place. Unpack it.")
    if first_bytes(path, len(BED_MAGIC)) != BED_MAGIC:
        raise ValueError(f"{path} is not a variant-major PLINK file. Rewrite it with --make-bed.")
    bytes_per_variant = (len(ids) + 3) // 4  # four calls to a byte
    expected_size = len(BED_MAGIC) + len(variants) * bytes_per_variant
    size = path.stat().st_size
    if size != expected_size or not variants:
        raise ValueError(
            f"{path} has {size:,} bytes, but {len(ids):,} samples and {len(variants):,} variants "
            f"make {expected_size:,}. Copy the .bed, .bim and .fam again."
        )
    calls = PackedCalls.mapped(path, len(variants), len(ids))
    features = genotype_features(path, ids, variants, [calls])
    return Genotypes(in_base_pairs(features), samples)
