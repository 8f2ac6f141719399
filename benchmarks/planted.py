"""Outcomes with known effects, planted in real features."""

from typing import NamedTuple
from zlib import crc32

import numpy as np

# The shares of the variance that the large effects and the background explain.
DESIGNS = {
    "sparse": (0.5, 0.0),
    "mixed": (0.3, 0.3),
    "background": (0.0, 0.5),
    "noise": (0.0, 0.0),
    "modules": (0.5, 0.0),
}
N_EFFECTS = 5
N_MODULES = 2
MODULE_SIZE = 10
N_CLASSES = 3


class Planted(NamedTuple):
    """An outcome, and the columns that have a large effect on it."""

    y: np.ndarray
    effects: np.ndarray


def generator(*keys):
    """Give the random numbers of one study, which depend on these names and numbers alone."""
    return np.random.default_rng([crc32(str(key).encode()) for key in keys])


def standardized(X):
    deviation = X.std(axis=0)
    return (X - X.mean(axis=0)) / np.where(deviation > 0, deviation, np.inf)


def plant(Z, design, family, random):
    """Draw an outcome of this family for the standardised features Z."""
    large_share, background_share = DESIGNS[design]
    groups = _modules(Z, random) if design == "modules" else _single_effects(Z, random)
    # With several classes, each large effect raises one of them.
    n_outputs = N_CLASSES if family == "multinomial" else 1
    large = np.zeros((len(Z), n_outputs))
    for number, (columns, coef) in enumerate(groups):
        large[:, number % n_outputs] += Z[:, columns] @ coef
    background = Z @ random.normal(size=(Z.shape[1], n_outputs))
    predictor = _with_variance(large, large_share) + _with_variance(background, background_share)
    noise_deviation = np.sqrt(1 - large_share - background_share)
    y = outcome(family, predictor, noise_deviation, random)
    effects = np.concatenate([columns for columns, _ in groups])
    return Planted(y, effects if large_share else effects[:0])


def _single_effects(Z, random):
    columns = random.choice(np.flatnonzero(Z.any(axis=0)), (N_EFFECTS, 1), replace=False)
    coef = random.choice([-1, 1], columns.shape) * random.uniform(0.5, 1.5, columns.shape)
    return list(zip(columns, coef, strict=True))


def _modules(Z, random):
    """A module is a feature and those most like it, which all act in one direction."""
    groups = []
    for centre in random.choice(np.flatnonzero(Z.any(axis=0)), N_MODULES, replace=False):
        correlations = Z[:, centre] @ Z
        columns = np.argsort(-np.abs(correlations), kind="stable")[:MODULE_SIZE]
        groups.append((columns, random.choice([-1, 1]) * np.sign(correlations[columns])))
    return groups


def _with_variance(predictor, variance):
    return predictor * np.sqrt(variance / max(predictor.var(axis=0).mean(), 1e-300))


def outcome(family, predictor, noise_deviation, random):
    """Add the family's noise to a (rows, outputs) predictor, on the scale of a liability."""
    n = len(predictor)
    gumbel_scale = noise_deviation * np.sqrt(6) / np.pi
    if family == "multinomial":
        return np.argmax(predictor + random.gumbel(0, gumbel_scale, predictor.shape), axis=1)
    predictor = predictor[:, 0]
    if family == "binomial":
        liability = predictor + random.logistic(0, noise_deviation * np.sqrt(3) / np.pi, n)
        return (liability > np.quantile(liability, 0.65)).astype(int)
    if family == "cox":
        time = np.exp(-np.clip(predictor / gumbel_scale, -30, 30)) * random.exponential(size=n)
        end = np.quantile(time, 0.7) * random.uniform(0.5, 1.5, n)
        return np.column_stack([np.minimum(time, end), time <= end])
    liability = predictor + random.normal(0, noise_deviation, n)
    if family == "poisson":  # overdispersed, as real counts are
        return random.poisson(np.exp(1.5 + 0.7 * np.clip(liability, -10, 10)))
    return liability
