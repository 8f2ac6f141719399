"""The `predict` command. It loads scikit-learn and the solver only to score known outcomes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from component_lasso.cli.flags import (
    Data,
    Joining,
    Model,
    Output,
    Reading,
    numbers,
    text,
    with_groups,
)
from component_lasso.cli.new_samples import Matching, NewSamples
from component_lasso.cli.output import (
    deliver,
    leaving_doubts_to_the_result,
    print_note,
    print_table,
)
from component_lasso.formats.tables.numbers import looks_numeric, number_of
from component_lasso.runtime.messages import warn_without_effect

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel
    from component_lasso.studies.prediction_table import Layout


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
    index: Annotated[
        str | None,
        text("One row a sample: a joint model's traits, summed with these weights.", "A=1,B=-50"),
    ] = None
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

    @property
    def is_ranked(self) -> bool:
        return bool(self.top or self.bottom)

    def layout(self) -> "Layout":
        """Give the flags as the table of predictions takes them, with the times as numbers."""
        from component_lasso.studies.prediction_table import Layout

        times = numbers(self.times, float, "--times") or ()
        if self.times is not None and not times:
            raise ValueError("--times is empty. Give times, as in --times 12,36.")
        flags: dict[str, Any] = vars(self) | {"times": times, "index": _index_weights(self.index)}
        return Layout(**flags)


def _index_weights(listed: str | None) -> dict[str, float]:
    """Read the weights of --index, by trait."""
    weights: dict[str, float] = {}
    for item in [] if listed is None else listed.split(","):
        trait, _, weight = map(str.strip, item.rpartition("="))
        if not trait or not looks_numeric(weight):
            raise ValueError(
                f"--index takes traits and their weights, as in --index yield=1,chalk=-0.5, and "
                f"not {item!r}."
            )
        if weights.setdefault(trait, number_of(weight)) != number_of(weight):
            raise ValueError(f"--index gives {trait} two weights. Keep one.")
    return weights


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
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.prediction_table import Layout, prediction_rows

    samples = NewSamples(data=data, joining=joining, matching=matching, reading=reading)
    record = samples.read_model(model, output)
    layout = showing.layout()
    layout.check(record)
    # --threshold changes the accuracy too. The other flags change only the table.
    if score and output is None and layout != Layout(threshold=layout.threshold):
        raise ValueError("--score prints only the accuracy. Add --output for the predictions.")
    if matching.target is not None and not score:
        warn_without_effect("target", "without --score")
    if not matching.without_covariates:
        check_takes_covariates(record.study)
    if positive_class is not None:
        record = _with_positive_class(record, positive_class)
        is_used = score or showing.is_ranked or layout.threshold
        if record.positive_class is not None and not is_used:
            warn_without_effect("positive_class", "without --threshold, --top, --bottom or --score")

    predictions = samples.predict(record, is_scored=score, with_strata=bool(layout.times))
    table = csv_text(prediction_rows(record, predictions, layout))
    _print_warnings_of_model(record, showing)
    if score:
        from component_lasso.evaluation.scores import score_rows

        with leaving_doubts_to_the_result():
            print_table(score_rows(record, predictions, layout.threshold))
    if output is not None or not score:
        deliver(table, output)


def _print_warnings_of_model(record: "FittedModel", showing: Showing) -> None:
    """Warn if the model's measured accuracy does not support the use that these flags ask for."""
    from component_lasso.report.adjustments import adjustment_warnings
    from component_lasso.report.verdict import error_warning, ranking_warning

    if "adjustment" in record.study:
        for finding in adjustment_warnings(record.study["adjustment"]):
            print_note(f"Warning, from the adjustment: {finding}")
    warnings = []
    if showing.is_ranked:
        warnings.append(ranking_warning(record))
    if showing.times or showing.threshold:  # these rely on the probabilities' values
        warnings.append(error_warning(record))
    for warning in warnings:
        if warning:
            print_note(f"Warning: {warning}")


def _with_positive_class(record: "FittedModel", label: str) -> "FittedModel":
    """Check the label, and have a model of two classes report on that one."""
    from component_lasso.studies.columns import check_positive_class

    classes: Any = [] if record.classes is None else record.classes
    check_positive_class(classes, record.family, label)
    if record.positive_class is None:
        return record
    return replace(record, study=record.study | {"positive_class": label})
