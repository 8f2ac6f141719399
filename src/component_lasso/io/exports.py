"""Tables for other programs: CSV for spreadsheets, and plink2's score and frequency files."""

import csv
import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from component_lasso.design.features import Variant
from component_lasso.io.model_file import ModelRecord
from component_lasso.io.numbers import looks_numeric


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        is_formula = isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value)
        return f"'{value}" if is_formula and not looks_numeric(str(value)) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def coefficient_csv(record: ModelRecord) -> str:
    """The intercept and every feature, on the scale of the data."""
    schema, has_variants = record.schema, any(record.schema.variants)
    outputs = ["coefficient"]
    if record.classes is not None and len(record.coef) > 1:
        outputs = [f"coefficient_{label}" for label in record.classes]
    header = ["feature", *outputs, "component", "mean", "sd"]
    header += ["chromosome", "position", "counted_allele", "other_allele"] * has_variants
    rows = [header, ["(intercept)", *record.intercept.tolist()]]
    for k, (name, variant) in enumerate(zip(schema.names, schema.variants, strict=True)):
        label = int(record.labels[k]) if record.labels[k] >= 0 else ""
        spread = [float(schema.means[k]), float(schema.scales[k])]
        rows.append(
            [name, *(record.coef[:, k] + 0.0).tolist(), label, *spread, *(variant or ())[1:]]
        )
    return csv_text(row + [""] * (len(header) - len(row)) for row in rows)


def _variants(record: ModelRecord) -> list[tuple[int, Variant]]:
    found = [(k, variant) for k, variant in enumerate(record.schema.variants) if variant]
    if not found:
        raise ValueError(
            "This model was not fitted on a genotype file. Export it with --format csv."
        )
    if any(variant.site == f"{variant.chromosome}:{variant.position}" for _, variant in found):
        logging.getLogger("component_lasso").warning(
            "Some variants are named by position. Give them those IDs in plink2, with "
            "--set-missing-var-ids '@:#'."
        )
    return found


def score_file(record: ModelRecord) -> str:
    """For `plink2 --score FILE 1 2 3 header cols=+scoresums`."""
    variants, is_used = _variants(record), np.abs(record.coef).sum(axis=0) > 0
    others = [
        record.schema.names[k] for k in np.flatnonzero(is_used) if not record.schema.variants[k]
    ]
    logging.getLogger("component_lasso").info(
        "The score leaves out the intercept (%s)%s.",
        ", ".join(f"{value:.10g}" for value in record.intercept),
        f" and {', '.join(others)}" if others else "",
    )
    lines = [["ID", "ALLELE", *(f"SCORE{k + 1}" for k in range(len(record.coef)))]]
    lines += [
        [v.site, v.counted, *map(repr, record.coef[:, k].tolist())]
        for k, v in variants
        if is_used[k]
    ]
    return "".join("\t".join(line) + "\n" for line in lines)


def frequency_file(record: ModelRecord) -> str:
    """For `plink2 --read-freq FILE`, which makes it fill missing calls as the model does."""
    sites: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for k, variant in _variants(record):
        if variant.counted and variant.other:
            sites[variant.site, variant.other][variant.counted] = float(record.schema.means[k]) / 2
    if not sites:
        raise ValueError(
            "The model knows one allele of each variant. Fit it on a .bed or VCF file."
        )
    lines = ["#ID\tREF\tALT\tALT_FREQS"] + [
        f"{site}\t{other}\t{','.join(shares)}\t{','.join(map(repr, shares.values()))}"
        for (site, other), shares in sites.items()
    ]
    return "\n".join(lines) + "\n"
