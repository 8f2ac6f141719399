"""The columns that have a role, read as that role needs."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note, warn
from component_lasso.runtime.wording import nearest, reading_option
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


def complete_numbers(samples: Samples, name: str | None) -> Array | None:
    if name is None:
        return None
    values = samples.numbers(name)
    _refuse_gaps(samples, name, np.isnan(values))
    return values


def complete_labels(samples: Samples, name: str | None) -> Array | None:
    if name is None:
        return None
    labels = samples.labels(name)
    _refuse_gaps(samples, name, np.array([label is None for label in labels]))
    return np.array(labels)


def _refuse_gaps(samples: Samples, name: str, gaps: Array) -> None:
    if gaps.any():
        sample = samples.features.ids[int(gaps.argmax())]
        raise ValueError(f"{name} is missing for sample {sample!r}. Fill it in, or remove the row.")


def check_positive_class(y: Iterable[object], family: str, label: str | None) -> None:
    """Stop unless the label is one of two classes. Without one, doubt an unlikely default."""
    classes = sorted({*map(str, y)}) if FAMILIES[family].most_classes else []
    if label is None:
        if len(classes) == 2:
            _doubt_default_class(*classes)
        return
    if len(classes) != 2:
        warn(
            "no-effect",
            reading_option("positive_class"),
            " has no effect unless the outcome is one of two classes.",
        )
    elif label not in classes:
        raise ValueError(
            f"{reading_option('positive_class')} must be {' or '.join(classes)}, not {label!r}."
            + nearest(label, classes)
        )


def _names_controls(label: str) -> bool:
    """Tell whether a class is named like the controls of a study, as HealthyControl is."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", label).casefold().strip()
    words = re.split(r"[ \d]+", spaced)
    return bool(_CONTROL_NAME.fullmatch(spaced)) or any(map(_CONTROL_WORD.fullmatch, words))


def _doubt_default_class(first: str, last: str) -> None:
    if _names_controls(last) and not _names_controls(first):
        doubt(
            "unlikely-positive-class",
            f"The effects, curves and sensitivity are for the class {last}, since it sorts last. "
            f"To have them for {first}, add ",
            reading_option("positive_class", first),
            ".",
        )


def levels_of(samples: Samples, name: str, roles: Roles) -> list[str]:
    if name not in roles.categorical and not samples.is_text(name):
        return []
    levels = sorted({label for label in samples.labels(name) if label is not None})
    if len(levels) < 2:
        raise ValueError(f"The covariate {name} does not vary among the rows used. Leave it out.")
    if len(levels) > len(samples.features) / 2:
        raise ValueError(
            f"The covariate {name} has {len(levels)} levels among {len(samples.features)} rows, "
            "too many to estimate. Merge some, or leave it out."
        )
    note(
        "categorical-covariate",
        f"{name} is categorical: {', '.join(levels[:8])}{', ...' * (len(levels) > 8)}.",
    )
    return levels


def target_of(samples: Samples, name: str, roles: Roles) -> tuple[Array, Array]:
    """Return the target's values where it is present, and where that is."""
    if roles.kind.most_classes:
        labels = samples.labels(name, is_status=roles.kind.most_classes == 2)
        present = np.array([label is not None for label in labels])
        y = _classes(
            [label for label in labels if label is not None], name, roles.kind.most_classes
        )
    else:
        if samples.is_text(name):
            raise ValueError(
                f"{name} holds text. For classes, add {reading_option('family', 'binomial')} or "
                "multinomial."
            )
        y = follow_up_of(samples, name, roles) if roles.event else samples.numbers(name)
        if roles.kind.is_count:
            samples.refuse_values(name, y, y < 0, "A count cannot be negative.")
        present = ~np.isnan(y.reshape(len(y), -1).sum(axis=1))
        y = y[present]
        if roles.kind.is_least_squares and np.unique(y).size == 2:
            warn(
                "two-valued-target",
                f"{name} has only two values. For classes, add ",
                reading_option("family", "binomial"),
                ".",
            )
    if not present.any():
        raise ValueError(
            f"{name} is missing for every matched sample. Choose another "
            f"{reading_option('target')}."
        )
    if not present.all():
        needed = " or ".join(
            filter(None, [roles.start, name, (roles.event or "").partition("=")[0]])
        )
        note("rows-without-target", f"Rows dropped for want of {needed}: {np.sum(~present):,}.")
    return y, present


def _classes(labels: list[str], name: str, most: float) -> Array:
    are_whole = all(label.removeprefix("-").isdigit() for label in labels)
    y = np.array([int(label) for label in labels] if are_whole else labels)
    counts = sorted(Counter(y.tolist()).items())
    listed = ", ".join(f"{label} ({count:,} rows)" for label, count in counts[:10])
    if len(counts) > 2 and len(counts) > min(most, len(labels) / 2):
        mend = (
            f"{reading_option('family', 'multinomial')}"
            if len(counts) <= len(labels) / 2
            else f"{reading_option('family', 'gaussian')}"
        )
        raise ValueError(f"{name} has {len(counts)} classes: {listed}. Correct it, or use {mend}.")
    note("classes", f"Classes of {name}: {listed}.")
    return y
