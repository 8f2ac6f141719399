"""The default `fit` at the sizes of real studies, beside an earlier release, on all cores."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import describe_machine, parser, print_header, print_row
from panels import outcomes, simulate

SIZES = [
    (500, 5_000),
    (1_000, 16_000),
    (2_000, 16_000),
    (4_000, 16_000),
    (3_000, 48_000),
    (10_000, 100_000),
]
MICE_TRAITS = ["Biochem.HDL", "Obesity.BodyLength"]


class Cost(NamedTuple):
    seconds: float
    peak_gigabytes: float


def run(words, release, folder):
    """Run the command line of a release, or with None that of this checkout. Linux only."""
    environment = os.environ | ({"PYTHONPATH": str(release.resolve())} if release else {})
    command = [sys.executable, "-m", "component_lasso", *map(str, words)]
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, cwd=folder, env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9)


def error_on_new_lines(release, folder):
    """Give the test MSE of the model in `folder`, over the trait's variance."""
    run(["predict", "model.json", "test.bed", "-o", "predicted.csv"], release, folder)
    predicted = np.genfromtxt(folder / "predicted.csv", delimiter=",", names=True)["prediction"]
    _, y = outcomes(folder)
    return np.mean((predicted - y) ** 2) / y.var()


def print_study(name, words, *, release, folder, has_new_lines=False):
    """Fit with the earlier release and then with this checkout, and print their row."""
    costs = []
    errors = []
    for version in release, None:
        costs.append(run(["fit", *words, "-o", "model.json"], version, folder))
        if has_new_lines:
            errors.append(f"{error_on_new_lines(version, folder):.3f}")
    earlier, now = costs
    print_row(
        name,
        f"{earlier.seconds:.1f}, {now.seconds:.1f}",
        f"{now.seconds / earlier.seconds:.2f}",
        f"{earlier.peak_gigabytes:.2f}, {now.peak_gigabytes:.2f}",
        ", ".join(errors),
    )


def main():
    options = parser(__doc__)
    options.add_argument("release", type=Path, help="a folder made by `pip install --target`")
    given = options.parse_args()
    data = given.data.resolve()
    describe_machine()
    print("Each pair of figures is the earlier release's, and then this checkout's.")
    print_header("Study", "Seconds", "Ratio", "Peak GB", "Test MSE / variance")
    with tempfile.TemporaryDirectory() as name:
        where = {"release": given.release, "folder": Path(name)}
        for n, p in SIZES:
            simulate(Path(name), n, p)
            words = ["train.bed", "--outcomes", "traits.csv", "--target", "y", "--no-assess"]
            print_study(f"{n:,} x {p:,}", words, **where, has_new_lines=True)
        mice = [data / "mice/mice.bed", "--outcomes", data / "mice/mice_traits.csv"]
        for trait in MICE_TRAITS:
            print_study(f"Mice, {trait}", [*mice, "--target", trait, "--no-assess"], **where)
        maize = data / "formats/mdp"
        words = [maize / "mdp_genotype.hmp.txt", "--outcomes", maize / "mdp_traits.txt"]
        words += ["--target", "EarHT", "--report", "ear.html"]
        print_study("Maize, with verdict and report", words, **where)


if __name__ == "__main__":
    main()
