"""The `fit` command."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from component_lasso.cli.flags import (
    Choosing,
    Data,
    Describing,
    Joining,
    Pooling,
    Reading,
    Searching,
    text,
    with_groups,
)
from component_lasso.cli.models import print_summary
from component_lasso.cli.output import NOTES, deliver, note
from component_lasso.cli.studies import load_studies, row_arguments, targets_and_event

if TYPE_CHECKING:
    from component_lasso.clustering.tree import FeatureTree
    from component_lasso.studies.study import Studies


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
        Path | None, text("Also write a report; takes five more fits.", "FILE.html")
    ] = None,
    checkpoint: Annotated[
        Path | None, text("Keep the search here, and resume from it.", "FILE")
    ] = None,
) -> None:
    """Tune and fit a model, and save it.

    With several targets, each file's name gets the target's: MODEL.env1.json, unless they are
    fitted --jointly.
    """
    columns, event = targets_and_event(describing)
    targets = [", ".join(columns)] if pooling.jointly else columns
    is_joint = pooling.jointly or pooling.environment is not None
    paths = {
        target: [_for_target(path, target, len(targets)) for path in (output, report, checkpoint)]
        for target in targets
    }
    settings = searching.settings() | vars(choosing)
    outputs = [path for own in paths.values() for path in own]
    studies = load_studies(
        data, joining, describing, reading, outputs, searching.max_memory, pooling
    )
    notes = list(NOTES.given)

    from component_lasso.estimators.catalogue import tuned_class
    from component_lasso.estimators.dataset import Dataset
    from component_lasso.estimators.multi import ComponentLassoMultiCV
    from component_lasso.estimators.records import record_of
    from component_lasso.models.fitted import Origin
    from component_lasso.storage.estimators import save_record

    datasets = {}
    for target, study in studies.by_target.items() if report and not is_joint else ():
        rows = study.sample_weight, study.groups, study.offset, study.strata
        datasets[target] = Dataset.of(describing.family, study.X, study.y, *rows)
        datasets[target].outer_folds(searching.folds, searching.seed)  # fail before the long work

    linkage = settings["linkage"]
    if len(targets) > 1 and not settings["preprocess"]:
        settings["linkage"] = _shared_trees(studies, settings)
    for target, study in studies.by_target.items():
        model_path, report_path, checkpoint_path = paths[target]
        factors = None if study.penalty_factor.all() else study.penalty_factor
        model = (ComponentLassoMultiCV if is_joint else tuned_class(describing.family))(
            **settings, penalty_factor=factors, checkpoint=checkpoint_path, verbose=True
        )
        model.fit(study.X, study.y, **row_arguments(study))
        origin = studies.origins[target] | Origin(
            target=target,
            n_rows=len(study.y),
            id=studies.id_name,
            offset=joining.offset,
            replicates=reading.replicates,
            weights=describing.weights,
            event=event,
            start=describing.start,
            strata=describing.strata,
        )
        record = replace(record_of(model), study=origin)
        save_record(record, model_path or output)
        print_summary(record, 5)
        note(f"Wrote {model_path}.")
        if report_path is not None:
            from component_lasso.report.page import render_joint_report, render_report

            note("Refitting without each outer fold, for the report.")
            # Outer folds must build their own trees, to see nothing of their held-out rows.
            model.set_params(linkage=linkage)
            if isinstance(model, ComponentLassoMultiCV):
                deliver(render_joint_report(model, record, study, notes), report_path)
            else:
                deliver(render_report(model, record, datasets[target], notes), report_path)


def _for_target(path: Path | None, target: str, n_targets: int) -> Path | None:
    if path is None or n_targets == 1:
        return path
    safe = re.sub(r"[^\w.-]+", "_", target)
    return path.with_name(f"{path.stem}.{safe}{path.suffix}")


def _shared_trees(studies: "Studies", settings: dict[str, Any]) -> "list[FeatureTree]":
    from component_lasso.estimators.functions import cluster_features
    from component_lasso.estimators.planning import default_linkages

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
