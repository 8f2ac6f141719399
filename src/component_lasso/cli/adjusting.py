"""The `adjust` command, which corrects a model's bias and slope from a few known samples."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from component_lasso.cli.flags import (
    Data,
    Joining,
    Model,
    Reading,
    text,
    with_groups,
)
from component_lasso.cli.new_samples import Matching, NewSamples
from component_lasso.cli.output import (
    leaving_doubts_to_the_result,
    print_note,
    print_passages,
)
from component_lasso.report.layout import Passage

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel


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
    from component_lasso.storage.model_file import write_record

    samples = NewSamples(data=data, joining=joining, matching=matching, reading=reading)
    record = samples.read_model(model, output)
    if record.environments or not FAMILIES[record.family].is_least_squares:
        kind = "joint" if record.environments else record.family
        raise ValueError(
            f"adjust is for a model of one number, and this model is {kind}. Fit again, with the "
            "new samples among the others."
        )
    doubts_of_fit = record.study.get("doubts", [])  # the warnings that bear on its accuracy
    predictions = samples.predict(record, is_scored=True)
    with leaving_doubts_to_the_result():
        record = adjusted(record, predictions)
    write_record(record, output)
    print_note(f"Wrote {output}.")
    _print_findings(record, doubts_of_fit)


def _print_findings(record: "FittedModel", doubts_of_fit: list[str]) -> None:
    """Say what the adjustment gained, and what casts doubt on the adjusted model."""
    from component_lasso.report.adjustments import adjustment_findings
    from component_lasso.report.verdict import error_warning

    paragraphs = [" ".join(adjustment_findings(record.study["adjustment"]))]
    for doubt in error_warning(record), *record.study["doubts"]:
        if doubt:
            source = ", from the fit" if doubt in doubts_of_fit else ""
            paragraphs.append(f"Warning{source}: {doubt}")
    print_passages(Passage(text=paragraph) for paragraph in paragraphs)
