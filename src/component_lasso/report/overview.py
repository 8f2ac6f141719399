"""The two summaries of a model: the short one after a fit, and the whole one of `show`.

The verdict says how well the model predicts held-out samples. A signal is a set of correlated
features that probably holds a real effect, and a driver is a group that moves the predictions.
"""

from component_lasso.models.fitted import FittedModel
from component_lasso.report import effect_tables, summary
from component_lasso.report.accuracy_tables import accuracy_table, confusion_tables
from component_lasso.report.layout import Passage
from component_lasso.report.signals import signal_table, signals_note
from component_lasso.report.verdict import findings

# These limits keep the short summary on one screen.
_FEW_SIGNALS = 5
_FEW_DRIVERS = 3
_MARGINS = "The ± is a 95% margin, and a range in brackets a 95% interval."


def short_summary(record: FittedModel) -> list[Passage]:
    """Give the verdict, the signals, the accuracy and the first drivers."""
    return [
        *_verdict(record),
        _signals(record, _FEW_SIGNALS),
        *_accuracy(record),
        _drivers(record, _FEW_DRIVERS),
        Passage(text=summary.data_sentence(record)),
    ]


def whole_summary(record: FittedModel, count: int) -> list[Passage]:
    """Give the settings and the tuning error too, and `count` signals, drivers and features."""
    features = effect_tables.top_features(record, count)
    return [
        *_verdict(record),
        _signals(record, max(count, _FEW_SIGNALS)),
        *_accuracy(record),
        _drivers(record, count),
        Passage(summary.data_facts(record) + summary.settings(record), has_header=False),
        Passage(summary.errors_by_size(record)),
        Passage(summary.members(record)),
        Passage(summary.borrowing(record)),
        Passage(features if len(features) > 1 else []),
    ]


def _verdict(record: FittedModel) -> list[Passage]:
    warnings = [Passage(text=f"Warning: {text}") for text in record.study.get("doubts", [])]
    return [Passage(text=" ".join(findings(record))), *warnings]


def _signals(record: FittedModel, count: int) -> Passage:
    return Passage(signal_table(record, count), signals_note(record, count))


def _accuracy(record: FittedModel) -> list[Passage]:
    if not (accuracy := accuracy_table(record)):
        return []
    tables = [accuracy, *confusion_tables(record)]
    return [Passage(table) for table in tables[:-1]] + [Passage(tables[-1], _MARGINS)]


def _drivers(record: FittedModel, count: int) -> Passage:
    rows = effect_tables.drivers(record, count)
    if len(rows) == 1:  # a header alone
        return Passage(text=effect_tables.why_no_effects(record))
    return Passage(rows, effect_tables.effect_key(record) if "drivers" in record.study else "")
