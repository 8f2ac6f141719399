"""Records as a table of lines by environments or traits."""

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
from component_lasso.studies.samples import Samples

# By environment or trait: the mean of each column of the plots' covariates, and its slope.
Effects = dict[str, list[list[float]]]


class Cells(NamedTuple):
    names: list[str]
    means: Array  # (lines, names), with NaN where there is no record
    weights: Array
    effects: Effects
    records_each: dict[str, float]  # by name: the typical number in one of its means


def line_codes(samples: Samples) -> Array:
    """Find each record's line. A long table repeats a line's features on each of its rows."""
    rows = codes_of(samples.data_rows.tolist())
    features = samples.features[first_rows(rows)]
    if len(set(features.ids)) == len(features):
        return rows
    codes = codes_of(features.ids)
    for tile in tiles(features.shape[1], len(features)):
        values = features.to_numpy(np.arange(tile.start, tile.stop))
        codes = codes_of(zip(codes, map(np.ndarray.tobytes, values), strict=True))
    return codes[rows]


def describes_plots(samples: Samples, lines: Array, name: str, levels: list[str]) -> bool:
    """Tell whether a covariate differs among some line's records, as a block does."""
    values = np.array(samples.covariate(name, levels))
    usual = mean_over(members_of(lines), values)[:, lines]
    return not np.all(np.isclose(values, usual, rtol=1e-12, atol=0) | np.isnan(values))


def cells_of(
    samples: Samples,
    lines: Array,
    targets: Sequence[str],
    environment: str | None,
    plot_levels: dict[str, list[str]],
    weights: Array,
    known: Effects | None = None,
) -> Cells:
    """Average each line's records in each environment, adjusted there for the plots' covariates.

    Their effects are estimated, unless they are `known` from a fit.
    """
    effects = dict(known or {})
    n_records = 0
    records_each = {}
    places = np.array(samples.labels(environment) if environment else [""] * lines.size, object)
    terms = [column for pair in plot_levels.items() for column in samples.covariate(*pair)]
    covariates = np.reshape(terms, (len(terms), lines.size)).T
    names = []
    columns = []
    for target in filter(samples.has, targets):
        y = samples.numbers(target)
        present = ~np.isnan(y) & (weights > 0)
        if (lost := np.flatnonzero(present & [place is None for place in places])).size:
            raise ValueError(
                f"{environment} is missing for a record of {samples.features.ids[lost[0]]!r}. "
                "Fill it in, or remove the row."
            )
        for place in sorted(set(places[present])):
            names.append(cell_name(targets, target, place))
            rows = present & (places == place)
            if known is None:
                effects[names[-1]] = _effects(y[rows], covariates[rows], weights[rows], names[-1])
            adjusted = y[rows]
            n_records = n_records + int(rows.sum())
            records_each[names[-1]] = typical_count(np.bincount(lines[rows]))
            if terms and names[-1] in effects:
                means, slopes = effects[names[-1]]
                adjusted = adjusted - np.nan_to_num(covariates[rows] - means) @ slopes
            sums = (weights[rows] * each for each in (adjusted, 1))
            columns.append([np.bincount(lines[rows], each, lines.max() + 1) for each in sums])
    totals, counts = np.reshape(columns, (len(names), 2, lines.max() + 1)).transpose(1, 2, 0)
    if n_records > np.count_nonzero(counts):
        note(
            "environment-means",
            f"The {n_records:,} records make {np.count_nonzero(counts):,} means of one line in "
            "one environment or trait.",
        )
    return Cells(
        names,
        totals / np.where(counts > 0, counts, np.nan),
        counts,
        effects,
        records_each,
    )


def cell_name(targets: Sequence[str], target: str, place: str) -> str:
    return target if not place else place if len(targets) == 1 else f"{target}:{place}"


def _effects(y: Array, covariates: Array, weights: Array, name: str) -> list[list[float]]:
    if not covariates.size:
        return [[], []]
    has = ~np.isnan(covariates)
    means = weights @ np.nan_to_num(covariates) / np.maximum(weights @ has, 1e-300)
    varies = np.fmax.reduce(covariates) > np.fmin.reduce(covariates)
    centred = np.nan_to_num(covariates - means) * varies
    root = np.sqrt(weights)
    slopes, _, rank, _ = np.linalg.lstsq(
        centred * root[:, None], (y - np.average(y, 0, weights)) * root
    )
    if rank > y.size / 2:
        raise ValueError(
            f"In {name}, the plots' covariates have {rank} effects for {y.size} records, too many "
            "to estimate. Leave out the one with the most levels."
        )
    return [means.tolist(), slopes.tolist()]
