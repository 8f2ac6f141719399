"""The results of the paper's experiments as Markdown tables, beside the published figures."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from component_lasso.paper import published
from component_lasso.paper.measures import median_with_error
from component_lasso.paper.recovery import run_recovery

# Whether the methods were tuned on the validation set's true means, or on its noisy outcomes.
_PROTOCOLS = "noise-free", "noisy"


def simulation_tables(results: pd.DataFrame) -> str:
    """Tabulate the results of `run_simulations`: each example's errors and numbers of clusters."""
    tables = []
    for example, rows in results.groupby("example", sort=False):
        tables.append(_error_table(example, rows))
        if example in published.COMPONENT_COUNTS:
            tables.append(_count_table(example, rows[rows["method"] == "Component lasso"]))
    return "\n\n".join(tables)


def _error_table(example: str, results: pd.DataFrame) -> str:
    """Tabulate each method's error and selection rates, in the paper and under each protocol."""
    name, _, _ = example.partition(",")  # any sigma follows the comma
    rows = []
    for method, runs in results.groupby("method", sort=False):
        error, standard_error, false_positive, false_negative = published.SIMULATIONS[name][method]
        errors = {"paper": (error, standard_error)}
        rates = {"paper": (false_positive, false_negative)}
        for protocol in _PROTOCOLS:
            replicates = runs[runs["protocol"] == protocol]
            errors[protocol] = median_with_error(replicates["error"])
            medians = replicates[["false_positive", "false_negative"]].median()
            rates[protocol] = medians["false_positive"], medians["false_negative"]
        noise_free_error, _ = errors["noise-free"]
        row = [method]
        row += [f"{median:.2f} ({se:.2f})" for median, se in errors.values()]
        row.append(f"{(noise_free_error - error) / standard_error:+.1f}")
        row += [f"{positive:.2f} / {negative:.2f}" for positive, negative in rates.values()]
        rows.append(row)
    header = [
        "Median error (SE)",
        "Paper",
        "Noise-free",
        "Noisy",
        "Noise-free less paper, in its SEs",
        "FP / FN: paper",
        "noise-free",
        "noisy",
    ]
    return _markdown(f"Example {example}", header, rows)


def _count_table(example: str, results: pd.DataFrame) -> str:
    """Tabulate how often each number of components was chosen, and how wrong the clusters were."""
    # By source and number of components: the data sets, and their mean misclassification rate.
    sources: dict[str, Any] = {"Paper": published.COMPONENT_COUNTS[example]}
    for protocol in _PROTOCOLS:
        replicates = results[results["protocol"] == protocol]
        by_count = replicates.groupby("n_components")["misclassification"]
        sources[protocol.capitalize()] = {
            int(count): (len(rates), rates.mean()) for count, rates in by_count
        }
    counts = sorted({count for choices in sources.values() for count in choices})
    rows = []
    for source, choices in sources.items():
        row = [source]
        for count in counts:
            n_data_sets, rate = choices.get(count, (0, None))
            row.append(f"{n_data_sets} ({rate:.2f})" if n_data_sets else "0")
        rows.append(row)
    title = f"Example {example}: data sets (misclassification rate) by chosen number of components"
    return _markdown(title, ["Components", *counts], rows)


def recovery_table(replicates: int, seed: int) -> str:
    """Run the test of support recovery on this many data sets, and tabulate it."""
    rows = []
    for result in run_recovery(replicates, seed):
        scope = "per component" if result.has_components else "overall"
        condition = f"{result.irrepresentability:.2f} {scope}"
        rows.append([result.method, condition, f"{result.n_recovered} of {replicates}"])
    header = ["Method", "Median irrepresentability (needs < 1)", "Paths that hold the true support"]
    return _markdown("Support recovery", header, rows)


def wheat_table(results: pd.DataFrame) -> str:
    """Tabulate the results of `run_wheat`, with a row for each environment and method."""
    rows = []
    for (environment, method), splits in results.groupby(["environment", "method"], sort=False):
        paper_error, paper_n_features = published.WHEAT[environment].get(method, ("", ""))
        settings = splits[["l1_ratio", "alpha", "n_components", "n_features"]]
        medians = settings.quantile(0.5, interpolation="lower")  # each a value that was chosen
        row = [
            environment,
            method,
            f"{splits['error'].mean():.3f} ({splits['error'].std():.3f})",
            paper_error,
            f"{medians['l1_ratio']:g}",
            f"{medians['alpha']:.2g}",
            int(medians["n_components"]),
            int(medians["n_features"]),
            paper_n_features,
        ]
        rows.append(row)
    header = [
        "Environment",
        "Method",
        "Test MSE (SD)",
        "Paper",
        "l1_ratio",
        "alpha",
        "Components",
        "Selected",
        "Paper",
    ]
    title = f"Wheat: mean error and median settings over {results['split'].nunique()} splits"
    return _markdown(title, header, rows)


def timing_table(results: pd.DataFrame) -> str:
    """Tabulate the results of `run_timings`, which must be at sizes that the paper has."""
    rows = []
    for n, p, *seconds in results.itertuples(index=False):
        pairs = zip(seconds, published.TIMINGS[n, p], strict=True)
        cells = [f"{measured:.3f} ({in_paper:g})" for measured, in_paper in pairs]
        rows.append([n, p, *cells])
    header = ["n", "p", "Average", "Complete", "Single", "Ward", "Elastic-net path"]
    return _markdown("Seconds (the paper's, on its 2013 server)", header, rows)


def _markdown(title: str, header: Sequence[object], rows: Sequence[Sequence[object]]) -> str:
    lines = [f"### {title}", ""]
    for cells in [header, ["---"] * len(header), *rows]:
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)
