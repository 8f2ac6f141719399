"""Illumina's final report: a row for each call, or a matrix with a column for each sample."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import Genotypes, variant, whole_position
from component_lasso.formats.genotypes.letters import calls_of, count_alleles
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import delimiter_and_lines, sheet_of
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.words import Coded
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import reading_option

# In order of preference: the first two are the genome's strands, as in a VCF.
_STRANDS = "Plus", "Forward", "Top", "AB", "Design"


def read_final_report(path: Path, options: ReadOptions) -> Genotypes | Sheet:
    lines = lines_of(path, options)
    notes = []
    if b"[Header]" in first_bytes(path).replace(b"\0", b""):
        notes = [*takewhile(lambda line: "[Data]" not in line[:9], lines), ""]
    header = next(lines, "")
    if "Allele1" in header:
        return Genotypes(_long(path, chain([header], lines), len(notes) + 1, options))
    without_scores = (re.sub(r"\|[\d.]+|\|NaN", "", line) for line in chain([header], lines))
    sheet = sheet_of(path, without_scores, options.delimiter, len(notes) + 1)
    declared = re.search(r"Num SNPs\W+(\d+)", "".join(notes))
    if declared and int(declared[1]) != len(sheet.rows) - 1:
        warn(
            "wrong-snp-count", f"{path} declares {declared[1]} SNPs, but has {len(sheet.rows) - 1}."
        )
    return Sheet(sheet.rows, sheet.delimiter, 1)


def _long(path: Path, lines: Iterator[str], first: int, options: ReadOptions) -> Features:
    delimiter, numbered = delimiter_and_lines(lines, options.delimiter, first)
    rows = ((k, line.replace('"', "").rstrip("\n").split(delimiter)) for k, line in numbered)
    header = [name.strip() for name in next(rows)[1]]
    at = {name: place for place, name in enumerate(header)}
    strands = [s for s in _STRANDS if {f"Allele1 - {s}", f"Allele2 - {s}"} <= at.keys()]
    sample = at.get("Sample ID", at.get("Sample Name"))
    if not strands or sample is None or "SNP Name" not in at:
        raise ValueError(
            f"{path} needs the columns SNP Name, Sample ID, and both alleles on one strand. "
            "Export the final report again with them."
        )
    strand = _chosen_strand(path, strands, options.fit_plan.strand)
    snp, one, two = at["SNP Name"], *(at[f"Allele{k} - {strand}"] for k in (1, 2))
    sites: list[Variant] = []
    snps: dict[str, int] = {}
    ids: dict[str, int] = {}
    words = {"": 0}
    entries = array("i")
    for number, cells in rows:
        if not any(map(str.strip, cells)):
            continue
        if len(cells) != len(header) or not (cells[one] and cells[two]):
            raise ValueError(f"{path}, line {number}: it lacks fields, or has too many. Mend it.")
        if (place := snps.setdefault(name := cells[snp].strip(), len(snps))) == len(sites):
            chromosome = cells[at["Chr"]].strip() if "Chr" in at else ""
            spot = whole_position(cells[at["Position"]], path, number) if "Position" in at else 0
            sites.append(variant(name, chromosome, spot, "", ""))
        word = words.setdefault(cells[one].strip() + cells[two].strip(), len(words))
        entries.extend((place, ids.setdefault(cells[sample].strip(), len(ids)), word))
    calls = calls_of(list(words), options.missing)
    if None in calls or len(words) > 255 or not ids:
        stray = repr(list(words)[calls.index(None)]) if None in calls else "What it holds"
        raise ValueError(
            f"{path}: {stray} is not a call. Correct it, or declare it with "
            f"{reading_option('missing')}."
        )
    place_of, sample_of, word_of = np.frombuffer(entries, np.int32).reshape(-1, 3).T
    codes = np.zeros((len(sites), len(ids)), np.uint8)
    codes[place_of, sample_of] = word_of
    if np.count_nonzero(codes) < word_of.size:
        repeated = list(ids)[np.argmax(np.bincount(sample_of) > np.count_nonzero(codes, axis=0))]
        raise ValueError(f"{path}: the sample {repeated!r} has a SNP twice. Keep one run of it.")
    if absent := codes.size - word_of.size:
        warn(
            "absent-calls", f"{path} lacks {absent} calls, which count as missing. Is it cut short?"
        )
    features = count_alleles(list(ids), sites, Coded(codes, list(words)), [c or () for c in calls])
    return replace(features, strand=strand, plan=ReadingPlan(strand=strand))


def _chosen_strand(path: Path, strands: list[str], fitted: str | None) -> str:
    """Keep to the model's strand, since at A/T and C/G sites a change of strand does not show."""
    if fitted is not None and fitted not in strands:
        raise ValueError(
            f"The model was fitted on Illumina's {fitted} alleles, and {path} has only "
            f"{' and '.join(strands)}. Export the final report again with the {fitted} alleles."
        )
    strand = fitted or strands[0]
    guess(
        "calls",
        path,
        f"it is an Illumina final report, and its {strand} alleles are used",
        evidence="the model was fitted on them" if fitted else "",
    )
    return strand
