"""From weighted, related rows to independent units of equal variance.

A unit is a sample, with its replicates averaged. Four linear steps make the units' values:

1. Weigh the rows, and take out each stratum's level and the covariates of single records.
2. Average each sample's rows.
3. Shrink each group's level, as a random effect does.
4. Project out the intercept and the other covariates.

"Scores" and "weights" are the (rows,) derivatives of the log likelihood, from `working_response`.
Arguments named `codes`, `groups`, `units` or `identities` number the sets that rows belong to.
A set's level is the constant that it adds to its rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from component_lasso.families.cox import follow_up
from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.signals.observations import Observations
from component_lasso.signals.working_response import Expansion

# This many features are taken to be enough to tell one row from another.
_IDENTIFYING_FEATURES = 256
# Rows with the same features are taken for duplicates if they average at most this many outcomes.
_MOST_OUTCOMES_OF_COPIES = 1.2
# Rows of one group are much alike if they correlate by more than this.
_HIGH_CORRELATION = 0.9
_NEARLY_ALL = 0.9  # the share of groups whose outcomes must agree exactly, in replicates
_NO_CODES = np.zeros(0, int)


@dataclass(frozen=True)
class _Levels:
    """Subtracts a share of its weighted mean from each of several disjoint sets of rows."""

    directions: sparse.csr_array  # (sets, rows), of unit length
    shares: Array  # (sets,): 1 for a fixed effect, and less for a random one

    def remove(self, values: Array) -> Array:
        """Subtract them from (vectors, rows). The operation is its own transpose."""
        if not self.shares.any():
            return values
        return values - (values @ self.directions.T * self.shares) @ self.directions


class Whitening:
    """The linear map from rows to units. `dof` is the number of independent values left."""

    def __init__(self, data: Observations, expansion: Expansion) -> None:
        weights = expansion.weights
        scores = expansion.scores
        self.weights = weights
        self._root_weights = np.sqrt(weights)
        strata = _NO_CODES
        if data.family.has_events:
            _, _, _, strata = follow_up(data.outcome.y)
        self._strata = _levels(strata, self._root_weights, variance=np.inf)
        identities = _row_identities(data)
        units = _units(data, identities)
        self._averaging = _averaging(units, weights, scores)
        self._groups = self._levels_of_groups(data.groups, units, scores)
        self._row_terms, self._unit_terms = self._free_terms(data, units)
        n_terms = len(self._unit_terms) + self._strata.shares.size
        # No fewer than those of the space in which whitened vectors lie.
        self.n_dimensions = self.n_units - len(self._unit_terms)
        self.dof = _count_observations(data, identities, first_rows(units)) - n_terms

    def _levels_of_groups(self, groups: Array | None, units: Array, scores: Array) -> _Levels:
        """Estimate the variance of the groups' levels, from the rows' scores."""
        unit_roots = self._averaging @ self._root_weights
        if groups is None:
            return _levels(_NO_CODES, unit_roots, variance=0)
        groups = groups[first_rows(units)]
        unit_scores = unit_roots * (self._averaging @ self._over_root_weights(scores))
        correlation = _correlation_within(groups, unit_roots**2, unit_scores)
        if correlation > _HIGH_CORRELATION:
            # Near 1 that estimate is too rough, and a low one would make the groups count too much.
            share = _variance_share_within(
                groups, unit_scores / np.maximum(unit_roots, 1e-150) ** 2
            )
            correlation = float(np.clip(1 - share, _HIGH_CORRELATION, 1 - 1e-9))
        variance = correlation / (1 - correlation) / np.mean(unit_roots**2)
        return _levels(groups, unit_roots, variance)

    def _free_terms(self, data: Observations, units: Array) -> tuple[Array, Array]:
        """Give bases of the intercept and the covariates: (terms, rows), and (terms, units).

        A covariate that differs between a sample's records, such as the block, is taken out of the
        rows. There may be more blocks than samples.
        """
        terms = np.vstack([np.ones(units.size), data.covariates.T])
        is_of_samples = np.all(terms == terms[:, first_rows(units)[units]], axis=1)
        weighted = self._strata.remove(terms * self._root_weights)
        of_rows = weighted[:0] if is_of_samples.all() else _orthonormal(weighted)
        of_units = weighted[is_of_samples] @ self._averaging.T
        if data.family.has_events:  # the intercept is a stratum's level, and so is gone already
            of_units = of_units[1:]
        return of_rows, _orthonormal(self._groups.remove(of_units))

    @property
    def n_units(self) -> int:
        return self._averaging.shape[0]

    def to_units(self, values: Array) -> Array:
        """Whiten (vectors, rows) to (vectors, units)."""
        values = self._strata.remove(values * self._root_weights)
        if self.n_units < self._root_weights.size:
            values = _project_out(values, self._row_terms) @ self._averaging.T
        return _project_out(self._groups.remove(values), self._unit_terms)

    def to_rows(self, values: Array) -> Array:
        """Apply the transpose of `to_units`, from (vectors, units) to (vectors, rows)."""
        values = self._groups.remove(_project_out(values, self._unit_terms)) @ self._averaging
        return self._strata.remove(_project_out(values, self._row_terms)) * self._root_weights

    def response(self, expansion: Expansion) -> Array:
        """Give the units' working response: one Newton step from the point of expansion."""
        return self.to_units(expansion.predictor[None])[0] + self.residuals(expansion.scores)

    def residuals(self, scores: Array) -> Array:
        """Give the units' working residuals, from the rows' scores."""
        return self.to_units(self._over_root_weights(self._over_root_weights(scores))[None])[0]

    def _over_root_weights(self, values: Array) -> Array:
        """Divide (rows,) values by the roots of the weights, and give 0 where those are 0."""
        return np.divide(
            values, self._root_weights, out=np.zeros(values.size), where=self._root_weights > 0
        )


def _orthonormal(vectors: Array) -> Array:
    """Give a basis of these rows."""
    return linalg.orth(vectors.T, rcond=1e-7).T if len(vectors) else vectors


def _project_out(values: Array, basis: Array) -> Array:
    """Subtract from each row of `values` its part in the span of these orthonormal rows."""
    return values - values @ basis.T @ basis


def _row_identities(data: Observations) -> Array:
    """Give one code to the rows that have the same features."""
    columns = data.matrix.columns(spaced(data.features, _IDENTIFYING_FEATURES))
    return codes_of(row.tobytes() for row in columns.T)


def _count_observations(data: Observations, identities: Array, rows: Array) -> int:
    """Count these rows, one for each unit, as independent observations.

    In least squares, a row's exact copy adds weight and says nothing of the noise. But where rows
    with the same features often differ in outcome, as with one marker, equal rows are no copies.
    """
    if data.family.is_least_squares:
        n_distinct = len(set(zip(identities[rows], data.outcome.y[rows], strict=True)))
        if n_distinct <= _MOST_OUTCOMES_OF_COPIES * np.unique(identities[rows]).size:
            return n_distinct
    # Whole-number weights count as that many observations.
    return int(data.outcome.copies[rows].sum())


def _units(data: Observations, identities: Array) -> Array:
    """Give one number to the rows that are to be averaged.

    Samples whose rows differ in both their features and their outcomes, as tumour and normal tissue
    do, are like any other group.
    """
    rows = np.arange(identities.size)
    samples = rows if data.samples is None else data.samples
    if data.groups is None:
        return samples
    if _are_replicates(data, data.groups, identities):
        return data.groups
    return rows if np.array_equal(samples, data.groups) else samples


def _are_replicates(data: Observations, groups: Array, identities: Array) -> bool:
    """Say whether each group's rows repeat one sample: in its features, or in its outcome."""
    first = first_rows(groups)[groups]
    y = data.outcome.y.reshape(groups.size, -1)
    has_other_outcome = np.any(y != y[first], axis=1)
    if np.array_equal(identities, identities[first]) or not has_other_outcome.any():
        return True
    if _variance_share_within(groups, y[:, 0]) > 1 - _HIGH_CORRELATION:
        return False
    # The outcomes nearly agree. So they would in sites of very different levels, but not exactly,
    # and not together with the features.
    n_differing = np.bincount(groups, has_other_outcome)
    if np.mean(n_differing[np.bincount(groups) > 1] == 0) > _NEARLY_ALL:
        return True
    columns = data.matrix.columns(spaced(data.features, _IDENTIFYING_FEATURES))
    shares = [_variance_share_within(groups, column) for column in columns]
    return bool(np.median(shares) < 1 - _HIGH_CORRELATION)


def _variance_share_within(codes: Array, values: Array) -> float:
    """Give the variance of these (rows,) values among rows of one code, over their variance."""
    sizes = np.bincount(codes)
    deviations = values - (np.bincount(codes, values) / sizes)[codes]
    within = deviations @ deviations / max(codes.size - sizes.size, 1)
    total = float(np.var(values, ddof=1))
    return float(within / max(total, 1e-300))


def _correlation_within(codes: Array, weights: Array, scores: Array) -> float:
    """Estimate the correlation between the residuals of rows that share a code, by moments."""
    products = np.sum(np.bincount(codes, scores) ** 2) - np.sum(scores**2)
    pairs = np.sum(np.bincount(codes, np.sqrt(weights)) ** 2) - np.sum(weights)
    variance = np.sum(scores**2) / np.sum(weights)
    if pairs <= 1e-9 * np.sum(weights) or variance == 0:
        return 0.0
    return float(np.clip(products / pairs / variance, 0, 1))


def _averaging(units: Array, weights: Array, scores: Array) -> sparse.csr_array:
    """Give the (units, rows) matrix that turns weighted rows into their unit's scaled mean."""
    correlation = _correlation_within(units, weights, scores)
    roots = np.sqrt(weights)
    variances = (1 - correlation) * np.bincount(units, weights)
    variances += correlation * np.bincount(units, roots) ** 2
    entries = roots / np.sqrt(np.maximum(variances, 1e-300))[units]
    return sparse.csr_array((entries, (units, np.arange(units.size))))


def _levels(codes: Array, roots: Array, variance: float) -> _Levels:
    """Whiten a random level of this variance for each code. An infinite one is a fixed effect.

    `roots` is (rows,), the square roots of the weights. `codes` is (rows,) too, or empty.
    """
    coded_roots = roots[: codes.size]  # none, where there are no codes
    totals = np.maximum(np.bincount(codes, coded_roots**2), 1e-300)
    entries = coded_roots / np.sqrt(totals[codes])
    coordinates = codes, np.arange(codes.size)
    directions = sparse.csr_array((entries, coordinates), shape=(totals.size, roots.size))
    return _Levels(directions, 1 - 1 / np.sqrt(1 + variance * totals))
