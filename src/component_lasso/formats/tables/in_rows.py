"""Tables with a row for each feature and a column for each sample, and perhaps a map."""

import logging
import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.features.names import ID_NAME, are_row_numbers, loose_name
from component_lasso.formats.genotypes.letters import is_no_call, may_be_call
from component_lasso.formats.tables.numbers import is_mostly_text, looks_numeric
from component_lasso.formats.tables.sheet import BETWEEN, split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples

_CHROMOSOME = r"#?chr(om(osome)?)?(.?id)?|lg|linkage.?group"
_POSITION = r"(physical|genetic|map|chrom)?.?pos(ition)?(.{0,2}(bp|cm|mb)\)?)?|bp|start|\(?c\)?m|mb"
_MARKER = r"(marker|snp|probe.?set)s?(.?(id|name))?|rs(#|.?id)?|id.ref|hugo.symbol"
_FEATURE = r"#?(gene|transcript|probe|otu|asv|feature|entrez|ensembl)"
_FEATURE += r"([ ._-]?(gene|id|name|symbol))*"
_FEATURE += r"|protein.?(ids?|groups?)"
_IDENTIFIER = r"(entrez|ensembl|db.?snp).*|((gene|probe).?)?(id|name|symbol)|gene|description"
_OTHER = r"(major.|minor.)?alleles?(.?[ab12])?|counted|strand|stop|end|flank|index|address"
_OTHER += r"|maf|call.?rate|length|locus|variant"
_SAMPLE_ENDING = re.compile(r"(\.cel)?_call_code$|\.gtype$|(?<=\.cel)$", re.IGNORECASE)
_WHOLE = re.compile(r"\d+|[1-9]\d{0,2}([,. \u00a0\u202f]\d{3})+")  # perhaps in thousands
_NUMERIC = "counts", "numbers", "large"
_SAMPLE_ROWS, _MOST_NOTES = 40, 60
_log = logging.getLogger("component_lasso")


def declares_rows(names: Sequence[str]) -> bool:
    """Whether the header itself says that each row is a marker or a gene."""
    has_map = _named(names[:6], _CHROMOSOME) and _named(names[:6], _POSITION)
    if ID_NAME.fullmatch(names[0]):  # LG and BP could be a sample's measurements
        has_map = _named(names[:6], r"#?chr.*") and _named(names[:6], r".*pos.*")
    return bool(has_map or _named(names[:1], f"{_MARKER}|{_FEATURE}"))


def turned_over(
    table: Table,
    first_sample: int | None = None,
    known_ids: Set[str] = frozenset(),
    evidence: str = "its format says so",
) -> Table:
    """With a column for each feature. Columns that describe the features are set aside."""
    notes = _notes(table, known_ids) if first_sample is None else list(range(first_sample))
    headings = {k: table.names[k] for k in notes}
    places = [k for k, name in enumerate(table.names) if k not in headings]
    places = [k for k in places if table.names[k] or any(table.cells(k))]
    if not places:
        raise ValueError(f"{table.path} has no columns of samples. Check the file.")

    def column(pattern: str) -> int | None:
        return next((k for k, name in headings.items() if _named([name], pattern)), None)

    key = 0 if first_sample is not None else column(_MARKER) or _first_filled(table)
    if are_row_numbers(table.cells(key)):
        named = (k for k in notes if k != key and is_mostly_text(table.cells(k)))
        key = next((k for k in named if 2 * len({*table.cells(k)}) > len(table.rows)), key)
    chromosome, position = column(_CHROMOSOME), column(r"(physical|chrom)?.?pos(ition)?.*|bp|start")
    position = column(_POSITION) if position is None else position
    if key == chromosome and position is not None:
        key = column("id|name") or key
    names = table.cells(key)
    if chromosome is not None and position is not None:
        loci = map(":".join, zip(table.cells(chromosome), table.cells(position), strict=True))
        names = [
            s if n == "." or key == chromosome else n for n, s in zip(names, loci, strict=True)
        ]
    others = [k for k in notes if k != key and _named([headings[k]], _IDENTIFIER)]
    names = _distinct(table, names, others[0]) if others else names
    sites = {}
    if chromosome is not None:
        spots = [] if position is None else table.cells(position)
        is_scaled = position is not None and bool(re.search(r"(?i)cm|mb", headings[position]))
        sites = sites_of(names, table.cells(chromosome), spots, is_scaled)
        if (counted := column("counted")) and (other := column("alt")):  # PLINK's .traw
            for name, a, b in zip(names, table.cells(counted), table.cells(other), strict=True):
                sites[name] = sites[name]._replace(counted=a.strip("0."), other=b.strip("0."))
    described = examples([name for k, name in headings.items() if name and k != key], 8)
    guess(
        "orientation",
        table.path,
        "it has a row for each feature and a column for each sample",
        evidence=evidence,
        override="" if first_sample is not None else "--id COLUMN",
    )
    if described:
        decision = f"the columns {described} describe the features, and are not samples"
        guess(
            "role", table.path, decision, override="" if first_sample is not None else "--columns"
        )
    header = BETWEEN.join(_SAMPLE_ENDING.sub("", name) for name in table.names)
    names, rows = [table.names[key], *names], [(table.header_row, header), *table.rows]
    return replace(table, names=names, rows=rows, sample_places=np.array(places), sites=sites)


def sites_of(
    names: list[str], chromosomes: list[str], positions: list[str], is_scaled: bool
) -> dict[str, Variant]:
    """Positions in cM or Mb, known by a heading or a fraction, are kept in millionths."""
    if not is_scaled and all(_WHOLE.fullmatch(cell) for cell in positions if cell):
        positions = [re.sub(r"\D", "", cell) for cell in positions]
    spots = np.array([float(loose_name(cell)) if looks_numeric(cell) else 0 for cell in positions])
    spots = np.clip(spots, 0, 1e12) if positions else np.zeros(len(names))
    spots = np.round(spots * (1e6 if is_scaled or np.any(spots % 1) else 1)).astype(int).tolist()
    return {
        name: Variant(name, chromosome.removesuffix(".0"), spot, "", "")
        for name, chromosome, spot in zip(names, chromosomes, spots, strict=True)
    }


def _first_filled(table: Table) -> int:
    return next(k for k in range(table.width) if any(table.cells(k)))


def _named(names: Sequence[str], pattern: str) -> list[int]:
    return [k for k, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]


def _notes(table: Table, known_ids: Set[str]) -> list[int]:
    """The columns that are no samples: by their names, or by values unlike the others'."""
    names, step = table.names, -(-len(table.rows) // _SAMPLE_ROWS)
    marked = {k for k, name in enumerate(names) if _SAMPLE_ENDING.search(name)}
    if marked and (table.dialect == "Axiom" or any(names[k].endswith(".GType") for k in marked)):
        return [k for k in range(len(names)) if k not in marked]
    rows = [split(text) for _, text in table.rows[::step]]
    codes = table.options.calls or table.options.remembered("calls") or ()
    kinds = [
        _kind(cells, [*filterfalse(looks_numeric, codes)]) for cells in zip(*rows, strict=True)
    ]
    known = set(_named(names, "|".join([_CHROMOSOME, _POSITION, _MARKER, _IDENTIFIER, _OTHER])))
    tally = Counter(kinds[k] for k in range(len(names) - 1, 0, -1) if kinds[k] and k not in known)
    usual = tally.most_common(1)[0][0] if tally else None
    alike: dict[str, Sequence[str | None]] = {
        "letters": ["letters"],
        "counts": ["counts", "numbers"],
        "text": kinds,
    }
    odd = {
        k for k, kind in enumerate(kinds) if kind and kind not in alike.get(usual or "", _NUMERIC)
    }
    # One sample may be larger than the rest, but only positions are huge, or keep rising.
    odd -= {k for k in odd if usual == "counts" and kinds[k] == "large" and not _is_map(rows, k)}
    known |= {k for k in _named(names, "ref|alt") if usual == "letters"}
    # A sample may be called CM, so short names count only in a run from either end.
    notes = {k for k in known if len(names[k]) > 4}
    for order in range(_first_filled(table) + 1, len(names)), range(len(names) - 1, 0, -1):
        for k in order[:_MOST_NOTES]:
            is_chromosome = order.step == 1 and k + 1 in odd and kinds[k + 1] == "large"
            if not (k in known or k in odd or is_chromosome or not (names[k] or kinds[k])):
                break
            notes.add(k)
    notes -= {k for k in notes if names[k] in known_ids}
    first = _first_filled(table)
    # The first column holds the names, unless they are elsewhere and it is like the samples.
    is_sample = bool(names[first] and _named(names[first + 1 :], _MARKER)) and kinds[first] == usual
    is_sample = is_sample and first not in known and not are_row_numbers(table.cells(first))
    return sorted(notes | {*range(first + (not is_sample))})


def _is_map(rows: list[list[str]], column: int) -> bool:
    values = [float(loose_name(row[column])) for row in rows if looks_numeric(row[column])]
    return bool(
        np.median(values) > 100 or (len(values) > 4 and np.mean(np.diff(values) >= 0) > 0.75)
    )


def _kind(cells: Sequence[str], codes: Sequence[str]) -> str | None:
    words = [cell for cell in cells if cell == "0" or not is_no_call(cell)]
    if not words:
        return None
    if 2 * sum(may_be_call(word) or word in codes for word in words) > len(words):
        return "letters"
    if is_mostly_text(words):
        return "text"
    sizes = [abs(float(loose_name(word))) for word in words if looks_numeric(word)]
    if np.median(sizes or [0]) > 9:
        return "large"
    are_counts = all(size <= 2 or size in range(10) for size in sizes)
    return "counts" if are_counts else "numbers"


def _distinct(table: Table, names: list[str], second: int) -> list[str]:
    """A repeated or empty name takes the second identifier too, and then a number if it must."""
    counts, seen = Counter(names), Counter[str]()
    result = []
    for name, other in zip(names, table.cells(second), strict=True):
        if counts[name] > 1 or not name:
            name = "|".join(filter(None, (name, other))) or "unnamed"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    if changed := [new for new, old in zip(result, names, strict=True) if new != old]:
        _log.info(
            "Repeated or empty names, completed from %s: %s (%s).",
            *(table.names[second], f"{len(changed):,}", examples(changed)),
        )
    return result
