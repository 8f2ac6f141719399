"""What the benchmarks share: the public data, the machine's description, and Markdown tables."""

import argparse
import io
import os
import platform
import re
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
from sklearn.datasets import load_breast_cancer
from threadpoolctl import threadpool_info


def parser(description):
    result = argparse.ArgumentParser(description=description)
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    result.add_argument("--data", type=Path, default=default, help="the folder of public data sets")
    return result


def load(folder, name):
    if name == "breast_cancer":
        return dict(zip("Xy", load_breast_cancer(return_X_y=True), strict=True))
    paths = sorted(folder.glob(f"*/{name}.npz"))
    if not paths:
        raise SystemExit(
            f"{name}.npz is not under {folder}. See docs/contributing/data.md, and use --data."
        )
    return dict(np.load(paths[0]))


def command(*words):
    """Run the command line in this process, and give what it prints as one line."""
    from component_lasso.cli.main import app

    with redirect_stdout(io.StringIO()) as said, redirect_stderr(io.StringIO()):
        app([*map(str, words)], standalone_mode=False)
    return " ".join(said.getvalue().split())


def describe_machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = "component-lasso", "numpy", "scipy", "scikit-learn"
    print(
        f"{found[1] if found else platform.processor()}, {os.cpu_count()} cores,",
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; Python {platform.python_version()},",
        ", ".join(f"{name} {version(name)}" for name in packages) + ";",
        "BLAS kernels",
        *sorted({each.get("architecture", "") for each in threadpool_info()}),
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


NUMBERS = [
    *("gasoline", "tecator", "nirsoil", "riboflavin", "yeast", "crime", "maize_mdp"),
    *("wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "soynam", "barley", "pine"),
    *("wheat_htp", "maize_drops", "canopy", "mash", "cassava_dm", "pac", "aquatic"),
]
# Fluorescence, and raw counts of reads, as a user would first give them.
UNTREATED = ["sugar", "gut_age", "scd14"]
CLASSES = [
    *("colon", "leukemia", "breast_cancer", "srbct", "dhfr", "musk", "alzheimer"),
    *("gravier", "shipp", "forages"),
]
COUNTS = ["oaks"]
SURVIVAL = ["nki70", "chop", "aml"]
SETS = [*NUMBERS, *UNTREATED, *CLASSES, *COUNTS, *SURVIVAL]
MARKERS = {"maize_mdp", "wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "soynam"}
MARKERS |= {"barley", "pine", "wheat_htp", "maize_drops"}


def family_of(name):
    if name in CLASSES:
        return "multinomial" if name in ("srbct", "forages") else "binomial"
    return "poisson" if name in COUNTS else "cox" if name in SURVIVAL else "gaussian"
