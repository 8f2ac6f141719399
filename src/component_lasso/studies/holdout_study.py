"""Divide a study into rows to train on and rows to test on, for a test such as "year=2024".

A *record* is one row of outcomes, such as a plot or a visit, and a sample may have several. The
ordinary study may average a sample's records of all years in one row, which could then be neither
trained on nor tested. So the study is built again, with tested and training records in separate
rows. The result is a `Holdout`.

Accuracy is measured separately on up to three *parts* of the tested rows: known samples, which also
have training rows; new samples from a group, such as a family, that has some; and other new
samples. *Copies*, such as two scans of one specimen under different IDs, count as one sample here.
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
    """Set apart, for one target, the records that `roles.test` names as COLUMN=VALUE.

    These have a row for every record that was read:

    - `samples`, the joined files, from which any column can be had;
    - `X`, the features and covariates;
    - `has_target`, a mask;
    - `likeness`, which says which records are copies.

    These have a row only for each record that has the target:

    - `records`, the study before any averaging;
    - `row_of_record`, the row of the ordinary study into which each is averaged.
    """
    assert roles.test is not None
    rows = np.flatnonzero(has_target)
    is_tested = tested_records(samples, roles.test)
    # A covariate's level that no training record has, such as the new year, has no fitted effect,
    # so it is made missing. `new_levels` codes which such levels each record had.
    X_for_test, new_levels = without_untrained_levels(samples, X, has_target & ~is_tested)
    test_column = roles.single_columns["test"]  # the COLUMN of COLUMN=VALUE
    # A trial is a site, a year or the like. The fit cannot know a new trial's mean, so tested
    # records are compared only within their trial. None means one trial, and no new levels.
    trials = trials_in_test(samples, X.covariates, test_column, has_target & is_tested, new_levels)
    records = replace(records, X=X_for_test[rows])

    sample_codes = likeness.samples[rows]  # equal for records with one ID, and for copies
    if roles.kind.max_classes:  # the target is a class
        # Supposed copies that make up exactly one class are just a distinct class. Give each of
        # those records its own code, and then rejoin the ones that share an ID.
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
    """Average the tested and the training records separately, and list the rows of each part.

    All the arrays are (records,). `sample_codes` is equal for the records of one sample and its
    copies, and `trials` for those of one trial. `test` is the COLUMN=VALUE, for messages.
    """
    # Each record's new row. An ordinary row becomes two if only some of its records are tested.
    codes = codes_of(zip(row_of_record.tolist(), is_tested.tolist(), strict=True))
    study = with_records_merged(records, codes)
    first_records = first_rows(codes)  # (new rows,): a record that stands for each row

    has_weight = checked_weights(study.sample_weight, first_records.size) > 0
    train = np.flatnonzero(has_weight & ~is_tested[first_records])
    tested = np.flatnonzero(has_weight & is_tested[first_records])
    # The sample codes decide whether a tested row is of a known sample. If it is not, the groups
    # (the sets that cross-validation holds out whole) decide whether its group is known.
    groups = codes_of(study.X.ids) if study.groups is None else study.groups
    parts = parts_of(train, tested, groups, sample_codes[first_records], test)
    return Holdout(study, train, parts, None if trials is None else trials[first_records])
