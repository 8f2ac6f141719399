"""The `demo` command."""

import shlex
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
from component_lasso.runtime.wording import nearest


def demo(
    folder: Annotated[Path, Argument(help="Where to write the example.")] = Path(
        "component-lasso-demo"
    ),
    study: Annotated[
        str | None, text("Only write a tutorial's files: markers, spectra or genes.", "NAME")
    ] = None,
) -> None:
    """Write a small simulated example, and fit it."""
    from component_lasso.cli.examples import STUDIES, blocks

    if study is not None:
        if study not in STUDIES:
            raise ValueError(f"--study is one of {', '.join(STUDIES)}.{nearest(study, STUDIES)}")
        print_note(f"Wrote simulated data: {_written(folder, STUDIES[study]())}.")
        return
    print_note(f"Wrote {_written(folder, blocks())}: simulated; only blocks A, B and C matter.")
    train, new, model_path = (folder / name for name in ("train.csv", "new.csv", "demo-model.json"))
    usual: dict[str, Any] = {}
    for group in Describing, Joining, Pooling, Choosing, Searching, Reading:
        usual |= {field.name: field.default for field in fields(group)}
    fit(**usual | {"data": [train], "output": model_path, "target": "yield"})
    data, rows, saved, page = (
        shlex.quote(str(p)) for p in (train, new, model_path, folder / "report.html")
    )
    print(
        "Try next:",
        f"component-lasso predict {saved} {rows}",
        f"component-lasso fit {data} --target yield --report {page} -o {saved}",
        f"component-lasso compare {data} --target yield --splits 5",
        sep="\n  ",
    )


def _written(folder: Path, files: dict[str, str]) -> str:
    for name, contents in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != contents.encode():
            raise ValueError(f"{folder / name} exists and is not the demo's. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        write_text(folder / name, contents)
    return ", ".join(str(folder / name) for name in files)
