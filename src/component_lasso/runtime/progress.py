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
# Rich stops its clock when a bar is full, but further tasks may follow one that has reached 1.
_BAR_LENGTH = 1.001


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Progress]:
    """Give the function to which this block reports its progress."""
    if not is_shown:
        yield lambda _task, _share: None
    elif sys.stderr.isatty() and _can_start_a_thread():  # a thread redraws the bar
        with _terminal_bar() as progress:
            yield progress
    else:
        yield _line_printer()


def time_left(seconds: float, share: float) -> str:
    """Estimate the time left of a task that has taken this long over this share.

    The text is to follow the task's name, and is empty while there is no estimate.
    """
    if seconds < _SECONDS_BEFORE_ESTIMATES or not 0 < share < 1:
        return ""
    seconds_left = seconds * (1 - share) / share
    for unit, unit_seconds in ("h", 3600), ("min", 60):
        if seconds_left >= 1.5 * unit_seconds:
            return f", about {math.ceil(seconds_left / unit_seconds)} {unit} left"
    return f", about {math.ceil(seconds_left)} s left"


class _TaskClock:
    """Times each task from its first report."""

    def __init__(self) -> None:
        self._starts: dict[str, float] = {}

    def time_left(self, task: str, share: float) -> str:
        now = time.monotonic()
        start = self._starts.setdefault(task, now)
        return time_left(now - start, share)


def _line_printer() -> Progress:
    """Give a reporter that prints each task's start and, if it takes long, each tenth of it."""
    clock = _TaskClock()
    printed: set[tuple[str, int | None]] = set()

    def report(task: str, share: float) -> None:
        estimate = clock.time_left(task, share)
        tenth = int(10 * share) if estimate else None
        if (task, tenth) not in printed:
            printed.add((task, tenth))
            print(f"{task}: {share:.0%}{estimate}" if estimate else task, file=sys.stderr)

    return report


@contextmanager
def _terminal_bar() -> Iterator[Progress]:
    """Draw one bar for all the tasks, which disappears at the end."""
    import rich.console
    import rich.progress

    clock = _TaskClock()
    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        console=console,
        transient=True,
    ) as display:
        console.show_cursor()  # or an interrupted run would leave it hidden
        bar = display.add_task("Preparing", total=_BAR_LENGTH)

        def report(task: str, share: float) -> None:
            display.update(bar, description=task + clock.time_left(task, share), completed=share)

        yield report


def _can_start_a_thread() -> bool:
    """Try to start one, which a shared machine may refuse."""
    thread = threading.Thread()
    try:
        thread.start()
    except RuntimeError:
        return False
    thread.join()
    return True
