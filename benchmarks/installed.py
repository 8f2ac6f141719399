"""Install the last commit afresh, and measure its build, its size and its start."""

import argparse
import subprocess
import tempfile
import timeit
import venv
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import describe_machine, print_header, print_row

HERE = Path(__file__).resolve().parent


def seconds(*command, repeat=1):
    run = partial(subprocess.run, command, check=True, capture_output=True)
    return min(timeit.repeat(run, number=1, repeat=repeat))


def measure(folder):
    """Yield each figure, with its name."""
    source, python = folder / "source", folder / "env" / "bin" / "python"
    source.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", "HEAD"], cwd=HERE.parent)
    subprocess.run(["tar", "-xC", source], input=archive, check=True)
    venv.create(folder / "env", with_pip=True)
    pip = python, "-m", "pip"
    yield "Building the wheel, s", seconds(*pip, "wheel", "--no-deps", "-w", folder, source)
    seconds(*pip, "install", *folder.glob("*.whl"))
    files = (path for path in (folder / "env" / "lib").rglob("*") if path.is_file())
    yield "The plain install, MB", sum(path.stat().st_size for path in files) / 1e6

    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 8))).add_prefix("x")
    table.assign(y=table["x0"] + table["x1"] + table.pop("x7")).to_csv(folder / "table.csv")
    fit = python, "-m", "component_lasso", "fit", folder / "table.csv", "--target", "y"
    fit += "-o", folder / "model.json"
    yield "The first `fit` of a 40 x 8 table, s", seconds(*fit)
    yield "The best of five more, s", seconds(*fit, repeat=5)
    yield "The same with `--no-assess`, s", seconds(*fit, "--no-assess", repeat=5)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--keep", type=Path, help="a new folder in which to leave the install")
    given = options.parse_args()
    describe_machine()
    print_header("Step", "Takes")
    with tempfile.TemporaryDirectory() as scratch:
        for name, value in measure((given.keep or Path(scratch)).resolve()):
            print_row(name, f"{value:.1f}")
