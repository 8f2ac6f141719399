"""The `fit` command."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from component_lasso.cli.flags import (
    Choosing,
    Data,
    Describing,
    Joining,
    Json,
    Pooling,
    Reading,
    Searching,
    text,
    with_groups,
)
from component_lasso.cli.output import (
    deliver,
    leaving_doubts_to_the_result,
    print_blocks,
    print_json,
    print_note,
)
from component_lasso.cli.studies import load_studies, targets_and_event
from component_lasso.runtime.messages import warn

if TYPE_CHECKING:
    from component_lasso.workflow.results import StudyResults

_ITEMS_IN_JSON = 25  # drivers, and features


class _Paths(NamedTuple):
    """The files of one target."""

    model: Path
    report: Path | None
    held_out: Path | None
    checkpoint: Path | None

    def named_for(self, target: str) -> "_Paths":
        """Put the target's name before each file's suffix."""
        name = re.sub(r"[^\w.-]+", "_", target)
        renamed: list[Any] = [path and path.with_stem(f"{path.stem}.{name}") for path in self]
        return _Paths(*renamed)


@with_groups
def fit(
    data: Data,
    output: Annotated[Path, text("The model file to write.", "MODEL.json", "--output", "-o")],
    describing: Describing,
    joining: Joining,
    pooling: Pooling,
    choosing: Choosing,
    searching: Searching,
    reading: Reading,
    report: Annotated[
        Path | None, text("Also write a report to open in a browser.", "FILE.html")
    ] = None,
    assess: Annotated[
        bool | None,
        Option(
            help="Measure accuracy on held-out samples, which takes several more fits. By default "
            "with --report, --test or --held-out, and up to 5 million values.",
            show_default=False,
        ),
    ] = None,
    test: Annotated[
        str | None,
        text(
            "Measure accuracy on these records, such as a year's, from a fit to the rest. The "
            "saved model uses them all.",
            "COL=VALUE",
        ),
    ] = None,
    held_out: Annotated[
        Path | None, text("Also write each sample's held-out prediction.", "FILE.csv")
    ] = None,
    json: Json = False,
    checkpoint: Annotated[
        Path | None, text("Keep the search here, and resume from it.", "FILE")
    ] = None,
) -> None:
    """Fit a model, say how good it is, and save it.

    With several targets, each file's name gets the target's: MODEL.env1.json, unless they are
    fitted --jointly.
    """
    if report is not None and assess is False:
        raise ValueError("A report opens with the accuracy. Leave out --no-assess, or --report.")
    if (test is not None or held_out is not None) and assess is False:
        raise ValueError("--test and --held-out measure accuracy. Leave out --no-assess.")
    columns, _ = targets_and_event(describing)
    targets = [", ".join(columns)] if pooling.jointly else columns
    given = _Paths(model=output, report=report, held_out=held_out, checkpoint=checkpoint)
    paths = {each: given if len(targets) == 1 else given.named_for(each) for each in targets}
    outputs = [path for of_target in paths.values() for path in of_target]
    settings = searching.settings() | vars(choosing)

    with leaving_doubts_to_the_result():
        studies = load_studies(
            data, joining, describing, reading, outputs, searching.max_memory, pooling, test
        )

        from component_lasso.storage.estimators import save_record
        from component_lasso.workflow import fitting

        jobs = {}
        for target, study in studies.by_target.items():
            request = fitting.FitRequest(
                family=describing.family,
                positive_class=describing.positive_class,
                assess=True if report or held_out else assess,
                settings=settings | {"checkpoint": paths[target].checkpoint, "verbose": True},
            )
            jobs[target] = fitting.checked_job(study, request)
        trees = fitting.shared_trees(studies, settings)

        for target, job in jobs.items():
            model_path = paths[target].model
            results = fitting.fit_model(job, trees)
            # Saved at once, whatever happens to the further fits; but a pipe is written only once.
            is_file = model_path.is_file() or not model_path.exists()
            if is_file:
                save_record(results.record, model_path)
                print_note(f"Wrote {model_path}.")
            results = fitting.with_verdict(job, results)
            if results.assessments or not is_file:
                save_record(results.record, model_path)
            _write_files(results, paths[target])
            # Last, since a reader that closes the pipe ends the program.
            _print_summary(results, model_path, as_json=json)


def _write_files(results: "StudyResults", paths: _Paths) -> None:
    """Write the held-out predictions and the report, where they were asked for."""
    from component_lasso.storage.spreadsheets import csv_text

    if paths.held_out is not None:
        deliver(csv_text(results.held_out_rows()), paths.held_out)
        if results.record.schema.covariates or results.record.has_offset:
            warn(
                "held-out-with-covariates",
                "Its predictions include the covariates or the offset. So a correlation taken from "
                "it is partly theirs, and can be far above the verdict's.",
            )
    if paths.report is not None:
        deliver(results.report(), paths.report)


def _print_summary(results: "StudyResults", model_path: Path, *, as_json: bool) -> None:
    from component_lasso.report.overview import short_summary
    from component_lasso.report.summary import as_document

    record = results.record.as_shown()
    if as_json:
        document = as_document(record, _ITEMS_IN_JSON)
        print_json({"model": str(model_path), **document, "notes": results.notes()})
    else:
        print_blocks(short_summary(record))
