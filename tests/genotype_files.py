"""Writers of small genotype files."""

import subprocess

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
