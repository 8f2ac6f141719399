"""The `demo` command, which writes the simulated data of examples.py and fits one set."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from component_lasso.cli.fitting import fit
from component_lasso.cli.flags import (
    Choosing,
    Describing,
    Joining,
    Pooling,
    Reading,
    Searching,
    text,
)
from component_lasso.cli.output import print_note
from component_lasso.runtime.files import write_text
from component_lasso.runtime.wording import nearest, shell_word

_DEFAULT_FOLDER = Path("component-lasso-demo")
_MODEL_FILE = "demo-model.json"


def demo(
    folder: Annotated[Path, Argument(help="Where to write the example.")] = _DEFAULT_FOLDER,
    study: Annotated[
        str | None, text("Only write a tutorial's files: markers, spectra or genes.", "NAME")
    ] = None,
) -> None:
    """Write a small simulated example, and fit it."""
    from component_lasso.cli.examples import STUDIES, blocks

    if study is not None:
        if study not in STUDIES:
            raise ValueError(f"--study is one of {', '.join(STUDIES)}.{nearest(study, STUDIES)}")
        written = _write_files(folder, STUDIES[study]())
        print_note(f"Wrote simulated data: {written}.")
        return
    written = _write_files(folder, blocks())
    print_note(f"Wrote {written}: simulated; only blocks A, B and C matter.")
    flags = _default_flags() | {"target": "yield"}
    fit(data=[folder / "train.csv"], output=folder / _MODEL_FILE, **flags)
    _print_next_commands(folder)


def _default_flags() -> dict[str, Any]:
    """Give the default of each flag in `fit`'s groups, which the parser would otherwise supply."""
    flags = {}
    for group in Describing, Joining, Pooling, Choosing, Searching, Reading:
        for field in fields(group):
            flags[field.name] = field.default
    return flags


def _print_next_commands(folder: Path) -> None:
    def quoted(name: str) -> str:
        return shell_word(str(folder / name))

    train = quoted("train.csv")
    model = quoted(_MODEL_FILE)
    print(
        "Try next:",
        f"component-lasso predict {model} {quoted('new.csv')}",
        f"component-lasso fit {train} --target yield --report {quoted('report.html')} -o {model}",
        f"component-lasso compare {train} --target yield --splits 5",
        sep="\n  ",
    )


def _write_files(folder: Path, files: dict[str, str]) -> str:
    """Write texts by file name, unless that would replace a user's file. List the paths written."""
    for name, contents in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != contents.encode():
            raise ValueError(f"{folder / name} exists and is not the demo's. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        write_text(folder / name, contents)
    return ", ".join(str(folder / name) for name in files)
