"""The `fit` command: read the studies, have the workflow fit them, and write the results.

A study is the features joined to one target or, for a joint model, to several. The verdict says how
well its model predicts held-out samples.
"""

import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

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
    is_regular_output,
    leaving_doubts_to_the_result,
    print_json,
    print_note,
    print_passages,
)
from component_lasso.cli.studies import load_studies, targets_and_event
from component_lasso.runtime.messages import warn

if TYPE_CHECKING:
    from component_lasso.clustering.tree import FeatureTree
    from component_lasso.workflow.fitting import FitJob
    from component_lasso.workflow.results import StudyResults

# --json lists this many of the groups of features that drive the model, and as many features.
_ITEMS_IN_JSON = 25


class _Paths(NamedTuple):
    """The files of one target."""

    model: Path
    report: Path | None
    held_out: Path | None
    checkpoint: Path | None

    def named_for(self, target: str) -> "_Paths":
        """Put the target's name before each file's suffix."""
        name = re.sub(r"[^\w.-]+", "_", target)

        def renamed(path: Path) -> Path:
            return path.with_stem(f"{path.stem}.{name}")

        return _Paths(
            model=renamed(self.model),
            report=renamed(self.report) if self.report else None,
            held_out=renamed(self.held_out) if self.held_out else None,
            checkpoint=renamed(self.checkpoint) if self.checkpoint else None,
        )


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
            help="Measure accuracy with each sample held out in turn, as --report and --held-out "
            "do. Unasked, large data get a quicker test, and past 200 million values none.",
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
    given = _Paths(model=output, report=report, held_out=held_out, checkpoint=checkpoint)
    paths = _paths_by_target(given, describing, pooling)
    settings = searching.settings() | vars(choosing)

    with leaving_doubts_to_the_result():
        studies = load_studies(
            data,
            joining,
            describing,
            reading,
            outputs=chain.from_iterable(paths.values()),
            max_memory=searching.max_memory,
            pooling=pooling,
            test=test,
        )

        from component_lasso.workflow import fitting

        # Every target is checked before any is fitted.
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
            results = _fit_and_save(job, trees, paths[target].model)
            _write_files(results, paths[target])
            # Last, since a reader that closes the pipe ends the program.
            _print_summary(results, paths[target].model, as_json=json)


def _paths_by_target(given: _Paths, describing: Describing, pooling: Pooling) -> dict[str, _Paths]:
    """Name the files of each model, under the key that its study has. Joint targets share one."""
    columns, _ = targets_and_event(describing)
    targets = [", ".join(columns)] if pooling.jointly else columns
    if len(targets) == 1:
        return {targets[0]: given}
    return {target: given.named_for(target) for target in targets}


def _fit_and_save(
    job: "FitJob", trees: "list[FeatureTree] | None", model_path: Path
) -> "StudyResults":
    """Fit the model, measure its accuracy if that is wanted, and write its file."""
    from component_lasso.storage.estimators import save_record
    from component_lasso.workflow import fitting

    results = fitting.fit_model(job, trees)
    # It is saved at once, whatever happens to the further fits. But a pipe is written only once.
    is_saved_early = is_regular_output(model_path)
    if is_saved_early:
        save_record(results.record, model_path)
        print_note(f"Wrote {model_path}.")
    results = fitting.with_verdict(job, results)
    if results.assessments or not is_saved_early:
        save_record(results.record, model_path)
    return results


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
        print_passages(short_summary(record))
