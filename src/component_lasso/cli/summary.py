"""A model as the terminal shows it: its verdict, signals, drivers, data and settings."""

import textwrap
from typing import TYPE_CHECKING

from component_lasso.cli.output import print_table, printable

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel

_USUAL_SIGNALS = 10


def print_paragraphs(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(textwrap.fill(printable(paragraph), 100, break_on_hyphens=False), end="\n\n")


def print_summary(record: "FittedModel", count: int) -> None:
    from component_lasso.report import summary
    from component_lasso.report.signals import signal_table, signals_note
    from component_lasso.report.verdict import accuracy_table, confusion_tables, findings

    doubts = [f"Warning: {text}" for text in record.study.get("doubts", [])]
    print_paragraphs(" ".join(findings(record)), *doubts)
    n_signals = max(count, _USUAL_SIGNALS)
    if signals := signal_table(record, n_signals):
        print_table(signals)
    if explanation := signals_note(record, n_signals):
        print_paragraphs(explanation)
    if accuracy := accuracy_table(record):
        print_table(accuracy)
        for table in confusion_tables(record):
            print()
            print_table(table)
        print("The ± is a 95% margin, and a range in brackets a 95% interval.\n")
    if len(drivers := summary.drivers(record, count)) == 1:
        print(summary.why_no_effects(record))
    elif drivers:
        print_table(drivers)
        if "drivers" in record.study:
            print(textwrap.fill(printable(summary.effect_key(record)), 100))
    print()
    print_table(summary.data_facts(record) + summary.settings(record))
    print()
    for table in filter(
        None, [summary.errors_by_size(record), summary.members(record), summary.borrowing(record)]
    ):
        print_table(table)
        print()
