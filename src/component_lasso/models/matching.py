"""New data read as a model's features: by name, and variants by site and allele."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from component_lasso.design.arrays import filled
from component_lasso.features.named import Checked, Features, Variant, from_array, names_alleles
from component_lasso.models import listings
from component_lasso.models.alarms import NewData, warn_if_unlike
from component_lasso.models.alleles import Recipe, is_unreadable
from component_lasso.models.grids import Grid
from component_lasso.models.kernels import Blend, features_in_use, in_parts
from component_lasso.models.schema import Schema, covariate_columns
from component_lasso.models.spectra import Preprocessing, are_for_spectra
from component_lasso.models.spellings import other_spellings
from component_lasso.models.variants import VariantFinder
from component_lasso.runtime.arrays import Array, Matrix, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, on_command_line, setting

# Neighbouring variants make up for a few absent ones. Nothing makes up for an absent column.
_VARIANT_OVERLAP = 0.8


def preprocessed(schema: Schema, data: Checked, min_overlap: float | None = None) -> Checked:
    """Return the data as the coefficients expect them."""
    if (chain := schema.preprocessing) is None:
        return data
    if not isinstance(data, Features):
        return chain.apply(data, range(data.shape[0]))
    matched = Matched(schema, data)
    names = set(covariate_columns(schema.covariates))
    needed = [k for k, name in enumerate(schema.names) if name in names or schema.scales[k]]
    features = np.arange(len(schema.names))
    raw = matched.read(features, np.arange(len(data))).T
    held = matched.holds(features)
    if chain.steps == ["log"] and not schema.is_of_spectra and not held.all():
        # This step treats each feature alone, so a panel needs no others. Totals then say nothing.
        values = chain.apply(raw, None)[:, held]
        return from_array(data.ids, [*compress(schema.names, held)], values)
    matched.check(np.union1d(needed, np.concatenate(chain.bands)).astype(int), min_overlap)
    values = chain.apply(raw, matched.ids)
    return replace(from_array(data.ids, schema.names, values), variants=schema.variants)


def linear_predictor(
    schema: Schema,
    coef: Array,
    intercept: Array,
    blend: Blend | None,
    raw: Checked,
    *,
    checks: bool,
) -> Array:
    """Apply a model to raw data, and give its predictor without any offset, as (rows, outputs).

    `coef` is (outputs, features). With `checks`, data unlike the training data are warned of.
    """
    data = filled(preprocessed(schema, raw), schema.means)
    linear = multiply(schema, coef, data, checks=checks, blend=blend) + intercept
    return linear + kernel_part(schema, blend, raw, checks=checks)


def reader_of(schema: Schema, data: Checked) -> NewData:
    return Matched(schema, data) if isinstance(data, Features) else _Rows(data)


def kernel_part(
    schema: Schema, blend: Blend | None, raw: Checked, *, checks: bool
) -> Array | float:
    """Give what a blend's kernels add to the linear predictor, as (rows, outputs)."""
    if blend is None:
        return 0.0
    data = reader_of(schema, raw)
    chain = schema.preprocessing
    if checks and chain and are_for_spectra(chain.steps):  # otherwise `multiply` has seen the gaps
        axes = [_unbridged_axis(schema, fit.metric.preprocessing) for fit in blend.fits]
        if (axis := np.flatnonzero(np.any(axes, axis=0))).size:
            gaps = (gap for part, _ in in_parts(data, axis) for gap in np.isnan(part.sum(axis=1)))
            _warn_of_gaps([*compress(data.ids, gaps)])
    return blend.predictor(data, chain, checks=checks)


def multiply(
    schema: Schema,
    coef: Array,
    data: Checked,
    min_overlap: float | None = None,
    *,
    checks: bool,
    blend: Blend | None = None,
) -> Array:
    """Return X @ coef.T. With `checks`, warn of data that are unlike the model's.

    The features of a `blend` must be there too, and are checked with the rest.
    """
    used = features_in_use(coef, blend)
    if not isinstance(data, Features):
        if checks:
            warn_if_unlike(schema, coef, used, _Rows(data))
        if isinstance(data, np.ndarray):  # by parts, since a product makes a float64 copy
            return np.vstack([data[part] @ coef.T for part in tiles(*data.shape)])
        return data @ coef.T
    rows = np.arange(len(data))
    matched = Matched(schema, data)
    matched.check(used, min_overlap)
    if checks:
        warn_if_unlike(schema, coef, used, matched)
    result = np.zeros((len(data), len(coef)))
    n_filled = 0
    axis = _unbridged_axis(schema, schema.preprocessing)
    are_broken = np.zeros(len(data), bool)
    for part in tiles(used.size, rows.size):
        block = matched.read(used[part], rows)
        gaps = np.isnan(block)
        if gaps.any():
            block = np.where(gaps, schema.means[used[part], None], block)
            gaps[~matched.holds(used[part])] = False
            n_filled += int(gaps.sum())
            are_broken |= gaps[axis[used[part]]].any(axis=0)
        # Summed feature by feature, so that not even rounding depends on the other samples.
        for values, weights in zip(block, coef[:, used[part]].T, strict=True):
            result += values[:, None] * weights
    if n_filled:
        note("filled-gaps", f"Missing values given their training means: {n_filled:,}.")
    if checks:
        _warn_of_gaps([*compress(data.ids, are_broken)])
    return result


def _unbridged_axis(schema: Schema, chain: Preprocessing | None) -> Array:
    """Mark the wavelengths at which these steps do not fill a gap from its neighbours."""
    if (chain and are_for_spectra(chain.steps)) or any(schema.variants) or not schema.is_of_spectra:
        return np.zeros(len(schema.names), bool)
    return ~np.isnan(schema.kind.axis)


def _warn_of_gaps(ids: list[object]) -> None:
    if ids:
        warn(
            "gappy-spectra",
            f"Spectra with a gap: {len(ids):,} ({examples(ids)}). A training mean is no stand-in "
            "for a wavelength, so their predictions can be far off. Scan them again, or fit with ",
            setting("preprocess", "smooth"),
            " to bridge gaps.",
        )


def _top_dosage(schema: Schema, data: Features) -> int:
    """A table, or a model of format 1, keeps polyploid dosages as they were written."""
    top = (schema.ranges.calls or (0, 2))[1]
    if schema.ranges.are_measured or data.ploidy <= 2:
        return top
    # As shares of 2, polyploid calls have at most a quarter of the variance that their mean allows.
    # As counts they have over half.
    varies = (schema.scales > 0) & [names_alleles(variant) for variant in schema.variants]
    are_wide = schema.scales**2 > 0.4 * schema.means * (2 - schema.means)
    return data.ploidy if 2 * np.sum(are_wide & varies) > varies.sum() else top


class Matched:
    """New data, read as a model's features."""

    def __init__(self, schema: Schema, data: Features) -> None:
        if schema.strand and data.strand and schema.strand != data.strand:
            raise ValueError(
                f"The model was fitted on Illumina's {schema.strand} alleles, and the data are "
                f"read by their {data.strand} alleles. Export the final report again with only "
                f"the {schema.strand} alleles."
            )
        self._schema = schema
        self._data = data
        self.ids: Sequence[object] = data.ids
        self._recipes: dict[int, Recipe | None] = {}
        self._interpolated: dict[str, Recipe] = {}
        self._by_name: dict[str, int] = {}
        self._finder = None
        self._unit = 1.0
        if any(map(names_alleles, data.variants)) and (top := _top_dosage(schema, data)) > 2:
            self._unit = top / 2
            warn(
                "scaled-calls",
                f"The model seems fitted on dosages out of {top}, so calls are scaled to it.",
            )
        self._reversed: list[str] = []
        self._calls = schema.ranges.with_dosages_as_calls().calls if self._lists_alleles() else None
        are_listed_alike = (
            not self._lists_alleles() or schema.plan.listed_alleles == data.plan.listed_alleles
        )
        if (data.names, data.variants) == (schema.names, schema.variants) and are_listed_alike:
            self._recipes = {k: Recipe((k,)) for k in range(len(data.names))}
            return
        if self.names_alleles():
            self._finder = VariantFinder(schema.variants, schema.has_references, data)
        self._by_name = {name: column for column, name in enumerate(data.names)}
        spellings = other_spellings(schema.names, data.names, are_spectra=schema.is_of_spectra)
        for theirs, ours in spellings.items():
            self._by_name[ours] = self._by_name[theirs]
        if (absent := {*schema.names} - {*self._by_name}) and (grid := Grid.of(schema)):
            recipes = grid.recipes(data.names)
            self._interpolated = {name: recipes[name] for name in absent & {*recipes}}

    def names_alleles(self) -> bool:
        return all(any(map(names_alleles, side.variants)) for side in (self._schema, self._data))

    def _lists_alleles(self) -> bool:
        return bool(self._schema.plan.listed_alleles and self._data.plan.listed_alleles)

    def _is_genotype(self, recipe: Recipe | None) -> bool:
        return recipe is not None and names_alleles(self._data.variants[recipe.columns[0]])

    def recipe(self, feature: int) -> Recipe | None:
        if feature not in self._recipes:
            self._recipes[feature] = self._find(feature)
        return self._recipes[feature]

    def _find(self, feature: int) -> Recipe | None:
        name = self._schema.names[feature]
        wanted = self._schema.variants[feature]
        column = self._by_name.get(name)
        if column is not None and is_unreadable(self._data.variants[column]):
            return None
        is_plain = column is not None and not names_alleles(self._data.variants[column])
        if wanted and names_alleles(wanted) and self._finder and not is_plain:
            return self._finder.find(wanted)
        if column is None:
            return self._interpolated.get(name)
        if pair := self._listing_and_variant(feature):
            return self._by_listing(column, *pair)
        return self._as_listed(name, column)

    def _listing_and_variant(self, feature: int) -> tuple[str, Variant] | None:
        """Give the two, if one side only lists the feature's alleles and the other names them."""
        name = self._schema.names[feature]
        column = self._by_name.get(name)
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

    def _by_listing(self, column: int, listing: str, variant: Variant) -> Recipe | None:
        """Take a column, flipped if the table and the variant count opposite alleles."""
        side = listings.side_of(listing, variant)
        if side is None:
            return None
        other_strand = listings.is_on_other_strand(listing, variant)
        if side == self._counted_side:
            return Recipe((column,), other_strand=other_strand)
        return Recipe((column,), factors=(-1,), shift=2, other_strand=other_strand)

    def _warn_of_listings(self, by_listing: dict[str, Recipe]) -> None:
        """Say what the table was taken to count. These are its markers' recipes, by name."""
        if self._counted_side == listings.FIRST:
            assumption = "the first, as the other file does for nearly all"
        else:
            assumption = "the second, as with REF and ALT"
        text = (
            "One of the model and the data is a table of numbers that lists each marker's two "
            f"alleles. It is taken to count {assumption}. If it counts the other, the predictions "
            "are wrong."
        )
        if flipped := [name for name, recipe in by_listing.items() if recipe.is_flipped]:
            text += f" Markers flipped to agree: {len(flipped):,} ({examples(flipped)})."
        if n_complemented := sum(recipe.other_strand for recipe in by_listing.values()):
            text += (
                f" Markers on the other strand: {n_complemented:,}. A/T and C/G markers cannot be "
                "checked for that; align the strands to be sure."
            )
        warn("listed-alleles", text)

    def _as_listed(self, name: str, column: int) -> Recipe | None:
        """Take a column of numbers, mirrored if its table lists the alleles the other way round."""
        fitted = self._schema.plan.listed_alleles.get(name)
        new = self._data.plan.listed_alleles.get(self._data.names[column])
        is_reversed = listings.are_listed_in_reverse(fitted, new) if fitted and new else False
        if not is_reversed:
            return None if is_reversed is None else Recipe((column,))
        if self._calls is None:
            raise ValueError(
                f"The alleles of {name} are listed as {new}, and were {fitted} in the fit. Its "
                "values are not plain counts, so they cannot be turned. Code both files alike."
            )
        self._reversed.append(name)
        return Recipe((column,), (-1,), sum(self._calls))

    def read(self, features: Array, rows: Array) -> Array:
        """Return (features, rows) values, with NaN where missing or absent."""
        found = [(k, recipe) for k, recipe in enumerate(map(self.recipe, features)) if recipe]
        data = self._data if rows.size == len(self._data) else self._data[rows]
        values = iter(data.to_numpy([c for _, recipe in found for c in recipe.columns]).T)
        block = np.full((features.size, rows.size), np.nan)
        for k, recipe in found:
            block[k] = sum((factor * next(values) for factor in recipe.factors), recipe.shift)
            block[k] *= self._unit if self._is_genotype(recipe) else 1
        return block

    def holds(self, features: Array) -> Array:
        return np.array([self.recipe(k) is not None for k in features], bool)

    def extremes(self, features: Array) -> tuple[Array, Array]:
        ends = np.outer([0, 2 * self._unit], np.ones(features.size))
        others = np.flatnonzero([not self._is_genotype(self.recipe(k)) for k in features])
        for tile in tiles(others.size, len(self.ids)):
            block = self.read(features[others[tile]], np.arange(len(self.ids)))
            ends[:, others[tile]] = np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)
        return ends[0], ends[1]

    def check(self, used: Array, min_overlap: float | None) -> None:
        """Say how the `used` features were found, and stop if too few were."""
        schema = self._schema
        recipes = [self.recipe(k) for k in used]
        pairs = [(schema.variants[k], recipe) for k, recipe in zip(used, recipes, strict=True)]
        by_listing = {}
        by_name_alone = {}
        for k, recipe in zip(used, recipes, strict=True):
            if recipe and self._listing_and_variant(k):
                by_listing[schema.names[k]] = recipe
            elif recipe and names_alleles(schema.variants[k]) != self._is_genotype(recipe):
                by_name_alone[schema.names[k]] = recipe
        if by_listing:
            self._warn_of_listings(by_listing)
        has_listings = bool(schema.plan.listed_alleles or self._data.plan.listed_alleles)
        if by_name_alone and has_listings:
            warn(
                "unnamed-alleles",
                "Markers whose alleles in the model and in the data cannot be compared, and that "
                f"were matched by name alone: {len(by_name_alone):,} "
                f"({examples([*by_name_alone])}). Make sure that both count the same alleles.",
            )
        elif by_name_alone:
            warn(
                "unnamed-alleles",
                "Only one of the model and the data names its alleles, so features were matched "
                "by name alone. Make sure that both count the same alleles.",
            )
        if not self._data.has_references:
            found = (self._data.variants[r.columns[0]] for r in by_name_alone.values())
            if lone := [v.site for v in found if v and v.other and not v.counted]:
                raise ValueError(
                    f"The model was fitted on numbers, and only one allele of {examples(lone)} "
                    "shows here, so nothing says which is counted. Give the data as numbers too."
                )
        if self._reversed:
            note(
                "reversed-alleles",
                "Markers whose alleles are listed the other way round than in the fit, so that "
                f"their counts are turned: {len(self._reversed):,} ({examples(self._reversed)}).",
            )
        if self._finder is not None:
            self._finder.note([own for own, _ in pairs if own], [r for own, r in pairs if own])
        if absent := [k for k, recipe in zip(used, recipes, strict=True) if recipe is None]:
            self._check_absent(absent, used.size, min_overlap)
        if count := sum(schema.names[k] in self._interpolated for k in used):
            warn(
                "interpolated",
                f"These spectra are on another grid, so {count:,} of the model's wavelengths are "
                "interpolated. The axes must have one unit. That can shift the predictions, even "
                "on one instrument, so check the model on known samples.",
            )

    def _check_absent(self, absent: list[int], n_used: int, min_overlap: float | None) -> None:
        schema = self._schema
        names = [schema.names[k] for k in absent]
        if needed := sorted(set(names) & set(covariate_columns(schema.covariates))):
            raise ValueError(f"The data lack the model's covariates {', '.join(needed)}. Add them.")
        if min_overlap is None:
            min_overlap = (
                _VARIANT_OVERLAP if all(names_alleles(schema.variants[k]) for k in absent) else 1.0
            )
        unreadable = {v.site for v in self._data.variants if v and is_unreadable(v)} & {*names}
        if unreadable:
            warn(
                "no-allele-in-heading",
                f"Variants whose heading names no allele, as in {min(unreadable)}_0, and that "
                f"count as absent: {len(unreadable)}. PLINK writes that where it saw one allele. "
                "Give the .bed file instead.",
            )
        axis = schema.kind.axis
        are_wavelengths = schema.is_of_spectra and not np.isnan(axis[absent]).all()
        knows_alleles = self.names_alleles() or self._lists_alleles()
        knows_alleles = knows_alleles or any(map(self._listing_and_variant, absent))
        what = (
            f"{len(absent):,} of the {n_used:,} features that the model uses are absent"
            f"{' or have other alleles' if knows_alleles else ''} ({examples(names)})"
        )
        if set(names) <= set(self._data.ids):
            turning = setting("samples_in_columns", True)
            raise ValueError(f"{what}, but samples have their names. Read the file with {turning}.")
        is_too_few = 1 - len(absent) / n_used < min_overlap or len(absent) == n_used
        chain = schema.preprocessing
        if chain and not schema.is_of_spectra and len(absent) < n_used:  # its step is a logarithm
            what += ". If the table leaves out features without reads, add them as zeros"
        if are_wavelengths:
            # Neighbouring wavelengths have large effects that cancel, so a mean is no stand-in.
            mend = (
                f"The model's axis runs from {np.nanmin(axis):g} to {np.nanmax(axis):g} in "
                f"{np.sum(~np.isnan(axis)):,} points. Export spectra that cover that range about "
                "as finely, or fit again on the axis that the new spectra have."
            )
            if is_too_few:
                raise ValueError(f"{what}. {mend}")
            warn(
                "absent-features",
                f"{what}. They take their training means, which can be far off. {mend}",
            )
        elif len(absent) == n_used or (is_too_few and not on_command_line()):
            raise ValueError(f"{what}. Check that this is the right file, with the same names.")
        elif is_too_few:
            raise ValueError(
                f"{what}. Check that this is the right file, or lower "
                f"--min-overlap from {min_overlap:g} to give them their training means."
            )
        else:
            warn("absent-features", f"{what}. They take their training means.")


class _Rows:
    """An array or a sparse matrix, as the alarms read it."""

    def __init__(self, X: Matrix) -> None:
        self._X = X
        self.ids: Sequence[object] = range(X.shape[0])

    def read(self, features: Array, rows: Array) -> Array:
        if not isinstance(self._X, np.ndarray):
            return self._X[rows][:, features].toarray().T.astype(float)
        return self._X[np.ix_(rows, features)].T.astype(float)

    def holds(self, features: Array) -> Array:
        return np.ones(features.size, bool)

    def extremes(self, features: Array) -> tuple[Array, Array]:
        ends = self._X.min(axis=0), self._X.max(axis=0)
        lowest, highest = (
            end.toarray().ravel() if hasattr(end, "toarray") else end for end in ends
        )
        return lowest[features], highest[features]

    def names_alleles(self) -> bool:
        return False
