"""What the benchmarks share: the public data, the machine's description, and Markdown tables."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil


def parser(description):
    result = argparse.ArgumentParser(description=description)
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    result.add_argument("--data", type=Path, default=default, help="the folder of public data sets")
    return result


def load(folder, name):
    paths = sorted(folder.glob(f"*/{name}.npz"))
    if not paths:
        raise SystemExit(f"{name}.npz is not under {folder}. See docs/data.md, and use --data.")
    return dict(np.load(paths[0]))


def describe_machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = "component-lasso", "numpy", "scipy", "numba", "scikit-learn"
    print(
        f"{found[1] if found else platform.processor()}, {os.cpu_count()} cores,",
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; Python {platform.python_version()},",
        ", ".join(f"{name} {version(name)}" for name in packages),
        end="\n\n",
    )


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def geometric_mean(values):
    return np.exp(np.mean(np.log(values), axis=0))
