"""A model as the score and frequency files that plink2 reads.

plink2 finds a variant by its ID alone. Where the model's variants have no IDs, or share them, they
are named as plink2 can be told to name them, and a warning gives the flag for that.
"""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from component_lasso.features.named import Variant, names_alleles
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples

# What plink2 takes these numbers for, unless it is told the species.
_HUMAN_CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
_HAPLOID_CHROMOSOMES = "Y", "MT", "24", "26"
_LETTERED_CHROMOSOMES = {"X": "X", "Y": "Y", "XY": "XY", "M": "MT", "MT": "MT"}


def score_file(record: FittedModel) -> str:
    """Return the file for `plink2 --score FILE 1 2 3 header cols=+scoresums`."""
    variants = _used_variants(record)
    _note_omitted_terms(record, variants)
    _warn_of_haploid_chromosomes(variants.values())
    header = ["ID", "ALLELE", *(f"SCORE{number}" for number in range(1, len(record.coef) + 1))]
    rows = [
        [variant.site, variant.counted, *map(repr, record.coef[:, feature].tolist())]
        for feature, variant in variants.items()
    ]
    if record.positive_class is not None:  # plink2 passes over a further column
        header.append("LOG_ODDS_OF")
        label = re.sub(r"\s", "_", record.positive_class)
        for row in rows:
            row.append(label)
    return _tab_separated([header, *rows])


def frequency_file(record: FittedModel) -> str:
    """Return the file by which `plink2 --read-freq` fills missing calls as the model does."""
    variants = _used_variants(record)
    if not all(variant.other for variant in variants.values()):
        raise ValueError(
            "The model knows one allele of each variant. Fit it on a .bed or VCF file."
        )
    rows = [["#ID", "REF", "ALT", "ALT_FREQS"]]
    for feature, variant in variants.items():
        # The training mean of a count out of two copies.
        frequency = float(record.schema.means[feature]) / 2
        rows.append([variant.site, variant.other, variant.counted, repr(frequency)])
    return _tab_separated(rows)


def _tab_separated(rows: list[list[str]]) -> str:
    return "".join("\t".join(row) + "\n" for row in rows)


def _note_omitted_terms(record: FittedModel, variants: dict[int, Variant]) -> None:
    """Say what a score lacks of a prediction: the intercept, and features that are no variants."""
    used_features = np.flatnonzero(record.coef.any(axis=0))
    omitted = [record.schema.names[feature] for feature in used_features if feature not in variants]
    intercepts = ", ".join(f"{value:.10g}" for value in record.intercept)
    also = f" and {', '.join(omitted)}" if omitted else ""
    note("score-without-intercept", f"The score leaves out the intercept ({intercepts}){also}.")


def _warn_of_haploid_chromosomes(variants: Iterable[Variant]) -> None:
    chromosomes = sorted({variant.chromosome for variant in variants})
    haploid = [name for name in chromosomes if _without_prefix(name) in _HAPLOID_CHROMOSOMES]
    if haploid:
        warn(
            "haploid-chromosomes",
            f"The model uses variants on chromosome {', '.join(haploid)}. Where plink2 takes a "
            "chromosome as haploid, it counts a call once and `predict` twice, so their scores "
            "differ. If these are autosomes, give plink2 --chr-set; if not, use `predict`.",
        )


def _used_variants(record: FittedModel) -> dict[int, Variant]:
    """Map the index of each marker that the model uses to its variant, under a unique ID."""
    variants = {
        feature: variant
        for feature, variant in enumerate(record.schema.variants)
        if variant and names_alleles(variant)
    }
    if not variants:
        raise ValueError(
            "This model was not fitted on a genotype file. Export it with --format csv."
        )
    is_used = np.abs(record.coef).sum(axis=0) > 0
    used = {feature: variant for feature, variant in variants.items() if is_used[feature]}
    chromosome_names = _plink_chromosome_names(variants.values())
    n_uses = Counter(variant.site for variant in variants.values())
    shared_ids = sorted({variant.site for variant in used.values() if n_uses[variant.site] > 1})
    if shared_ids:
        return _named_by_alleles(
            used, chromosome_names, shared_ids, has_references=record.schema.has_references
        )
    return _with_position_ids_respelled(used, chromosome_names)


def _with_position_ids_respelled(
    variants: dict[int, Variant], chromosome_names: dict[str, str]
) -> dict[int, Variant]:
    """Spell each ID of the form CHROM:POS with plink2's name for the chromosome."""
    renamed = {
        feature: variant._replace(site=f"{chromosome_names[variant.chromosome]}:{variant.position}")
        for feature, variant in variants.items()
        if variant.site == f"{variant.chromosome}:{variant.position}"
    }
    if renamed:
        example = next(iter(renamed.values())).site
        warn(
            "named-by-position",
            f"Some variants are named by position, as in {example}. Give them those IDs in plink2, "
            "with --set-missing-var-ids '@:#', or with --set-all-var-ids '@:#' if the file spells "
            "them otherwise. Check that plink2 skips none.",
        )
    return variants | renamed


def _named_by_alleles(
    variants: dict[int, Variant],
    chromosome_names: dict[str, str],
    shared_ids: list[str],
    *,
    has_references: bool,
) -> dict[int, Variant]:
    """Name every variant CHROM:POS:REF:ALT, or with sorted alleles if the reference is unknown."""
    renamed = {}
    for feature, variant in variants.items():
        alleles = [variant.other, variant.counted]
        first, second = alleles if has_references else sorted(alleles)
        site = f"{chromosome_names[variant.chromosome]}:{variant.position}:{first}:{second}"
        renamed[feature] = variant._replace(site=site)
    cause = f"Several of the model's variants share an ID ({examples(shared_ids)})"
    complete_ids = {each.site for each in renamed.values() if each.position and each.other}
    if len(complete_ids) < len(renamed):
        raise ValueError(f"{cause}, and plink2 cannot tell them apart. Use `predict` instead.")
    template = "@:#:$r:$a" if has_references else "@:#:$1:$2"
    warn(
        "named-by-position",
        f"{cause}, so all are named by position and alleles. Split sites with several alleles "
        f"(bcftools norm -m-), and give plink2 --set-all-var-ids '{template}'.",
    )
    return renamed


def _plink_chromosome_names(variants: Iterable[Variant]) -> dict[str, str]:
    """Map each chromosome to plink2's name for it.

    plink2 must be told the species if there is a number above 26, or an X beside 23. Otherwise it
    is assumed to take the data for human.
    """
    chromosomes = {variant.chromosome for variant in variants}
    names = {chromosome: _without_prefix(chromosome) for chromosome in chromosomes}
    highest = max((int(name) for name in names.values() if name.isdecimal()), default=0)
    if highest > max(map(int, _HUMAN_CHROMOSOMES)) or {"23", "X"} <= set(names.values()):
        return names
    return {chromosome: _HUMAN_CHROMOSOMES.get(name, name) for chromosome, name in names.items()}


def _without_prefix(chromosome: str) -> str:
    """Drop "chr" and leading zeros, as plink2 does from the chromosomes that it knows."""
    bare = chromosome.upper().removeprefix("CHR")
    if bare.isdecimal():
        return str(int(bare))
    return _LETTERED_CHROMOSOMES.get(bare, chromosome)
