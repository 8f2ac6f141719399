"""Damage a small file of each format at random, and read it with a cap on time and memory.

A damaged file must give values, or an error that names a file. `python tests/fuzzing.py --cases N`
lists every case that did anything else, and keeps its file. It needs Linux.
"""

import argparse
import gzip
import logging
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import traceback
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import program_files
import workbooks
from genotype_files import Site, write_study
from scipy import sparse
from scipy.io import savemat

from component_lasso import read_features

MOST_SECONDS = 10  # of processor time. An intact file takes about 0.01
MOST_MEMORY = 1_000_000_000  # in bytes, beyond what the program had before
# The bytes that mean most to a parser: separators and signs, extreme counts, and odd text.
SIGNIFICANT_CHARACTERS = [bytes([byte]) for byte in b"\n\r\t ,;\"'#-+.0/|:<>&=%eEAZaz9*\0\xff\x80"]
EXTREME_INTEGERS = [
    b"\x7f\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\0\x10\0\0",
]
ODD_TEXTS = [b"99999999999", b"1e999", b"-1", b"nan", "é".encode(), b"," * 3000]
PIECES = SIGNIFICANT_CHARACTERS + EXTREME_INTEGERS + ODD_TEXTS
R_SCRIPT = """
M <- matrix(1:12 / 2, 3, dimnames = list(letters[1:3], 903:900))
f <- compiler::cmpfun(function(x) x + 1)
e <- new.env()
save(M, f, e, file = "workspace.RData", compress = FALSE)
D <- data.frame(id = factor(letters[1:3]), u = 3:1, v = c(0.5, NA, 2), w = c(TRUE, NA, FALSE))
saveRDS(D, "frame.rds", compress = FALSE)
saveRDS(D, "ascii.rds", compress = FALSE, ascii = TRUE)
saveRDS(Matrix::Matrix(M, sparse = TRUE), "sparse.rds", compress = FALSE)
saveRDS(Matrix::pack(Matrix::forceSymmetric(M[, 1:3])), "packed.rds", compress = FALSE)
"""


def write_intact_files(folder):
    """Write a file of each format, and give their paths."""
    paths = []
    for kind in program_files.FILES:
        (folder / kind).mkdir()
        paths.append(program_files.written(folder / kind, kind))
    paths += write_genotypes(folder)

    others = folder / "others"
    others.mkdir()
    X = np.random.default_rng(0).normal(size=(4, 3)).round(2)
    ids = ["a", "b", "c", "d"]
    write_tables(others, X, ids)
    write_minimal_workbooks(others, X)
    write_matlab_files(others, X, ids)
    for number, form in enumerate(program_files.JCAMP_TABLES.values()):
        (others / f"form{number}.jdx").write_text(program_files.jcamp(form))
    if shutil.which("Rscript"):
        subprocess.run(["Rscript", "-e", R_SCRIPT], cwd=others, check=True)
    return paths + sorted(others.iterdir())


def write_genotypes(folder):
    """Write three markers in each format, each in a subfolder, and give the paths."""
    sites = [Site(f"rs{k}", "1", 10 + k, ("A", "G"), np.array([0, 1, 2, np.nan])) for k in range(3)]
    kinds = ["vcf", "dosages", "bed", "hapmap", "letters", "rows"]
    if shutil.which("plink2"):
        kinds += ["bgen", "raw"]
    paths = []
    for kind in kinds:
        (folder / kind).mkdir()
        paths.append(write_study(kind, folder / kind / "data", sites))
    return paths


def write_tables(folder, X, ids):
    """Write the (4, 3) values X in the formats that pandas has."""
    table = pd.DataFrame(X, pd.Index(ids, name="id"), ["900", "902", "905"])
    table.to_csv(folder / "commas.csv")
    table.T.to_csv(folder / "turned.csv", sep=";", decimal=",", index_label="Wavelength")
    (folder / "packed.csv.gz").write_bytes(gzip.compress(table.to_csv().encode(), mtime=0))
    table.to_parquet(folder / "table.parquet", compression=None)
    table.to_excel(folder / "table.xlsx")


def write_minimal_workbooks(folder, X):
    """Write the (4, 3) values X as an .xlsb and an .xls, and their first two columns as an .ods."""
    names = ["u", "v", "w"]
    cells = [(0, column, name) for column, name in enumerate(names)]
    cells += [(row + 1, column, float(value)) for (row, column), value in np.ndenumerate(X)]
    workbooks.write_xlsb(folder / "table.xlsb", cells)
    workbooks.write_xls(folder / "table.xls", cells)

    number = '<table:table-cell office:value-type="float" office:value="{}" {}/>'
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    row = '<table:table-row table:number-rows-repeated="1">{}</table:table-row>'
    twice = 'table:number-columns-repeated="2"'
    rows = ["".join(map(text.format, names))]
    rows += [number.format(first, "") + number.format(second, twice) for first, second, _ in X]
    workbooks.write_ods(folder / "table.ods", "".join(map(row.format, rows)))


def write_matlab_files(folder, X, ids):
    variables = {"X": X, "names": np.array(ids, object), "extra": {"y": X[:, 0]}}
    savemat(folder / "plain.mat", variables)
    savemat(folder / "sparse.mat", {"X": sparse.csc_array(X)})
    savemat(folder / "version4.mat", {"X": X}, format="4")
    program_files.save_hdf5(folder / "hdf5.mat", variables)


def damaged(data, random):
    """Overwrite, insert, delete or repeat a few bytes, up to three times."""
    for _ in range(random.integers(1, 4)):
        start = int(random.integers(len(data) + 1))
        if random.random() < 0.5:
            start -= start % 4  # where a binary file's counts begin
        piece = PIECES[random.integers(len(PIECES))]
        size = int(random.choice([1, 2, 4, 30, 9999]))
        # Each is the bytes to insert, and the number to delete.
        replacements = [
            (piece, len(piece)),  # overwrite
            (random.bytes(1), 1),  # overwrite with any byte
            (piece, 0),  # insert
            (b"", size),  # delete
            (data[start : start + size], 0),  # repeat
        ]
        inserted, n_deleted = replacements[random.choice(5, p=[0.35, 0.25, 0.15, 0.15, 0.1])]
        data = data[:start] + inserted + data[start + n_deleted :]
    return data


def damage(path, random):
    """Damage a file or one that goes with it; in a workbook, mostly one of the zipped parts."""
    if zipfile.is_zipfile(path) and random.random() < 0.8:
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        name = random.choice([n for n in parts if re.search("sheet|Strings|content|book", n)])
        workbooks.zipped(path, parts | {name: damaged(parts[name], random)})
        return
    target = random.choice(sorted(path.parent.glob(path.stem + "*")))
    target.write_bytes(damaged(target.read_bytes(), random))


def fault_in_reading(path):
    """Read the file, and say what went wrong other than an error that names a file."""
    try:
        read_features(path, max_input_size="10MB").to_numpy()
    except (ValueError, OSError) as error:
        stem = path.name.split(".")[0]  # which the other files of a set have too
        return "" if stem in str(error) else traceback.format_exc(-2)
    except BaseException:
        return traceback.format_exc(-2)
    return ""


def fault_under_caps(path):
    """Give `fault_in_reading` from a separate process, which may crash or be stopped."""
    reading_end, writing_end = os.pipe()
    if (child := os.fork()) == 0:
        data_pages = int(Path("/proc/self/statm").read_text().split()[5])
        memory = data_pages * resource.getpagesize() + MOST_MEMORY
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
        os.write(writing_end, fault_in_reading(path).encode(errors="replace")[-2000:])
        os._exit(0)
    os.close(writing_end)
    with os.fdopen(reading_end, errors="replace") as pipe:
        fault = pipe.read()
    _, wait_status = os.waitpid(child, 0)
    status = os.waitstatus_to_exitcode(wait_status)
    return f"The process ended with {status}." if status else fault


def fuzz(folder, seeds, pattern):
    """Damage each file whose label has the pattern, once for each seed. Yield the bad cases.

    Each is the damaged file's path, and the fault.
    """
    (folder / "intact").mkdir()
    for intact in write_intact_files(folder / "intact"):
        label = f"{intact.parent.name} {intact.name}"
        if not re.search(pattern, label):
            continue
        read_features(intact)  # which also imports its library once for all
        for seed in seeds:
            case = folder / f"{label} {seed}"
            case.mkdir()
            for each in intact.parent.glob(intact.stem + "*"):
                shutil.copy(each, case)
            damage(case / intact.name, np.random.default_rng([zlib.crc32(label.encode()), seed]))
            if fault := fault_under_caps(case / intact.name):
                yield case / intact.name, fault
            else:
                shutil.rmtree(case)


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--cases", type=int, default=300, help="for each format")
    options.add_argument("--first-seed", type=int, default=0)
    options.add_argument("--formats", default="", help="a pattern in the files' names")
    options.add_argument("--folder", type=Path, help="an empty one, for the files")
    given = options.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    seeds = range(given.first_seed, given.first_seed + given.cases)
    n_faults = 0
    for path, fault in fuzz(given.folder or Path(tempfile.mkdtemp()), seeds, given.formats):
        print(path, fault, sep="\n", flush=True)
        n_faults += 1
    sys.exit(1 if n_faults else 0)


if __name__ == "__main__":
    main()
