"""Read the columns that have a role, such as the target or the weights, as that role needs.

A *record* is one row of outcomes, such as a plot or a visit, and a sample may have several.
`roles.kind` is the outcome's family, whose `max_classes` is 0 unless it is for classes.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note, warn
from component_lasso.runtime.wording import examples, nearest, reading_option
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples
from component_lasso.studies.survival import follow_up_of

# A class is seldom the one that a study is about if this is its whole name,
_CONTROL_NAME = re.compile(
    r"well|negative|neg|wt|no|hc|cn|nc|non(?!sense).*|not? .*|.*wild ?type.*"
)
# or if its name has one of these words.
_CONTROL_WORD = re.compile(
    r"controls?|ctrls?|ctr|ctl|healthy|normals?|benign|mock|placebo|sham|vehicle"
    r"|un(affected|treated|infected|exposed|stimulated)"
)


class TargetValues(NamedTuple):
    """A target's values, and the records that they belong to."""

    y: Array  # (records that have it,), or for survival with two or three columns
    is_present: Array  # (all records,)


def target_of(samples: Samples, name: str, roles: Roles) -> TargetValues:
    """Read a target as its family needs, and say how many records lack it."""
    if roles.kind.max_classes:
        target = _class_target(samples, name, roles.kind.max_classes)
    else:
        target = _numeric_target(samples, name, roles)
    if not target.is_present.any():
        raise ValueError(
            f"{name} is missing for every matched sample. Choose another "
            f"{reading_option('target')}."
        )
    n_dropped = np.sum(~target.is_present)
    if n_dropped:
        columns = [roles.start, name, roles.single_columns.get("event")]
        needed = " or ".join(column for column in columns if column)
        note("rows-without-target", f"Rows dropped for want of {needed}: {n_dropped:,}.")
    return target


def _numeric_target(samples: Samples, name: str, roles: Roles) -> TargetValues:
    """Read a measurement, a count, or a time with its event."""
    binomial = reading_option("family", "binomial")
    if samples.is_text(name):
        raise ValueError(f"{name} holds text. For classes, add {binomial} or multinomial.")
    values = follow_up_of(samples, name, roles) if roles.event else samples.numbers(name)
    if roles.kind.is_count:
        samples.refuse_values(name, values, values < 0, "A count cannot be negative.")
    is_present = ~np.isnan(values.reshape(len(values), -1).sum(axis=1))
    y = values[is_present]
    if roles.kind.is_least_squares and np.unique(y).size == 2:
        warn("two-valued-target", f"{name} has only two values. For classes, add ", binomial, ".")
    return TargetValues(y, is_present)


def _class_target(samples: Samples, name: str, max_classes: float) -> TargetValues:
    """Read classes, as integers if all are written so, and stop if there are too many."""
    all_labels = samples.labels(name, is_status=max_classes == 2)
    is_present = np.array([label is not None for label in all_labels])
    labels = [label for label in all_labels if label is not None]
    are_integers = all(label.removeprefix("-").isdigit() for label in labels)
    y = np.array([int(label) for label in labels] if are_integers else labels)

    class_sizes = sorted(Counter(y.tolist()).items())
    n_classes = len(class_sizes)
    listed = ", ".join(f"{label} ({size:,} rows)" for label, size in class_sizes[:10])
    are_mostly_distinct = n_classes > len(labels) / 2
    if n_classes > 2 and (n_classes > max_classes or are_mostly_distinct):
        family = reading_option("family", "gaussian" if are_mostly_distinct else "multinomial")
        raise ValueError(f"{name} has {n_classes} classes: {listed}. Correct it, or use {family}.")
    note("classes", f"Classes of {name}: {listed}.")
    return TargetValues(y, is_present)


def check_positive_class(y: Iterable[object], family: str, label: str | None) -> None:
    """Stop unless the label is one of two classes. Without one, doubt an unlikely default."""
    classes = sorted(set(map(str, y))) if FAMILIES[family].max_classes else []
    option = reading_option("positive_class")
    if label is None:
        if len(classes) == 2:
            _doubt_default_class(first=classes[0], last=classes[1])
    elif len(classes) != 2:
        warn("no-effect", option, " has no effect unless the outcome is one of two classes.")
    elif label not in classes:
        hint = nearest(label, classes)
        raise ValueError(f"{option} must be {' or '.join(classes)}, not {label!r}.{hint}")


def _doubt_default_class(first: str, last: str) -> None:
    """Warn if the class that sorts last, and so is the positive one, seems to be the controls."""
    if _names_controls(last) and not _names_controls(first):
        doubt(
            "unlikely-positive-class",
            f"The effects, curves and sensitivity are for the class {last}, since it sorts last. "
            f"To have them for {first}, add ",
            reading_option("positive_class", first),
            ".",
        )


def _names_controls(label: str) -> bool:
    """Tell whether a class is named like the controls of a study, as HealthyControl is."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", label).casefold().strip()
    words = re.split(r"[ \d]+", spaced)
    return bool(_CONTROL_NAME.fullmatch(spaced)) or any(map(_CONTROL_WORD.fullmatch, words))


def levels_of(samples: Samples, name: str, roles: Roles) -> list[str]:
    """Give a categorical covariate's sorted levels, or an empty list for a numeric one."""
    if name not in roles.categorical and not samples.is_text(name):
        return []
    levels = sorted({label for label in samples.labels(name) if label is not None})
    n_records = len(samples.features)
    if len(levels) < 2:
        raise ValueError(f"The covariate {name} does not vary among the rows used. Leave it out.")
    if len(levels) > n_records / 2:
        raise ValueError(
            f"The covariate {name} has {len(levels)} levels among {n_records} rows, too many to "
            "estimate. Merge some, or leave it out."
        )
    note("categorical-covariate", f"{name} is categorical: {examples(levels, 8)}.")
    return levels


def complete_numbers(samples: Samples, name: str | None) -> Array | None:
    """Read (records,) numbers, of which none may be missing. Give None if no column is named."""
    if name is None:
        return None
    values = samples.numbers(name)
    _refuse_gaps(samples, name, np.isnan(values))
    return values


def complete_labels(samples: Samples, name: str | None) -> Array | None:
    """Read (records,) labels, of which none may be missing. Give None if no column is named."""
    if name is None:
        return None
    labels = samples.labels(name)
    _refuse_gaps(samples, name, np.array([label is None for label in labels]))
    return np.array(labels)


def _refuse_gaps(samples: Samples, name: str, is_missing: Array) -> None:
    if is_missing.any():
        sample = samples.features.ids[int(is_missing.argmax())]
        raise ValueError(f"{name} is missing for sample {sample!r}. Fill it in, or remove the row.")


def checked_weights(weights: Array | None, n_rows: int) -> Array:
    """Give the (rows,) weights, or ones if there are none. Stop at a negative weight."""
    if weights is None:
        return np.ones(n_rows)
    if weights.min() < 0:
        raise ValueError("The weights have negative values. Use 0 to leave a record out.")
    return weights
