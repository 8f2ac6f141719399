"""The `reproduce` command, which runs the paper's experiments again."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from component_lasso.cli.flags import Jobs, Seed, text
from component_lasso.cli.output import print_note

_PARTS = ("simulations", "wheat", "timings", "figures")
_FIGURES_FOLDER = Path("figures")


def reproduce(
    part: Annotated[str, Argument(help="simulations, wheat, timings or figures.")],
    data: Annotated[
        Path | None, text("BGLR's wheat.RData, for wheat and its figure.", "FILE")
    ] = None,
    replicates: Annotated[int, Option(min=2, help="Data sets for each simulation.")] = 100,
    splits: Annotated[int, Option(min=2, help="Splits of the wheat lines.")] = 20,
    output: Annotated[
        Path, text("The folder for the figures.", "FOLDER", "--output", "-o")
    ] = _FIGURES_FOLDER,
    seed: Seed = 0,
    jobs: Jobs = -1,
) -> None:
    """Regenerate the paper's tables, as Markdown, or its figures."""
    if part not in _PARTS:
        raise ValueError(f"Choose one of {', '.join(_PARTS)}, not {part!r}.")

    from component_lasso import paper
    from component_lasso.paper import tables, wheat

    if part == "wheat" and data is None:
        raise ValueError(f"Give the wheat data with --data. {wheat.WHERE_TO_GET_IT}")
    if part == "simulations":
        results = paper.run_simulations(
            replicates=replicates, random_state=seed, n_jobs=jobs, verbose=True
        )
        recovery = tables.recovery_table(replicates, seed)
        print(tables.simulation_tables(results), recovery, sep="\n\n")
    elif part == "timings":
        print(tables.timing_table(paper.run_timings(random_state=seed)))
    elif part == "wheat" and data is not None:
        results = paper.run_wheat(
            data, n_splits=splits, random_state=seed, n_jobs=jobs, verbose=True
        )
        print(tables.wheat_table(results))
    else:
        if data is None:
            print_note(f"The wheat heat map needs --data. {wheat.WHERE_TO_GET_IT}")
        for path in paper.draw_figures(output, wheat_path=data, random_state=seed):
            print(path)
