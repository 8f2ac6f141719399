"""From a command's flags to the studies that they describe.

A study is the features joined to one outcome. The roles say what each named column is for.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from component_lasso.cli.flags import Describing, Joining, Pooling, Reading, names
from component_lasso.cli.output import check_outputs
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.memory import parse_size

if TYPE_CHECKING:
    from component_lasso.studies.roles import Roles
    from component_lasso.studies.study import Studies, Study

# Reading a table takes up to this many times its size.
_READING_PEAK = 3
# An input of this many bytes is read under any --max-memory.
_NEGLIGIBLE_INPUT = 32_000_000


def targets_and_event(describing: Describing) -> tuple[list[str], str | None]:
    """Give the target columns and the event's. For survival, --target may be TIME,EVENT."""
    from component_lasso.families import FAMILIES

    targets = names(describing.target)
    has_events = describing.family in FAMILIES and FAMILIES[describing.family].has_events
    if has_events and describing.event is None and len(targets) == 2:
        return targets[:1], targets[1]
    return targets, describing.event


def roles_of(joining: Joining, describing: Describing, pooling: Pooling | None) -> "Roles":
    """Gather the flags that name columns."""
    from component_lasso.studies.roles import Roles

    targets, event = targets_and_event(describing)
    pooling = pooling or Pooling()
    return Roles(
        targets=targets,
        family=describing.family,
        id=joining.id,
        covariates=names(describing.covariates),
        categorical=names(describing.categorical),
        event=event,
        censored_at=describing.censored_at,
        start=describing.start,
        strata=describing.strata,
        offset=joining.offset,
        weights=describing.weights,
        groups=describing.groups,
        ignore=names(describing.ignore),
        environment=pooling.environment,
        jointly=pooling.jointly,
    )


def options_of(describing: Describing, reading: Reading) -> ReadOptions:
    """Gather the flags that say how files are read, and which features are dropped."""
    return replace(
        reading.options(), min_maf=describing.min_maf, max_missing=describing.max_missing
    )


@contextmanager
def pointing_to_check() -> Iterator[None]:
    """End the message of an error in reading with the command that shows more."""
    try:
        yield
    except ValueError as error:
        hint = "To see how the files are read, run `component-lasso check` on them."
        raise ValueError(f"{error} {hint}") from error


def load_studies(
    data: list[Path],
    joining: Joining,
    describing: Describing,
    reading: Reading,
    *,
    outputs: Iterable[Path | None],
    max_memory: str | None,
    pooling: Pooling | None = None,
    test: str | None = None,
) -> "Studies":
    """Read a study for each target, once it is clear that the `outputs` can be written.

    `test` is the value of --test, which sets some records apart.
    """
    from component_lasso.formats.registry import files_behind
    from component_lasso.studies.study import read_studies

    if not names(describing.target):
        raise ValueError("--target is empty. Name the column to predict.")
    options = options_of(describing, reading)
    check_outputs(outputs, [*files_behind(data), joining.outcomes, *options.further_files])
    roles = replace(roles_of(joining, describing, pooling), test=test)
    if max_memory:
        room = max(parse_size(max_memory) // _READING_PEAK, _NEGLIGIBLE_INPUT)
        options = replace(options, max_input_size=min(options.size_limit, room))
    with pointing_to_check():
        return read_studies(data, joining.outcomes, roles, options)


def load_study(
    data: list[Path],
    joining: Joining,
    describing: Describing,
    reading: Reading,
    output: Path | None,
    max_memory: str | None,
    pooling: Pooling | None = None,
) -> "Study":
    """Read the study of a command that takes one target, or one joint set of targets."""
    targets, _ = targets_and_event(describing)
    if len(targets) > 1 and not (pooling and pooling.jointly):
        raise ValueError("This command takes one --target. Run it once for each.")
    studies = load_studies(
        data, joining, describing, reading, outputs=[output], max_memory=max_memory, pooling=pooling
    )
    (study,) = studies.by_target.values()
    return study
