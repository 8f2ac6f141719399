"""The commands that refit on many splits of the rows: `compare` and `stability`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from component_lasso.cli.output import (
    deliver,
    leaving_doubts_to_the_result,
    print_json,
    print_note,
)
from component_lasso.cli.studies import load_study
from component_lasso.report.layout import printable
from component_lasso.runtime.messages import collecting, warn_without_effect

if TYPE_CHECKING:
    from component_lasso.studies.study import Study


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
        text(
            "Of paper, default, average, lasso, elastic_net, ridge, pls; also blend, rkhs.", "A,B"
        ),
    ] = None,
    output: Annotated[
        Path | None, text("Also write each split's results.", "FILE.csv", "--output", "-o")
    ] = None,
    json: Json = False,
) -> None:
    """Compare with the lasso, elastic net, ridge and PLS on held-out rows."""
    with leaving_doubts_to_the_result(), collecting() as messages:
        study = _load_checked_study(data, joining, describing, searching, reading, output)

        from component_lasso.evaluation.comparison import Schedule, run_comparison
        from component_lasso.evaluation.evaluation_setup import EvaluationSetup
        from component_lasso.evaluation.study_data import dataset_of

        settings = searching.settings()
        settings["penalty_factor"] = study.penalty_factor
        schedule = Schedule(
            methods=names(methods) or None,
            n_splits=splits,
            test_size=test_size,
            n_jobs=settings.pop("n_jobs"),
            client=settings.pop("client"),
            verbose=True,
        )
        dataset = dataset_of(study, describing.family)
        setup = EvaluationSetup.of(dataset, settings, has_groups=describing.groups is not None)
        result = run_comparison(setup, schedule, settings, messages)
    if json:
        summary = result.summary.to_dict("index")
        by_split = result.splits.to_dict("records")
        print_json({"verdict": result.verdict.splitlines(), "summary": summary, "splits": by_split})
    else:
        print(printable(str(result)))
    if output is not None:
        deliver(result.splits.to_csv(index=False, lineterminator="\n"), output)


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
    study = _load_checked_study(data, joining, describing, searching, reading, output)

    from component_lasso.estimators.records import tuned_class
    from component_lasso.evaluation.stability import selection_stability
    from component_lasso.evaluation.study_data import row_arguments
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
    component_frequency = result.components["frequency"].rename("component_frequency")
    table = result.features.join(component_frequency, on="component", how="inner")
    table = table.sort_values("frequency", ascending=False, kind="stable").reset_index()
    table["chance"] = round(result.chance, 3)
    print_note(
        f"By chance, a feature of pure noise could reach a frequency of {result.chance:.2f}. For "
        "evidence that a feature matters, use `component-lasso signals`."
    )
    rows = [list(table.columns), *table.itertuples(index=False)]
    deliver(csv_text(rows), output)


def _load_checked_study(
    data: list[Path],
    joining: Joining,
    describing: Describing,
    searching: Searching,
    reading: Reading,
    output: Path | None,
) -> "Study":
    """Read the study, and warn of raw counts and of a flag that these commands do not use."""
    if describing.positive_class is not None:
        warn_without_effect("positive_class", "on this command")
    study = load_study(data, joining, describing, reading, output, searching.max_memory)

    from component_lasso.evaluation.study_data import doubt_raw_read_counts

    doubt_raw_read_counts(study, names(searching.preprocess))
    return study
