"""CSV that is safe to open in a spreadsheet, and a model's coefficients in that form."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.messages import warn

_FORMULA_START = re.compile(r"\s*[-=+@]|[\t\r]")
_ONLY_SIGNS = re.compile(r"[-+/]+")  # as in the classes + and -, which hold nothing to run
_VARIANT_HEADINGS = ["chromosome", "position", "counted_allele", "other_allele"]


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Write rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([f"'{value}" if _would_run(value) else value for value in row])
    return text.getvalue()


def _would_run(value: object) -> bool:
    if not isinstance(value, str) or not _FORMULA_START.match(value):
        return False
    return not looks_numeric(value) and not _ONLY_SIGNS.fullmatch(value)


def coefficient_csv(record: FittedModel) -> str:
    """List the intercept and every feature's coefficients, on the data's scale.

    A panel, which is a model with a limit on its features, lists only those that it uses, and
    beside each the features that could stand in for it.
    """
    schema = record.schema
    if schema.preprocessing:
        steps = ", ".join(schema.preprocessing.steps)
        warn(
            "preprocessed-coefficients",
            f"These coefficients are for values after {steps}, not for the raw ones.",
        )
    has_variants = any(schema.variants)
    is_panel = "stand_ins" in record.fitted
    stand_ins = record.stand_ins

    coefficient_headings = [f"coefficient_{label}" for label in record.outputs] or ["coefficient"]
    header = ["feature", *coefficient_headings, "component", "mean", "sd"]
    if has_variants:
        header += _VARIANT_HEADINGS
    if is_panel:
        header.append("stand_ins")

    intercept_row = ["(intercept)", *record.intercept.tolist()]
    rows = [intercept_row + [""] * (len(header) - len(intercept_row))]
    for feature, (name, variant) in enumerate(zip(schema.names, schema.variants, strict=True)):
        coefficients = record.coef[:, feature] + 0.0  # which turns -0.0 into 0.0
        if is_panel and not coefficients.any():
            continue
        # The feature's cluster. A covariate or a constant has -1, which is left blank.
        component = int(record.labels[feature])
        row = [name, *coefficients.tolist(), component if component >= 0 else ""]
        row += [float(schema.means[feature]), float(schema.scales[feature])]
        if variant:
            row += [variant.chromosome, variant.position, variant.counted, variant.other]
        elif has_variants:
            row += [""] * len(_VARIANT_HEADINGS)
        if is_panel:
            row.append(stand_ins.get(name, ""))
        rows.append(row)

    positive_class = record.positive_class
    if positive_class is not None:
        header.append("log_odds_of")
        for row in rows:
            row.append(positive_class)
    return csv_text([header, *rows])
