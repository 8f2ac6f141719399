"""Build a target's `Holdout`: its study again, with the records of a test in rows apart.

The ordinary study may average a sample's records of all years in one row, which could then be
neither trained on nor tested. `holdout.py` decides which records are tested, and in which parts.
"""

from dataclasses import replace

import numpy as np

from component_lasso.features.named import Features
from component_lasso.features.replicates import codes_of, first_rows, merged_codes
from component_lasso.runtime.arrays import Array
from component_lasso.studies.columns import checked_weights
from component_lasso.studies.containers import Holdout, Study
from component_lasso.studies.copies import without_whole_classes
from component_lasso.studies.holdout import parts_of, tested_records, without_untrained_levels
from component_lasso.studies.likeness import Likeness
from component_lasso.studies.record_means import with_records_merged
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples
from component_lasso.studies.trials import trials_in_test


def holdout_of(
    samples: Samples,
    roles: Roles,
    *,
    X: Features,
    has_target: Array,
    records: Study,
    row_of_record: Array,
    likeness: Likeness,
) -> Holdout:
    """Set apart the records that `roles.test` names.

    `X`, the mask `has_target` and `likeness` have a row for every record of `samples`. `records`
    has a row for each of those with the target, and `row_of_record` gives their rows in the
    ordinary study.
    """
    assert roles.test is not None
    rows = np.flatnonzero(has_target)
    is_tested = tested_records(samples, roles.test)
    X_for_test, new_levels = without_untrained_levels(samples, X, has_target & ~is_tested)
    test_column = roles.single_columns["test"]
    trials = trials_in_test(samples, X.covariates, test_column, has_target & is_tested, new_levels)
    records = replace(records, X=X_for_test[rows])

    sample_codes = likeness.samples[rows]
    if roles.kind.max_classes:
        sample_codes = without_whole_classes(sample_codes, records.y)
        sample_codes = merged_codes(sample_codes, codes_of(records.X.ids))
    return _holdout(
        records,
        row_of_record,
        is_tested=is_tested[rows],
        sample_codes=sample_codes,
        trials=None if trials is None else trials[rows],
        test=roles.test,
    )


def _holdout(
    records: Study,
    row_of_record: Array,
    *,
    is_tested: Array,
    sample_codes: Array,
    trials: Array | None,
    test: str,
) -> Holdout:
    """Merge the records as the ordinary study does, but separately on either side of the test.

    All the arrays are (records,). `sample_codes` is the same for all the copies of a sample, and
    `trials` for the tested records that can be compared.
    """
    codes = codes_of(zip(row_of_record.tolist(), is_tested.tolist(), strict=True))
    study = with_records_merged(records, codes)
    first_records = first_rows(codes)

    has_weight = checked_weights(study.sample_weight, first_records.size) > 0
    train = np.flatnonzero(has_weight & ~is_tested[first_records])
    tested = np.flatnonzero(has_weight & is_tested[first_records])
    groups = codes_of(study.X.ids) if study.groups is None else study.groups
    parts = parts_of(train, tested, groups, sample_codes[first_records], test)
    return Holdout(study, train, parts, None if trials is None else trials[first_records])
