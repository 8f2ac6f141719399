"""The `fit` command."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from component_lasso.cli.evaluating import doubt_counts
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
from component_lasso.cli.output import NOTES, deliver, note, print_json
from component_lasso.cli.studies import load_studies, row_arguments, targets_and_event
from component_lasso.cli.summary import print_summary
from component_lasso.runtime.notes import collected_doubts

if TYPE_CHECKING:
    from component_lasso.clustering.tree import FeatureTree
    from component_lasso.estimators.tuned import Tuned
    from component_lasso.evaluation.assessment import Assessment
    from component_lasso.models.fitted import FittedModel
    from component_lasso.studies.study import Holdout, Studies, Study

# Up to here, measuring accuracy takes about a minute.
_MOST_VALUES_TO_ASSESS = 5_000_000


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
    columns, event = targets_and_event(describing)
    targets = [", ".join(columns)] if pooling.jointly else columns
    is_joint = pooling.jointly or pooling.environment is not None
    named = output, report, held_out, checkpoint
    paths = {each: [_for_target(path, each, len(targets)) for path in named] for each in targets}
    settings = searching.settings() | vars(choosing)
    outputs = [path for own in paths.values() for path in own]
    with collected_doubts() as doubts:
        studies = load_studies(
            data, joining, describing, reading, outputs, searching.max_memory, pooling, test
        )
        if searching.preprocess != "auto":
            doubt_counts(next(iter(studies.by_target.values())), searching.preprocess)
    notes = list(NOTES.given)

    from component_lasso.estimators.multi import ComponentLassoMultiCV
    from component_lasso.estimators.records import record_of, tuned_class
    from component_lasso.evaluation.held_out_rows import held_out_rows
    from component_lasso.evaluation.study_data import dataset_of
    from component_lasso.models.fitted import Origin
    from component_lasso.report.drivers import find_drivers
    from component_lasso.report.summary import as_document
    from component_lasso.storage.estimators import save_record
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.columns import check_positive_class

    is_asked = any([report, assess, test, held_out])
    for target, study in studies.by_target.items():  # to fail before the long work
        with collected_doubts() as of_classes:
            check_positive_class(study.y, describing.family, describing.positive_class)
        doubts += [each._replace(target=target) for each in of_classes]
        if holdout := studies.holdouts.get(target):
            dataset = dataset_of(holdout.study, describing.family)
            rest = dataset.outcome.take(holdout.train)
            dataset.family.check_training_rows(rest, f"the records without {test}")
            dataset.inner_folds(searching.folds, holdout.train)
        elif is_asked and not is_joint:
            dataset_of(study, describing.family).outer_folds(searching.folds, searching.seed)

    linkage = settings["linkage"]
    if len(targets) > 1 and not settings["preprocess"]:
        settings["linkage"] = _shared_trees(studies, settings)
    for target, study in studies.by_target.items():
        model_path, report_path, held_out_path, checkpoint_path = paths[target]
        NOTES.given = list(notes)
        factors = None if study.penalty_factor.all() else study.penalty_factor
        model = (ComponentLassoMultiCV if is_joint else tuned_class(describing.family))(
            **settings, penalty_factor=factors, checkpoint=checkpoint_path, verbose=True
        )
        if study.groups is not None and describing.groups is None:
            # Copies may leave fewer samples than the folds that the rows would allow.
            model.set_params(cv=max(min(searching.folds, len(set(study.groups))), 2))
        model.fit(study.X, study.y, **row_arguments(study))
        origin = studies.origins[target] | Origin(
            target=target,
            n_rows=len(study.y),
            id=studies.id_name,
            offset=joining.offset,
            replicates=reading.replicates,
            weights=describing.weights,
            groups=describing.groups,
            event=event,
            censored_at=describing.censored_at,
            start=describing.start,
            strata=describing.strata,
            doubts=[d.text for d in doubts if pooling.jointly or d.target in (None, target)],
        )
        record = replace(record_of(model), study=origin)
        if searching.preprocess == "auto":
            origin["doubts"] += _doubts_of_chosen_steps(record, study)
        _name_positive_class(record, describing.positive_class)
        record.study["drivers"] = find_drivers(record, study.X)
        # Saved at once, whatever happens to the further fits; but a pipe is written only once.
        model_path = model_path or output
        if is_file := model_path.is_file() or not model_path.exists():
            save_record(record, model_path)
            note(f"Wrote {model_path}.")
        # Outer folds must build their own trees, to see nothing of their held-out rows.
        model.set_params(linkage=linkage)
        results: dict[str, Assessment] = {}
        holdout = studies.holdouts.get(target)
        if is_asked or (assess is None and _is_small(study)):
            with collected_doubts() as further:
                results = _assessed(model, record, holdout or study, is_asked)
            if results:
                _add_signals(record, study, searching)
            origin["doubts"] = [*dict.fromkeys(origin["doubts"] + [d.text for d in further])]
        own_notes = list(NOTES.given)
        if results:
            origin["accuracy"] = {name: result.accuracy for name, result in results.items()}
        if test is not None:
            origin["test"] = test
        if results or not is_file:
            save_record(record, model_path)
        if held_out_path is not None:
            rows = held_out_rows(holdout.study if holdout else study, results, test is not None)
            deliver(csv_text(rows), held_out_path)
            if record.schema.covariates or record.has_offset:
                note(
                    "Its predictions include the covariates or the offset. So a correlation taken "
                    "from it is partly theirs, and can be far above the verdict's."
                )
        shown = record.as_shown()
        if report_path is not None:
            from component_lasso.report.page import render_report

            page = render_report(model, shown, study.X, results, own_notes + _gaps(study))
            deliver(page, report_path)
        # Last, since a reader that closes the pipe ends the program.
        if json:
            print_json({"model": str(model_path), **as_document(shown, 25), "notes": own_notes})
        else:
            print_summary(shown, 5)


def _doubts_of_chosen_steps(record: "FittedModel", study: "Study") -> list[str]:
    """Doubt raw counts if any part of the model was left with the depth of sequencing in it."""
    chain = record.schema.preprocessing
    chains = [",".join(chain.steps) if chain else "none"]
    if record.blend:
        chains = record.blend.parts["preprocess"].tolist()
    with collected_doubts() as doubts:
        for steps in chains:
            if not doubts:
                doubt_counts(study, steps)
    return [each.text for each in doubts]


def _name_positive_class(record: "FittedModel", label: str | None) -> None:
    if record.positive_class is None:
        return
    record.study["positive_class"] = label or record.positive_class
    mend = "" if label else " For the other class, name it with --positive-class."
    logging.getLogger("component_lasso").info(
        "Effects and curves are for the class %s.%s", record.study["positive_class"], mend
    )


def _add_signals(record: "FittedModel", study: "Study", searching: Searching) -> None:
    """Look for signals in all the rows, after the model's own preprocessing."""
    from component_lasso.evaluation.signals import SignalSettings, signals_of_study

    chain = record.schema.preprocessing
    settings = SignalSettings(
        preprocess=chain.steps if chain else None,
        random_state=searching.seed,
        n_jobs=searching.jobs,
        max_memory=searching.max_memory,
    )
    note("Looking for signals")
    try:
        record.study["signals"], _ = signals_of_study(study, record.family, settings)
    except (ValueError, MemoryError) as error:  # which must not cost the verdict
        note(f"Signals cannot be looked for. {error}")


def _is_small(study: "Study") -> bool:
    n_outcomes = study.y.shape[1] if hasattr(study.y, "columns") else 1
    return study.X.shape[0] * study.X.shape[1] * n_outcomes <= _MOST_VALUES_TO_ASSESS


def _assessed(
    model: "Tuned", record: "FittedModel", study: "Study | Holdout", is_asked: bool
) -> "dict[str, Assessment]":
    """Assess the target, each environment, or a test. Unasked, that may come to nothing."""
    from component_lasso.estimators.multi import ComponentLassoMultiCV
    from component_lasso.evaluation.assessment import PEERS, assess, assess_jointly, assess_test
    from component_lasso.evaluation.study_data import dataset_of
    from component_lasso.studies.study import Holdout

    target, has_groups = record.study["target"], record.study["groups"] is not None
    peers = [*PEERS, "pls"] if record.schema.is_of_spectra else PEERS
    try:
        if isinstance(study, Holdout):
            dataset = dataset_of(study.study, record.family)
            return assess_test(model, dataset, study, target, has_groups=has_groups, peers=peers)
        if isinstance(model, ComponentLassoMultiCV):
            return assess_jointly(model, study, has_groups=has_groups, peers=peers)
        dataset = dataset_of(study, record.family)
        return {target: assess(model, dataset, target, has_groups=has_groups, peers=peers)}
    except (ValueError, MemoryError) as error:
        if is_asked:
            raise
        note(f"Accuracy cannot be measured by holding samples out. {error}")
        return {}


def _gaps(study: "Study") -> list[str]:
    from component_lasso.features.named import count_missing

    if not (count := count_missing(study.X)):
        return ["No value of a feature was missing."]
    share = count / (study.X.shape[0] * study.X.shape[1])
    how = "from the feature's mean or, in a preprocessed spectrum, from its neighbours"
    return [f"Missing values of features: {count:,} ({100 * share:.2g}%). They were filled {how}."]


def _for_target(path: Path | None, target: str, n_targets: int) -> Path | None:
    if path is None or n_targets == 1:
        return path
    safe = re.sub(r"[^\w.-]+", "_", target)
    return path.with_name(f"{path.stem}.{safe}{path.suffix}")


def _shared_trees(studies: "Studies", settings: dict[str, Any]) -> "list[FeatureTree]":
    from component_lasso.estimators.functions import cluster_features
    from component_lasso.estimators.parameters import default_linkages

    note("Clustering once for all targets.")
    running = {name: settings[name] for name in ("n_jobs", "max_memory", "client")}
    factors = next(iter(studies.by_target.values())).penalty_factor
    return [
        cluster_features(
            studies.X,
            linkage=name,
            sample_weight=studies.sample_weight,
            penalty_factor=factors,
            **running,
        )
        for name in settings["linkage"] or default_linkages(settings["select"])
    ]
