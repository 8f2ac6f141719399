"""Stack files that have the same features for other samples, as two years' lines do.

Each further file is matched to the first as new data are to a model, so that alleles are flipped
and wavelengths interpolated. Only the features that all the files have are kept: a mean put in for
a whole file would tell the files apart, and so could pass for an effect.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from pathlib import Path

import numpy as np

from component_lasso.features.kinds import kind_of
from component_lasso.features.named import (
    Block,
    Features,
    Variant,
    any_names_alleles,
    is_missing,
    names_alleles,
    stored,
    with_columns,
)
from component_lasso.features.names import loose_name, r_name
from component_lasso.features.packed import PackedCalls
from component_lasso.features.plan import ReadingPlan
from component_lasso.models.alleles import NO_ALLELE
from component_lasso.models.chromosomes import plain_chromosome
from component_lasso.models.grids import WavelengthGrid
from component_lasso.models.matched_features import MatchedFeatures
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array, spaced, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples
from component_lasso.studies.file_differences import doubt_unlike_files, ranges_of
from component_lasso.studies.joins import as_spelled_in

# Two chips may have as small a share of their markers in common. With less, the files are taken for
# different assays that happen to share a column.
_LEAST_SHARED = 0.1
_PROBED_FEATURES = 1000  # on which the files' codings and levels are compared


def sets_to_stack(parts: Sequence[Features]) -> list[list[int]]:
    """Sort the files, by their numbers, into sets that have the same features."""
    sets: list[list[int]] = []
    for number, part in enumerate(parts):
        for members in sets:
            if _have_same_features(parts[members[0]], part):
                members.append(number)
                break
        else:
            sets.append([number])
    # The others are matched to the first, so that should be one that names its alleles.
    for members in sets:
        members.sort(key=lambda number: not any_names_alleles(parts[number].variants))
    return sets


def _has_map(features: Features) -> bool:
    return any(variant and variant.chromosome for variant in features.variants)


def refuse_mixed_codings(parts: Sequence[Features], paths: Sequence[Path]) -> None:
    """Stop a prediction if only some files name their alleles.

    The others would be taken to count as those do, and not as the model does.
    """
    if len({any_names_alleles(part.variants) for part in parts}) > 1:
        raise ValueError(
            f"Of {examples([path.name for path in paths], 8)}, only some name their alleles, so "
            "they cannot be matched to the model together. Predict them one at a time."
        )


def _have_same_features(first: Features, second: Features) -> bool:
    n_features = min(len(first.names), len(second.names))
    first_ids = set(first.ids)
    second_ids = set(second.ids)
    if 2 * len(first_ids & second_ids) > min(len(first_ids), len(second_ids)):
        # Two chips of the same samples lie side by side, unless they repeat the very same columns.
        if not (_has_map(first) and _has_map(second)):
            return 2 * len(set(first.names) & set(second.names)) > n_features
        columns = set(zip(first.names, first.variants, strict=True))
        repeated = columns.intersection(zip(second.names, second.variants, strict=True))
        return 2 * len(repeated) > n_features
    return _count_shared(first, second) > _LEAST_SHARED * n_features


def _count_shared(first: Features, second: Features) -> int:
    """Count, roughly, the features that two files share: by name, by position, or as spectra."""
    has_maps = _has_map(first) and _has_map(second)

    def keys(features: Features) -> tuple[set[Hashable], set[Hashable]]:
        names: set[Hashable] = set()
        loci: set[Hashable] = set()
        for name, variant in zip(features.names, features.variants, strict=True):
            chromosome = plain_chromosome(variant.chromosome) if variant and has_maps else ""
            # Each chromosome's file may number its markers from 1.
            names.add((r_name(loose_name(name)), chromosome))
            if variant and variant.position > 0:
                loci.add((chromosome, variant.position))
        return names, loci

    counts = [len(one & other) for one, other in zip(keys(first), keys(second), strict=True)]
    if not any(first.variants) and (grid := WavelengthGrid.of(_as_schema(first))):
        counts.append(len(grid.recipes(second.names)))
    return max(counts)


def stacked(parts: Sequence[Features], paths: Sequence[Path]) -> Features:
    """Give the samples of all the parts, with the first one's names and alleles."""
    first, *others = parts
    first = _with_unseen_alleles(first, others)
    schema = _as_schema(first)
    readers = [MatchedFeatures(schema, other) for other in others]
    all_features = np.arange(len(first.names))
    shared = np.flatnonzero(np.all([reader.holds(all_features) for reader in readers], axis=0))
    if not shared.size:
        raise ValueError(
            f"{examples([path.name for path in paths], 8)} seem to have the same features for "
            "other samples, but none can be matched in them all. Check their names and alleles."
        )
    _note_what_is_shared(parts, paths, shared)

    def values_by_file(features: Array) -> list[Array]:
        """Give each file's values, as (features, its samples)."""
        by_reader = [reader.read(features, np.arange(len(reader.ids))) for reader in readers]
        return [first.to_numpy(features).T, *by_reader]

    of_first, *of_others = values_by_file(spaced(shared, _PROBED_FEATURES))
    for reader, path, values in zip(readers, paths[1:], of_others, strict=True):
        reader.check(shared, min_overlap=None)
        doubt_unlike_files(
            of_first, values, paths=(paths[0], path), names_alleles=reader.names_alleles()
        )

    ids = list(first.ids)
    for other, path in zip(others, paths[1:], strict=True):
        ids += as_spelled_in(ids, other.ids, path)
    pieces = [
        stored(np.hstack(values_by_file(shared[tile]))) for tile in tiles(shared.size, len(ids))
    ]
    # What was decided about the first file wins, since the values now follow it.
    plan = reduce(ReadingPlan.joined, (part.plan for part in reversed(parts)))
    return replace(
        with_columns(first, shared),
        ids=ids,
        blocks=[Block(_joined(pieces), np.arange(len(ids)))],
        plan=replace(plan, listed_alleles=first.plan.listed_alleles),
    )


def _with_unseen_alleles(first: Features, others: Sequence[Features]) -> Features:
    """Where the first file shows only one allele, have it count the one that a later file shows.

    Its own counts of that allele are 0, as they were.
    """
    lone = {
        column: variant
        for column, variant in enumerate(first.variants)
        if variant and variant.other and variant.counted in ("", NO_ALLELE)
    }
    if not lone:
        return first
    by_place: dict[Hashable, list[Variant]] = defaultdict(list)
    for other in others:
        for later in filter(None, other.variants):
            for place in _places_of(later):
                by_place[place].append(later)

    variants = list(first.variants)
    for column, variant in lone.items():
        for later in chain.from_iterable(by_place[place] for place in _places_of(variant)):
            unseen = {later.counted, later.other} - {variant.other, "", NO_ALLELE}
            if len(unseen) == 1:
                variants[column] = variant._replace(counted=unseen.pop())
                break
    return replace(first, variants=variants)


def _places_of(variant: Variant) -> list[Hashable]:
    """Give the keys by which another file may know a marker: its name, and any position."""
    name = r_name(loose_name(variant.site))
    if variant.position == 0:
        return [name]
    return [name, (plain_chromosome(variant.chromosome), variant.position)]


def _as_schema(features: Features) -> Schema:
    """Describe a file as a model describes its training data, as far as the matching needs."""
    n_features = len(features.names)
    probed = features.to_numpy(spaced(np.arange(n_features), _PROBED_FEATURES)).T
    return Schema(
        names=features.names,
        variants=features.variants,
        has_references=features.has_references,
        covariates={},
        means=np.zeros(n_features),
        scales=np.ones(n_features),
        # Only their coding is read.
        ranges=ranges_of(probed, are_variants=all(map(names_alleles, features.variants))),
        predictor_std=0,
        kind=kind_of(features, features.names),
        strand=features.strand,
        plan=features.plan,
    )


def _note_what_is_shared(parts: Sequence[Features], paths: Sequence[Path], shared: Array) -> None:
    sizes = [f"{path.name} ({len(part):,} rows)" for part, path in zip(parts, paths, strict=True)]
    note(
        "stacked-files",
        f"Stacked {examples(sizes, 8)}, which share {shared.size:,} features. Each is matched to "
        "the first, as new data are to a model.",
    )
    n_unshared = [
        f"{len(part.names) - shared.size:,} of {path.name}"
        for part, path in zip(parts, paths, strict=True)
        if len(part.names) > shared.size
    ]
    if n_unshared:
        of_first = np.delete(np.array(parts[0].names, object), shared).tolist()
        shown = f" ({examples(of_first)})" if of_first else ""
        warn(
            "unshared-features",
            "Features left out, as they are missing from another file or have other alleles there: "
            f"{examples(n_unshared, 8)}{shown}.",
        )


def _joined(pieces: list[PackedCalls | Array]) -> PackedCalls | Array:
    """Join pieces of (features, samples). They stay packed if all of them are."""
    packed = [piece for piece in pieces if isinstance(piece, PackedCalls)]
    if len(packed) == len(pieces):
        return PackedCalls.joined(packed)
    unpacked = [piece[np.arange(len(piece))] for piece in pieces]
    return np.vstack([np.where(is_missing(values), np.nan, values) for values in unpacked])
