"""The commands that use a model file. Only known outcomes need scikit-learn or the solver."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from component_lasso.cli.flags import (
    Data,
    Joining,
    Json,
    Output,
    Reading,
    names,
    numbers,
    text,
    with_groups,
)
from component_lasso.cli.output import (
    check_outputs,
    deliver,
    leaving_doubts_to_the_result,
    print_blocks,
    print_json,
    print_note,
    print_table,
)
from component_lasso.cli.studies import pointing_to_check
from component_lasso.report.layout import Block
from component_lasso.runtime.messages import warn_without_effect
from component_lasso.runtime.wording import nearest

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel
    from component_lasso.studies.predictions import Predictions

Model = Annotated[Path, Argument(help="A model file from fit.")]


@dataclass(frozen=True)
class Matching:
    """The flags that say how new samples meet a model."""

    min_overlap: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="The share of the model's features that DATA must have: by default 0.8 of "
            "variants, and all of a table's columns.",
        ),
    ] = None
    without_covariates: Annotated[
        bool,
        Option("--without-covariates", help="Predict at the training average of the covariates."),
    ] = False
    target: Annotated[
        str | None, text("The column of known outcomes, if not named as in the fit.", "COL")
    ] = None


@dataclass(frozen=True)
class Showing:
    """The flags that choose the rows and columns of the predictions."""

    top: Annotated[
        int | None, Option(min=1, metavar="N", help="Only the N highest, sorted and ranked.")
    ] = None
    bottom: Annotated[int | None, Option(min=1, metavar="N", help="Only the N lowest.")] = None
    overall: Annotated[
        bool, Option("--overall", help="One row a sample: the mean over environments.")
    ] = False
    interval: Annotated[
        float | None, text("Add bounds that hold this share of new observed values.", "0.9")
    ] = None
    novelty: Annotated[
        bool, Option("--novelty", help="Say how unlike the training samples each one is.")
    ] = False
    threshold: Annotated[
        float | None, text("Two classes: call the positive one from this probability on.", "P")
    ] = None
    times: Annotated[
        str | None, text("Cox: add the chance of surviving past these times.", "12,36")
    ] = None


@with_groups
def predict(
    model: Model,
    data: Data,
    joining: Joining,
    showing: Showing,
    matching: Matching,
    reading: Reading,
    output: Output = None,
    score: Annotated[
        bool, Option("--score", help="Print the accuracy on samples with known outcomes.")
    ] = False,
    positive_class: Annotated[
        str | None,
        text(
            "The class that thresholds, ranks and sensitivity are for, if not the fit's.", "LABEL"
        ),
    ] = None,
) -> None:
    """Predict new samples, as CSV.

    Covariates, offsets and a joint model's records may come from --outcomes. With --score, the
    predictions are written only if there is an --output.
    """
    from component_lasso.models.fitted import check_takes_covariates
    from component_lasso.report.adjustments import adjustment_warnings
    from component_lasso.report.verdict import error_warning, ranking_warning
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.prediction_table import Layout, prediction_rows

    record = _model_for(model, data, joining, matching, reading, output)
    times = numbers(showing.times, float, "--times") or ()
    if showing.times is not None and not times:
        raise ValueError("--times is empty. Give times, as in --times 12,36.")
    flags: dict[str, Any] = vars(showing) | {"times": times}
    layout = Layout(**flags)
    layout.check(record)
    if score and output is None and layout != Layout(threshold=layout.threshold):
        raise ValueError("--score prints only the accuracy. Add --output for the predictions.")
    if matching.target is not None and not score:
        warn_without_effect("target", "without --score")
    if not matching.without_covariates:
        check_takes_covariates(record.study)
    is_ranked = bool(layout.top or layout.bottom)
    if positive_class is not None:
        record = _with_positive_class(record, positive_class)
        if record.positive_class is not None and not (score or is_ranked or layout.threshold):
            warn_without_effect("positive_class", "without --threshold, --top, --bottom or --score")
    predictions = _predicted(
        record, data, joining, matching, reading, is_scored=score, with_strata=bool(times)
    )
    table = csv_text(prediction_rows(record, predictions, layout))
    if "adjustment" in record.study:
        for finding in adjustment_warnings(record.study["adjustment"]):
            print_note(f"Warning, from the adjustment: {finding}")
    if is_ranked and (warning := ranking_warning(record)):
        print_note(f"Warning: {warning}")
    if (layout.times or layout.threshold) and (warning := error_warning(record)):
        print_note(f"Warning: {warning}")
    if score:
        from component_lasso.evaluation.scores import score_rows

        with leaving_doubts_to_the_result():
            print_table(score_rows(record, predictions, layout.threshold))
    if output is not None or not score:
        deliver(table, output)


@with_groups
def adjust(
    model: Model,
    data: Data,
    output: Annotated[Path, text("The corrected model to write.", "NEW.json", "--output", "-o")],
    joining: Joining,
    matching: Matching,
    reading: Reading,
) -> None:
    """Correct a model for another instrument or season, from a few known samples.

    It corrects the bias, and the slope if the samples support that. It says what that gained, and
    whether a new fit is needed.
    """
    from component_lasso.evaluation.adjustment import adjusted
    from component_lasso.families import FAMILIES
    from component_lasso.report.adjustments import adjustment_findings
    from component_lasso.report.verdict import error_warning
    from component_lasso.storage.model_file import write_record

    record = _model_for(model, data, joining, matching, reading, output)
    if record.environments or not FAMILIES[record.family].is_least_squares:
        kind = "joint" if record.environments else record.family
        raise ValueError(
            f"adjust is for a model of one number, and this model is {kind}. Fit again, with the "
            "new samples among the others."
        )
    earlier = record.study.get("doubts", [])
    predictions = _predicted(record, data, joining, matching, reading, is_scored=True)
    with leaving_doubts_to_the_result():
        record = adjusted(record, predictions)
    write_record(record, output)
    print_note(f"Wrote {output}.")
    paragraphs = [" ".join(adjustment_findings(record.study["adjustment"]))]
    for doubt in filter(None, [error_warning(record), *record.study["doubts"]]):
        source = ", from the fit" if doubt in earlier else ""
        paragraphs.append(f"Warning{source}: {doubt}")
    print_blocks(Block(text=text) for text in paragraphs)


def _model_for(
    model: Path,
    data: list[Path],
    joining: Joining,
    matching: Matching,
    reading: Reading,
    output: Path | None,
) -> "FittedModel":
    """Read the model, with the names that its columns have in these files."""
    from component_lasso.formats.registry import files_behind
    from component_lasso.storage.model_file import read_record

    check_outputs([output], [model, joining.outcomes, *files_behind(data)])
    record = read_record(model, reading.max_input_size)
    if matching.without_covariates and not record.schema.covariates:
        warn_without_effect("without_covariates", "on a model that needs none")
    if matching.target is not None:
        record = _with_target(record, names(matching.target))
    if joining.offset is not None and record.has_offset:
        record = replace(record, study=record.study | {"offset": joining.offset})
    return record


def _predicted(
    record: "FittedModel",
    data: list[Path],
    joining: Joining,
    matching: Matching,
    reading: Reading,
    *,
    is_scored: bool,
    with_strata: bool = False,
) -> "Predictions":
    from component_lasso.studies.predictions import Request, predict_samples

    request = Request(
        **vars(joining),
        min_overlap=matching.min_overlap,
        is_scored=is_scored,
        without_covariates=matching.without_covariates,
        with_strata=with_strata,
    )
    options = reading.options()
    with pointing_to_check():
        return predict_samples(record, data, request, options)


def _with_positive_class(record: "FittedModel", label: str) -> "FittedModel":
    from component_lasso.studies.columns import check_positive_class

    check_positive_class([] if record.classes is None else record.classes, record.family, label)
    if record.positive_class is None:
        return record
    return replace(record, study=record.study | {"positive_class": label})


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
    from component_lasso.report.overview import whole_summary
    from component_lasso.report.summary import as_document
    from component_lasso.storage.model_file import read_record

    record = read_record(model).as_shown()
    if json:
        print_json(as_document(record, top))
    else:
        print_blocks(whole_summary(record, top))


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
    if record.blend is not None:
        raise ValueError(
            "This model is a blend, which no list of coefficients can stand for. Use predict, or "
            "fit again with --select average for a model that can be exported."
        )
    if record.positive_class is not None and format != "afreq":
        print_note(f"The coefficients are log odds of {record.positive_class}.")
    deliver(writers[format](record), output)
