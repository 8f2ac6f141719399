"""The records that `--test` sets apart, such as one year's, to test a fit to the others.

They are divided into parts, since a sample is far easier to predict if it, or its group, also has
records among the training ones. A record is one line of the table of outcomes.
"""

import numpy as np

from component_lasso.features.named import Features
from component_lasso.features.replicates import codes_of
from component_lasso.formats.tables.numbers import without_zero_decimals
from component_lasso.models.fitted import KNOWN, NEW, NEW_IN_KNOWN_GROUPS
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, nearest, reading_option
from component_lasso.studies.samples import Samples, beside_covariates

# A part with fewer samples is not scored: its margin of error would be too wide to be of use.
_FEWEST_TESTED = 5


def tested_records(samples: Samples, test: str) -> Array:
    """Mark the records that COLUMN=VALUE names. It may list several values, with commas."""
    name, _, value = test.partition("=")
    labels = samples.labels(name)
    present = sorted({label for label in labels if label})
    listed = [value] if value in present else value.split(",")
    wanted = {without_zero_decimals(each.strip()) for each in listed}
    if absent := sorted(wanted.difference(present)):
        hint = nearest(absent[0], present)
        raise ValueError(
            f"No record with an outcome has {name}={absent[0]}. Give {reading_option('test')} one "
            f"of {examples(present, 8)}.{hint}"
        )
    return np.array([label in wanted for label in labels])


def without_untrained_levels(
    samples: Samples, X: Features, is_trained: Array
) -> tuple[Features, Array | None]:
    """Blank a covariate's levels that no training record has, so that they take the average.

    `is_trained` is a (records,) mask. Also give a code for each record's combination of such
    levels, or None if there are none.
    """
    columns = []
    new_levels = []
    for name, levels in X.covariates.items():
        values = np.array(samples.covariate(name, levels), float).T
        labels = samples.labels(name)
        trained = {labels[row] for row in np.flatnonzero(is_trained)}
        if untrained := [level for level in levels if level not in trained]:
            values[[label in untrained for label in labels]] = np.nan
            new_levels.append([None if label in trained else label for label in labels])
            note(
                "untrained-level",
                f"The fit that is tested knows nothing of {name} {examples(untrained)}, and "
                f"predicts for the average {name}.",
            )
        columns.append(values)
    if not new_levels:
        return X, None
    blanked = beside_covariates(samples.features, X.covariates, np.hstack(columns))
    return blanked, codes_of(zip(*new_levels, strict=True))


def parts_of(
    train: Array, test: Array, groups: Array, samples: Array, condition: str
) -> dict[str, Array]:
    """Divide the tested rows by whether their sample, or else their group, is trained on too.

    `train` and `test` are row numbers, and `groups` and `samples` are (rows,) codes. `condition` is
    the test's COLUMN=VALUE, for messages.
    """
    if not train.size:
        raise ValueError(f"Every record has {condition}, so none is left to fit. Test fewer.")
    is_known = np.isin(samples[test], samples[train])
    is_related = np.isin(groups[test], groups[train])
    parts = {
        NEW: test[~is_related & ~is_known],
        NEW_IN_KNOWN_GROUPS: test[is_related & ~is_known],
        KNOWN: test[is_known],
    }
    counts = {name: np.unique(samples[rows]).size for name, rows in parts.items()}
    listed = ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count) or "none"
    if max(counts.values()) < _FEWEST_TESTED:
        raise ValueError(
            f"Too few samples have {condition} ({listed}). Test at least {_FEWEST_TESTED}."
        )
    note("tested-records", f"To be tested, with {condition}, are {listed}.")
    for name, count in counts.items():
        if 0 < count < _FEWEST_TESTED:
            warn(
                "small-test-part",
                f"The {name} are too few to measure accuracy on, and are left out of it.",
            )
    return {name: rows for name, rows in parts.items() if counts[name] >= _FEWEST_TESTED}
