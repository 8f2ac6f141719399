"""The names that one chromosome goes by, such as chrX, X and PLINK's 23."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from component_lasso.features.named import Variant
from component_lasso.runtime.messages import note

# The autosomes of PLINK's species: human, cow, dog, horse, mouse, sheep and rice.
_AUTOSOME_COUNTS = 22, 29, 38, 31, 19, 26, 12
# PLINK numbers these after the autosomes. The third is X's pseudo-autosomal region.
_AFTER_AUTOSOMES = "x", "y", "x", "mt"
_SYNONYMS = {"m": "mt", "xy": "x", "par1": "x", "par2": "x"}
_PREFIX = re.compile(r"^(chr(om(osome)?)?[_ ]?)?(0+(?=\d))?")


@cache
def plain_chromosome(name: str) -> str:
    """Give a name in lower case and without a prefix or leading zeros, as "1" for "Chr01"."""
    bare = _PREFIX.sub("", name.lower())
    return _SYNONYMS.get(bare, bare)


def with_fitted_chromosomes(
    fitted: Sequence[Variant | None], new: Sequence[Variant | None]
) -> Sequence[Variant | None]:
    """Give the `new` variants, with 23 renamed as X, or X as 23, where the `fitted` have it so.

    Likewise for Y, MT and other species. A chromosome is renamed only if most of its variants have
    the same positions and alleles under the model's name.
    """
    fitted_names = _chromosomes_of(fitted)
    new_names = _chromosomes_of(new)
    if fitted_names == new_names:
        return new
    renamings: dict[str, str] = {}
    for fitted_name, new_name in _possible_synonyms(fitted_names, new_names):
        is_unmatched = new_name not in fitted_names and new_name not in renamings
        if fitted_name not in fitted_names or new_name not in new_names or not is_unmatched:
            continue
        if _mostly_agree(_alleles_on(fitted, fitted_name), _alleles_on(new, new_name)):
            renamings[new_name] = fitted_name
    if not renamings:
        return new

    pairs = ", ".join(f"{new_name} = {name}" for new_name, name in renamings.items())
    note(
        "chromosome-names",
        f"Chromosomes taken as the model's, as positions and alleles agree: {pairs.upper()}.",
    )

    def renamed(variant: Variant) -> Variant:
        name = renamings.get(plain_chromosome(variant.chromosome), variant.chromosome)
        return variant._replace(chromosome=name)

    return [renamed(variant) if variant else None for variant in new]


def _possible_synonyms(fitted_names: set[str], new_names: set[str]) -> Iterator[tuple[str, str]]:
    """Give pairs of a model's name and a new one, a letter and a number, that may mean the same.

    A species is possible if neither side has a number beyond PLINK's last for it, and the side
    with the letter has none beyond its autosomes.
    """
    fitted_highest = _highest_number(fitted_names)
    new_highest = _highest_number(new_names)
    for n_autosomes in _AUTOSOME_COUNTS:
        if max(fitted_highest, new_highest) > n_autosomes + len(_AFTER_AUTOSOMES):
            continue
        for number, letter in enumerate(_AFTER_AUTOSOMES, start=n_autosomes + 1):
            if fitted_highest <= n_autosomes:
                yield letter, str(number)
            if new_highest <= n_autosomes:
                yield str(number), letter


def _chromosomes_of(variants: Sequence[Variant | None]) -> set[str]:
    return {plain_chromosome(variant.chromosome) for variant in variants if variant}


def _highest_number(names: set[str]) -> int:
    return max((int(name) for name in names if name.isdecimal()), default=0)


def _alleles_on(variants: Sequence[Variant | None], chromosome: str) -> dict[int, set[str]]:
    """Give the alleles at each position of one chromosome."""
    alleles: dict[int, set[str]] = {}
    for variant in variants:
        if variant and plain_chromosome(variant.chromosome) == chromosome:
            named = {variant.counted, variant.other} - {""}
            alleles.setdefault(variant.position, set()).update(named)
    return alleles


def _mostly_agree(fitted: dict[int, set[str]], new: dict[int, set[str]]) -> bool:
    """Say whether most positions of the shorter side are on the other too, with like alleles."""
    n_agreeing = sum(
        fitted[position] <= new[position] or new[position] <= fitted[position]
        for position in fitted.keys() & new.keys()
    )
    return 2 * n_agreeing > min(len(fitted), len(new))
