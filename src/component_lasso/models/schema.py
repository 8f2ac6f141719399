"""What a model knows of its features, and how new data are matched to them."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from component_lasso._arrays import Array, chunks
from component_lasso._wording import examples
from component_lasso.design.features import Features, Variant
from component_lasso.models.alleles import Recipe
from component_lasso.models.variants import VariantFinder

# Neighbouring variants make up for a few absent ones. Nothing makes up for an absent column.
_VARIANT_OVERLAP = 0.8
_CHUNK = 256
_log = logging.getLogger("component_lasso")


@dataclass(frozen=True)
class Schema:
    names: list[str]
    variants: list[Variant | None]
    means: Array
    covariates: dict[str, list[str]]
    has_references: bool = False  # whether each variant's other allele is the genome's

    def multiply(self, data: Features, coef: Array, min_overlap: float | None = None) -> Array:
        """X @ coef.T, with features found by name, and variants by site and allele."""
        used = np.flatnonzero(coef.any(axis=0))
        matched = Matched(self, data)
        matched.check(used, min_overlap)
        result, n_filled = np.zeros((len(data), len(coef))), 0
        for part in chunks(used.size, _CHUNK):
            block = matched.read(used[part])
            gaps = np.isnan(block)
            if gaps.any():
                block = np.where(gaps, self.means[used[part], None], block)
                n_filled += int(gaps[[bool(matched.recipe(k)) for k in used[part]]].sum())
            # Summed feature by feature, so that not even rounding depends on the other samples.
            for values, weights in zip(block, coef[:, used[part]].T, strict=True):
                result += values[:, None] * weights
        if n_filled:
            _log.info("Missing values given their training means: %s.", f"{n_filled:,}")
        return result


class Matched:
    """New data, read as a model's features."""

    def __init__(self, schema: Schema, data: Features) -> None:
        self._schema, self._data = schema, data
        self._recipes: dict[int, Recipe | None] = {}
        self._finder = None
        if (data.names, data.variants) == (schema.names, schema.variants):
            self._recipes = {k: Recipe((k,)) for k in range(len(data.names))}
            return
        if any(schema.variants) and any(data.variants):
            self._finder = VariantFinder(schema.variants, schema.has_references, data)
        own, spellings = set(schema.names), Counter(map(loose_name, data.names))
        self._by_name = {name: column for column, name in enumerate(data.names)}
        self._by_spelling = {
            loose_name(name): column
            for name, column in self._by_name.items()
            if name not in own and spellings[loose_name(name)] == 1
        }

    def recipe(self, feature: int) -> Recipe | None:
        if feature not in self._recipes:
            self._recipes[feature] = self._find(feature)
        return self._recipes[feature]

    def _find(self, feature: int) -> Recipe | None:
        name, wanted = self._schema.names[feature], self._schema.variants[feature]
        column = self._by_name.get(name, self._by_spelling.get(loose_name(name)))
        if wanted is not None and self._finder is not None:
            return self._finder.find(wanted)
        return None if column is None else Recipe((column,))

    def read(self, features: Array) -> Array:
        """As (features, samples), with NaN where missing or absent."""
        found = [(k, recipe) for k, recipe in enumerate(map(self.recipe, features)) if recipe]
        values = iter(self._data.to_numpy([c for _, recipe in found for c in recipe.columns]).T)
        block = np.full((features.size, len(self._data)), np.nan)
        for k, recipe in found:
            block[k] = sum((factor * next(values) for factor in recipe.factors), recipe.shift)
        return block

    def check(self, used: Array, min_overlap: float | None) -> None:
        """Say how the `used` features were found, and stop if too few were."""
        schema, recipes = self._schema, [self.recipe(k) for k in used]
        pairs = [(schema.variants[k], recipe) for k, recipe in zip(used, recipes, strict=True)]
        if any(r and (not own) != (not self._data.variants[r.columns[0]]) for own, r in pairs):
            _log.warning(
                "Only one of the model and the data names its alleles, so features were matched "
                "by name alone. Make sure that both count the same alleles."
            )
        if self._finder is not None:
            self._finder.note([own for own, _ in pairs if own], [r for own, r in pairs if own])
        absent = [k for k, recipe in zip(used, recipes, strict=True) if recipe is None]
        if not absent:
            return
        names = [schema.names[k] for k in absent]
        if needed := sorted(set(names) & set(covariate_columns(schema.covariates))):
            raise ValueError(f"The data lack the model's covariates {', '.join(needed)}. Add them.")
        if min_overlap is None:
            min_overlap = _VARIANT_OVERLAP if all(schema.variants[k] for k in absent) else 1.0
        what = (
            f"{len(absent):,} of the {used.size:,} features that the model uses are absent or have "
            f"other alleles ({examples(names)})"
        )
        if 1 - len(absent) / used.size < min_overlap or len(absent) == used.size:
            raise ValueError(
                f"{what}. Check that this is the right file, or lower the predict command's "
                f"--min-overlap from {min_overlap:g} to give them their training means."
            )
        _log.warning("%s. They take their training means.", what)


def covariate_columns(covariates: dict[str, list[str]]) -> list[str]:
    return [
        column
        for name, levels in covariates.items()
        for column in ([f"{name}={level}" for level in levels[1:]] if levels else [name])
    ]


def loose_name(name: str) -> str:
    """A name without its letter case, or a wavelength without its spelling."""
    try:
        return repr(float(name.replace(",", ".").replace("\u2212", "-")))
    except ValueError:
        return name.casefold()
