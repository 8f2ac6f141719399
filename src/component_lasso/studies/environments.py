"""Records as a table of lines by environments or traits."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.features.replicates import codes_of, mean_over, members_of
from component_lasso.runtime.arrays import Array
from component_lasso.studies.samples import Samples

_log = logging.getLogger("component_lasso")


class Cells(NamedTuple):
    names: list[str]
    means: Array  # (lines, names), with NaN where there is no record
    weights: Array


def line_codes(samples: Samples) -> Array:
    return codes_of(samples.data_rows.tolist())


def describes_plots(samples: Samples, name: str, levels: list[str]) -> bool:
    """Whether a covariate differs among some line's records, as a block does."""
    values, lines = np.array(samples.covariate(name, levels)), line_codes(samples)
    usual = mean_over(members_of(lines), values)[:, lines]
    return not np.all(np.isclose(values, usual, rtol=1e-12, atol=0) | np.isnan(values))


def cells_of(
    samples: Samples,
    targets: Sequence[str],
    environment: str | None,
    plot_levels: dict[str, list[str]],
    weights: Array | None = None,
) -> Cells:
    """Each line's mean in each environment, of records adjusted there for the plots' covariates."""
    lines = line_codes(samples)
    weights = np.ones(lines.size) if weights is None else weights
    places = np.array(samples.labels(environment) if environment else [""] * lines.size, object)
    terms = [column for pair in plot_levels.items() for column in samples.covariate(*pair)]
    covariates, names, columns = np.reshape(terms, (len(terms), lines.size)).T, [], []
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
            adjusted = _adjusted(y[rows], covariates[rows], weights[rows], names[-1])
            sums = (weights[rows] * each for each in (adjusted, 1))
            columns.append([np.bincount(lines[rows], each, lines.max() + 1) for each in sums])
    totals, counts = np.reshape(columns, (len(names), 2, lines.max() + 1)).transpose(1, 2, 0)
    if (n_records := counts.sum()) > np.count_nonzero(counts) and np.all(weights == 1):
        _log.info(
            "The %s records make %s means of one line in one environment or trait.",
            *(f"{n_records:,.0f}", f"{np.count_nonzero(counts):,}"),
        )
    return Cells(names, totals / np.where(counts > 0, counts, np.nan), counts)


def cell_name(targets: Sequence[str], target: str, place: str) -> str:
    return target if not place else place if len(targets) == 1 else f"{target}:{place}"


def _adjusted(y: Array, covariates: Array, weights: Array, name: str) -> Array:
    """At the environment's average plot."""
    if not covariates.size:
        return y
    has = ~np.isnan(covariates)
    means = weights @ np.nan_to_num(covariates) / np.maximum(weights @ has, 1e-300)
    varies = np.fmax.reduce(covariates) > np.fmin.reduce(covariates)
    centred, root = np.nan_to_num(covariates - means)[:, varies], np.sqrt(weights)
    slopes, _, rank, _ = np.linalg.lstsq(
        centred * root[:, None], (y - np.average(y, 0, weights)) * root
    )
    if rank > y.size / 2:
        raise ValueError(
            f"In {name}, the plots' covariates have {rank} effects for {y.size} records, too many "
            "to estimate. Leave out the one with the most levels."
        )
    return y - centred @ slopes
