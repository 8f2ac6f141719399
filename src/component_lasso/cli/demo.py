"""The `demo` command."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from component_lasso.cli.models import print_summary
from component_lasso.cli.output import note
from component_lasso.runtime.files import write_text

_TRAINING_ROWS, _NEW_ROWS = 150, 100
_BLOCKS, _BLOCK_SIZE = 16, 12


def demo(
    folder: Annotated[Path, Argument(help="Where to write the example.")] = Path(
        "component-lasso-demo"
    ),
) -> None:
    """Write a small example, fit it, and score held-out rows."""
    from component_lasso.estimators.records import record_of
    from component_lasso.estimators.regression import ComponentLassoCV
    from component_lasso.storage.estimators import save_record
    from component_lasso.studies.study import read_study

    train, new, model_path = (folder / name for name in ("train.csv", "new.csv", "demo-model.json"))
    folder.mkdir(parents=True, exist_ok=True)
    for path, table in zip((train, new), _example_tables(), strict=True):
        if path.exists() and path.read_bytes() != table.encode():
            raise ValueError(f"{path} exists and is not the demo's. Name another folder.")
        write_text(path, table)
    note(f"Wrote {train} and {new}: simulated; only blocks A, B and C matter.")

    study, held_out = (read_study(path, target="yield") for path in (train, new))
    model = ComponentLassoCV(n_jobs=-1, verbose=True).fit(study.X, study.y)
    plain = ComponentLassoCV(n_components=1, recombine="none").fit(study.X, study.y)
    record = replace(
        record_of(model), study={"target": "yield", "n_rows": len(study.y), "id": "id"}
    )
    save_record(record, model_path)
    print_summary(record, 5)
    ours, theirs = (each.score(held_out.X, held_out.y) for each in (model, plain))
    print(f"R-squared on {len(held_out.y)} held-out rows: {ours:.3f} (elastic net: {theirs:.3f})")
    data, rows, saved, page = (
        shlex.quote(str(p)) for p in (train, new, model_path, folder / "report.html")
    )
    print(
        "\nTry next:",
        f"component-lasso predict {saved} {rows}",
        f"component-lasso fit {data} --target yield --report {page} -o {saved}",
        f"component-lasso compare {data} --target yield --splits 5",
        sep="\n  ",
    )


def _example_tables() -> tuple[str, str]:
    import numpy as np

    from component_lasso.storage.spreadsheets import csv_text

    random, n = np.random.default_rng(0), _TRAINING_ROWS + _NEW_ROWS
    X = np.repeat(random.normal(size=(n, _BLOCKS)), _BLOCK_SIZE, axis=1)
    X += 0.6 * random.normal(size=X.shape)
    y = 20 + X[:, : 3 * _BLOCK_SIZE] @ np.repeat([0.3, -0.2, 0.15], _BLOCK_SIZE)
    y += 3 * random.normal(size=n)
    names = [f"{chr(65 + block)}{k + 1}" for block in range(_BLOCKS) for k in range(_BLOCK_SIZE)]
    header = ["id", "yield", *names]
    rows = [
        [f"plot{k + 1}", *row] for k, row in enumerate(np.column_stack([y, X]).round(3).tolist())
    ]
    return csv_text([header, *rows[:_TRAINING_ROWS]]), csv_text([header, *rows[_TRAINING_ROWS:]])
