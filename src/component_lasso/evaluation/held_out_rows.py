"""Each sample's held-out prediction, as a table.

The rows were held out either in folds or in a test, which is a set of records that the user named.
A test's parts set its new samples apart from those that were also trained on.
"""

import numpy as np

from component_lasso.evaluation.assessment import Assessment
from component_lasso.families.cox import follow_up
from component_lasso.runtime.arrays import Array
from component_lasso.studies.prediction_table import as_rows, predicted_columns
from component_lasso.studies.study import Study


def held_out_rows(
    study: Study, results: dict[str, Assessment], is_test: bool
) -> list[list[object]]:
    """Give a header, then the rows in the data's order. A test's parts stand in for the folds."""
    tables = []
    for name, (_, held_out, predictor, rows) in results.items():
        family = held_out.family
        outcome = held_out.outcome
        table = {"id": np.array(study.X.ids, object)[rows]}
        if len(results) > 1 and not is_test:
            table["environment"] = np.full(rows.size, name, object)
        classes = np.array(family.classes, object) if family.classes else None
        if family.has_events:
            table |= _follow_up_columns(outcome.y, study.strata, rows)
        else:
            table["observed"] = outcome.y if classes is None else classes[outcome.y]
        table |= predicted_columns(family, classes, predictor + outcome.offset[:, None])
        table["fold"] = np.full(rows.size, name, object) if is_test else held_out.folds + 1
        tables.append(table)
    order = np.argsort(np.concatenate([each.rows for each in results.values()]), kind="stable")
    columns = {}
    for heading in tables[0]:
        columns[heading] = np.concatenate([table[heading] for table in tables])[order]
    return as_rows(columns)


def _follow_up_columns(y: Array, strata: Array | None, rows: Array) -> dict[str, Array]:
    """Give the observed columns for survival. `y` is of these `rows`, and `strata` of all."""
    time, event, start, _ = follow_up(y)
    columns = {} if strata is None else {"stratum": strata[rows]}
    if np.isfinite(start).any():
        columns["start"] = start
    return columns | {"time": time, "event": event.astype(int)}
