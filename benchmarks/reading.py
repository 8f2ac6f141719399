"""Time and memory to read a wide CSV of calls, beside polars and pyarrow, on one thread each."""

import argparse
import os
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from common import describe_machine, print_header, print_row
from isolated import run_isolated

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


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--shape", type=int, nargs=2, default=[2000, 50_000])
    options.add_argument("--peers", nargs="+", default=["polars"], choices=["polars", "pyarrow"])
    given = options.parse_args()
    os.environ |= {"POLARS_MAX_THREADS": "1", "OMP_NUM_THREADS": "1"}
    describe_machine()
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
