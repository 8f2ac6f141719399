"""The two summaries of a model: the short one after a fit, and the whole one of `show`."""

from component_lasso.models.fitted import FittedModel
from component_lasso.report import effect_tables, summary
from component_lasso.report.accuracy_tables import accuracy_table, confusion_tables
from component_lasso.report.layout import Block
from component_lasso.report.signals import signal_table, signals_note
from component_lasso.report.verdict import findings

# So many keep the short summary on one screen.
_FEW_SIGNALS = 5
_FEW_DRIVERS = 3
_MARGINS = "The ± is a 95% margin, and a range in brackets a 95% interval."


def short_summary(record: FittedModel) -> list[Block]:
    """Give the verdict, the signals, the accuracy and the first drivers."""
    return [
        *_verdict(record),
        _signals(record, _FEW_SIGNALS),
        *_accuracy(record),
        _drivers(record, _FEW_DRIVERS),
        Block(text=summary.data_sentence(record)),
    ]


def whole_summary(record: FittedModel, count: int) -> list[Block]:
    """Give the settings and the tuning error too, and `count` signals, drivers and features."""
    features = effect_tables.top_features(record, count)
    return [
        *_verdict(record),
        _signals(record, max(count, _FEW_SIGNALS)),
        *_accuracy(record),
        _drivers(record, count),
        Block(summary.data_facts(record) + summary.settings(record), has_header=False),
        Block(summary.errors_by_size(record)),
        Block(summary.members(record)),
        Block(summary.borrowing(record)),
        Block(features if len(features) > 1 else []),
    ]


def _verdict(record: FittedModel) -> list[Block]:
    warnings = [Block(text=f"Warning: {text}") for text in record.study.get("doubts", [])]
    return [Block(text=" ".join(findings(record))), *warnings]


def _signals(record: FittedModel, count: int) -> Block:
    return Block(signal_table(record, count), signals_note(record, count))


def _accuracy(record: FittedModel) -> list[Block]:
    if not (accuracy := accuracy_table(record)):
        return []
    tables = [accuracy, *confusion_tables(record)]
    return [Block(table) for table in tables[:-1]] + [Block(tables[-1], _MARGINS)]


def _drivers(record: FittedModel, count: int) -> Block:
    rows = effect_tables.drivers(record, count)
    if len(rows) == 1:  # a header alone
        return Block(text=effect_tables.why_no_effects(record))
    return Block(rows, effect_tables.effect_key(record) if "drivers" in record.study else "")
