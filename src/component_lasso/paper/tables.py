"""The results as Markdown tables, beside the paper's."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from component_lasso.paper import published
from component_lasso.paper.measures import median_with_error
from component_lasso.paper.recovery import run_recovery

_PROTOCOLS = ("noise-free", "noisy")


def _markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def simulation_tables(results: pd.DataFrame) -> str:
    tables = []
    for example, rows in results.groupby("example", sort=False):
        tables.append(_error_table(example, rows))
        if example in published.COMPONENT_COUNTS:
            tables.append(_count_table(example, rows[rows["method"] == "Component lasso"]))
    return "\n\n".join(tables)


def _error_table(example: str, results: pd.DataFrame) -> str:
    printed: dict[str, Any] = published.SIMULATIONS[example.partition(",")[0]]
    rows = []
    for method, own in results.groupby("method", sort=False):
        runs = [own[own["protocol"] == protocol] for protocol in _PROTOCOLS]
        errors = [printed[method][:2], *(median_with_error(run["error"]) for run in runs)]
        rates = [
            printed[method][2:],
            *(run[["false_positive", "false_negative"]].median() for run in runs),
        ]
        gap = (errors[1][0] - errors[0][0]) / errors[0][1]
        rows.append(
            [method, *(f"{m:.2f} ({se:.2f})" for m, se in errors), f"{gap:+.1f}"]
            + [f"{positive:.2f} / {negative:.2f}" for positive, negative in rates]
        )
    header = [
        "Median error (SE)",
        "Paper",
        "Noise-free",
        "Noisy",
        "Noise-free less paper, in its SEs",
    ]
    return _markdown(f"Example {example}", [*header, "FP / FN: paper", *_PROTOCOLS], rows)


def _count_table(example: str, results: pd.DataFrame) -> str:
    sources: dict[str, Any] = {"Paper": published.COMPONENT_COUNTS[example]}
    for protocol in _PROTOCOLS:
        rates = results[results["protocol"] == protocol].groupby("n_components")[
            "misclassification"
        ]
        sources[protocol.capitalize()] = {
            int(count): (len(own), own.mean()) for count, own in rates
        }
    counts = sorted({count for source in sources.values() for count in source})

    def cell(chosen: int = 0, rate: float | None = None) -> str:
        return f"{chosen} ({rate:.2f})" if chosen else "0"

    return _markdown(
        f"Example {example}: data sets (misclassification rate) by chosen number of components",
        ["Components", *map(str, counts)],
        ([name, *(cell(*source.get(k, ())) for k in counts)] for name, source in sources.items()),
    )


def recovery_table(replicates: int, seed: int) -> str:
    return _markdown(
        "Support recovery",
        ["Method", "Median irrepresentability (needs < 1)", "Paths that hold the true support"],
        (
            [
                name,
                f"{condition:.2f} {'per component' if is_cut else 'overall'}",
                f"{recovered} of {replicates}",
            ]
            for name, is_cut, condition, recovered in run_recovery(replicates, seed)
        ),
    )


def wheat_table(results: pd.DataFrame) -> str:
    rows = []
    for (environment, method), own in results.groupby(["environment", "method"], sort=False):
        error, selected = published.WHEAT[environment].get(method, ("", ""))
        middle = own[["l1_ratio", "alpha", "n_components", "n_features"]].quantile(
            0.5, interpolation="lower"
        )
        settings = f"{middle.iloc[0]:g}", f"{middle.iloc[1]:.2g}", *map(int, middle.iloc[2:])
        spread = f"{own['error'].mean():.3f} ({own['error'].std():.3f})"
        rows.append([environment, method, spread, error, *settings, selected])
    header = ["Environment", "Method", "Test MSE (SD)", "Paper", "l1_ratio", "alpha", "Components"]
    title = f"Wheat: mean error and median settings over {results['split'].nunique()} splits"
    return _markdown(title, [*header, "Selected", "Paper"], rows)


def timing_table(results: pd.DataFrame) -> str:
    rows = []
    for n, p, *seconds in results.itertuples(index=False):
        pairs = zip(seconds, published.TIMINGS[n, p], strict=True)
        rows.append([n, p, *(f"{ours:.3f} ({theirs:g})" for ours, theirs in pairs)])
    header = ["n", "p", "Average", "Complete", "Single", "Ward", "Elastic-net path"]
    return _markdown("Seconds (the paper's, on its 2013 server)", header, rows)
