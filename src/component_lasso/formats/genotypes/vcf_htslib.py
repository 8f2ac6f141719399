"""The fast parser of VCF, and the only one of BCF. It is htslib, through the package cyvcf2."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from component_lasso.formats.genotypes.vcf_records import OpenVcf, Record
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

ERRORS = Exception, OSError, UnicodeDecodeError  # cyvcf2 raises exactly these, and no subclass


@contextmanager
def opened(source: Path, contigs: set[str], large_positions: dict[int, int]) -> Iterator[OpenVcf]:
    """Open a file, and declare those of the `contigs` that its header lacks.

    A faulty record on an undeclared contig would crash cyvcf2, and not raise an error.
    `large_positions` holds those past 32 bits, which it gets wrong, by the index of their record.
    """
    instead = "Convert it to VCF, with `bcftools view` or `plink2 --bcf FILE --export vcf`."
    cyvcf2 = require("cyvcf2", "vcf", "Reading BCF", instead=instead)
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    with closing(cyvcf2.VCF(str(source.resolve()))) as file:
        declared = {line["ID"] for line in file.header_iter() if line.type == "CONTIG"}
        for name in sorted(contigs - declared):
            file.add_to_header(f"##contig=<ID={name}>")
        yield OpenVcf(file.raw_header, list(file.samples), _records(file, large_positions))


def _records(file: Any, large_positions: dict[int, int]) -> Iterator[Record]:
    not_blank = (record for record in file if record.CHROM)
    for index, record in enumerate(not_blank):
        fields = record.FORMAT
        yield Record(
            chromosome=record.CHROM,
            position=large_positions.get(index, record.POS),
            id=record.ID,
            reference=record.REF,
            alternatives=record.ALT,
            fields=fields,
            is_reference_guessed=bool(record.INFO.get("PR")),
            ploidy=record.ploidy if "GT" in fields else 0,
            read_calls=partial(_calls, record),
            read_dosages=partial(_dosages, record),
        )


def _calls(record: Any) -> Array:
    return record.genotype.array()[:, :-1]  # the last column is the phase


def _dosages(record: Any) -> Array | None:
    try:
        dosages = record.format("DS")
    except KeyError:  # the header gives it no type
        return None
    return dosages if dosages is not None and dosages.dtype.kind in "fi" else None
