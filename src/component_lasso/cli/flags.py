"""Groups of flags that several commands share, each declared once.

A group is a dataclass with a field for each flag. A command that is decorated `with_groups` takes
the group as one parameter. help.py says under which heading a flag is listed, and repeats.py
whether it may be given twice.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.models import OptionInfo

from component_lasso.cli.wildcards import with_wildcards_expanded
from component_lasso.formats.options import DEFAULT_SIZE_LIMIT, LISTS, ReadOptions

Command = Callable[..., None]
Data = Annotated[
    list[Path],
    Argument(
        metavar="DATA...",
        help="What to predict from: a table, or PLINK, VCF, BGEN, HapMap and more; one or several.",
        callback=with_wildcards_expanded,
    ),
]
Model = Annotated[Path, Argument(help="A model file from fit.")]
Output = Annotated[Path | None, Option("--output", "-o", help="Write here instead of to stdout.")]
Jobs = Annotated[int, Option(help="Threads; -1 uses every core.")]
MaxMemory = Annotated[
    str | None, Option(help="The most memory to take, such as 8GB.", metavar="SIZE")
]
Json = Annotated[bool, Option("--json", help="Print the results as one line of JSON.")]
Seed = Annotated[int, Option(min=0, help="Seeds the random splits.")]


def text(explanation: str, metavar: str, *names: str) -> OptionInfo:
    """Declare a flag that takes a value, shown as `metavar`. Any `names` are its spellings."""
    return Option(*names, help=explanation, metavar=metavar)


def with_groups(command: Command) -> Command:
    """Turn each dataclass parameter of a command into one flag a field."""
    groups: dict[str, Any] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flags += inspect.signature(groups[name]).parameters.values()
        else:
            flags.append(parameter)

    @wraps(command)
    def flattened(**values: object) -> None:
        for name, group in groups.items():
            of_group = {field.name: values.pop(field.name) for field in fields(group)}
            values[name] = group(**of_group)
        command(**values)

    # Typer reads these two. As keywords, required flags may follow those that have defaults.
    keywords = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    flattened.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    flattened.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return flattened


def names(listed: str | None) -> list[str]:
    """Split a flag's value at its commas, and drop repeats and empty items."""
    return list(dict.fromkeys(item for item in _items(listed or "") if item))


def _items(listed: str) -> list[str]:
    """Split a flag's value at its commas, for a list in which every position counts."""
    return [item.strip() for item in listed.split(",")]


def numbers(listed: str | None, kind: type, flag: str) -> list[Any] | None:
    """Read a flag's numbers of this `kind`, int or float. Give None if there are none."""
    try:
        return [kind(item) for item in names(listed)] or None
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ValueError(f"{flag} takes {what} separated by commas, not {listed!r}.") from None


@dataclass(frozen=True)
class Joining:
    """The flags that join DATA to a table of outcomes, for fitting and for predicting alike."""

    outcomes: Annotated[
        Path | None,
        text(
            "A table of traits, if DATA lacks them; joined by sample ID.",
            "FILE",
            "--outcomes",
            "--pheno",
        ),
    ] = None
    id: Annotated[str | None, text("The column of sample IDs.", "COL", "--id")] = None
    offset: Annotated[str | None, text("Poisson: the column of log exposures.", "COL")] = None


@dataclass(frozen=True)
class Describing:
    """The flags that describe a study: its outcome, its other columns, and its filters."""

    target: Annotated[str, text("The column to predict; for fit, several with commas.", "COL")]
    family: Annotated[
        str,
        text(
            "The kind of outcome: gaussian (numbers), binomial (two classes), multinomial "
            "(more classes), poisson (counts) or cox (survival).",
            "KIND",
        ),
    ] = "gaussian"
    positive_class: Annotated[
        str | None,
        text("Two classes: the one that effects, curves and probabilities are for.", "LABEL"),
    ] = None
    event: Annotated[str | None, text("Cox: the event column, or COL=VALUE.", "COL")] = None
    censored_at: Annotated[
        str | None, text("Cox: the time of those rows whose target is empty.", "COL")
    ] = None
    start: Annotated[str | None, text("Cox: when each row's follow-up starts.", "COL")] = None
    strata: Annotated[str | None, text("Cox: each level has its own baseline hazard.", "COL")] = (
        None
    )
    covariates: Annotated[
        str | None, text("Columns to allow for, such as sex or site; always in the model.", "A,B")
    ] = None
    categorical: Annotated[
        str | None, text("Covariates whose numbers are categories; trial:block nests them.", "A,B")
    ] = None
    weights: Annotated[str | None, text("The column of sample weights.", "COL")] = None
    groups: Annotated[
        str | None, text("Families or batches: each is held out whole in testing.", "COL")
    ] = None
    ignore: Annotated[
        str | None,
        text("Columns of DATA not to predict from: other traits, '_*' or 850..900.", "A,B"),
    ] = None
    min_maf: Annotated[float | None, text("Drop markers with a rarer allele.", "0.05")] = None
    max_missing: Annotated[float | None, text("Drop features with more gaps.", "0.2")] = None


@dataclass(frozen=True)
class Pooling:
    """The flags that ask for one joint model of several environments or targets."""

    environment: Annotated[
        str | None, text("Fit one model for all the environments in this column.", "COL")
    ] = None
    jointly: Annotated[bool, Option("--jointly", help="Fit one model for all the targets.")] = False


@dataclass(frozen=True)
class Reading:
    """The flags that say how files are read. Each is a field of `ReadOptions`."""

    samples_in_columns: Annotated[
        bool, Option("--samples-in-columns", help="DATA has a column for each sample.")
    ] = False
    replicates: Annotated[
        str | None, text("If IDs repeat in DATA: keep each row, or take their mean.", "keep|mean")
    ] = None
    keep_samples: Annotated[
        str | None, text("Use only these samples: their IDs, or a file that lists them.", "A,B")
    ] = None
    drop_samples: Annotated[str | None, text("Leave these samples out, likewise.", "A,B")] = None
    covariates_file: Annotated[
        Path | None,
        text(
            "A table of covariates, joined by ID: all its columns, or those in --covariates.",
            "FILE",
            "--covariates-file",
            "--covar",
        ),
    ] = None
    pair_rows: Annotated[
        bool, Option("--pair-rows", help="DATA and the outcomes have no IDs, and the same order.")
    ] = False
    name_by_file: Annotated[
        bool, Option("--name-by-file", help="Name features as in rna:TP53, for several assays.")
    ] = False
    sheet: Annotated[
        str | None, text("The sheet of DATA's workbook, or its R or MATLAB object.", "NAME")
    ] = None
    header_row: Annotated[
        int | None, text("The row of DATA's header, from 1; 0 if it has none.", "N")
    ] = None
    columns: Annotated[
        str | None,
        text("Only these columns of DATA hold values, as in 'LFQ *' or 850..900.", "TEXT"),
    ] = None
    calls: Annotated[
        str | None, text("DATA's codes for 0, 1, 2 and more copies of an allele.", "A,H,B")
    ] = None
    outcomes_sheet: Annotated[
        str | None, text("The sheet of the outcomes' workbook, or their object.", "NAME")
    ] = None
    outcomes_header_row: Annotated[int | None, text("The row of the outcomes' header.", "N")] = None
    delimiter: Annotated[str | None, text("A character, tab or space.", "C")] = None
    decimal: Annotated[str | None, text("The decimal mark: . or ,", "C")] = None
    encoding: Annotated[str | None, text("Such as cp1250 or shift_jis.", "NAME")] = None
    missing: Annotated[str | None, text("More codes for a missing value.", "A,B")] = None
    data_missing: Annotated[str | None, text("The same, for DATA alone.", "A,B")] = None
    outcomes_missing: Annotated[str | None, text("The same, for the outcomes alone.", "A,B")] = None
    dosage: Annotated[bool, Option("--dosage", help="Read a VCF's DS field, not GT.")] = False
    ploidy: Annotated[int | None, text("What dosages are out of, if no call shows it.", "N")] = None
    max_input_size: Annotated[str, text("Refuse to hold more of a file in memory.", "SIZE")] = (
        DEFAULT_SIZE_LIMIT
    )

    def options(self) -> ReadOptions:
        """Give the flags as the readers take them, with their lists split."""
        given: dict[str, Any] = dict(vars(self))
        for flag in LISTS:
            given[flag] = names(given[flag])
        given["calls"] = _items(self.calls) if self.calls else []
        return ReadOptions(**given)


@dataclass(frozen=True)
class Searching:
    """The flags that say which models the tuning tries, and with what resources."""

    components: Annotated[str | None, text("Numbers of clusters of features to try.", "1,2,4")] = (
        None
    )
    thresholds: Annotated[
        str | None, text("Or the correlations at which to form them.", "0.3,0.5")
    ] = None
    linkage: Annotated[
        str | None, text("How to cluster: average, single, complete or ward.", "L")
    ] = None
    l1_ratios: Annotated[str | None, text("From 0, ridge, to 1, the lasso.", "0.05,1")] = None
    max_features: Annotated[int | None, text("Use at most this many features.", "N")] = None
    preprocess: Annotated[
        str | None,
        text(
            "auto; for counts, log or log_counts; for spectra, any of snv, msc, smooth, "
            "derivative1, derivative2.",
            "A,B",
        ),
    ] = None
    standardize: Annotated[
        bool | None, Option(help="Scale features to unit variance; by default, all but markers.")
    ] = None
    folds: Annotated[int, Option(min=2, help="Folds for tuning.")] = 5
    seed: Seed = 0
    jobs: Jobs = -1
    max_memory: MaxMemory = None
    scheduler: Annotated[str | None, text("Run on this Dask scheduler.", "ADDRESS")] = None

    def settings(self) -> dict[str, Any]:
        """Give the flags as parameters of a tuned estimator."""
        return {
            "n_components": numbers(self.components, int, "--components"),
            "threshold": numbers(self.thresholds, float, "--thresholds"),
            "linkage": names(self.linkage) or None,
            "l1_ratios": numbers(self.l1_ratios, float, "--l1-ratios"),
            "max_features": self.max_features,
            "preprocess": None if self.preprocess is None else _items(self.preprocess),
            "standardize": "auto" if self.standardize is None else self.standardize,
            "cv": self.folds,
            "random_state": self.seed,
            "n_jobs": self.jobs,
            "max_memory": self.max_memory,
            "client": self.scheduler,
        }


@dataclass(frozen=True)
class Choosing:
    """The flags that say how the final model is made. Each is an estimator's parameter."""

    recombine: Annotated[
        str, text("How to weight the clusters: auto, nnls (the paper), crossfit or none.", "R")
    ] = "auto"
    select: Annotated[
        str,
        text(
            "min (one model), 1se (fewer features), average (of many linear models) or blend (the "
            "average with kernel fits; predicts best, but cannot be exported).",
            "S",
        ),
    ] = "min"
