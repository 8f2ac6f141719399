"""The `check` command, which shows how files would be read.

It must import neither scikit-learn nor the solver, so that it starts quickly.
"""

from collections.abc import Iterable, Sequence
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

# The preview shows the first rows, features and targets of the table.
_PREVIEW_ROWS = 5
_PREVIEW_FEATURES = 6
_PREVIEW_TARGETS = 2
# Longer lists are cut short.
_MOST_FEATURE_NAMES = 10
_MOST_COLUMNS_OF_A_ROLE = 12
_MOST_JOINED_IDS = 3
_MOST_PROBLEMS = 40


@dataclass(frozen=True)
class _DescribingWithoutTarget(Describing):
    """The flags that describe a study, of which even --target may be left out."""

    target: Annotated[str, text("The column to predict, or several with commas.", "COL")] = ""


@with_groups
def check(
    data: Data,
    describing: _DescribingWithoutTarget,
    joining: Joining,
    pooling: Pooling,
    reading: Reading,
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
        _print_preview(found.samples, roles)
        _print_roles(found.samples, str(found.kind), found.roles)
        _print_join(found.samples, data)
    sections = _texts_by_section(found.messages)
    n_problems = len(sections["Problems"])
    if n_problems > _MOST_PROBLEMS:
        sections["Problems"][_MOST_PROBLEMS:] = [f"And {n_problems - _MOST_PROBLEMS:,} more."]
    for title, texts in sections.items():
        _print_list(title, texts)
    if n_problems:
        raise ValueError(f"Problems that would stop a fit: {n_problems:,}. They are listed above.")
    print("Nothing was found that would stop a fit." if roles.targets else "The files can be read.")


def _texts_by_section(messages: Sequence[Message]) -> dict[str, list[str]]:
    """Sort the messages under their titles, each text once, with the gravest section last.

    A guess is what a reader decided about a file unasked, and a problem would stop a fit.
    """
    sections: dict[str, list[str]] = {"Guesses": [], "Notes": [], "Warnings": [], "Problems": []}
    for message in messages:
        texts = sections[_section_of(message)]
        if str(message) not in texts:
            texts.append(str(message))
    return sections


def _section_of(message: Message) -> str:
    if message.severity is Severity.PROBLEM:
        return "Problems"
    if message.severity >= Severity.WARNING:
        return "Warnings"
    return "Guesses" if isinstance(message, Guess) else "Notes"


def _print_preview(samples: "Samples", roles: "Roles") -> None:
    """Print the size of the table, and its first rows and columns as they were understood."""
    features = samples.features
    n_samples = len(set(features.ids))
    n_features = features.shape[1]
    in_rows = f" in {len(features):,} rows" if len(features) > n_samples else ""
    print(f"The table as understood: {n_samples:,} samples{in_rows}, {n_features:,} features")

    first_rows = features[:_PREVIEW_ROWS]
    columns = [["id", *first_rows.ids]]
    for name in roles.targets[:_PREVIEW_TARGETS]:
        if samples.has(name):
            labels = [label or "NA" for label in samples.written(name)[:_PREVIEW_ROWS]]
            columns.append([name, *labels])
    n_shown = min(_PREVIEW_FEATURES, n_features)
    values = first_rows.to_numpy(range(n_shown))
    for index in range(n_shown):
        numbers = [f"{value:.6g}".replace("nan", "NA") for value in values[:, index]]
        columns.append([features.names[index], *numbers])
    if n_shown < n_features:
        columns.append(["..."] * len(columns[0]))
    _print_indented(zip(*columns, strict=True))


def _print_roles(samples: "Samples", kind: str, roles: "Roles") -> None:
    """Print what each column is used for. `kind` says what the features were taken to be."""
    names = samples.features.names
    shown = names if len(names) <= _MOST_FEATURE_NAMES else [*names[:5], "...", *names[-4:]]
    rows = [
        ["sample IDs", _source_of_ids(samples)],
        ["features", f"{', '.join(shown)} ({len(names):,})"],
        ["  which are", kind],
    ]
    columns_by_role = {"target": roles.targets, "covariates": roles.all_covariates}
    for role, name in roles.single_columns.items():
        columns_by_role[role] = [name]
    columns_by_role["ignored"] = samples.spelled_out(roles.ignore)
    columns_by_role["not used"] = list(samples.spare_columns())
    for role, columns in columns_by_role.items():
        if columns:
            rows.append([role, examples(columns, _MOST_COLUMNS_OF_A_ROLE)])
    print("Columns by role")
    _print_indented(rows)


def _source_of_ids(samples: "Samples") -> str:
    if samples.are_in_columns:
        return "the headings"
    if samples.id_name is None:
        return "as the format gives them, or else the rows' numbers"
    return samples.id_name or "the column without a heading"


def _print_join(samples: "Samples", data: list[Path]) -> None:
    """Print a few IDs as DATA and the outcomes spell them, if the outcomes are in another file."""
    if samples.outcomes is None or samples.outcome_ids is None:
        return
    outcome_id_of = dict(zip(samples.features.ids, samples.outcome_ids, strict=True))
    print(f"The join: {len(outcome_id_of):,} samples are in both files, such as")
    header = (data[0].name, samples.outcomes.path.name)
    pairs = list(outcome_id_of.items())
    _print_indented([header, *pairs[:_MOST_JOINED_IDS]])


def _print_indented(rows: Iterable[Sequence[str]]) -> None:
    """Print a table, indented by an empty first column, and then a blank line."""
    print_table([["", *row] for row in rows])
    print()


def _print_list(title: str, items: Sequence[str]) -> None:
    if items:
        print(title)
        for item in items:
            print(f"  - {printable(item)}")
        print()
