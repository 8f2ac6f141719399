"""Time and memory to read files, beside other libraries, on one thread each.

`calls` is a wide CSV of genotypes, `typed` is files that store numbers as numbers, `vcf` is its two
parsers, and `check` is that command on tables of many shapes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import describe_machine, print_header, print_row
from isolated import run_isolated
from scipy import io

FORMS = {"0/1/2": "0,1,2,NA", "-1/0/1": "-1,0,1,NA", "AA/AG/GG": "AA,AG,GG,NN"}


def write(path, words, shape, in_rows):
    random, words = np.random.default_rng(0), np.array(words.split(","), object)
    names = [
        [f"{letter}{k}" for k in range(size)] for letter, size in zip("sm", shape, strict=True)
    ]
    down, across = names[::-1] if in_rows else names
    with path.open("w") as file:
        print("Marker" if in_rows else "id", *across, sep=",", file=file)
        for name in down:
            calls = words[random.choice(4, len(across), p=[0.5, 0.3, 0.18, 0.02])]
            file.write(f"{name},{','.join(calls)}\n")


def read(library, path):
    """Seconds, without the import."""
    if library == "ours":
        from component_lasso import read_features as reader
    elif library == "polars":
        from polars import read_csv as reader
    else:
        from pyarrow.csv import read_csv as reader
    settings = {"null_values": "NA"} if library == "polars" else {}
    start = time.perf_counter()
    if path:
        reader(path, **settings)
    return time.perf_counter() - start


def calls(given):
    peers = [name for name in given.peers if find_spec(name)]
    print_header(
        "Calls", "File, MB", "Seconds", "Peak over the file", *(f"Over {p}" for p in peers)
    )
    _, start_up, _ = run_isolated(read, "ours", None)
    with tempfile.TemporaryDirectory() as folder:
        for name, in_rows in [
            *((name, False) for name in FORMS),
            ("0/1/2", True),
            ("AA/AG/GG", True),
        ]:
            write(path := Path(folder) / "calls.csv", FORMS[name], given.shape, in_rows)
            size, (_, peak, ours) = path.stat().st_size, run_isolated(read, "ours", path)
            ratios = [f"{ours / run_isolated(read, peer, path)[2]:.2f}" for peer in peers]
            share = (peak - start_up) * 1e9 / size
            label = name + ", markers in rows" * in_rows
            print_row(label, f"{size / 1e6:.0f}", f"{ours:.1f}", f"{share:.1f}", *ratios)


def vcf(_):
    from component_lasso import read_features
    from component_lasso.formats.genotypes import vcf as reader
    from component_lasso.formats.genotypes.vcf_text import FIXED_COLUMNS

    random = np.random.default_rng(0)
    shape = 3000, 2000
    calls = random.choice(["0/0", "0/1", "1/1", "./."], shape, p=[0.5, 0.3, 0.18, 0.02])
    dosages = np.char.mod(":%.3f", 2 * random.random(shape))
    cases = {
        "Calls": ("GT", calls, False),
        "Calls, beside dosages": ("GT:DS", calls + dosages, False),
        "Dosages": ("GT:DS", calls + dosages, True),
    }
    header = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
        "\t".join([*FIXED_COLUMNS, *(f"s{k}" for k in range(shape[1]))]),
    ]
    print_header("What is read", "Seconds with htslib", "Without", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "calls.vcf"
        for label, (fields, texts, dosage) in cases.items():
            records = [
                "\t".join(["1", str(position), ".", "A", "G", ".", ".", ".", fields, *row])
                for position, row in enumerate(texts.tolist(), 1)
            ]
            path.write_text("\n".join([*header, *records, ""]))
            read = partial(read_features, path, dosage=dosage)
            with_htslib = min(timeit.repeat(read, number=1, repeat=2))
            with patch.object(reader, "_has_htslib", return_value=False):
                without = min(timeit.repeat(read, number=1, repeat=2))
            print_row(label, f"{with_htslib:.2f}", f"{without:.2f}", f"{without / with_htslib:.1f}")


def typed(_):
    import rdata

    from component_lasso import read_features

    random = np.random.default_rng(0)
    matrices = {"Decimals": random.normal(size=(1000, 1000))}
    matrices["Calls"] = random.integers(3, size=(1000, 1000), dtype=np.int32)
    formats = {
        "pandas, Parquet": ("parquet", lambda path, table: table.to_parquet(path), pd.read_parquet),
        "rdata, an R data frame": ("rds", rdata.write_rds, rdata.read_rds),
        "rdata, an R matrix": (
            "rds",
            lambda path, table: rdata.write_rds(path, table.to_numpy()),
            rdata.read_rds,
        ),
        "SciPy, MATLAB": (
            "mat",
            lambda path, table: io.savemat(path, {"X": table.to_numpy()}, do_compression=True),
            io.loadmat,
        ),
    }
    print_header("Library and format", *(f"{name}: seconds, over its" for name in matrices))
    with tempfile.TemporaryDirectory() as folder:
        for name, (suffix, write_file, read_file) in formats.items():
            path = Path(folder, f"data.{suffix}")
            cells = []
            for values in matrices.values():
                write_file(path, pd.DataFrame(values).add_prefix("m"))
                ours = min(timeit.repeat(partial(read_features, path), number=1))
                theirs = min(timeit.repeat(partial(read_file, path), number=1))
                cells.append(f"{ours:.3f}, {ours / theirs:.1f}")
            print_row(name, *cells)


def check(_):
    random = np.random.default_rng(0)
    kinds = {
        "Decimals": (7, lambda shape: random.normal(size=shape).round(3)),
        "Whole numbers": (7, lambda shape: random.integers(10**6, size=shape)),
        "Calls": (2, lambda shape: random.integers(3, size=shape)),
        "Letters": (3, lambda shape: random.choice(["AA", "AG", "GG"], shape)),
    }
    counts = [20, 200, 2000, 20_000, 200_000]
    print_header("Rows", *kinds, "Decimals, as outcomes too")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.csv")
        for n_rows in counts:
            cells = []
            for width, draw in kinds.values():
                values = draw((n_rows, 18_000_000 // width // n_rows))
                write_with_outcome(path, values, random.normal(size=n_rows).round(2))
                cells.append(seconds_to_check(path, "--target", "y"))
            table = pd.DataFrame(random.normal(size=(n_rows, 1_300_000 // n_rows)).round(3))
            table = table.rename(index="s{}".format).rename_axis("name")
            table.add_prefix("m").to_csv(path)
            table.add_prefix("t").to_csv(traits := Path(folder, "y.csv"))
            cells.append(seconds_to_check(path, "--outcomes", traits, "--target", "t0"))
            print_row(f"{n_rows:,}", *cells)


def write_with_outcome(path, values, y):
    """Write (rows, features) values as a CSV file, with the outcome `y` as its last column."""
    # pandas takes minutes to write so many columns of text.
    with path.open("w") as file:
        print(*(f"m{j}" for j in range(values.shape[1])), "y", sep=",", file=file)
        for row, outcome in zip(values, y, strict=True):
            file.write(",".join(map(str, [*row.tolist(), outcome])) + "\n")


def seconds_to_check(*arguments):
    start = time.perf_counter()
    command = [sys.executable, "-m", "component_lasso", "check", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    return f"{time.perf_counter() - start:.1f}"


if __name__ == "__main__":
    tables = {"calls": calls, "typed": typed, "vcf": vcf, "check": check}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("table", nargs="?", default="calls", choices=tables)
    options.add_argument("--shape", type=int, nargs=2, default=[2000, 50_000])
    options.add_argument("--peers", nargs="+", default=["polars"], choices=["polars", "pyarrow"])
    given = options.parse_args()
    os.environ |= {"POLARS_MAX_THREADS": "1", "OMP_NUM_THREADS": "1"}
    describe_machine()
    tables[given.table](given)
