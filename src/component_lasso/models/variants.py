"""Find a model's variants in new data: by ID where IDs can be trusted, or else by position.

A variant's ID is its `site`, and its *locus* is its chromosome and position. A *record* is one
column of genotypes, with its variant, and a file's *map* is the loci of its IDs. This module finds
the records that are at a variant's site. From them `alleles` works out a `Recipe`: the variant's
count, as a constant plus a weighted sum of columns.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from component_lasso.features.named import Features, Variant, names_alleles
from component_lasso.features.names import r_name, respellings
from component_lasso.models.alleles import (
    COMPLEMENT,
    VariantRecord,
    alleles_of,
    are_swapped,
    is_indel,
    is_unreadable,
    recipe_for,
    trimmed,
)
from component_lasso.models.chromosomes import plain_chromosome, with_fitted_chromosomes
from component_lasso.models.recipes import Recipe
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples

Locus = tuple[str, int]

# An ID such as SNP7, which each file may count off for itself. dbSNP's rs and ss numbers are fixed.
_SERIAL_ID = re.compile(r"(?!rs|ss)\D*\d{1,7}")


class _VariantIndex:
    """The model's or the new data's variants that name an allele, by ID and by locus."""

    def __init__(self, variants: Sequence[Variant | None]) -> None:
        self.by_id: dict[str, list[VariantRecord]] = defaultdict(list)
        self.by_locus: dict[Locus, list[VariantRecord]] = defaultdict(list)
        for column, variant in enumerate(variants):
            if variant is None or not names_alleles(variant) or is_unreadable(variant):
                continue
            record = VariantRecord(column, variant)
            self.by_id[variant.site].append(record)
            for locus in _loci(variant):
                self.by_locus[locus].append(record)

    def with_id(self, variant: Variant) -> list[VariantRecord]:
        """List the records that have the variant's ID."""
        return self.by_id.get(variant.site, [])

    def at(self, variant: Variant) -> list[VariantRecord]:
        """List the records at the variant's locus, in the order of their columns."""
        records: set[VariantRecord] = set()
        for locus in _loci(variant):
            records.update(self.by_locus.get(locus, []))
        return sorted(records)


class VariantFinder:
    """Finds the recipe for each of a model's variants in one set of new data.

    It first compares the two maps, and warns if the IDs or the positions cannot be trusted.
    `has_references` says whether the `fitted` variants came from a VCF.
    """

    def __init__(
        self, fitted: Sequence[Variant | None], has_references: bool, data: Features
    ) -> None:
        new = with_fitted_chromosomes(fitted, _with_fitted_ids(fitted, data.variants))
        self._fitted = _VariantIndex(fitted)
        self._new = _VariantIndex(new)
        self._both_are_vcf = has_references and data.has_references
        # A VCF's positions are base pairs, so any that agree with them are too, and no genetic map.
        self._either_is_vcf = has_references or data.has_references
        self._data_have_base_pairs = data.has_base_pairs
        self._trusts_ids = True
        self._trusts_loci = True
        self._compare_maps()

    def find(self, wanted: Variant) -> Recipe | None:
        """Give the recipe for one of the model's variants, or None if the data lack it."""
        # The model's variants at the same site, of which one with over two alleles has several.
        siblings = [
            variant
            for _, variant in self._fitted.at(wanted) or self._fitted.with_id(wanted)
            if self._either_is_vcf or _are_one_site(wanted, variant)
        ]
        recipe = self._find_by_id(wanted, siblings) if self._trusts_ids else None
        if recipe is None and self._trusts_loci:
            recipe = self._find_by_locus(wanted, siblings)
        return recipe

    def _find_by_id(self, wanted: Variant, siblings: list[Variant]) -> Recipe | None:
        records = self._new.with_id(wanted)
        if not records:
            return None
        first = records[0]
        if len(records) == 1 and first.variant == wanted:
            return Recipe((first.column,))
        # Two VCFs of one genome build have the same reference, so a swap is another variant.
        has_moved = _locus(first.variant) != _locus(wanted)
        may_swap = not _id_ends_in_position(wanted) and (has_moved or not self._both_are_vcf)
        return recipe_for(wanted, siblings, records, may_swap_indel=may_swap)

    def _find_by_locus(self, wanted: Variant, siblings: list[Variant]) -> Recipe | None:
        records = self._new.at(wanted)
        if not records:
            return None
        recipe = recipe_for(wanted, siblings, records, may_swap_indel=False)
        if recipe is None:
            return None
        used = [variant for column, variant in records if column in recipe.columns]
        return recipe if any(self._may_stand_for(wanted, variant) for variant in used) else None

    def _may_stand_for(self, wanted: Variant, found: Variant) -> bool:
        """Say whether a record at the variant's position is that variant, and not a neighbour.

        In a genetic map, or at a DArT tag, many markers have one position.
        """
        if _is_named_by_position(wanted) or _is_named_by_position(found):
            return True
        if self._trusts_ids:
            if found.site == wanted.site:
                return True
            if any(_share_alleles(found, variant) for _, variant in self._fitted.with_id(found)):
                return False  # it is another of the model's variants
        if self._either_is_vcf:
            return True
        if not (_is_alone(wanted, self._fitted) and _is_alone(found, self._new)):
            return False
        # In a genetic map whose other markers have kept their IDs, a new ID is a new marker.
        is_new_marker = self._trusts_ids and not self._data_have_base_pairs and self._ids_are_kept
        return not is_new_marker

    @cached_property
    def _ids_are_kept(self) -> bool:
        """Whether most loci that both sides have hold the same IDs on both."""
        loci = self._fitted.by_locus.keys() & self._new.by_locus.keys()
        n_renamed = 0
        for locus in loci:
            fitted_ids = {variant.site for _, variant in self._fitted.by_locus[locus]}
            new_ids = {variant.site for _, variant in self._new.by_locus[locus]}
            if fitted_ids.isdisjoint(new_ids):
                n_renamed += 1
        return 2 * n_renamed <= len(loci)

    def _compare_maps(self) -> None:
        """Decide what to trust if IDs agree and loci do not: either of them may have changed."""
        pairs = self._placed_pairs()
        moved = [(fitted, new) for fitted, new in pairs if _has_moved(fitted, new)]
        if not moved:
            return
        fitted, new = moved[0]
        finding = (
            f"{len(moved):,} variants have the model's IDs but other positions ({fitted.site} was "
            f"at {fitted.chromosome}:{fitted.position}, and is at {new.chromosome}:{new.position})"
        )
        # On another genome build the old positions are empty. After renumbering they are taken.
        n_taken = sum(bool(self._new.at(fitted) or self._fitted.at(new)) for fitted, new in moved)
        if 2 * n_taken > len(moved):
            self._trusts_ids = self._alleles_favour_ids([fitted for fitted, _ in moved], finding)
        if self._trusts_ids:
            self._trusts_loci = 2 * len(moved) <= len(pairs)
            warn(
                "other-genome-build",
                f"{finding}, as on another genome build. They were matched by ID. If instead each "
                "file numbers its own variants, remove the IDs, and they are matched by position.",
            )
        else:
            warn(
                "renumbered-variants",
                f"{finding}. The IDs seem renumbered, so variants were matched by position.",
            )

    def _placed_pairs(self) -> list[tuple[Variant, Variant]]:
        """Pair the model's variant with the data's, for each ID that has a locus on both sides."""
        pairs = []
        for site, records in self._fitted.by_id.items():
            if site in self._new.by_id:
                fitted = records[0].variant
                new = self._new.by_id[site][0].variant
                if _locus(fitted) and _locus(new):
                    pairs.append((fitted, new))
        return pairs

    def _alleles_favour_ids(self, moved: list[Variant], finding: str) -> bool:
        """Say whether to follow the IDs of the model's variants that have moved, not their loci.

        If the alleles cannot tell, IDs are followed, unless they are mere serial numbers.
        """
        agree_by_id = all(_alleles_agree(variant, self._new.with_id(variant)) for variant in moved)
        agree_by_locus = all(
            _alleles_agree(variant, self._new.at(variant))
            for variant in moved
            if self._new.at(variant)
        )
        if agree_by_id != agree_by_locus:
            return agree_by_id
        if all(_SERIAL_ID.fullmatch(variant.site) for variant in moved):
            raise ValueError(
                f"{finding}, and other IDs stand at those positions. Either the IDs or the "
                "positions were renumbered, as after a filter. Write the file again with the "
                "model's IDs, or with none (bcftools annotate -x ID) to match by position."
            )
        return True

    def report(self, results: Sequence[tuple[Variant, Recipe | None]]) -> None:
        """Tell the user how the model's variants were found, given each with its recipe."""
        found = [(variant, recipe) for variant, recipe in results if recipe]
        absent = [variant for variant, recipe in results if not recipe]
        flipped = [variant for variant, recipe in found if recipe.is_flipped]
        if flipped:
            note(
                "flipped-variants",
                f"Variants that count the other allele, and were flipped: {len(flipped)}.",
            )
        self._note_other_ids(found)
        self._warn_of_uncertain_flips(flipped)
        _warn_of_other_strand(found)
        self._warn_of_neighbours(absent)
        self._warn_of_swapped_indels(absent)

    def _note_other_ids(self, found: list[tuple[Variant, Recipe]]) -> None:
        renamed = []
        for variant, recipe in found:
            ids = [new.site for column, new in self._new.at(variant) if column in recipe.columns]
            if ids and variant.site not in ids:
                renamed.append(f"{ids[0]} for {variant.site}")
        if renamed:
            note(
                "renamed-variants",
                f"Variants found by position and alleles, under another ID: {len(renamed)} "
                f"({examples(renamed)}).",
            )

    def _warn_of_uncertain_flips(self, flipped: list[Variant]) -> None:
        """Warn where each side names one allele, and the two are complements, such as A and T."""
        n_uncertain = 0
        for variant in flipped:
            complement = COMPLEMENT.get(variant.counted)
            named_alone = [new.counted for _, new in self._new.with_id(variant) if not new.other]
            if not variant.other and complement in named_alone:
                n_uncertain += 1
        if n_uncertain:
            warn(
                "uncertain-strand",
                f"Flipped variants that may instead be on the other strand: {n_uncertain}. Neither "
                "file names both alleles; export them with include-alt, or use .bed files.",
            )

    def _warn_of_neighbours(self, absent: list[Variant]) -> None:
        """Warn of records that have an absent variant's locus and alleles, but another ID."""
        pairs = []
        for variant in absent:
            if self._new.with_id(variant):
                continue
            for _, new in self._new.at(variant):
                if _share_alleles(variant, new):
                    pairs.append(f"{variant.site} and {new.site}")
        if pairs:
            warn(
                "other-variant-at-position",
                "Absent variants at whose position the data have another, which was not taken "
                f"for them: {len(pairs)} ({examples(pairs)}). If they are the same, give them the "
                "same IDs.",
            )

    def _warn_of_swapped_indels(self, absent: list[Variant]) -> None:
        swapped = []
        for indel in filter(is_indel, absent):
            records = self._new.at(indel) + self._new.with_id(indel)
            if any(are_swapped(indel, new) for _, new in records):
                swapped.append(indel.site)
        if swapped:
            warn(
                "swapped-indels",
                f"Indels whose alleles the data have the other way round: {len(swapped)} "
                f"({examples(swapped)}). An insertion swapped cannot be told from a deletion, so "
                "they count as absent. If they are the same variants, write both files with the "
                "same reference alleles.",
            )


def _warn_of_other_strand(found: list[tuple[Variant, Recipe]]) -> None:
    n_complemented = sum(recipe.other_strand for _, recipe in found)
    if n_complemented == 0:
        return
    n_palindromic = sum(COMPLEMENT.get(variant.counted) == variant.other for variant, _ in found)
    warn(
        "other-strand",
        f"Variants on the other strand, and complemented: {n_complemented}. A/T and C/G variants "
        f"({n_palindromic}) cannot be checked and were taken as written; align the strands to be "
        "sure.",
    )


def _with_fitted_ids(
    fitted: Sequence[Variant | None], new: Sequence[Variant | None]
) -> list[Variant | None]:
    """Give the `new` variants the model's IDs, where R has respelled those of one side."""
    fitted_ids = [variant.site for variant in fitted if variant]
    new_ids = [variant.site for variant in new if variant]
    respelled = respellings(fitted_ids, new_ids, r_name)
    renamed = list(new)
    for column, variant in enumerate(new):
        if variant and variant.site in respelled:
            renamed[column] = variant._replace(site=respelled[variant.site])
    return renamed


def _locus(variant: Variant) -> Locus | None:
    """Give its chromosome and position, or None if either is unknown."""
    chromosome = plain_chromosome(variant.chromosome)
    is_placed = variant.position > 0 and chromosome not in ("", "0")
    return (chromosome, variant.position) if is_placed else None


def _loci(variant: Variant) -> set[Locus]:
    """Give its locus as it is written, and also as it is once its alleles are trimmed."""
    return {locus for locus in (_locus(variant), _locus(trimmed(variant))) if locus}


def _has_moved(fitted: Variant, new: Variant) -> bool:
    return _locus(trimmed(fitted)) != _locus(trimmed(new)) and _locus(fitted) != _locus(new)


def _id_ends_in_position(variant: Variant) -> bool:
    """Say whether its ID is such as 1:100 or S1_100, and so names no particular alleles."""
    return bool(re.search(rf"[:_-]{variant.position}$", variant.site))


def _is_named_by_position(variant: Variant) -> bool:
    """Say whether its ID is such as 1:100 or 1_100_A_G, which has many spellings."""
    return bool(re.search(rf"[:_-]{variant.position}([:_-]\D|$)", variant.site))


def _are_one_site(first: Variant, second: Variant) -> bool:
    """Say whether two variants at one position are one site, to judge by their IDs."""
    return first.site == second.site or _is_named_by_position(first)


def _is_alone(variant: Variant, index: _VariantIndex) -> bool:
    """Say whether its locus has no other site of its kind, which is indel or substitution."""
    return all(
        _are_one_site(variant, neighbour) or is_indel(variant) != is_indel(neighbour)
        for _, neighbour in index.at(variant)
    )


def _share_alleles(first: Variant, second: Variant) -> bool:
    """Say whether the alleles that one of the two names are among the other's."""
    first_alleles = alleles_of([trimmed(first)])
    second_alleles = alleles_of([trimmed(second)])
    return first_alleles <= second_alleles or second_alleles <= first_alleles


def _alleles_agree(variant: Variant, records: list[VariantRecord]) -> bool:
    """Say whether the records give the variant's count without a change of strand."""
    recipe = recipe_for(variant, [variant], records, may_swap_indel=True)
    return recipe is not None and not recipe.other_strand
