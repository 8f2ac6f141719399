"""Finding a model's variants in new data: by ID where IDs can be trusted, or else by position."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from component_lasso.features.named import Features, Variant, names_alleles
from component_lasso.features.names import r_name, respellings
from component_lasso.models.alleles import (
    COMPLEMENT,
    Recipe,
    Record,
    is_indel,
    is_reverse,
    is_unreadable,
    recipe_for,
    trimmed,
)
from component_lasso.models.chromosomes import plain_chromosome, renamed_like
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples

Place = tuple[str, int]

_SERIAL_ID = re.compile(r"(?!rs|ss)\D*\d{1,7}")


class _Index:
    """One side's variants, by ID and by place."""

    def __init__(self, variants: Sequence[Variant | None]) -> None:
        self.by_id: dict[str, list[Record]] = defaultdict(list)
        self.by_place: dict[Place | None, list[Record]] = defaultdict(list)
        for column, variant in enumerate(variants):
            if variant is not None and names_alleles(variant) and not is_unreadable(variant):
                self.by_id[variant.site].append((column, variant))
                for place in {_place(variant), _place(trimmed(variant))} - {None}:
                    self.by_place[place].append((column, variant))

    def at(self, variant: Variant) -> list[Record]:
        places = dict.fromkeys([_place(variant), _place(trimmed(variant))])
        return sorted({record for place in places for record in self.by_place.get(place, [])})


class VariantFinder:
    def __init__(self, own: Sequence[Variant | None], has_references: bool, data: Features) -> None:
        ours, theirs = (
            [variant.site for variant in side if variant] for side in (own, data.variants)
        )
        by_r = respellings(ours, theirs, r_name)
        new = [v._replace(site=by_r[v.site]) if v and v.site in by_r else v for v in data.variants]
        self._own = _Index(own)
        self._new = _Index(renamed_like(own, new))
        self._have_references = has_references and data.has_references
        # Positions that agree with base pairs are base pairs too, so one side's word will do.
        self._has_vcf = has_references or data.has_references
        self._has_base_pairs = data.has_base_pairs
        self._trusts_ids = self._trusts_places = True
        self._compare_maps()

    def find(self, wanted: Variant) -> Recipe | None:
        beside = [each for _, each in self._own.at(wanted) or self._own.by_id[wanted.site]]
        siblings = [each for each in beside if self._has_vcf or _are_one_site(wanted, each)]
        named = self._new.by_id.get(wanted.site, []) if self._trusts_ids else []
        if len(named) == 1 and named[0][1] == wanted:
            return Recipe((named[0][0],))
        if named:
            has_moved = _place(named[0][1]) != _place(wanted)
            may_swap = _has_own_id(wanted) and (has_moved or not self._have_references)
            if recipe := recipe_for(wanted, siblings, named, may_swap):
                return recipe
        placed = self._new.at(wanted) if self._trusts_places else []
        recipe = recipe_for(wanted, siblings, placed, False) if placed else None
        used = [each for column, each in placed if recipe and column in recipe.columns]
        return recipe if any(self._may_stand_for(wanted, each) for each in used) else None

    def _may_stand_for(self, wanted: Variant, found: Variant) -> bool:
        """Tell whether a record at the variant's position is that variant, and not a neighbour.

        In a genetic map, or at a DArT tag, many markers have one position.
        """
        if _is_named_by_position(wanted) or _is_named_by_position(found):
            return True
        if self._trusts_ids:
            if found.site == wanted.site:
                return True
            if any(_share_alleles(found, own) for _, own in self._own.by_id.get(found.site, [])):
                return False  # it is another of the model's variants
        if self._has_vcf:
            return True
        is_alone = all(
            _are_one_site(variant, each) or is_indel(variant) != is_indel(each)
            for variant, side in ((wanted, self._own), (found, self._new))
            for _, each in side.at(variant)
        )
        is_another = self._trusts_ids and not self._has_base_pairs and self._are_named_alike
        return is_alone and not is_another

    @cached_property
    def _are_named_alike(self) -> bool:
        """Whether most positions that both sides have hold the same IDs on both."""
        places = self._own.by_place.keys() & self._new.by_place.keys()
        differing = sum(
            {own.site for _, own in self._own.by_place[place]}.isdisjoint(
                new.site for _, new in self._new.by_place[place]
            )
            for place in places
        )
        return 2 * differing <= len(places)

    def note(self, wanted: Sequence[Variant], recipes: Sequence[Recipe | None]) -> None:
        """Say what was done, and what could not be checked."""
        found = [(own, recipe) for own, recipe in zip(wanted, recipes, strict=True) if recipe]
        if flipped := [own for own, recipe in found if recipe.is_flipped]:
            note(
                "flipped-variants",
                f"Variants that count the other allele, and were flipped: {len(flipped)}.",
            )
        if renamed := [pair for own, recipe in found if (pair := self._other_id(own, recipe))]:
            note(
                "renamed-variants",
                f"Variants found by position and alleles, under another ID: {len(renamed)} "
                f"({examples(renamed)}).",
            )
        if doubtful := sum(map(self._may_be_complement, flipped)):
            warn(
                "uncertain-strand",
                f"Flipped variants that may instead be on the other strand: {doubtful}. Neither "
                "file names both alleles; export them with include-alt, or use .bed files.",
            )
        if complemented := sum(recipe.other_strand for _, recipe in found):
            warn(
                "other-strand",
                f"Variants on the other strand, and complemented: {complemented}. A/T and C/G "
                "variants "
                f"({sum((COMPLEMENT.get(own.counted) == own.other for own, _ in found))}) cannot "
                "be checked and were taken as written; align the strands to be sure.",
            )
        lost = [own for own, recipe in zip(wanted, recipes, strict=True) if not recipe]
        absent = (own for own in lost if own.site not in self._new.by_id)
        pairs = ((own, new) for own in absent for _, new in self._new.at(own))
        if beside := [(own, new) for own, new in pairs if _share_alleles(own, new)]:
            warn(
                "other-variant-at-position",
                "Absent variants at whose position the data have another, which was not taken "
                f"for them: {len(beside)} "
                f"({examples([f'{own.site} and {new.site}' for own, new in beside])}). If they "
                "are the same, give them the same IDs.",
            )
        if reverse := [own.site for own in lost if is_indel(own) and self._has_reverse(own)]:
            warn(
                "swapped-indels",
                f"Indels whose alleles the data have the other way round: {len(reverse)} "
                f"({examples(reverse)}). An insertion swapped cannot be told from a deletion, so "
                "they count as absent. If they are the same variants, write both files with the "
                "same reference alleles.",
            )

    def _other_id(self, own: Variant, recipe: Recipe) -> str | None:
        used = [new.site for column, new in self._new.at(own) if column in recipe.columns]
        return f"{used[0]} for {own.site}" if used and own.site not in used else None

    def _has_reverse(self, own: Variant) -> bool:
        records = self._new.at(own) + self._new.by_id.get(own.site, [])
        return any(is_reverse(own, each) for _, each in records)

    def _may_be_complement(self, own: Variant) -> bool:
        named = (each for _, each in self._new.by_id.get(own.site, []))
        opposite = COMPLEMENT.get(own.counted), ""
        return not own.other and any((each.counted, each.other) == opposite for each in named)

    def _compare_maps(self) -> None:
        """Where IDs agree and positions do not, the map has changed, or else the IDs have."""
        pairs = [
            (records[0][1], self._new.by_id[name][0][1])
            for name, records in self._own.by_id.items()
            if name in self._new.by_id
        ]
        pairs = [(own, new) for own, new in pairs if _place(own) and _place(new)]
        moved = [(own, new) for own, new in pairs if _place(trimmed(own)) != _place(trimmed(new))]
        moved = [(own, new) for own, new in moved if _place(own) != _place(new)]
        if not moved:
            return
        own, new = moved[0]
        what = (
            f"{len(moved):,} variants have the model's IDs but other positions ({own.site} was at "
            f"{own.chromosome}:{own.position}, and is at {new.chromosome}:{new.position})"
        )
        crossed = [own for own, new in moved if self._new.at(own) or self._own.at(new)]
        if 2 * len(crossed) > len(moved):
            self._trusts_ids = self._ids_agree_better(moved, what)
        if self._trusts_ids:
            self._trusts_places = 2 * len(moved) <= len(pairs)
            warn(
                "other-genome-build",
                f"{what}, as on another genome build. They were matched by ID. If instead each "
                "file numbers its own variants, remove the IDs, and they are matched by position.",
            )
        else:
            warn(
                "renumbered-variants",
                f"{what}. The IDs seem renumbered, so variants were matched by position.",
            )

    def _ids_agree_better(self, moved: list[tuple[Variant, Variant]], what: str) -> bool:
        """Tell whether the alleles speak for the IDs or, failing that, for the positions."""

        def agree(own: Variant, records: list[Record]) -> bool:
            recipe = recipe_for(own, [own], records, True)
            return recipe is not None and not recipe.other_strand

        by_id = all(agree(own, self._new.by_id[own.site]) for own, _ in moved)
        by_place = all(agree(own, found) for own, _ in moved if (found := self._new.at(own)))
        if by_id != by_place:
            return by_id
        if all(_SERIAL_ID.fullmatch(own.site) for own, _ in moved):
            raise ValueError(
                f"{what}, and other IDs stand at those positions. Either the IDs or the positions "
                "were renumbered, as after a filter. Write the file again with the model's IDs, "
                "or with none (bcftools annotate -x ID) to match by position."
            )
        return True


def _place(variant: Variant) -> Place | None:
    chromosome = plain_chromosome(variant.chromosome)
    is_placed = variant.position > 0 and chromosome not in ("", "0")
    return (chromosome, variant.position) if is_placed else None


def _has_own_id(variant: Variant) -> bool:
    """Tell whether its ID is not made from its position, as 1:100 and S1_100 are."""
    return not re.search(rf"[:_-]{variant.position}$", variant.site)


def _is_named_by_position(variant: Variant) -> bool:
    """Tell whether its ID is such as 1:100 or 1_100_A_G, which has many spellings."""
    return bool(re.search(rf"[:_-]{variant.position}([:_-]\D|$)", variant.site))


def _are_one_site(first: Variant, second: Variant) -> bool:
    """Tell whether two variants at one position are one site, to judge by their IDs."""
    return first.site == second.site or _is_named_by_position(first)


def _share_alleles(first: Variant, second: Variant) -> bool:
    """Tell whether the alleles that one names are among the other's."""
    own, other = ({v.counted, v.other} - {""} for v in (trimmed(first), trimmed(second)))
    return own <= other or other <= own
