"""Progress on standard error: a bar in a terminal, and a few plain lines elsewhere."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Receives what is being done, and the share of it that is finished.
Progress = Callable[[str, float], None]

# Before this many seconds an estimate is neither needed nor sound.
_SECONDS_BEFORE_ESTIMATES = 10


def time_left(seconds: float, share: float) -> str:
    """Estimate the time left of a task that has taken this long over this share."""
    if seconds < _SECONDS_BEFORE_ESTIMATES or not 0 < share < 1:
        return ""
    left = seconds * (1 - share) / share
    size, unit = (3600, "h") if left >= 5400 else (60, "min") if left >= 90 else (1, "s")
    return f", about {math.ceil(left / size)} {unit} left"


def _can_start_a_thread() -> bool:
    trial = threading.Thread()
    try:
        trial.start()
    except RuntimeError:
        return False
    trial.join()
    return True


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Progress]:
    starts: dict[str, float] = {}

    def estimate(what: str, share: float) -> str:
        return time_left(time.monotonic() - starts.setdefault(what, time.monotonic()), share)

    if not is_shown:
        yield lambda _what, _share: None
    elif not (sys.stderr.isatty() and _can_start_a_thread()):  # which would redraw the bar
        printed = set()

        def print_lines(what: str, share: float) -> None:
            """Print the start and, if it takes long, each tenth."""
            left = estimate(what, share)
            if (line := (what, int(10 * share) if left else -1)) not in printed:
                printed.add(line)
                print(what + (left and f": {share:.0%}{left}"), file=sys.stderr)

        yield print_lines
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
            yield lambda what, share: bar.update(
                task, description=what + estimate(what, share), completed=share
            )
