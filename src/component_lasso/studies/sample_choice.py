"""Keep or drop the samples that the user lists, by their IDs or in a file."""

import re
from collections.abc import Sequence
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import lines_of
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, nearest, reading_option
from component_lasso.studies.joins import as_spelled_in

_BETWEEN_FIELDS = re.compile(r"[\t,;]")


def samples_left_out(ids: list[str], options: ReadOptions) -> frozenset[str]:
    """Give those of the data's IDs that `keep_samples` and `drop_samples` rule out, and say so."""
    left_out: set[str] = set()
    if options.keep_samples:
        left_out |= set(ids) - _listed(ids, options.keep_samples, "keep_samples", options)
    if options.drop_samples:
        left_out |= _listed(ids, options.drop_samples, "drop_samples", options)
    if left_out.issuperset(ids):
        raise ValueError(
            f"No sample is left. Check {reading_option('keep_samples')} and "
            f"{reading_option('drop_samples')}."
        )
    if left_out:
        in_order = [sample for sample in dict.fromkeys(ids) if sample in left_out]
        note(
            "samples-left-out",
            f"Samples left out, as you asked: {len(in_order):,} ({examples(in_order)}).",
        )
    return frozenset(left_out)


def _listed(ids: list[str], items: Sequence[str], option: str, options: ReadOptions) -> set[str]:
    """Give the IDs that an option lists. Each of its items is an ID, or else a file of them."""
    known = set(ids)
    listed = set()
    for item in items:
        if item in known:
            listed.add(item)
        elif Path(item).is_file():
            listed |= _listed_in_file(ids, Path(item), options)
        else:
            raise ValueError(
                f"{reading_option(option)} has {item!r}, which is neither a file nor an ID in the "
                f"data. Those are such as {examples(ids)}.{nearest(item, known)}"
            )
    return listed


def _listed_in_file(ids: list[str], path: Path, options: ReadOptions) -> set[str]:
    """Read a file with an ID on each line: alone, as the first field, or after a family's ID."""
    lines = [line.strip() for line in lines_of(path, options) if line.strip()]
    known = set(ids)
    if in_runs := _listed_in_runs(lines, known):
        return in_runs
    readings = [as_spelled_in(ids, reading, path) for reading in _readings_of(lines)]
    listed = max(readings, key=lambda reading: len(known.intersection(reading)))
    if known.isdisjoint(listed):
        raise ValueError(
            f"{path} lists none of the data's samples, which are such as {examples(ids)}. Give it "
            "one ID on each line."
        )
    unknown = [sample for sample in listed if sample not in known]
    if unknown:
        warn(
            "unknown-samples",
            f"Lines of {path.name} that name no sample in the data, as a heading would not: "
            f"{len(unknown):,} ({examples(unknown)}).",
        )
    return known.intersection(listed)


def _fields_of(line: str) -> list[str]:
    fields = _BETWEEN_FIELDS.split(line) if _BETWEEN_FIELDS.search(line) else line.split()
    return [field.strip(' "') for field in fields]


def _listed_in_runs(lines: list[str], known: set[str]) -> set[str]:
    """Give every field if the lines are runs of IDs, such as "L01,L02,L03", and else nothing."""
    rows = [list(filter(None, _fields_of(line))) for line in lines if line not in known]
    fields = [field for row in rows for field in row]
    may_be_families = _is_like_plink(lines) and all(len(row) == 2 for row in rows)
    may_be_scores = len(lines) > 1 and all(map(str.isdecimal, fields))
    if may_be_families or may_be_scores or not known.issuperset(fields):
        return set()
    return known.intersection([*fields, *lines])


def _is_like_plink(lines: list[str]) -> bool:
    """Say whether the fields are separated by spaces alone."""
    return not any("," in line or ";" in line for line in lines)


def _readings_of(lines: list[str]) -> list[list[str]]:
    """List the ways to take an ID from each line. Of two that do as well, the first is meant."""
    rows = [_fields_of(line) for line in lines]
    whole_lines = [line.strip('"') for line in lines]
    if any(len(row) < 2 for row in rows):
        return [whole_lines, [row[0] for row in rows]]
    # PLINK lists the family and then the individual, and both may be numbers.
    individuals = [row[1] for row in rows]
    pairs = [f"{row[0]}_{row[1]}" for row in rows]
    firsts = [row[0] for row in rows]
    if _is_like_plink(lines):
        return [whole_lines, pairs, individuals, firsts]
    return [whole_lines, firsts, individuals]
