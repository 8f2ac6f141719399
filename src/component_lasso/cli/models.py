"""The commands that use a model file. They import neither scikit-learn nor the solver."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from component_lasso.cli.flags import Data, Joining, Json, Output, Reading, names, text, with_groups
from component_lasso.cli.output import check_outputs, deliver, note, print_json, print_table
from component_lasso.cli.studies import pointing_to_check
from component_lasso.cli.summary import print_summary
from component_lasso.runtime.notes import without_effect
from component_lasso.runtime.wording import nearest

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
    interval: Annotated[
        float | None, text("Add bounds that hold this share of the true values.", "0.9")
    ] = None,
    novelty: Annotated[
        bool, Option("--novelty", help="Say how unlike the training samples each one is.")
    ] = False,
    score: Annotated[
        bool, Option("--score", help="Print the accuracy on samples with known outcomes.")
    ] = False,
    target: Annotated[
        str | None, text("With --score: the outcome, if not named as in the fit.", "COL")
    ] = None,
) -> None:
    """Predict new samples, as CSV.

    Covariates, offsets and a joint model's records may come from --outcomes. With --score, the
    predictions are written only if there is an --output.
    """
    from component_lasso.families import FAMILIES
    from component_lasso.formats.registry import files_behind
    from component_lasso.storage.model_file import read_record
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.prediction_table import prediction_rows
    from component_lasso.studies.predictions import Request, predict_samples

    check_outputs([output], [model, joining.outcomes, *files_behind(data)])
    record = read_record(model)
    if interval is not None and not FAMILIES[record.family].is_least_squares:
        raise ValueError(
            f"--interval is for numbers, and this model is {record.family}. Leave it out."
        )
    if score and output is None and (interval is not None or novelty):
        raise ValueError("--score prints only the accuracy. Add --output for the other columns.")
    if target is not None and not score:
        without_effect("target", "without --score")
    if target is not None:
        record = _with_target(record, names(target))
    if joining.offset is not None and record.has_offset:
        record = replace(record, study=record.study | {"offset": joining.offset})
    request = Request(joining.outcomes, joining.id, joining.offset, min_overlap, score)
    options = reading.options()
    with pointing_to_check():
        predictions = predict_samples(record, data, request, options)
    table = csv_text(prediction_rows(record, predictions, interval, novelty))
    if score:
        from component_lasso.evaluation.scores import score_rows

        print_table(score_rows(record, predictions))
    if output is not None or not score:
        deliver(table, output)


def _with_target(record: "FittedModel", columns: list[str]) -> "FittedModel":
    if not columns or len(columns) > 1 + (record.family == "cox") or record.environments:
        raise ValueError("--target names one column, or TIME,EVENT; a joint model takes none.")
    study = record.study.copy()
    study["target"] = columns[0]
    if len(columns) == 2:
        study["event"] = columns[1]
    return replace(record, study=study)


def show(
    model: Model,
    top: Annotated[int, Option(min=1, help="How many groups and features to list.")] = 10,
    json: Json = False,
) -> None:
    """Say how good a saved model is, and what drives it."""
    from component_lasso.report.summary import as_document, top_features
    from component_lasso.storage.model_file import read_record

    record = read_record(model).as_shown()
    if json:
        print_json(as_document(record, top))
        return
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
        raise ValueError(
            f"--format must be one of {', '.join(writers)}, not {format!r}."
            + nearest(format, writers)
        )
    check_outputs([output], [model])
    record = read_record(model).as_shown()
    if record.positive_class is not None and format != "afreq":
        note(f"The coefficients are log odds of {record.positive_class}.")
    deliver(writers[format](record), output)
