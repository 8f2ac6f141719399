"""Writers of small genotype files."""

import shutil
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

HAPMAP_HEADER = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"


def write_vcf(path, *records, field="GT", positions=None):
    """Each record is "ID REF ALT call call ..."."""
    rows = [record.split() for record in records]
    positions = range(1, len(rows) + 1) if positions is None else positions
    lines = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=1>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".replace(" ", "\t")
        + "".join(f"\ts{i}" for i in range(len(rows[0]) - 3)),
        *(
            "\t".join(["1", str(k), *r[:3], ".", ".", ".", field, *r[3:]])
            for k, r in zip(positions, rows, strict=True)
        ),
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_hapmap(path, *records):
    """Each record is "ID alleles call call ..."."""
    rows = [record.split() for record in records]
    lines = [HAPMAP_HEADER.split() + [f"s{i}" for i in range(len(rows[0]) - 2)]]
    lines += [[*row[:2], "1", str(k), *["NA"] * 7, *row[2:]] for k, row in enumerate(rows, 1)]
    path.write_text("".join("\t".join(line) + "\n" for line in lines))
    return path


def plink2(folder, arguments):
    subprocess.run(["plink2", *arguments.split()], cwd=folder, check=True, capture_output=True)


class Site(NamedTuple):
    name: str
    chromosome: str
    position: int
    alleles: tuple[str, str]
    counts: np.ndarray  # of the second allele

    def swapped(self):
        return self._replace(alleles=self.alleles[::-1], counts=2 - self.counts)

    def calls(self, between="", missing="NN", alleles=None):
        a, b = alleles or self.alleles
        spellings = [between.join(pair) for pair in ((a, a), (a, b), (b, b))]
        return [missing if np.isnan(count) else spellings[int(count)] for count in self.counts]


def _as_vcf(stem, sites, field="GT"):
    records = (
        [s.name, *s.alleles, *(s.calls("/", "./.", "01") if field == "GT" else map(str, s.counts))]
        for s in sites
    )
    lines = (" ".join(record).replace("nan", ".") for record in records)
    positions = [site.position for site in sites]
    return write_vcf(stem.with_suffix(".vcf"), *lines, field=field, positions=positions)


def _as_bed(stem, sites):
    import bed_reader

    names, chromosomes, positions, alleles, counts = zip(*sites, strict=True)
    second, first = zip(*alleles, strict=True)
    properties = {"sid": names, "chromosome": chromosomes, "bp_position": positions}
    properties |= {"allele_1": first, "allele_2": second}
    properties["iid"] = [f"s{i}" for i in range(len(counts[0]))]
    bed_reader.to_bed(stem.with_suffix(".bed"), np.column_stack(counts), properties=properties)
    return stem.with_suffix(".bed")


def write_rows(path, rows, delimiter="\t"):
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return path


def snps(sites):
    return [site for site in sites if len("".join(site.alleles)) == 2]


def _as_hapmap(stem, sites):
    rows = [HAPMAP_HEADER.split() + [f"s{i}" for i in range(len(sites[0].counts))]]
    for s in snps(sites):
        rows.append(
            [s.name, "/".join(s.alleles), s.chromosome, s.position, *["NA"] * 7, *s.calls()]
        )
    return write_rows(stem.with_suffix(".txt"), rows)


def _by_plink(flags, suffix, program="plink2"):
    def write(stem, sites):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        source = _as_bed(stem.with_name("source"), sites).with_suffix("")
        command = [program, "--bfile", source, *flags.split(), "--out", stem]
        subprocess.run(command, check=True, capture_output=True)
        return stem.with_suffix(suffix)

    return write


def _as_letters(stem, sites):
    rows = [["id", *(s.name for s in snps(sites))]]
    rows += [
        [f"s{i}", *row] for i, row in enumerate(zip(*(s.calls() for s in snps(sites)), strict=True))
    ]
    return write_rows(stem.with_suffix(".csv"), rows, ",")


def _as_rows(stem, sites):
    rows = [["Marker", "Chrom", "Position", *(f"s{i}" for i in range(len(sites[0].counts)))]]
    rows += [[s.name, s.chromosome, s.position, *s.calls("/", "--")] for s in sites]
    return write_rows(stem.with_suffix(".txt"), rows)


def _as_final_report(stem, sites):
    rows = [["[Header]"], ["Num SNPs", len(snps(sites))], ["[Data]"]]
    rows += [["SNP Name", "Sample ID", "Allele1 - Forward", "Allele2 - Forward", "Chr", "Position"]]
    for s in snps(sites):
        calls = enumerate(s.calls(missing="--"))
        rows += [[s.name, f"s{i}", *call, s.chromosome, s.position] for i, call in calls]
    return write_rows(stem.with_suffix(".txt"), rows)


class Format(NamedTuple):
    write: Callable
    has_positions: bool = True
    has_indels: bool = True
    declares_alleles: bool = True


FORMATS = {
    "vcf": Format(_as_vcf),
    "dosages": Format(lambda stem, sites: _as_vcf(stem, sites, "DS")),
    "bed": Format(_as_bed),
    "hapmap": Format(_as_hapmap, has_indels=False),
    "pgen": Format(_by_plink("--make-pgen --sort-vars", ".pgen")),
    "bcf": Format(_by_plink("--export bcf id-paste=iid", ".bcf")),
    "raw": Format(_by_plink("--export A include-alt", ".raw"), has_positions=False),
    "zst": Format(_by_plink("--make-pgen vzs --sort-vars", ".pgen")),
    "bgen": Format(_by_plink("--export bgen-1.2 bits=8 ref-first", ".bgen")),
    "traw": Format(_by_plink("--export Av", ".traw"), has_positions=False),
    "ped": Format(_by_plink("--recode", ".ped", "plink1.9"), declares_alleles=False),
    "tped": Format(_by_plink("--recode transpose", ".tped", "plink1.9"), declares_alleles=False),
    "letters": Format(_as_letters, has_positions=False, has_indels=False),
    "rows": Format(_as_rows, has_positions=False, declares_alleles=False),
    "illumina": Format(_as_final_report, has_positions=False, has_indels=False),
}


def write_study(kind, stem, sites):
    return FORMATS[kind].write(stem, sites)
