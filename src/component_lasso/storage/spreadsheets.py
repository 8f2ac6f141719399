"""CSV for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.messages import warn


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if not (isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value)):
            return value
        # Signs alone, as in the classes + and -, hold nothing to run.
        is_harmless = looks_numeric(value) or re.fullmatch(r"[-+/]+", value)
        return value if is_harmless else f"'{value}"

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def coefficient_csv(record: FittedModel) -> str:
    """Return the intercept and every feature, on the data's scale. A panel lists only its own."""
    is_panel = "stand_ins" in record.fitted
    stand_ins = record.stand_ins
    schema = record.schema
    has_variants = any(record.schema.variants)
    if schema.preprocessing:
        warn(
            "preprocessed-coefficients",
            f"These coefficients are for values after {', '.join(schema.preprocessing.steps)}, "
            "not for the raw ones.",
        )
    outputs = [f"coefficient_{label}" for label in record.outputs] or ["coefficient"]
    header = ["feature", *outputs, "component", "mean", "sd"]
    header += ["chromosome", "position", "counted_allele", "other_allele"] * has_variants
    header += ["stand_ins"] * is_panel
    rows = [header, ["(intercept)", *record.intercept.tolist()]]
    for k, (name, variant) in enumerate(zip(schema.names, schema.variants, strict=True)):
        if is_panel and not record.coef[:, k].any():
            continue
        site = (variant or [""] * 5)[1:] if has_variants else ()
        label = int(record.labels[k]) if record.labels[k] >= 0 else ""
        moments = [float(schema.means[k]), float(schema.scales[k])]
        rows.append([name, *(record.coef[:, k] + 0.0).tolist(), label, *moments, *site])
        rows[-1] += [stand_ins.get(name, "")] * is_panel
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    if record.positive_class is not None:
        rows = [[*header, "log_odds_of"], *([*row, record.positive_class] for row in rows[1:])]
    return csv_text(rows)
