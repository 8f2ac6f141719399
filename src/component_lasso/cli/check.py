"""The `check` command. It imports neither scikit-learn nor the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from component_lasso.cli.flags import Data, Describing, Joining, Pooling, Reading, text, with_groups
from component_lasso.cli.output import print_table
from component_lasso.cli.studies import options_of, roles_of
from component_lasso.report.layout import printable
from component_lasso.runtime.guesses import Guess
from component_lasso.runtime.messages import Message, Severity
from component_lasso.runtime.wording import examples

if TYPE_CHECKING:
    from component_lasso.studies.roles import Roles
    from component_lasso.studies.samples import Samples

_ROWS = 5
_COLUMNS = 6
_MOST_PROBLEMS = 40


@dataclass(frozen=True)
class _Describing(Describing):
    target: Annotated[str, text("The column to predict, or several with commas.", "COL")] = ""


@with_groups
def check(
    data: Data, describing: _Describing, joining: Joining, pooling: Pooling, reading: Reading
) -> None:
    """Show how the files would be read, and fit nothing.

    It shows a corner of the table, the columns by role, the join, every guess, and all the
    warnings and problems that it finds.
    """
    from component_lasso.studies.inspection import inspect_study

    roles = roles_of(joining, describing, pooling)
    options = options_of(describing, reading)
    found = inspect_study(data, joining.outcomes, roles, options, describing.positive_class)
    if found.samples is not None:
        _print_corner(found.samples, roles)
        _print_roles(found.samples, str(found.kind), roles)
        _print_join(found.samples, data)
    sections: dict[str, list[str]] = {"Guesses": [], "Notes": [], "Warnings": [], "Problems": []}
    for message in found.messages:
        if str(message) not in (texts := sections[_section_of(message)]):
            texts.append(str(message))
    n_problems = len(sections["Problems"])
    if n_problems > _MOST_PROBLEMS:
        sections["Problems"][_MOST_PROBLEMS:] = [f"And {n_problems - _MOST_PROBLEMS:,} more."]
    for title, texts in sections.items():
        _print_list(title, texts)
    if n_problems:
        raise ValueError(f"Problems that would stop a fit: {n_problems:,}. They are listed above.")
    print("Nothing was found that would stop a fit." if roles.targets else "The files can be read.")


def _section_of(message: Message) -> str:
    if message.severity is Severity.PROBLEM:
        return "Problems"
    if message.severity >= Severity.WARNING:
        return "Warnings"
    return "Guesses" if isinstance(message, Guess) else "Notes"


def _print_corner(samples: "Samples", roles: "Roles") -> None:
    features = samples.features
    n_samples = len(set(features.ids))
    n_features = features.shape[1]
    records = f" in {len(features):,} rows" if len(features) > n_samples else ""
    print(f"The table as understood: {n_samples:,} samples{records}, {n_features:,} features")
    corner = features[:_ROWS]
    count = min(_COLUMNS, n_features)
    columns = [["id", *corner.ids]]
    for name in filter(samples.has, roles.targets[:2]):
        columns.append([name, *(label or "NA" for label in samples.written(name)[:_ROWS])])
    for name, values in zip(features.names, corner.to_numpy(range(count)).T, strict=False):
        columns.append([name, *(f"{value:.6g}".replace("nan", "NA") for value in values)])
    if count < n_features:
        columns.append(["..."] * len(columns[0]))
    print_table([["", *row] for row in zip(*columns, strict=True)])
    print()


def _print_roles(samples: "Samples", kind: str, roles: "Roles") -> None:
    names = samples.features.names
    ids = "as the format gives them, or else the rows' numbers"
    if samples.are_in_columns:
        ids = "the headings"
    elif samples.id_name is not None:
        ids = samples.id_name or "the column without a heading"
    listed = {
        "target": roles.targets,
        "covariates": roles.all_covariates,
        **{role: [name] for role, name in roles.single_columns.items()},
        "ignored": roles.ignore,
        "not used": list(samples.spare_columns()),
    }
    shown = names if len(names) <= 10 else [*names[:5], "...", *names[-4:]]
    rows = [["sample IDs", ids], ["features", f"{', '.join(shown)} ({len(names):,})"]]
    rows.append(["  which are", kind])
    rows += [[role, examples(columns, 12)] for role, columns in listed.items() if columns]
    print("Columns by role")
    print_table([["", *row] for row in rows])
    print()


def _print_join(samples: "Samples", data: list[Path]) -> None:
    if samples.outcomes is None or samples.outcome_ids is None:
        return
    pairs = dict(zip(samples.features.ids, samples.outcome_ids, strict=True))
    print(f"The join: {len(pairs):,} samples are in both files, such as")
    rows = [(data[0].name, samples.outcomes.path.name), *[*pairs.items()][:3]]
    print_table([["", *row] for row in rows])
    print()


def _print_list(title: str, items: Sequence[str]) -> None:
    if items:
        print(title)
        for item in items:
            print(f"  - {printable(item)}")
        print()
