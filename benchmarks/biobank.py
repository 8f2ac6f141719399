"""Biobank sizes, through the command and simulated .bed files: time, memory and held-out error."""

import argparse
import subprocess
import tempfile
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
from common import command, describe_machine, print_header, print_row
from isolated import run_isolated
from panels import outcomes, simulate
from threadpoolctl import threadpool_limits

HERE = Path(__file__).parent
HEADER = "Size", "Fit", "Seconds", "Peak GB", "Beyond start-up and files", "Test MSE / variance"


def panel(root, n, p):
    if not (folder := root / f"{n}x{p}").exists():
        simulate(folder, n, p)
    return folder


def fit(folder, *flags):
    data = folder / "train.bed", "--outcomes", folder / "traits.csv", "--target", "y"
    command("fit", *data, "--no-assess", "-o", folder / "model.json", *flags)


def own_memory():
    """Resident bytes that no file stands behind."""
    used = psutil.Process().memory_info()
    return used.rss - used.shared


def watched(function, *arguments):
    """Seconds, and the most memory taken beyond what was in use, sampled 20 times a second."""
    seen, is_done = [own_memory()], threading.Event()

    def watch():
        while not is_done.wait(0.05):
            seen.append(own_memory())

    threading.Thread(target=watch).start()
    start = time.perf_counter()
    try:
        function(*arguments)
    finally:
        is_done.set()
    return time.perf_counter() - start, (max(seen) - seen[0]) / 1e9


def profile_solver():
    """Count the thread-seconds of each part of a fit, and the arithmetic of its scans."""
    from component_lasso.clustering import build
    from component_lasso.solvers import elastic_net
    from component_lasso.studies import likeness

    totals, scan, solve = Counter(), elastic_net.scan_block, elastic_net.solve_batch

    def timed(name, function, *arguments):
        start = time.thread_time()
        result = function(*arguments)
        totals[name] += time.thread_time() - start
        return result

    def scanning(problems, features, *groups):
        size = sum(probe.residuals.size for group in groups for probe in group)
        totals["operations"] += 2 * features.size * size
        return timed("scan", scan, problems, features, *groups)

    def finding_copies(*given):
        start = time.process_time()  # its matrix products use every core
        result = find_neighbours(*given)
        totals["copies"] += time.process_time() - start
        return result

    find_neighbours = likeness.neighbourhoods
    likeness.neighbourhoods = finding_copies
    clustering = build.approximate_merges
    build.approximate_merges = lambda run, *given, **named: clustering(
        lambda function, items: run(partial(timed, "tree", function), items), *given, **named
    )
    elastic_net.scan_block = scanning
    elastic_net.solve_batch = partial(timed, "solve", solve)
    return totals


def measured(folder, flags, tiny):
    fit(tiny)  # imports are start-up
    totals = profile_solver()
    start = time.process_time()
    seconds, memory = watched(fit, folder, *flags)
    totals["all"] = time.process_time() - start
    command("predict", folder / "model.json", folder / "test.bed", "-o", folder / "predicted.csv")
    predicted = np.loadtxt(folder / "predicted.csv", delimiter=",", skiprows=1, usecols=1)
    y = outcomes(folder)[1]
    return seconds, memory, np.mean((predicted - y) ** 2) / y.var(), totals


def product_rate():
    """Of one thread, in single precision."""
    matrix, times = np.ones((2048, 2048), np.float32), []
    with threadpool_limits(1):
        for _ in range(5):
            start = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - start)
    return 2 * 2048**3 / min(times)


def row(root, n, p, name, *flags):
    folder, tiny = panel(root, n, p), panel(root, 40, 5000)
    _, peak, (seconds, memory, error, totals) = run_isolated(measured, folder, flags, tiny)
    share = totals["operations"] / totals["scan"] / product_rate()
    seconds_by_part = [totals[part] for part in ("solve", "scan", "tree", "copies")]
    seconds_by_part.append(totals["all"] - sum(seconds_by_part))
    parts = " / ".join(map("{:.0f}".format, seconds_by_part)) + f" ({share:.0%})"
    cells = f"{seconds:.0f}", f"{peak:.2f}", f"{memory:.2f}", f"{error:.4f}", parts
    print_row(f"{n:,} x {p:,}", name, *cells)


def find_signals(folder, flags):
    data = folder / "train.bed", "--outcomes", folder / "traits.csv", "--target", "y"
    command("signals", *data, "-o", folder / "signals.csv", *flags)


def measured_signals(folder, flags, tiny):
    find_signals(tiny, ())  # imports are start-up
    return watched(find_signals, folder, flags)


def signals_row(root, n, p, *flags):
    folder, tiny = panel(root, n, p), panel(root, 40, 5000)
    _, peak, (seconds, memory) = run_isolated(measured_signals, folder, flags, tiny)
    members = pd.read_csv(folder / "signals.csv")
    is_causal = members["feature"].isin((folder / "causal.txt").read_text().split())
    is_true = is_causal.groupby(members["signal"]).any()
    found = f"{is_true.sum()} true sets and {(~is_true).sum()} false"
    cells = f"{seconds:.0f}", f"{peak:.2f}", f"{memory:.2f}", found, ""
    print_row(f"{n:,} x {p:,}", " ".join(["`signals", *flags]) + "`", *cells)


def wide_signals(root, _arguments):
    signals_row(root, 5000, 500_000)


def capped_signals(root, _arguments):
    signals_row(root, 5000, 500_000, "--max-memory", "1GB")
    signals_row(root, 20_000, 16_000, "--max-memory", "700MB")


def wide(root, _arguments):
    row(root, 5000, 500_000, "default")


def tall(root, _arguments):
    row(root, 50_000, 50_000, "`--max-memory 8GB`", "--max-memory", "8GB")


def capped(root, _arguments):
    row(root, 20_000, 16_000, "`--max-memory 700MB`", "--max-memory", "700MB")


def peer(root, arguments):
    row(root, 5000, 50_000, "default")
    row(root, 5000, 50_000, "lasso", "--components", 1, "--l1-ratios", 1, "--recombine", "none")
    if arguments.adelie:
        script, folder = [arguments.adelie, HERE / "adelie_snp.py"], panel(root, 5000, 50_000)
        subprocess.run([*script, "convert", folder], check=True)
        words = subprocess.check_output([*script, "fit", folder]).split()
        seconds, peak, error = map(float, words[-3:])
        cells = f"{seconds:.0f}", f"{peak:.2f}", "", f"{error:.4f}", ""
        print_row("5,000 x 50,000", "adelie's lasso", *cells)


def lone(root, _arguments):
    """One component is one task, so a second thread gains only by helping its solver."""
    import component_lasso as cl
    from component_lasso.solvers import elastic_net

    folder, solve, times = panel(root, 50_000, 50_000), elastic_net.solve_batch, Counter()
    X, y = cl.read_features(folder / "train.bed"), outcomes(folder)[0]
    model = cl.ComponentLasso(alpha=0.2, l1_ratio=0.05, n_components=1, tol=1e-4)

    def timed(*arguments):
        start = time.perf_counter()
        result = solve(*arguments)
        times[model.n_jobs] += time.perf_counter() - start
        return result

    with patch.object(elastic_net, "solve_batch", timed):
        for n_jobs in 1, 2:
            count = np.count_nonzero(model.set_params(n_jobs=n_jobs).fit(X, y).coef_)
    print(
        f"\nSolving for {count:,} effects: {times[1]:.1f} s alone, {times[2]:.1f} s with a helper."
    )


def name_of_task(function):
    """Name the function that does a task's work, inside any that wrap it."""
    while isinstance(function, partial):
        function = next(filter(callable, function.args), function.func)
    return function.__name__


def cluster(root, _arguments):
    from distributed import Client, LocalCluster

    from component_lasso.runtime.workers import Workers

    folder, sharing, counts = panel(root, 5000, 50_000), Workers.sharing, {}

    def counting(*arguments, **settings):
        def run(function, items):
            counts.setdefault(name_of_task(function), []).append(len(items))
            return inner(function, items)

        inner = sharing(*arguments, **settings)
        return run

    def start_watching(dask_worker):
        dask_worker.seen = seen = [own_memory()]

        def watch():
            while True:
                seen.append(own_memory())
                time.sleep(0.1)

        threading.Thread(target=watch, daemon=True).start()

    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=8, memory_limit="1GB", **where) as local, Client(local) as client:
        fit(panel(root, 2000, 35_000), "--scheduler", local.scheduler_address)
        client.run(start_watching)
        Workers.sharing, before = counting, psutil.net_io_counters(pernic=True)["lo"].bytes_sent
        seconds, memory = watched(fit, folder, "--scheduler", local.scheduler_address)
        moved = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
        peaks = sorted(client.run(lambda dask_worker: max(dask_worker.seen) / 1e9).values())
    print(f"\n{seconds:.0f} s; {moved / 1e9:.2f} GB moved; the client took {memory:.2f} GB more.")
    print("Workers' peaks with start-up, GB:", *(f"{peak:.2f}" for peak in peaks))
    print_header("Task", "Rounds", "Tasks ready at once: median", "most")
    for name, sizes in counts.items():
        print_row(name, len(sizes), int(np.median(sizes)), max(sizes))


if __name__ == "__main__":
    fits = wide, tall, capped, peer, lone, cluster
    parts = {part.__name__: part for part in (*fits, wide_signals, capped_signals)}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parts", nargs="+", choices=parts)
    options.add_argument("--adelie", help="a Python that has adelie")
    options.add_argument("--panels", type=Path, help="a folder in which to keep the .bed files")
    given = options.parse_args()
    describe_machine()
    print(f"One thread multiplies matrices at {product_rate() / 1e9:.0f} GFLOPS.")
    print_header(*HEADER, "Thread-seconds: solver / scans / tree / copies / rest (scans' rate)")
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts:
            parts[name](given.panels or Path(scratch), given)
