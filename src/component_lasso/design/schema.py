"""What a model knows of its features, and how new data are matched to them."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from component_lasso._arrays import Array, chunks
from component_lasso.design.features import Features, Variant

_COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C", "": ""}
# Neighbouring variants make up for a few absent ones. Nothing makes up for an absent column.
_VARIANT_OVERLAP = 0.8
_CHUNK = 256
_log = logging.getLogger("component_lasso")


class _Source(NamedTuple):
    """A model's feature is `shift + sign * (sum of the data's columns)`."""

    columns: list[int]
    sign: int = 1
    shift: int = 0
    other_strand: bool = False


@dataclass(frozen=True)
class Schema:
    names: list[str]
    variants: list[Variant | None]
    means: Array
    covariates: dict[str, list[str]]

    def multiply(self, data: Features, coef: Array, min_overlap: float | None = None) -> Array:
        """X @ coef.T, with features found by name, and variants by site and allele."""
        used = np.flatnonzero(coef.any(axis=0))
        sources = self._match(data, used.tolist())
        self._check_overlap(used, sources, min_overlap)
        result, n_filled = np.zeros((len(data), len(coef))), 0
        for part in chunks(used.size, _CHUNK):
            block = _assemble(data, sources[part])
            gaps = np.isnan(block)
            if gaps.any():
                block = np.where(gaps, self.means[used[part], None], block)
                n_filled += int(gaps[[source is not None for source in sources[part]]].sum())
            # Summed feature by feature, so that not even rounding depends on the other samples.
            for values, weights in zip(block, coef[:, used[part]].T, strict=True):
                result += values[:, None] * weights
        if n_filled:
            _log.info("Missing values given their training means: %s.", f"{n_filled:,}")
        return result

    def _match(self, data: Features, used: list[int]) -> list[_Source | None]:
        by_name = {name: column for column, name in enumerate(data.names)}
        loosely = Counter(loose_name(name) for name in data.names)
        by_spelling = {loose_name(n): k for n, k in by_name.items() if loosely[loose_name(n)] == 1}
        own_names = set(self.names)
        sites: dict[object, list[tuple[int, Variant]]] = defaultdict(list)
        for column, variant in enumerate(data.variants):
            if variant is not None:
                sites[variant.site].append((column, variant))
                if variant.position:
                    sites[_place(variant)].append((column, variant))
        alleles: dict[str, set[str]] = defaultdict(set)
        for variant in filter(None, self.variants):
            alleles[variant.site] |= {variant.counted, variant.other} - {""}
        sources: list[_Source | None] = []
        for feature in used:
            name, wanted = self.names[feature], self.variants[feature]
            if wanted is not None and sites:
                site = sites.get(wanted.site) or sites.get(_place(wanted), [])
                sources.append(_match_alleles(wanted, alleles[wanted.site], site))
                continue
            found = by_name.get(name)
            if found is None:
                found = by_spelling.get(loose_name(name))
                found = None if found is None or data.names[found] in own_names else found
            sources.append(None if found is None else _Source([found]))
        self._note_coding(data, used, sources)
        return sources

    def _note_coding(self, data: Features, used: list[int], sources: list[_Source | None]) -> None:
        pairs = [(self.variants[k], s) for k, s in zip(used, sources, strict=True) if s is not None]
        if any((own is None) != (data.variants[s.columns[0]] is None) for own, s in pairs):
            _log.warning(
                "Only one of the model and the data names its alleles, so features were matched "
                "by name alone. Make sure that both count the same alleles."
            )
        if swapped := sum(source.sign < 0 for _, source in pairs):
            _log.info("Variants that count the other allele, and were flipped: %s.", swapped)
        doubtful = [
            own
            for own, source in pairs
            if own
            and not own.other
            and source.sign < 0
            and (new := data.variants[source.columns[0]])
            if not new.other and _COMPLEMENT.get(own.counted) == new.counted
        ]
        if doubtful:
            _log.warning(
                "Flipped variants that may instead be on the other strand: %s. Neither file names "
                "both alleles; export them with include-alt, or use .bed files.",
                len(doubtful),
            )
        if flipped := sum(source.other_strand for _, source in pairs):
            unclear = sum(own is not None and _is_ambiguous(own) for own, _ in pairs)
            _log.warning(
                "Variants on the other strand, and complemented: %s. A/T and C/G variants (%s) "
                "cannot be checked and were taken as written; align the strands to be sure.",
                flipped,
                unclear,
            )

    def _check_overlap(
        self, used: Array, sources: list[_Source | None], min_overlap: float | None
    ) -> None:
        absent = [k for k, source in zip(used, sources, strict=True) if source is None]
        if not absent:
            return
        names = [self.names[k] for k in absent]
        if needed := sorted(set(names) & set(covariate_columns(self.covariates))):
            raise ValueError(f"The data lack the model's covariates {', '.join(needed)}. Add them.")
        if min_overlap is None:
            min_overlap = _VARIANT_OVERLAP if all(self.variants[k] for k in absent) else 1.0
        what = (
            f"{len(absent):,} of the {used.size:,} features that the model uses are absent or have "
            f"other alleles ({', '.join(names[:3])}{', ...' * (len(names) > 3)})"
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


def _place(variant: Variant) -> tuple[str, int]:
    return variant.chromosome.lower().removeprefix("chr"), variant.position


def _is_ambiguous(variant: Variant) -> bool:
    return _COMPLEMENT.get(variant.counted) == variant.other


def _match_alleles(
    wanted: Variant, known: set[str], site: list[tuple[int, Variant]]
) -> _Source | None:
    """`known` holds all the alleles that the model has at the site."""
    # Records that share their other allele are one variant; a site may hold an indel besides.
    groups: dict[str, list[tuple[int, Variant]]] = defaultdict(list)
    for column, variant in site:
        groups[variant.other].append((column, variant))
    strands = [(wanted.counted, wanted.other, known)]
    if known <= _COMPLEMENT.keys():
        strands.append(
            (
                _COMPLEMENT[wanted.counted],
                _COMPLEMENT[wanted.other],
                {_COMPLEMENT[a] for a in known},
            )
        )
    for strand, alleles in enumerate(strands):
        for group in groups.values():
            if source := _count_of(*alleles, group):
                return source._replace(other_strand=strand > 0)
    return None


def _count_of(
    allele: str, other: str, known: set[str], group: list[tuple[int, Variant]]
) -> _Source | None:
    """The count of `allele`, if the group's alleles are consistent with it and `other`."""
    reference = group[0][1].other
    columns = {variant.counted: column for column, variant in group}
    seen, own = {reference, *columns} - {""}, {allele, other} - {""}
    if not seen or not (own <= seen or seen <= known or len(own) == len(seen) == 1):
        return None
    if allele in columns:
        return _Source([columns[allele]])
    if reference in (allele, ""):
        return _Source(list(columns.values()), -1, 2)
    return _Source([group[0][0]], 0)  # no sample has the allele, but a call may still be missing


def _assemble(data: Features, sources: list[_Source | None]) -> Array:
    """The model's features as (features, samples), with NaN where missing or absent."""
    found = [(k, source) for k, source in enumerate(sources) if source is not None]
    values = data.to_numpy([column for _, source in found for column in source.columns]).T
    block, start = np.full((len(sources), len(data)), np.nan), 0
    for k, source in found:
        stop = start + len(source.columns)
        block[k], start = source.shift + source.sign * values[start:stop].sum(axis=0), stop
    return block
