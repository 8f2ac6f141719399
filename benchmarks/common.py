"""What the benchmarks share: the public data, the machine's description, and Markdown tables."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from itertools import chain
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


# The default's rule was designed on the first group of each pair, and only then run on the second.
REGRESSION = (
    [
        *("gasoline", "tecator", "nirsoil", "riboflavin", "yeast", "crime", "maize_mdp"),
        *("wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "soynam"),
    ],
    [
        *("barley", "pine", "wheat_htp", "maize_drops", "canopy", "mash", "cassava_dm"),
        *("pac", "aquatic"),
    ],
)
OTHER_FAMILIES = (
    ["colon", "leukemia", "breast_cancer", "srbct", "oaks", "nki70"],
    ["dhfr", "musk", "alzheimer", "gravier", "shipp", "forages"],
)
# These came last. The counts are raw, as a user would first give them.
STUDIES = ["sugar", "gut_age", "scd14", "chop", "aml"]
MARKERS = {"maize_mdp", "wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "soynam"}
MARKERS |= {"barley", "pine", "wheat_htp", "maize_drops"}


def family_of(name):
    special = {"srbct": "multinomial", "forages": "multinomial", "oaks": "poisson", "nki70": "cox"}
    special |= {"chop": "cox", "aml": "cox"}
    return special.get(name, "binomial" if name in chain(*OTHER_FAMILIES) else "gaussian")
