"""A model's accuracy on held-out records, as tables of text. Each has its header first.

`record` is the fitted model. A joint model predicts several environments or traits. A test holds
out the records that the user named, and its parts set new samples apart from known ones.
`evaluation/conclusions.py` explains "agreement" and `errors_hold`.
"""

from component_lasso.evaluation.conclusions import ACROSS_GROUPS, Scores
from component_lasso.evaluation.confusion import confusion_rows
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import Accuracy, FittedModel
from component_lasso.report.phrases import (
    PEER_NAMES,
    agreement_text,
    capitalised,
    is_partial_correlation,
    null_name,
    rmse_name,
    share_text,
    with_margin,
)
from component_lasso.runtime.wording import Rows

_AGREEMENTS = {"correlation": "Correlation", "auc": "AUC", "concordance": "Concordance"}
# What a heading means, by a word in it.
_MEANINGS = {
    "RMSE": "The typical error is the size of a miss, in the outcome's units.",
    "Correlation": "The correlation is between predicted and observed values; 0 is chance.",
    "Added": "The added correlation is between what the features add and what is left after the "
    "covariates or the offset; 0 is chance.",
    "AUC": "An AUC of 0.5 is chance, and 1 is perfect.",
    "Concordance": "Concordance is the share of pairs in the right order of risk; 0.5 is chance.",
}


def accuracy_table(record: FittedModel) -> Rows:
    """Give a row for each method or, in a joint model, for each environment."""
    if not (measured := record.study.get("accuracy")):
        return []
    if record.environments:
        return _by_environment(record, measured)
    return _by_method(record, measured)


def accuracy_key(record: FittedModel) -> str:
    """Explain the headings of `accuracy_table`."""
    headings = " ".join(accuracy_table(record)[0])
    return " ".join(meaning for word, meaning in _MEANINGS.items() if word in headings)


def confusion_tables(record: FittedModel) -> list[Rows]:
    """Give the held-out samples by their class and the likeliest one; for a test, by its parts."""
    tables = []
    for part, accuracy in record.study.get("accuracy", {}).items():
        if "confusion" in accuracy and accuracy["errors_hold"]:
            shares = {label: share_text(share) for label, share in accuracy["found"].items()}
            header, *rows = confusion_rows(accuracy["confusion"], record.positive_class, shares)
            if accuracy.get("is_test"):
                header = (f"{header[0]}, in {part}", *header[1:])
            tables.append([header, *rows])
    return tables


def given_records_table(record: FittedModel) -> Rows:
    """Give a joint model's accuracy for lines that have records in other environments."""
    measured = record.study["accuracy"]
    title = _agreement_title(record, next(iter(measured.values())))
    rows: Rows = [
        ("Environment", "Lines", f"{title}, given other records", "RMSE, given other records")
    ]
    for name, accuracy in measured.items():
        scores = accuracy["methods"]["given_records"]
        agreement = _cell(record, scores, "agreement")
        rows.append((name, f"{accuracy['n_rows']:,}", agreement, _cell(record, scores, "rmse")))
    return rows


def _by_environment(record: FittedModel, measured: dict[str, Accuracy]) -> Rows:
    """Give each environment's correlation, and each method's RMSE in it."""
    first = next(iter(measured.values()))
    names = _method_names(record, first) if first.get("errors_hold", True) else {}
    headings = [f"{rmse_name(record)}: {name}" for name in names.values()]
    rows: Rows = [("Environment", _agreement_title(record, first), *headings)]
    for environment, accuracy in measured.items():
        methods = accuracy["methods"]
        errors = [_cell(record, methods.get(method, {}), "rmse") for method in names]
        rows.append((environment, _cell(record, methods["model"], "agreement"), *errors))
    return rows


def _by_method(record: FittedModel, measured: dict[str, Accuracy]) -> Rows:
    """Give each method's scores. A test has them under a title for each of its parts."""
    names = _method_names(record, next(iter(measured.values())))
    headings = _measure_headings(record, measured)
    is_test = "test" in record.study
    indent = "  " if is_test else ""
    rows: Rows = [("Held-out accuracy", *headings.values())]
    for part, accuracy in measured.items():
        if is_test:
            blanks = [""] * len(headings)
            rows.append((f"{capitalised(part)} ({accuracy['n_rows']:,} rows)", *blanks))
        for method, name in names.items():
            cells = [_cell(record, accuracy["methods"][method], measure) for measure in headings]
            rows.append((indent + capitalised(name), *cells))
    return rows


def _method_names(record: FittedModel, accuracy: Accuracy) -> dict[str, str]:
    """Name the methods that were measured, in the order of the table."""
    names = {"model": "this model", **PEER_NAMES}
    names |= {method: null_name(record, method) for method in ("covariates", "mean")}
    return {method: name for method, name in names.items() if method in accuracy["methods"]}


def _measure_headings(record: FittedModel, measured: dict[str, Accuracy]) -> dict[str, str]:
    """Give the heading of each measure that is to be shown."""
    first = next(iter(measured.values()))
    title = _agreement_title(record, first)
    if not first.get("errors_hold", True):
        return {"agreement": title}
    headings = {
        "rmse": f"Typical error ({rmse_name(record)})",
        "right": "Classed right",
        "agreement": title,
        ACROSS_GROUPS: "Across groups",
    }
    if not FAMILIES[record.family].is_least_squares:
        headings["loss"] = "Deviance (less is better)"
    present: set[str] = set()
    for accuracy in measured.values():
        present.update(accuracy["methods"]["model"])
    return {measure: heading for measure, heading in headings.items() if measure in present}


def _agreement_title(record: FittedModel, accuracy: Accuracy) -> str:
    title = _AGREEMENTS[FAMILIES[record.family].agreement_name]
    if title == "Correlation" and is_partial_correlation(record, accuracy):
        title = "Added correlation"
    return f"{title} within groups" if accuracy.get("within_groups") else title


def _cell(record: FittedModel, scores: Scores, measure: str) -> str:
    """Give one score with its margin, or nothing if it was not measured."""
    if measure not in scores:
        return ""
    if measure.startswith("agreement"):
        return agreement_text(record, scores[measure])
    return share_text(scores[measure]) if measure == "right" else with_margin(scores[measure])
