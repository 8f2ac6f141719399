"""Average the records of a trial into a table of lines by environments or traits.

A *line* is a sample with its one row of features, a *record* is one row of outcomes for it, and an
*environment* is a site or a year. A *plot covariate*, such as a block, differs between the records
of one line. Its effects are estimated by least squares within each environment, and taken out
before the averaging.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.features.replicates import (
    codes_of,
    first_rows,
    mean_over,
    members_of,
    typical_count,
)
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.messages import note
from component_lasso.studies.samples import CovariateLevels, Samples

# By environment or trait: [means, slopes], with an entry for each column of the plot covariates.
PlotEffects = dict[str, list[list[float]]]


class EnvironmentMeans(NamedTuple):
    """Each line's mean in each column. A column is an environment, a trait, or a pair of them."""

    names: list[str]  # of the columns
    means: Array  # (lines, columns), with NaN where there is no record
    weights: Array  # (lines, columns): the total weight of the records in each mean
    plot_effects: PlotEffects
    records_each: dict[str, float]  # by column: the typical number of records in a mean


def line_codes(samples: Samples) -> Array:
    """Give each record a code for its line: one code to those with the same ID and features.

    A single table of records repeats a line's features on each of its rows.
    """
    data_row_codes = codes_of(samples.data_rows.tolist())
    features = samples.features[first_rows(data_row_codes)]
    if len(set(features.ids)) == len(features):
        return data_row_codes
    codes = codes_of(features.ids)
    for tile in tiles(features.shape[1], len(features)):
        values = features.to_numpy(np.arange(tile.start, tile.stop))
        codes = codes_of(zip(codes, (row.tobytes() for row in values), strict=True))
    return codes[data_row_codes]


def varies_within_lines(samples: Samples, lines: Array, name: str, levels: list[str]) -> bool:
    """Tell whether a covariate is a plot covariate. `lines` is (records,), from `line_codes`."""
    values = np.array(samples.covariate(name, levels))
    line_means = mean_over(members_of(lines), values)[:, lines]
    return not np.all(np.isclose(values, line_means, rtol=1e-12, atol=0) | np.isnan(values))


def environment_means(
    samples: Samples,
    lines: Array,
    weights: Array,
    *,
    targets: Sequence[str],
    environment: str | None,
    plot_covariates: CovariateLevels,
    known_effects: PlotEffects | None = None,
) -> EnvironmentMeans:
    """Average each line's records in each environment, adjusted there for the plot covariates.

    `lines` and `weights` are (records,). `environment` names the column of environments, if there
    is one. The covariates' effects are estimated, unless a fit's are given as `known_effects`.
    """
    labels = samples.labels(environment) if environment else [""] * lines.size
    environments = np.array(labels, object)
    lacks_environment = np.array([label is None for label in labels])
    covariate_columns = samples.all_covariate_columns(plot_covariates)
    covariates = np.reshape(covariate_columns, (len(covariate_columns), lines.size)).T
    n_lines = lines.max() + 1

    names = []
    weighted_sums = []
    total_weights = []
    effects = dict(known_effects or {})
    records_each = {}
    n_records = 0
    for target in filter(samples.has, targets):
        all_y = samples.numbers(target)
        is_used = ~np.isnan(all_y) & (weights > 0)
        _refuse_missing_environment(samples, environment, is_used & lacks_environment)
        for label in sorted(set(environments[is_used])):
            name = _column_name(target, label, is_only_target=len(targets) == 1)
            rows = np.flatnonzero(is_used & (environments == label))
            y = all_y[rows]
            if known_effects is None:
                effects[name] = _fit_plot_effects(y, covariates[rows], weights[rows], name)
            if covariate_columns and name in effects:
                covariate_means, slopes = effects[name]
                y = y - np.nan_to_num(covariates[rows] - covariate_means) @ slopes

            names.append(name)
            weighted_sums.append(np.bincount(lines[rows], weights[rows] * y, minlength=n_lines))
            total_weights.append(np.bincount(lines[rows], weights[rows], minlength=n_lines))
            records_each[name] = typical_count(np.bincount(lines[rows]))
            n_records += rows.size

    sum_table = np.reshape(weighted_sums, (len(names), n_lines)).T
    weight_table = np.reshape(total_weights, (len(names), n_lines)).T
    n_means = np.count_nonzero(weight_table)
    if n_records > n_means:
        note(
            "environment-means",
            f"The {n_records:,} records make {n_means:,} means of one line in one environment or "
            "trait.",
        )
    return EnvironmentMeans(
        names=names,
        means=sum_table / np.where(weight_table > 0, weight_table, np.nan),
        weights=weight_table,
        plot_effects=effects,
        records_each=records_each,
    )


def _refuse_missing_environment(samples: Samples, column: str | None, is_missing: Array) -> None:
    if is_missing.any():
        sample = samples.features.ids[int(is_missing.argmax())]
        raise ValueError(
            f"{column} is missing for a record of {sample!r}. Fill it in, or remove the row."
        )


def _column_name(target: str, environment: str, is_only_target: bool) -> str:
    if not environment:
        return target
    return environment if is_only_target else f"{target}:{environment}"


def _fit_plot_effects(y: Array, covariates: Array, weights: Array, name: str) -> list[list[float]]:
    """Give the covariates' weighted means, and the slopes of y on them, in the column `name`.

    y and `weights` are (records,), and `covariates` is (records, columns). A missing value takes
    its column's mean.
    """
    if not covariates.size:
        return [[], []]
    is_present = ~np.isnan(covariates)
    means = weights @ np.nan_to_num(covariates) / np.maximum(weights @ is_present, 1e-300)
    # A constant column is made exactly zero, or else its rounding errors would be fitted.
    varies = np.fmax.reduce(covariates) > np.fmin.reduce(covariates)
    centred = np.nan_to_num(covariates - means) * varies
    centred_y = y - np.average(y, axis=0, weights=weights)
    root_weights = np.sqrt(weights)
    slopes, _, rank, _ = np.linalg.lstsq(centred * root_weights[:, None], centred_y * root_weights)
    if rank > y.size / 2:
        raise ValueError(
            f"In {name}, the plots' covariates have {rank} effects for {y.size} records, too many "
            "to estimate. Leave out the one with the most levels."
        )
    return [means.tolist(), slopes.tolist()]
