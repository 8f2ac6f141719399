"""Named new data, read as a model's features.

Each of the model's features gets a `Recipe`, which is a constant plus a weighted sum of the data's
columns, or None if the data lack it. How it is found depends on what the model and the data know:

- If both name its alleles, as a VCF does, it is found by ID or position: see `variants`.
- Otherwise it is found by name, in any of its `spellings`. If a table of numbers lists its alleles,
  as in "A/G", it may then be flipped to count the other one: see `listings`.
- A wavelength that no column has may be interpolated: see `grids`.

A *call*, or a *dosage* if it may be fractional or polyploid, is a sample's count of an allele.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from component_lasso.features.named import Features, Variant, any_names_alleles, names_alleles
from component_lasso.models import listings
from component_lasso.models.absent_features import check_absent
from component_lasso.models.alleles import is_unreadable
from component_lasso.models.grids import WavelengthGrid
from component_lasso.models.recipes import Recipe
from component_lasso.models.schema import Schema
from component_lasso.models.spellings import other_spellings
from component_lasso.models.variants import VariantFinder
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples

# Up to this many features may be the bands of an instrument that has a filter for each wavelength.
_MOST_FILTERS = 20


class MatchedFeatures:
    """The `NewData` of named features. A recipe is worked out when it is first needed."""

    def __init__(self, schema: Schema, data: Features) -> None:
        _check_strand(schema, data)
        self._schema = schema
        self._data = data
        self.ids: Sequence[object] = data.ids
        self._dosage_scale = _dosage_scale(schema, data)
        self._recipes: dict[int, Recipe | None] = {}  # by the model's feature number
        self._columns: dict[str, int] = {}  # the data's column numbers, by the model's names
        self._interpolated: dict[str, Recipe] = {}  # by the model's names
        self._listed_in_reverse: list[str] = []  # the markers so far flipped between two tables
        self._finder: VariantFinder | None = None
        self._is_same_layout = self._has_same_columns()
        if self._is_same_layout:
            return
        if self.names_alleles():
            self._finder = VariantFinder(schema.variants, schema.has_references, data)
        self._columns = _columns_by_name(schema, data)
        self._interpolated = _interpolations(schema, data, set(schema.names) - set(self._columns))

    def names_alleles(self) -> bool:
        return any_names_alleles(self._schema.variants) and any_names_alleles(self._data.variants)

    def holds(self, features: Array) -> Array:
        return np.array([self._recipe(feature) is not None for feature in features], bool)

    def read(self, features: Array, rows: Array) -> Array:
        recipes = [self._recipe(feature) for feature in features]
        columns: list[int] = []
        for recipe in recipes:
            if recipe is not None:
                columns += recipe.columns
        data = self._data if rows.size == len(self._data) else self._data[rows]
        # All the columns are read in one call, and then used up in the same order.
        column_values = iter(data.to_numpy(columns).T)
        block = np.full((features.size, rows.size), np.nan)
        for index, recipe in enumerate(recipes):
            if recipe is None:
                continue
            terms = (factor * next(column_values) for factor in recipe.factors)
            block[index] = sum(terms, start=recipe.shift)
            if self._reads_named_alleles(recipe):
                block[index] *= self._dosage_scale
        return block

    def extremes(self, features: Array) -> tuple[Array, Array]:
        # Counts of a named allele have known bounds, so only the other features need be read.
        lowest = np.zeros(features.size)
        highest = np.full(features.size, 2 * self._dosage_scale)
        is_unbounded = [not self._reads_named_alleles(self._recipe(k)) for k in features]
        unbounded = np.flatnonzero(is_unbounded)
        rows = np.arange(len(self.ids))
        for tile in tiles(unbounded.size, rows.size):
            indices = unbounded[tile]
            block = self.read(features[indices], rows)
            lowest[indices] = np.fmin.reduce(block, axis=1)
            highest[indices] = np.fmax.reduce(block, axis=1)
        return lowest, highest

    # Finding the recipes.

    def _has_same_columns(self) -> bool:
        schema = self._schema
        data = self._data
        if self._both_list_alleles() and schema.plan.listed_alleles != data.plan.listed_alleles:
            return False
        return data.names == schema.names and data.variants == schema.variants

    def _both_list_alleles(self) -> bool:
        return bool(self._schema.plan.listed_alleles and self._data.plan.listed_alleles)

    def _reads_named_alleles(self, recipe: Recipe | None) -> bool:
        """Say whether a recipe reads a column of calls that says which allele it counts."""
        return recipe is not None and names_alleles(self._data.variants[recipe.columns[0]])

    def _recipe(self, feature: int) -> Recipe | None:
        if self._is_same_layout:
            return Recipe((feature,))
        if feature not in self._recipes:
            self._recipes[feature] = self._find_recipe(feature)
        return self._recipes[feature]

    def _find_recipe(self, feature: int) -> Recipe | None:
        name = self._schema.names[feature]
        wanted = self._schema.variants[feature]
        column = self._columns.get(name)
        if column is not None and is_unreadable(self._data.variants[column]):
            return None
        has_plain_column = column is not None and not names_alleles(self._data.variants[column])
        if self._finder and wanted and names_alleles(wanted) and not has_plain_column:
            return self._finder.find(wanted)
        if column is None:
            return self._interpolated.get(name)
        if pair := self._listing_and_variant(feature):
            listing, variant = pair
            return listings.recipe_against_variant(column, listing, variant, self._counted_side)
        return self._recipe_between_tables(name, column)

    def _listing_and_variant(self, feature: int) -> tuple[str, Variant] | None:
        """Give the two, if one side only lists the feature's alleles and the other names them."""
        name = self._schema.names[feature]
        column = self._columns.get(name)
        if column is None:
            return None
        fitted = self._schema.variants[feature]
        new = self._data.variants[column]
        if names_alleles(fitted) == names_alleles(new):
            return None
        if names_alleles(fitted):
            variant = fitted
            listing = self._data.plan.listed_alleles.get(self._data.names[column])
        else:
            variant = new
            listing = self._schema.plan.listed_alleles.get(name)
        if listing and variant and listings.is_comparable(listing, variant):
            return listing, variant
        return None

    @cached_property
    def _counted_side(self) -> int:
        """The side of its listings that the table counts, where the other file names alleles."""
        pairs = map(self._listing_and_variant, range(len(self._schema.names)))
        return listings.counted_side(pair for pair in pairs if pair)

    @cached_property
    def _fitted_coding(self) -> tuple[int, int] | None:
        """The lowest and the highest call of the training data, if those were calls."""
        return self._schema.ranges.with_dosages_as_calls().calls

    def _recipe_between_tables(self, name: str, column: int) -> Recipe | None:
        """Take a column as it is, or flipped if two tables list its alleles in opposite orders."""
        fitted = self._schema.plan.listed_alleles.get(name)
        new = self._data.plan.listed_alleles.get(self._data.names[column])
        if not fitted or not new:
            return Recipe((column,))
        is_reversed = listings.are_listed_in_reverse(fitted, new)
        if is_reversed is None:
            return None
        if not is_reversed:
            return Recipe((column,))
        if self._fitted_coding is None:
            raise ValueError(
                f"The alleles of {name} are listed as {new}, and were {fitted} in the fit. Its "
                "values are not plain counts, so they cannot be turned. Code both files alike."
            )
        self._listed_in_reverse.append(name)
        low, high = self._fitted_coding
        return Recipe((column,), factors=(-1,), shift=low + high)

    # Telling the user.

    def check(self, used: Array, min_overlap: float | None) -> None:
        """Say how the `used` features were found, and stop if too few of them were."""
        schema = self._schema
        recipes = {feature: self._recipe(feature) for feature in used.tolist()}
        self._check_one_sided_alleles(recipes)
        if flipped := self._listed_in_reverse:
            note(
                "reversed-alleles",
                "Markers whose alleles are listed the other way round than in the fit, so that "
                f"their counts are turned: {len(flipped):,} ({examples(flipped)}).",
            )
        if self._finder is not None:
            results = [(schema.variants[feature], recipe) for feature, recipe in recipes.items()]
            self._finder.report([(variant, recipe) for variant, recipe in results if variant])
        if absent := [feature for feature, recipe in recipes.items() if recipe is None]:
            compared_alleles = (
                self.names_alleles()
                or self._both_list_alleles()
                or any(self._listing_and_variant(feature) for feature in absent)
            )
            check_absent(
                schema,
                self._data,
                absent,
                n_used=used.size,
                min_overlap=min_overlap,
                compared_alleles=compared_alleles,
            )
        if n_interpolated := sum(schema.names[feature] in self._interpolated for feature in used):
            warn(
                "interpolated",
                f"These spectra are on another grid, so {n_interpolated:,} of the model's "
                "wavelengths are interpolated. The axes must have one unit. That can shift the "
                "predictions, even on one instrument, so check the model on known samples.",
            )

    def _check_one_sided_alleles(self, recipes: dict[int, Recipe | None]) -> None:
        """Warn of features whose counted allele is named by only one of the model and the data."""
        by_listing = {}
        by_name_alone = {}
        for feature, recipe in recipes.items():
            is_named_in_model = names_alleles(self._schema.variants[feature])
            if recipe is None or is_named_in_model == self._reads_named_alleles(recipe):
                continue
            name = self._schema.names[feature]
            if self._listing_and_variant(feature):
                by_listing[name] = recipe
            else:
                by_name_alone[name] = recipe
        if by_listing:
            listings.warn_of_counted_side(self._counted_side, by_listing)
        if by_name_alone:
            self._warn_of_names_alone(list(by_name_alone))
            self._refuse_lone_alleles(list(by_name_alone.values()))

    def _warn_of_names_alone(self, names: list[str]) -> None:
        if self._schema.plan.listed_alleles or self._data.plan.listed_alleles:
            finding = (
                "Markers whose alleles in the model and in the data cannot be compared, and that "
                f"were matched by name alone: {len(names):,} ({examples(names)})."
            )
        else:
            finding = (
                "Only one of the model and the data names its alleles, so features were matched "
                "by name alone."
            )
        warn("unnamed-alleles", f"{finding} Make sure that both count the same alleles.")

    def _refuse_lone_alleles(self, recipes: list[Recipe]) -> None:
        """Stop at calls in letters that are all such as AA, which may stand for 0 or for 2."""
        if self._data.has_references:
            return
        variants = [self._data.variants[recipe.columns[0]] for recipe in recipes]
        lone = [each.site for each in variants if each and each.other and not each.counted]
        if lone:
            raise ValueError(
                f"The model was fitted on numbers, and only one allele of {examples(lone)} "
                "shows here, so nothing says which is counted. Give the data as numbers too."
            )


def _check_strand(schema: Schema, data: Features) -> None:
    if schema.strand and data.strand and schema.strand != data.strand:
        raise ValueError(
            f"The model was fitted on Illumina's {schema.strand} alleles, and the data are "
            f"read by their {data.strand} alleles. Export the final report again with only "
            f"the {schema.strand} alleles."
        )


def _columns_by_name(schema: Schema, data: Features) -> dict[str, int]:
    """Number the data's columns by their names, and also by the model's spellings of those."""
    columns = {name: column for column, name in enumerate(data.names)}
    # The few bands of a filter instrument are no spectrum, but their names are wavelengths too.
    are_bands = schema.kind.name == "other" and len(schema.names) <= _MOST_FILTERS
    are_spectra = schema.is_of_spectra or are_bands
    spellings = other_spellings(schema.names, data.names, are_spectra=are_spectra)
    for new_name, fitted_name in spellings.items():
        columns[fitted_name] = columns[new_name]
    return columns


def _interpolations(schema: Schema, data: Features, absent: set[str]) -> dict[str, Recipe]:
    """Give recipes for those of the `absent` features that are wavelengths between the data's."""
    grid = WavelengthGrid.of(schema) if absent else None
    if grid is None:
        return {}
    return {name: recipe for name, recipe in grid.recipes(data.names).items() if name in absent}


def _dosage_scale(schema: Schema, data: Features) -> float:
    """Give the factor from the data's counts of named alleles, out of 2, to the model's dosages."""
    if not any_names_alleles(data.variants):
        return 1.0
    highest = _highest_fitted_dosage(schema, data.ploidy)
    if highest <= 2:
        return 1.0
    warn(
        "scaled-calls",
        f"The model seems fitted on dosages out of {highest}, so calls are scaled to it.",
    )
    return highest / 2


def _highest_fitted_dosage(schema: Schema, data_ploidy: int) -> int:
    """Give what the training dosages were out of.

    A table, or a model file of format 1, keeps polyploid dosages as they were written. The latter
    has no measured ranges, so its variances must show whether they were out of `data_ploidy`.
    """
    _, highest = schema.ranges.calls or (0, 2)
    if schema.ranges.are_measured or data_ploidy <= 2:
        return highest
    # Scaled to 2, polyploid calls have at most a quarter of the variance that their mean allows.
    # As they were written, they have over half. 0.4 lies between the two.
    is_wide = schema.scales**2 > 0.4 * schema.means * (2 - schema.means)
    is_judged = (schema.scales > 0) & [names_alleles(variant) for variant in schema.variants]
    return data_ploidy if 2 * np.sum(is_wide & is_judged) > is_judged.sum() else highest
