"""The commands that refit on many splits."""

from pathlib import Path
from typing import Annotated

from typer import Option

from component_lasso.cli.flags import (
    Choosing,
    Data,
    Describing,
    Joining,
    Json,
    Output,
    Reading,
    Searching,
    names,
    text,
    with_groups,
)
from component_lasso.cli.output import deliver, print_json
from component_lasso.cli.studies import load_study, row_arguments


@with_groups
def compare(
    data: Data,
    describing: Describing,
    joining: Joining,
    searching: Searching,
    reading: Reading,
    splits: Annotated[int, Option(min=2, help="Random splits into training and test rows.")] = 10,
    test_size: Annotated[float, Option(help="The share of rows held out.")] = 0.25,
    methods: Annotated[
        str | None,
        text("Of paper, default, average, lasso, elastic_net, ridge, pls; also rkhs.", "A,B"),
    ] = None,
    output: Annotated[
        Path | None, text("Also write each split's results.", "FILE.csv", "--output", "-o")
    ] = None,
    json: Json = False,
) -> None:
    """Compare with the lasso, elastic net, ridge and PLS on held-out rows."""
    study = load_study(data, joining, describing, reading, output, searching.max_memory)

    from component_lasso.evaluation import comparison

    result = comparison.compare(
        study.X,
        study.y,
        family=describing.family,
        methods=names(methods) or None,
        n_splits=splits,
        test_size=test_size,
        verbose=True,
        penalty_factor=study.penalty_factor,
        **row_arguments(study),
        **searching.settings(),
    )
    if json:
        summary, each = result.summary.to_dict("index"), result.splits.to_dict("records")
        print_json({"verdict": result.verdict.splitlines(), "summary": summary, "splits": each})
    else:
        print(result)
    if output is not None:
        deliver(result.splits.to_csv(index=False), output)


@with_groups
def stability(
    data: Data,
    describing: Describing,
    joining: Joining,
    choosing: Choosing,
    searching: Searching,
    reading: Reading,
    subsamples: Annotated[int, Option(min=1, help="Random halves of the rows.")] = 100,
    output: Output = None,
) -> None:
    """How often each feature and its component are chosen over subsamples, as CSV."""
    study = load_study(data, joining, describing, reading, output, searching.max_memory)

    from component_lasso.estimators.catalogue import tuned_class
    from component_lasso.evaluation.stability import selection_stability
    from component_lasso.storage.spreadsheets import csv_text

    estimator = tuned_class(describing.family)(
        **searching.settings(), **vars(choosing), penalty_factor=study.penalty_factor, verbose=True
    )
    result = selection_stability(
        estimator,
        study.X,
        study.y,
        n_subsamples=subsamples,
        random_state=searching.seed,
        n_jobs=searching.jobs,
        **row_arguments(study),
    )
    table = result.features.join(
        result.components["frequency"].rename("component_frequency"), on="component", how="inner"
    )
    table = table.sort_values("frequency", ascending=False, kind="stable").reset_index()
    deliver(csv_text([list(table.columns), *table.itertuples(index=False)]), output)
