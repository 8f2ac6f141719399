"""The commands that use a model file. They import neither scikit-learn nor the solver."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from component_lasso.cli.flags import Data, Joining, Output, Reading, text, with_groups
from component_lasso.cli.output import check_outputs, deliver, print_table

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel

Model = Annotated[Path, Argument(help="A model file from fit.")]


@with_groups
def predict(
    model: Model,
    data: Data,
    joining: Joining,
    reading: Reading,
    output: Output = None,
    min_overlap: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="The share of the model's features that DATA must have: by default 0.8 of "
            "variants, and all of a table's columns.",
        ),
    ] = None,
) -> None:
    """Predict new samples, as CSV. Covariates and offsets may come from --outcomes."""
    from component_lasso.formats.registry import files_behind
    from component_lasso.storage.model_file import read_record
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.predictions import prediction_rows

    check_outputs([output], [model, joining.outcomes, *files_behind(data)])
    rows = prediction_rows(
        read_record(model), data, joining.outcomes, joining.id, joining.offset, min_overlap,
        reading.options(),
    )  # fmt: skip
    deliver(csv_text(rows), output)


def show(
    model: Model, top: Annotated[int, Option(min=1, help="Components and features to list.")] = 10
) -> None:
    """Describe a model."""
    from component_lasso.report.summary import top_features
    from component_lasso.storage.model_file import read_record

    record = read_record(model)
    print_summary(record, top)
    if len(features := top_features(record, top)) > 1:
        print_table(features)


def export(
    model: Model,
    output: Output = None,
    format: Annotated[
        str, text("csv; plink2, for --score; or afreq, for plink2's --read-freq.", "F")
    ] = "csv",
) -> None:
    """Write a model's coefficients for another program."""
    from component_lasso.storage import plink_scores, spreadsheets
    from component_lasso.storage.model_file import read_record

    writers = {
        "csv": spreadsheets.coefficient_csv,
        "plink2": plink_scores.score_file,
        "afreq": plink_scores.frequency_file,
    }
    if format not in writers:
        raise ValueError(f"--format must be one of {', '.join(writers)}, not {format!r}.")
    check_outputs([output], [model])
    deliver(writers[format](read_record(model)), output)


def print_summary(record: "FittedModel", count: int) -> None:
    from component_lasso.report.summary import errors_by_size, facts, leading_components

    print_table(facts(record))
    if record.is_tuned:
        print("CV errors only tune, and are optimistic. For accuracy, use compare or --report.")
    print()
    if sizes := errors_by_size(record):
        print_table(sizes)
        print()
    if len(components := leading_components(record, count)) > 1:
        print_table(components)
    else:
        print("No feature improved the predictions.")
    print()
