"""Make the study of a joint model, whose y is a table of lines by environments or traits.

A *joint model* fits several environments (sites or years) or traits at once. A *line* is a sample
with its one row of features, and a *record* is one row of outcomes for it, such as a plot.

A covariate that is fixed for each line becomes a column of X. One that differs between a line's
plots, as a block does, is a *plot covariate*, and is taken out of the records before they are
averaged (`environments.py`).
"""

import numpy as np

from component_lasso.features.replicates import first_rows, fold_groups
from component_lasso.models.fitted import Origin
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import reading_option
from component_lasso.studies.columns import checked_weights, complete_labels, complete_numbers
from component_lasso.studies.containers import Studies, Study
from component_lasso.studies.copies import holding_out_copies
from component_lasso.studies.environments import environment_means, line_codes, varies_within_lines
from component_lasso.studies.likeness import Likeness
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import CovariateLevels, Samples, penalty_factors


def joint_studies(
    samples: Samples, roles: Roles, levels: CovariateLevels, likeness: Likeness
) -> Studies:
    """Make one study of all the targets if they are fitted jointly, and else one of each."""
    import pandas as pd

    lines = line_codes(samples)
    line_covariates, plot_covariates = _split_covariates(samples, lines, levels)
    X = samples.with_covariates(line_covariates, lines)
    penalty_factor = penalty_factors(X, samples.features.shape[1])
    weights = checked_weights(complete_numbers(samples, roles.weights), lines.size)
    groups = _groups_of_lines(samples, roles, lines, likeness)

    studies = {}
    origins = {}
    target_lists = [roles.targets] if roles.jointly else [[name] for name in roles.targets]
    for targets in target_lists:
        table = environment_means(
            samples,
            lines,
            weights,
            targets=targets,
            environment=roles.environment,
            plot_covariates=plot_covariates,
        )
        if len(table.names) < 2:
            raise ValueError(
                f"{roles.environment} has one level. Leave {reading_option('environment')} out."
            )
        # In each column, the lines that have records get a mean weight of 1.
        n_lines = np.count_nonzero(table.weights, axis=0)
        relative_weights = table.weights * n_lines / table.weights.sum(axis=0)
        name = ", ".join(targets)
        studies[name] = Study(
            X=X,
            y=pd.DataFrame(table.means, index=X.ids, columns=table.names),
            penalty_factor=penalty_factor,
            sample_weight=relative_weights,
            groups=groups,
            offset=None,
        )
        origins[name] = Origin(
            records_by_environment=table.records_each,
            targets=targets,
            environment=roles.environment,
            plot_covariates=plot_covariates,
            plot_effects=table.plot_effects,
        )
    return Studies(
        by_target=studies,
        X=X,
        sample_weight=None,
        id_name=samples.id_name,
        are_in_columns=samples.are_in_columns,
        origins=origins,
    )


def _split_covariates(
    samples: Samples, lines: Array, levels: CovariateLevels
) -> tuple[CovariateLevels, CovariateLevels]:
    """Give the covariates of the lines, and those of the plots. `lines` codes each record's."""
    line_covariates = {}
    plot_covariates = {}
    for name in levels:
        if varies_within_lines(samples, lines, name, levels[name]):
            plot_covariates[name] = levels[name]
        else:
            line_covariates[name] = levels[name]
    if plot_covariates:
        note(
            "plot-covariates",
            f"Records are adjusted, within each environment, for {', '.join(plot_covariates)}.",
        )
    return line_covariates, plot_covariates


def _groups_of_lines(
    samples: Samples, roles: Roles, lines: Array, likeness: Likeness
) -> Array | None:
    """Give the (lines,) groups to hold out together.

    They are the user's, widened to take in any line that seems to be the same under another ID.
    """
    first_records = first_rows(lines)
    record_ids = samples.features.ids
    groups = complete_labels(samples, roles.groups)
    if groups is not None:
        groups = np.asarray(fold_groups(record_ids, groups))[first_records]
    line_ids = [record_ids[record] for record in first_records]
    groups = fold_groups(line_ids, groups)
    return holding_out_copies(groups, likeness.take(first_records), classes=None)
