"""The `signals` command, which writes a study's signals without fitting a predictive model.

A signal is a set of correlated features, of which at least one probably has an effect of its own.
"""

from typing import Annotated

from typer import Option

from component_lasso.cli.flags import (
    Data,
    Describing,
    Jobs,
    Joining,
    MaxMemory,
    Output,
    Pooling,
    Reading,
    names,
    text,
    with_groups,
)
from component_lasso.cli.output import deliver, print_note
from component_lasso.cli.studies import load_study


@with_groups
def signals(
    data: Data,
    describing: Describing,
    joining: Joining,
    pooling: Pooling,
    reading: Reading,
    level: Annotated[
        float, Option(help="The least probability of a signal, and its interval's.")
    ] = 0.95,
    preprocess: Annotated[
        str | None, text("For counts, log or log_counts; for spectra, snv, msc or smooth.", "A,B")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the sampler.")] = 0,
    jobs: Jobs = -1,
    max_memory: MaxMemory = None,
    output: Output = None,
) -> None:
    """Say which groups of features have an effect of their own, and how sure that is, as CSV."""
    study = load_study(data, joining, describing, reading, output, max_memory, pooling)

    # These are slow to import, and `--help` does not need them.
    from component_lasso.evaluation.signals import SignalSettings, signals_of_study
    from component_lasso.evaluation.study_data import doubt_raw_read_counts
    from component_lasso.families import FAMILIES
    from component_lasso.models.fitted import for_other_class
    from component_lasso.report.signals import effect_key, member_rows, no_signal
    from component_lasso.storage.spreadsheets import csv_text
    from component_lasso.studies.columns import check_positive_class

    doubt_raw_read_counts(study, names(preprocess))
    check_positive_class(study.y, describing.family, describing.positive_class)
    settings = SignalSettings(
        level=level,
        preprocess=names(preprocess),
        random_state=seed,
        n_jobs=jobs,
        max_memory=max_memory,
    )
    found, family = signals_of_study(study, describing.family, settings)
    positive_class = None
    if family.classes and family.n_outputs == 1:
        positive_class = describing.positive_class or str(family.classes[1])
        if positive_class != str(family.classes[1]):  # effects are found for the second class
            found = [for_other_class(signal) for signal in found]
        found = [signal | {"output": positive_class} for signal in found]
    if found:
        steps = [step for step in names(preprocess) if step != "none"]
        print_note(effect_key(FAMILIES[family.name], positive_class, steps))
    else:
        print_note(no_signal(level))
    deliver(csv_text(member_rows(found, study.X.names, study.X.variants)), output)
