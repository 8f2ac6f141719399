"""The default `fit` at the sizes of real studies, beside an earlier release and bigstatsr."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import describe_machine, parser, print_header, print_row
from isolated import run_isolated
from matplotlib.figure import Figure
from panels import outcomes, simulate
from peers import HERE, ONE_THREAD

import component_lasso as cl
from component_lasso.estimators.records import record_of
from component_lasso.workflow.fitting import _MOST_VALUES_TO_ASSESS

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


def beside_release(name, words, *, release, folder, has_new_lines=False):
    """Fit with the earlier release and then with this checkout. Print their row, and give times."""
    costs = []
    errors = []
    for version in release, None:
        costs.append(run(["fit", *words, "--no-assess", "-o", "model.json"], version, folder))
        if has_new_lines:
            errors.append(f"{error_on_new_lines(version, folder):.3f}")
    earlier, now = costs
    unasked = (
        run(["fit", *words, "-o", "model.json"], None, folder) if is_assessed(folder) else None
    )
    print_row(
        name,
        f"{earlier.seconds:.1f}, {now.seconds:.1f}",
        f"{now.seconds / earlier.seconds:.2f}",
        f"{earlier.peak_gigabytes:.2f}, {now.peak_gigabytes:.2f}",
        ", ".join(errors),
        f"{unasked.seconds:.1f} ({unasked.seconds / now.seconds:.1f})" if unasked else "",
    )
    return earlier.seconds, now.seconds


def is_assessed(folder):
    """Say whether the study of the model in `folder` is small enough for a verdict unasked."""
    model = cl.load(folder / "model.json")
    return record_of(model).study["n_rows"] * model.n_features_in_ <= _MOST_VALUES_TO_ASSESS


def write_whole_calls(folder):
    """Write the training and test calls as bytes, marker by marker, with each gap filled."""
    parts = [cl.read_features(folder / name) for name in ("train.bed", "test.bed")]
    with (folder / "calls.bk").open("wb") as file:
        for markers in np.array_split(np.arange(parts[0].shape[1]), 100):
            calls = np.vstack([part.to_numpy(markers) for part in parts])
            filled = np.where(np.isnan(calls), np.nanmean(calls, axis=0).round(), calls)
            file.write(filled.T.astype(np.int8).tobytes())


def fit_to_array(folder):
    """Give the seconds of the default fit to an array of those calls, and its test error."""
    y, new_y = outcomes(folder)
    calls = np.fromfile(folder / "calls.bk", np.int8).reshape(-1, y.size + new_y.size).T
    X = np.ascontiguousarray(calls[: y.size])
    model = cl.ComponentLassoCV(n_jobs=-1)
    start = time.perf_counter()
    model.fit(X, y)
    seconds = time.perf_counter() - start
    return seconds, np.mean((model.predict(calls[y.size :]) - new_y) ** 2) / new_y.var()


def fit_bigstatsr(rscript, folder, n_rows):
    """Give the same for bigstatsr, or NaN without an `rscript` that has it."""
    if rscript is None:
        return np.nan, np.nan
    command = [rscript, HERE / "bigstatsr.R", folder, str(n_rows), str(os.cpu_count())]
    words = subprocess.check_output(command, env=os.environ | ONE_THREAD).split()
    return float(words[-2]), float(words[-1])


def plot(seconds_by_label, path):
    """Draw each program's seconds against the number of values, on logarithmic axes."""
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    millions = [n * p / 1e6 for n, p in SIZES]
    for label, seconds in seconds_by_label.items():
        axes.loglog(millions, seconds, marker="o", label=label)
    axes.set_xticks(millions, [f"{n:,} x\n{p:,}" for n, p in SIZES], fontsize=7)
    axes.set_yticks(ticks := [0.3, 1, 3, 10, 30], map(str, ticks))
    axes.minorticks_off()
    axes.set(xlabel="Samples x markers", ylabel="Seconds")
    axes.legend()
    figure.savefig(path, dpi=100)


def main():
    options = parser(__doc__)
    options.add_argument("release", type=Path, help="a folder made by `pip install --target`")
    options.add_argument("--bigstatsr", metavar="RSCRIPT", help="an Rscript that has that package")
    options.add_argument("--plot", type=Path, help="a PNG file to write")
    given = options.parse_args()
    data = given.data.resolve()
    describe_machine()
    print("Each pair of figures is the earlier release's, and then this checkout's.")
    print_header("Study", "Seconds", "Ratio", "Peak GB", "Test MSE / variance", "With its verdict")
    of_commands = []
    of_arrays = []  # by size, the seconds and the error of ours and then of bigstatsr
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        where = {"release": given.release, "folder": folder}
        for n, p in SIZES:
            simulate(folder, n, p)
            words = ["train.bed", "--outcomes", "traits.csv", "--target", "y"]
            of_commands.append(beside_release(f"{n:,} x {p:,}", words, **where, has_new_lines=True))
            run_isolated(write_whole_calls, folder)  # a child inherits its parent's peak memory
            _, _, ours = run_isolated(fit_to_array, folder)
            of_arrays.append([*ours, *fit_bigstatsr(given.bigstatsr, folder, n)])
        mice = [data / "mice/mice.bed", "--outcomes", data / "mice/mice_traits.csv"]
        for trait in MICE_TRAITS:
            beside_release(f"Mice, {trait}", [*mice, "--target", trait], **where)
        maize = data / "formats/mdp"
        words = ["fit", maize / "mdp_genotype.hmp.txt", "--outcomes", maize / "mdp_traits.txt"]
        words += ["--target", "EarHT", "--report", "ear.html", "-o", "model.json"]
        earlier, now = (run(words, version, folder).seconds for version in (given.release, None))
        cells = f"{earlier:.1f}, {now:.1f}", f"{now / earlier:.2f}", "", "", ""
        print_row("Maize, with verdict and report", *cells)

    print_header("Array", "Seconds: ours, bigstatsr", "Ratio", "Test MSE / variance")
    for (n, p), (seconds, error, peer_seconds, peer_error) in zip(SIZES, of_arrays, strict=True):
        times = f"{seconds:.1f}, {peer_seconds:.1f}", f"{seconds / peer_seconds:.2f}"
        print_row(f"{n:,} x {p:,}", *times, f"{error:.3f}, {peer_error:.3f}")
    if given.plot:
        of_release, of_checkout = np.transpose(of_commands)
        of_ours, _, of_peer, _ = np.transpose(of_arrays)
        seconds_by_label = {
            "The earlier release's command, on a .bed file": of_release,
            "Today's command, on a .bed file": of_checkout,
            "Today's fit to an array": of_ours,
            "bigstatsr's lasso": of_peer,
        }
        plot(seconds_by_label, given.plot)


if __name__ == "__main__":
    main()
