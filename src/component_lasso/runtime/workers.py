"""Where tasks run: on threads here, or on a Dask cluster.

BLAS keeps to one thread throughout. So the two never compete for cores, and since tasks are the
same however many workers there are, so are the results, unless memory is short.
A core that has no task is lent to the solver of a large component, which changes no sum either.
"""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import starmap
from typing import Any, NamedTuple, Protocol, TypeVar

from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController

from component_lasso import _core
from component_lasso.runtime.extras import require
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import setting

Client = Any  # Dask's, or the address of its scheduler

_CONNECT_SECONDS = 5
_NOTICE_SECONDS = 2
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []

Shared = TypeVar("Shared", covariant=True)
Item = TypeVar("Item")
Result = TypeVar("Result")

# Within a task on a cluster, the number of threads of the worker that runs it.
worker_threads: ContextVar[int] = ContextVar("worker_threads")


def threads_at_hand(on_the_client: int) -> int:
    """Say how many threads the process that runs this task may keep busy."""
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


def in_this_thread(shared: Item) -> TaskMap[Item]:
    """Give a map that runs its tasks at once, as within another task."""
    return lambda function, items: starmap(partial(function, shared), map(_arguments, items))


def _arguments(item: object) -> tuple[object, ...]:
    return (item.item, *item.data) if isinstance(item, With) else (item,)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has its own BLAS, which must be loaded to be found.

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. That is process-wide, so the last concurrent fit lifts it."""
    with _blas_lock:
        _blas_limits.append(
            None if _blas_limits else _controller().limit(limits=1, user_api="blas")
        )
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


def _whole(*data: Any) -> Any:
    return data if len(data) > 1 else data[0]


def _run_task(
    function: Callable[..., Any], part: Callable[..., Any], data: Sequence[Any], item: Any
) -> Any:
    _core.start_task()
    try:
        with one_blas_thread():
            return function(part(*data), *_arguments(item))
    finally:
        _core.end_task()


class _Parcel:
    """Hides a task's argument from Dask, which would walk through tuples and lists."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def _run_remotely(task: _Parcel, *parcels: _Parcel) -> Any:
    from distributed import get_worker

    worker_threads.set(get_worker().state.nthreads)
    function, part, item, n_shared = task.contents
    data = [each.contents for each in parcels]
    return _run_task(function, part, data[:n_shared], With(item, data[n_shared:]))


class Workers(ExitStack):
    """A context that holds the threads, or the connection to a scheduler."""

    def __init__(self, n_jobs: int | None, client: Client = None) -> None:
        super().__init__()
        self.n_threads = effective_n_jobs(n_jobs)
        self._client = client
        self._pool: ThreadPoolExecutor | None = None
        self._sent: dict[int, tuple[Any, Any]] = {}
        self._is_waiting = False

    def __enter__(self) -> "Workers":
        if isinstance(self._client, str):
            self._client = self.enter_context(_connect(self._client))
        self.enter_context(one_blas_thread())
        self.use_threads(self.n_threads)
        return self

    def use_threads(self, count: int) -> None:
        if self._pool is not None and count == self.n_threads:
            return
        if self._pool is not None:
            self._pool.shutdown()
        self.n_threads = count
        self._pool = _started_pool(count) if count > 1 else None
        if self._pool is not None:
            self.callback(self._pool.shutdown, wait=False, cancel_futures=True)

    def here(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Run `map` on this machine's threads."""
        pool = self._pool
        if pool is None:
            return map(function, items)

        def submit(item: Item) -> Callable[[], Result]:
            # The caller's context goes along, so that the task's messages reach its collectors.
            return pool.submit(copy_context().run, function, item).result

        return _in_order(submit, items, 4 * self.n_threads)

    def sharing(self, *data: Any, part: Callable[..., Any] = _whole) -> TaskMap:
        """Give a map whose tasks get `part(*data)`. A Dask worker is sent each of `data` once."""

        def run(function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            if self._client is None:
                return self.here(partial(_run_task, function, part, data), items)
            sent = [self._send(each) for each in data]
            passing: dict[int, Any] = {}  # the cluster forgets these when the map is done

            def submit(task: Any) -> Callable[[], Any]:
                item, more = task if isinstance(task, With) else (task, ())
                for each in more:
                    if id(each) not in passing:
                        passing[id(each)] = self._submit(_whole, each)
                futures = *sent, *(passing[id(each)] for each in more)
                future = self._submit(_run_remotely, (function, part, item, len(sent)), *futures)
                return partial(self._result, future)

            return _in_order(submit, items, 4 * max(sum(self._client.nthreads().values()), 8))

        return run

    def _send(self, data: Any) -> Any:
        if id(data) not in self._sent:
            # Scattered data would be lost with its workers. A task's, the scheduler can send again.
            future = self._submit(_whole, data)
            self._sent[id(data)] = data, future
            self.callback(future.release)
        return self._sent[id(data)][1]

    def _submit(self, function: Callable[..., Any], contents: Any, *futures: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, _Parcel(contents), *futures, pure=False)

    def _result(self, future: Any) -> Any:
        """Waits for as long as it takes, and says so while the cluster has no worker."""
        from distributed import KilledWorker, wait

        while not future.done():
            with suppress(TimeoutError), self._client.as_current():
                wait(future, _NOTICE_SECONDS)
            was_waiting = self._is_waiting
            self._is_waiting = not (future.done() or self._client.nthreads())
            if self._is_waiting and not was_waiting:
                warn(
                    "waiting-for-workers",
                    "Waiting for a worker to join the Dask scheduler at "
                    f"{address_of(self._client)}. The fit goes on when one does.",
                )
        try:
            return future.result()
        except KilledWorker as error:
            raise MemoryError(
                "Several Dask workers died on the same task, probably for want of memory. Give "
                f"each more, or fewer threads, or set {setting('max_memory')} below their limit."
            ) from error


def _started_pool(count: int) -> ThreadPoolExecutor | None:
    """Start all the threads now, and give None if the system refuses any, as a shared one may."""
    pool = ThreadPoolExecutor(count)
    all_started = threading.Event()
    try:
        for _ in range(count):
            pool.submit(all_started.wait)
    except RuntimeError:
        pool.shutdown(wait=False, cancel_futures=True)
        note("one-thread", "No more threads can be started, so one is used.")
        return None
    finally:
        all_started.set()
    return pool


def _in_order(
    submit: Callable[[Item], Callable[[], Any]], items: Iterable[Item], ahead: int
) -> Iterator[Any]:
    """Yield results in order, with few enough under way that finished ones do not pile up.

    `submit` starts an item, and returns the call that waits for it.
    """
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) > ahead:
            yield pending.popleft()()
    while pending:
        yield pending.popleft()()


def _connect(address: str) -> Any:
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. Check the "
            "address and start one with `dask scheduler`, or leave it out to use local threads."
        ) from error


def address_of(client: Client) -> str | None:
    """A client cannot be copied or pickled, but its address serves as well."""
    return client if client is None or isinstance(client, str) else str(client.scheduler.address)
