"""Small sets of correlated features, each of which probably holds a large effect.

A set's probability is the share of the posterior's draws in which any member has an effect: the
draws that it "covers". A set starts from a "lead" feature, and grows until that share reaches the
level. Such a set is a signal. The pool is the features that passed screening, and were sampled.
Features are known by their indices in it, except in a `CredibleSet`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array
from component_lasso.signals.effects import clear_effect, clearest_first, refitted
from component_lasso.signals.posterior import Posterior

# Any two features of a set are at least this closely correlated, unless no such set is probable.
LEAST_CORRELATION = 0.5
# Less probable features are not tried as the first of a set.
_LEAST_LEADING_PROBABILITY = 1e-3
# Nor do less probable ones join a set of loosely correlated features.
_LEAST_LOOSE_PROBABILITY = 0.01
# The absolute correlations from which two features count as near copies, and as copies.
_NEAR_COPY = 0.9
_COPY = 1 - 1e-9
# A feature that is this probable may be the start of another signal.
_SUBSTANTIAL_PROBABILITY = 0.1


@dataclass(frozen=True, kw_only=True)
class CredibleSet:
    """Features of which at least one probably has an effect."""

    features: Array  # their column numbers: the leading one, then the most probable
    probability: float
    # The effect of one unit of the first feature, if it stood for the whole set.
    effect: float
    interval: tuple[float, float]  # a normal one for that effect, at the level asked of the sets


def probable_sets(posterior: Posterior, level: float) -> list[tuple[Array, float]]:
    """Grow a set from each probable feature in turn, and keep those that reach `level`.

    Each is given as its members' indices in the sampler's pool, with its probability.

    First come sets whose members are rivals: other candidates for one and the same effect. So two
    signals are not merged into one. What is left may then form sets that hold several uncertain
    effects, as a module of genes does. Last come the sets of `loose_sets`.
    """
    grower = _SetGrower(posterior, level)
    found = [*grower.sets(rivals_only=True), *grower.sets(rivals_only=False)]
    for members, probability in grower.loose_sets():
        found.append((clearest_first(posterior, members), probability))
    return found


def credible_sets(posterior: Posterior, level: float) -> list[CredibleSet]:
    """Give the probable sets whose effects the data show clearly, with those effects."""
    sets = []
    probabilities = []
    effects = []
    for members, probability in probable_sets(posterior, level):
        if effect := clear_effect(posterior, members):
            sets.append(members)
            probabilities.append(probability)
            effects.append(effect)
    background = posterior.sampler.background
    if sets and not background.data.family.is_least_squares:
        effects = refitted(posterior, sets, effects)

    result = []
    for members, probability, effect in zip(sets, probabilities, effects, strict=True):
        features = posterior.sampler.pool[members]
        to_feature_units = background.scale * background.data.matrix.inverse_scale[features[0]]
        signed_size = -effect.size if background.data.is_reversed else effect.size
        size = float(to_feature_units * signed_size)
        margin = float(to_feature_units * effect.standard_error * special.ndtri((1 + level) / 2))
        interval = size - margin, size + margin
        # The two are estimated in different ways, and no set is less probable than a member.
        probability = max(probability, float(posterior.draws.inclusion[members].clip(0, 1).max()))
        result.append(
            CredibleSet(features=features, probability=probability, effect=size, interval=interval)
        )
    return result


class _SetGrower:
    """Forms disjoint sets of the pool's features. A feature is free until a set takes it.

    `is_covered` (draws,) marks the draws in which a set has an effect. `is_near` (pool,) marks the
    free features that correlate closely enough to join it.
    """

    def __init__(self, posterior: Posterior, level: float) -> None:
        pool = posterior.sampler.pool
        draws = posterior.draws
        matrix = posterior.sampler.background.data.matrix
        self._level = level
        self._inclusion = draws.inclusion  # (pool,): each feature's probability of an effect
        self._correlations = _absolute_correlations(matrix, pool)  # (pool, pool)
        self._has_effect = np.zeros((pool.size, len(draws.states)), bool)
        for number, state in enumerate(draws.states):
            self._has_effect[state.indices, number] = True
        # The most probable first. Rounded, so that copies of a column stay in their order.
        self._order = np.argsort(-draws.inclusion.round(9), kind="stable")
        self._is_free = np.ones(pool.size, bool)

    def sets(self, *, rivals_only: bool) -> Iterator[tuple[Array, float]]:
        """Yield the sets that reach the level, with their probabilities."""
        may_lead = self._inclusion >= _LEAST_LEADING_PROBABILITY
        for lead in self._order[may_lead[self._order]]:
            is_near = self._is_free & (self._correlations[lead] >= LEAST_CORRELATION)
            if not (may_lead[lead] and is_near[lead]):
                continue
            if self._has_effect[is_near].any(axis=0).mean() < self._level:
                continue
            members, probability = self._grow(lead, is_near, rivals_only)
            if probability >= self._level:
                self._is_free[members] = False
                yield members, probability
            else:  # a near copy of the lead would fail in the same way
                may_lead &= self._correlations[lead] < _NEAR_COPY

    def loose_sets(self) -> Iterator[tuple[Array, float]]:
        """Yield sets of features that take turns in the draws, however loosely they correlate.

        A locus with several effects can be certain, though unlike pairs of markers explain it
        equally well. Each member must be somewhat probable, so that no set spans a whole spectrum.
        """
        probable = self._order[self._inclusion[self._order] >= _LEAST_LOOSE_PROBABILITY]
        for lead in probable[self._inclusion[probable] >= _SUBSTANTIAL_PROBABILITY]:
            if not self._is_free[lead]:
                continue
            members = [lead]
            is_covered = self._has_effect[lead].copy()
            for feature in probable[self._is_free[probable]]:
                if is_covered.mean() < self._level and self._takes_turns(feature, is_covered):
                    members.append(feature)
                    is_covered |= self._has_effect[feature]
            if is_covered.mean() >= self._level:
                found, probability = self._with_copies(np.array(members))
                self._is_free[found] = False
                yield found, probability

    def _grow(self, lead: int, is_near: Array, rivals_only: bool) -> tuple[Array, float]:
        """Add the lead's neighbours until the set reaches the level. Give it, and its probability.

        They come in the order of their Rao-Blackwellised probabilities. An order that followed
        the draws one by one would fit their luck.
        """
        members = [lead]
        is_covered = self._has_effect[lead].copy()
        probability = np.count_nonzero(is_covered) / is_covered.size
        for feature in self._order[is_near[self._order]]:
            if probability >= self._level:
                break
            if feature == lead or not is_near[feature]:
                continue
            if rivals_only and self._is_separate_signal(feature, is_covered):
                continue
            members.append(feature)
            is_covered |= self._has_effect[feature]
            probability = np.count_nonzero(is_covered) / is_covered.size
            is_near = is_near & (self._correlations[feature] >= LEAST_CORRELATION)
        return self._with_copies(np.array(members))

    def _with_copies(self, members: Array) -> tuple[Array, float]:
        """Add the members' copies, which have as good a claim. Give the set and its probability."""
        is_member = self._is_free & (self._correlations[members] >= _COPY).any(axis=0)
        probability = self._has_effect[is_member].any(axis=0).mean()
        return self._order[is_member[self._order]], float(probability)

    def _is_separate_signal(self, feature: int, is_covered: Array) -> bool:
        """Say whether a feature often has an effect, and mostly while the set has one too."""
        if self._inclusion[feature] < _SUBSTANTIAL_PROBABILITY:
            return False
        has_effect = self._has_effect[feature]
        return bool(2 * np.count_nonzero(has_effect & is_covered) > np.count_nonzero(has_effect))

    def _takes_turns(self, feature: int, is_covered: Array) -> bool:
        """Say whether a feature acts beside the set under half as often as by chance."""
        has_effect = self._has_effect[feature]
        by_chance = np.count_nonzero(has_effect) * is_covered.mean()
        return bool(np.count_nonzero(has_effect & is_covered) < by_chance / 2)


def _absolute_correlations(matrix: Standardized, features: Array) -> Array:
    products = matrix.inner_products(features, features)
    deviations = np.sqrt(products.diagonal())
    return np.abs(products / np.outer(deviations, deviations))
