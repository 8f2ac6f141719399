"""The commands that only read a model file: `show` and `export`."""

from typing import Annotated

from typer import Option

from component_lasso.cli.flags import (
    Json,
    Model,
    Output,
    text,
)
from component_lasso.cli.output import (
    check_outputs,
    deliver,
    print_json,
    print_note,
    print_passages,
)
from component_lasso.runtime.wording import nearest


def show(
    model: Model,
    top: Annotated[int, Option(min=1, help="How many groups and features to list.")] = 10,
    json: Json = False,
) -> None:
    """Say how good a saved model is, and what drives it."""
    from component_lasso.report.overview import whole_summary
    from component_lasso.report.summary import as_document
    from component_lasso.storage.model_file import read_record

    record = read_record(model).as_shown()
    if json:
        print_json(as_document(record, top))
    else:
        print_passages(whole_summary(record, top))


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
        hint = nearest(format, writers)
        raise ValueError(f"--format must be one of {', '.join(writers)}, not {format!r}.{hint}")
    check_outputs([output], [model])
    record = read_record(model).as_shown()
    if record.blend is not None:
        raise ValueError(
            "This model is a blend, which no list of coefficients can stand for. Use predict, or "
            "fit again with --select average for a model that can be exported."
        )
    if record.positive_class is not None and format != "afreq":
        print_note(f"The coefficients are log odds of {record.positive_class}.")
    deliver(writers[format](record), output)
