"""The shape of the callback through which lower layers run tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeVar

Shared = TypeVar("Shared", covariant=True)
Item = TypeVar("Item")
Result = TypeVar("Result")

# Within a task on a cluster, the number of threads of the worker that runs it.
worker_threads: ContextVar[int] = ContextVar("worker_threads")


def threads_at_hand(on_the_client: int) -> int:
    """How many threads the process that runs this task may keep busy."""
    return worker_threads.get(on_the_client)


class With(NamedTuple):
    """An item, and more arguments that other items of the same map may need too."""

    item: Any
    data: Sequence[Any]


class TaskMap(Protocol[Shared]):
    """Runs function(shared, item) for each item, somewhere, and yields the results in order."""

    def __call__(
        self, function: Callable[..., Result], items: Sequence[Any], /
    ) -> Iterator[Result]: ...


def call(function: Callable[..., Result], shared: object, item: object) -> Result:
    if isinstance(item, With):
        return function(shared, item.item, *item.data)
    return function(shared, item)


def in_this_thread(shared: Item) -> TaskMap[Item]:
    return lambda function, items: (call(function, shared, item) for item in items)
