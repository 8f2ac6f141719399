"""Help pages: an example first, then the flags by task, the everyday ones on top.

`-h` shows only those, and `--help` all of them.
"""

from typing import Any

from typer.core import TyperCommand

from component_lasso.cli.repeats import with_repeats_joined

# By command. Every command must have an entry.
_EXAMPLES = {
    "demo": ["demo", "demo example --study markers"],
    "check": ["check train.csv", "check lines.vcf --outcomes traits.csv --target height"],
    "fit": [
        "fit train.csv --target yield -o model.json",
        "fit lines.vcf --outcomes traits.csv --target height -o model.json",
        "fit lines.vcf --outcomes traits.csv --target height --test year=2024 -o model.json",
    ],
    "predict": [
        "predict model.json new.csv -o predictions.csv",
        "predict model.json candidates.vcf --without-covariates --top 10",
    ],
    "adjust": ["adjust model.json scans.csv --outcomes laboratory.csv -o adjusted.json"],
    "show": ["show model.json --top 20"],
    "export": ["export model.json -o coefficients.csv"],
    "signals": ["signals lines.vcf --outcomes traits.csv --target height -o signals.csv"],
    "compare": ["compare train.csv --target yield --splits 5"],
    "stability": ["stability train.csv --target yield --select 1se --l1-ratios 1 -o chosen.csv"],
    "reproduce": ["reproduce simulations --replicates 10"],
}
# The sections of a page, each with the Python names of the flags that come first in it. A flag that
# is listed nowhere goes at the end of "Everyday", and a positional argument goes under "Files".
_SECTIONS: dict[str, list[str]] = {
    "Files": [],
    "Everyday": ["target", "output", "outcomes", "report"],
    "The kind of model, and its test": ["select", "max_features", "assess", "test", "held_out"],
    "Other columns of your tables": [
        "id",
        "covariates",
        "categorical",
        "groups",
        "weights",
        "ignore",
    ],
    "Samples and further files": [
        "keep_samples",
        "drop_samples",
        "covariates_file",
        "pair_rows",
        "name_by_file",
    ],
    "Classes, counts and survival": [
        "positive_class",
        "threshold",
        "times",
        "offset",
        "event",
        "censored_at",
        "start",
        "strata",
    ],
    "Replicates and trials": ["replicates", "environment", "jointly", "overall", "index"],
    "Preparing the features": ["min_maf", "max_missing", "dosage", "ploidy", "preprocess"],
    "If a file is misread": [
        "samples_in_columns",
        "sheet",
        "header_row",
        "columns",
        "calls",
        "outcomes_sheet",
        "outcomes_header_row",
        "delimiter",
        "decimal",
        "encoding",
        "missing",
        "data_missing",
        "outcomes_missing",
    ],
    "Large data and pipelines": [
        "json",
        "jobs",
        "max_memory",
        "max_input_size",
        "checkpoint",
        "scheduler",
    ],
    "The method's settings, rarely needed": [
        "components",
        "thresholds",
        "linkage",
        "l1_ratios",
        "recombine",
        "standardize",
        "folds",
        "seed",
    ],
}
_SHORT_SECTIONS = "Files", "Everyday"  # all that -h shows
_IS_SHORT = "is_short_help"  # a key of the parser's context


class SectionedCommand(TyperCommand):
    """A command whose help is in sections, and which loses no flag that is given twice.

    The values of a repeated flag are joined with commas if it takes a list. Otherwise they must
    agree. `repeats.py` has the rules.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_IS_SHORT] = "-h" in args and "--help" not in args
        return super().parse_args(ctx, with_repeats_joined(self, ctx, args))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            for example in _EXAMPLES[str(self.name)]:
                formatter.write(f"  component-lasso {example}\n")
        is_short = ctx.meta.get(_IS_SHORT, False)
        has_more = False
        for title in _SECTIONS:
            parameters = _parameters_under(title, self.get_params(ctx))
            entries = [parameter.get_help_record(ctx) for parameter in parameters]
            shown = [entry for entry in entries if entry]
            if shown and is_short and title not in _SHORT_SECTIONS:
                has_more = True
            elif shown:
                with formatter.section(title):
                    formatter.write_dl(shown)
        if has_more:
            formatter.write_paragraph()
            formatter.write_text("These are the everyday flags. --help lists them all.")


def _parameters_under(title: str, parameters: list[Any]) -> list[Any]:
    """Pick a section's parameters: those that it lists, in its order, and then any others."""
    by_name = {item.name: item for item in parameters if _section_of(item) == title}
    listed = [by_name.pop(name) for name in _SECTIONS[title] if name in by_name]
    return [*listed, *by_name.values()]


def _section_of(parameter: Any) -> str:
    for title, names in _SECTIONS.items():
        if parameter.name in names:
            return title
    return "Files" if parameter.param_type_name == "argument" else "Everyday"
