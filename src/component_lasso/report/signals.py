"""Signals as tables and sentences, for the terminal, the report and CSV.

A signal is a set of correlated features, of which at least one probably has an effect of its own.
Its effect is given for one of them, the leading feature.
"""

from collections.abc import Sequence

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.features.named import Variant
from component_lasso.models.fitted import SIGNAL_LEVEL, FittedModel, Signal
from component_lasso.models.spectra import before_derivatives
from component_lasso.report.verdict import is_shown_to_predict
from component_lasso.runtime.wording import Rows

_LEADING = 3  # the features that are named for a signal


def unit_of(family: type[Family], positive_class: str | None) -> str:
    """Name the unit of the linear predictor."""
    if family.max_classes:
        return f"log odds of {positive_class}" if positive_class else "log odds"
    if family.has_events:
        return "log hazard"
    return "log counts" if family.is_count else "the outcome's units"


def effect_key(family: type[Family], positive_class: str | None, steps: Sequence[str]) -> str:
    """Say what a signal and its effect are. `steps` are those of any preprocessing."""
    applied = before_derivatives(steps)
    if applied:
        unit = f"one more unit, after {' and '.join(applied)},"
    else:
        unit = "one more unit, or one more allele,"
    return (
        "A signal is a set of correlated features. Its probability is that at least one of them "
        "has an effect of its own, or stands for a cause that was not measured. The effect is that "
        f"of {unit} of the leading feature, in {unit_of(family, positive_class)}."
    )


def no_signal(level: float) -> str:
    return f"No signal: at {100 * level:g}%, no set of features showed an effect of its own."


def signals_note(record: FittedModel, count: int) -> str:
    """Explain `signal_table`, or say that it is empty. Give nothing if there was no search."""
    if (signals := record.study.get("signals")) is None:
        return ""
    if not signals:
        note = no_signal(SIGNAL_LEVEL)
        if is_shown_to_predict(record):
            note += " The prediction rests on many small effects, which this study cannot place."
        return note
    chain = record.schema.preprocessing
    note = effect_key(FAMILIES[record.family], record.positive_class, chain.steps if chain else [])
    if _has_shared_clusters(signals):
        note += " The signals of one cluster are correlated, as within a module of genes or a band."
    if len(signals) > count:
        note += f" These are the first {count} of {len(signals):,}; `show --top` lists more."
    return note


def signal_table(record: FittedModel, count: int) -> Rows:
    """Give a header and then the first signals, or nothing if there is none."""
    signals = record.study.get("signals", [])[:count]
    if not signals:
        return []
    schema = record.schema
    rows: Rows = [
        ("Cluster", "Signal", "Features", "Probability", "Effect (95% interval)", "Leading")
    ]
    for signal in signals:
        lower, upper = signal["interval"]
        leading = [schema.names[feature] for feature in signal["features"][:_LEADING]]
        variant = schema.variants[signal["features"][0]]
        if variant and variant.counted:
            leading[0] += f" ({variant.counted})"
        rows.append(
            (
                str(signal["cluster"]),
                signal["place"] + (f", for {signal['output']}" if signal["output"] else ""),
                f"{len(signal['features']):,}",
                # The draws cannot tell certainty from 99%.
                "over 99%" if signal["probability"] > 0.99 else f"{signal['probability']:.0%}",
                f"{signal['effect']:+.3g} ({lower:.3g} to {upper:.3g})",
                ", ".join(leading),
            )
        )
    if _has_shared_clusters(record.study["signals"]):
        return rows
    return [row[1:] for row in rows]  # without the column of clusters


def _has_shared_clusters(signals: Sequence[Signal]) -> bool:
    return len({signal["cluster"] for signal in signals}) < len(signals)


def member_rows(
    signals: Sequence[Signal], names: Sequence[str], variants: Sequence[Variant | None]
) -> list[list[object]]:
    """Give a header, and a row for each member of each signal. Only its leader has the effect."""
    has_variants = any(variants)
    header = ["signal", "cluster", "place", "size", "probability"]
    header += ["feature", "feature_probability", "effect", "lower", "upper", "for"]
    if has_variants:
        header += ["chromosome", "position", "counted_allele"]
    rows: list[list[object]] = [[*header]]
    for number, signal in enumerate(signals, 1):
        features = signal["features"]
        shared = [number, signal["cluster"], signal["place"], len(features), signal["probability"]]
        for feature, probability in zip(features, signal["feature_probabilities"], strict=True):
            is_leading = feature == features[0]
            effect = [signal["effect"], *signal["interval"]] if is_leading else [None] * 3
            row = [*shared, names[feature], round(probability, 4), *effect, signal["output"]]
            if variant := variants[feature]:
                row += [variant.chromosome, variant.position, variant.counted]
            rows.append(row + [None] * (len(header) - len(row)))
    return rows
