"""Writers of small genotype files, whose samples are always named s0, s1 and so on."""

import shutil
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

HAPMAP_HEADER = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
HAPMAP_UNUSED = ["NA"] * 7  # the cells from strand to QCcode
VCF_HEADER = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


def _sample_ids(count):
    return [f"s{number}" for number in range(count)]


def write_rows(path, rows, delimiter="\t"):
    """Write lists of cells as delimited text, and return the path."""
    path.write_bytes("".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode())
    return path


def write_vcf(path, *records, field="GT", positions=None):
    """Write a VCF of chromosome 1. Each record is "ID REF ALT call call ..."."""
    records = [record.split() for record in records]
    if positions is None:
        positions = range(1, len(records) + 1)
    rows = [
        ["##fileformat=VCFv4.2"],
        ["##contig=<ID=1>"],
        ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">'],
        ['##FORMAT=<ID=DS,Number=A,Type=Float,Description="">'],
        VCF_HEADER.split() + _sample_ids(len(records[0]) - 3),
    ]
    for position, (name, ref, alt, *calls) in zip(positions, records, strict=True):
        rows.append(["1", position, name, ref, alt, ".", ".", ".", field, *calls])
    return write_rows(path, rows)


def write_hapmap(path, *records):
    """Write a HapMap file of chromosome 1. Each record is "ID alleles call call ..."."""
    records = [record.split() for record in records]
    rows = [HAPMAP_HEADER.split() + _sample_ids(len(records[0]) - 2)]
    for position, (name, alleles, *calls) in enumerate(records, 1):
        rows.append([name, alleles, "1", position, *HAPMAP_UNUSED, *calls])
    return write_rows(path, rows)


def plink2(folder, arguments):
    """Run plink2 in the folder, with arguments that are separated by spaces."""
    subprocess.run(["plink2", *arguments.split()], cwd=folder, check=True, capture_output=True)


class Site(NamedTuple):
    """A marker with two alleles, and every sample's genotype at it."""

    name: str
    chromosome: str
    position: int
    alleles: tuple[str, str]
    counts: np.ndarray  # (samples,): copies of the second allele, or NaN

    @property
    def is_snp(self):
        return all(len(allele) == 1 for allele in self.alleles)

    def swapped(self):
        """Give the same genotypes, with the alleles listed in the other order."""
        return self._replace(alleles=self.alleles[::-1], counts=2 - self.counts)

    def calls(self, between="", missing="NN", alleles=None):
        """Spell each sample's call, with the site's alleles unless others are given."""
        first, second = alleles or self.alleles
        spellings = [first + between + first, first + between + second, second + between + second]
        return [missing if np.isnan(count) else spellings[int(count)] for count in self.counts]


def _snps(sites):
    return [site for site in sites if site.is_snp]


def _ids_of(sites):
    return _sample_ids(len(sites[0].counts))


def _as_vcf(stem, sites, field="GT"):
    records = []
    for site in sites:
        if field == "GT":
            values = site.calls(between="/", missing="./.", alleles="01")
        else:
            values = ["." if np.isnan(count) else str(count) for count in site.counts]
        records.append(" ".join([site.name, *site.alleles, *values]))
    positions = [site.position for site in sites]
    return write_vcf(stem.with_suffix(".vcf"), *records, field=field, positions=positions)


def _as_bed(stem, sites):
    import bed_reader

    properties = {
        "iid": _ids_of(sites),
        "sid": [site.name for site in sites],
        "chromosome": [site.chromosome for site in sites],
        "bp_position": [site.position for site in sites],
        "allele_1": [site.alleles[1] for site in sites],  # the one that PLINK counts
        "allele_2": [site.alleles[0] for site in sites],
    }
    counts = np.column_stack([site.counts for site in sites])
    bed_reader.to_bed(stem.with_suffix(".bed"), counts, properties=properties)
    return stem.with_suffix(".bed")


def _as_hapmap(stem, sites):
    rows = [HAPMAP_HEADER.split() + _ids_of(sites)]
    for site in _snps(sites):
        used_columns = [site.name, "/".join(site.alleles), site.chromosome, site.position]
        rows.append(used_columns + HAPMAP_UNUSED + site.calls())
    return write_rows(stem.with_suffix(".txt"), rows)


def _by_plink(flags, suffix, program="plink2"):
    """Make a writer that has PLINK convert a .bed set, and skips the test if PLINK is absent."""

    def write(stem, sites):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        source = _as_bed(stem.with_name("source"), sites).with_suffix("")
        command = [program, "--bfile", source, *flags.split(), "--out", stem]
        subprocess.run(command, check=True, capture_output=True)
        return stem.with_suffix(suffix)

    return write


def _as_letters(stem, sites):
    columns = [["id", *_ids_of(sites)]]
    columns += [[site.name, *site.calls()] for site in _snps(sites)]
    return write_rows(stem.with_suffix(".csv"), zip(*columns, strict=True), ",")


def _as_marker_rows(stem, sites):
    rows = [["Marker", "Chrom", "Position", *_ids_of(sites)]]
    for site in sites:
        calls = site.calls(between="/", missing="--")
        rows.append([site.name, site.chromosome, site.position, *calls])
    return write_rows(stem.with_suffix(".txt"), rows)


def _as_final_report(stem, sites):
    rows = [
        ["[Header]"],
        ["Num SNPs", len(_snps(sites))],
        ["[Data]"],
        ["SNP Name", "Sample ID", "Allele1 - Forward", "Allele2 - Forward", "Chr", "Position"],
    ]
    for site in _snps(sites):
        for sample, call in zip(_ids_of(sites), site.calls(missing="--"), strict=True):
            rows.append([site.name, sample, call[0], call[1], site.chromosome, site.position])
    return write_rows(stem.with_suffix(".txt"), rows)


class FormatWriter(NamedTuple):
    """A function that writes sites in one format, and what that format can say of them."""

    write: Callable
    has_positions: bool = True
    has_indels: bool = True
    declares_alleles: bool = True


FORMATS = {
    "vcf": FormatWriter(_as_vcf),
    "dosages": FormatWriter(lambda stem, sites: _as_vcf(stem, sites, "DS")),
    "bed": FormatWriter(_as_bed),
    "hapmap": FormatWriter(_as_hapmap, has_indels=False),
    "pgen": FormatWriter(_by_plink("--make-pgen --sort-vars", ".pgen")),
    "bcf": FormatWriter(_by_plink("--export bcf id-paste=iid", ".bcf")),
    "raw": FormatWriter(_by_plink("--export A include-alt", ".raw"), has_positions=False),
    "zst": FormatWriter(_by_plink("--make-pgen vzs --sort-vars", ".pgen")),
    "bgen": FormatWriter(_by_plink("--export bgen-1.2 bits=8 ref-first", ".bgen")),
    "traw": FormatWriter(_by_plink("--export Av", ".traw"), has_positions=False),
    "ped": FormatWriter(_by_plink("--recode", ".ped", "plink1.9"), declares_alleles=False),
    "tped": FormatWriter(
        _by_plink("--recode transpose", ".tped", "plink1.9"), declares_alleles=False
    ),
    "letters": FormatWriter(_as_letters, has_positions=False, has_indels=False),
    "rows": FormatWriter(_as_marker_rows, has_positions=False, declares_alleles=False),
    "illumina": FormatWriter(_as_final_report, has_positions=False, has_indels=False),
}


def write_study(kind, stem, sites):
    """Write the sites in one of the `FORMATS`, and return the path of the file to read."""
    return FORMATS[kind].write(stem, sites)
