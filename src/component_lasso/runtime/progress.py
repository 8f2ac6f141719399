"""Progress on standard error: a bar in a terminal, and a few plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Receives what is being done, and the share of it that is finished.
Progress = Callable[[str, float], None]


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Progress]:
    if not is_shown:
        yield lambda _what, _share: None
    elif not sys.stderr.isatty():
        printed = set()

        def print_quarters(what: str, share: float) -> None:
            if (what, int(4 * share)) not in printed:
                printed.add((what, int(4 * share)))
                print(what + (f": {share:.0%}" if 0 < share < 1 else ""), file=sys.stderr)

        yield print_quarters
    else:
        from rich import progress
        from rich.console import Console

        columns = progress.TextColumn("{task.description}"), progress.BarColumn()
        console = Console(stderr=True)
        with progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=console, transient=True
        ) as bar:
            console.show_cursor()  # or an interrupted run would leave it hidden
            task = bar.add_task("Preparing", total=1.001)
            yield lambda what, share: bar.update(task, description=what, completed=share)
